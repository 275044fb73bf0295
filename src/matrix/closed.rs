//! Closed regions: connected free rows that nothing holds, so that the matrix is singular on them.
//!
//! A region is closed if it touches no fixed row, and the sums of its rows, or those of its columns,
//! are noise. That noise is taken out of the diagonal.

use super::params::{BOTH_SIGNS, NOISE};
use super::pattern::Pattern;
use super::values::{Values, significant_sum};
use crate::error::Result;
use crate::linalg::graph::{DisjointSets, Lists};
use crate::runtime::memory;

/// What the sums of a region come to, each beside its diagonal: the positive ones, and the negative.
/// One that is too large for noise counts as infinite.
#[derive(Clone, Copy, Default)]
struct Sums([f64; 2]);

impl Sums {
    fn add(&mut self, share: impl FnOnce() -> f64) {
        if self.0[0].is_finite() {
            match share() {
                share if share.abs() > NOISE => self.0[0] = f64::INFINITY,
                share => self.0[usize::from(share < 0.0)] += share.abs(),
            }
        }
    }

    fn are_noise(self) -> bool {
        self.0[0].min(self.0[1]) >= BOTH_SIGNS * self.0[0].max(self.0[1])
    }
}

/// Lists the closed regions in the values, and makes their sums zero.
pub fn close(pattern: &Pattern, values: &mut Values) -> Result<()> {
    let (regions, count) = regions(pattern, values)?;
    let of_column = |values: &Values, row: usize| {
        significant_sum(pattern.row(row).map(|slot| values.of_slots[pattern.mirror[slot] as usize]))
            [0]
    };
    let mut sums = memory::filled([Sums::default(); 2], count)?;
    for (row, &region) in regions.iter().enumerate() {
        let [of_rows, of_columns] = &mut sums[region as usize];
        let diagonal = || values.diagonal(pattern, row);
        of_rows.add(|| if values.is_fixed[row] { 1.0 } else { values.sums[row] / diagonal() });
        let is_left_out = values.is_fixed[row] || values.asymmetry.is_none();
        of_columns.add(|| if is_left_out { 1.0 } else { of_column(values, row) / diagonal() });
    }
    values.closed = Lists::default();
    let is_closed = |region: u32| sums[region as usize].iter().any(|sums| sums.are_noise());
    if !(0..count as u32).any(is_closed) {
        return Ok(());
    }
    let rows = || regions.iter().zip(0..).filter(|row| is_closed(*row.0));
    let members = Lists::group(count, || rows().map(|(&region, row)| (region as usize, row)))?;
    for (rows, [of_rows, _]) in members.iter().zip(&sums).filter(|region| !region.0.is_empty()) {
        for row in rows.iter().map(|&row| row as usize) {
            let noise = if of_rows.are_noise() { values.sums[row] } else { of_column(values, row) };
            values.of_slots[pattern.diagonal(row)] -= noise;
            values.sums[row] -= noise;
        }
        let diagonal = |row: &&u32| values.diagonal(pattern, **row as usize).abs().to_bits();
        let centre = rows.iter().max_by_key(diagonal);
        let others = rows.iter().filter(|&row| Some(row) != centre);
        values.closed.push(centre.into_iter().chain(others).copied())?;
    }
    Ok(())
}

/// Each row's connected region, and their number.
#[inline(never)]
fn regions(pattern: &Pattern, values: &Values) -> Result<(Vec<u32>, usize)> {
    let (mut sets, entries) = (DisjointSets::new(pattern.size())?, &values.of_slots);
    for row in 0..pattern.size() {
        for (slot, column) in pattern.lower(row) {
            if entries[slot] != 0.0 || entries[pattern.mirror[slot] as usize] != 0.0 {
                sets.join(row as u32, column as u32);
            }
        }
    }
    Ok(sets.into_labels())
}
