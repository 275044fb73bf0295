//! Deflation vectors: coarse unknowns that belong to no aggregate.
//!
//! A *hub* is a node after the volumes, such as a well under rate control, or a cell with very many
//! faces. Its vector is 1 on itself, and on each cell that it touches it is that edge's *share* of
//! the cell's diagonal. The aggregates' functions are scaled there by the share of the cell's own
//! faces, so that the constant stays in the space.
//!
//! The vector of a floating component is 1 throughout, and its centre is pinned to make up for that.
//! The smoother sees the edges of hubs, and the pins, as Robin terms.

use super::couplings::{self, Coupled, Source, is_cell};
use super::prolongator::Prolongator;
use super::support::{Support, storable};
use crate::error::Result;
use crate::linalg::bsr::BsrMatrix;
use crate::linalg::graph::{Lists, NONE};
use crate::multilevel::params::MAX_HUBS_AT_CELL;
use crate::operator::connectivity::Connectivity;
use crate::operator::floating::FloatingComponents;
use crate::operator::laplacian::{Faces, Laplacian};
use crate::operator::subdomains::Subdomains;
use crate::runtime::memory;
use crate::runtime::simd::{Real, Simd};
use std::ops::Range;
use std::sync::Arc;

/// The vectors are those of the hubs, of the floating components, and of the cells that touch many hubs.
#[derive(Default)]
pub struct Deflation {
    /// The node of each hub, rising.
    pub hubs: Vec<u32>,
    pub floating: Arc<FloatingComponents>,
    couplings: Vec<Coupling>,
    terms: Lists<Term>,
    /// Each cell that a vector has a share in, that vector, and the share. They are in the order of the cells.
    shares: Vec<(u32, u32, f32)>,
    /// Those cells, each with what scales the aggregates' functions there.
    scales: Vec<(u32, f32)>,
    /// For each vector, its diagonal in a sweep. It is zero for those that sweeps leave alone.
    pub diagonal: Vec<f64>,
}

struct Coupling {
    edge: Coupled,
    weight: f64,
    /// Those of its nodes that are cells, or `NONE`; and the support and the place of each.
    cells: [u32; 2],
    places: [Option<[u32; 2]>; 2],
}

/// What a vector adds to the drop of a coupling.
#[derive(Clone, Copy)]
struct Term {
    vector: u32,
    /// Without its shares, which the cycle adds to the cells themselves; and with them.
    direct: f32,
    whole: f64,
}

impl Deflation {
    /// `robin` is as the Laplacian has it.
    pub fn new(laplacian: &Laplacian, connectivity: &Connectivity, robin: &[f64]) -> Result<Self> {
        let (faces, mut edges) = (laplacian.faces, couplings::of_hubs(laplacian)?);
        let later = edges
            .iter()
            .map(|edge| edge.nodes[1])
            .filter(|&node| node as usize >= faces.graph.volumes());
        let free =
            faces.graph.hubs().iter().copied().filter(|&hub| robin[hub as usize].is_finite());
        let mut hubs = memory::collect(free.chain(later))?;
        hubs.dedup();
        let mut deflation =
            Self { hubs, floating: connectivity.floating.clone(), ..Self::default() };
        let sides = edges.iter().flat_map(|edge| {
            let ([a, b], weight) = (edge.nodes, edge.weight(laplacian, connectivity, robin));
            [(a, b, weight), (b, a, weight)]
        });
        let count = deflation.find_shares(
            faces,
            robin,
            memory::collect(sides.filter(|side| is_cell(faces, side.0)))?,
        )?;
        deflation.diagonal = memory::filled(0.0, count)?;
        let shared = memory::collect(deflation.scales.iter().map(|scale| scale.0))?;
        couplings::add_others(
            faces,
            robin,
            &deflation.floating,
            [&deflation.hubs, &shared],
            &mut edges,
        )?;
        let mut terms = Vec::new();
        edges.into_iter().try_for_each(|edge| deflation.add_coupling(faces, edge, &mut terms))?;
        Ok(deflation)
    }

    pub fn len(&self) -> usize {
        self.diagonal.len()
    }

    /// The vectors of the floating components.
    pub fn levels(&self) -> Range<usize> {
        self.hubs.len()..self.hubs.len() + self.floating.list.len()
    }

    /// From each cell, hub and weight between them. Returns the number of vectors.
    fn find_shares(
        &mut self,
        faces: Faces,
        robin: &[f64],
        mut sides: Vec<(u32, u32, f64)>,
    ) -> Result<usize> {
        sides.sort_unstable_by_key(|side| (side.0, side.1, side.2.to_bits()));
        let sum = |sides: &[(u32, u32, f64)]| sides.iter().map(|side| side.2).sum::<f64>();
        let mut count = self.levels().end;
        for of_cell in sides.chunk_by(|a, b| a.0 == b.0) {
            let (cell, to_hubs) = (of_cell[0].0, || of_cell.chunk_by(|a, b| a.1 == b.1));
            let (of_faces, robin) = (faces.diagonal(cell as usize), robin[cell as usize]);
            if to_hubs().count() > MAX_HUBS_AT_CELL && robin.is_finite() {
                memory::push(&mut self.shares, (cell, count as u32, 1.0))?;
                memory::push(&mut self.scales, (cell, 0.0))?;
                count += 1;
                continue;
            }
            // Running sums are rounded, so that shares which sum to 1 still do.
            let (diagonal, mut so_far) = (of_faces + robin + sum(of_cell), 0.0);
            let mut share = |weight: f64| {
                let before = storable(so_far / diagonal);
                so_far += weight;
                storable(so_far / diagonal) - before
            };
            for to_hub in to_hubs() {
                if let Ok(hub) = self.hubs.binary_search(&to_hub[0].1) {
                    memory::push(&mut self.shares, (cell, hub as u32, share(sum(to_hub))))?;
                }
            }
            memory::push(&mut self.scales, (cell, share(of_faces)))?;
        }
        self.shares.retain(|share| share.2 != 0.0);
        Ok(count)
    }

    /// `terms` is scratch.
    fn add_coupling(&mut self, faces: Faces, edge: Coupled, terms: &mut Vec<Term>) -> Result<()> {
        let is_pin = matches!(edge.source, Source::Pin(_));
        let direct = |vector: usize, sign: f64| Term {
            vector: vector as u32,
            direct: sign as f32,
            whole: sign,
        };
        let crossed = self
            .floating
            .crossed(edge.nodes.map(|node| self.floating.of(node as usize)))
            .filter(|_| !is_pin);
        terms.clear();
        terms.extend(crossed.map(|(component, sign)| direct(self.hubs.len() + component, sign)));
        for (node, sign) in edge.nodes.into_iter().zip([1.0, -1.0]) {
            terms.extend(self.hubs.binary_search(&node).map(|hub| direct(hub, sign)));
            let shares = self.shares[self.shares.partition_point(|share| share.0 < node)..].iter();
            let shares = shares.take_while(|share| share.0 == node);
            terms.extend(shares.map(|&(_, vector, share)| Term {
                vector,
                direct: 0.0,
                whole: sign * f64::from(share),
            }));
        }
        let cells = edge.nodes.map(|node| if is_cell(faces, node) { node } else { NONE });
        if terms.is_empty() && !is_pin && cells == edge.nodes {
            return Ok(());
        }
        terms.sort_by_key(|term| term.vector);
        let add =
            |a: Term, b: Term| Term { direct: a.direct + b.direct, whole: a.whole + b.whole, ..a };
        self.terms.push(
            terms
                .chunk_by(|a, b| a.vector == b.vector)
                .flat_map(|same| same.iter().copied().reduce(add)),
        )?;
        memory::push(&mut self.couplings, Coupling { edge, weight: 0.0, cells, places: [None; 2] })
    }

    /// The cells at which the smoother sees a coupling as a Robin term, each with that coupling's weight.
    pub fn robin_terms(&self) -> impl Iterator<Item = (usize, f64)> {
        let couplings =
            self.couplings.iter().filter(|coupling| coupling.edge.source != Source::Robin);
        couplings.filter_map(|&Coupling { cells: [a, b], weight, .. }| {
            ((a == NONE) != (b == NONE)).then_some((a.min(b) as usize, weight))
        })
    }

    /// What scales the aggregates' functions at a cell that touches a hub.
    pub fn scale(&self, cell: u32) -> Option<f32> {
        self.scales
            .binary_search_by_key(&cell, |scale| scale.0)
            .ok()
            .map(|found| self.scales[found].1)
    }

    /// Takes in the weights, and adds to the Laplacian's Robin terms what the smoother takes for such.
    pub fn load(&mut self, laplacian: &Laplacian, connectivity: &Connectivity, robin: &mut [f64]) {
        self.diagonal.fill(0.0);
        let floating = self.levels();
        for (coupling, terms) in self.couplings.iter_mut().zip(self.terms.iter()) {
            coupling.weight = coupling.edge.weight(laplacian, connectivity, robin);
            // Components that lie one in another all move across the same edge.
            let levels = || terms.iter().filter(|term| floating.contains(&(term.vector as usize)));
            for term in levels() {
                let alike = levels().filter(|other| other.direct == term.direct).count();
                self.diagonal[term.vector as usize] += alike as f64 * coupling.weight;
            }
        }
        self.robin_terms().for_each(|(cell, weight)| robin[cell] += weight);
        laplacian.faces.graph.hubs().iter().for_each(|&hub| robin[hub as usize] = f64::INFINITY);
    }

    /// The vectors' columns of the prolongator. The level of a closed region drives nothing, so it has none.
    pub fn supports(&self, subdomains: &Subdomains) -> Result<Vec<Support>> {
        let shares = Lists::group(self.len(), || {
            self.shares.iter().map(|&(cell, vector, share)| (vector as usize, (cell, share)))
        })?;
        let mut supports = memory::reserve(self.len())?;
        for (vector, shares) in shares.iter().enumerate() {
            let is_closed = self.levels().contains(&vector)
                && !self.floating.list[vector - self.hubs.len()].has_boundary;
            let cells = memory::collect(shares.iter().map(|share| share.0))?;
            let mut support = Support::new(subdomains, &cells, |k| shares[k].1, (&[], 1), false)?;
            (support.count, support.essential) = (usize::from(!is_closed), usize::from(!is_closed));
            supports.push(support);
        }
        Ok(supports)
    }

    /// `locate(cell)` gives a cell's support and its place there.
    pub fn locate(&mut self, locate: impl Fn(u32) -> Option<[u32; 2]>) {
        for (coupling, terms) in self.couplings.iter_mut().zip(self.terms.iter()) {
            coupling.places = coupling
                .cells
                .map(|cell| (cell != NONE && !terms.is_empty()).then(|| locate(cell)).flatten());
        }
    }

    /// The pairs of supports that the couplings join, with repeats. The vectors' begin at `first`.
    pub fn pairs(&self, first: usize) -> impl Iterator<Item = [usize; 2]> {
        self.couplings.iter().zip(self.terms.iter()).flat_map(move |(coupling, terms)| {
            let vectors = terms.iter().map(move |term| first + term.vector as usize);
            let all = coupling
                .places
                .iter()
                .flatten()
                .map(|place| place[0] as usize)
                .chain(vectors.clone());
            vectors.flat_map(move |vector| {
                all.clone().filter(move |&other| other < vector).map(move |other| [other, vector])
            })
        })
    }

    /// Adds the entries of the Galerkin matrix in the vectors' columns.
    pub fn assemble(&self, prolongator: &Prolongator, matrix: &mut BsrMatrix) {
        let (mut matrix, unit) = (matrix.whole(), Simd([1.0, 0.0, 0.0, 0.0]));
        let column_of = |term: &Term| {
            prolongator.column_of_vector(term.vector as usize).expect("a coupling drives it")
        };
        for (Coupling { weight, places, .. }, terms) in self.couplings.iter().zip(self.terms.iter())
        {
            for (index, term) in terms.iter().enumerate() {
                let (column, flux) = (column_of(term), weight * term.whole);
                for other in &terms[..=index] {
                    matrix.block(column_of(other), column).0[0][0] += flux * other.whole;
                }
                for (place, flux) in places.iter().zip([flux, -flux]) {
                    let Some([support, place]) =
                        place.map(|place| place.map(|index| index as usize))
                    else {
                        continue;
                    };
                    let support = &prolongator.supports[support];
                    for row in support.columns() {
                        matrix
                            .block(row, column)
                            .add_outer(support.functions(row)(place) * flux, unit);
                    }
                }
            }
        }
    }

    /// The couplings that a vector drives directly: the weight times a scale, the addresses, and the
    /// terms. A weight is rounded as the smoother has it, or a level would leak through the rest.
    fn driven<'a, T: Real>(
        &'a self,
        addresses: &'a [u32],
        scale: f64,
    ) -> impl Iterator<Item = (f64, [usize; 2], &'a [Term])> {
        let address = |cell: u32| {
            addresses.get(cell as usize).map_or(usize::MAX, |&address| address as usize)
        };
        let couplings = self.couplings.iter().zip(self.terms.iter());
        couplings.filter(|(_, terms)| terms.iter().any(|term| term.direct != 0.0)).map(
            move |(coupling, terms)| {
                let weight = T::of(coupling.weight * scale);
                let weight =
                    if coupling.cells.contains(&NONE) { weight } else { T::whole(weight.half()) };
                (weight.into(), coupling.cells.map(address), terms)
            },
        )
    }

    /// Takes from each vector's residual what leaves it, with these amplitudes of the vectors and the
    /// values `z` of the cells.
    pub fn subtract_outflow<T: Real>(
        &self,
        addresses: &[u32],
        scale: f64,
        z: &[T],
        amplitudes: &[f64],
        residuals: &mut [f64],
    ) {
        for (weight, ends, terms) in self.driven::<T>(addresses, scale) {
            let [from, to] = ends.map(|end| z.get(end).map_or(0.0, |&value| value.into()));
            let flux = weight * (from - to + drop_of(terms, amplitudes));
            terms
                .iter()
                .for_each(|term| residuals[term.vector as usize] -= f64::from(term.direct) * flux);
        }
    }

    /// Takes from the cells' residuals what a change of those amplitudes sends.
    pub fn subtract_sent<T: Real>(
        &self,
        addresses: &[u32],
        scale: f64,
        changes: &[f64],
        residuals: &mut [T],
    ) {
        for (weight, ends, terms) in self.driven::<T>(addresses, scale) {
            let flux = weight * drop_of(terms, changes);
            for (end, flux) in ends.into_iter().zip([flux, -flux]) {
                residuals
                    .get_mut(end)
                    .into_iter()
                    .for_each(|residual| *residual = *residual - T::of(flux));
            }
        }
    }
}

fn drop_of(terms: &[Term], amplitudes: &[f64]) -> f64 {
    terms.iter().map(|term| f64::from(term.direct) * amplitudes[term.vector as usize]).sum()
}
