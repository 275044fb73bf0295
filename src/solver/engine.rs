//! One solve from start to end, for either scheme.

use super::Status;
use super::enrichment::Online;
use super::results::Results;
use crate::error::{Result, fail};
use crate::iterate::iteration::Iteration;
use crate::iterate::scheme::Scheme;
use crate::iterate::system::System;
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::model::Location;
use crate::nodal::Nodal;
use crate::options::SolverOptions;
use crate::problem::forces::Forces;
use crate::space::{Basis, Space};
use crate::two_point::{Stencil, TwoPoint};
use std::time::Instant;

/// A [`Core`] with its scheme hidden.
pub trait Engine: Online + Send + Sync {
    fn solve(
        &mut self,
        par: &Par,
        forces: &Forces,
        options: &SolverOptions,
        results: &mut Results,
    ) -> Result<Status>;
}

pub struct Core<S> {
    pub system: System<S>,
    pub iteration: Iteration,
}

pub fn new(par: &Par, space: &Space) -> Result<Box<dyn Engine>> {
    fn boxed<S: Scheme + 'static>(space: &Space, scheme: S) -> Box<dyn Engine>
    where
        Core<S>: Online,
    {
        let iteration = Iteration::new(space.block_count());
        Box::new(Core { system: System::new(&space.model, scheme), iteration })
    }
    let count = |location| space.model.count(location);
    // The flux on the edges, and the solver's mobility and results.
    let shared =
        8 * (2 * count(Location::Volumes) + 2 * count(Location::Faces) + 2 * space.block_count());
    Ok(match &space.basis {
        Basis::TwoPoint(blocks) => match &blocks.edges {
            Some(edges) => boxed(space, TwoPoint::new(par, blocks, edges.clone(), shared)?),
            None => boxed(space, TwoPoint::new(par, blocks, Stencil::new(&space.model), shared)?),
        },
        Basis::Nodal(neighbourhoods) => {
            memory::ensure(shared + Nodal::bytes(neighbourhoods), "the solver")?;
            boxed(space, Nodal::new(par, &space.model, neighbourhoods.clone()))
        }
    })
}

impl<S: Scheme> Engine for Core<S>
where
    Self: Online,
{
    fn solve(
        &mut self,
        par: &Par,
        forces: &Forces,
        options: &SolverOptions,
        results: &mut Results,
    ) -> Result<Status> {
        let (start, parallel_start) = (Instant::now(), par.seconds());
        let mut last = start;
        let mut lap = || std::mem::replace(&mut last, Instant::now()).elapsed().as_secs_f64();
        let Self { system, iteration } = self;
        let mut system = system.load(par, forces)?;
        iteration.resize(system.volumes + forces.wells.len())?;
        if options.tolerance.is_none() && !S::FOLLOWS_PRESSURE {
            iteration.forget();
        }
        system.constrain(&mut iteration.x);
        system.assemble(&iteration.x, &mut iteration.scratch);
        let time_assemble = lap();
        system.coarse.factor(par)?;
        let time_factor = lap();
        let outcome = iteration.solve(&mut system, options);
        let time_iterate = lap() - outcome.reconstruct_seconds;
        let norms = outcome.measure.error + outcome.measure.norm + outcome.measure.plain_norm;
        if !norms.is_finite() || !system.topology.regions.are_finite(par, &iteration.x) {
            iteration.forget();
            fail!(
                Argument,
                "the solve overflowed: transmissibilities, pressures or rates are too large for double precision"
            );
        }
        results.take(&mut system, forces, iteration, &outcome);

        let statistics = &mut results.statistics;
        statistics.dimension = system.coarse.dimension();
        (statistics.time_assemble, statistics.time_factor, statistics.time_iterate) =
            (time_assemble, time_factor, time_iterate);
        statistics.time_reconstruct = lap() + outcome.reconstruct_seconds;
        statistics.time_solve = start.elapsed().as_secs_f64();
        statistics.time_serial = statistics.time_solve - (par.seconds() - parallel_start);
        Ok(outcome.status)
    }
}
