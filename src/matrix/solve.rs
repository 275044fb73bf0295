//! A solve: runs of a Krylov method, each judged by the true residual.

use super::krylov::{Krylov, Operator, Run};
use super::network::{Network, STAGES};
use super::pattern::Pattern;
use super::values::Values;
use crate::error::Result;
use crate::linalg::vector::{self, CHUNK};
use crate::multilevel::cycle::Stage;
use crate::options::MatrixOptions;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// A run that leaves more than this share of its residual has stalled.
const STALL: f64 = 0.95;

pub struct Equations<'a> {
    pub pattern: &'a Pattern,
    pub values: &'a Values,
    pub network: &'a mut Network,
}

#[derive(Default)]
pub struct Scratch {
    krylov: Krylov,
    residual: Vec<f64>,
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
    fn multiply(&self, par: &Par, x: &[f64], out: &mut [f64]) {
        self.pattern.multiply(par, &self.values.of_slots, x, out);
    }

    fn precondition(&mut self, par: &Par, residual: &[f64], out: &mut [f64]) {
        self.network.apply(par, &STAGES, residual, out);
    }

    fn energy(&self, par: &Par, a: &[f64], b: &[f64]) -> f64 {
        let signs = self.network.scaling.factors.chunks(CHUNK);
        par.sum(signs.zip(a.chunks(CHUNK).zip(b.chunks(CHUNK))), |(signs, (a, b))| {
            signs.iter().zip(a).zip(b).map(|((sign, a), b)| sign * a * b).sum()
        })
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

    /// Some stages, with the fixed rows solved exactly.
    pub fn cycle(
        &mut self,
        par: &Par,
        scratch: &mut Scratch,
        stages: &[Stage],
        rhs: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        if self.values.fixed.iter().all(|&fixed| rhs[fixed] == 0.0) {
            self.network.apply(par, stages, rhs, out);
            return Ok(());
        }
        let Scratch { residual, trial, .. } = scratch;
        memory::resize(residual, rhs.len(), 0.0)?;
        memory::resize(trial, rhs.len(), 0.0)?;
        self.eliminate(par, rhs, trial, residual);
        self.network.apply(par, stages, residual, out);
        self.values.fixed.iter().for_each(|&fixed| out[fixed] = trial[fixed]);
        Ok(())
    }

    /// Sets the residual, with none in the fixed rows, and returns its norm.
    fn residual(&self, par: &Par, rhs: &[f64], x: &[f64], residual: &mut [f64]) -> f64 {
        self.multiply(par, x, residual);
        vector::combine(par, residual, rhs, |image, rhs| rhs - image);
        self.values.fixed.iter().for_each(|&fixed| residual[fixed] = 0.0);
        norm(par, residual)
    }

    /// Improves `x`, which stays as it is after an error.
    pub fn solve(
        &mut self,
        par: &Par,
        Scratch { krylov, residual, trial, best }: &mut Scratch,
        options: &MatrixOptions,
        rhs: &[f64],
        x: &mut [f64],
    ) -> Result<Outcome> {
        for vector in [&mut *residual, trial, best] {
            memory::resize(vector, rhs.len(), 0.0)?;
        }
        vector::copy(par, best, x);
        self.eliminate(par, rhs, best, residual);
        // In their own units the fixed rows may dwarf the others, which must be solved all the same.
        let whole = norm(par, rhs);
        let free = if self.values.fixed.is_empty() { whole } else { norm(par, residual) };
        let goal = options.tolerance * whole.min(free);
        if free == 0.0 {
            vector::update(par, best, |row, x| if self.values.is_fixed[row] { x } else { 0.0 });
        }
        let (mut length, mut iterations) = (self.residual(par, rhs, best, residual), 0);
        while length > goal && iterations < options.max_iterations {
            vector::copy(par, trial, best);
            vector::update(par, residual, |_, value| value / length);
            let (goal, max_iterations) = (goal / length, options.max_iterations - iterations);
            // Past the digits of this run, its residual says nothing.
            let goal = goal.max(f64::EPSILON);
            let run = Run { x: trial, unit: residual, length, goal, max_iterations };
            iterations += match self.values.asymmetry {
                None => krylov.cg(par, self, run)?,
                Some(_) => krylov.gmres(par, self, run)?,
            };
            let (before, after) = (length, self.residual(par, rhs, trial, residual));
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
