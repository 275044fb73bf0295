//! The tree pass: every node hands its mass residual, and all that it was handed, to its parent.
//!
//! The parts of the grid cut the tree into pieces. Each part sums its own pieces, one short serial
//! pass hands the totals from piece to piece, and each part then sums again with what arrived.

use super::spanning::Forest;
use crate::linalg::graph::{NONE, Rows, Signed};
use crate::linalg::parallel::{Par, split};
use crate::linalg::vector::{self, PIECE};
use std::ops::Range;

pub struct Tree {
    parts: Vec<Part>,
    /// Where the tree passes from part to part, leaves first, and what crosses there.
    crossings: Vec<Crossing>,
    totals: Vec<f64>,
    /// For each part, the nodes that a crossing leads to, with that crossing.
    arrivals: Rows<(u32, u32)>,
    /// Each edge of the tree with the node below it, in the order of the edges.
    branches: Vec<(Signed, u32)>,
}

struct Part {
    nodes: Range<usize>,
    /// A node and its parent, counted within the part, leaves first.
    steps: Vec<[u32; 2]>,
}

struct Crossing {
    node: u32,
    /// The top of the piece that the parent is in.
    top: u32,
}

impl Tree {
    pub fn new(par: &Par, parts: &[Range<usize>], forest: Forest) -> Self {
        let Forest { parent, branch, turn } = forest;
        let nodes = parent.len() - 1;
        let mut branches = Vec::with_capacity(nodes);
        branches.extend(branch.into_iter().zip(0..).filter(|(branch, _)| *branch != Signed::NONE));
        branches.sort_unstable_by_key(|(branch, _)| branch.0);

        let mut top: Vec<u32> = (0..nodes as u32).collect();
        let tops = split(&mut top, parts.iter().map(Range::len));
        let built = par.map(parts.iter().zip(tops), |(part, top)| {
            let with_parent = part.clone().filter(|&node| parent[node] != NONE);
            let (mut inside, leaving): (Vec<usize>, Vec<usize>) =
                with_parent.partition(|&node| part.contains(&(parent[node] as usize)));
            inside.sort_unstable_by_key(|&node| turn[node]);
            let step =
                |&node: &usize| [node as u32, parent[node]].map(|node| node - part.start as u32);
            let steps: Vec<[u32; 2]> = inside.iter().map(step).collect();
            steps
                .iter()
                .rev()
                .for_each(|&[node, parent]| top[node as usize] = top[parent as usize]);
            (Part { nodes: part.clone(), steps }, leaving)
        });
        let (own_parts, leaving): (Vec<Part>, Vec<Vec<usize>>) = built.into_iter().unzip();
        let mut leaving = leaving.concat();
        leaving.sort_unstable_by_key(|&node| turn[node]);
        let part_of = |node: u32| parts.partition_point(|part| part.end <= node as usize);
        let arrivals = Rows::group(parts.len(), || {
            leaving.iter().zip(0..).map(|(&node, k)| (part_of(parent[node]), (parent[node], k)))
        });
        let crossing =
            |&node: &usize| Crossing { node: node as u32, top: top[parent[node] as usize] };
        Self {
            parts: own_parts,
            crossings: leaving.iter().map(crossing).collect(),
            totals: vec![0.0; leaving.len()],
            arrivals,
            branches,
        }
    }

    /// Finds what each node must pass to its parent so that none is left with a residual.
    pub fn carry(&mut self, par: &Par, residual: &[f64], carried: &mut [f64]) {
        self.sum_within_parts(par, residual, carried, |_, _| {});
        for (crossing, total) in self.crossings.iter().zip(&mut self.totals) {
            *total = carried[crossing.node as usize];
            carried[crossing.top as usize] += *total;
        }
        self.sum_within_parts(par, residual, carried, |part, carried| {
            for &(node, crossing) in self.arrivals.row(part) {
                carried[node as usize - self.parts[part].nodes.start] +=
                    self.totals[crossing as usize];
            }
        });
    }

    fn sum_within_parts(
        &self,
        par: &Par,
        residual: &[f64],
        carried: &mut [f64],
        add_arrivals: impl Fn(usize, &mut [f64]) + Sync,
    ) {
        let pieces = split(carried, self.parts.iter().map(|part| part.nodes.len()));
        par.for_each(self.parts.iter().enumerate().zip(pieces), |((index, part), carried)| {
            carried.copy_from_slice(&residual[part.nodes.clone()]);
            add_arrivals(index, carried);
            for &[node, parent] in &part.steps {
                carried[parent as usize] += carried[node as usize];
            }
        });
    }

    /// The sum of `flux^2 / weight` over what is carried.
    pub fn energy(&self, par: &Par, carried: &[f64], weight: impl Fn(usize) -> f64 + Sync) -> f64 {
        par.sum(self.branches.chunks(PIECE), |branches| {
            let flows = branches
                .iter()
                .map(|&(branch, node)| (carried[node as usize], weight(branch.index())));
            flows.map(|(flow, weight)| flow * (flow / weight)).sum()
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
