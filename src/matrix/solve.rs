//! A solve: runs of a Krylov method, each judged by the true residual.

use super::network::Network;
use super::pattern::Pattern;
use super::values::Values;
use crate::error::Result;
use crate::krylov::fcg::Fcg;
use crate::krylov::fgmres::Fgmres;
use crate::krylov::{Operator, Preconditioner, StopReason};
use crate::linalg::vector;
use crate::multilevel::Cycle;
use crate::options::MatrixOptions;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// A run that leaves more than this share of its residual has stalled.
const STALL: f64 = 0.95;
/// The directions that GMRES keeps before it starts again.
const RESTART: usize = 30;

pub struct Equations<'a> {
    pub pattern: &'a Pattern,
    pub values: &'a Values,
    pub network: &'a mut Network,
}

#[derive(Default)]
pub struct Scratch {
    /// Its `r` is the residual, and its `x` the correction that a run finds.
    fcg: Fcg,
    fgmres: Fgmres,
    trial: Vec<f64>,
    best: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct Outcome {
    pub iterations: usize,
    /// `|rhs - A x| / |rhs|`.
    pub residual: f64,
}

impl Operator for Equations<'_> {
    fn multiply(&mut self, par: &Par, x: &[f64], out: &mut [f64]) {
        self.pattern.multiply(par, &self.values.of_slots, x, out);
    }
}

impl Preconditioner for Equations<'_> {
    fn precondition(&mut self, par: &Par, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.network.apply(par, Cycle::Symmetric, r, z)
    }
}

/// Symmetric equations, with the sign of each row chosen so that they are positive.
struct Positive<'a, 'b>(&'a mut Equations<'b>);

impl Positive<'_, '_> {
    fn flip(&self, par: &Par, values: &mut [f64]) {
        let scaling = &self.0.network.scaling;
        if !scaling.is_trivial {
            vector::combine(par, values, &scaling.factors, |value, sign| sign * value);
        }
    }
}

impl Operator for Positive<'_, '_> {
    fn multiply(&mut self, par: &Par, x: &[f64], out: &mut [f64]) {
        self.0.multiply(par, x, out);
        self.flip(par, out);
    }
}

impl Preconditioner for Positive<'_, '_> {
    /// The network flips the signs itself, and no component has rows of both signs.
    fn precondition(&mut self, par: &Par, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.0.precondition(par, r, z)?;
        self.flip(par, z);
        Ok(())
    }
}

impl Equations<'_> {
    /// Sets `x` in the fixed rows, and `rest` to what that leaves of the right-hand side.
    fn eliminate(&self, par: &Par, rhs: &[f64], x: &mut [f64], rest: &mut [f64]) {
        let Self { pattern, values, .. } = self;
        vector::copy(par, rest, rhs);
        for &fixed in &values.fixed {
            (x[fixed], rest[fixed]) = (rhs[fixed] / values.diagonal(pattern, fixed), 0.0);
            for (slot, row) in pattern.others(fixed) {
                rest[row] -= values.of_slots[pattern.mirror[slot] as usize] * x[fixed];
            }
        }
    }

    /// A cycle, with the fixed rows solved exactly.
    pub fn cycle(
        &mut self,
        par: &Par,
        scratch: &mut Scratch,
        cycle: Cycle,
        rhs: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        if self.values.fixed.iter().all(|&fixed| rhs[fixed] == 0.0) {
            return self.network.apply(par, cycle, rhs, out);
        }
        let Scratch { fcg: Fcg { r: residual, .. }, trial, .. } = scratch;
        memory::resize(residual, rhs.len(), 0.0)?;
        memory::resize(trial, rhs.len(), 0.0)?;
        self.eliminate(par, rhs, trial, residual);
        self.network.apply(par, cycle, residual, out)?;
        self.values.fixed.iter().for_each(|&fixed| out[fixed] = trial[fixed]);
        Ok(())
    }

    /// Sets the residual, with none in the fixed rows, and returns its norm.
    fn residual(&self, par: &Par, rhs: &[f64], x: &[f64], residual: &mut [f64]) -> f64 {
        self.pattern.multiply(par, &self.values.of_slots, x, residual);
        vector::combine(par, residual, rhs, |image, rhs| rhs - image);
        self.values.fixed.iter().for_each(|&fixed| residual[fixed] = 0.0);
        norm(par, residual)
    }

    /// Improves `x`, which stays as it is after an error.
    pub fn solve(
        &mut self,
        par: &Par,
        Scratch { fcg, fgmres, trial, best }: &mut Scratch,
        options: &MatrixOptions,
        rhs: &[f64],
        x: &mut [f64],
    ) -> Result<Outcome> {
        fcg.resize(rhs.len())?;
        for vector in [&mut *trial, best] {
            memory::resize(vector, rhs.len(), 0.0)?;
        }
        vector::copy(par, best, x);
        self.eliminate(par, rhs, best, &mut fcg.r);
        // In their own units the fixed rows may dwarf the others, which must be solved all the same.
        let whole = norm(par, rhs);
        let free = if self.values.fixed.is_empty() { whole } else { norm(par, &fcg.r) };
        let goal = options.tolerance * whole.min(free);
        if free == 0.0 {
            vector::update(par, best, |row, x| if self.values.is_fixed[row] { x } else { 0.0 });
        }
        let (mut length, mut iterations) = (self.residual(par, rhs, best, &mut fcg.r), 0);
        while length > goal && iterations < options.max_iterations {
            vector::update(par, &mut fcg.r, |_, value| value / length);
            // Past the digits of this run, its residual says nothing.
            let (goal, left) =
                ((goal / length).max(f64::EPSILON), options.max_iterations - iterations);
            let run = if self.values.asymmetry.is_none() {
                let mut positive = Positive(self);
                positive.flip(par, &mut fcg.r);
                fcg.x.fill(0.0);
                fcg.solve(par, &mut positive, left, |_, fcg, _| {
                    Ok((norm(par, &fcg.r) <= goal).then_some(StopReason::Converged))
                })?
            } else {
                fgmres.solve(par, self, (&fcg.r, &mut fcg.x), left.min(RESTART), |norm| {
                    norm <= goal
                })?
            };
            iterations += run.iterations;
            vector::update(par, trial, |row, _| best[row] + length * fcg.x[row]);
            let (before, after) = (length, self.residual(par, rhs, trial, &mut fcg.r));
            // The residual of conjugate gradients may rise for a while as the error falls.
            if after < before || (after.is_finite() && iterations == options.max_iterations) {
                std::mem::swap(best, trial);
                length = after;
            }
            if length > STALL * before {
                break;
            }
        }
        vector::copy(par, x, best);
        Ok(Outcome { iterations, residual: if length == 0.0 { 0.0 } else { length / whole } })
    }
}

/// The 2-norm, whatever the units.
fn norm(par: &Par, values: &[f64]) -> f64 {
    let squares = vector::dot(par, values, values);
    if (1e-250..1e250).contains(&squares) {
        return squares.sqrt();
    }
    let largest = vector::largest(par, values).max(f64::MIN_POSITIVE);
    let sum = values.iter().map(|value| (value / largest).powi(2)).sum::<f64>();
    if vector::largest(par, values).is_finite() { largest * sum.sqrt() } else { f64::INFINITY }
}
