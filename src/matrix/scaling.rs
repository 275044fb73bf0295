//! The factor of each row that makes a matrix about symmetric: `s_i a_ij = s_j a_ji`.
//!
//! Rows are taken along their strongest couplings (Prim), and each balances its entries against
//! those of the rows before it. That is exact if any scaling is, and else averages over the faces.

use super::pattern::Pattern;
use super::values::Values;
use crate::error::Result;
use crate::linalg::memory;
use std::collections::BinaryHeap;

/// How far from 1 a scaled diagonal may be. Only a matrix of another kind comes near it.
const RANGE: f64 = 1e100;

#[derive(Default)]
pub struct Scaling {
    /// They make every diagonal entry positive.
    pub factors: Vec<f64>,
    /// The rows in the order in which they are taken, once that has been needed.
    order: Vec<u32>,
}

impl Scaling {
    pub fn update(&mut self, pattern: &Pattern, values: &Values) -> Result<()> {
        memory::resize(&mut self.factors, pattern.size(), 0.0)?;
        if values.asymmetry.is_none() {
            let rows = self.factors.iter_mut().enumerate();
            rows.for_each(|(row, factor)| *factor = values.diagonal(pattern, row).signum());
            return Ok(());
        }
        // A row that finds nothing to go by shows that faces have opened or shut.
        if self.order.is_empty() || !self.sweep(pattern, values) {
            self.order = order(pattern, values)?;
            self.sweep(pattern, values);
        }
        Ok(())
    }

    /// False if the order has left coupled rows with unrelated factors.
    fn sweep(&mut self, pattern: &Pattern, values: &Values) -> bool {
        let (entries, mut fits) = (&values.of_slots, true);
        self.factors.fill(0.0);
        for &mark in &self.order {
            let (row, mut own, mut mirrored) = ((mark & !ROOT) as usize, 0.0, 0.0);
            for (slot, column) in pattern.others(row) {
                let other = (self.factors[column] * entries[pattern.mirror[slot] as usize]).abs();
                let counts = other > 0.0 && entries[slot] != 0.0;
                own += if counts { entries[slot].abs() } else { 0.0 };
                mirrored += if counts { other } else { 0.0 };
            }
            fits &= (own > 0.0) == (mark & ROOT == 0);
            let diagonal = values.diagonal(pattern, row);
            let scaled = if own > 0.0 { mirrored * (diagonal.abs() / own) } else { 1.0 };
            self.factors[row] = scaled.clamp(RANGE.recip(), RANGE) / diagonal;
        }
        fits
    }
}

/// Marks the first row of each connected part in the order.
const ROOT: u32 = 1 << 31;

fn order(pattern: &Pattern, values: &Values) -> Result<Vec<u32>> {
    let share = |slot: usize, row: usize| values.of_slots[slot] / values.diagonal(pattern, row);
    let mut order = memory::reserve(pattern.size())?;
    // The strongest coupling of each row to those that are taken, or the most if it is taken itself.
    let mut best = memory::filled(0, pattern.size())?;
    let mut front = BinaryHeap::from(memory::reserve::<(u64, u32)>(pattern.face_count() + 1)?);
    for root in 0..pattern.size() as u32 {
        front.push((0, root | ROOT));
        while let Some((_, mark)) = front.pop() {
            let row = (mark & !ROOT) as usize;
            if std::mem::replace(&mut best[row], u64::MAX) == u64::MAX {
                continue;
            }
            order.push(mark);
            for (slot, column) in pattern.others(row) {
                let strength = share(slot, row) * share(pattern.mirror[slot] as usize, column);
                if strength.abs().to_bits() > best[column] {
                    best[column] = strength.abs().to_bits();
                    front.push((best[column], column as u32));
                }
            }
        }
    }
    Ok(order)
}
