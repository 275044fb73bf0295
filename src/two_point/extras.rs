//! Unknowns that only the coarse space has: the pressure of each hub, and the level of each island.
//!
//! A *hub* is a well under rate control, or a cell with very many faces. Its coarse function is 1
//! on itself and `weight / diagonal` on each cell that it touches, where the blocks' functions are
//! scaled by the rest. An island's level adds to all of its pressures, and its centre is pinned to
//! make up for that. The smoother takes the edges of hubs, and the pins, as grounded.

use super::basis::Basis;
use super::galerkin::Place;
use super::layout::Layout;
use crate::error::Result;
use crate::iterate::topology::Topology;
use crate::linalg::bricks::BrickMatrix;
use crate::linalg::graph::{Lists, NONE};
use crate::linalg::memory;
use crate::linalg::pack::Real;
use crate::linalg::simd::Quad;
use crate::problem::circuit::Circuit;
use std::collections::BTreeMap;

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
}

/// An edge whose drop depends on an extra unknown, or on its coarse function.
struct Tie {
    source: Source,
    weight: f64,
    /// Its two nodes, with `NONE` for the ground.
    nodes: [u32; 2],
    /// The same if they are cells, and where the basis has those.
    cells: [u32; 2],
    places: [Place; 2],
}

#[derive(Clone, Copy)]
enum Source {
    Face(u32),
    Spoke(u32),
    Ground,
    /// Of an island.
    Pin(u32),
}

/// What an extra unknown adds to the drop of a tie: by itself, and with its coarse function.
#[derive(Clone, Copy)]
struct Term {
    extra: u32,
    own: f32,
    coarse: f64,
}

impl Extras {
    /// It leaves the circuit as it is.
    pub fn new(circuit: &Circuit, topology: &Topology) -> Result<Self> {
        let islands = &topology.islands;
        let (graph, ground) = (circuit.faces.graph, &*circuit.ground);
        let left_out =
            memory::collect((0..graph.volumes() as u32).filter(|&k| graph.is_hub(k as usize)))?;
        let wells =
            circuit.spokes.iter().filter(|spoke| spoke.weight > 0.0).map(|spoke| spoke.ends[1]);
        let mut hubs = memory::collect(
            left_out.iter().copied().filter(|&k| ground[k as usize].is_finite()).chain(wells),
        )?;
        hubs.dedup();
        let mut extras = Self { hubs, left_out, ..Self::default() };
        let is_cell = |node: u32| (node as usize) < graph.volumes() && !graph.is_hub(node as usize);

        let mut edges = Vec::new();
        for (spoke, index) in circuit.spokes.iter().zip(0..).filter(|(spoke, _)| spoke.weight > 0.0)
        {
            memory::push(&mut edges, (Source::Spoke(index), spoke.ends))?;
        }
        let add_faces = |edges: &mut Vec<_>, volume: usize, is_due: &dyn Fn(usize) -> bool| {
            let mut room = Ok(());
            graph.visit(volume, |other, face| {
                if circuit.faces.weights[face.index()] > 0.0 && is_due(other) && room.is_ok() {
                    let ends = if face.is_reversed() { [other, volume] } else { [volume, other] };
                    room = memory::push(
                        edges,
                        (Source::Face(face.index() as u32), ends.map(|end| end as u32)),
                    );
                }
            });
            room
        };
        for &hub in &extras.left_out {
            add_faces(&mut edges, hub as usize, &|other| {
                !graph.is_hub(other) || other > hub as usize
            })?;
        }
        // For each cell that touches a hub, the summed weight to each.
        let mut touches: BTreeMap<(u32, u32), f64> = BTreeMap::new();
        for &(source, [a, b]) in &edges {
            for (cell, other) in [(a, b), (b, a)].into_iter().filter(|&(cell, _)| is_cell(cell)) {
                *touches.entry((cell, other)).or_default() +=
                    source.weight(circuit, cell, topology);
            }
        }
        let of_cell = |cell: u32| touches.range((cell, 0)..=(cell, NONE));
        let shares = |cell: u32| {
            let weights = move || of_cell(cell).map(|(_, weight)| weight).sum::<f64>();
            let diagonal =
                move || circuit.faces.diagonal(cell as usize) + ground[cell as usize] + weights();
            let hubs = of_cell(cell).filter_map(|(key, weight)| {
                Some((extras.hubs.binary_search(&key.1).ok()?, weight))
            });
            hubs.map(move |(hub, weight)| (hub, (weight / diagonal()) as f32))
        };

        let is_shared = |cell: usize| of_cell(cell as u32).next().is_some();
        let is_shore =
            |a: usize, b: usize| islands.crossed([islands.of(a), islands.of(b)]).next().is_some();
        let has_shores = islands.have_shores();
        let mut shared = memory::collect(touches.keys().map(|key| key.0 as usize))?;
        shared.dedup();
        let nodes = (0..ground.len()).filter(|_| has_shores);
        let others = shared.iter().copied().chain(extras.hubs.iter().map(|&hub| hub as usize));
        for node in nodes.chain(others.filter(|_| !has_shores)) {
            if is_cell(node as u32) {
                let is_due = |other: usize| match (is_shared(node), is_shared(other)) {
                    _ if graph.is_hub(other) => false,
                    (false, false) => node < other && is_shore(node, other),
                    (own, beyond) => own && (!beyond || node < other),
                };
                add_faces(&mut edges, node, &is_due)?;
            }
            if ground[node] > 0.0 && ground[node].is_finite() {
                memory::push(&mut edges, (Source::Ground, [node as u32, NONE]))?;
            }
        }
        for (island, index) in islands.list.iter().zip(0..) {
            memory::push(&mut edges, (Source::Pin(index), [island.centre, NONE]))?;
        }

        let (mut ties, mut terms, mut shores, mut row) =
            (Vec::new(), Lists::default(), Vec::new(), Vec::new());
        for (source, nodes) in edges {
            let is_pin = matches!(source, Source::Pin(_));
            let crossed =
                islands.crossed(nodes.map(|node| islands.of(node as usize))).filter(|_| !is_pin);
            row.extend(crossed.map(|(island, sign)| (extras.hubs.len() + island, sign, sign)));
            if let (Source::Face(face), false) = (source, row.is_empty()) {
                memory::push(&mut shores, (face, nodes))?;
            }
            for (node, sign) in nodes.into_iter().zip([1.0, -1.0]) {
                row.extend(extras.hubs.binary_search(&node).map(|hub| (hub, sign, sign)));
                row.extend(shares(node).map(|(hub, share)| (hub, 0.0, sign * f64::from(share))));
            }
            row.sort_by_key(|term| term.0);
            let is_needed = !row.is_empty()
                || is_pin
                || !nodes.into_iter().all(|node| is_cell(node) || node == NONE);
            if is_needed {
                let sums = row.chunk_by(|a, b| a.0 == b.0).map(|same| Term {
                    extra: same[0].0 as u32,
                    own: same.iter().map(|term| term.1).sum::<f64>() as f32,
                    coarse: same.iter().map(|term| term.2).sum(),
                });
                terms.push(sums)?;
                let cells = nodes.map(|node| if is_cell(node) { node } else { NONE });
                memory::push(
                    &mut ties,
                    Tie { source, weight: 0.0, nodes, cells, places: [(NONE, 0); 2] },
                )?;
            }
            row.clear();
        }
        let all = || {
            shared.iter().flat_map(|&cell| {
                shares(cell as u32).map(move |(hub, share)| (hub, (cell as u32, share)))
            })
        };
        let shares = Lists::group(extras.hubs.len() + islands.list.len(), all)?;
        (extras.ties, extras.terms, extras.shores, extras.shares) = (ties, terms, shores, shares);
        Ok(extras)
    }

    /// Takes in the weights, and adds to the circuit's ground what the smoother takes for such.
    pub fn load(&mut self, circuit: &mut Circuit, topology: &Topology) {
        self.ties
            .iter_mut()
            .for_each(|tie| tie.weight = tie.source.weight(circuit, tie.nodes[0], topology));
        for tie in self.ties.iter().filter(|tie| !matches!(tie.source, Source::Ground)) {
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
        for (Tie { weight, places, .. }, terms) in self.ties.iter().zip(self.terms.iter()) {
            for (index, term) in terms.iter().enumerate() {
                let (column, flux) = (basis.extra(term.extra as usize), weight * term.coarse);
                for other in &terms[..=index] {
                    matrix.brick(basis.extra(other.extra as usize), column).0[0][0] +=
                        flux * other.coarse;
                }
                for (&(block, place), flux) in
                    places.iter().zip([flux, -flux]).filter(|(place, _)| place.0 != NONE)
                {
                    for (row, panel) in basis.functions[block as usize].panels() {
                        matrix
                            .brick(row, column)
                            .add_outer(Quad::from(panel[usize::from(place)]) * flux, unit);
                    }
                }
            }
        }
    }

    /// The ties that an extra unknown drives by itself: the weight, the addresses, and the terms.
    fn driven<'a>(
        &'a self,
        layout: &'a Layout,
    ) -> impl Iterator<Item = (f64, [usize; 2], &'a [Term])> {
        let address =
            |cell: u32| layout.addresses.get(cell as usize).map_or(usize::MAX, |&own| own as usize);
        let ties = self.ties.iter().zip(self.terms.iter());
        let ties = ties.filter(|(_, terms)| terms.iter().any(|term| term.own != 0.0));
        ties.map(move |(tie, terms)| (tie.weight, tie.cells.map(address), terms))
    }

    /// Tells what leaves each extra unknown, at these values of them and the pressure `z` of the cells.
    pub fn pull<T: Real>(
        &self,
        layout: &Layout,
        z: &[T],
        values: &[f64],
        mut take: impl FnMut(usize, f64),
    ) {
        for (weight, ends, terms) in self.driven(layout) {
            let [from, to] = ends.map(|end| z.get(end).map_or(0.0, |&own| own.into()));
            let flux = weight * (from - to + drop_of(terms, |extra| values[extra]));
            terms.iter().for_each(|term| take(term.extra as usize, f64::from(term.own) * flux));
        }
    }

    /// Takes from the cells' residuals what a change of the extra unknowns sends.
    pub fn push<T: Real>(
        &self,
        layout: &Layout,
        change: impl Fn(usize) -> f64,
        residuals: &mut [T],
    ) {
        for (weight, ends, terms) in self.driven(layout) {
            let flux = weight * drop_of(terms, &change);
            for (end, flux) in ends.into_iter().zip([flux, -flux]) {
                residuals.get_mut(end).into_iter().for_each(|own| *own = *own - T::of(flux));
            }
        }
    }
}

fn drop_of(terms: &[Term], value: impl Fn(usize) -> f64) -> f64 {
    terms.iter().map(|term| f64::from(term.own) * value(term.extra as usize)).sum()
}

impl Source {
    fn weight(self, circuit: &Circuit, node: u32, topology: &Topology) -> f64 {
        match self {
            Self::Face(face) => circuit.faces.weights[face as usize],
            Self::Spoke(spoke) => circuit.spokes[spoke as usize].weight,
            Self::Ground => circuit.ground[node as usize],
            Self::Pin(island) => topology.pin(&topology.islands.list[island as usize]),
        }
    }
}
