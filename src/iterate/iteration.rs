//! Refining the pressure until its error bound meets the tolerance.
//!
//! It starts from the last pressure, improved along its last change and then in the coarse space,
//! and goes on by conjugate gradients deflated by that space. The tree pass over the residual
//! foretells the bound, so the flux is as a rule reconstructed only once.

use super::bound::Measure;
use super::scheme::Scheme;
use super::system::Ready;
use crate::error::Result;
use crate::linalg::cg::Cg;
use crate::linalg::memory;
use crate::linalg::vector;
use crate::options::SolverOptions;
use std::time::Instant;

/// The accuracy of a coarse solve that is the whole answer.
const GALERKIN_ACCURACY: f64 = 1e-8;
/// The accuracy of one that is part of an iteration.
const STEP_ACCURACY: f64 = 0.25;
/// About what one sweep of the smoother divides the error by, and the most sweeps that pay.
const SWEEP_GAIN: f64 = 1.4;
const MOST_SWEEPS: usize = 3;
/// The residual is computed afresh once it has fallen by this factor, before it drifts.
const MOST_FALL: f64 = 1e-9;
/// If the residual falls this far and the true error does not halve, rounding has the last word.
const STALLED: f64 = 1e-3;
/// If this many iterations do not halve the forecast, the preconditioner is made symmetric, and
/// its coarse solves accurate.
const PATIENCE: usize = 10;
/// A flux within this many times the round-off of its driving terms is no flux.
const AT_REST: f64 = 16.0;

/// How a solve ended. Either way there are results, and the flux is conservative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The error bound meets the tolerance, or there is no tolerance.
    Converged,
    /// The iteration limit, or rounding, stopped it short of the tolerance.
    NotConverged,
}

/// What lasts from solve to solve.
pub struct Iteration {
    /// The pressure, less each region's reference.
    pub x: Vec<f64>,
    pub cg: Cg,
    pub scratch: Vec<f64>,
    /// The last change of `x`, and how many there have been.
    change: Vec<f64>,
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
    pub fn new(blocks: usize) -> Self {
        let [x, scratch, change] = Default::default();
        Self {
            x,
            cg: Cg::new(0),
            scratch,
            change,
            solves: 0,
            calibration: 0.0,
            errors: vec![0.0; blocks],
        }
    }

    /// Makes room for the volumes and the wells. At the first solve, that takes up the memory in
    /// which the spanning tree was grown.
    pub fn resize(&mut self, nodes: usize) -> Result<()> {
        let mut vectors =
            [&mut self.x, &mut self.scratch, &mut self.change].into_iter().chain(self.cg.vectors());
        vectors.try_for_each(|values| memory::resize(values, nodes, 0.0))
    }

    pub fn forget(&mut self) {
        self.x.fill(0.0);
        (self.solves, self.calibration) = (0, 0.0);
    }

    /// Adds the Galerkin solution for the residual of `x`.
    pub fn correct(&mut self, system: &mut Ready<impl Scheme>) {
        system.residual(&self.x, &mut self.cg.residual);
        system.add_coarse_correction(&self.cg.residual, GALERKIN_ACCURACY, &mut self.x);
    }

    /// One step of conjugate gradients, and the fall in the squared error. It smooths, then
    /// corrects in the coarse space what the smoother left.
    ///
    /// That is positive only while the residual is orthogonal to the coarse space, which rounding
    /// undoes at high contrast. The symmetric form projects it first, for one more coarse solve.
    pub fn step(
        &mut self,
        system: &mut Ready<impl Scheme>,
        sweeps: usize,
        is_symmetric: bool,
    ) -> f64 {
        let (Cg { residual, proposal, .. }, defect) = (&mut self.cg, &mut self.scratch);
        let par = system.par;
        let accuracy = if is_symmetric { GALERKIN_ACCURACY.sqrt() } else { STEP_ACCURACY };
        if is_symmetric {
            proposal.fill(0.0);
            system.add_coarse_correction(residual, accuracy, proposal);
            // The trend is given up for its memory.
            self.solves = 0;
            system.defect(residual, proposal, &mut self.change);
        }
        let source = if is_symmetric { &self.change } else { &*residual };
        system.scheme.smooth(par, source, sweeps, proposal, defect);
        proposal[system.volumes..].fill(0.0);
        system.clear_fixed(proposal);
        system.defect(residual, proposal, defect);
        system.add_coarse_correction(defect, accuracy, proposal);
        self.cg.step(par, &mut self.x, |direction, image| system.apply(direction, image))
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
            self.correct(system);
            self.reconstruct(system, Some(options), &mut outcome);
            return outcome;
        };
        self.extrapolate(system);
        system.add_coarse_correction(&self.cg.residual, STEP_ACCURACY, &mut self.x);
        self.refine(system, options, tolerance, &mut outcome);
        vector::combine(system.par, &mut self.change, &self.x, |start, end| end - start);
        self.solves += 1;
        outcome
    }

    /// Takes the Galerkin step along the last change, and keeps the start for the next change.
    fn extrapolate(&mut self, system: &mut Ready<impl Scheme>) {
        let par = system.par;
        self.restart(system);
        std::mem::swap(&mut self.change, &mut self.cg.proposal);
        vector::copy(par, &mut self.change, &self.x);
        // The first solve's change is the whole pressure, which is no trend.
        if self.solves > 1 {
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
                if outcome.iterations >= halved.1 + PATIENCE {
                    is_symmetric = true;
                    system.coarse.tighten(system.par);
                }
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
    (factor.log(SWEEP_GAIN).ceil() as usize).clamp(1, MOST_SWEEPS)
}
