//! Running a cycle: any sequence of sweeps and coarse corrections, on the cells and the deflation unknowns.

use super::coarse::Coarse;
use super::coarsening::deflation::Deflation;
use super::coarsening::prolongator::Prolongator;
use super::fine::Passes;
use super::smoother::incomplete::step_lengths;
use super::smoother::layout::Layout;
use crate::error::Result;
use crate::linalg::exponents::{exponent, power_of_two};
use crate::linalg::vector;
use crate::operator::floating::FloatingComponents;
use crate::runtime::parallel::Par;

/// The exponent that the largest residual is scaled to.
const RESIDUAL_TOP: i32 = 20;

#[derive(Clone, Copy)]
pub enum Stage {
    /// A Chebyshev polynomial of so many sweeps.
    Smooth(usize),
    /// One sweep of the cells alone, at its own length.
    Sweep,
    /// A coarse solve to this accuracy.
    Coarse(f64),
}

/// What the stages work with.
pub struct Levels {
    pub passes: Box<dyn Passes>,
    pub deflation: Deflation,
    pub prolongator: Prolongator,
    pub coarse: Coarse,
    /// What the smoother's weights have been multiplied by. Those of the coarse matrix have not.
    pub scale: f64,
    /// For each deflation unknown its residual, its value, and scratch.
    pub of_deflation: [Vec<f64>; 3],
}

impl Levels {
    /// Sets `out` to the pressure that some stages make of a residual.
    pub fn run(
        &mut self,
        par: &Par,
        layout: &Layout,
        stages: &[Stage],
        residual: &[f64],
        (floating, on_floating): (&FloatingComponents, &[f64]),
        out: &mut [f64],
    ) -> Result<()> {
        let largest = vector::largest(par, residual).max(vector::largest(par, on_floating));
        let scale =
            power_of_two(RESIDUAL_TOP - i32::from(exponent(largest.max(f64::MIN_POSITIVE))));
        self.passes.begin(par, layout, residual, scale);
        let [residuals, values, _] = &mut self.of_deflation;
        let given =
            self.deflation.hubs.iter().map(|&hub| &residual[hub as usize]).chain(on_floating);
        residuals.iter_mut().zip(given).for_each(|(own, given)| *own = scale * given);
        values.fill(0.0);
        let any_boundary = floating.any_boundary();
        for &stage in stages {
            match stage {
                Stage::Coarse(accuracy) => self.correct(par, layout, accuracy)?,
                Stage::Sweep => self.passes.smooth(par, layout, 1.0),
                Stage::Smooth(sweeps) => step_lengths(sweeps)
                    .for_each(|length| self.sweep(par, layout, length, any_boundary)),
            }
        }

        let (scale, values) = (self.scale / scale, &mut self.of_deflation[1]);
        self.passes.finish(par, layout, scale, out);
        out[layout.addresses.len()..].fill(0.0);
        self.deflation
            .hubs
            .iter()
            .zip(&*values)
            .for_each(|(&hub, own)| out[hub as usize] = scale * own);
        if any_boundary {
            let levels = &mut values[self.deflation.hubs.len()..];
            for (inner, component) in floating.list.iter().enumerate().rev() {
                levels[inner] += levels.get(component.within as usize).copied().unwrap_or(0.0);
            }
            let level = |node| levels.get(floating.of(node) as usize).unwrap_or(&0.0);
            vector::update(par, out, |node, own| own + scale * level(node));
        }
        Ok(())
    }

    /// A floating component moves in a sweep as one cell would.
    fn sweep(&mut self, par: &Par, layout: &Layout, length: f64, any_boundary: bool) {
        if !any_boundary {
            return self.passes.smooth(par, layout, length);
        }
        self.find_defects(layout);
        self.passes.smooth(par, layout, length);
        for (change, &boundary) in
            self.of_deflation[2].iter_mut().zip(&self.deflation.boundary_weights)
        {
            *change = if boundary > 0.0 { length * *change / (self.scale * boundary) } else { 0.0 };
        }
        self.move_deflation(layout);
    }

    fn correct(&mut self, par: &Par, layout: &Layout, accuracy: f64) -> Result<()> {
        self.find_defects(layout);
        let Self { passes, prolongator, coarse, of_deflation: [.., scratch], .. } = self;
        passes.restrict(par, layout, prolongator, coarse.rhs.as_chunks_mut().0);
        for (vector, own) in scratch.iter().enumerate() {
            prolongator
                .vector(vector)
                .into_iter()
                .for_each(|block_column| coarse.rhs[4 * block_column] += own);
        }
        coarse.rhs.iter_mut().for_each(|rhs| *rhs *= self.scale.recip());
        coarse.solve(par, accuracy)?;
        passes.prolong(par, layout, prolongator, coarse.solution.as_chunks().0);
        scratch.iter_mut().enumerate().for_each(|(vector, own)| {
            *own = prolongator
                .vector(vector)
                .map_or(0.0, |block_column| coarse.solution[4 * block_column])
        });
        self.move_deflation(layout);
        Ok(())
    }

    /// Sets the scratch to what is left of the deflation unknowns' residuals.
    fn find_defects(&mut self, layout: &Layout) {
        let [residuals, values, defects] = &mut self.of_deflation;
        defects.copy_from_slice(residuals);
        self.passes.pull(layout, &self.deflation, values, defects);
    }

    /// Adds the scratch to the deflation unknowns.
    fn move_deflation(&mut self, layout: &Layout) {
        let [_, values, changes] = &mut self.of_deflation;
        self.passes.push(layout, &self.deflation, changes);
        values.iter_mut().zip(changes).for_each(|(value, change)| *value += *change);
    }
}
