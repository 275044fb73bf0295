//! A solver's basis, offline and online, in block columns of four functions on each neighbourhood.

use crate::error::Result;
use crate::multilevel::coarsening::selection::Functions;
use crate::runtime::memory;
use crate::runtime::simd::{self, Quad, Simd};
use std::ops::Range;

pub struct LocalBasis {
    /// The number of its first block column in the coarse system.
    pub first: usize,
    /// Its functions, and how many of them are essential.
    pub count: usize,
    pub essential: usize,
    points: usize,
    /// One block column after another, padded with zeros.
    values: Vec<[f64; 4]>,
}

impl LocalBasis {
    pub fn zeros(points: usize, count: usize, essential: usize) -> Result<Self> {
        let values = memory::filled([0.0; 4], count.div_ceil(4) * points)?;
        Ok(Self { first: 0, count, essential, points, values })
    }

    pub fn new(offline: &Functions<f64>, points: usize) -> Result<Self> {
        let mut neighbourhood =
            Self::zeros(points, offline.count.into(), offline.essential.into())?;
        for (function, values) in offline.values.chunks(points).enumerate() {
            neighbourhood.function_mut(function).zip(values).for_each(|(value, &new)| *value = new);
        }
        Ok(neighbourhood)
    }

    /// Adds zero functions.
    pub fn grow(&mut self, count: usize) -> Result<()> {
        memory::resize(&mut self.values, count.div_ceil(4) * self.points, [0.0; 4])?;
        self.count = count;
        Ok(())
    }

    /// Drops the last functions.
    pub fn truncate(&mut self, count: usize) {
        for function in count..self.count {
            self.function_mut(function).for_each(|value| *value = 0.0);
        }
        self.values.truncate(count.div_ceil(4) * self.points);
        self.values.shrink_to_fit();
        self.count = count;
    }

    #[inline(always)]
    pub fn function_mut(&mut self, function: usize) -> impl Iterator<Item = &mut f64> {
        let block_column = &mut self.values[function / 4 * self.points..][..self.points];
        block_column.iter_mut().map(move |values| &mut values[function % 4])
    }

    #[inline(always)]
    pub fn numbers(&self) -> Range<usize> {
        self.first..self.first + self.count.div_ceil(4)
    }

    /// Each block column's number and values.
    #[inline(always)]
    pub fn block_columns(&self) -> impl Iterator<Item = (usize, &[[f64; 4]])> + Clone {
        (self.first..).zip(self.values.chunks_exact(self.points.max(1)))
    }

    /// Starts to fetch every function at some of the points.
    #[inline(always)]
    pub fn prefetch(&self, points: Range<usize>) {
        self.block_columns()
            .for_each(|(_, block_column)| simd::prefetch(&block_column[points.clone()]));
    }
}

/// Numbers the block columns of the bases in order.
pub fn number(bases: &mut [LocalBasis]) {
    let mut next = 0;
    for neighbourhood in bases {
        neighbourhood.first = next;
        next = neighbourhood.numbers().end;
    }
}

/// The numbers of the block columns of some consecutive bases.
pub fn numbers(bases: &[LocalBasis], which: Range<usize>) -> Range<usize> {
    let end = |count: usize| count.checked_sub(1).map_or(0, |last| bases[last].numbers().end);
    end(which.start)..end(which.end)
}

/// The product of each of a block column's functions with a vector over the same points.
#[inline(always)]
pub fn product(block_column: &[[f64; 4]], values: &[f64]) -> Quad {
    let mut sum = Quad::ZERO;
    for (&functions, &value) in block_column.iter().zip(values) {
        sum += Simd(functions) * value;
    }
    sum
}

/// Adds a combination of a block column's functions to a vector over the same points.
#[inline(always)]
pub fn add_combination(block_column: &[[f64; 4]], weights: [f64; 4], values: &mut [f64]) {
    for (value, functions) in values.iter_mut().zip(block_column) {
        let term = |k: usize| functions[k] * weights[k];
        *value += (term(0) + term(1)) + (term(2) + term(3));
    }
}
