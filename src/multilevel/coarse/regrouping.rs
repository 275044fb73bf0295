//! The prolongator of a further level, for essential functions that are too many to factor.
//!
//! They are regrouped into block rows along their strong couplings. A group's first function is the
//! sum of its members' constants, and it alone is essential on the new level.

use super::pattern::Pattern;
use crate::error::Result;
use crate::linalg::bsr::BsrMatrix;
use crate::linalg::graph::{Lists, NONE};
use crate::multilevel::pairing::WeightedGraph;
use crate::multilevel::params::{GROUP_FUNCTIONS, STRAGGLER_ROUNDS};
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{Quad, Simd};

pub struct Regrouping {
    /// For each block row above: its group, and its essential functions in terms of the group's.
    groups: Vec<u32>,
    functions: Lists<Quad>,
}

impl Regrouping {
    /// With the pattern of the level below. It is `None` if that would be hardly smaller.
    pub fn new(par: &Par, matrix: &BsrMatrix, above: &Pattern) -> Result<Option<(Self, Pattern)>> {
        let mut labels = group(par, matrix, above)?;
        let (mut pattern, mut functions) = (Pattern::default(), Lists::default());
        let mut group_of = memory::filled(NONE, labels.len())?;
        pattern.axes.resize(above.axes.len(), Vec::new());
        for (block_row, label) in labels.iter_mut().enumerate() {
            let group = &mut group_of[*label as usize];
            if *group == NONE {
                *group = pattern.widths.len() as u32;
                pattern.widths.push(0);
                pattern.essential.push(above.essential[block_row].min(1));
                pattern.has_constant.push(above.has_constant[block_row]);
                pattern
                    .axes
                    .iter_mut()
                    .zip(&above.axes)
                    .for_each(|(below, axis)| below.push(axis[block_row]));
            }
            *label = *group;
            let (width, count) = (&mut pattern.widths[*group as usize], above.essential[block_row]);
            functions.push((0..count).map(|function| {
                let mut terms = Simd([f64::from(function == 0), 0.0, 0.0, 0.0]);
                terms[usize::from(*width + function)] = 1.0;
                terms
            }))?;
            *width += count;
        }
        let count =
            |essential: &[u8]| essential.iter().map(|&count| usize::from(count)).sum::<usize>();
        if 4 * count(&pattern.essential) > 3 * count(&above.essential) {
            return Ok(None);
        }
        for row in (0..matrix.len()).filter(|&row| above.essential[row] > 0) {
            for (column, _) in
                matrix.upper_row(row).filter(|&(column, _)| above.essential[column] > 0)
            {
                memory::push(&mut pattern.pairs, [labels[row], labels[column]])?;
            }
        }
        Ok(Some((Self { groups: labels, functions }, pattern)))
    }

    /// Sets the Galerkin matrix of the level below.
    pub fn assemble(&self, par: &Par, above: &BsrMatrix, below: &mut BsrMatrix) {
        below.clear(par);
        let mut matrix = below.whole();
        for (row, lefts) in self.functions.iter().enumerate() {
            for (column, block) in above.upper_row(row) {
                let (low, high) = (self.groups[row] as usize, self.groups[column] as usize);
                for (i, &left) in lefts.iter().enumerate() {
                    for (j, &right) in self.functions.row(column).iter().enumerate() {
                        let left = left * block.0[j][i];
                        if low <= high {
                            matrix.block(low, high).add_outer(left, right);
                        }
                        if low >= high && row != column {
                            matrix.block(high, low).add_outer(right, left);
                        }
                    }
                }
            }
        }
    }

    fn block_rows(&self) -> impl Iterator<Item = (usize, &[Quad])> {
        self.groups.iter().map(|&group| group as usize).zip(self.functions.iter())
    }

    pub fn restrict(&self, above: &[f64], below: &mut [f64]) {
        below.fill(0.0);
        let below = below.as_chunks_mut().0;
        for ((group, functions), above) in self.block_rows().zip(above.chunks(4)) {
            let terms = functions.iter().zip(above);
            below[group] =
                terms.fold(Simd(below[group]), |sum, (&function, &b)| sum + function * b).0;
        }
    }

    /// Adds to `above`.
    pub fn prolong(&self, below: &[f64], above: &mut [f64]) {
        for ((group, functions), above) in self.block_rows().zip(above.chunks_mut(4)) {
            for (value, &function) in above.iter_mut().zip(functions) {
                *value += (function * Simd(below.as_chunks().0[group])).sum();
            }
        }
    }
}

/// Labels the block rows. Only those that begin with a constant share a label.
fn group(par: &Par, matrix: &BsrMatrix, pattern: &Pattern) -> Result<Vec<u32>> {
    let links = Lists::build(par, matrix.len(), |row, links| {
        for (other, block) in matrix.row(row).filter(|_| pattern.has_constant[row]) {
            let strength = -matrix.blocks()[block as usize].0[0][0];
            links.extend(
                (strength > 0.0 && pattern.has_constant[other as usize])
                    .then_some((other, strength)),
            );
        }
    })?;
    let masses = memory::collect(links.iter().map(|row| row.iter().map(|link| link.1).sum()))?;
    WeightedGraph::new(&links, &masses, |row| pattern.essential[row].max(1).into())?
        .grow(GROUP_FUNCTIONS, STRAGGLER_ROUNDS)
        .map(|grown| grown.0)
}
