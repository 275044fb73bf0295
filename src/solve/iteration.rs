//! The outer iteration: flexible conjugate gradients on the system, until the convergence test is met.
//!
//! Energies are summed over the edges and the residual is formed anew from the pressure, so that no
//! contrast in the weights costs digits.

use super::convergence::{ConvergenceTest, Errors, Iterate, Test, Verdict};
use super::params::{ENERGY_NOISE, ITERATIONS_BEFORE_REST_TEST};
use super::scheme::{Products, Scheme};
use super::stagnation::Stagnation;
use super::system::System;
use super::workspace::Workspace;
use crate::error::Result;
use crate::flux::Norms;
use crate::krylov::fcg::{Energies, Energy, Fcg, Step};
use crate::krylov::{Preconditioner, StopReason};
use crate::multilevel::{Cycle, Hierarchy};
use crate::runtime::parallel::Par;

#[derive(Default)]
pub struct Outcome {
    pub reason: StopReason,
    pub iterations: usize,
    pub verdict: Verdict,
    /// The last test to be met.
    pub limit: Test,
}

/// The system and its preconditioner, as the Krylov method sees them.
struct Preconditioned<'a, S> {
    system: &'a mut System<S>,
    hierarchy: &'a mut Hierarchy,
    /// The norms of the flux of `x`, and of that of `z`.
    flow: &'a mut Norms,
    of_z: Norms,
}

impl<S: Scheme> Preconditioner for Preconditioned<'_, S> {
    fn precondition(&mut self, par: &Par, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.hierarchy.apply(par, Cycle::Flexible, r, &self.system.on_floating, z)
    }
}

impl<S: Scheme> Energy for Preconditioned<'_, S> {
    fn energies(&mut self, par: &Par, fcg: &mut Fcg, has_p: bool) -> Result<Energies> {
        let p = if has_p { &fcg.p } else { &fcg.z };
        let Products { flow, overlap } = self.system.products(par, [&fcg.z, p], false);
        self.of_z = flow;
        let is_noise = flow.energy <= self.system.energy_noise(par, *self.flow, fcg);
        let richardson = is_noise.then_some(2.0 / (1.0 + S::MIN_ENERGY));
        Ok(Energies { of_z: flow.energy, with_p: overlap, richardson })
    }

    fn update_residual(&mut self, par: &Par, fcg: &mut Fcg, _: Step) -> Result<()> {
        *self.flow = self.system.settle(par, fcg);
        Ok(())
    }
}

impl<S: Scheme> Preconditioned<'_, S> {
    /// Gains digits for an iteration that has run out of them: regions at rest leave the solve, and
    /// the pressure moves into the base if `rebases`.
    fn gain_digits(&mut self, par: &Par, fcg: &mut Fcg, rebases: bool) -> Result<()> {
        if self.system.find_rest(par, &mut fcg.x)? {
            fcg.restart();
        }
        if rebases {
            self.system.rebase(par, &mut fcg.x)?;
            fcg.x_squared = 0.0;
        }
        *self.flow = self.system.settle(par, fcg);
        Ok(())
    }
}

/// Iterates from a fresh residual.
pub fn iterate<S: Scheme>(
    par: &Par,
    workspace: &mut Workspace<S>,
    hierarchy: &mut Hierarchy,
    tolerance: f64,
    max_iterations: usize,
) -> Result<Outcome> {
    let Workspace { system, fcg, flow, .. } = workspace;
    let mut outcome = Outcome::default();
    if !system.regions.list.iter().any(|region| region.is_driven) {
        outcome.verdict.errors = Errors::NONE;
        return Ok(outcome);
    }
    let (mut test, mut stagnation) =
        (ConvergenceTest::new(system, tolerance), Stagnation::default());
    let mut problem = Preconditioned { system, hierarchy, flow, of_z: Norms::default() };
    let stop = fcg.solve(par, &mut problem, max_iterations, |problem, fcg, step| {
        let (system, flow) = (&mut *problem.system, *problem.flow);
        outcome.iterations += 1;
        outcome.verdict =
            test.check(par, system, Iterate { fcg, flow, step, of_z: problem.of_z })?;
        let (limit, worst) = outcome.verdict.errors.worst();
        if worst > tolerance || outcome.iterations == 1 {
            outcome.limit = limit;
        }
        stagnation.record(test.step_sizes, step.is_richardson);
        let reasons = [
            (worst <= tolerance, StopReason::Converged),
            (!(flow.energy + fcg.x_squared).is_finite(), StopReason::Breakdown),
            (outcome.iterations == max_iterations, StopReason::IterationLimit),
            (stagnation.is_final(), StopReason::Stagnated),
        ];
        if let Some((_, reason)) = reasons.into_iter().find(|reason| reason.0) {
            return Ok(Some(reason));
        }

        outcome.verdict.is_carried = false;
        if stagnation.is_slow() {
            system.with_input(&fcg.x, |input| problem.hierarchy.fall_back(par, input))?;
        }
        // Rebasing gains digits if those of `x` are coarser than those of the flux.
        let is_coarse =
            system.connectivity.strongest_face() * fcg.x_squared > ENERGY_NOISE * flow.energy;
        let rebases =
            step.is_richardson && (stagnation.is_idle() || (is_coarse && limit != Test::Pressure));
        let rebases = rebases || (tolerance > 0.0 && test.lacks_digits(system, &fcg.x, flow));
        let may_rest = step.is_richardson || outcome.iterations == ITERATIONS_BEFORE_REST_TEST;
        if rebases || (may_rest && !system.knows_rest) {
            problem.gain_digits(par, fcg, rebases)?;
        }
        Ok(None)
    })?;
    if stop.reason == StopReason::Breakdown {
        workspace.refresh(par);
    }
    Ok(Outcome { reason: stop.reason, ..outcome })
}
