//! Running a cycle: any sequence of sweeps and coarse corrections, on the cells and the extra unknowns.

use super::coarse::Coarse;
use super::coarsening::deflation::Extras;
use super::coarsening::prolongator::Basis;
use super::fine::Passes;
use super::smoother::incomplete::step_lengths;
use super::smoother::layout::Layout;
use crate::linalg::exponents::{exponent, power_of_two};
use crate::linalg::vector;
use crate::operator::floating::Islands;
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
    pub extras: Extras,
    pub basis: Basis,
    pub coarse: Coarse,
    /// What the smoother's weights have been multiplied by. Those of the coarse matrix have not.
    pub scale: f64,
    /// For each extra unknown its residual, its value, and scratch.
    pub of_extras: [Vec<f64>; 3],
}

impl Levels {
    /// Sets `out` to the pressure that some stages make of a residual.
    pub fn run(
        &mut self,
        par: &Par,
        layout: &Layout,
        stages: &[Stage],
        residual: &[f64],
        (islands, on_islands): (&Islands, &[f64]),
        out: &mut [f64],
    ) {
        let largest = vector::largest(par, residual).max(vector::largest(par, on_islands));
        let scale =
            power_of_two(RESIDUAL_TOP - i32::from(exponent(largest.max(f64::MIN_POSITIVE))));
        self.passes.begin(par, layout, residual, scale);
        let [residuals, values, _] = &mut self.of_extras;
        let given = self.extras.hubs.iter().map(|&hub| &residual[hub as usize]).chain(on_islands);
        residuals.iter_mut().zip(given).for_each(|(own, given)| *own = scale * given);
        values.fill(0.0);
        let has_shores = islands.have_shores();
        for &stage in stages {
            match stage {
                Stage::Coarse(accuracy) => self.correct(par, layout, accuracy),
                Stage::Sweep => self.passes.smooth(par, layout, 1.0),
                Stage::Smooth(sweeps) => step_lengths(sweeps)
                    .for_each(|length| self.sweep(par, layout, length, has_shores)),
            }
        }

        let (scale, values) = (self.scale / scale, &mut self.of_extras[1]);
        self.passes.finish(par, layout, scale, out);
        out[layout.addresses.len()..].fill(0.0);
        self.extras
            .hubs
            .iter()
            .zip(&*values)
            .for_each(|(&hub, own)| out[hub as usize] = scale * own);
        if has_shores {
            let levels = &mut values[self.extras.hubs.len()..];
            for (inner, island) in islands.list.iter().enumerate().rev() {
                levels[inner] += levels.get(island.within as usize).copied().unwrap_or(0.0);
            }
            let level = |node| levels.get(islands.of(node) as usize).unwrap_or(&0.0);
            vector::update(par, out, |node, own| own + scale * level(node));
        }
    }

    /// An island moves in a sweep as one cell would.
    fn sweep(&mut self, par: &Par, layout: &Layout, length: f64, has_shores: bool) {
        if !has_shores {
            return self.passes.smooth(par, layout, length);
        }
        self.find_defects(layout);
        self.passes.smooth(par, layout, length);
        for (change, &shore) in self.of_extras[2].iter_mut().zip(&self.extras.shore_weights) {
            *change = if shore > 0.0 { length * *change / (self.scale * shore) } else { 0.0 };
        }
        self.move_extras(layout);
    }

    fn correct(&mut self, par: &Par, layout: &Layout, accuracy: f64) {
        self.find_defects(layout);
        let Self { passes, basis, coarse, of_extras: [.., scratch], .. } = self;
        passes.restrict(par, layout, basis, coarse.rhs.as_chunks_mut().0);
        for (extra, own) in scratch.iter().enumerate() {
            basis.extra(extra).into_iter().for_each(|panel| coarse.rhs[4 * panel] += own);
        }
        coarse.rhs.iter_mut().for_each(|rhs| *rhs *= self.scale.recip());
        coarse.solve(par, accuracy);
        passes.prolong(par, layout, basis, coarse.solution.as_chunks().0);
        scratch.iter_mut().enumerate().for_each(|(extra, own)| {
            *own = basis.extra(extra).map_or(0.0, |panel| coarse.solution[4 * panel])
        });
        self.move_extras(layout);
    }

    /// Sets the scratch to what is left of the extra unknowns' residuals.
    fn find_defects(&mut self, layout: &Layout) {
        let [residuals, values, defects] = &mut self.of_extras;
        defects.copy_from_slice(residuals);
        self.passes.pull(layout, &self.extras, values, defects);
    }

    /// Adds the scratch to the extra unknowns.
    fn move_extras(&mut self, layout: &Layout) {
        let [_, values, changes] = &mut self.of_extras;
        self.passes.push(layout, &self.extras, changes);
        values.iter_mut().zip(changes).for_each(|(value, change)| *value += *change);
    }
}
