//! Sparse symmetric matrices of 4 x 4 blocks.
//!
//! The unknowns come in block rows of four, padded with zeros. A block couples two block rows.

use super::graph::Lists;
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges, split};
use crate::runtime::simd::{Quad, Simd, vectorised};

/// The rows in one chunk of parallel work.
pub const ROWS: usize = 256;

/// A 4 x 4 matrix, by columns.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Block(pub [Quad; 4]);

impl Block {
    pub const ZERO: Self = Self([Quad::ZERO; 4]);

    /// Adds `left right'`.
    #[inline(always)]
    pub fn add_outer(&mut self, left: Quad, right: Quad) {
        for k in 0..4 {
            self.0[k] += left * right[k];
        }
    }

    #[inline(always)]
    pub fn add(&mut self, other: &Self) {
        for k in 0..4 {
            self.0[k] += other.0[k];
        }
    }

    #[inline(always)]
    pub fn times(&self, x: &[f64; 4]) -> Quad {
        (self.0[0] * x[0] + self.0[1] * x[1]) + (self.0[2] * x[2] + self.0[3] * x[3])
    }

    /// Adds the terms of `block' x`, which [`Self::column_sums`] completes.
    #[inline(always)]
    pub fn add_transposed_terms(&mut self, block: &Self, x: Quad) {
        for k in 0..4 {
            self.0[k] += block.0[k] * x;
        }
    }

    #[inline(always)]
    pub fn column_sums(&self) -> Quad {
        // Hidden for the reason that `Quad::total` gives.
        let [a, b, c, d] = std::hint::black_box(self.0);
        Simd([a.sum(), b.sum(), c.sum(), d.sum()])
    }

    #[inline(always)]
    pub fn diagonal(&self) -> Quad {
        Simd([self.0[0][0], self.0[1][1], self.0[2][2], self.0[3][3]])
    }

    /// The Cholesky factor, with the reciprocal of each pivot on the diagonal. A pivot at or below
    /// its floor belongs to a dependent or absent function, whose unknown is set to zero.
    #[inline(always)]
    pub fn factor(mut self, floor: Quad) -> Self {
        for k in 0..4 {
            let pivot = self.0[k][k];
            let reciprocal = if pivot > floor[k] { pivot.sqrt().recip() } else { 0.0 };
            let column = self.0[k] * reciprocal;
            for later in k + 1..4 {
                self.0[later] -= column * column[later];
            }
            self.0[k] = column;
            self.0[k][k] = reciprocal;
        }
        self
    }

    /// Solves `L y = x` for a factor.
    #[inline(always)]
    pub fn forward(&self, mut x: Quad) -> Quad {
        for k in 0..4 {
            x[k] = (0..k).fold(x[k], |sum, j| sum - self.0[j][k] * x[j]) * self.0[k][k];
        }
        x
    }

    /// Solves `L' y = x` for a factor.
    #[inline(always)]
    pub fn backward(&self, mut x: Quad) -> Quad {
        for k in (0..4).rev() {
            x[k] = (k + 1..4).fold(x[k], |sum, j| sum - self.0[k][j] * x[j]) * self.0[k][k];
        }
        x
    }

    /// Solves `L L' y = x` for a factor.
    #[inline(always)]
    pub fn solve(&self, x: Quad) -> Quad {
        self.backward(self.forward(x))
    }
}

/// The blocks on and above the diagonal, by rows.
#[derive(Default)]
pub struct BsrMatrix {
    /// The columns of each row's blocks, rising from the diagonal.
    upper: Lists<u32>,
    /// The blocks above the diagonal in each column: their rows and places.
    mirrored: Lists<(u32, u32)>,
    blocks: Vec<Block>,
}

/// Some consecutive rows of a [`BsrMatrix`], open for adding.
pub struct Strip<'a> {
    upper: &'a Lists<u32>,
    offset: usize,
    blocks: &'a mut [Block],
}

impl Strip<'_> {
    /// The block at `row <= column`, which must be in the pattern.
    #[inline(always)]
    pub fn block(&mut self, row: usize, column: usize) -> &mut Block {
        let within = self.upper.row(row).partition_point(|&other| (other as usize) < column);
        &mut self.blocks[self.upper.range(row).start + within - self.offset]
    }
}

impl BsrMatrix {
    /// A zero matrix with blocks on the diagonal and at some pairs, in any order and with repeats.
    pub fn new(size: usize, mut pairs: Vec<[u32; 2]>) -> Result<Self> {
        pairs.iter_mut().for_each(|pair| pair.sort_unstable());
        let count = pairs.len() + size;
        memory::make_room(&mut pairs, count)?;
        pairs.extend((0..size as u32).map(|row| [row, row]));
        pairs.sort_unstable();
        pairs.dedup();
        let upper =
            Lists::group(size, || pairs.iter().map(|&[row, column]| (row as usize, column)))?;
        let mirrored = Lists::group(size, || {
            let above = pairs.iter().zip(0..).filter(|([row, column], _)| row != column);
            above.map(|(&[row, column], place)| (column as usize, (row, place)))
        })?;
        Ok(Self { upper, mirrored, blocks: memory::filled(Block::ZERO, pairs.len())? })
    }

    pub fn len(&self) -> usize {
        self.upper.len()
    }

    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    #[inline(always)]
    pub fn diagonal(&self, row: usize) -> &Block {
        &self.blocks[self.upper.range(row).start]
    }

    /// The columns and blocks of a row, from the diagonal on.
    pub fn upper_row(&self, row: usize) -> impl Iterator<Item = (usize, &Block)> {
        let columns = self.upper.row(row).iter().map(|&column| column as usize);
        columns.zip(&self.blocks[self.upper.range(row)])
    }

    /// Each column of a row, with the place of its block. Below the diagonal that is the transpose.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (u32, u32)> {
        let upper = self.upper.row(row).iter().zip(self.upper.range(row));
        let upper = upper.map(|(&column, place)| (column, place as u32));
        self.mirrored.row(row).iter().copied().chain(upper)
    }

    pub fn clear(&mut self, par: &Par) {
        par.for_each(self.blocks.chunks_mut(4 * ROWS), |blocks| blocks.fill(Block::ZERO));
    }

    /// Cuts the matrix into strips that end before the given rows.
    pub fn strips(&mut self, ends: impl IntoIterator<Item = usize>) -> Vec<Strip<'_>> {
        let upper = &self.upper;
        let place = |end: usize| end.checked_sub(1).map_or(0, |last| upper.range(last).end);
        let places: Vec<usize> = [0].into_iter().chain(ends.into_iter().map(place)).collect();
        let blocks = split(&mut self.blocks, places.windows(2).map(|pair| pair[1] - pair[0]));
        blocks.zip(&places).map(|(blocks, &offset)| Strip { upper, offset, blocks }).collect()
    }

    pub fn whole(&mut self) -> Strip<'_> {
        Strip { upper: &self.upper, offset: 0, blocks: &mut self.blocks }
    }

    #[inline(always)]
    pub fn row_times(&self, row: usize, x: &[[f64; 4]]) -> Quad {
        let mut terms = Block::ZERO;
        for &(column, place) in self.mirrored.row(row) {
            terms.add_transposed_terms(&self.blocks[place as usize], Simd(x[column as usize]));
        }
        let mut sum = terms.column_sums();
        for (block, &column) in self.blocks[self.upper.range(row)].iter().zip(self.upper.row(row)) {
            sum += block.times(&x[column as usize]);
        }
        sum
    }

    /// Improves `x` by Gauss-Seidel, forward and back, with the factors of the diagonal blocks.
    pub fn sweep(&self, factors: &[Block], b: &[f64], x: &mut [f64]) {
        let (b, x) = (b.as_chunks::<4>().0, x.as_chunks_mut().0);
        vectorised!(for row in (0..self.len()).chain((0..self.len()).rev()) {
            let defect = Simd(b[row]) - self.row_times(row, x);
            x[row] = (Simd(x[row]) + factors[row].solve(defect)).0;
        })
    }

    /// Sets `y = b - A x`.
    pub fn defect(&self, par: &Par, b: &[f64], x: &[f64], y: &mut [f64]) {
        let (b, x, y) = (b.as_chunks().0, x.as_chunks().0, y.as_chunks_mut().0);
        par.for_each(ranges(self.len(), ROWS).zip(y.chunks_mut(ROWS)), |(rows, y)| {
            vectorised!(for (row, y) in rows.zip(y) {
                *y = (Simd(b[row]) - self.row_times(row, x)).0;
            })
        });
    }
}
