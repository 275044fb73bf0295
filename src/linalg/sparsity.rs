//! The pattern of a square matrix in sorted rows, with the diagonal and the mirror image of every entry.
//!
//! An entry's place in these rows is its *slot*.

use super::graph::Lists;
use super::vector::{self, CHUNK};
use crate::error::{Result, fail};
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges, split};
use std::ops::Range;

/// The rows in one chunk of parallel work on the entries.
pub const ROWS: usize = CHUNK / 4;

pub struct Sparsity {
    start: Vec<u32>,
    pub columns: Vec<u32>,
    /// The slot of each row's diagonal entry.
    diagonal: Vec<u32>,
}

impl Sparsity {
    /// From the sorted columns of each row.
    pub fn new(par: &Par, rows: Lists<u32>) -> Result<Self> {
        let (size, count) = (rows.len(), rows.entries().len());
        if u32::try_from(count).is_err() {
            fail!(Limit, "a matrix would have {count} entries; the limit is {}", u32::MAX);
        }
        let ends = (0..size).map(|row| rows.range(row).end as u32);
        let start = memory::collect([0].into_iter().chain(ends))?;
        let mut diagonal = memory::filled(0, size)?;
        par.for_each(vector::chunks(&mut diagonal), |(first, slots)| {
            for (row, slot) in (first..).zip(slots) {
                let lower = rows.row(row).partition_point(|&column| (column as usize) < row);
                *slot = start[row] + lower as u32;
            }
        });
        Ok(Self { start, columns: rows.into_entries(), diagonal })
    }

    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    /// The slots of some consecutive rows.
    #[inline(always)]
    pub fn slots(&self, rows: Range<usize>) -> Range<usize> {
        self.start[rows.start] as usize..self.start[rows.end] as usize
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.slots(row..row + 1)
    }

    #[inline(always)]
    pub fn diagonal(&self, row: usize) -> usize {
        self.diagonal[row] as usize
    }

    /// The slot of an entry, which must be in the pattern.
    #[inline(always)]
    pub fn slot(&self, row: usize, column: usize) -> usize {
        let columns = &self.columns[self.row(row)];
        self.row(row).start + columns.partition_point(|&other| (other as usize) < column)
    }

    /// Some slots with their columns.
    #[inline(always)]
    pub fn entries(&self, slots: Range<usize>) -> impl Iterator<Item = (usize, usize)> {
        slots.clone().zip(&self.columns[slots]).map(|(slot, &column)| (slot, column as usize))
    }

    /// The slots and the columns of a row, without its diagonal.
    #[inline(always)]
    pub fn others(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        self.entries(self.row(row)).filter(move |entry| entry.1 != row)
    }

    /// Those before its diagonal.
    #[inline(always)]
    pub fn lower(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        self.entries(self.row(row).start..self.diagonal(row))
    }

    /// Those after its diagonal.
    #[inline(always)]
    pub fn upper(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        self.entries(self.diagonal(row) + 1..self.row(row).end)
    }

    /// Chunks of rows, each with its part of a list that has a value for each slot.
    pub fn chunks<'a, T>(
        &self,
        of_slots: &'a mut [T],
    ) -> impl Iterator<Item = (Range<usize>, &'a mut [T])> {
        let rows = || ranges(self.size(), ROWS);
        rows().zip(split(of_slots, rows().map(|rows| self.slots(rows).len())))
    }

    /// A value for each slot, from its row and its column.
    pub fn map<T: Copy + Default + Send>(
        &self,
        par: &Par,
        rule: impl Fn(usize, usize) -> T + Sync,
    ) -> Result<Vec<T>> {
        let mut values = memory::filled(T::default(), self.columns.len())?;
        par.for_each(self.chunks(&mut values), |(rows, values)| {
            let first = self.row(rows.start).start;
            for row in rows {
                for (slot, column) in self.entries(self.row(row)) {
                    values[slot - first] = rule(row, column);
                }
            }
        });
        Ok(values)
    }

    /// Sets `out = A x`.
    #[inline(never)]
    pub fn multiply(&self, par: &Par, values: &[f64], x: &[f64], out: &mut [f64]) {
        par.for_each(ranges(self.size(), ROWS).zip(out.chunks_mut(ROWS)), |(rows, out)| {
            for (row, out) in rows.zip(out) {
                let terms = values[self.row(row)].iter().zip(&self.columns[self.row(row)]);
                *out = terms.fold(0.0, |sum, (value, &column)| sum + value * x[column as usize]);
            }
        });
    }
}
