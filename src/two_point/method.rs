//! The two-point method: the multilevel hierarchy is its space, and the online function of each
//! aggregate is the last pressure.

use super::faces::TwoPoint;
use crate::error::Result;
use crate::linalg::vector;
use crate::multilevel::{Cycle, Hierarchy, Usage};
use crate::options::SolverOptions;
use crate::problem::forces::Forces;
use crate::runtime::parallel::Par;
use crate::solve::iteration::iterate;
use crate::solve::method::Method;
use crate::solve::workspace::Workspace;

/// The iterations by which a level of enrichment improves the online function.
const ITERATIONS: usize = 4;

impl Method for Hierarchy {
    type Scheme = TwoPoint;
    const FOLLOWS_PRESSURE: bool = true;
    /// Functions that jump between aggregates leave a flux that is wrong many times over. From a
    /// cold start, four iterations still left a quarter of it in error on one layer of SPE10.
    const FIXED_ITERATIONS: usize = 5;

    fn project(&mut self, par: &Par, work: &mut Workspace<TwoPoint>) -> Result<()> {
        self.keep_to_count();
        work.update(par, self, Usage::Exact)?;
        work.refresh(par);
        let Workspace { system, fcg, .. } = work;
        self.apply(par, Cycle::Galerkin, &fcg.r, &system.on_floating, &mut fcg.z)?;
        vector::add(par, &mut fcg.x, 1.0, &fcg.z);
        Ok(())
    }

    fn begin(&mut self, par: &Par, work: &mut Workspace<TwoPoint>) -> Result<&mut Hierarchy> {
        work.update(par, self, Usage::Preconditioner)?;
        work.extrapolate(par);
        Ok(self)
    }

    fn take_seconds(&mut self) -> [f64; 2] {
        std::mem::take(&mut self.seconds)
    }

    fn enrich(
        &mut self,
        par: &Par,
        work: &mut Workspace<TwoPoint>,
        forces: &Forces,
        _: &SolverOptions,
        levels: usize,
    ) -> Result<()> {
        work.start(par, forces, true)?;
        work.update(par, self, Usage::Preconditioner)?;
        work.refresh(par);
        let outcome = iterate(par, work, self, 0.0, ITERATIONS * levels);
        work.conclude(par, false);
        outcome.map(drop)
    }

    fn drop_online(&mut self, work: &mut Workspace<TwoPoint>) {
        work.forget();
        self.forget();
    }

    fn dimension(&self, work: &Workspace<TwoPoint>) -> usize {
        self.functions(work.is_warm)
    }
}
