//! The conservative flux of any `x`: `-a_ij (x_i - x_j)` from row to row and `sum_j(a_ij) x_i` to the
//! outside, with the residual carried along a spanning tree.
//!
//! The edges are slots. A diagonal, or the column of a fixed row, leads to the outside.

use super::pattern::Pattern;
use super::values::Values;
use crate::check::IndexBase;
use crate::error::{Result, fail};
use crate::flux::tree::Tree;
use crate::linalg::graph::NONE;
use crate::linalg::vector::{self, ExactSum};
use crate::operator::forest::{self, Candidate};
use crate::problem::regions::BALANCE;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::solve::conserve::{MAX_PASSES, ROUND_OFF};

/// What is made for one set of values.
pub struct Conserver {
    tree: Tree,
    /// Each row's region, and the root of each region that has no way out.
    regions: Vec<u32>,
    closed: Vec<u32>,
}

impl Conserver {
    pub fn new(par: &Par, pattern: &Pattern, values: &Values) -> Result<Self> {
        let size = pattern.size();
        let mut weights = memory::collect(values.of_slots.iter().map(|value| value.abs()))?;
        (0..size).for_each(|row| weights[pattern.diagonal(row)] = values.sums[row].abs());
        let largest = vector::largest(par, &weights);
        let list = |rows: std::ops::Range<usize>, lead_out: bool| {
            let mut list = Vec::new();
            for row in rows {
                for slot in pattern.row(row).filter(|&slot| weights[slot] > 0.0) {
                    let column = pattern.columns[slot] as usize;
                    let end = if column == row || values.is_fixed[column] { size } else { column };
                    if end > row && (end == size) == lead_out {
                        let (ends, edge) = ([row as u32, end as u32], slot as u32);
                        let rank = forest::rank(weights[slot] / largest);
                        memory::push(&mut list, Candidate { ends, edge, rank })?;
                    }
                }
            }
            Ok(list)
        };
        let (forest, parts) =
            forest::span(par, size, |rows| list(rows, false), list(0..size, true)?)?;
        let is_root = |&row: &u32| forest.branch[row as usize].0 == NONE;
        let closed = memory::collect((0..size as u32).filter(is_root))?;
        Ok(Self { tree: Tree::new(forest, |slot| weights[slot])?, regions: parts.of_node, closed })
    }

    /// The flux in each slot.
    pub fn flux(
        &self,
        par: &Par,
        (pattern, values): (&Pattern, &Values),
        [rhs, x]: [&[f64]; 2],
        base: IndexBase,
    ) -> Result<Vec<f64>> {
        let size = pattern.size();
        let mut flux = memory::filled(0.0, pattern.columns.len())?;
        let (mut residual, mut carried) = (memory::filled(0.0, size)?, memory::filled(0.0, size)?);
        for row in 0..size {
            flux[pattern.diagonal(row)] = values.sums[row] * x[row];
            for (slot, column) in pattern.others(row) {
                flux[slot] = values.of_slots[slot] * (x[column] - x[row]);
            }
        }
        self.share_excess(pattern, rhs, &mut flux, base)?;
        for pass in 0..=MAX_PASSES {
            for row in (0..size).filter(|&row| !values.is_fixed[row]) {
                let faces = pattern.upper(row).filter(|&(_, column)| !values.is_fixed[column]);
                faces.for_each(|(slot, _)| flux[pattern.mirror[slot] as usize] = -flux[slot]);
            }
            vector::update(par, &mut residual, |row, _| {
                rhs[row] - flux[pattern.row(row)].iter().sum::<f64>()
            });
            let (worst, largest) = (vector::largest(par, &residual), vector::largest(par, &flux));
            if !worst.is_finite() {
                fail!(Argument, "the flux overflowed: x is too large for double precision");
            }
            if pass == MAX_PASSES || (pass > 0 && worst <= ROUND_OFF * largest) {
                break;
            }
            self.tree.carry(par, &residual, 0.0, &mut carried);
            self.tree.add_to(par, &carried, &mut flux);
        }
        Ok(flux)
    }

    /// What rounding has left over in a closed region goes out where its sources are.
    fn share_excess(
        &self,
        pattern: &Pattern,
        rhs: &[f64],
        flux: &mut [f64],
        base: IndexBase,
    ) -> Result<()> {
        if self.closed.is_empty() {
            return Ok(());
        }
        let count = self.regions.iter().max().map_or(0, |&last| last as usize + 1);
        let mut sums = memory::filled((ExactSum::default(), 0.0), count)?;
        for (&region, &rate) in self.regions.iter().zip(rhs) {
            sums[region as usize].0.add(rate);
            sums[region as usize].1 += rate.abs();
        }
        let mut shares = memory::filled(0.0, count)?;
        for &root in &self.closed {
            let region = self.regions[root as usize] as usize;
            let (excess, turnover) = (sums[region].0.value(), sums[region].1);
            if excess.abs() > BALANCE * turnover {
                fail!(
                    Unbalanced,
                    "the rows that are coupled to row {} sum to zero, but rhs sums to {excess:?} over them",
                    root as usize + base.0
                );
            }
            shares[region] = if excess == 0.0 { 0.0 } else { excess / turnover };
        }
        for (row, (&region, rate)) in self.regions.iter().zip(rhs).enumerate() {
            flux[pattern.diagonal(row)] += shares[region as usize] * rate.abs();
        }
        Ok(())
    }
}
