//! Incomplete LU as a smoother:
//!
//! ```text
//! z = z + M^-1 (b - A z),   M = (D + L) D^-1 (D + U)
//! ```
//!
//! `L` and `U` have the pattern of `A`. Any such factor contracts if no entry off the diagonal is
//! positive. Else none always does, so each is tried in turn.

use super::ordering::Ordering;
use super::params::{MIN_PIVOT, TRIAL_SWEEPS};
use super::shared::{Shared, product};
use crate::error::Result;
use crate::linalg::sparsity::{ROWS, Sparsity};
use crate::runtime::parallel::{Par, ranges};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// What the elimination may change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Every entry: ILU(0).
    Full,
    /// The diagonal alone.
    Diagonal,
    /// Nothing: symmetric Gauss-Seidel.
    GaussSeidel,
}

/// A matrix in the order of elimination, with its incomplete factor.
pub struct Smoother {
    pub ordering: Ordering,
    pub sparsity: Sparsity,
    pub values: Vec<Shared>,
    pub kind: Kind,
    /// `L` and `U` of the full kind, and `D^-1`.
    triangles: Vec<Shared>,
    reciprocals: Vec<Shared>,
    /// The right-hand side, the approximate solution, and its change in a sweep.
    pub b: Vec<Shared>,
    pub z: Vec<Shared>,
    change: Vec<Shared>,
}

impl Smoother {
    pub fn new(ordering: Ordering, sparsity: Sparsity) -> Result<Self> {
        let vector = || Shared::zeros(sparsity.size());
        Ok(Self {
            values: Shared::zeros(sparsity.columns.len())?,
            kind: Kind::Diagonal,
            triangles: Vec::new(),
            reciprocals: vector()?,
            b: vector()?,
            z: vector()?,
            change: vector()?,
            ordering,
            sparsity,
        })
    }

    /// Factors the values in the first of some ways that contracts, or else in the last.
    pub fn choose(&mut self, par: &Par, kinds: &[Kind]) -> Result<()> {
        for (index, &kind) in kinds.iter().enumerate() {
            self.kind = kind;
            if kind == Kind::Full && self.triangles.is_empty() {
                self.triangles = Shared::zeros(self.values.len())?;
            }
            let has_broken_down = AtomicBool::new(false);
            self.ordering.forward(par, |rows| {
                has_broken_down.fetch_or(self.factor(rows), Relaxed);
            });
            if index + 1 == kinds.len() || (!has_broken_down.into_inner() && self.contracts(par)) {
                break;
            }
        }
        Ok(())
    }

    fn triangles(&self) -> &[Shared] {
        if self.kind == Kind::Full { &self.triangles } else { &self.values }
    }

    /// Returns whether a pivot broke down. Its diagonal entry then stands in.
    #[inline(never)]
    fn factor(&self, rows: Range<usize>) -> bool {
        let (Self { sparsity, values, reciprocals, .. }, triangles) = (self, self.triangles());
        let mut has_broken_down = false;
        for row in rows {
            if self.kind == Kind::Full {
                sparsity.row(row).for_each(|slot| triangles[slot].set(values[slot].get()));
            }
            let diagonal = values[sparsity.diagonal(row)].get();
            let mut pivot = diagonal;
            for (slot, earlier) in sparsity.lower(row).filter(|_| self.kind != Kind::GaussSeidel) {
                let multiplier = triangles[slot].get() * reciprocals[earlier].get();
                pivot -= multiplier * triangles[sparsity.slot(earlier, row)].get();
                if self.kind == Kind::Full {
                    self.subtract(slot + 1..sparsity.row(row).end, multiplier, earlier);
                }
            }
            let is_sound = pivot / diagonal > MIN_PIVOT && pivot.is_normal();
            has_broken_down |= !is_sound;
            let pivot = if is_sound { pivot } else { diagonal };
            reciprocals[row].set(if pivot.is_normal() { pivot.recip() } else { 0.0 });
        }
        has_broken_down
    }

    /// Takes a multiple of a row of `U` from some slots of a later row, where both have entries.
    #[inline(always)]
    fn subtract(&self, mut slots: Range<usize>, multiplier: f64, earlier: usize) {
        let Self { sparsity, triangles, .. } = self;
        for (source, column) in sparsity.upper(earlier) {
            let is_before = |&other: &u32| (other as usize) < column;
            // A well's row may be too long to step through.
            slots.start += match &sparsity.columns[slots.clone()] {
                long if long.len() > 64 => long.partition_point(is_before),
                short => short.iter().take_while(|other| is_before(other)).count(),
            };
            if !slots.is_empty() && sparsity.columns[slots.start] as usize == column {
                let target = &triangles[slots.start];
                target.set(target.get() - multiplier * triangles[source].get());
            }
        }
    }

    /// Whether the changes still shrink after some sweeps on a random error.
    fn contracts(&self, par: &Par) -> bool {
        let rows = || ranges(self.z.len(), ROWS);
        par.for_each(rows(), |rows| {
            for row in rows {
                let hash = (row as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                self.z[row].set(((hash ^ hash >> 29).wrapping_mul(hash) >> 40) as f64 - 8388608.0);
                self.b[row].set(0.0);
            }
        });
        let sizes: [f64; TRIAL_SWEEPS] = std::array::from_fn(|_| {
            self.sweep(par, false);
            par.sum(rows(), |rows| self.change[rows].iter().map(|x| x.get().powi(2)).sum())
        });
        sizes[TRIAL_SWEEPS - 1] <= sizes[TRIAL_SWEEPS - 2] && sizes[TRIAL_SWEEPS - 1].is_finite()
    }

    /// `b - A z` in one row.
    #[inline(always)]
    fn residual_in(&self, row: usize) -> f64 {
        let slots = self.sparsity.row(row);
        self.b[row].get()
            - product(&self.values[slots.clone()], &self.sparsity.columns[slots], &self.z)
    }

    /// `b - A z`, until the next sweep.
    #[inline(never)]
    pub fn residual(&self, par: &Par) -> &[Shared] {
        par.for_each(ranges(self.z.len(), ROWS), |rows| {
            rows.for_each(|row| self.change[row].set(self.residual_in(row)))
        });
        &self.change
    }

    /// Improves `z`, or sets it if it is to start from zero.
    #[inline(never)]
    pub fn sweep(&self, par: &Par, is_from_zero: bool) {
        let (sparsity, columns, triangles) =
            (&self.sparsity, &self.sparsity.columns[..], self.triangles());
        let (reciprocals, change, z) = (&self.reciprocals[..], &self.change[..], &self.z[..]);
        let known =
            move |slots: Range<usize>| product(&triangles[slots.clone()], &columns[slots], change);
        self.ordering.forward(par, move |rows| {
            for row in rows {
                let residual = if is_from_zero { self.b[row].get() } else { self.residual_in(row) };
                let lower = known(sparsity.row(row).start..sparsity.diagonal(row));
                change[row].set((residual - lower) * reciprocals[row].get());
            }
        });
        self.ordering.backward(par, move |rows| {
            for row in rows.rev() {
                // From the far end, so that the value that was set last is needed last.
                let slots = sparsity.diagonal(row) + 1..sparsity.row(row).end;
                let terms = triangles[slots.clone()].iter().zip(&columns[slots]).rev();
                let upper =
                    terms.fold(0.0, |sum, (u, &k)| sum + u.get() * change[k as usize].get());
                let step = change[row].get() - upper * reciprocals[row].get();
                change[row].set(step);
                z[row].set(if is_from_zero { step } else { z[row].get() + step });
            }
        });
    }
}
