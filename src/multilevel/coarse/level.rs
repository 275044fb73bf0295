//! A further level, for essential functions that are too many to factor.
//!
//! They are regrouped into block rows along their strong couplings. A group's first function is the
//! sum of its members' constants, and it alone is essential on the new level.

use super::pattern::Pattern;
use super::{Accuracy, Coarse};
use crate::error::Result;
use crate::linalg::bsr::BsrMatrix;
use crate::linalg::graph::{Lists, NONE};
use crate::multilevel::pairing::WeightedGraph;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{Quad, Simd};

/// Aiming at three functions gives at most four.
const GROUP: usize = 3;
/// The level is part of an iteration, for which one step of its own will do.
pub const ACCURACY: f64 = 1.0;

pub struct Level {
    pub coarse: Coarse,
    /// For each block row above: its group, and its essential functions in terms of the group's.
    groups: Vec<u32>,
    functions: Lists<Quad>,
}

impl Level {
    /// None if the functions do not gather into fewer block rows.
    pub fn new(
        par: &Par,
        matrix: &BsrMatrix,
        above: &Pattern,
        budget: f64,
    ) -> Result<Option<Self>> {
        let mut labels = group(par, matrix, above)?;
        let (mut pattern, mut functions) = (Pattern::default(), Lists::default());
        let mut group_of = vec![NONE; labels.len()];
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
                    .for_each(|(own, axis)| own.push(axis[block_row]));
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
            let columns = matrix.upper_row(row).filter(|&(column, _)| above.essential[column] > 0);
            pattern.pairs.extend(columns.map(|(column, _)| [labels[row], labels[column]]));
        }
        Ok(Some(Self { coarse: Coarse::with_budget(pattern, budget)?, groups: labels, functions }))
    }

    pub fn factor(&mut self, par: &Par, above: &BsrMatrix) -> Result<()> {
        self.coarse.matrix.clear(par);
        let mut matrix = self.coarse.matrix.whole();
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
        self.coarse.factor(par, true)
    }

    /// Adds to `x` about the solution, in the essential functions, for the right-hand side `b`.
    pub fn add_solution(
        &mut self,
        par: &Par,
        b: &[f64],
        x: &mut [f64],
        accuracy: Accuracy,
    ) -> Result<()> {
        let block_rows =
            || self.groups.iter().map(|&group| group as usize).zip(self.functions.iter());
        self.coarse.rhs.fill(0.0);
        let rhs = self.coarse.rhs.as_chunks_mut().0;
        for ((group, functions), b) in block_rows().zip(b.chunks(4)) {
            let terms = functions.iter().zip(b);
            rhs[group] = terms.fold(Simd(rhs[group]), |sum, (&function, &b)| sum + function * b).0;
        }
        self.coarse.solve(par, accuracy)?;
        let solution = self.coarse.solution.as_chunks().0;
        for ((group, functions), x) in block_rows().zip(x.chunks_mut(4)) {
            for (x, &function) in x.iter_mut().zip(functions) {
                *x += (function * Simd(solution[group])).sum();
            }
        }
        Ok(())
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
    let masses: Vec<f64> = links.iter().map(|row| row.iter().map(|link| link.1).sum()).collect();
    WeightedGraph::new(&links, &masses, |row| pattern.essential[row].max(1).into())?
        .grow(GROUP as f64, 2)
        .map(|grown| grown.0)
}
