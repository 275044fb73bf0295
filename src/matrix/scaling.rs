//! The factor of each row that makes a matrix about symmetric: `s_i a_ij = s_j a_ji`.
//!
//! Rows are taken along their strongest couplings (Prim), and each balances its entries against
//! those of the rows before it. That is exact if any scaling is, and else averages over the faces.

use super::pattern::Pattern;
use super::values::Values;
use crate::error::Result;
use crate::linalg::graph::Lists;
use crate::runtime::memory;
use std::collections::BinaryHeap;

/// How far from 1 a scaled diagonal may be. Only a matrix of another kind comes near it.
const RANGE: f64 = 1e100;

#[derive(Default)]
pub struct Scaling {
    /// They make every diagonal entry positive.
    pub factors: Vec<f64>,
    /// Whether they are all 1.
    pub is_trivial: bool,
    /// The rows in the order in which they are taken, once that has been needed. For each, the
    /// earlier rows that it touches, with the slots of the two entries.
    order: Vec<u32>,
    earlier: Lists<[u32; 3]>,
    /// The couplings that counted when the order was found.
    couplings: usize,
}

impl Scaling {
    pub fn update(&mut self, pattern: &Pattern, values: &Values) -> Result<()> {
        memory::resize(&mut self.factors, pattern.size(), 0.0)?;
        if values.asymmetry.is_none() {
            let rows = self.factors.iter_mut().enumerate();
            rows.for_each(|(row, factor)| *factor = values.diagonal(pattern, row).signum());
        } else if self.order.is_empty() || self.sweep(pattern, values) != self.couplings {
            // Faces have opened or shut, so the old order may leave coupled rows unrelated.
            (self.order, self.earlier) = order(pattern, values)?;
            self.couplings = self.sweep(pattern, values);
        }
        self.is_trivial = self.factors.iter().all(|&factor| factor == 1.0);
        Ok(())
    }

    /// Returns the number of couplings that have both of their entries.
    #[inline(never)]
    fn sweep(&mut self, pattern: &Pattern, values: &Values) -> usize {
        let (entries, mut couplings) = (&values.of_slots, 0);
        for (&row, earlier) in self.order.iter().zip(self.earlier.iter()) {
            let (mut in_row, mut mirrored) = (0.0, 0.0);
            for &[column, slot, mirror] in earlier {
                let (entry, other) = (entries[slot as usize], entries[mirror as usize]);
                if entry != 0.0 && other != 0.0 {
                    in_row += entry.abs();
                    mirrored += (self.factors[column as usize] * other).abs();
                    couplings += 1;
                }
            }
            let diagonal = values.diagonal(pattern, row as usize);
            let scaled = if in_row > 0.0 { mirrored * (diagonal.abs() / in_row) } else { 1.0 };
            self.factors[row as usize] = scaled.clamp(RANGE.recip(), RANGE) * diagonal.recip();
        }
        couplings
    }
}

fn order(pattern: &Pattern, values: &Values) -> Result<(Vec<u32>, Lists<[u32; 3]>)> {
    const TAKEN: u64 = u64::MAX;
    let share = |slot: usize, row: usize| values.of_slots[slot] / values.diagonal(pattern, row);
    let (mut order, mut earlier) = (memory::reserve(pattern.size())?, Lists::default());
    // The strongest coupling of each row to those that are taken.
    let mut best = memory::filled(0, pattern.size())?;
    let mut front = BinaryHeap::from(memory::reserve::<(u64, usize)>(pattern.face_count() + 1)?);
    for root in 0..pattern.size() {
        front.push((0, root));
        while let Some((_, row)) = front.pop() {
            if std::mem::replace(&mut best[row], TAKEN) == TAKEN {
                continue;
            }
            order.push(row as u32);
            let taken = pattern.others(row).filter(|&(_, column)| best[column] == TAKEN);
            earlier.push(
                taken.map(|(slot, column)| [column as u32, slot as u32, pattern.mirror[slot]]),
            )?;
            for (slot, column) in pattern.others(row) {
                let strength = share(slot, row) * share(pattern.mirror[slot] as usize, column);
                if strength.abs().to_bits() > best[column] {
                    best[column] = strength.abs().to_bits();
                    front.push((best[column], column));
                }
            }
        }
    }
    earlier.shrink_to_fit();
    Ok((order, earlier))
}
