//! Refining the pressure by flexible conjugate gradients, until every test is met.
//!
//! Each step is conjugate to the last and ends at the least energy, and the residual is formed anew
//! from the pressure. Once the energy no longer sees what is left, the steps are plain ones.

use super::convergence::{ConvergenceTest, Errors, State, Step, Test, Verdict};
use super::scheme::{Norms, Preconditioner, Products, Scheme};
use super::stagnation::Stagnation;
use super::system::System;
use crate::error::Result;
use crate::linalg::vector::{self, CHUNK};
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{self, vectorised};

/// The energy is blind to a step within this many times its own round-off.
const BLIND: f64 = 1e3;
/// A solve from the last pressure that takes longer than this looks whether anything flows at all.
const BEFORE_REST: usize = 3;

/// The vectors over the nodes, which last from solve to solve.
#[derive(Default)]
pub struct Iteration {
    pub x: Vec<f64>,
    pub residual: Vec<f64>,
    /// The preconditioned residual; between steps, what the tree carries.
    pub z: Vec<f64>,
    /// That of the last step.
    direction: Vec<f64>,
    /// The sum of the last solve's steps.
    change: Vec<f32>,
    /// Whether `x` is a pressure that was found, and how many solves that iterated led to it.
    pub is_warm: bool,
    solves: usize,
    /// The norms of the flux of `x`, and the sum of the squares of `x`.
    pub flow: Norms,
    size: f64,
    last: Step,
    /// Whether the next step can be made conjugate to the last.
    has_step: bool,
    judge: ConvergenceTest,
    /// The residuals of the floating components, and scratch.
    pub on_floating: [Vec<f64>; 2],
}

#[derive(Default)]
pub struct Outcome {
    pub verdict: Verdict,
    /// The last test to be met.
    pub limit: Test,
    pub iterations: usize,
}

/// The multiple of the last step that makes a preconditioned residual conjugate to it, and the energy of their sum.
/// `overlap` is the product of the two in the energy.
pub fn conjugate(energy: f64, overlap: f64, last_energy: f64) -> (f64, f64) {
    let turn = -overlap / last_energy;
    // A preconditioned residual that lies along the last step leaves nothing to be sure of.
    let turn = if -turn * overlap < 0.99 * energy { turn } else { 0.0 };
    (turn, energy + turn * overlap)
}

impl Iteration {
    pub fn resize(&mut self, nodes: usize) -> Result<()> {
        let Self { x, residual, z, direction, change, .. } = self;
        let vectors = [x, residual, z, direction];
        memory::resize(change, nodes, 0.0)?;
        vectors.into_iter().try_for_each(|values| memory::resize(values, nodes, 0.0))
    }

    pub fn forget(&mut self) {
        self.x.fill(0.0);
        (self.is_warm, self.solves, self.size) = (false, 0, 0.0);
    }

    /// Whether every flux and every pressure is finite, even one that no flux depends on.
    pub fn is_finite(&self, par: &Par, system: &System<impl Scheme>) -> bool {
        let sizes = [&system.base, &self.residual].map(|values| vector::dot(par, values, values));
        (self.flow.energy + self.flow.squares + self.size + sizes.iter().sum::<f64>()).is_finite()
            && system.connectivity.regions.list.iter().all(|region| region.reference.is_finite())
    }

    /// Forms the residual, after moving floating regions to where their mass balances.
    pub fn restart(&mut self, par: &Par, system: &mut System<impl Scheme>) {
        self.has_step = false;
        self.follow(par, system);
        self.size = vector::dot(par, &self.x, &self.x);
    }

    fn follow(&mut self, par: &Par, system: &mut System<impl Scheme>) {
        system.connectivity.regions.settle(par, &system.conditions, &mut self.x);
        self.flow = system.residual(par, &self.x, &mut self.residual);
    }

    /// Takes the best step along the last solve's change, and forms the residual.
    #[inline(never)]
    pub fn extrapolate(&mut self, par: &Par, system: &mut System<impl Scheme>) {
        // The first solve's change is the whole pressure, which is no trend.
        if self.solves > 1 && system.base.is_empty() {
            system.connectivity.regions.settle(par, &system.conditions, &mut self.x);
            let chunks = self.z.chunks_mut(CHUNK).zip(self.change.chunks_mut(CHUNK));
            par.for_each(chunks, |(trend, change)| {
                vectorised!(for (trend, change) in trend.iter_mut().zip(change) {
                    *trend = std::mem::take(change).into();
                })
            });
            system.conditions.clear_dirichlet(&mut self.z);
            system.clear_resting(par, &mut self.z);
            let Products { flow, overlap } =
                system.products(par, [&self.z, &self.x], true, &mut self.residual);
            let length = -overlap / flow.energy;
            if length.is_normal() && !self.is_blind(system, flow) {
                self.has_step = false;
                return self.take_step(par, system, length, 0.0);
            }
        }
        self.change.fill(0.0);
        self.restart(par, system);
    }

    /// Takes the base back into `x`, for the next solve to start from.
    pub fn conclude(&mut self, par: &Par, system: &mut System<impl Scheme>, has_change: bool) {
        let System { base, connectivity, .. } = system;
        connectivity.regions.drop_levels(par, &mut self.x);
        connectivity.regions.drop_levels(par, base);
        vector::combine(par, &mut self.x, base, |x, base| base + x);
        self.is_warm = true;
        self.solves += usize::from(has_change);
    }

    /// Whether the energy of a direction is lost in that of the rounding of the flux and of `x`.
    fn is_blind(&self, system: &System<impl Scheme>, direction: Norms) -> bool {
        let noise = self.flow.energy + system.connectivity.strongest_face() * self.size;
        direction.energy <= (BLIND * f64::EPSILON).powi(2) * noise
    }

    /// Steps along the preconditioned residual.
    #[inline(never)]
    fn advance<S: Scheme>(&mut self, par: &Par, system: &mut System<S>) {
        let slope = vector::dot(par, &self.z, &self.residual);
        let last = if self.has_step { &self.direction } else { &self.z };
        let Products { flow, overlap } =
            system.products(par, [&self.z, last], false, &mut self.residual);
        let is_richardson = self.is_blind(system, flow);
        let is_conjugate = self.has_step && !is_richardson;
        let overlap = if is_conjugate { overlap * self.last.length } else { 0.0 };
        let (turn, curvature) = conjugate(flow.energy, overlap, self.last.flow.energy);
        let length = Some(slope / curvature).filter(|length| length.is_finite() && !is_richardson);
        let length = length.unwrap_or(2.0 / (1.0 + S::MIN_ENERGY));
        let square = length * length;
        let flow = Norms { energy: square * curvature, squares: square * flow.squares };
        let turn = turn * self.last.length;
        self.last = Step { flow, length, is_richardson };
        self.has_step = !is_richardson && flow.energy > 0.0;
        self.take_step(par, system, length, turn);
    }

    /// Moves by `length (z + turn direction)`, in what becomes the direction.
    #[inline(never)]
    fn take_step(&mut self, par: &Par, system: &mut System<impl Scheme>, length: f64, turn: f64) {
        let Self { x, z, direction, change, .. } = self;
        let moved = x.chunks_mut(CHUNK).zip(z.chunks_mut(CHUNK)).zip(change.chunks_mut(CHUNK));
        self.size = par.sum(moved.zip(direction.chunks(CHUNK)), |(((x, new), change), old)| {
            vectorised!(move {
                if turn != 0.0 {
                    new.iter_mut().zip(old).for_each(|(new, old)| *new += turn * old);
                }
                for ((x, new), change) in x.iter_mut().zip(new).zip(change) {
                    let step = length * *new;
                    (*x, *change) = (*x + step, *change + step as f32);
                }
                simd::dot(x, x)
            })
        });
        std::mem::swap(z, direction);
        self.follow(par, system);
    }

    /// Iterates from a fresh residual. The tree's correction, if it was found, is left in the preconditioned residual.
    pub fn refine<S: Scheme>(
        &mut self,
        par: &Par,
        system: &mut System<S>,
        preconditioner: &mut impl Preconditioner,
        tolerance: f64,
        max_iterations: usize,
    ) -> Result<Outcome> {
        let (mut outcome, mut stagnation) = (Outcome::default(), Stagnation::default());
        if !system.connectivity.regions.list.iter().any(|region| region.is_driven) {
            outcome.verdict.errors = Errors::NONE;
            return Ok(outcome);
        }
        self.judge.restart();
        for now in 1..=max_iterations {
            system.boundary_residuals(
                &self.x,
                preconditioner.boundaries(),
                &mut self.on_floating,
            )?;
            let on_floating = (&system.connectivity.floating, &self.on_floating[0][..]);
            preconditioner.apply(par, &self.residual, on_floating, &mut self.z);
            self.advance(par, system);

            let (x, residual, direction) = (&self.x, &self.residual, &self.direction);
            let state = State { x, flow: self.flow, residual, direction, last: self.last };
            outcome.verdict = self.judge.judge(par, system, state, tolerance, &mut self.z)?;
            let (test, worst) = outcome.verdict.errors.worst();
            outcome.iterations = now;
            if worst > tolerance || now == 1 {
                outcome.limit = test;
            }
            stagnation.record(self.judge.sizes, self.last.is_richardson);
            let is_lost = stagnation.is_stalled() || !(self.flow.energy + self.size).is_finite();
            if worst <= tolerance || is_lost || now == max_iterations {
                break;
            }

            if stagnation.needs_help() && preconditioner.can_improve() {
                let laplacian = system.laplacian(par, &mut self.z);
                preconditioner.improve(par, laplacian, &system.connectivity, &self.x)?;
            }
            // Moving `x` into the base gains digits if its own are coarser than those of the flux.
            let is_coarse =
                system.connectivity.strongest_face() * self.size > BLIND * self.flow.energy;
            let is_short = self.last.is_richardson
                && (stagnation.is_idle() || (is_coarse && !matches!(test, Test::Pressure)));
            if is_short || (!system.knows_rest && (self.last.is_richardson || now == BEFORE_REST)) {
                self.has_step &=
                    !system.find_rest(&mut self.x, [&mut self.z, &mut self.residual])?;
                if is_short {
                    system.rebase(par, &mut self.x)?;
                    self.size = 0.0;
                }
                self.follow(par, system);
            }
        }
        Ok(outcome)
    }
}
