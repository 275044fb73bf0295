//! The cycle: a sequence of sweeps and coarse corrections, from `z = 0`.
//!
//! ```text
//! sweep:       z += omega M^-1 (r - A z)             M is incomplete Cholesky
//! correction:  z += P (P'AP)^-1 P' (r - A z)
//! ```
//!
//! The deflation vectors' amplitudes are kept apart from `z`, and added at the end. The level of a
//! floating component may be so large that single precision would lose all else beside it.

use super::coarse::{Accuracy, Coarse};
use super::coarsening::transfer::Transfer;
use super::fine::FineLevel;
use super::params::{ACCURATE, EXACT, LONG_SOLVE, RESIDUAL_EXPONENT, ROUGH, SWEEPS};
use super::smoother::chebyshev::step_lengths;
use crate::error::Result;
use crate::linalg::exponents::{exponent, power_of_two};
use crate::linalg::vector;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// The maps from a residual to a correction that a hierarchy offers.
#[derive(Clone, Copy)]
pub enum Cycle {
    /// The fastest for a flexible Krylov method. It varies from call to call.
    Flexible,
    /// A fixed, symmetric linear map.
    Symmetric,
    /// One sweep of the smoother.
    Sweep,
    /// The Galerkin solve alone.
    Galerkin,
}

#[derive(Clone, Copy)]
pub enum Stage {
    /// A Chebyshev polynomial of so many sweeps.
    Smooth(usize),
    /// One sweep of the cells alone, with `omega = 1`.
    Sweep,
    Correct(Accuracy),
}

impl Cycle {
    /// The stages of a cycle that has so many before it in its solve.
    pub fn stages(self, before: usize, is_rough: bool) -> &'static [Stage] {
        const SMOOTH: Stage = Stage::Smooth(SWEEPS);
        const HALF: Stage = Stage::Smooth(SWEEPS / 2);
        // A correction leaves jumps between the aggregates, which one sweep evens out.
        const CLOSE: Stage = Stage::Smooth(1);
        const ROUGHLY: Stage = Stage::Correct(Accuracy::Relative(ROUGH));
        const ACCURATELY: Stage = Stage::Correct(Accuracy::Relative(ACCURATE));
        match (self, before < LONG_SOLVE) {
            // Only the first cycle begins with a correction. The others follow one.
            (Self::Flexible, _) if is_rough && before == 0 => &[ROUGHLY, SMOOTH, ROUGHLY, CLOSE],
            (Self::Flexible, true) if is_rough => &[SMOOTH, ROUGHLY, CLOSE],
            (Self::Flexible, false) if is_rough => &[SMOOTH, ROUGHLY, SMOOTH, ROUGHLY, CLOSE],
            (Self::Flexible, true) => &[ACCURATELY, SMOOTH, ACCURATELY],
            (Self::Flexible, false) => &[ACCURATELY, SMOOTH, ACCURATELY, SMOOTH, ACCURATELY],
            (Self::Symmetric, _) => &[HALF, Stage::Correct(Accuracy::Linear), HALF],
            (Self::Sweep, _) => &[Stage::Sweep],
            (Self::Galerkin, _) => &[Stage::Correct(Accuracy::Relative(EXACT))],
        }
    }
}

/// What the stages work with.
pub struct Levels<'a> {
    pub fine: &'a mut dyn FineLevel,
    pub transfer: &'a Transfer,
    /// Absent if only the smoother is in use.
    pub coarse: Option<&'a mut Coarse>,
}

/// A value for each deflation vector.
struct Vectors {
    /// Its part of `r`, what the cycle has left of that, and its amplitude.
    residuals: Vec<f64>,
    defects: Vec<f64>,
    amplitudes: Vec<f64>,
    /// What the stage at hand adds to the amplitude.
    changes: Vec<f64>,
}

impl Levels<'_> {
    /// Sets `out` to what some stages make of a residual, which comes with its sum over each floating component.
    pub fn run(
        &mut self,
        par: &Par,
        stages: &[Stage],
        [residual, on_floating]: [&[f64]; 2],
        out: &mut [f64],
    ) -> Result<()> {
        let deflation = &self.transfer.deflation;
        let largest = vector::largest(par, residual).max(vector::largest(par, on_floating));
        let scale = power_of_two(RESIDUAL_EXPONENT - exponent(largest));
        self.fine.begin(par, residual, scale);
        let [residuals, defects, amplitudes, changes] =
            [0; 4].map(|_| memory::filled(0.0, deflation.len()));
        let mut vectors = Vectors {
            residuals: residuals?,
            defects: defects?,
            amplitudes: amplitudes?,
            changes: changes?,
        };
        let given = deflation.hubs.iter().map(|&hub| &residual[hub as usize]).chain(on_floating);
        vectors
            .residuals
            .iter_mut()
            .zip(given)
            .for_each(|(residual, given)| *residual = scale * given);

        let has_levels = deflation.floating.any_boundary();
        for &stage in stages {
            match stage {
                Stage::Correct(accuracy) => self.correct(par, accuracy, &mut vectors)?,
                Stage::Smooth(sweeps) if has_levels => {
                    step_lengths(sweeps).for_each(|omega| self.sweep(par, omega, &mut vectors))
                }
                Stage::Smooth(sweeps) => {
                    step_lengths(sweeps).for_each(|omega| self.fine.sweep(par, omega))
                }
                Stage::Sweep => self.fine.sweep(par, 1.0),
            }
        }

        let scale = self.fine.scale() / scale;
        self.fine.finish(par, scale, out);
        deflation
            .hubs
            .iter()
            .zip(&vectors.amplitudes)
            .for_each(|(&hub, amplitude)| out[hub as usize] = scale * amplitude);
        if has_levels {
            let (levels, floating) =
                (&mut vectors.amplitudes[deflation.levels()], &deflation.floating);
            for (inner, component) in floating.list.iter().enumerate().rev() {
                levels[inner] += levels.get(component.within as usize).copied().unwrap_or(0.0);
            }
            vector::update(par, out, |node, value| {
                value + scale * levels.get(floating.of(node) as usize).unwrap_or(&0.0)
            });
        }
        Ok(())
    }

    /// A sweep in which each floating component also moves, as one cell would.
    fn sweep(&mut self, par: &Par, omega: f64, vectors: &mut Vectors) {
        self.find_defects(vectors);
        self.fine.sweep(par, omega);
        let (scale, diagonal) = (self.fine.scale(), &self.transfer.deflation.diagonal);
        for ((change, defect), &diagonal) in
            vectors.changes.iter_mut().zip(&vectors.defects).zip(diagonal)
        {
            *change = if diagonal > 0.0 { omega * defect / (scale * diagonal) } else { 0.0 };
        }
        self.move_vectors(vectors);
    }

    fn correct(&mut self, par: &Par, accuracy: Accuracy, vectors: &mut Vectors) -> Result<()> {
        self.find_defects(vectors);
        let (coarse, prolongator) =
            (self.coarse.as_mut().expect("it has been assembled"), &self.transfer.prolongator);
        let unknowns =
            || (0..).map(|vector| prolongator.column_of_vector(vector).map(|column| 4 * column));
        self.fine.restrict(par, prolongator, coarse.rhs.as_chunks_mut().0)?;
        for (defect, unknown) in vectors.defects.iter().zip(unknowns()) {
            unknown.into_iter().for_each(|unknown| coarse.rhs[unknown] += defect);
        }
        // The smoother's weights are scaled, and those of the coarse matrix are not.
        let scale = self.fine.scale().recip();
        coarse.rhs.iter_mut().for_each(|rhs| *rhs *= scale);
        coarse.solve(par, accuracy)?;
        self.fine.prolong(par, prolongator, coarse.solution.as_chunks().0)?;
        for (change, unknown) in vectors.changes.iter_mut().zip(unknowns()) {
            *change = unknown.map_or(0.0, |unknown| coarse.solution[unknown]);
        }
        self.move_vectors(vectors);
        Ok(())
    }

    fn find_defects(&self, vectors: &mut Vectors) {
        vectors.defects.copy_from_slice(&vectors.residuals);
        self.fine.subtract_outflow(
            &self.transfer.deflation,
            &vectors.amplitudes,
            &mut vectors.defects,
        );
    }

    fn move_vectors(&mut self, vectors: &mut Vectors) {
        self.fine.subtract_sent(&self.transfer.deflation, &vectors.changes);
        vectors
            .amplitudes
            .iter_mut()
            .zip(&vectors.changes)
            .for_each(|(amplitude, change)| *amplitude += change);
    }
}
