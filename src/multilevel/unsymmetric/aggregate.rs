//! The aggregates that a level is built on, and the graph that they make.

use crate::error::Result;
use crate::linalg::graph::{Lists, NONE};
use crate::linalg::sparsity::Sparsity;
use crate::multilevel::pairing::WeightedGraph;
use crate::multilevel::params::STRAGGLER_ROUNDS;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// Some rows with their coarse functions.
#[derive(Clone, Copy)]
pub struct Aggregate<'a> {
    pub rows: &'a [u32],
    /// The number of its functions, which may be 0, and how many of the first are essential.
    pub count: usize,
    pub essential: usize,
    /// One function after another. If the first is left out, it is 1 throughout.
    pub values: &'a [f32],
}

impl Aggregate<'_> {
    /// The value of a function in the row at some place of the list.
    #[inline(always)]
    pub fn value(&self, function: usize, place: usize) -> f64 {
        let from_end = (self.count - function) * self.rows.len() - place;
        self.values.len().checked_sub(from_end).map_or(1.0, |index| self.values[index].into())
    }
}

/// Each row's group, or `NONE`.
pub fn labels(size: usize, groups: &Lists<u32>) -> Result<Vec<u32>> {
    let mut labels = memory::filled(NONE, size)?;
    for (rows, label) in groups.iter().zip(0..) {
        rows.iter().for_each(|&row| labels[row as usize] = label);
    }
    Ok(labels)
}

/// For each group of rows, the other groups that it touches, in rising order.
pub fn neighbours(par: &Par, sparsity: &Sparsity, groups: &Lists<u32>) -> Result<Lists<u32>> {
    let labels = labels(sparsity.size(), groups)?;
    let lists = par.map(groups.iter().zip(0..), |(rows, label)| {
        let mut found = Vec::new();
        for (_, column) in rows.iter().flat_map(|&row| sparsity.others(row as usize)) {
            let other = labels[column];
            if other != label
                && other != NONE
                && let Err(place) = found.binary_search(&other)
            {
                found.insert(place, other);
            }
        }
        found
    });
    let mut graph = Lists::default();
    lists.into_iter().try_for_each(|list| graph.push(list))?;
    Ok(graph)
}

/// Joins the nodes of a graph along its strong edges, into groups of about a target size. Returns each
/// node's group, and their number.
pub fn join(
    par: &Par,
    graph: &Lists<u32>,
    strength: impl Fn(usize, usize) -> f64 + Sync,
    size: impl Fn(usize) -> u32,
    target: usize,
) -> Result<(Vec<u32>, usize)> {
    let links = Lists::build(par, graph.len(), |node, links| {
        let all = graph.row(node).iter().map(|&other| (other, strength(node, other as usize)));
        links.extend(all.filter(|link| link.1 > 0.0))
    })?;
    let masses = memory::collect(links.iter().map(|row| row.iter().map(|link| link.1).sum()))?;
    WeightedGraph::new(&links, &masses, size)?.grow(target as f64, STRAGGLER_ROUNDS)
}
