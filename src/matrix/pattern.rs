//! The host's entries, as slots of a symmetric pattern.

use crate::error::{Result, fail};
use crate::linalg::graph::Lists;
use crate::linalg::sparsity::{ROWS, Sparsity};
use crate::linalg::vector;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use std::ops::{Deref, Range};

/// With these limits every slot fits in 31 bits.
const MAX_ROWS: usize = 500_000_000;
const MAX_ENTRIES: usize = 800_000_000;

pub struct Pattern {
    sparsity: Sparsity,
    /// The slot of each slot's mirror image, and of each of the host's entries.
    pub mirror: Vec<u32>,
    pub slots: Vec<u32>,
    /// Whether the host's entries come row after row.
    is_by_rows: bool,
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

impl Deref for Pattern {
    type Target = Sparsity;

    fn deref(&self) -> &Sparsity {
        &self.sparsity
    }
}

impl Pattern {
    /// From the row and the column of each entry, in any order and with repeats.
    pub fn new(par: &Par, size: usize, [rows, mut columns]: [Vec<u32>; 2]) -> Result<Self> {
        // Not sprs's conversion, which cannot report a failure to allocate.
        let given = Lists::group(size, || {
            rows.iter().map(|&row| row as usize).zip(columns.iter().copied())
        })?;
        let missing = par.map(ranges(size, ROWS), |rows| unmirrored(&given, rows));
        let missing = missing.into_iter().collect::<Result<Vec<_>>>()?;
        let missing = Lists::group(size, || missing.iter().flatten().copied())?;
        let whole = Lists::build(par, size, |row, columns| {
            columns.extend(given.row(row).iter().chain(missing.row(row)));
            if !columns.contains(&(row as u32)) {
                columns.push(row as u32);
            }
            columns.sort_unstable();
            columns.dedup();
        })?;
        drop((given, missing));
        let sparsity = Sparsity::new(par, whole)?;
        let mirror = sparsity.map(par, |row, column| sparsity.slot(column, row) as u32)?;
        par.for_each(vector::chunks(&mut columns), |(first, columns)| {
            for (&row, column) in rows[first..].iter().zip(columns) {
                *column = sparsity.slot(row as usize, *column as usize) as u32;
            }
        });
        Ok(Self { sparsity, mirror, slots: columns, is_by_rows: rows.is_sorted() })
    }

    /// The pairs of entries off the diagonal. Row after row, the slots after the diagonal stand for them.
    pub fn face_count(&self) -> usize {
        (self.columns.len() - self.size()) / 2
    }

    /// The row and the column of one of the host's entries.
    pub fn position(&self, entry: usize) -> [usize; 2] {
        let slot = self.slots[entry];
        [self.mirror[slot as usize], slot].map(|slot| self.columns[slot as usize] as usize)
    }

    /// Sets each slot to the sum of the host's entries there.
    pub fn gather(&self, par: &Par, entries: &[f64], values: &mut [f64]) {
        let add = |first: usize, values: &mut [f64]| {
            let [start, end] = [first, first + values.len()]
                .map(|bound| self.slots.partition_point(|&slot| (slot as usize) < bound));
            values.fill(0.0);
            for (&slot, entry) in self.slots[start..end].iter().zip(&entries[start..end]) {
                values[slot as usize - first] += entry;
            }
        };
        if self.is_by_rows {
            par.for_each(self.chunks(values), |(rows, values)| {
                add(self.row(rows.start).start, values)
            });
        } else {
            add(0, values);
        }
    }
}

/// The mirror images that the entries of some rows may lack. A long row is not searched.
fn unmirrored(given: &Lists<u32>, rows: Range<usize>) -> Result<Vec<(usize, u32)>> {
    let mut missing = Vec::new();
    for row in rows {
        for &column in given.row(row) {
            let mirrored = given.row(column as usize);
            if mirrored.len() > 128 || !mirrored.contains(&(row as u32)) {
                memory::push(&mut missing, (column as usize, row as u32))?;
            }
        }
    }
    Ok(missing)
}
