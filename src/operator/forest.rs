//! A spanning forest of greatest weight (Kruskal), rooted at the pressure conditions.

use crate::error::Result;
use crate::linalg::graph::{DisjointSets, Lists, NONE, Signed};
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use std::ops::Range;

/// The nodes whose edges are sorted together.
const PART: usize = 1 << 16;

/// An edge that may join the forest. The node after the last stands for every given pressure.
#[derive(Clone, Copy, Default)]
pub struct Candidate {
    pub ends: [u32; 2],
    /// `NONE` for the tie of a fixed vertex, which has no flux of its own.
    pub edge: u32,
    /// Low ranks are taken first.
    pub rank: u16,
}

/// Ranks a weight, given as a fraction of the largest, in four classes to an octave. Within a
/// class the order of the edges decides, which keeps paths short.
pub fn rank(fraction: f64) -> u16 {
    // The odd factor keeps the ratios of uniform rock away from the borders of the classes.
    (!(1.37 * fraction).to_bits() >> 50) as u16
}

pub struct Forest {
    /// Each node's parent, or `NONE`, and the edge that leads there, or `NONE`.
    pub parent: Vec<u32>,
    pub branch: Vec<Signed>,
    /// The nodes, each before its parent.
    pub order: Vec<u32>,
}

/// The parts of the graph that are connected without passing through a given pressure.
pub struct Labels {
    pub of_node: Vec<u32>,
    /// For each, the first end of its strongest edge, or its only node.
    pub centres: Vec<u32>,
}

/// `candidates(part)` lists the edges whose first end is among some nodes; `extra` holds all others.
pub fn span(
    par: &Par,
    nodes: usize,
    candidates: impl Fn(Range<usize>) -> Result<Vec<Candidate>> + Sync,
    extra: Vec<Candidate>,
) -> Result<(Forest, Labels)> {
    let parts =
        par.map(ranges(nodes, PART), |part| without_cycles(part.clone(), candidates(part)?));
    let lists: Vec<_> = [sorted(&extra)].into_iter().chain(parts).collect::<Result<_>>()?;

    // The last edge left at a leaf is the exclusive-or of all that it ever had.
    let mut forest = Forest {
        parent: memory::filled(0, nodes + 1)?,
        branch: memory::filled(Signed(0), nodes + 1)?,
        order: memory::reserve(nodes + 1)?,
    };
    let (mut joined, mut degrees) = (DisjointSets::new(nodes + 1)?, memory::filled(0, nodes + 1)?);
    by_rank(&lists, |candidate| {
        if joined.join(candidate.ends[0], candidate.ends[1]) {
            forest.toggle(candidate);
            candidate.ends.iter().for_each(|&end| degrees[end as usize] += 1);
        }
    });
    let components = components(nodes, &lists)?;
    drop(lists);
    let robin = joined.find(nodes as u32);
    let closed = components.centres.iter().copied().filter(|&node| joined.find(node) != robin);
    forest.orient(&memory::collect(closed.chain([nodes as u32]))?, degrees);
    Ok((forest, components))
}

/// By rank, and else in the order given.
fn sorted(candidates: &[Candidate]) -> Result<Vec<Candidate>> {
    let first = candidates.iter().map(|candidate| candidate.rank).min().unwrap_or(0);
    let last = candidates.iter().map(|candidate| candidate.rank).max().unwrap_or(0);
    let ranked = || candidates.iter().map(|&own| (usize::from(own.rank - first), own));
    Ok(Lists::group(usize::from(last - first) + 1, ranked)?.into_entries())
}

/// Sorts a part's edges and drops those that close a cycle within it, as the whole would.
fn without_cycles(part: Range<usize>, candidates: Vec<Candidate>) -> Result<Vec<Candidate>> {
    let mut candidates = sorted(&candidates)?;
    let (mut joined, first) = (DisjointSets::new(part.len())?, part.start as u32);
    candidates.retain(|&Candidate { ends: [a, b], .. }| {
        !part.contains(&(b as usize)) || joined.join(a - first, b - first)
    });
    candidates.shrink_to_fit();
    Ok(candidates)
}

/// Visits the candidates of sorted lists in the order of their ranks.
fn by_rank(lists: &[Vec<Candidate>], mut visit: impl FnMut(&Candidate)) {
    let mut rests: Vec<&[Candidate]> = lists.iter().map(Vec::as_slice).collect();
    while let Some(rank) = rests.iter().filter_map(|rest| Some(rest.first()?.rank)).min() {
        for rest in &mut rests {
            let count = rest.iter().take_while(|candidate| candidate.rank == rank).count();
            rest[..count].iter().for_each(&mut visit);
            *rest = &rest[count..];
        }
    }
}

fn components(nodes: usize, lists: &[Vec<Candidate>]) -> Result<Labels> {
    let inner = || lists.iter().flatten().filter(|candidate| candidate.ends[1] as usize != nodes);
    let mut sets = DisjointSets::new(nodes)?;
    inner().for_each(|candidate| _ = sets.join(candidate.ends[0], candidate.ends[1]));
    let (of_node, count) = sets.into_labels();
    let (mut centres, mut ranks) = (memory::filled(0, count)?, memory::filled(u16::MAX, count)?);
    of_node.iter().zip(0..).for_each(|(&component, node)| centres[component as usize] = node);
    for candidate in inner() {
        let component = of_node[candidate.ends[0] as usize] as usize;
        if candidate.rank <= ranks[component] {
            (ranks[component], centres[component]) = (candidate.rank, candidate.ends[0]);
        }
    }
    Ok(Labels { of_node, centres })
}

impl Forest {
    fn toggle(&mut self, candidate: &Candidate) {
        for (side, &end) in candidate.ends.iter().enumerate() {
            let branch = if candidate.edge == NONE {
                Signed::NONE
            } else {
                Signed::new(candidate.edge as usize, side == 1)
            };
            self.parent[end as usize] ^= candidate.ends[1 - side];
            self.branch[end as usize].0 ^= branch.0;
        }
    }

    /// Peels leaves until the roots alone are left. The last of those is the Robin term, which goes.
    fn orient(&mut self, roots: &[u32], mut degrees: Vec<u32>) {
        roots.iter().for_each(|&root| degrees[root as usize] = NONE);
        self.order.extend((0..degrees.len() as u32).filter(|&node| degrees[node as usize] == 1));
        let mut turn = 0;
        while let Some(&leaf) = self.order.get(turn) {
            let (parent, branch) =
                (self.parent[leaf as usize] as usize, self.branch[leaf as usize]);
            turn += 1;
            self.parent[parent] ^= leaf;
            // From the parent's side the edge points the other way. Fixed ties end at a root.
            self.branch[parent].0 ^= branch.0 ^ 1;
            degrees[parent] -= 1;
            if degrees[parent] == 1 {
                self.order.push(parent as u32);
            }
        }
        for &root in roots {
            (self.parent[root as usize], self.branch[root as usize]) = (NONE, Signed::NONE);
        }
        self.order.extend(&roots[..roots.len() - 1]);
        self.parent.pop();
        self.branch.pop();
        let robin = self.parent.len() as u32;
        self.parent.iter_mut().filter(|parent| **parent == robin).for_each(|parent| *parent = NONE);
    }
}
