//! The tree pass: every node hands its mass residual, and all that it was handed, to its parent.
//!
//! In post-order a subtree is a range, so the nodes fall into chunks that are mostly whole subtrees.
//! Those are summed in parallel, and only the trunk that joins them is serial. Within its chunk a
//! node has its *place* in the order of the edges, in which fluxes are read and written.

use crate::error::Result;
use crate::linalg::graph::{Lists, NONE, Signed};
use crate::linalg::vector::{self, CHUNK};
use crate::operator::forest::Forest;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{self};

/// A branch this much weaker than one beneath it is frail: the rounding error of the flux there
/// would count for more in it than any flux that it really carries.
const FRAIL: f64 = 1e-12;

#[derive(Default)]
pub struct Tree {
    /// The node at each place.
    order: Vec<u32>,
    /// For each chunk, the places that hand on within it, with their parents'. Leaves come first,
    /// so that no sum waits for the last.
    steps: Lists<[u16; 2]>,
    trunk: Vec<Limb>,
    /// In the order of their edges.
    branches: Vec<Branch>,
}

struct Limb {
    place: u32,
    /// `NONE` at a root.
    parent: u32,
    is_frail: bool,
}

/// An edge of the tree, followed from the node at a place to its parent.
#[derive(Clone, Copy)]
pub struct Branch {
    pub edge: Signed,
    place: u32,
}

impl Branch {
    /// What it carries along its edge.
    #[inline(always)]
    pub fn flux(self, carried: &[f64]) -> f64 {
        self.edge.orient(carried[self.place as usize])
    }
}

impl Tree {
    pub fn new(forest: Forest, weight: impl Fn(usize) -> f64) -> Result<Self> {
        let Forest { parent, branch, order: rising } = forest;
        let nodes = parent.len();
        let weight = |node: usize| match branch[node] {
            Signed::NONE => f64::INFINITY,
            edge => weight(edge.index()),
        };
        let (mut sizes, mut strongest) = (memory::filled(1, nodes)?, memory::filled(0.0, nodes)?);
        for node in rising.iter().map(|&node| node as usize).filter(|&node| parent[node] != NONE) {
            let above = parent[node] as usize;
            sizes[above] += sizes[node];
            strongest[above] = weight(node).max(strongest[node]).max(strongest[above]);
        }
        // Once its children have taken their ranges, the next free place in a node's is its own.
        let (mut places, mut free) = (memory::filled(0, nodes)?, 0);
        for node in rising.iter().rev().map(|&node| node as usize) {
            let next = places.get_mut(parent[node] as usize).unwrap_or(&mut free);
            *next += sizes[node];
            places[node] = *next - sizes[node];
        }
        let (mut branches, mut order) = (memory::reserve(nodes)?, sizes);
        branches.extend(branch.iter().zip(0..).map(|(&edge, node)| Branch { edge, place: node }));
        branches.sort_unstable_by_key(|branch| (branch.edge.0, branch.place));
        let mut free = memory::collect((0..nodes as u32).step_by(CHUNK))?;
        for Branch { place, .. } in &mut branches {
            let (node, next) = (*place, &mut free[places[*place as usize] as usize / CHUNK]);
            (*place, places[node as usize], order[*next as usize]) = (*next, *next, node);
            *next += 1;
        }
        branches.retain(|branch| branch.edge != Signed::NONE);

        let (mut trunk, mut is_late) = (Vec::new(), memory::filled(false, nodes)?);
        let ends = |node: usize| {
            [node, parent[node] as usize].map(|end| *places.get(end).unwrap_or(&NONE))
        };
        for node in rising.iter().map(|&node| node as usize) {
            let ([place, above], is_frail) = (ends(node), weight(node) < FRAIL * strongest[node]);
            is_late[node] |= is_frail || above as usize / CHUNK != place as usize / CHUNK;
            if is_late[node] && (above != NONE || is_frail) {
                is_late.get_mut(parent[node] as usize).into_iter().for_each(|late| *late = true);
                memory::push(&mut trunk, Limb { place, parent: above, is_frail })?;
            }
        }
        drop(strongest);
        let steps = Lists::group(free.len(), || {
            let early = rising.iter().map(|&node| node as usize).filter(|&node| !is_late[node]);
            early.map(ends).map(|ends| {
                (ends[0] as usize / CHUNK, ends.map(|end| (end as usize % CHUNK) as u16))
            })
        })?;
        Ok(Self { order, steps, trunk, branches })
    }

    /// The branches on some edges.
    pub fn branches(&self, edges: std::ops::Range<usize>) -> &[Branch] {
        &self.branches[self.before(edges.start)..self.before(edges.end)]
    }

    /// The number of branches on the edges before this one.
    pub fn before(&self, edge: usize) -> usize {
        self.branches.partition_point(|branch| branch.edge.index() < edge)
    }

    /// The node below a branch.
    #[inline(always)]
    pub fn node(&self, branch: Branch) -> usize {
        self.order[branch.place as usize] as usize
    }

    /// Finds what each place must pass to its parent so that no node is left with a residual. A
    /// frail branch carries nothing under `noise`.
    pub fn carry(&self, par: &Par, residual: &[f64], noise: f64, carried: &mut [f64]) {
        let chunks = self.order.chunks(CHUNK).zip(self.steps.iter());
        par.for_each(chunks.zip(carried.chunks_mut(CHUNK)), |((order, steps), carried)| {
            carry_chunk(order, steps, residual, carried)
        });
        for &Limb { place, parent, is_frail } in &self.trunk {
            if is_frail && carried[place as usize].abs() <= noise {
                carried[place as usize] = 0.0;
            } else if parent != NONE {
                carried[parent as usize] += carried[place as usize];
            }
        }
    }

    /// Adds what is carried to the fluxes of the first edges, and returns the largest of them.
    pub fn add_to(&self, par: &Par, carried: &[f64], flux: &mut [f64]) -> f64 {
        let largest = par.map(vector::chunks(flux), |(first, flux)| {
            for branch in self.branches(first..first + flux.len()) {
                flux[branch.edge.index() - first] += branch.flux(carried);
            }
            vector::largest(&Par::serial(), flux)
        });
        largest.into_iter().fold(0.0, f64::max)
    }

    /// Adds to each node's value those of its ancestors, and what makes the drop along every branch
    /// cancel `offset(edge)`. `sums` is scratch.
    pub fn descend(&self, offset: impl Fn(usize) -> f64, values: &mut [f64], sums: &mut [f64]) {
        sums.iter_mut().zip(&self.order).for_each(|(sum, &node)| *sum = values[node as usize]);
        for &Branch { edge, place } in &self.branches {
            sums[place as usize] -= edge.orient(offset(edge.index()));
        }
        for limb in self.trunk.iter().rev().filter(|limb| limb.parent != NONE) {
            sums[limb.place as usize] += sums[limb.parent as usize];
        }
        for (steps, sums) in self.steps.iter().zip(sums.chunks_mut(CHUNK)) {
            for &[place, above] in steps.iter().rev() {
                sums[usize::from(place)] += sums[usize::from(above)];
            }
        }
        self.order.iter().zip(sums).for_each(|(&node, sum)| values[node as usize] = *sum);
    }
}

#[inline(never)]
fn carry_chunk(order: &[u32], steps: &[[u16; 2]], residual: &[f64], carried: &mut [f64]) {
    simd::gather(order, carried, |node| residual[node as usize]);
    for &[place, above] in steps {
        carried[usize::from(above)] += carried[usize::from(place)];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each node's parent is a later one, as a rule near.
    #[test]
    fn carrying_and_descending_match_the_plain_loops() {
        let (nodes, mut rng) = (3 * CHUNK + 17, fastrand::Rng::with_seed(1));
        let mut above =
            |node: usize| node + 1 + rng.usize(..[3, 5000][usize::from(node.is_multiple_of(50))]);
        let parent: Vec<u32> =
            (0..nodes).map(&mut above).map(|k| if k < nodes { k as u32 } else { NONE }).collect();
        let edge = |node: usize| {
            if parent[node] == NONE {
                Signed::NONE
            } else {
                Signed::new(node, node.is_multiple_of(3))
            }
        };
        let (branch, order) = ((0..nodes).map(edge).collect(), (0..nodes as u32).collect());
        let tree = Tree::new(Forest { parent: parent.clone(), branch, order }, |_| 1.0).unwrap();
        let values: Vec<f64> = (0..nodes).map(|_| rng.i8(..).into()).collect();

        let (mut sums, mut expected, mut levels) =
            (values.clone(), vec![0.0; nodes], vec![0.0; nodes]);
        let inner = || (0..nodes).filter(|&node| parent[node] != NONE);
        for node in inner() {
            sums[parent[node] as usize] += sums[node];
            expected[node] = edge(node).orient(sums[node]);
        }
        inner()
            .rev()
            .for_each(|k| levels[k] = levels[parent[k] as usize] - edge(k).orient(values[k]));
        let (mut carried, mut found) = (vec![0.0; nodes], vec![0.0; nodes]);
        tree.carry(&Par::serial(), &values, 0.0, &mut carried);
        tree.add_to(&Par::serial(), &carried, &mut found);
        assert!(found == expected);
        found.fill(0.0);
        tree.descend(|edge| values[edge], &mut found, &mut carried);
        assert!(found == levels);
    }
}
