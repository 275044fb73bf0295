//! A spanning forest of greatest weight (Kruskal), rooted at the pressure conditions.

use crate::linalg::graph::{DisjointSets, NONE, Signed};
use crate::linalg::parallel::Par;
use std::ops::Range;

/// An edge that may join the forest. The node after the last stands for every given pressure.
#[derive(Clone, Copy)]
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
    /// A number that is greater for a parent than for its children.
    pub turn: Vec<u32>,
}

/// The parts of the graph that are connected without passing through a given pressure.
pub struct Components {
    pub of_node: Vec<u32>,
    /// For each, the first end and the number of its strongest edge. A lone node has no edge.
    pub centres: Vec<(u32, u32)>,
}

/// `candidates(part)` lists the edges that start in a part; `extra` holds all others.
pub fn span(
    par: &Par,
    parts: &[Range<usize>],
    candidates: impl Fn(usize) -> Vec<Candidate> + Sync,
    mut extra: Vec<Candidate>,
) -> (Forest, Components) {
    let nodes = parts.last().map_or(0, |part| part.end);
    let mut lists = par.map(0..parts.len(), |part| without_cycles(&parts[part], candidates(part)));
    extra.sort_by_key(|candidate| candidate.rank);
    lists.insert(0, extra);

    // The last edge left at a leaf is the exclusive-or of all that it ever had.
    let mut forest = Forest {
        parent: vec![0; nodes + 1],
        branch: vec![Signed(0); nodes + 1],
        turn: vec![0; nodes + 1],
    };
    let mut joined = DisjointSets::new(nodes + 1);
    by_rank(&lists, |candidate| {
        if joined.join(candidate.ends[0], candidate.ends[1]) {
            forest.toggle(candidate);
            candidate.ends.iter().for_each(|&end| forest.turn[end as usize] += 1);
        }
    });
    let components = components(nodes, &lists);
    drop(lists);
    let ground = joined.find(nodes as u32);
    let closed = components
        .centres
        .iter()
        .map(|centre| centre.0)
        .filter(|&node| joined.find(node) != ground);
    let roots: Vec<u32> = closed.chain([nodes as u32]).collect();
    drop(joined);
    forest.orient(&roots);
    (forest, components)
}

/// Sorts a part's edges and drops those that close a cycle within it, as the whole would.
fn without_cycles(part: &Range<usize>, mut candidates: Vec<Candidate>) -> Vec<Candidate> {
    candidates.sort_by_key(|candidate| candidate.rank);
    let (mut joined, first) = (DisjointSets::new(part.len()), part.start as u32);
    candidates.retain(|&Candidate { ends: [a, b], .. }| {
        !part.contains(&(b as usize)) || joined.join(a - first, b - first)
    });
    candidates.shrink_to_fit();
    candidates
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

fn components(nodes: usize, lists: &[Vec<Candidate>]) -> Components {
    let inner = || lists.iter().flatten().filter(|candidate| candidate.ends[1] as usize != nodes);
    let mut sets = DisjointSets::new(nodes);
    inner().for_each(|candidate| _ = sets.join(candidate.ends[0], candidate.ends[1]));
    let (of_node, count) = sets.into_labels();
    let (mut centres, mut ranks) = (vec![(0, NONE); count], vec![u16::MAX; count]);
    of_node.iter().zip(0..).for_each(|(&component, node)| centres[component as usize].0 = node);
    for candidate in inner() {
        let component = of_node[candidate.ends[0] as usize] as usize;
        if candidate.rank <= ranks[component] {
            (ranks[component], centres[component]) =
                (candidate.rank, (candidate.ends[0], candidate.edge));
        }
    }
    Components { of_node, centres }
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

    /// Peels leaves until the roots alone are left. Until a node is peeled, `turn` is its degree.
    fn orient(&mut self, roots: &[u32]) {
        roots.iter().for_each(|&root| self.turn[root as usize] = NONE);
        let mut queue = Vec::with_capacity(self.turn.len());
        queue.extend((0..self.turn.len() as u32).filter(|&node| self.turn[node as usize] == 1));
        let mut turn = 0;
        while let Some(&leaf) = queue.get(turn) {
            let (parent, branch) =
                (self.parent[leaf as usize] as usize, self.branch[leaf as usize]);
            self.turn[leaf as usize] = turn as u32;
            turn += 1;
            self.parent[parent] ^= leaf;
            // From the parent's side the edge points the other way. Fixed ties end at a root.
            self.branch[parent].0 ^= branch.0 ^ 1;
            self.turn[parent] -= 1;
            if self.turn[parent] == 1 {
                queue.push(parent as u32);
            }
        }
        let ground = self.parent.len() as u32 - 1;
        self.parent
            .iter_mut()
            .filter(|parent| **parent == ground)
            .for_each(|parent| *parent = NONE);
        for &root in roots {
            (self.parent[root as usize], self.branch[root as usize]) = (NONE, Signed::NONE);
        }
    }
}
