//! The tree pass: every node hands its mass residual, and all that it was handed, to its parent.
//!
//! The parts of the grid cut the tree into pieces. Each part sums its own pieces, one short serial
//! pass hands the totals from piece to piece, and each part then carries on what arrived.

use super::spanning::Forest;
use crate::linalg::graph::{Lists, NONE, Signed};
use crate::linalg::parallel::{Par, split};
use crate::linalg::simd::prefetch;
use crate::linalg::vector::{self, PIECE};
use std::ops::Range;

pub struct Tree {
    parts: Vec<Part>,
    /// Where the tree passes from part to part, leaves first: the later crossing that each feeds.
    next: Vec<u32>,
    totals: Vec<f64>,
    /// For each part, the nodes that crossings leave from and lead to, with those crossings.
    departures: Lists<(u32, u32)>,
    arrivals: Lists<(u32, u32)>,
    /// Each edge of the tree with the node below it, in the order of the edges.
    branches: Vec<(Signed, u32)>,
}

struct Part {
    nodes: Range<usize>,
    /// A node and its parent, counted within the part, leaves first.
    steps: Vec<[u32; 2]>,
    /// The steps that lie above an arrival.
    trunk: Vec<[u32; 2]>,
}

impl Tree {
    pub fn new(par: &Par, parts: &[Range<usize>], forest: Forest) -> Self {
        let Forest { parent, branch, turn } = forest;
        let nodes = parent.len() - 1;
        let mut branches = Vec::with_capacity(nodes);
        branches.extend(branch.into_iter().zip(0..).filter(|(branch, _)| *branch != Signed::NONE));
        branches.sort_unstable_by_key(|(branch, _)| branch.0);

        let leaving = par.map(parts, |part| {
            let leaves =
                |&node: &usize| parent[node] != NONE && !part.contains(&(parent[node] as usize));
            part.clone().filter(leaves).collect::<Vec<usize>>()
        });
        let mut leaving = leaving.concat();
        leaving.sort_unstable_by_key(|&node| turn[node]);
        let by_part = |end: &dyn Fn(usize) -> usize| {
            Lists::group(parts.len(), || {
                leaving.iter().zip(0..).map(|(&node, crossing)| {
                    let part = parts.partition_point(|part| part.end <= end(node));
                    (part, ((end(node) - parts[part].start) as u32, crossing))
                })
            })
        };
        let (departures, arrivals) =
            (by_part(&|node| node), by_part(&|node| parent[node] as usize));

        // The crossing by which each node's piece leaves its part.
        let mut exits = vec![NONE; nodes];
        let pieces = parts.iter().enumerate().zip(split(&mut exits, parts.iter().map(Range::len)));
        let own_parts = par.map(pieces, |((index, part), exits)| {
            let inside = part.clone().filter(|&node| part.contains(&(parent[node] as usize)));
            let step =
                |node: usize| [node as u32, parent[node]].map(|node| node - part.start as u32);
            let mut steps: Vec<[u32; 2]> = inside.map(step).collect();
            steps.sort_unstable_by_key(|step| turn[part.start + step[0] as usize]);
            steps.shrink_to_fit();
            departures
                .row(index)
                .iter()
                .for_each(|&(node, crossing)| exits[node as usize] = crossing);
            steps
                .iter()
                .rev()
                .for_each(|&[node, parent]| exits[node as usize] = exits[parent as usize]);
            let mut is_reached = vec![false; part.len()];
            arrivals.row(index).iter().for_each(|&(node, _)| is_reached[node as usize] = true);
            let trunk = steps.iter().copied().filter(|&[node, parent]| {
                is_reached[parent as usize] |= is_reached[node as usize];
                is_reached[node as usize]
            });
            Part { nodes: part.clone(), trunk: trunk.collect::<Box<_>>().into(), steps }
        });
        let next = leaving.iter().map(|&node| exits[parent[node] as usize]).collect();
        Self {
            parts: own_parts,
            next,
            totals: vec![0.0; leaving.len()],
            departures,
            arrivals,
            branches,
        }
    }

    /// Finds what each node must pass to its parent so that none is left with a residual.
    pub fn carry(&mut self, par: &Par, residual: &[f64], carried: &mut [f64]) {
        let lengths = || self.parts.iter().map(|part| part.nodes.len());
        let sums = par.map(
            self.parts.iter().enumerate().zip(split(carried, lengths())),
            |((index, part), carried)| {
                carried.copy_from_slice(&residual[part.nodes.clone()]);
                let (fours, rest) = part.steps.as_chunks::<4>();
                let mut pass =
                    |[node, parent]: [u32; 2]| carried[parent as usize] += carried[node as usize];
                // Indices that are read before anything is written do not wait for the writes.
                fours.iter().for_each(|&steps| steps.into_iter().for_each(&mut pass));
                rest.iter().copied().for_each(pass);
                self.departures
                    .row(index)
                    .iter()
                    .map(|&(node, _)| carried[node as usize])
                    .collect::<Vec<f64>>()
            },
        );
        for (&(_, crossing), sum) in
            self.departures.entries().iter().zip(sums.into_iter().flatten())
        {
            self.totals[crossing as usize] = sum;
        }
        for (crossing, &next) in self.next.iter().enumerate().filter(|(_, next)| **next != NONE) {
            self.totals[next as usize] += self.totals[crossing];
        }
        par.for_each(
            self.parts.iter().enumerate().zip(split(carried, lengths())),
            |((index, part), carried)| {
                // Each node on the trunk hands on what it has gained.
                prefetch(carried);
                let old: Vec<f64> =
                    part.trunk.iter().map(|&[node, _]| carried[node as usize]).collect();
                for &(node, crossing) in self.arrivals.row(index) {
                    carried[node as usize] += self.totals[crossing as usize];
                }
                for (&[node, parent], old) in part.trunk.iter().zip(old) {
                    carried[parent as usize] += carried[node as usize] - old;
                }
            },
        );
    }

    /// The sum of `flux^2 / weight` over what is carried.
    pub fn energy(&self, par: &Par, carried: &[f64], weight: impl Fn(usize) -> f64 + Sync) -> f64 {
        par.sum(self.branches.chunks(PIECE), |branches| {
            let flows = branches
                .iter()
                .map(|&(branch, node)| (carried[node as usize], weight(branch.index())));
            let mut energy = 0.0;
            for (flow, weight) in flows {
                energy += flow * (flow / weight);
            }
            energy
        })
    }

    /// Adds what is carried to the fluxes of the edges, and returns what is due to the edges that
    /// come after those, counted from there.
    pub fn add_to<'a>(
        &'a self,
        par: &Par,
        carried: &'a [f64],
        flux: &mut [f64],
    ) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let from = |edge: usize| self.branches.partition_point(|(branch, _)| branch.index() < edge);
        let flow = |&(branch, node): &(Signed, u32), first: usize| {
            (branch.index() - first, branch.orient(carried[node as usize]))
        };
        par.for_each(vector::pieces(flux), |(first, flux)| {
            let branches = &self.branches[from(first)..from(first + flux.len())];
            branches
                .iter()
                .map(|branch| flow(branch, first))
                .for_each(|(edge, flow)| flux[edge] += flow);
        });
        let count = flux.len();
        self.branches[from(count)..].iter().map(move |branch| flow(branch, count))
    }
}
