//! The order of elimination: subdomains in colours, such that those of one colour do not touch.
//!
//! An incomplete factor in this order drops no coupling, yet a colour's subdomains run side by side. A
//! subdomain is made of whole aggregates, so that its boundary cuts weak couplings, and keeps its rows
//! in the host's order.

use super::aggregate::{self, Aggregate};
use super::params::{SUBDOMAIN_ROWS, SUBDOMAINS};
use crate::error::Result;
use crate::linalg::graph::{Lists, NONE};

use crate::linalg::sparsity::Sparsity;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use std::ops::Range;

pub struct Ordering {
    /// The given row at each position, and the position of each given row, or `NONE`.
    pub rows: Vec<u32>,
    pub positions: Vec<u32>,
    /// The positions of each colour's subdomains.
    colours: Vec<Vec<Range<usize>>>,
}

impl Ordering {
    /// Orders the rows of some aggregates that are free, and leaves out all others. To keep their order,
    /// it makes one subdomain.
    pub fn new(
        par: &Par,
        sparsity: &Sparsity,
        aggregates: &[Aggregate],
        is_free: &(dyn Fn(usize) -> bool + Sync),
        keeps_order: bool,
    ) -> Result<Self> {
        let mut members = Lists::default();
        for aggregate in aggregates {
            members.push(aggregate.rows.iter().copied().filter(|&row| is_free(row as usize)))?;
        }
        let subdomains = if keeps_order {
            Lists::group(1, || {
                (0..sparsity.size()).filter(|&row| is_free(row)).map(|row| (0, row as u32))
            })?
        } else {
            subdomains(par, sparsity, &members)?
        };
        let (mut colour_of, mut lists) = (Vec::<usize>::new(), Vec::<Vec<&[u32]>>::new());
        let graph = aggregate::neighbours(par, sparsity, &subdomains)?;
        for (others, rows) in graph.iter().zip(subdomains.iter()) {
            let is_taken =
                |colour| others.iter().any(|&other| colour_of.get(other as usize) == Some(&colour));
            let colour = (0..).find(|&colour| !is_taken(colour)).unwrap_or(0);
            colour_of.push(colour);
            lists.resize(lists.len().max(colour + 1), Vec::new());
            lists[colour].push(rows);
        }
        let mut rows = memory::reserve(members.entries().len())?;
        let mut append = |subdomain: &[u32]| {
            rows.extend(subdomain);
            rows.len() - subdomain.len()..rows.len()
        };
        let colours = lists.into_iter().map(|list| list.into_iter().map(&mut append).collect());
        let colours = colours.collect();
        let mut positions = memory::filled(NONE, sparsity.size())?;
        rows.iter().zip(0..).for_each(|(&row, position)| positions[row as usize] = position);
        Ok(Self { rows, positions, colours })
    }

    /// Visits the subdomains, each after those before it that it touches.
    pub fn forward(&self, par: &Par, task: impl Fn(Range<usize>) + Sync) {
        self.colours.iter().for_each(|colour| par.for_each(colour.iter().cloned(), &task));
    }

    /// The same, each after those behind it.
    pub fn backward(&self, par: &Par, task: impl Fn(Range<usize>) + Sync) {
        self.colours.iter().rev().for_each(|colour| par.for_each(colour.iter().cloned(), &task));
    }
}

/// Joins neighbouring aggregates, and then gathers what has stayed small.
fn subdomains(par: &Par, sparsity: &Sparsity, members: &Lists<u32>) -> Result<Lists<u32>> {
    let [min, max] = SUBDOMAIN_ROWS;
    let target = (members.entries().len() / SUBDOMAINS).clamp(min, max);
    let graph = aggregate::neighbours(par, sparsity, members)?;
    let size = |node: usize| members.row(node).len().max(1) as u32;
    let (labels, groups) = aggregate::join(par, &graph, |_, _| 1.0, size, target)?;
    let mut sizes = memory::filled(0, groups)?;
    labels
        .iter()
        .zip(members.iter())
        .for_each(|(&label, rows)| sizes[label as usize] += rows.len());
    let (mut count, mut filled) = (0, target);
    let numbers = memory::collect(sizes.iter().map(|&size| {
        if 2 * filled >= target && size > 0 {
            (count, filled) = (count + 1, 0);
        }
        filled += size;
        count.max(1) - 1
    }))?;
    let of_row = aggregate::labels(sparsity.size(), members)?;
    Lists::group(count, || {
        let number = |&member: &u32| Some(numbers[*labels.get(member as usize)? as usize]);
        of_row.iter().zip(0..).filter_map(move |(member, row)| Some((number(member)?, row)))
    })
}
