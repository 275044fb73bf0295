//! Dense Cholesky on a front: some pivots, and the boundary that they are coupled to.
//!
//! The factor is held as rows of blocks, `width` to a row: first the pivots' rows, then the
//! boundary's. The update of the boundary is a packed lower triangle of blocks.

use super::bsr::Block;
use crate::runtime::simd::{Quad, vectorised};

/// The number of blocks in a packed triangle, which is also where row `rows` begins.
pub fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// `block - left right'` for two rows of blocks.
#[inline(always)]
fn less_product(mut block: Block, left: &[Block], right: &[Block]) -> Block {
    let mut sum = Block::ZERO;
    for (left, right) in left.iter().zip(right) {
        for k in 0..4 {
            sum.add_outer(left.0[k], right.0[k]);
        }
    }
    (0..4).for_each(|k| block.0[k] -= sum.0[k]);
    block
}

/// Eliminates from one row of blocks the pivots whose rows are in `pivots`.
#[inline(always)]
fn eliminate(row: &mut [Block], pivots: &[Block]) {
    for (column, pivot_row) in pivots.chunks_exact(row.len()).enumerate() {
        let mut block = less_product(row[column], &row[..column], pivot_row);
        let pivot = &pivot_row[column];
        for k in 0..4 {
            let rest = (0..k).fold(block.0[k], |rest, j| rest - block.0[j] * pivot.0[j][k]);
            block.0[k] = rest * pivot.0[k][k];
        }
        row[column] = block;
    }
}

/// Factors the pivots' own square, dropping each pivot that falls to its floor.
pub fn factor_pivots(square: &mut [Block], floors: &[Quad]) {
    let width = floors.len();
    vectorised!(for (index, &floor) in floors.iter().enumerate() {
        let (done, rest) = square.split_at_mut(index * width);
        let row = &mut rest[..width];
        eliminate(row, done);
        row[index] = less_product(row[index], &row[..index], &row[..index]).factor(floor);
    })
}

/// Eliminates the factored pivots from a row of the boundary.
pub fn factor_boundary_row(row: &mut [Block], square: &[Block]) {
    vectorised!(eliminate(row, square))
}

/// Subtracts the pivots' share from one row of the boundary's update.
pub fn update_row(update: &mut [Block], boundary: &[Block], width: usize) {
    let row = &boundary[(update.len() - 1) * width..][..width];
    vectorised!(for (block, other) in update.iter_mut().zip(boundary.chunks_exact(width)) {
        *block = less_product(*block, row, other);
    })
}

/// Forward substitution on the pivots, and their share taken from the boundary.
pub fn forward(factor: &[Block], width: usize, x: &mut [Quad]) {
    vectorised!(for index in 0..x.len() {
        let row = &factor[index * width..][..width];
        let known = row.iter().zip(&x[..index]);
        let rest = known.fold(x[index], |rest, (block, known)| rest - block.times(&known.0));
        x[index] = if index < width { row[index].forward(rest) } else { rest };
    })
}

/// Backward substitution on the pivots, given the values on the boundary.
pub fn backward(factor: &[Block], width: usize, x: &mut [Quad]) {
    vectorised!(for column in (0..width).rev() {
        let mut terms = Block::ZERO;
        for (row, &known) in factor.chunks_exact(width).zip(&*x).skip(column + 1) {
            terms.add_transposed_terms(&row[column], known);
        }
        x[column] = factor[column * width + column].backward(x[column] - terms.column_sums());
    })
}
