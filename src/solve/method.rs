//! What a solver needs from a scheme's multiscale space.

use super::iteration::Iteration;
use super::scheme::{Preconditioner, Scheme};
use super::system::System;
use crate::error::Result;
use crate::options::SolverOptions;
use crate::problem::forces::Forces;
use crate::runtime::parallel::Par;

/// The equations of a solver, and where it stands with them.
pub struct Work<S> {
    pub system: System<S>,
    pub iteration: Iteration,
}

pub trait Method: Send + Sync {
    type Scheme: Scheme;
    type Hierarchy: Preconditioner;
    /// Whether a solve with no tolerance starts from the last pressure, which is then in the space.
    const FOLLOWS_PRESSURE: bool;

    /// Adds to the pressure the Galerkin solution for its residual.
    fn project(&mut self, par: &Par, work: &mut Work<Self::Scheme>) -> Result<()>;
    /// Makes ready to iterate, and may improve the start. It leaves the residual fresh.
    fn begin(&mut self, par: &Par, work: &mut Work<Self::Scheme>) -> Result<&mut Self::Hierarchy>;
    /// The seconds spent on assembling and on factoring coarse matrices since it was last asked.
    fn take_seconds(&mut self) -> [f64; 2];

    fn enrich(
        &mut self,
        par: &Par,
        work: &mut Work<Self::Scheme>,
        forces: &Forces,
        options: &SolverOptions,
        levels: usize,
    ) -> Result<()>;
    fn drop_online(&mut self, work: &mut Work<Self::Scheme>);
    /// The functions in the space.
    fn dimension(&self, work: &Work<Self::Scheme>) -> usize;
}

/// With more powers of two than this between the weights, the rounding of the last pressure may
/// hide all that flows through a new seal.
const MAX_CONTRAST: i32 = 60;

impl<S: Scheme> Work<S> {
    /// Takes in the forces, or refuses them, and sets the start of a solve that iterates or not.
    pub fn start(&mut self, par: &Par, forces: &Forces, iterates: bool) -> Result<()> {
        let Self { system, iteration } = self;
        iteration.resize(system.graph.volumes() + forces.wells.len())?;
        let known = system.connectivity.number;
        system.load(par, forces, &mut iteration.z)?;
        if system.connectivity.number != known && system.connectivity.contrast() > MAX_CONTRAST {
            iteration.forget();
        }
        let Iteration { x, residual, z, is_warm, .. } = iteration;
        if iterates && !*is_warm {
            system.sum_heads(x, z);
        }
        system.constrain(par, x);
        if !iterates || !*is_warm {
            system.find_rest(x, [residual, z])?;
        }
        Ok(())
    }
}
