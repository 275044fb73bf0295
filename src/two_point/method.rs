//! The two-point method: its cycle holds the space, and the online function is the last pressure.

use super::faces::TwoPoint;
use crate::error::Result;
use crate::linalg::vector;
use crate::multilevel::coarse::EXACT;
use crate::multilevel::cycle::Stage;
use crate::multilevel::hierarchy::{Hierarchy, Lag};
use crate::options::SolverOptions;
use crate::problem::forces::Forces;
use crate::runtime::parallel::Par;
use crate::solve::method::{Method, Work};
use crate::solve::scheme::Preconditioner;

/// The iterations by which a level improves the online function.
const ITERATIONS: usize = 4;

impl Method for Hierarchy {
    type Scheme = TwoPoint;
    type Hierarchy = Hierarchy;
    const FOLLOWS_PRESSURE: bool = true;

    fn project(&mut self, par: &Par, work: &mut Work<TwoPoint>) -> Result<()> {
        self.keep_to_count();
        self.follow(par, work, Lag::Never)?;
        let Work { system, iteration } = work;
        iteration.restart(par, system);
        system.boundary_residuals(&iteration.x, self.boundaries(), &mut iteration.on_floating)?;
        let on_floating = (&system.connectivity.floating, &iteration.on_floating[0][..]);
        self.run(par, &[Stage::Coarse(EXACT)], &iteration.residual, on_floating, &mut iteration.z);
        vector::combine(par, &mut iteration.x, &iteration.z, |x, change| x + change);
        Ok(())
    }

    fn begin(&mut self, par: &Par, work: &mut Work<TwoPoint>) -> Result<&mut Hierarchy> {
        self.follow(par, work, Lag::UntilDrift)?;
        work.iteration.extrapolate(par, &mut work.system);
        Ok(self)
    }

    fn take_seconds(&mut self) -> [f64; 2] {
        std::mem::take(&mut self.seconds)
    }

    fn enrich(
        &mut self,
        par: &Par,
        work: &mut Work<TwoPoint>,
        forces: &Forces,
        _: &SolverOptions,
        levels: usize,
    ) -> Result<()> {
        work.start(par, forces, true)?;
        self.follow(par, work, Lag::UntilDrift)?;
        let Work { system, iteration } = work;
        iteration.restart(par, system);
        let outcome = iteration.refine(par, system, self, 0.0, ITERATIONS * levels);
        iteration.conclude(par, system, false);
        outcome.map(drop)
    }

    fn drop_online(&mut self, work: &mut Work<TwoPoint>) {
        work.iteration.forget();
        self.forget();
    }

    fn dimension(&self, work: &Work<TwoPoint>) -> usize {
        self.functions(work.iteration.is_warm)
    }
}
