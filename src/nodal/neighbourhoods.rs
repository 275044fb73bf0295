//! The nodal offline space: on each neighbourhood, its partition of unity times the lowest modes
//! of `a(u, v) = lambda (kappa-hat u, v)` among the harmonic snapshots.

use super::band::combine;
use super::bilinear::Conductance;
use super::coarse_grid::CoarseGrid;
use super::harmonic::Harmonic;
use super::unity::Unity;
use crate::error::{Result, fail};
use crate::linalg::eigen::{Modes, lowest_modes};
use crate::linalg::envelope::{Envelope, Factor};
use crate::model::Cartesian;
use crate::multilevel::coarsening::selection::{Functions, ModeCount, Selection, normalised};
use crate::options::SpaceOptions;
use crate::runtime::memory;
use crate::runtime::progress::Progress;
use crate::runtime::simd::{LANES, Lanes, vectorised};

/// The work of a neighbourhood grows with the fourth power of its side.
pub const MAX_BLOCK_SIDE: usize = 128;
const DEFAULT_BLOCK: [usize; 3] = [10, 10, 1];
/// The first eigenvalue of uniform rock is near 1.
const SELECTION: Selection = Selection { low: 0.5, essential: 0.05, most: 8, spare: 0 };
const SHIFT: f64 = 0.01;

pub struct Neighbourhoods {
    pub grid: CoarseGrid,
    /// For each coarse node, on the vertices of its neighbourhood.
    pub functions: Vec<Functions<f64>>,
}

impl Neighbourhoods {
    pub fn build(
        fine: &Cartesian,
        options: &SpaceOptions,
        progress: &mut Progress,
    ) -> Result<Self> {
        let [bx, by, _] = options.block_shape().unwrap_or(DEFAULT_BLOCK);
        let grid = CoarseGrid::new([fine.cells.0[0], fine.cells.0[1]], [bx, by]);
        if grid.block.iter().any(|&side| side > MAX_BLOCK_SIDE) {
            fail!(
                Limit,
                "option block is {bx},{by}; the nodal scheme's limit is {MAX_BLOCK_SIDE} cells a side"
            );
        }
        let conductance = progress.stage(0.0, |_| floored_conductance(fine))??;
        let (elements, nodes) = (grid.elements(), grid.nodes());
        let unity = memory::try_collect(progress.map(0.01..0.05, elements.len(), |element| {
            Unity::new(fine, &conductance, grid.element(elements.point(element)), options.edges)
        })?)?;
        let functions = memory::try_collect(progress.map(0.05..1.0, nodes.len(), |node| {
            node_functions(&grid, &conductance, &unity, nodes.point(node), options)
        })?)?;
        Ok(Self { grid, functions })
    }
}

/// The rock over its best cell. Dead cells conduct a little, so that every local problem has one
/// solution; the solver itself sees them as they are.
fn floored_conductance(fine: &Cartesian) -> Result<Conductance> {
    let mut conductance = Conductance::of_rock(fine)?;
    let values = conductance.values.as_flattened_mut();
    let largest = values.iter().fold(f64::MIN_POSITIVE, |top, &value| top.max(value));
    let smallest =
        values.iter().filter(|&&value| value > 0.0).fold(largest, |low, &value| low.min(value));
    let floor = (1e-6 * smallest / largest).max(1e-14);
    values.iter_mut().for_each(|value| *value = floor.max(*value / largest));
    Ok(conductance)
}

fn node_functions(
    grid: &CoarseGrid,
    conductance: &Conductance,
    unity: &[Unity],
    node: [usize; 2],
    options: &SpaceOptions,
) -> Result<Functions<f64>> {
    let rect = grid.neighbourhood(node);
    let (mut chi, mut mass) = (memory::filled(0.0, rect.len())?, memory::filled(0.0, rect.len())?);
    for (corner, element) in grid.elements_at(node) {
        let (unity, element) = (&unity[grid.elements().index(element)], grid.element(element));
        for (vertex, values) in element.points().zip(&unity.values) {
            chi[rect.index(vertex)] = values[corner];
        }
        for (cell, energy) in element.cells().points().zip(&unity.energy) {
            rect.corners(cell).into_iter().for_each(|vertex| mass[vertex] += 0.25 * energy);
        }
    }
    if options.offline == Some(1) {
        return Ok(Functions { count: 1, essential: 1, values: chi });
    }
    let harmonic = Harmonic::new(conductance, rect)?;
    let spectral = Spectral::new(&harmonic, &mass)?;
    let (modes, mut functions) =
        SELECTION.select(ModeCount::new(options), |wanted| spectral.modes(wanted))?;
    functions.values = memory::reserve(rect.len() * usize::from(functions.count))?;
    functions.values.extend(&chi);
    let mut group = memory::filled(Lanes::ZERO, rect.len())?;
    for mode in 0..usize::from(functions.count) - 1 {
        if mode % LANES == 0 {
            harmonic.extend(&modes.vectors[mode / LANES], &mut group);
        }
        let mode = harmonic.places.iter().map(|&place| group[place][mode % LANES]);
        functions.values.extend(normalised(mode.zip(&chi).map(|(mode, chi)| mode * chi)));
    }
    Ok(functions)
}

/// The eigenvalue problem in the span of the snapshots: the flows with pressure 1 at one vertex of
/// the rim and 0 at the others.
struct Spectral {
    /// Of the energy products plus `SHIFT` times the mass products.
    shifted: Factor,
    /// The mass products, by rows.
    mass: Vec<f64>,
}

impl Spectral {
    /// `weights` is kappa-hat at each vertex.
    fn new(harmonic: &Harmonic, weights: &[f64]) -> Result<Self> {
        const W: usize = LANES;
        let (count, mut by_place) = (harmonic.rim(), memory::filled(0.0, weights.len())?);
        harmonic.places.iter().zip(weights).for_each(|(&place, &weight)| by_place[place] = weight);
        let mut snapshots = memory::filled(Lanes::ZERO, weights.len())?;
        let (mut energies, mut masses) = (vec![Lanes::ZERO; count], vec![Lanes::ZERO; count]);
        let mut mass = memory::filled(0.0, count * count)?;
        let mut shifted = Envelope::new(std::iter::repeat_n(0, count))?;
        for first in (0..count).step_by(W) {
            let mut rim = vec![Lanes::ZERO; count];
            rim[first..].iter_mut().zip(0..W).for_each(|(value, lane)| value[lane] = 1.0);
            harmonic.extend(&rim, &mut snapshots);
            // A snapshot is harmonic inside, so its energy product with another is its outflow.
            harmonic.outflows(&snapshots, &mut energies);
            snapshots
                .iter_mut()
                .zip(&by_place)
                .for_each(|(value, &weight)| *value = *value * weight);
            harmonic.collect(&mut snapshots, &mut masses);
            for row in first..count {
                for column in first..=row.min(first + W - 1) {
                    let product = masses[row][column % W];
                    (mass[row * count + column], mass[column * count + row]) = (product, product);
                    shifted.add(row, column, energies[row][column % W] + SHIFT * product);
                }
            }
        }
        Ok(Self { shifted: shifted.factor(), mass })
    }

    /// The lowest modes, by their values on the rim.
    fn modes(&self, wanted: usize) -> Result<Modes> {
        let times_mass = |x: &[Lanes], product: &mut [Lanes]| {
            vectorised!(for (product, row) in product.iter_mut().zip(self.mass.chunks(x.len())) {
                *product = combine::<false>(row, x);
            });
        };
        lowest_modes(&self.shifted, SHIFT, times_mass, wanted, false)
    }
}
