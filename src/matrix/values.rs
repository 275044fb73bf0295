//! The values of a matrix, and what kind of matrix they make.

use super::params::{DOMINANT_ROW, FIXED_ROW, SYMMETRY};
use super::pattern::Pattern;
use crate::check::IndexBase;
use crate::error::{Result, fail};
use crate::linalg::graph::Lists;
use crate::linalg::sparsity::ROWS;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use std::ops::Range;

#[derive(Default)]
pub struct Values {
    /// One for each slot.
    pub of_slots: Vec<f64>,
    /// The sum of each row, or zero if that is lost in the rounding of its diagonal.
    pub sums: Vec<f64>,
    /// Whether a row is empty or its diagonal is all that counts, so that it fixes its unknown; and the
    /// list of those. The other rows are *free*.
    pub is_fixed: Vec<bool>,
    pub fixed: Vec<usize>,
    /// The fixed rows, and those whose diagonal far outweighs the rest.
    pub dominant: Vec<usize>,
    /// The rows of each closed region, with that of the largest diagonal first.
    pub closed: Lists<u32>,
    /// The first two free rows whose entries for each other differ.
    pub asymmetry: Option<[usize; 2]>,
}

/// The sum of some entries, or zero if rounding could have made it; and the sum of their magnitudes.
#[inline(always)]
pub fn significant_sum(entries: impl Iterator<Item = f64>) -> [f64; 2] {
    let (sum, total, count) = entries.fold((0.0, 0.0, 4.0), |(sum, total, count), entry| {
        (sum + entry, total + entry.abs(), count + f64::from(entry != 0.0))
    });
    [if f64::abs(sum) <= count * f64::EPSILON * total { 0.0 } else { sum }, total]
}

impl Values {
    /// Takes in the host's entries, or refuses them.
    pub fn read(
        &mut self,
        par: &Par,
        pattern: &Pattern,
        entries: &[f64],
        base: IndexBase,
    ) -> Result<()> {
        let (size, Self { of_slots, sums, is_fixed, .. }) = (pattern.size(), &mut *self);
        memory::resize(of_slots, pattern.columns.len(), 0.0)?;
        memory::resize(sums, size, 0.0)?;
        memory::resize(is_fixed, size, false)?;
        pattern.gather(par, entries, of_slots);
        let chunks = ranges(size, ROWS).zip(sums.chunks_mut(ROWS).zip(is_fixed.chunks_mut(ROWS)));
        let dominant = par.map(chunks, |(rows, (sums, is_fixed))| {
            let mut dominant = Vec::new();
            for (row, (sum, is_fixed)) in rows.zip(sums.iter_mut().zip(is_fixed)) {
                let diagonal = of_slots[pattern.diagonal(row)];
                let [net, total] = significant_sum(of_slots[pattern.row(row)].iter().copied());
                if !total.is_finite() {
                    refuse_infinite(pattern, entries, row, base)?;
                }
                if total > 0.0 && !diagonal.is_normal() {
                    refuse_constraint(row + base.0, diagonal)?;
                }
                let others = total - diagonal.abs();
                (*sum, *is_fixed) = (net, others <= FIXED_ROW * diagonal.abs());
                if others <= DOMINANT_ROW * diagonal.abs() {
                    memory::push(&mut dominant, row)?;
                }
            }
            Ok(dominant)
        });
        let dominant = dominant.into_iter().collect::<Result<Vec<_>>>()?;
        memory::refill(&mut self.dominant, dominant.into_iter().flatten())?;
        memory::refill(
            &mut self.fixed,
            self.dominant.iter().copied().filter(|&row| self.is_fixed[row]),
        )?;
        if self.empty(pattern).count() == size {
            fail!(Argument, "every row is empty: not even row {} has a diagonal", base.0);
        }
        self.classify(par, pattern, base)
    }

    /// The rows that are all zeros, as those of inactive cells may be.
    pub fn empty(&self, pattern: &Pattern) -> impl Iterator<Item = usize> {
        self.fixed.iter().copied().filter(|&row| self.diagonal(pattern, row) == 0.0)
    }

    /// The faces from some free rows to later ones: the two rows, and their entries for each other.
    fn pairs(
        &self,
        pattern: &Pattern,
        rows: Range<usize>,
    ) -> impl Iterator<Item = ([usize; 2], [f64; 2])> {
        let rows = rows.filter(|&row| !self.is_fixed[row]);
        rows.flat_map(move |row| {
            let faces = pattern.upper(row).filter(|&(_, column)| !self.is_fixed[column]);
            faces.map(move |(slot, column)| {
                let slots = [slot, pattern.mirror[slot] as usize];
                ([row, column], slots.map(|slot| self.of_slots[slot]))
            })
        })
    }

    fn classify(&mut self, par: &Par, pattern: &Pattern, base: IndexBase) -> Result<()> {
        let differ = |&(rows, [upper, lower]): &([usize; 2], [f64; 2])| {
            let (gap, diagonal) =
                ((upper - lower).abs(), |k: usize| self.diagonal(pattern, rows[k]).abs());
            gap > SYMMETRY[0] * upper.abs() && gap > SYMMETRY[1] * diagonal(0).min(diagonal(1))
        };
        let size = pattern.size();
        let found = par.map(ranges(size, ROWS), |rows| self.pairs(pattern, rows).find(differ));
        let asymmetry = found.into_iter().flatten().next().map(|pair| pair.0);
        self.asymmetry = asymmetry;
        let is_empty = |side: usize| self.pairs(pattern, 0..size).all(|pair| pair.1[side] == 0.0);
        if let Some(rows) = asymmetry {
            let Some(empty) = (0..2).find(|&side| is_empty(side)) else { return Ok(()) };
            let [row, column] = [rows[1 - empty], rows[empty]].map(|row| row + base.0);
            fail!(
                Argument,
                "row {row} has an entry in column {column}, but the matrix holds one triangle only; give both"
            );
        }
        let is_negative = |row: usize| self.diagonal(pattern, row) < 0.0;
        if (0..size).any(|row| is_negative(row) != is_negative(0))
            && let Some((rows, _)) =
                self.pairs(pattern, 0..size).find(|&([row, column], entries)| {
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
        let worst = (0..pattern.size())
            .filter(|&row| !self.is_fixed[row])
            .map(factor)
            .max_by(|a, b| a.1.total_cmp(&b.1));
        worst.filter(|worst| worst.1 > 1.001)
    }
}

fn refuse_constraint(row: usize, diagonal: f64) -> Result<()> {
    fail!(
        Argument,
        "row {row} has entries, but {diagonal:?} on its diagonal, so it is a constraint and no balance; leave it and its multiplier out, and meet it after the solve or through a Schur complement"
    );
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
