//! The directions in which each row is coupled, to tell when the aggregates no longer follow them.

use super::params::{MAX_OPENED, MAX_TURN};
use super::pattern::Pattern;
use super::values::Values;
use crate::error::Result;
use crate::linalg::sparsity::ROWS;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};

/// The whole of a row's coupling.
const WHOLE: f64 = 254.0;

/// Each entry's share of its row's coupling, which is 0 only if it is shut.
pub struct Directions(Vec<u8>);

#[inline(always)]
fn shares(pattern: &Pattern, values: &Values, row: usize) -> impl Iterator<Item = u8> {
    let (entries, diagonal) = (&values.of_slots[pattern.row(row)], pattern.diagonal(row));
    let total = entries.iter().map(|a| a.abs()).sum::<f64>() - values.of_slots[diagonal].abs();
    let factor = if values.is_fixed[row] { 0.0 } else { WHOLE / total };
    let share = move |a: f64| ((a.abs() * factor) as u8).saturating_add(u8::from(a != 0.0));
    pattern
        .row(row)
        .zip(entries)
        .map(move |(slot, &a)| share(if slot == diagonal { 0.0 } else { a }))
}

impl Directions {
    pub fn new(par: &Par, pattern: &Pattern, values: &Values) -> Result<Self> {
        let mut all = memory::filled(0, pattern.columns.len())?;
        par.for_each(pattern.chunks(&mut all), |(rows, part)| {
            let new = rows.flat_map(|row| shares(pattern, values, row));
            new.enumerate().for_each(|(slot, share)| part[slot] = share);
        });
        Ok(Self(all))
    }

    /// Whether much of the coupling has moved to other entries, or many have opened.
    #[inline(never)]
    pub fn have_turned(&self, par: &Par, pattern: &Pattern, values: &Values) -> bool {
        let parts = par.map(ranges(pattern.size(), ROWS), |rows| {
            let (mut moved, mut opened, mut open) = (0, 0, 0);
            for row in rows {
                for (new, &old) in shares(pattern, values, row).zip(&self.0[pattern.row(row)]) {
                    moved += u64::from(new.saturating_sub(old));
                    opened += u64::from((new > 0) & (old == 0));
                    open += u64::from(new > 0);
                }
            }
            [moved, opened, open]
        });
        let [moved, opened, open] =
            [0, 1, 2].map(|k| parts.iter().map(|part| part[k]).sum::<u64>() as f64);
        let free = (pattern.size() - values.fixed.len()) as f64;
        moved > MAX_TURN * WHOLE * free || opened > MAX_OPENED * open
    }
}
