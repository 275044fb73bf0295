//! Refining the pressure by flexible conjugate gradients, until every test is met.
//!
//! Each step is conjugate to the last and ends at the least energy, and the residual is formed anew
//! from the pressure. Once the energy no longer sees what is left, the steps are plain ones.

use super::scheme::{Norms, Preconditioner, Scheme};
use super::stopping::{self, Errors, Ranges, State, Test};
use super::system::System;
use crate::error::Result;
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::simd::{self, vectorised};
use crate::linalg::vector::{self, PIECE};

/// The energy is blind to a step within this many times its own round-off.
const BLIND: f64 = 1e3;
/// After so many iterations that did not halve the errors, the preconditioner is improved; and
/// after so many plain ones that gained nothing, rounding has the last word.
const PATIENCE: usize = 8;
const STALLED: usize = 12;
/// A solve from the last pressure that takes longer than this looks whether anything flows at all.
const BEFORE_REST: usize = 3;

/// The vectors over the nodes, which last from solve to solve.
#[derive(Default)]
pub struct Iteration {
    pub x: Vec<f64>,
    pub residual: Vec<f64>,
    /// The preconditioned residual; between steps, what the tree carries.
    pub proposal: Vec<f64>,
    pub step: Vec<f64>,
    /// The last solve's change of `x`; during a solve, its start.
    change: Vec<f64>,
    /// Whether `x` is a pressure that was found, and how many solves that iterated led to it.
    pub is_warm: bool,
    solves: usize,
    /// The norms of the flux of `x` and of the last step, and the sum of the squares of `x`.
    pub flow: Norms,
    step_flow: Norms,
    size: f64,
    /// Whether the next step can be made conjugate to the last.
    has_step: bool,
    ranges: Ranges,
    /// The residuals of the islands, and scratch.
    pub on_islands: [Vec<f64>; 2],
}

#[derive(Default)]
pub struct Outcome {
    pub errors: Errors,
    /// The last test to be met.
    pub limit: Test,
    pub iterations: usize,
    /// Whether the proposal holds the tree's correction.
    pub is_carried: bool,
    /// Whether the flux is nothing but the round-off of the accumulation.
    pub is_still: bool,
}

impl Iteration {
    pub fn resize(&mut self, nodes: usize) -> Result<()> {
        let Self { x, residual, proposal, step, change, .. } = self;
        let vectors = [x, residual, proposal, step, change];
        vectors.into_iter().try_for_each(|values| memory::resize(values, nodes, 0.0))
    }

    pub fn forget(&mut self) {
        self.x.fill(0.0);
        (self.is_warm, self.solves) = (false, 0);
    }

    /// Whether every flux and every pressure is finite, even one that no flux depends on.
    pub fn is_finite(&self, par: &Par, system: &System<impl Scheme>) -> bool {
        let sizes = [&self.x, &system.base].map(|values| vector::dot(par, values, values));
        (self.flow.energy + self.flow.squares + sizes[0] + sizes[1]).is_finite()
            && system.topology.regions.list.iter().all(|region| region.reference.is_finite())
    }

    /// Forms the residual, after moving floating regions to where their mass balances.
    pub fn restart(&mut self, par: &Par, system: &mut System<impl Scheme>) {
        self.has_step = false;
        self.follow(par, system);
    }

    fn follow(&mut self, par: &Par, system: &mut System<impl Scheme>) {
        system.topology.regions.settle(par, &mut system.drive, &self.x);
        self.flow = system.residual(par, &self.x, &mut self.residual);
    }

    /// Keeps the start for the next change, and takes the best step along the last.
    pub fn extrapolate(&mut self, par: &Par, system: &mut System<impl Scheme>) {
        std::mem::swap(&mut self.change, &mut self.proposal);
        vector::copy(par, &mut self.change, &self.x);
        self.restart(par, system);
        // The first solve's change is the whole pressure, which is no trend.
        if self.solves > 1 && system.base.is_empty() {
            system.drive.clear_fixed(&mut self.proposal);
            system.clear_resting(par, &mut self.proposal);
            self.advance(par, system, None);
        }
    }

    /// Takes the base back into `x`, for the next solve to start from.
    pub fn conclude(&mut self, par: &Par, base: &[f64], has_change: bool) {
        vector::combine(par, &mut self.x, base, |x, base| base + x);
        self.is_warm = true;
        if has_change {
            vector::combine(par, &mut self.change, &self.x, |start, end| end - start);
            self.solves += 1;
        }
    }

    /// Steps along the proposal. With a `plain` length, it takes that if the energy is blind to the
    /// step, and says so.
    #[inline(never)]
    fn advance(&mut self, par: &Par, system: &mut System<impl Scheme>, plain: Option<f64>) -> bool {
        let slope = vector::dot(par, &self.proposal, &self.residual);
        let flow = system.apply(par, &self.proposal, &mut self.residual);
        let noise = self.flow.energy + system.topology.strongest_face() * self.size;
        let is_blind = flow.energy <= (BLIND * f64::EPSILON).powi(2) * noise;
        let is_conjugate = self.has_step && !is_blind;
        let overlap = if is_conjugate { vector::dot(par, &self.residual, &self.step) } else { 0.0 };
        let mut turn = if is_conjugate { overlap / self.step_flow.energy } else { 0.0 };
        // A proposal that lies along the last step leaves nothing to be sure of.
        if turn * overlap >= 0.99 * flow.energy {
            turn = 0.0;
        }
        let curvature = flow.energy - turn * overlap;
        let length = Some(slope / curvature).filter(|length| length.is_finite() && !is_blind);
        let length = length.or(plain).unwrap_or(0.0);
        let pieces = self.x.chunks_mut(PIECE).zip(self.step.chunks_mut(PIECE));
        self.size = par.sum(pieces.zip(self.proposal.chunks(PIECE)), |((x, step), proposal)| {
            vectorised!({
                for ((x, step), proposal) in x.iter_mut().zip(step).zip(proposal) {
                    *step = length * (proposal + if turn == 0.0 { 0.0 } else { turn * *step });
                    *x += *step;
                }
                simd::dot(x, x)
            })
        });
        let square = length * length;
        self.step_flow = Norms { energy: square * curvature, squares: square * flow.squares };
        self.has_step = !is_blind && self.step_flow.energy > 0.0;
        self.follow(par, system);
        is_blind
    }

    /// Iterates from a fresh residual.
    pub fn refine<S: Scheme>(
        &mut self,
        par: &Par,
        system: &mut System<S>,
        preconditioner: &mut impl Preconditioner,
        tolerance: f64,
        most_iterations: usize,
    ) -> Result<Outcome> {
        memory::resize(&mut self.ranges.0, system.topology.regions.list.len(), [0.0; 3])?;
        self.size = vector::dot(par, &self.x, &self.x);
        let mut outcome = Outcome::default();
        if !system.topology.regions.list.iter().any(|region| region.is_driven) {
            return Ok(Outcome { errors: Errors::NONE, ..outcome });
        }
        // The least worst error so far, and the iteration that last halved it or gained on it.
        let (mut best, mut halved, mut gained) = (f64::INFINITY, (f64::INFINITY, 0), 0);
        let mut last_step = [0.0; 2];
        while outcome.iterations < most_iterations {
            system.shore_residuals(&self.x, preconditioner.shores(), &mut self.on_islands)?;
            let on_islands = (&system.topology.islands, &self.on_islands[0][..]);
            preconditioner.apply(par, &self.residual, on_islands, &mut self.proposal);
            let is_blind = self.advance(par, system, Some(2.0 / (1.0 + S::LEAST_ENERGY)));
            outcome.iterations += 1;
            self.ranges.measure(par, system, &self.x, &self.step);
            let step = [self.step_flow.energy.sqrt(), self.ranges.largest_step()];
            let contraction = step[usize::from(is_blind)] / last_step[usize::from(is_blind)];
            last_step = step;
            self.judge(par, system, contraction, tolerance, is_blind, &mut outcome);
            let (test, worst) = outcome.errors.worst();
            if worst <= tolerance || !(self.flow.energy + self.size).is_finite() {
                outcome.limit = if outcome.iterations == 1 { test } else { outcome.limit };
                break;
            }
            outcome.limit = test;

            let now = outcome.iterations;
            if step[1] < 0.5 * halved.0 {
                halved = (step[1], now);
            }
            if worst < 0.9 * best || !is_blind || halved.1 == now {
                (best, gained) = (best.min(worst), now);
            }
            if now >= gained + STALLED {
                break;
            }
            if now >= halved.1 + PATIENCE && preconditioner.can_improve() {
                let circuit = system.circuit(par, &mut self.proposal);
                preconditioner.improve(par, circuit, &system.topology, &self.x)?;
                (halved.1, outcome.is_carried) = (now, false);
            }
            if now < most_iterations && (is_blind || now == BEFORE_REST) {
                outcome.is_carried = false;
                self.find_digits(par, system, is_blind && !matches!(test, Test::Pressure))?;
            }
        }
        Ok(outcome)
    }

    /// Estimates the errors. The tree pass is left out while the last step tells enough.
    fn judge(
        &mut self,
        par: &Par,
        system: &System<impl Scheme>,
        contraction: f64,
        tolerance: f64,
        is_blind: bool,
        outcome: &mut Outcome,
    ) {
        let (x, flow, step, step_flow) = (&self.x, &self.flow, &self.step, &self.step_flow);
        let state = State { flow: *flow, step, step_flow: *step_flow, contraction };
        outcome.errors = stopping::estimate(system, &state, &self.ranges, None);
        outcome.is_carried = is_blind || outcome.errors.worst().1 <= tolerance;
        if !outcome.is_carried {
            return;
        }
        system.carry(par, &self.residual, self.flow, &mut self.proposal);
        let tree = system.measure_carried(par, &self.proposal);
        outcome.errors =
            stopping::estimate(system, &state, &self.ranges, Some((tree, &self.proposal)));
        if is_blind && outcome.errors.pressure.min(outcome.errors.bound) > tolerance {
            let drive = &system.drive;
            let stored = (0..drive.capacity.len()).map(|node| drive.stored(node, x[node]).abs());
            let links = drive.links.iter().map(|link| link.flux.abs());
            let moving = flow.squares.sqrt() + tree.squares.sqrt() + links.sum::<f64>();
            outcome.is_still = moving <= 16.0 * f64::EPSILON * stored.sum::<f64>();
            outcome.errors = if outcome.is_still { Errors::NONE } else { outcome.errors };
        }
    }

    /// Takes out the regions at rest and, if `is_short` of digits, moves `x` into the base.
    fn find_digits(
        &mut self,
        par: &Par,
        system: &mut System<impl Scheme>,
        is_short: bool,
    ) -> Result<()> {
        if system.knows_rest && !is_short {
            return Ok(());
        }
        let has_rest = system.find_rest(&mut self.x, [&mut self.proposal, &mut self.residual])?;
        if is_short && system.topology.strongest_face() * self.size > BLIND * self.flow.energy {
            system.rebase(par, &mut self.x)?;
            (self.size, self.has_step) = (0.0, false);
        }
        self.has_step &= !has_rest;
        self.follow(par, system);
        Ok(())
    }
}
