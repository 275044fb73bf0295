//! A solver's basis, offline and online, in block columns of four functions on each support.

use super::selection::Functions;
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::simd::{self, Quad, Simd};
use std::ops::Range;

pub struct LocalBasis<T> {
    /// The number of its first block column in the coarse system.
    pub first: usize,
    /// Its functions, and how many of them are essential.
    pub count: usize,
    essential: usize,
    /// Whether its last function follows the pressure.
    pub has_online: bool,
    points: usize,
    /// One block column after another, padded with zeros.
    values: Vec<[T; 4]>,
}

/// The structure of the coarse matrix.
#[derive(Default)]
pub struct Pattern {
    /// For each block column, its functions and its essential ones.
    pub widths: Vec<u8>,
    pub essential: Vec<u8>,
    /// Whether its first function is a support's constant.
    pub has_constant: Vec<bool>,
    /// The block columns that are coupled.
    pub pairs: Vec<[u32; 2]>,
    /// Coordinates of the block columns, where there is a grid to take them from.
    pub axes: Vec<Vec<f32>>,
}

impl<T: Copy + Default> LocalBasis<T> {
    pub fn zeros(points: usize, count: usize, essential: usize) -> Result<Self> {
        let values = memory::filled([T::default(); 4], count.div_ceil(4) * points)?;
        Ok(Self { first: 0, count, essential, has_online: false, points, values })
    }

    pub fn new(offline: &Functions<T>, points: usize) -> Result<Self> {
        let mut support = Self::zeros(points, offline.count.into(), offline.essential.into())?;
        for (function, values) in offline.values.chunks(points).enumerate() {
            support.function_mut(function).zip(values).for_each(|(value, &new)| *value = new);
        }
        Ok(support)
    }

    /// Adds zero functions.
    pub fn grow(&mut self, count: usize) -> Result<()> {
        memory::resize(&mut self.values, count.div_ceil(4) * self.points, [T::default(); 4])?;
        self.count = count;
        Ok(())
    }

    /// Drops the last functions.
    pub fn truncate(&mut self, count: usize) {
        for function in count..self.count {
            self.function_mut(function).for_each(|value| *value = T::default());
        }
        self.values.truncate(count.div_ceil(4) * self.points);
        self.values.shrink_to_fit();
        self.count = count;
    }

    #[inline(always)]
    pub fn function_mut(&mut self, function: usize) -> impl Iterator<Item = &mut T> {
        let block_column = &mut self.values[function / 4 * self.points..][..self.points];
        block_column.iter_mut().map(move |values| &mut values[function % 4])
    }
}

impl LocalBasis<()> {
    /// One whose values are kept elsewhere.
    pub fn counted(count: usize, essential: usize, has_online: bool) -> Self {
        Self { first: 0, count, essential, has_online, points: 0, values: Vec::new() }
    }
}

impl<T> LocalBasis<T> {
    #[inline(always)]
    pub fn numbers(&self) -> Range<usize> {
        self.first..self.first + self.count.div_ceil(4)
    }

    /// Each block column's number and values.
    #[inline(always)]
    pub fn block_columns(&self) -> impl Iterator<Item = (usize, &[[T; 4]])> + Clone {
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
pub fn number<T>(bases: &mut [LocalBasis<T>]) {
    let mut next = 0;
    for support in bases {
        support.first = next;
        next = support.numbers().end;
    }
}

/// The numbers of the block columns of some consecutive bases.
pub fn numbers<T>(bases: &[LocalBasis<T>], which: Range<usize>) -> Range<usize> {
    let end = |count: usize| count.checked_sub(1).map_or(0, |last| bases[last].numbers().end);
    end(which.start)..end(which.end)
}

impl Pattern {
    /// Couples the block columns of each support with each other and with those of its neighbours.
    pub fn new<T>(
        bases: &[LocalBasis<T>],
        neighbours: impl Iterator<Item = [usize; 2]>,
    ) -> Result<Self> {
        let spread = |count: fn(&LocalBasis<T>) -> usize| {
            let in_block_columns = move |basis: &LocalBasis<T>| {
                let count = count(basis);
                (0..basis.numbers().len())
                    .map(move |block_column| count.saturating_sub(4 * block_column).min(4) as u8)
            };
            memory::collect(bases.iter().flat_map(in_block_columns))
        };
        let pairs = neighbours.chain((0..bases.len()).map(|basis| [basis, basis]));
        let pairs = pairs.flat_map(|[a, b]| {
            let row = move |row| bases[b].numbers().map(move |column| [row as u32, column as u32]);
            bases[a].numbers().flat_map(row)
        });
        let firsts = bases
            .iter()
            .flat_map(|basis| basis.numbers().map(|block_column| block_column == basis.first));
        Ok(Self {
            widths: spread(|basis| basis.count)?,
            essential: spread(|basis| basis.essential)?,
            has_constant: memory::collect(firsts)?,
            pairs: memory::collect(pairs)?,
            axes: Vec::new(),
        })
    }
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
pub fn add_combination<T: Copy + Into<f64>>(
    block_column: &[[T; 4]],
    weights: [f64; 4],
    values: &mut [f64],
) {
    for (value, functions) in values.iter_mut().zip(block_column) {
        let term = |k: usize| functions[k].into() * weights[k];
        *value += (term(0) + term(1)) + (term(2) + term(3));
    }
}
