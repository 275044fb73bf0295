//! Flexible conjugate gradients, one step at a time.
//!
//! Each direction is made conjugate to the last and followed to the minimum of the energy, so the
//! error never grows, whatever the preconditioner does.

use super::memory;
use super::parallel::Par;
use super::simd::{self, vectorised};
use super::vector::{self, PIECE};
use crate::error::Result;

pub struct Cg {
    /// `b - A x`. The caller sets it before a restart; steps keep it up to date.
    pub residual: Vec<f64>,
    /// The direction to try next, as a rule the preconditioned residual. Free between steps.
    pub proposal: Vec<f64>,
    direction: Vec<f64>,
    image: Vec<f64>,
    /// `direction . image`, or zero when there is no last direction.
    curvature: f64,
}

impl Cg {
    pub fn new(size: usize) -> Result<Self> {
        let [residual, proposal, direction, image] = [0; 4].map(|_| memory::filled(0.0, size));
        let (residual, proposal) = (residual?, proposal?);
        Ok(Self { residual, proposal, direction: direction?, image: image?, curvature: 0.0 })
    }

    pub fn restart(&mut self) {
        self.curvature = 0.0;
    }

    /// Moves `x` along the proposal and returns the fall in its squared energy error.
    /// `apply(v, out)` sets `out = A v` and returns `v . A v`.
    pub fn step(
        &mut self,
        par: &Par,
        x: &mut [f64],
        apply: impl FnOnce(&[f64], &mut [f64]) -> f64,
    ) -> f64 {
        let slope = self.turn(par);
        self.curvature = apply(&self.direction, &mut self.image);
        let length = slope / self.curvature;
        if !length.is_finite() {
            self.restart();
            return 0.0;
        }
        let moves = x.chunks_mut(PIECE).zip(self.direction.chunks(PIECE));
        let falls = self.residual.chunks_mut(PIECE).zip(self.image.chunks(PIECE));
        par.for_each(moves.zip(falls), |((x, direction), (residual, image))| {
            vectorised!({
                x.iter_mut().zip(direction).for_each(|(x, d)| *x += length * d);
                residual.iter_mut().zip(image).for_each(|(r, q)| *r -= length * q);
            })
        });
        length * slope
    }

    /// Takes the next direction from the proposal and returns its product with the residual.
    fn turn(&mut self, par: &Par) -> f64 {
        if self.curvature <= 0.0 {
            std::mem::swap(&mut self.direction, &mut self.proposal);
            return vector::dot(par, &self.direction, &self.residual);
        }
        let overlap = vector::dot(par, &self.proposal, &self.image) / self.curvature;
        let inputs = self.proposal.chunks(PIECE).zip(self.residual.chunks(PIECE));
        par.sum(
            self.direction.chunks_mut(PIECE).zip(inputs),
            |(direction, (proposal, residual))| {
                vectorised!({
                    direction.iter_mut().zip(proposal).for_each(|(d, z)| *d = z - overlap * *d);
                    simd::dot(direction, residual)
                })
            },
        )
    }
}
