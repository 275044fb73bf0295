//! Unknowns that only the coarse space has: the pressure of each hub, and the level of each island.
//!
//! A *hub* is a well under rate control, or a cell with very many faces. Its coarse function is 1
//! on itself and `weight / diagonal` on each cell that it touches, where the blocks' functions are
//! scaled by the rest. An island's level adds to all of its pressures, and its centre is pinned to
//! make up for that. The smoother takes the edges of hubs, and the pins, as grounded.

use super::couplings::{self, Edge, Source, is_cell};
use super::galerkin::Place;
use super::prolongator::{Basis, storable};
use crate::error::Result;
use crate::linalg::bsr::BrickMatrix;
use crate::linalg::graph::{Lists, NONE};
use crate::multilevel::smoother::layout::Layout;
use crate::operator::connectivity::Topology;
use crate::operator::floating::Islands;
use crate::operator::laplacian::Circuit;
use crate::runtime::memory;
use crate::runtime::pack::Real;
use crate::runtime::simd::Quad;

#[derive(Default)]
pub struct Extras {
    /// The node of each hub, rising. The islands come after the hubs among the extra unknowns.
    pub hubs: Vec<u32>,
    /// The volumes that the smoother leaves alone.
    left_out: Vec<u32>,
    ties: Vec<Tie>,
    terms: Lists<Term>,
    pub shores: Vec<(u32, [u32; 2])>,
    /// For each extra unknown, its coarse function on the cells.
    pub shares: Lists<(u32, f32)>,
    /// For each, its diagonal in a sweep; zero for a hub, which sweeps leave alone.
    pub shore_weights: Vec<f64>,
}

struct Tie {
    edge: Edge,
    weight: f64,
    /// Those of its nodes that are cells, or `NONE`; and where the basis has them.
    cells: [u32; 2],
    places: [Place; 2],
}

/// A cell, a hub that it touches, and the share of the cell's diagonal that leads there.
type Share = (u32, usize, f32);

/// What an extra unknown adds to the drop of a tie: by itself, and with its coarse function.
#[derive(Clone, Copy)]
struct Term {
    extra: u32,
    own: f32,
    coarse: f64,
}

impl Extras {
    pub fn new(circuit: &Circuit, topology: &Topology) -> Result<Self> {
        let (graph, islands) = (circuit.faces.graph, &topology.islands);
        let left_out =
            memory::collect((0..graph.volumes() as u32).filter(|&k| graph.is_hub(k as usize)))?;
        let free = left_out.iter().copied().filter(|&hub| circuit.ground[hub as usize].is_finite());
        let wells =
            circuit.spokes.iter().filter(|spoke| spoke.weight > 0.0).map(|spoke| spoke.ends[1]);
        let mut hubs = memory::collect(free.chain(wells))?;
        hubs.dedup();
        let count = hubs.len() + islands.list.len();
        let mut edges = couplings::of_hubs(circuit, &left_out)?;
        let mut extras =
            Self { hubs, left_out, shore_weights: memory::filled(0.0, count)?, ..Self::default() };

        let shares = extras.find_shares(circuit, topology, &edges)?;
        let mut shared = memory::collect(shares.iter().map(|share| share.0))?;
        shared.dedup();
        couplings::add_others(circuit, islands, [&extras.hubs, &shared], &mut edges)?;
        edges.into_iter().try_for_each(|edge| extras.add_tie(circuit, islands, &shares, edge))?;
        extras.shares =
            Lists::group(count, || shares.iter().map(|&(cell, hub, own)| (hub, (cell, own))))?;
        Ok(extras)
    }

    /// From the edges of the hubs, in the order of the cells.
    fn find_shares(
        &self,
        circuit: &Circuit,
        topology: &Topology,
        edges: &[Edge],
    ) -> Result<Vec<Share>> {
        let sides = edges.iter().flat_map(|edge| {
            let ([a, b], weight) = (edge.nodes, edge.weight(circuit, topology));
            [(a, b, weight), (b, a, weight)]
        });
        let mut sides = memory::collect(sides.filter(|side| is_cell(circuit, side.0)))?;
        sides.sort_unstable_by_key(|side| (side.0, side.1, side.2.to_bits()));
        let sum = |sides: &[(u32, u32, f64)]| sides.iter().map(|side| side.2).sum::<f64>();
        memory::collect(sides.chunk_by(|a, b| a.0 == b.0).flat_map(|of_cell| {
            let cell = of_cell[0].0;
            let diagonal = circuit.faces.diagonal(cell as usize)
                + circuit.ground[cell as usize]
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

    fn add_tie(
        &mut self,
        circuit: &Circuit,
        islands: &Islands,
        shares: &[Share],
        edge: Edge,
    ) -> Result<()> {
        let is_pin = matches!(edge.source, Source::Pin(_));
        let crossed =
            islands.crossed(edge.nodes.map(|node| islands.of(node as usize))).filter(|_| !is_pin);
        let mut terms: Vec<_> =
            crossed.map(|(island, sign)| (self.hubs.len() + island, sign, sign)).collect();
        if let (Source::Face(face), false) = (edge.source, terms.is_empty()) {
            memory::push(&mut self.shores, (face, edge.nodes))?;
        }
        for (node, sign) in edge.nodes.into_iter().zip([1.0, -1.0]) {
            terms.extend(self.hubs.binary_search(&node).map(|hub| (hub, sign, sign)));
            let own = shares[shares.partition_point(|share| share.0 < node)..]
                .iter()
                .take_while(|own| own.0 == node);
            terms.extend(own.map(|&(_, hub, share)| (hub, 0.0, sign * f64::from(share))));
        }
        let cells = edge.nodes.map(|node| if is_cell(circuit, node) { node } else { NONE });
        if terms.is_empty() && !is_pin && cells == edge.nodes {
            return Ok(());
        }
        terms.sort_by_key(|term| term.0);
        self.terms.push(terms.chunk_by(|a, b| a.0 == b.0).map(|same| Term {
            extra: same[0].0 as u32,
            own: same.iter().map(|term| term.1).sum::<f64>() as f32,
            coarse: same.iter().map(|term| term.2).sum(),
        }))?;
        memory::push(&mut self.ties, Tie { edge, weight: 0.0, cells, places: [(NONE, 0); 2] })
    }

    /// Takes in the weights, and adds to the circuit's ground what the smoother takes for such.
    pub fn load(&mut self, circuit: &mut Circuit, topology: &Topology) {
        self.shore_weights.fill(0.0);
        for (tie, terms) in self.ties.iter_mut().zip(self.terms.iter()) {
            tie.weight = tie.edge.weight(circuit, topology);
            // Islands that lie one in another all move across the same edge.
            let levels = || terms.iter().filter(|term| term.extra as usize >= self.hubs.len());
            for term in levels() {
                let alike = levels().filter(|other| other.own == term.own).count();
                self.shore_weights[term.extra as usize] += alike as f64 * tie.weight;
            }
        }
        for tie in self.ties.iter().filter(|tie| !matches!(tie.edge.source, Source::Ground)) {
            if let [cell, NONE] | [NONE, cell] = tie.cells
                && cell != NONE
            {
                circuit.ground[cell as usize] += tie.weight;
            }
        }
        self.left_out.iter().for_each(|&hub| circuit.ground[hub as usize] = f64::INFINITY);
    }

    pub fn locate(&mut self, places: &[Place]) {
        for tie in &mut self.ties {
            tie.places =
                tie.cells.map(|cell| places.get(cell as usize).copied().unwrap_or((NONE, 0)));
        }
    }

    /// The pairs of subdomains that the ties couple, with repeats.
    pub fn pairs(&self, blocks: usize) -> impl Iterator<Item = [usize; 2]> {
        self.ties.iter().zip(self.terms.iter()).flat_map(move |(tie, terms)| {
            let extras = terms.iter().map(move |term| blocks + term.extra as usize);
            let own =
                tie.places.iter().filter(|place| place.0 != NONE).map(|place| place.0 as usize);
            let all = own.chain(extras.clone());
            extras.flat_map(move |extra| {
                all.clone().filter(move |&other| other < extra).map(move |other| [other, extra])
            })
        })
    }

    /// Adds the entries of the Galerkin matrix that have to do with an extra unknown.
    pub fn assemble(&self, basis: &Basis, matrix: &mut BrickMatrix) {
        let (mut matrix, unit) = (matrix.whole(), Quad([1.0, 0.0, 0.0, 0.0]));
        let panel = |term: &Term| basis.extra(term.extra as usize).expect("a tie drives it");
        for (Tie { weight, places, .. }, terms) in self.ties.iter().zip(self.terms.iter()) {
            for (index, term) in terms.iter().enumerate() {
                let (column, flux) = (panel(term), weight * term.coarse);
                for other in &terms[..=index] {
                    matrix.brick(panel(other), column).0[0][0] += flux * other.coarse;
                }
                for (&(block, place), flux) in
                    places.iter().zip([flux, -flux]).filter(|(place, _)| place.0 != NONE)
                {
                    for row in basis.subdomains[block as usize].numbers() {
                        let functions = basis.panel(block as usize, row)(place.into());
                        matrix.brick(row, column).add_outer(functions * flux, unit);
                    }
                }
            }
        }
    }

    /// The ties that an extra unknown drives by itself: the weight times a scale, the addresses, and
    /// the terms. A weight is rounded as the smoother has it, or a level would leak through the rest.
    fn driven<'a, T: Real>(
        &'a self,
        layout: &'a Layout,
        scale: f64,
    ) -> impl Iterator<Item = (f64, [usize; 2], &'a [Term])> {
        let address =
            |cell: u32| layout.addresses.get(cell as usize).map_or(usize::MAX, |&own| own as usize);
        let ties = self.ties.iter().zip(self.terms.iter());
        let ties = ties.filter(|(_, terms)| terms.iter().any(|term| term.own != 0.0));
        ties.map(move |(tie, terms)| {
            let weight = T::of(tie.weight * scale);
            let weight = if tie.cells.contains(&NONE) { weight } else { T::whole(weight.half()) };
            (weight.into(), tie.cells.map(address), terms)
        })
    }

    /// Takes from each extra unknown's defect what leaves it, at these values of them and the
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
                .for_each(|term| defects[term.extra as usize] -= f64::from(term.own) * flux);
        }
    }

    /// Takes from the cells' residuals what a change of the extra unknowns sends.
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
    terms.iter().map(|term| f64::from(term.own) * values[term.extra as usize]).sum()
}
