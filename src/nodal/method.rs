//! The nodal method. With no tolerance it is the Galerkin solve in the paper's space. With one,
//! that solve is the start, and the two-point cycle on the faces' weights preconditions the rest.

use super::enrichment;
use super::projection::Projection;
use super::scheme::Nodal;
use crate::error::Result;
use crate::multilevel::coarsening::selection::ModeCount;
use crate::multilevel::params::EXACT;
use crate::multilevel::space::CoarseSpace;
use crate::multilevel::{Hierarchy, Usage};
use crate::options::{SolverOptions, SpaceOptions};
use crate::problem::forces::Forces;
use crate::runtime::parallel::Par;
use crate::solve::method::Method;
use crate::solve::scheme::Scheme;
use crate::solve::workspace::Workspace;

/// With more powers of two than this between the weights, the Galerkin solution is no start: its
/// errors in tight rock cost no energy, and may be of any size.
const MAX_CONTRAST: i32 = 30;
/// The accuracy of a Galerkin solution that is only a start.
const AS_A_START: f64 = 1e-2;

#[derive(Default)]
pub struct NodalMethod {
    projection: Projection,
    /// Absent until a tolerance is asked for.
    hierarchy: Option<Hierarchy>,
}

impl Method for NodalMethod {
    type Scheme = Nodal;
    const FOLLOWS_PRESSURE: bool = false;

    fn project(&mut self, par: &Par, work: &mut Workspace<Nodal>) -> Result<()> {
        work.refresh(par);
        self.projection.correct(par, work, EXACT)
    }

    fn begin(&mut self, par: &Par, work: &mut Workspace<Nodal>) -> Result<&mut Hierarchy> {
        let hierarchy = match self.hierarchy.take() {
            Some(hierarchy) => self.hierarchy.insert(hierarchy),
            None => {
                let (system, weights) = (&work.system, work.system.scheme.weights());
                let options = SpaceOptions::parse("threads=1")?;
                let blocks = CoarseSpace::of_weights(
                    par,
                    &system.graph,
                    [weights; 2],
                    (&options, ModeCount::Adaptive),
                )?;
                self.hierarchy.insert(Hierarchy::new(blocks.into())?)
            }
        };
        work.update(par, hierarchy, Usage::Preconditioner)?;
        let is_mild = work.system.connectivity.contrast() <= MAX_CONTRAST;
        if is_mild && !work.is_warm && work.system.scheme.heads().is_empty() {
            // The jumps of the summed heads are not in the space.
            work.fcg.x.fill(0.0);
            work.system.constrain(par, &mut work.fcg.x);
        }
        work.extrapolate(par);
        if is_mild {
            self.projection.correct(par, work, AS_A_START)?;
            work.refresh(par);
        }
        Ok(hierarchy)
    }

    fn take_seconds(&mut self) -> [f64; 2] {
        let of_space = std::mem::take(&mut self.projection.seconds);
        let of_hierarchy = self.hierarchy.as_mut().map(Hierarchy::take_seconds).unwrap_or_default();
        [of_space[0] + of_hierarchy[0], of_space[1] + of_hierarchy[1]]
    }

    fn enrich(
        &mut self,
        par: &Par,
        work: &mut Workspace<Nodal>,
        forces: &Forces,
        options: &SolverOptions,
        levels: usize,
    ) -> Result<()> {
        let fraction = options.enrich_fraction;
        enrichment::add_levels(par, work, &mut self.projection, forces, fraction, levels)
    }

    fn drop_online(&mut self, work: &mut Workspace<Nodal>) {
        let scheme = &mut work.system.scheme;
        let space = scheme.space.clone();
        let offline = space.functions.iter().map(|basis| basis.count.into());
        enrichment::truncate(scheme, &mut self.projection, offline);
        self.hierarchy.iter_mut().for_each(Hierarchy::forget);
        work.forget();
    }

    fn dimension(&self, work: &Workspace<Nodal>) -> usize {
        let scheme = &work.system.scheme;
        let all = || scheme.basis.iter().map(|basis| basis.count).sum();
        self.projection.dimension(scheme).unwrap_or_else(all)
    }
}
