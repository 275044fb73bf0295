//! The host's entries in sorted rows, with the diagonal and the mirror image of every entry.
//!
//! An entry's place in these rows is its *slot*.

use crate::error::{Result, fail};
use crate::linalg::vector;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use std::ops::Range;

/// With these limits every slot fits in 31 bits.
const MAX_ROWS: usize = 500_000_000;
const MAX_ENTRIES: usize = 800_000_000;

pub struct Pattern {
    start: Vec<u32>,
    pub columns: Vec<u32>,
    /// The slot of each row's diagonal entry, of each slot's mirror image, and of each of the
    /// host's entries.
    diagonal: Vec<u32>,
    pub mirror: Vec<u32>,
    pub slots: Vec<u32>,
}

pub fn check_size(rows: usize, entries: usize) -> Result<()> {
    if rows == 0 {
        fail!(Argument, "the matrix has 0 rows, but must have at least 1");
    }
    if rows > MAX_ROWS || entries > MAX_ENTRIES {
        fail!(
            Limit,
            "the matrix has {rows} rows and {entries} entries; the limits are {MAX_ROWS} and {MAX_ENTRIES}"
        );
    }
    Ok(())
}

impl Pattern {
    /// From the row and the column of each entry, in any order and with repeats.
    pub fn new(size: usize, [rows, columns]: [Vec<u32>; 2]) -> Result<Self> {
        // Not sprs's conversion, which cannot report a failure to allocate.
        let given = || rows.iter().copied().zip(columns.iter().copied());
        let all = || {
            let mirrored = given().flat_map(|(row, column)| [(row, column), (column, row)]);
            mirrored.chain((0..size as u32).map(|row| (row, row)))
        };
        let mut bounds = memory::filled(0_usize, size + 1)?;
        all().for_each(|(row, _)| bounds[row as usize] += 1);
        (0..size).for_each(|row| bounds[row + 1] += bounds[row]);
        let mut whole = memory::filled(0, bounds[size])?;
        all().for_each(|(row, column)| {
            bounds[row as usize] -= 1;
            whole[bounds[row as usize]] = column;
        });
        let (mut start, mut kept) = (memory::filled(0, size + 1)?, 0);
        for row in 0..size {
            whole[bounds[row]..bounds[row + 1]].sort_unstable();
            for place in bounds[row]..bounds[row + 1] {
                if kept == start[row] as usize || whole[kept - 1] != whole[place] {
                    (whole[kept], kept) = (whole[place], kept + 1);
                }
            }
            start[row + 1] = kept as u32;
        }
        let columns_of =
            |row: u32| &whole[start[row as usize] as usize..start[row as usize + 1] as usize];
        let slot = |row: u32, column: u32| {
            start[row as usize] + columns_of(row).partition_point(|&other| other < column) as u32
        };
        let diagonal = memory::collect((0..size as u32).map(|row| slot(row, row)))?;
        let mut mirror = memory::reserve(kept)?;
        for row in 0..size as u32 {
            mirror.extend(columns_of(row).iter().map(|&column| slot(column, row)));
        }
        let slots = memory::collect(given().map(|(row, column)| slot(row, column)))?;
        Ok(Self { start, columns: memory::copy(&whole[..kept])?, diagonal, mirror, slots })
    }

    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.start[row] as usize..self.start[row + 1] as usize
    }

    #[inline(always)]
    pub fn diagonal(&self, row: usize) -> usize {
        self.diagonal[row] as usize
    }

    /// The slots and the columns of a row, without its diagonal.
    #[inline(always)]
    pub fn others(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let all = self.row(row).zip(&self.columns[self.row(row)]);
        all.map(|(slot, &column)| (slot, column as usize)).filter(move |entry| entry.1 != row)
    }

    /// The slots and the columns after a row's diagonal. Row after row, these are the faces.
    #[inline(always)]
    pub fn upper(&self, row: usize) -> impl Iterator<Item = (usize, usize)> {
        let slots = self.diagonal(row) + 1..self.row(row).end;
        slots.clone().zip(&self.columns[slots]).map(|(slot, &column)| (slot, column as usize))
    }

    pub fn face_count(&self) -> usize {
        (self.columns.len() - self.size()) / 2
    }

    /// The row and the column of one of the host's entries.
    pub fn position(&self, entry: usize) -> [usize; 2] {
        let slot = self.slots[entry];
        [self.mirror[slot as usize], slot].map(|slot| self.columns[slot as usize] as usize)
    }

    /// Sets each slot to the sum of the host's entries there.
    pub fn gather(&self, entries: &[f64], values: &mut [f64]) {
        values.fill(0.0);
        self.slots.iter().zip(entries).for_each(|(&slot, entry)| values[slot as usize] += entry);
    }

    /// Sets `out = A x`.
    #[inline(never)]
    pub fn multiply(&self, par: &Par, values: &[f64], x: &[f64], out: &mut [f64]) {
        vector::update(par, out, |row, _| {
            let terms = values[self.row(row)].iter().zip(&self.columns[self.row(row)]);
            terms.fold(0.0, |sum, (value, &column)| sum + value * x[column as usize])
        });
    }
}
