//! The vectors of a solver, which last from solve to solve, and the initial guess that they give.

use super::params::MAX_CONTRAST_FOR_GUESS;
use super::scheme::{Products, Scheme};
use super::system::System;
use crate::error::Result;
use crate::flux::Norms;
use crate::krylov::fcg::{Fcg, Step};
use crate::linalg::vector::{self, CHUNK};
use crate::multilevel::{Hierarchy, Usage};
use crate::operator::connectivity::Change;
use crate::problem::forces::Forces;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::vectorised;

/// The equations of a solver, and where it stands with them.
pub struct Workspace<S> {
    pub system: System<S>,
    /// Its `x` is the pressure, and `moved` the change over the last solve.
    pub fcg: Fcg,
    /// The norms of the flux of `x`.
    pub flow: Norms,
    /// Whether `x` is a pressure that was found, and how many solves that iterated led to it.
    pub is_warm: bool,
    solves: usize,
}

impl<S: Scheme> Workspace<S> {
    pub fn new(system: System<S>) -> Self {
        Self { system, fcg: Fcg::default(), flow: Norms::default(), is_warm: false, solves: 0 }
    }

    /// Takes in the forces, or refuses them, and sets the start of a solve that iterates or not.
    pub fn start(&mut self, par: &Par, forces: &Forces, iterates: bool) -> Result<()> {
        let nodes = self.system.graph.volumes() + forces.wells.len();
        self.fcg.resize(nodes)?;
        memory::resize(&mut self.fcg.moved, nodes, 0.0)?;
        let change = self.system.load(par, forces)?;
        if change != Change::None && self.system.connectivity.contrast() > MAX_CONTRAST_FOR_GUESS {
            self.forget();
        }
        let (system, x) = (&mut self.system, &mut self.fcg.x);
        if iterates && !self.is_warm {
            system.sum_heads(par, x);
        }
        system.constrain(par, x);
        if !iterates || !self.is_warm {
            system.find_rest(par, x)?;
        }
        Ok(())
    }

    /// Updates a preconditioner for the system, with the last pressure for its online functions.
    pub fn update(&self, par: &Par, hierarchy: &mut Hierarchy, usage: Usage) -> Result<()> {
        let pressure = if self.is_warm { &self.fcg.x[..] } else { &[] };
        self.system.with_input(pressure, |input| hierarchy.update(par, input, usage))
    }

    /// Does some work from a cold start in spare vectors. The next solve starts as it would have.
    pub fn aside<R>(&mut self, spare: &mut Fcg, work: impl FnOnce(&mut Self) -> R) -> R {
        let kept = (self.flow, self.is_warm, self.solves);
        std::mem::swap(&mut self.fcg, spare);
        self.forget();
        let result = work(self);
        std::mem::swap(&mut self.fcg, spare);
        (self.flow, self.is_warm, self.solves) = kept;
        result
    }

    pub fn forget(&mut self) {
        self.fcg.x.fill(0.0);
        (self.is_warm, self.solves, self.fcg.x_squared) = (false, 0, 0.0);
    }

    /// Whether every flux and every pressure is finite, even one that no flux depends on.
    pub fn is_finite(&self, par: &Par) -> bool {
        let squares =
            [&self.system.base, &self.fcg.r].map(|values| vector::dot(par, values, values));
        let Norms { energy, squares: of_flux } = self.flow;
        (energy + of_flux + self.fcg.x_squared + squares.iter().sum::<f64>()).is_finite()
            && self.system.regions.list.iter().all(|region| region.reference.is_finite())
    }

    /// Forms the residual of an `x` that was set by other means than a step.
    pub fn refresh(&mut self, par: &Par) {
        self.flow = self.system.settle(par, &mut self.fcg);
        self.fcg.x_squared = vector::dot(par, &self.fcg.x, &self.fcg.x);
    }

    /// Takes the best step along the last solve's change, and forms the residual.
    #[inline(never)]
    pub fn extrapolate(&mut self, par: &Par) {
        let Self { system, fcg, .. } = self;
        // The first solve's change is the whole pressure, which is no trend.
        if self.solves > 1 && system.base.is_empty() {
            system.regions.settle(par, &system.conditions, &mut fcg.x);
            par.for_each(fcg.z.chunks_mut(CHUNK).zip(fcg.moved.chunks_mut(CHUNK)), |(z, moved)| {
                vectorised!(for (z, moved) in z.iter_mut().zip(moved) {
                    *z = std::mem::take(moved).into();
                })
            });
            system.conditions.clear_dirichlet(&mut fcg.z);
            system.clear_resting(par, &mut fcg.z);
            let Products { flow, overlap } = system.products(par, [&fcg.z, &fcg.x], true);
            let alpha = -overlap / flow.energy;
            if alpha.is_normal() && flow.energy > system.energy_noise(par, self.flow, fcg) {
                fcg.advance(par, Step { alpha, ..Step::default() });
                self.flow = system.settle(par, fcg);
                return;
            }
        }
        fcg.moved.fill(0.0);
        self.refresh(par);
    }

    /// Takes the base back into `x`, for the next solve to start from.
    pub fn conclude(&mut self, par: &Par, has_iterated: bool) {
        let System { base, regions, .. } = &mut self.system;
        regions.drop_levels(par, &mut self.fcg.x);
        regions.drop_levels(par, base);
        vector::combine(par, &mut self.fcg.x, base, |x, base| base + x);
        self.is_warm = true;
        self.solves += usize::from(has_iterated);
    }
}
