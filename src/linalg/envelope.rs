//! Cholesky factors of the small matrices of one block or neighbourhood.

use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::simd::{Lanes, dot, vectorised};

/// A pivot this small beside its diagonal entry is rounding error: its unknown is set to zero.
const PIVOT_FLOOR: f64 = 1e-15;

/// The lower triangle of a symmetric matrix, each row from its first entry to the diagonal.
pub struct Envelope {
    start: Vec<usize>,
    values: Vec<f64>,
}

/// The factor of an [`Envelope`], with the reciprocal of each pivot on the diagonal.
pub struct Factor(Envelope);

impl Envelope {
    /// A zero matrix whose rows begin at the given columns.
    pub fn new(first_columns: impl ExactSizeIterator<Item = usize>) -> Result<Self> {
        let mut start = memory::filled(0, first_columns.len() + 1)?;
        for (row, first) in first_columns.enumerate() {
            start[row + 1] = start[row] + row + 1 - first;
        }
        let values = memory::filled(0.0, start[start.len() - 1])?;
        Ok(Self { start, values })
    }

    pub fn len(&self) -> usize {
        self.start.len() - 1
    }

    /// Adds to an entry with `column <= row`.
    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        self.values[self.start[row + 1] - 1 - (row - column)] += value;
    }

    /// A row's entries left of the diagonal, and its diagonal entry.
    #[inline(always)]
    fn row(&self, row: usize) -> (&[f64], f64) {
        let last = self.start[row + 1] - 1;
        (&self.values[self.start[row]..last], self.values[last])
    }

    pub fn factor(mut self) -> Factor {
        vectorised!(for row in 0..self.len() {
            let (done, rest) = self.values.split_at_mut(self.start[row]);
            let width = self.start[row + 1] - self.start[row] - 1;
            for k in 0..width {
                let column = row - width + k;
                let last = self.start[column + 1] - 1;
                let shared = k.min(last - self.start[column]);
                let sum = dot(&rest[k - shared..k], &done[last - shared..last]);
                rest[k] = (rest[k] - sum) * done[last];
            }
            let pivot = rest[width] - dot(&rest[..width], &rest[..width]);
            let is_sound = pivot > PIVOT_FLOOR * rest[width];
            rest[width] = if is_sound { pivot.sqrt().recip() } else { 0.0 };
        });
        Factor(self)
    }
}

impl Factor {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Solves for eight right-hand sides in place.
    pub fn solve(&self, x: &mut [Lanes]) {
        vectorised!({
            for row in 0..x.len() {
                let (left, reciprocal) = self.0.row(row);
                let mut sum = x[row];
                for (&entry, &known) in left.iter().zip(&x[row - left.len()..row]) {
                    sum -= known * entry;
                }
                x[row] = sum * reciprocal;
            }
            for row in (0..x.len()).rev() {
                let (left, reciprocal) = self.0.row(row);
                let value = x[row] * reciprocal;
                x[row] = value;
                for (&entry, open) in left.iter().zip(&mut x[row - left.len()..row]) {
                    *open -= value * entry;
                }
            }
        })
    }
}
