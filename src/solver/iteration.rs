//! Refining the pressure until its error bound meets the tolerance.
//!
//! It starts from the last pressure, improved along the last two changes and then in the coarse
//! space, and goes on by conjugate gradients deflated by that space. The tree pass over the
//! residual foretells the bound, so the flux is as a rule reconstructed only once.

use super::Status;
use super::bound::Measure;
use super::scheme::Scheme;
use super::system::Ready;
use crate::error::Result;
use crate::linalg::cg::Cg;
use crate::linalg::vector;
use crate::memory;
use crate::options::SolverOptions;
use std::time::Instant;

/// The accuracy of a coarse solve that is the whole answer.
pub const GALERKIN_ACCURACY: f64 = 1e-8;
/// The residual is computed afresh once it has fallen by this factor, before it drifts.
const MOST_FALL: f64 = 1e-9;
/// If the residual falls this far and the true error does not halve, rounding has the last word.
const STALLED: f64 = 1e-3;
/// If this many iterations do not halve the forecast, the preconditioner is made symmetric.
const PATIENCE: usize = 10;
/// A flux within this many times the round-off of its driving terms is no flux.
const AT_REST: f64 = 16.0;

/// What lasts from solve to solve.
pub struct Iteration {
    /// The pressure, less each region's reference.
    pub x: Vec<f64>,
    pub cg: Cg,
    pub scratch: Vec<f64>,
    /// The last changes of `x`, the latest first, and how many there have been.
    changes: [Vec<f64>; 2],
    solves: usize,
    /// The true error over the tree's forecast of it, or zero to reconstruct before iterating.
    calibration: f64,
    /// Each block's squared error.
    pub errors: Vec<f64>,
}

pub struct Outcome {
    pub status: Status,
    pub measure: Measure,
    pub iterations: usize,
    pub is_at_rest: bool,
    pub reconstruct_seconds: f64,
}

impl Iteration {
    pub const VECTORS: usize = 8;

    pub fn new(nodes: usize, blocks: usize) -> Self {
        let [x, scratch, latest, earlier] = std::array::from_fn(|_| vec![0.0; nodes]);
        Self {
            x,
            cg: Cg::new(nodes),
            scratch,
            changes: [latest, earlier],
            solves: 0,
            calibration: 0.0,
            errors: vec![0.0; blocks],
        }
    }

    /// Makes room for new wells.
    pub fn resize(&mut self, nodes: usize) -> Result<()> {
        let [latest, earlier] = &mut self.changes;
        let mut vectors =
            [&mut self.x, &mut self.scratch, latest, earlier].into_iter().chain(self.cg.vectors());
        vectors.try_for_each(|values| memory::resize(values, nodes, "the wells"))
    }

    pub fn forget(&mut self) {
        self.x.fill(0.0);
        (self.solves, self.calibration) = (0, 0.0);
    }

    /// Adds the Galerkin solution for the residual of `x`.
    pub fn correct(&mut self, system: &mut Ready<impl Scheme>, accuracy: f64) {
        system.residual(&self.x, &mut self.cg.residual);
        system.add_coarse_correction(&self.cg.residual, accuracy, &mut self.x);
    }

    /// One step of conjugate gradients, and the fall in the squared error.
    pub fn step(
        &mut self,
        system: &mut Ready<impl Scheme>,
        sweeps: usize,
        is_symmetric: bool,
    ) -> f64 {
        let Cg { residual, proposal, .. } = &mut self.cg;
        system.precondition(residual, sweeps, is_symmetric, proposal, &mut self.scratch);
        self.cg.step(system.par, &mut self.x, |direction, image| system.apply(direction, image))
    }

    /// Computes the residual afresh, and returns the squared norm of the flux.
    pub fn restart(&mut self, system: &mut Ready<impl Scheme>) -> f64 {
        self.cg.restart();
        system.residual(&self.x, &mut self.cg.residual)
    }

    /// Leaves the flux in `system`, and the mass errors in the residual.
    pub fn solve(&mut self, system: &mut Ready<impl Scheme>, options: &SolverOptions) -> Outcome {
        let mut outcome = Outcome {
            status: Status::Converged,
            measure: Measure::default(),
            iterations: 0,
            is_at_rest: false,
            reconstruct_seconds: 0.0,
        };
        let Some(tolerance) = options.tolerance else {
            self.correct(system, GALERKIN_ACCURACY);
            self.reconstruct(system, Some(options), &mut outcome);
            return outcome;
        };
        self.extrapolate(system);
        if crate::tune("FIRST", 0.3) > 0.0 {
            system.add_coarse_correction(&self.cg.residual, crate::tune("FIRST", 0.3), &mut self.x);
        }
        self.refine(system, options, tolerance, &mut outcome);
        vector::combine(system.par, &mut self.changes[0], &self.x, |start, end| end - start);
        self.solves += 1;
        outcome
    }

    /// Takes the Galerkin step along the last changes, and keeps the start for the next change.
    fn extrapolate(&mut self, system: &mut Ready<impl Scheme>) {
        let par = system.par;
        self.restart(system);
        // The first solve's change is the whole pressure, which is no trend.
        let known = self.solves.saturating_sub(1).min(crate::tune("HIST", 2.0) as usize);
        self.changes.swap(0, 1);
        std::mem::swap(&mut self.changes[0], &mut self.cg.proposal);
        vector::copy(par, &mut self.changes[0], &self.x);
        for age in (0..known).rev() {
            if age == 0 {
                vector::copy(par, &mut self.cg.proposal, &self.changes[1]);
            }
            system.clear_fixed(&mut self.cg.proposal);
            self.cg.step(par, &mut self.x, |direction, image| system.apply(direction, image));
        }
    }

    fn refine(
        &mut self,
        system: &mut Ready<impl Scheme>,
        options: &SolverOptions,
        tolerance: f64,
        outcome: &mut Outcome,
    ) {
        // The bound meets the tolerance when the error is this share of the norm; aim just under.
        let share = 0.98 * tolerance / (1.0 + tolerance);
        // Sources make the flux grow towards its limit; pressures and heads make it shrink.
        let growth = if system.drive.supply.is_empty() && system.drive.capacity.is_empty() {
            -1.0
        } else {
            1.0
        };
        let (mut best, mut fall) = (f64::INFINITY, 1.0);
        let (mut is_symmetric, mut local) = (false, Some(options));
        for round in 0.. {
            let mut energy = self.restart(system);
            let start = system.tree_error(&self.cg.residual, &mut self.scratch);
            if round > 0 {
                self.calibration = outcome.measure.error / start;
            }
            let (mut forecast, first) = (start, outcome.iterations);
            let mut halved = (start, first);
            loop {
                let (error, target) = (self.calibration * forecast, share * energy.max(0.0).sqrt());
                let is_enough = error <= target;
                let is_due = round > 0 && outcome.iterations == first;
                let can_gain =
                    forecast > MOST_FALL * start && outcome.iterations < options.max_iterations;
                if !can_gain || (is_enough && !is_due) {
                    break;
                }
                energy += growth * self.step(system, sweeps_for(error / target), is_symmetric);
                forecast = system.tree_error(&self.cg.residual, &mut self.scratch);
                outcome.iterations += 1;
                if forecast < 0.5 * halved.0 {
                    halved = (forecast, outcome.iterations);
                }
                is_symmetric |= outcome.iterations >= halved.1 + PATIENCE;
                if crate::tune("SHOW", 0.0) > 1.0 {
                    eprint!(" {:.1e}", forecast / energy.sqrt());
                }
            }
            if crate::tune("SHOW", 0.0) > 0.0 {
                eprint!(
                    " [{}/{}]",
                    outcome.iterations,
                    crate::INNER.swap(0, std::sync::atomic::Ordering::Relaxed)
                );
            }
            self.reconstruct(system, local, outcome);
            // At high contrast the local problems can push rounding error through poor rock.
            let is_spoilt = outcome.measure.error > 2.0 * forecast;
            if is_spoilt && outcome.measure.bound() > tolerance && local.take().is_some() {
                self.reconstruct(system, None, outcome);
            }
            let measure = outcome.measure;
            if measure.bound() <= tolerance {
                self.calibration = (measure.error / forecast).min(1.0);
                return;
            }
            fall *= forecast / start;
            if measure.error < 0.5 * best {
                (best, fall) = (measure.error, 1.0);
            }
            let is_stalled =
                fall < STALLED || fall.is_nan() || (round > 0 && outcome.iterations == first);
            let is_last = is_stalled
                || outcome.iterations >= options.max_iterations
                || !measure.error.is_finite();
            if is_last || measure.error >= 0.5 * measure.norm {
                outcome.is_at_rest = measure.plain_norm.max(measure.norm / AT_REST)
                    <= AT_REST * system.round_off(&self.x, is_last);
            }
            if outcome.is_at_rest || is_last {
                outcome.status =
                    if outcome.is_at_rest { Status::Converged } else { Status::NotConverged };
                self.calibration = 0.0;
                return;
            }
        }
    }

    fn reconstruct(
        &mut self,
        system: &mut Ready<impl Scheme>,
        options: Option<&SolverOptions>,
        outcome: &mut Outcome,
    ) {
        let start = Instant::now();
        outcome.measure = system.reconstruct(
            options,
            &mut self.x,
            &mut self.cg.residual,
            &mut self.scratch,
            &mut self.errors,
        );
        outcome.reconstruct_seconds += start.elapsed().as_secs_f64();
    }
}

/// The sweeps of the smoother that should cut the error by this factor, or as many as pay.
fn sweeps_for(factor: f64) -> usize {
    (factor.log(crate::tune("GAIN", 1.6)).ceil() as usize)
        .clamp(1, crate::tune("MOST", 3.0) as usize)
}
