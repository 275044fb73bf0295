//! The nodal offline space: on each neighbourhood, its partition of unity times the lowest modes
//! of `a(u, v) = lambda (kappa-hat u, v)` among the harmonic snapshots.

use super::bilinear::{Conductance, Rect};
use super::coarse_grid::CoarseGrid;
use super::local::LocalProblem;
use super::unity::Unity;
use crate::error::{Result, fail};
use crate::iterate::functions::{Functions, Selection, normalised};
use crate::linalg::envelope::Envelope;
use crate::linalg::modes::{Columns, Modes, gram, lowest_modes, rotate};
use crate::linalg::progress::Progress;
use crate::linalg::simd::{Lanes, vectorised};
use crate::model::Cartesian;
use crate::options::{MOST_OFFLINE, SpaceOptions};
use nalgebra::DMatrix;

/// The snapshots of a neighbourhood grow with the cube of its side.
pub const MOST_BLOCK_SIDE: usize = 128;
const DEFAULT_BLOCK: [usize; 3] = [10, 10, 1];
/// The first eigenvalue of uniform rock is near 1.
const SELECTION: Selection = Selection { usual: 4, most: 8, low: 0.5, essential: 0.05 };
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
        if grid.block.iter().any(|&side| side > MOST_BLOCK_SIDE) {
            fail!(
                Limit,
                "option block is {bx},{by}; the nodal scheme's limit is {MOST_BLOCK_SIDE} cells a side"
            );
        }
        let size = grid.block.map(|side| 2 * side + 1);
        let (area, ring) = (size[0] * size[1], 2 * (size[0] + size[1]) + Lanes::WIDTH);
        let each_node = area
            * (24
                + 8 * options.offline.unwrap_or(if options.threshold.is_some() {
                    MOST_OFFLINE
                } else {
                    SELECTION.most
                }))
            + 256;
        let scratch = LocalProblem::bytes(size) + ring * (16 * area + 32 * ring) + 1024 * area;
        progress.ensure_memory(24 * fine.cells.len() + each_node * grid.nodes().len(), scratch)?;

        let conductance = progress.stage(0.0, |_| floored_conductance(fine))?;
        let elements: Vec<[usize; 2]> = grid.elements().points().collect();
        let unity = progress.map(0.01..0.05, elements.len(), |element| {
            Unity::new(fine, &conductance, grid.element(elements[element]), options.edges)
        })?;
        let nodes: Vec<[usize; 2]> = grid.nodes().points().collect();
        let functions = progress.map(0.05..1.0, nodes.len(), |node| {
            node_functions(&grid, &conductance, &unity, nodes[node], options)
        })?;
        Ok(Self { grid, functions })
    }
}

/// The rock over its best cell. Dead cells conduct a little, so that every local problem has one
/// solution; the solver itself sees them as they are.
fn floored_conductance(fine: &Cartesian) -> Conductance {
    let mut conductance = Conductance::of_rock(fine);
    let values = conductance.values.as_flattened_mut();
    let largest = values.iter().fold(f64::MIN_POSITIVE, |top, &value| top.max(value));
    let smallest =
        values.iter().filter(|&&value| value > 0.0).fold(largest, |low, &value| low.min(value));
    let floor = (1e-6 * smallest / largest).max(1e-14);
    values.iter_mut().for_each(|value| *value = floor.max(*value / largest));
    conductance
}

fn node_functions(
    grid: &CoarseGrid,
    conductance: &Conductance,
    unity: &[Unity],
    node: [usize; 2],
    options: &SpaceOptions,
) -> Functions<f64> {
    let rect = grid.neighbourhood(node);
    let (mut chi, mut mass) = (vec![0.0; rect.len()], vec![0.0; rect.len()]);
    for (corner, element) in grid.elements_at(node) {
        let (unity, element) = (&unity[grid.elements().index(element)], grid.element(element));
        for (vertex, values) in element.points().zip(&unity.values) {
            chi[rect.index(vertex)] = values[corner];
        }
        for (cell, energy) in element.cells().points().zip(&unity.energy) {
            rect.corners(cell).into_iter().for_each(|vertex| mass[vertex] += 0.25 * energy);
        }
    }
    let find = |wanted| harmonic_modes(conductance, rect, &mass, wanted);
    let (modes, count) = match options.threshold {
        None => (find(SELECTION.wanted(options.offline)), options.offline),
        Some(threshold) => modes_under(threshold, options.offline.unwrap_or(MOST_OFFLINE), find),
    };
    SELECTION.pick(&modes, count, chi.clone(), |mode, values| {
        let mode = modes.vectors[mode / Lanes::WIDTH].iter().map(|row| row[mode % Lanes::WIDTH]);
        values.extend(normalised(mode.zip(&chi).map(|(mode, chi)| mode * chi)));
    })
}

/// Asks for ever more modes until one is over the threshold, and counts the functions to keep.
fn modes_under(
    threshold: f64,
    most: usize,
    find: impl Fn(usize) -> Modes,
) -> (Modes, Option<usize>) {
    let mut wanted = SELECTION.usual.min(most - 1);
    loop {
        let modes = find(wanted);
        let under = modes.values.partition_point(|&value| value < threshold).min(wanted);
        if under < wanted || wanted == most - 1 {
            return (modes, Some(1 + under));
        }
        wanted = (2 * wanted + 3).min(most - 1);
    }
}

/// The lowest modes in the span of the snapshots: the flows with pressure 1 at one vertex of the
/// rectangle's boundary and 0 at the others.
fn harmonic_modes(conductance: &Conductance, rect: Rect, mass: &[f64], wanted: usize) -> Modes {
    const W: usize = Lanes::WIDTH;
    if wanted == 0 {
        return Modes { values: Vec::new(), vectors: Vec::new() };
    }
    let problem = LocalProblem::new(conductance, rect, rect.interior(), |_| 0.0);
    let ring = rect.points().filter(|&vertex| !rect.interior().contains(vertex));
    let ring: Vec<usize> = ring.map(|vertex| rect.index(vertex)).collect();
    let snapshots = ring.chunks(W).map(|vertices| {
        let mut group = vec![Lanes::ZERO; rect.len()];
        vertices.iter().enumerate().for_each(|(lane, &vertex)| group[vertex][lane] = 1.0);
        problem.make_harmonic(&mut group);
        group
    });
    let snapshots: Columns = snapshots.collect();
    let weighted =
        |group: &Vec<Lanes>| group.iter().zip(mass).map(|(&value, &mass)| value * mass).collect();
    let mass = gram(&snapshots, &snapshots.iter().map(weighted).collect());

    // A snapshot is harmonic inside, so its energy product with another is its outflow on the ring.
    let mut shifted = Envelope::new(vec![0; ring.len()]);
    for (group, snapshots) in snapshots.iter().enumerate() {
        let sent = problem.outflows(snapshots);
        for (row, &vertex) in ring.iter().enumerate().skip(W * group) {
            for column in W * group..=row.min(W * group + W - 1) {
                shifted.add(row, column, sent[vertex][column % W] + SHIFT * mass[(row, column)]);
            }
        }
    }
    let times_mass = |x: &[Lanes]| {
        let mut product = vec![Lanes::ZERO; x.len()];
        vectorised!(for (product, row) in
            product.iter_mut().zip(mass.as_slice().chunks(mass.nrows()))
        {
            *product = x.iter().zip(row).fold(Lanes::ZERO, |sum, (&x, &mass)| sum + x * mass);
        });
        product
    };
    let Modes { values, vectors } = lowest_modes(&shifted.factor(), SHIFT, times_mass, wanted);
    let weights =
        DMatrix::from_fn(ring.len(), values.len(), |row, mode| vectors[mode / W][row][mode % W]);
    Modes { values, vectors: rotate(&snapshots, &weights) }
}
