//! The two steps that every spanning forest here takes: sorting edges, and orienting the forest.

use crate::error::Result;
use crate::linalg::graph::{Lists, NONE};
use crate::runtime::memory;

/// Ranks a weight in four classes to an octave, the strongest lowest. Within a class the order of
/// the edges decides, which keeps paths short.
#[inline(always)]
pub fn rank(weight: f64) -> u16 {
    // The odd factor keeps the weights of uniform rock away from the borders of the classes.
    (!(1.37 * weight).to_bits() >> 50) as u16
}

/// By rank, and else in the order given.
pub fn sorted<T: Copy + Default + Send>(edges: &[T], rank: impl Fn(&T) -> u16) -> Result<Vec<T>> {
    let (first, last) = edges
        .iter()
        .map(&rank)
        .fold((u16::MAX, 0), |(low, high), rank| (low.min(rank), high.max(rank)));
    let ranked = || edges.iter().map(|edge| (usize::from(rank(edge) - first), *edge));
    Ok(Lists::group(usize::from(last.saturating_sub(first)) + 1, ranked)?.into_entries())
}

/// An edge of a forest, followed from a node to its parent.
#[derive(Clone, Copy, Default)]
pub struct Oriented {
    pub edge: u32,
    /// Which end of the edge the node is.
    pub side: u32,
}

/// Orients the edges of a forest toward its roots, of which each tree has one. The leaves come first.
pub fn orient(
    nodes: usize,
    ends: impl ExactSizeIterator<Item = [u32; 2]>,
    roots: impl Iterator<Item = u32>,
) -> Result<Vec<Oriented>> {
    // The last edge left at a leaf is the exclusive-or of all that it ever had. So is its neighbour.
    let (mut left, mut order) = (memory::filled([0_u32; 3], nodes)?, memory::reserve(ends.len())?);
    for (ends, edge) in ends.zip(0..) {
        for side in 0..2 {
            let [degree, neighbour, code] = &mut left[ends[side] as usize];
            (*degree, *neighbour, *code) =
                (*degree + 1, *neighbour ^ ends[1 - side], *code ^ (2 * edge + side as u32));
        }
    }
    roots.for_each(|root| left[root as usize][0] = NONE);
    let mut leaves = memory::reserve(nodes)?;
    leaves.extend((0..nodes as u32).filter(|&node| left[node as usize][0] == 1));
    while let Some(&leaf) = leaves.get(order.len()) {
        let [_, parent, code] = left[leaf as usize];
        order.push(Oriented { edge: code / 2, side: code % 2 });
        let [degree, neighbour, other] = &mut left[parent as usize];
        (*degree, *neighbour, *other) = (*degree - 1, *neighbour ^ leaf, *other ^ code ^ 1);
        if *degree == 1 {
            leaves.push(parent);
        }
    }
    Ok(order)
}
