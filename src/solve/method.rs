//! What a solver needs from a scheme's multiscale space.

use super::scheme::Scheme;
use super::workspace::Workspace;
use crate::error::Result;
use crate::multilevel::Hierarchy;
use crate::options::SolverOptions;
use crate::problem::forces::Forces;
use crate::runtime::parallel::Par;

pub trait Method: Send + Sync {
    type Scheme: Scheme;
    /// Whether a solve with no tolerance starts from the last pressure, which is then in the space.
    const FOLLOWS_PRESSURE: bool;
    /// The iterations of a solve with no tolerance, unless the Galerkin solution gives a usable flux.
    const FIXED_ITERATIONS: usize = 0;

    /// Adds to the pressure the Galerkin solution for its residual.
    fn project(&mut self, par: &Par, work: &mut Workspace<Self::Scheme>) -> Result<()>;
    /// Makes ready to iterate, and may improve the start. It leaves the residual fresh.
    fn begin(&mut self, par: &Par, work: &mut Workspace<Self::Scheme>) -> Result<&mut Hierarchy>;
    /// The seconds spent on assembling and on factoring coarse matrices since it was last asked.
    fn take_seconds(&mut self) -> [f64; 2];

    fn enrich(
        &mut self,
        par: &Par,
        work: &mut Workspace<Self::Scheme>,
        forces: &Forces,
        options: &SolverOptions,
        levels: usize,
    ) -> Result<()>;
    fn drop_online(&mut self, work: &mut Workspace<Self::Scheme>);
    /// The functions in the space.
    fn dimension(&self, work: &Workspace<Self::Scheme>) -> usize;
}
