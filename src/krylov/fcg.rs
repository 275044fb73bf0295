//! Flexible conjugate gradients, FCG(1) of Notay, *Flexible conjugate gradients*, SIAM J. Sci.
//! Comput. 22 (2000). The preconditioner may vary, so each direction is made conjugate to the last
//! one explicitly:
//!
//! ```text
//! z = M r,   beta = -z'Ap / p'Ap,   p = z + beta p,   alpha = z'r / p'Ap,   x = x + alpha p
//! ```
//!
//! Where the energy of `z` is lost in rounding, it takes a Richardson step instead.

use super::traits::{Operator, Outcome, Preconditioner, StopReason};
use crate::error::Result;
use crate::linalg::vector::{self, CHUNK, dot};
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{self, vectorised};

/// If conjugation would remove more than this share of the energy of `z`, it lies along the last
/// direction and what is left is unreliable. The method then restarts.
const MAX_CANCELLATION: f64 = 0.99;

#[derive(Default)]
pub struct Fcg {
    pub x: Vec<f64>,
    /// The residual `b - A x`, and the preconditioned one.
    pub r: Vec<f64>,
    pub z: Vec<f64>,
    /// The direction of the last step.
    pub p: Vec<f64>,
    /// `A z` and `A p`, for an [`Operator`] only.
    az: Vec<f64>,
    ap: Vec<f64>,
    /// The sum of the steps since its owner cleared it. It may be empty.
    pub moved: Vec<f32>,
    /// `x'x`.
    pub x_squared: f64,
    /// `p'Ap`, unless the next step is the first of a run.
    curvature: Option<f64>,
}

#[derive(Clone, Copy, Default)]
pub struct Step {
    pub alpha: f64,
    pub beta: f64,
    /// That of the step itself: `alpha^2 p'Ap`.
    pub energy: f64,
    pub is_richardson: bool,
}

pub struct Energies {
    /// `z'Az` and `z'Ap`.
    pub of_z: f64,
    pub with_p: f64,
    /// If the first is lost in rounding, the `alpha` of a Richardson step.
    pub richardson: Option<f64>,
}

/// A symmetric positive semidefinite matrix. Any [`Operator`] will do. A Laplacian does better to
/// sum energies over its edges, where no terms cancel, and to form the true residual.
pub trait Energy {
    /// The second energy is needed only if `has_p`.
    fn energies(&mut self, par: &Par, fcg: &mut Fcg, has_p: bool) -> Result<Energies>;
    /// Makes `r` the residual of `x`, which has just taken this step.
    fn update_residual(&mut self, par: &Par, fcg: &mut Fcg, step: Step) -> Result<()>;
}

impl<T: Operator> Energy for T {
    fn energies(&mut self, par: &Par, fcg: &mut Fcg, has_p: bool) -> Result<Energies> {
        memory::resize(&mut fcg.az, fcg.z.len(), 0.0)?;
        memory::resize(&mut fcg.ap, fcg.z.len(), 0.0)?;
        self.multiply(par, &fcg.z, &mut fcg.az);
        let with_p = if has_p { dot(par, &fcg.z, &fcg.ap) } else { 0.0 };
        Ok(Energies { of_z: dot(par, &fcg.z, &fcg.az), with_p, richardson: None })
    }

    fn update_residual(&mut self, par: &Par, fcg: &mut Fcg, step: Step) -> Result<()> {
        if step.beta != 0.0 {
            vector::add(par, &mut fcg.az, step.beta, &fcg.ap);
        }
        std::mem::swap(&mut fcg.az, &mut fcg.ap);
        vector::add(par, &mut fcg.r, -step.alpha, &fcg.ap);
        Ok(())
    }
}

impl Fcg {
    pub fn resize(&mut self, size: usize) -> Result<()> {
        let vectors = [&mut self.x, &mut self.r, &mut self.z, &mut self.p];
        vectors.into_iter().try_for_each(|values| memory::resize(values, size, 0.0))
    }

    /// Improves `x`, whose residual must be in `r`. After each step the convergence test may give a
    /// reason to stop.
    pub fn solve<P: Energy + Preconditioner>(
        &mut self,
        par: &Par,
        problem: &mut P,
        max_iterations: usize,
        mut test: impl FnMut(&mut P, &mut Self, Step) -> Result<Option<StopReason>>,
    ) -> Result<Outcome> {
        self.restart();
        for iterations in 1..=max_iterations {
            problem.precondition(par, &self.r, &mut self.z)?;
            let energies = problem.energies(par, self, self.curvature.is_some())?;
            let Some(step) = self.choose_step(par, energies) else {
                return Ok(Outcome { reason: StopReason::Breakdown, iterations });
            };
            self.advance(par, step);
            problem.update_residual(par, self, step)?;
            if let Some(reason) = test(problem, self, step)? {
                return Ok(Outcome { reason, iterations });
            }
        }
        Ok(Outcome { reason: StopReason::IterationLimit, iterations: max_iterations })
    }

    /// Forgets the last direction.
    pub fn restart(&mut self) {
        self.curvature = None;
    }

    fn choose_step(&mut self, par: &Par, energies: Energies) -> Option<Step> {
        let (Energies { of_z, with_p, richardson }, last) = (energies, self.curvature.take());
        if let Some(alpha) = richardson {
            return Some(Step {
                alpha,
                beta: 0.0,
                energy: alpha * alpha * of_z,
                is_richardson: true,
            });
        }
        let beta = last.map(|last| -with_p / last);
        let beta = beta.filter(|beta| -beta * with_p < MAX_CANCELLATION * of_z).unwrap_or(0.0);
        let curvature = if beta == 0.0 { of_z } else { of_z + beta * with_p };
        let alpha = dot(par, &self.z, &self.r) / curvature;
        self.curvature = Some(curvature).filter(|&curvature| curvature > 0.0 && alpha.is_finite());
        Some(Step { alpha, beta, energy: alpha * alpha * self.curvature?, is_richardson: false })
    }

    /// Sets `p = z + beta p`, and adds `alpha p` to `x`.
    #[inline(never)]
    pub fn advance(&mut self, par: &Par, Step { alpha, beta, .. }: Step) {
        let Self { x, z, p, moved, .. } = self;
        let moved = moved.chunks_mut(CHUNK).chain(std::iter::repeat_with(Default::default));
        let chunks = x.chunks_mut(CHUNK).zip(z.chunks_mut(CHUNK)).zip(p.chunks(CHUNK).zip(moved));
        self.x_squared = par.sum(chunks, |((x, z), (p, moved))| {
            vectorised!(move {
                if beta != 0.0 {
                    z.iter_mut().zip(p).for_each(|(z, p)| *z += beta * p);
                }
                x.iter_mut().zip(&*z).for_each(|(x, z)| *x += alpha * z);
                moved.iter_mut().zip(&*z).for_each(|(moved, z)| *moved += (alpha * z) as f32);
                simd::dot(x, x)
            })
        });
        std::mem::swap(z, p);
    }
}
