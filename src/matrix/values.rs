//! The values of a matrix, and what kind of matrix they make.

use super::pattern::Pattern;
use crate::check::IndexBase;
use crate::error::{Result, fail};
use crate::runtime::memory;

/// The share by which mirror images may differ in a symmetric matrix.
const SYMMETRY: f64 = 1e-12;

#[derive(Default)]
pub struct Values {
    /// One for each slot.
    pub of_slots: Vec<f64>,
    /// The sum of each row, or zero if that is lost in the rounding of its diagonal.
    pub sums: Vec<f64>,
    /// Whether a row holds its diagonal alone, and so fixes its unknown; and the list of those.
    pub is_fixed: Vec<bool>,
    pub fixed: Vec<usize>,
    /// The first two free rows whose entries for each other differ.
    pub asymmetry: Option<[usize; 2]>,
}

impl Values {
    /// Takes in the host's entries, or refuses them.
    pub fn read(&mut self, pattern: &Pattern, entries: &[f64], base: IndexBase) -> Result<()> {
        let size = pattern.size();
        memory::resize(&mut self.of_slots, pattern.columns.len(), 0.0)?;
        memory::resize(&mut self.sums, size, 0.0)?;
        memory::resize(&mut self.is_fixed, size, false)?;
        pattern.gather(entries, &mut self.of_slots);
        self.fixed.clear();
        for row in 0..size {
            let (entries_in_row, diagonal) =
                (&self.of_slots[pattern.row(row)], self.of_slots[pattern.diagonal(row)]);
            let (sum, total, count) =
                entries_in_row.iter().fold((0.0, 0.0, 0), |(sum, total, count), entry| {
                    (sum + entry, total + entry.abs(), count + usize::from(*entry != 0.0))
                });
            if !f64::is_finite(total) {
                return refuse_infinite(pattern, entries, row, base);
            }
            if !diagonal.is_normal() {
                let row = row + base.0;
                fail!(
                    Argument,
                    "row {row} has {diagonal:?} on its diagonal, which must not be zero"
                );
            }
            let is_noise = f64::abs(sum) <= (4 + count) as f64 * f64::EPSILON * total;
            (self.sums[row], self.is_fixed[row]) = (if is_noise { 0.0 } else { sum }, count == 1);
            if count == 1 {
                memory::push(&mut self.fixed, row)?;
            }
        }
        self.classify(pattern, base)
    }

    /// The faces between free rows: the two rows, and their entries for each other.
    fn pairs(&self, pattern: &Pattern) -> impl Iterator<Item = ([usize; 2], [f64; 2])> {
        let rows = (0..pattern.size()).filter(|&row| !self.is_fixed[row]);
        rows.flat_map(move |row| {
            let faces = pattern.upper(row).filter(|&(_, column)| !self.is_fixed[column]);
            faces.map(move |(slot, column)| {
                let slots = [slot, pattern.mirror[slot] as usize];
                ([row, column], slots.map(|slot| self.of_slots[slot]))
            })
        })
    }

    fn classify(&mut self, pattern: &Pattern, base: IndexBase) -> Result<()> {
        let differ = |[upper, lower]: [f64; 2]| (upper - lower).abs() > SYMMETRY * upper.abs();
        let asymmetry = self.pairs(pattern).find(|pair| differ(pair.1)).map(|pair| pair.0);
        self.asymmetry = asymmetry;
        let is_empty = |side: usize| self.pairs(pattern).all(|pair| pair.1[side] == 0.0);
        if let Some(rows) = asymmetry {
            let Some(empty) = (0..2).find(|&side| is_empty(side)) else { return Ok(()) };
            let [row, column] = [rows[1 - empty], rows[empty]].map(|row| row + base.0);
            fail!(
                Argument,
                "row {row} has an entry in column {column}, but the matrix holds one triangle only; give both"
            );
        }
        let is_negative = |row: usize| self.diagonal(pattern, row) < 0.0;
        if (0..pattern.size()).any(|row| is_negative(row) != is_negative(0))
            && let Some((rows, _)) = self.pairs(pattern).find(|&([row, column], entries)| {
                entries[0] != 0.0 && is_negative(row) != is_negative(column)
            })
        {
            let [row, other] = rows.map(|row| row + base.0);
            fail!(
                Argument,
                "the matrix is indefinite: it is symmetric, and row {row} and row {other} have diagonals of opposite signs"
            );
        }
        Ok(())
    }

    #[inline(always)]
    pub fn diagonal(&self, pattern: &Pattern, row: usize) -> f64 {
        self.of_slots[pattern.diagonal(row)]
    }

    /// The row whose other entries outweigh its diagonal most, and by what factor, if any does.
    pub fn weakest_row(&self, pattern: &Pattern) -> Option<(usize, f64)> {
        let factor = |row: usize| {
            let others = pattern.others(row).map(|(slot, _)| self.of_slots[slot].abs());
            (row, others.sum::<f64>() / self.diagonal(pattern, row).abs())
        };
        let worst = (0..pattern.size()).map(factor).max_by(|a, b| a.1.total_cmp(&b.1));
        worst.filter(|worst| worst.1 > 1.001)
    }
}

fn refuse_infinite(pattern: &Pattern, entries: &[f64], row: usize, base: IndexBase) -> Result<()> {
    let Some(entry) = entries.iter().position(|value| !value.is_finite()) else {
        fail!(Argument, "the entries of row {} are too large to add up", row + base.0);
    };
    let [row, column] = pattern.position(entry).map(|index| index + base.0);
    fail!(
        Argument,
        "values[{}], in row {row} and column {column}, is {:?}, but must be finite",
        entry + base.0,
        entries[entry]
    );
}
