//! Unknowns that only the coarse space has: the pressure of each hub, and the level of each floating component.
//!
//! A *hub* is a well under rate control, or a cell with very many faces. Its coarse function is 1
//! on itself and `weight / diagonal` on each cell that it touches, where the aggregates' functions are
//! scaled by the rest. A floating component's level adds to all of its pressures, and its centre is pinned to
//! make up for that. The smoother takes the edges of hubs, and the pins, as grounded.

use super::couplings::{self, Coupled, Source, Weights, is_cell};
use super::galerkin::Place;
use super::prolongator::{Prolongator, storable};
use crate::error::Result;
use crate::linalg::bsr::BsrMatrix;
use crate::linalg::graph::{Lists, NONE};
use crate::multilevel::smoother::layout::Layout;
use crate::operator::connectivity::Connectivity;
use crate::operator::floating::FloatingComponents;
use crate::runtime::memory;
use crate::runtime::simd::{Real, Simd};

#[derive(Default)]
pub struct Deflation {
    /// The node of each hub, rising. The floating components come after the hubs among the deflation unknowns.
    pub hubs: Vec<u32>,
    /// The volumes that the smoother leaves alone.
    left_out: Vec<u32>,
    couplings: Vec<Coupling>,
    terms: Lists<Term>,
    /// For each deflation unknown, its coarse function on the cells.
    pub shares: Lists<(u32, f32)>,
    /// For each, its diagonal in a sweep; zero for a hub, which sweeps leave alone.
    pub boundary_weights: Vec<f64>,
}

struct Coupling {
    edge: Coupled,
    weight: f64,
    /// Those of its nodes that are cells, or `NONE`; and where the prolongator has them.
    cells: [u32; 2],
    places: [Place; 2],
}

/// A cell, a hub that it touches, and the share of the cell's diagonal that leads there.
type Share = (u32, usize, f32);

/// What an deflation unknown adds to the drop of a coupling: by itself, and with its coarse function.
#[derive(Clone, Copy)]
struct Term {
    vector: u32,
    own: f32,
    coarse: f64,
}

impl Deflation {
    pub fn new(laplacian: &Weights, connectivity: &Connectivity) -> Result<Self> {
        let (graph, floating) = (laplacian.faces.graph, &connectivity.floating);
        let left_out =
            memory::collect((0..graph.volumes() as u32).filter(|&k| graph.is_hub(k as usize)))?;
        let free =
            left_out.iter().copied().filter(|&hub| laplacian.robin[hub as usize].is_finite());
        let wells = laplacian
            .links
            .iter()
            .filter(|link| link.weight > 0.0 && link.ends[1] != NONE)
            .map(|link| link.ends[1]);
        let mut hubs = memory::collect(free.chain(wells))?;
        hubs.dedup();
        let count = hubs.len() + floating.list.len();
        let mut edges = couplings::of_hubs(laplacian, &left_out)?;
        let mut deflation = Self {
            hubs,
            left_out,
            boundary_weights: memory::filled(0.0, count)?,
            ..Self::default()
        };

        let shares = deflation.find_shares(laplacian, connectivity, &edges)?;
        let mut shared = memory::collect(shares.iter().map(|share| share.0))?;
        shared.dedup();
        couplings::add_others(laplacian, floating, [&deflation.hubs, &shared], &mut edges)?;
        edges
            .into_iter()
            .try_for_each(|edge| deflation.add_coupling(laplacian, floating, &shares, edge))?;
        deflation.shares =
            Lists::group(count, || shares.iter().map(|&(cell, hub, own)| (hub, (cell, own))))?;
        Ok(deflation)
    }

    /// From the edges of the hubs, in the order of the cells.
    fn find_shares(
        &self,
        laplacian: &Weights,
        connectivity: &Connectivity,
        edges: &[Coupled],
    ) -> Result<Vec<Share>> {
        let sides = edges.iter().flat_map(|edge| {
            let ([a, b], weight) = (edge.nodes, edge.weight(laplacian, connectivity));
            [(a, b, weight), (b, a, weight)]
        });
        let mut sides = memory::collect(sides.filter(|side| is_cell(laplacian, side.0)))?;
        sides.sort_unstable_by_key(|side| (side.0, side.1, side.2.to_bits()));
        let sum = |sides: &[(u32, u32, f64)]| sides.iter().map(|side| side.2).sum::<f64>();
        memory::collect(sides.chunk_by(|a, b| a.0 == b.0).flat_map(|of_cell| {
            let cell = of_cell[0].0;
            let diagonal = laplacian.faces.diagonal(cell as usize)
                + laplacian.robin[cell as usize]
                + sum(of_cell);
            of_cell.chunk_by(|a, b| a.1 == b.1).filter_map(move |to_hub| {
                Some((
                    cell,
                    self.hubs.binary_search(&to_hub[0].1).ok()?,
                    storable((sum(to_hub) / diagonal) as f32),
                ))
            })
        }))
    }

    fn add_coupling(
        &mut self,
        laplacian: &Weights,
        floating: &FloatingComponents,
        shares: &[Share],
        edge: Coupled,
    ) -> Result<()> {
        let is_pin = matches!(edge.source, Source::Pin(_));
        let crossed =
            floating.crossed(edge.nodes.map(|node| floating.of(node as usize))).filter(|_| !is_pin);
        let mut terms: Vec<_> =
            crossed.map(|(component, sign)| (self.hubs.len() + component, sign, sign)).collect();
        for (node, sign) in edge.nodes.into_iter().zip([1.0, -1.0]) {
            terms.extend(self.hubs.binary_search(&node).map(|hub| (hub, sign, sign)));
            let own = shares[shares.partition_point(|share| share.0 < node)..]
                .iter()
                .take_while(|own| own.0 == node);
            terms.extend(own.map(|&(_, hub, share)| (hub, 0.0, sign * f64::from(share))));
        }
        let cells = edge.nodes.map(|node| if is_cell(laplacian, node) { node } else { NONE });
        if terms.is_empty() && !is_pin && cells == edge.nodes {
            return Ok(());
        }
        terms.sort_by_key(|term| term.0);
        self.terms.push(terms.chunk_by(|a, b| a.0 == b.0).map(|same| Term {
            vector: same[0].0 as u32,
            own: same.iter().map(|term| term.1).sum::<f64>() as f32,
            coarse: same.iter().map(|term| term.2).sum(),
        }))?;
        memory::push(
            &mut self.couplings,
            Coupling { edge, weight: 0.0, cells, places: [(NONE, 0); 2] },
        )
    }

    /// Takes in the weights, and adds to the Laplacian's Robin term what the smoother takes for such.
    pub fn load(&mut self, laplacian: &mut Weights, connectivity: &Connectivity) {
        self.boundary_weights.fill(0.0);
        for (coupling, terms) in self.couplings.iter_mut().zip(self.terms.iter()) {
            coupling.weight = coupling.edge.weight(laplacian, connectivity);
            // Floating components that lie one in another all move across the same edge.
            let levels = || terms.iter().filter(|term| term.vector as usize >= self.hubs.len());
            for term in levels() {
                let alike = levels().filter(|other| other.own == term.own).count();
                self.boundary_weights[term.vector as usize] += alike as f64 * coupling.weight;
            }
        }
        for coupling in
            self.couplings.iter().filter(|coupling| !matches!(coupling.edge.source, Source::Robin))
        {
            if let [cell, NONE] | [NONE, cell] = coupling.cells
                && cell != NONE
            {
                laplacian.robin[cell as usize] += coupling.weight;
            }
        }
        self.left_out.iter().for_each(|&hub| laplacian.robin[hub as usize] = f64::INFINITY);
    }

    pub fn locate(&mut self, places: &[Place]) {
        for coupling in &mut self.couplings {
            coupling.places =
                coupling.cells.map(|cell| places.get(cell as usize).copied().unwrap_or((NONE, 0)));
        }
    }

    /// The pairs of bases that the couplings couple, with repeats.
    pub fn pairs(&self, aggregates: usize) -> impl Iterator<Item = [usize; 2]> {
        self.couplings.iter().zip(self.terms.iter()).flat_map(move |(coupling, terms)| {
            let deflation = terms.iter().map(move |term| aggregates + term.vector as usize);
            let own = coupling
                .places
                .iter()
                .filter(|place| place.0 != NONE)
                .map(|place| place.0 as usize);
            let all = own.chain(deflation.clone());
            deflation.flat_map(move |vector| {
                all.clone().filter(move |&other| other < vector).map(move |other| [other, vector])
            })
        })
    }

    /// Adds the entries of the Galerkin matrix that have to do with an deflation unknown.
    pub fn assemble(&self, prolongator: &Prolongator, matrix: &mut BsrMatrix) {
        let (mut matrix, unit) = (matrix.whole(), Simd([1.0, 0.0, 0.0, 0.0]));
        let block_column =
            |term: &Term| prolongator.vector(term.vector as usize).expect("a tie drives it");
        for (Coupling { weight, places, .. }, terms) in self.couplings.iter().zip(self.terms.iter())
        {
            for (index, term) in terms.iter().enumerate() {
                let (column, flux) = (block_column(term), weight * term.coarse);
                for other in &terms[..=index] {
                    matrix.block(block_column(other), column).0[0][0] += flux * other.coarse;
                }
                for (&(aggregate, place), flux) in
                    places.iter().zip([flux, -flux]).filter(|(place, _)| place.0 != NONE)
                {
                    for row in prolongator.bases[aggregate as usize].numbers() {
                        let functions =
                            prolongator.block_column(aggregate as usize, row)(place.into());
                        matrix.block(row, column).add_outer(functions * flux, unit);
                    }
                }
            }
        }
    }

    /// The couplings that an deflation unknown drives by itself: the weight times a scale, the addresses, and
    /// the terms. A weight is rounded as the smoother has it, or a level would leak through the rest.
    fn driven<'a, T: Real>(
        &'a self,
        layout: &'a Layout,
        scale: f64,
    ) -> impl Iterator<Item = (f64, [usize; 2], &'a [Term])> {
        let address =
            |cell: u32| layout.addresses.get(cell as usize).map_or(usize::MAX, |&own| own as usize);
        let couplings = self.couplings.iter().zip(self.terms.iter());
        let couplings = couplings.filter(|(_, terms)| terms.iter().any(|term| term.own != 0.0));
        couplings.map(move |(coupling, terms)| {
            let weight = T::of(coupling.weight * scale);
            let weight =
                if coupling.cells.contains(&NONE) { weight } else { T::whole(weight.half()) };
            (weight.into(), coupling.cells.map(address), terms)
        })
    }

    /// Takes from each deflation unknown's defect what leaves it, at these values of them and the
    /// pressure `z` of the cells.
    pub fn pull<T: Real>(
        &self,
        layout: &Layout,
        scale: f64,
        z: &[T],
        values: &[f64],
        defects: &mut [f64],
    ) {
        for (weight, ends, terms) in self.driven::<T>(layout, scale) {
            let [from, to] = ends.map(|end| z.get(end).map_or(0.0, |&own| own.into()));
            let flux = weight * (from - to + drop_of(terms, values));
            terms
                .iter()
                .for_each(|term| defects[term.vector as usize] -= f64::from(term.own) * flux);
        }
    }

    /// Takes from the cells' residuals what a change of the deflation unknowns sends.
    pub fn push<T: Real>(&self, layout: &Layout, scale: f64, changes: &[f64], residuals: &mut [T]) {
        for (weight, ends, terms) in self.driven::<T>(layout, scale) {
            let flux = weight * drop_of(terms, changes);
            for (end, flux) in ends.into_iter().zip([flux, -flux]) {
                residuals.get_mut(end).into_iter().for_each(|own| *own = *own - T::of(flux));
            }
        }
    }
}

fn drop_of(terms: &[Term], values: &[f64]) -> f64 {
    terms.iter().map(|term| f64::from(term.own) * values[term.vector as usize]).sum()
}
