//! The factors that bring a matrix nearest to a network: signs alone, a factor for each row such that
//! `s_i a_ij = s_j a_ji`, or one for each column such that `a_ij c_j = a_ji c_i`.
//!
//! Rows are taken along their strongest couplings (Prim), and each balances its entries against
//! those of the rows before it. That is exact if any scaling is, and else averages over the faces.

use super::params::{FAVOUR, IMBALANCE_GROWTH, MAX_MISFIT, SCALED_RANGE};
use super::pattern::Pattern;
use super::values::Values;
use crate::error::Result;
use crate::linalg::graph::Lists;
use crate::linalg::sparsity::ROWS;
use crate::linalg::vector;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use std::collections::BinaryHeap;

/// What is scaled. The numbers are those of the statistic `scaling`.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Side {
    #[default]
    Signs = 0,
    Rows = 1,
    Columns = 2,
}

#[derive(Default)]
pub struct Scaling {
    pub side: Side,
    /// They make every diagonal entry positive.
    pub factors: Vec<f64>,
    /// Whether they are all 1.
    is_trivial: bool,
    /// The mean share of a row's diagonal by which the scaled matrix differs from its network.
    pub misfit: f64,
    /// The part of it that is entries of the diagonal's sign.
    pub positive: f64,
    /// The mean share that the sums of rows and columns had when the side was chosen.
    imbalance: Option<f64>,
    /// The rows in the order in which they are taken, once that has been needed. For each, the
    /// earlier rows that it touches, with the slots of the two entries.
    order: Vec<u32>,
    earlier: Lists<[u32; 3]>,
    /// The couplings that counted when the order was found.
    couplings: usize,
}

impl Scaling {
    /// Fits the factors. It keeps to its side while that serves about as well as it did.
    pub fn update(&mut self, par: &Par, pattern: &Pattern, values: &Values) -> Result<()> {
        memory::resize(&mut self.factors, pattern.size(), 0.0)?;
        if values.asymmetry.is_none() {
            self.imbalance = None;
            return self.fit(par, pattern, values, Side::Signs).map(drop);
        }
        if let Some(old) = self.imbalance
            && self.fit(par, pattern, values, self.side)?
                <= IMBALANCE_GROWTH[0] * old + IMBALANCE_GROWTH[1]
        {
            return Ok(());
        }
        let mut best = (f64::INFINITY, Side::Signs);
        for side in [Side::Signs, Side::Columns, Side::Rows] {
            let imbalance = self.fit(par, pattern, values, side)?;
            best = if imbalance < best.0 { (imbalance, side) } else { best };
        }
        if best.1 != self.side {
            self.fit(par, pattern, values, best.1)?;
        }
        self.imbalance = Some(best.0);
        Ok(())
    }

    /// The factors of the rows and of the columns. A list is empty if its factors are all 1.
    pub fn sides(&self) -> [&[f64]; 2] {
        let factors = if self.is_trivial { &[][..] } else { &self.factors };
        if self.side == Side::Columns { [&[], factors] } else { [factors, &[]] }
    }

    /// The factor of an entry.
    #[inline(always)]
    pub fn of(&self, row: usize, column: usize) -> f64 {
        self.factors[if self.side == Side::Columns { column } else { row }]
    }

    /// The scaled entries of a free row and another for each other. A fixed row is taken to mirror the
    /// free one, whatever it holds.
    #[inline(always)]
    pub fn pair(
        &self,
        pattern: &Pattern,
        values: &Values,
        row: usize,
        (slot, column): (usize, usize),
    ) -> [f64; 2] {
        let entries = &values.of_slots;
        if values.is_fixed[column] {
            return [self.factors[row] * entries[slot]; 2];
        }
        [
            self.of(row, column) * entries[slot],
            self.of(column, row) * entries[pattern.mirror[slot] as usize],
        ]
    }

    /// Returns the imbalance, less its favour.
    fn fit(&mut self, par: &Par, pattern: &Pattern, values: &Values, side: Side) -> Result<f64> {
        self.side = side;
        if side == Side::Signs {
            vector::update(par, &mut self.factors, |row, _| {
                if values.diagonal(pattern, row) < 0.0 { -1.0 } else { 1.0 }
            });
        } else if self.order.is_empty() || self.sweep(pattern, values) != self.couplings {
            // Faces have opened or shut, so the old order may leave coupled rows unrelated.
            (self.order, self.earlier) = order(pattern, values)?;
            self.couplings = self.sweep(pattern, values);
        }
        self.is_trivial = self.factors.iter().all(|&factor| factor == 1.0);
        let imbalance;
        [imbalance, self.misfit, self.positive] = self.measure(par, pattern, values);
        let is_favoured = side == Side::Signs || (side == Side::Rows && self.misfit <= MAX_MISFIT);
        Ok(if is_favoured { FAVOUR * imbalance } else { imbalance })
    }

    /// The imbalance, the misfit and its positive part.
    #[inline(never)]
    fn measure(&self, par: &Par, pattern: &Pattern, values: &Values) -> [f64; 3] {
        let parts = par.map(ranges(pattern.size(), ROWS), |rows| {
            let mut totals = [0.0; 3];
            for row in rows.filter(|&row| !values.is_fixed[row]) {
                let diagonal = self.factors[row] * values.diagonal(pattern, row);
                let (mut of_row, mut of_column, mut skew, mut positive) =
                    (diagonal, diagonal, 0.0, 0.0);
                for other in pattern.others(row) {
                    let [entry, mirrored] = self.pair(pattern, values, row, other);
                    (of_row, of_column) = (of_row + entry, of_column + mirrored);
                    skew += (entry - mirrored).abs();
                    positive += (entry + mirrored).max(0.0);
                }
                let reciprocal = diagonal.recip();
                let share = |sum: f64| (sum.abs() * reciprocal).min(1.0);
                totals[0] += share(of_row) + share(of_column);
                totals[1] += share(0.5 * (skew + positive) - of_row.min(0.0));
                totals[2] += share(0.5 * positive);
            }
            totals
        });
        let free = (pattern.size() - values.fixed.len()).max(1) as f64;
        [0, 1, 2].map(|k| parts.iter().map(|totals| totals[k]).sum::<f64>() / free)
    }

    /// Returns the number of couplings that have both of their entries.
    #[inline(never)]
    fn sweep(&mut self, pattern: &Pattern, values: &Values) -> usize {
        let (entries, mut couplings) = (&values.of_slots, 0);
        for (&row, earlier) in self.order.iter().zip(self.earlier.iter()) {
            let (mut in_row, mut mirrored) = (0.0, 0.0);
            for &[column, slot, mirror] in earlier {
                let slots = if self.side == Side::Rows { [slot, mirror] } else { [mirror, slot] };
                let [entry, other] = slots.map(|slot| entries[slot as usize]);
                if entry != 0.0 && other != 0.0 {
                    in_row += entry.abs();
                    mirrored += (self.factors[column as usize] * other).abs();
                    couplings += 1;
                }
            }
            let diagonal =
                Some(values.diagonal(pattern, row as usize)).filter(|&a| a != 0.0).unwrap_or(1.0);
            let scaled = if in_row > 0.0 { mirrored * (diagonal.abs() / in_row) } else { 1.0 };
            self.factors[row as usize] =
                scaled.clamp(SCALED_RANGE.recip(), SCALED_RANGE) * diagonal.recip();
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
                if strength.is_finite() && strength.abs().to_bits() > best[column] {
                    best[column] = strength.abs().to_bits();
                    front.push((best[column], column));
                }
            }
        }
    }
    earlier.shrink_to_fit();
    Ok((order, earlier))
}
