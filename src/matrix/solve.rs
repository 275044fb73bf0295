//! A solve: runs of a Krylov method on the reduced system, each judged by the true residual.
//!
//! The unknown is `x` less a datum. With `r` the residual and `s` its part beyond the rounding of each
//! row, a solve has converged when
//!
//! ```text
//! |r| <= tolerance |rhs|,   |s| <= tolerance |b|,   |s_i / a_ii| <= 20 tolerance (max x - min x)
//! ```
//!
//! Here `b` is what the dominant rows and the datum leave of `rhs`. Rounding excuses the first too.

use super::cycles::Map;
use super::equations::{Equations, Positive};
use super::params::{
    DATUM, MIN_REDUCTION, PATIENCE, RESTART, ROUNDING, ROUNDING_MARGIN, ROW_TOLERANCES, STALL,
};
use super::scaling::Side;
use crate::error::Result;
use crate::krylov::StopReason;
use crate::krylov::fcg::Fcg;
use crate::krylov::fgmres::Fgmres;
use crate::linalg::sparsity::ROWS;
use crate::linalg::vector;
use crate::options::MatrixOptions;
use crate::problem::regions::BALANCE;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};

#[derive(Default)]
pub struct Scratch {
    /// Its `r` is the residual, and its `x` the correction that a run finds.
    fcg: Fcg,
    fgmres: Fgmres,
    pub trial: Vec<f64>,
    best: Vec<f64>,
    /// The right-hand side, less what the datum explains.
    rhs: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct Outcome {
    pub iterations: usize,
    /// `|rhs - A x| / |rhs|`.
    pub residual: f64,
    pub is_converged: bool,
    /// A row of a closed region whose right-hand side does not balance.
    pub unbalanced: Option<usize>,
}

/// What a right-hand side asks of a solve.
struct Target {
    datum: f64,
    /// The norm of the residual at the datum.
    start: f64,
    /// The tolerance times the norm of `rhs`, and times that of what is left of it.
    promise: f64,
    goal: f64,
    /// The norm of what the dominant rows leave of `rhs`, against which rounding is judged.
    scale: f64,
    tolerance: f64,
}

/// The size of a residual.
#[derive(Clone, Copy)]
struct Measure {
    norm: f64,
    /// The norm that rounding alone may give it.
    rounding: f64,
    /// The norm beyond rounding; and the most by which that would move one unknown, over what it may.
    beyond: f64,
    of_rows: f64,
    /// The norm of what was projected out of closed regions that do not balance, and a row of one.
    imbalance: (f64, Option<usize>),
    /// Whether the last run left half the digits of the tolerance in `x` unchanged.
    is_settled: bool,
}

impl Target {
    /// The share of its norm to which a residual must yet fall, if it is not small enough.
    fn reduction(&self, measure: &Measure) -> Option<f64> {
        // Rounding is large too if `x` has run away along a null vector, but then `x` does not settle.
        let excused =
            self.scale * if measure.is_settled { self.tolerance.sqrt() } else { self.tolerance };
        let promise = self.promise.max(excused.min(ROUNDING_MARGIN * measure.rounding));
        if measure.beyond > self.goal || measure.norm > promise {
            return Some(self.goal.min(promise) / measure.norm);
        }
        (measure.of_rows > 1.0).then_some(0.1 / measure.of_rows)
    }
}

impl Equations<'_> {
    /// Improves `x`, which stays as it is after an error.
    pub fn solve(
        &mut self,
        par: &Par,
        scratch: &mut Scratch,
        options: &MatrixOptions,
        given: &[f64],
        x: &mut [f64],
    ) -> Result<Outcome> {
        let (pattern, values, Scratch { fcg, fgmres, trial, best, rhs }) =
            (self.pattern, self.values, scratch);
        fcg.resize(x.len())?;
        for vector in [&mut *trial, best, rhs] {
            memory::resize(vector, x.len(), 0.0)?;
        }
        let whole = norm(par, given);
        let target = self.target(par, (given, whole), x, options.tolerance, [trial, best]);
        vector::update(par, rhs, |row, _| given[row] - target.datum * values.sums[row]);
        vector::update(par, best, |row, _| x[row] - target.datum);
        self.relax(&values.dominant, rhs, best);
        let mut measure = self.measure(par, &target, rhs, best, fcg);
        let is_replaced = target.reduction(&measure).is_some() && measure.norm > 2.0 * target.start;
        if is_replaced {
            // The datum is the better guess. Closed regions keep their level, and empty rows their value.
            best.fill(0.0);
            for rows in values.closed.iter() {
                rows.iter()
                    .for_each(|&row| best[row as usize] = x[rows[0] as usize] - target.datum);
            }
            values.empty(pattern).for_each(|row| best[row] = x[row] - target.datum);
            self.relax(&values.dominant, rhs, best);
            measure = self.measure(par, &target, rhs, best, fcg);
        }
        let mut iterations = 0;
        while let Some(reduction) =
            target.reduction(&measure).filter(|_| iterations < options.max_iterations)
        {
            let (before, left) = (measure, options.max_iterations - iterations);
            vector::update(par, &mut fcg.r, |_, value| value / before.norm);

            iterations += self.run(par, fcg, fgmres, reduction.max(MIN_REDUCTION), left)?;
            vector::update(par, trial, |row, _| best[row] + before.norm * fcg.x[row]);
            self.relax(&values.fixed, rhs, trial);
            let step = before.norm * vector::largest(par, &fcg.x);
            let is_settled = step <= target.tolerance.sqrt() * vector::largest(par, trial);
            let after = Measure { is_settled, ..self.measure(par, &target, rhs, trial, fcg) };
            let gain = match target.reduction(&after) {
                None => 0.0,
                Some(_) if after.beyond <= target.goal && before.of_rows > 1.0 => {
                    (after.norm / before.norm).min(after.of_rows / before.of_rows)
                }
                Some(_) => after.norm / before.norm,
            };
            // The residual of conjugate gradients may rise for a while as the error falls.
            if gain < 1.0 || (after.norm.is_finite() && iterations == options.max_iterations) {
                std::mem::swap(best, trial);
                measure = after;
            }
            let is_slow = iterations >= PATIENCE || gain > STALL || gain.is_nan();
            if is_slow && self.cycles.can_fall_back() && target.reduction(&measure).is_some() {
                self.cycles.fall_back();
                self.prepare(par, Map::General)?;
                measure = self.measure(par, &target, rhs, best, fcg);
            } else if gain > STALL || gain.is_nan() {
                break;
            }
        }
        if iterations > 0 || is_replaced {
            vector::update(
                par,
                x,
                |row, x| if values.is_fixed[row] { x } else { best[row] + target.datum },
            );
        }
        self.relax(if iterations > 0 { &values.fixed } else { &values.dominant }, given, x);
        let (left, unbalanced) = (measure.norm.hypot(measure.imbalance.0), measure.imbalance.1);
        let unbalanced = unbalanced.filter(|_| left > options.tolerance * whole);
        Ok(Outcome {
            iterations,
            residual: if left == 0.0 {
                0.0
            } else {
                left / if whole > 0.0 { whole } else { target.start }
            },
            is_converged: target.reduction(&measure).is_none() && unbalanced.is_none(),
            unbalanced,
        })
    }

    /// Finds the datum: the constant that best explains what the dominant rows leave of `rhs`.
    fn target(
        &self,
        par: &Par,
        (rhs, whole): (&[f64], f64),
        x: &[f64],
        tolerance: f64,
        [rest, unit]: [&mut Vec<f64>; 2],
    ) -> Target {
        vector::copy(par, rest, rhs);
        vector::copy(par, unit, &self.values.sums);
        self.eliminate(&self.values.dominant, |row| x[row], rest);
        self.eliminate(&self.values.dominant, |_| 1.0, unit);
        let (free, length) = (norm(par, rest), norm(par, unit));
        let (mut datum, mut start, mut reference) = (0.0, free, free);
        // If columns are scaled, a constant is no level of pressure.
        if length.is_normal() && self.cycles.scaling.side != Side::Columns {
            vector::update(par, unit, |_, value| value / length);
            let along = vector::dot(par, rest, unit);
            vector::add(par, rest, -along, unit);
            let left = norm(par, rest);
            if left < DATUM * free && (along / length).is_finite() {
                (datum, start, reference) = (along / length, left, left / DATUM);
            }
        }
        // Dominant rows alone leave nothing to measure against, and empty rows may drive all the flow.
        let or = |norm: f64, other: f64| if norm > 0.0 { norm } else { other };
        let [promise, goal] = [or(whole, free), if free > 0.0 { reference } else { whole }]
            .map(|norm| tolerance * norm);
        Target { datum, start, promise, goal, scale: or(free, whole), tolerance }
    }

    /// Sets the residual of the reduced system, and measures it.
    #[inline(never)]
    fn measure(
        &self,
        par: &Par,
        target: &Target,
        rhs: &[f64],
        x: &[f64],
        fcg: &mut Fcg,
    ) -> Measure {
        let (Self { pattern, values, .. }, Fcg { r: residual, z: beyond, .. }) = (self, fcg);
        let chunks = || ranges(x.len(), ROWS);
        par.for_each(
            chunks().zip(residual.chunks_mut(ROWS).zip(beyond.chunks_mut(ROWS))),
            |(rows, (residual, rounding))| {
                for (row, (residual, rounding)) in rows.zip(residual.iter_mut().zip(rounding)) {
                    let (mut sum, mut total) = (rhs[row], rhs[row].abs());
                    let slots = pattern.row(row);
                    for (a, &column) in
                        values.of_slots[slots.clone()].iter().zip(&pattern.columns[slots])
                    {
                        sum -= a * x[column as usize];
                        total += (a * (x[column as usize] + target.datum)).abs();
                    }
                    (*residual, *rounding) =
                        (if values.is_fixed[row] { 0.0 } else { sum }, ROUNDING * total);
                }
            },
        );
        let (rounding, mut imbalance) = (norm(par, beyond), (0.0_f64, None));
        self.project(residual, |region, sum| {
            let rows = || region.iter().map(|&row| row as usize);
            if sum.abs()
                > BALANCE * rows().map(|row| (self.weight(row) * rhs[row]).abs()).sum::<f64>()
            {
                let whole: f64 = rows()
                    .map(|row| (self.weight(row) * values.diagonal(pattern, row)).abs())
                    .sum();
                let parts = rows().map(|row| sum * (values.diagonal(pattern, row) / whole));
                imbalance = (parts.fold(imbalance.0, f64::hypot), Some(region[0] as usize));
            }
        });
        let extremes = par.map(chunks().zip(beyond.chunks_mut(ROWS)), |(rows, beyond)| {
            let mut extremes = [0.0, f64::MIN, f64::MIN];
            for (row, beyond) in rows.zip(beyond) {
                *beyond = (residual[row].abs() - *beyond).max(0.0);
                let diagonal = values.diagonal(pattern, row).abs();
                if diagonal > 0.0 {
                    let new = [*beyond / diagonal, x[row], -x[row]];
                    extremes =
                        [0, 1, 2].map(|k| if new[k] > extremes[k] { new[k] } else { extremes[k] });
                }
            }
            extremes
        });
        let [moved, high, low] =
            [0, 1, 2].map(|k| extremes.iter().map(|part| part[k]).fold(f64::MIN, f64::max));
        let of_rows = if moved == 0.0 {
            0.0
        } else {
            moved / (ROW_TOLERANCES * target.tolerance * (high + low))
        };
        Measure {
            norm: norm(par, residual),
            rounding,
            beyond: norm(par, beyond),
            of_rows: of_rows.min(f64::MAX),
            is_settled: false,
            imbalance,
        }
    }

    /// Sets `fcg.x` to the correction for a residual of norm 1, and returns the iterations.
    fn run(
        &mut self,
        par: &Par,
        fcg: &mut Fcg,
        fgmres: &mut Fgmres,
        goal: f64,
        left: usize,
    ) -> Result<usize> {
        let left = if self.cycles.can_fall_back() { left.min(PATIENCE) } else { left };
        if self.values.asymmetry.is_some() {
            let (vectors, left) = ((&fcg.r[..], &mut fcg.x[..]), left.min(RESTART));
            return Ok(fgmres.solve(par, self, vectors, left, |norm| norm <= goal)?.iterations);
        }
        let mut positive = Positive(self);
        positive.flip(par, &mut fcg.r);
        fcg.x.fill(0.0);
        let outcome = fcg.solve(par, &mut positive, left, |_, fcg, _| {
            Ok((norm(par, &fcg.r) <= goal).then_some(StopReason::Converged))
        })?;
        Ok(outcome.iterations)
    }
}

/// The 2-norm, whatever the units.
fn norm(par: &Par, values: &[f64]) -> f64 {
    let squares = vector::dot(par, values, values);
    if (1e-250..1e250).contains(&squares) {
        return squares.sqrt();
    }
    let largest = vector::largest(par, values);
    if largest == 0.0 || !largest.is_finite() {
        return if largest == 0.0 { 0.0 } else { f64::INFINITY };
    }
    largest * values.iter().map(|value| (value / largest).powi(2)).sum::<f64>().sqrt()
}
