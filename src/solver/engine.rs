//! One solve from start to end, for either scheme.

use super::results::Results;
use crate::error::{Result, fail};
use crate::krylov::fcg::Fcg;
use crate::model::Graph;
use crate::multilevel::Hierarchy;
use crate::nodal::{Nodal, NodalMethod};
use crate::options::SolverOptions;
use crate::problem::forces::Forces;
use crate::problem::regions::Regions;
use crate::runtime::parallel::Par;
use crate::solve::conserve::Answer;
use crate::solve::convergence::Status;
use crate::solve::iteration::{Outcome, iterate};
use crate::solve::method::Method;
use crate::solve::scheme::Scheme;
use crate::solve::system::System;
use crate::solve::workspace::Workspace;
use crate::space::{Offline, Space};
use crate::two_point::faces::TwoPoint;
use crate::two_point::loops::{Flow, LoopSearch};
use std::any::Any;
use std::time::Instant;

/// A [`Core`] with its method hidden.
pub trait Engine: Any + Send + Sync {
    fn solve(
        &mut self,
        par: &Par,
        forces: &Forces,
        options: &SolverOptions,
        results: &mut Results,
    ) -> Result<Status>;
    fn enrich(
        &mut self,
        par: &Par,
        forces: &Forces,
        options: &SolverOptions,
        levels: usize,
    ) -> Result<()>;
    fn drop_online(&mut self);
    fn dimension(&self) -> usize;
}

impl dyn Engine {
    /// For what only the two-point scheme has.
    pub fn two_point(&self, what: &str) -> Result<&Core<Hierarchy>> {
        (self as &dyn Any).downcast_ref().map_or_else(|| refuse_nodal(what), Ok)
    }

    pub fn two_point_mut(&mut self, what: &str) -> Result<&mut Core<Hierarchy>> {
        (self as &mut dyn Any).downcast_mut().map_or_else(|| refuse_nodal(what), Ok)
    }
}

fn refuse_nodal<T>(what: &str) -> Result<T> {
    fail!(State, "{what} needs the two_point scheme, but this model's is nodal")
}

pub struct Core<M: Method> {
    method: M,
    work: Workspace<M::Scheme>,
    loops: LoopSearch,
}

pub fn new(par: &Par, space: &Space) -> Result<Box<dyn Engine>> {
    fn boxed<M: Method + 'static>(system: System<M::Scheme>, method: M) -> Box<dyn Engine> {
        Box::new(Core { method, work: Workspace::new(system), loops: LoopSearch::default() })
    }
    let model = &space.model;
    Ok(match &space.offline {
        Offline::TwoPoint(blocks) => {
            let scheme = TwoPoint::new(par, model, blocks.graph.clone())?;
            let hierarchy = Hierarchy::new(blocks.clone())?;
            boxed(
                System::new(model, blocks.graph.clone(), blocks.connectivity(true), scheme),
                hierarchy,
            )
        }
        Offline::Nodal(neighbourhoods) => {
            let scheme = Nodal::new(par, model, neighbourhoods.clone())?;
            let (graph, connectivity) = (scheme.graph.clone(), scheme.connectivity()?);
            boxed(System::new(model, graph, connectivity, scheme), NodalMethod::default())
        }
    })
}

impl<M: Method> Core<M> {
    fn fixed_iterations(options: &SolverOptions) -> usize {
        M::FIXED_ITERATIONS.min(options.max_iterations)
    }

    /// Finds the pressure, and leaves its residual.
    fn find_pressure(&mut self, par: &Par, options: &SolverOptions) -> Result<Outcome> {
        let Self { method, work, .. } = self;
        let outcome = match options.goal() {
            None if Self::fixed_iterations(options) > 0 => {
                let hierarchy = method.begin(par, work)?;
                let outcome = iterate(par, work, hierarchy, 0.0, Self::fixed_iterations(options))?;
                work.refresh(par);
                // With no tolerance to meet, the estimates were never completed.
                Outcome { iterations: outcome.iterations, ..Outcome::default() }
            }
            None => {
                method.project(par, work)?;
                work.refresh(par);
                Outcome::default()
            }
            Some(tolerance) => {
                let hierarchy = method.begin(par, work)?;
                iterate(par, work, hierarchy, tolerance, options.max_iterations)?
            }
        };
        require_finite(par, work)?;
        Ok(outcome)
    }
}

impl Core<Hierarchy> {
    pub fn graph(&self) -> &Graph {
        &self.work.system.graph
    }

    pub fn regions(&self) -> &Regions {
        &self.work.system.regions
    }

    /// Those of the inner faces, as they were last loaded.
    pub fn weights(&self) -> &[f64] {
        self.work.system.scheme.weights()
    }

    /// Solves for other forces on the last solve's weights, with its preconditioner.
    pub fn solve_aside(
        &mut self,
        par: &Par,
        forces: &Forces,
        options: &SolverOptions,
        vectors: &mut Fcg,
        results: &mut Results,
    ) -> Result<Status> {
        let tolerance = options.goal().expect("it iterates");
        results.make_room(forces)?;
        self.work.aside(vectors, |work| {
            work.start(par, forces, true)?;
            let cycles = work.system.with_input(&[], |input| self.method.interrupt(par, input))?;
            work.refresh(par);
            let outcome = iterate(par, work, &mut self.method, tolerance, options.max_iterations);
            self.method.resume(cycles);
            let outcome = outcome?;
            require_finite(par, work)?;
            Ok(finish(par, work, forces, options, &outcome, results))
        })
    }
}

fn require_finite(par: &Par, work: &Workspace<impl Scheme>) -> Result<()> {
    if !work.is_finite(par) {
        fail!(
            Argument,
            "the solve overflowed: transmissibilities, pressures or rates are too large for double precision"
        );
    }
    Ok(())
}

/// From the pressure that was found to the results, with their conservative flux.
fn finish(
    par: &Par,
    work: &mut Workspace<impl Scheme>,
    forces: &Forces,
    options: &SolverOptions,
    outcome: &Outcome,
    results: &mut Results,
) -> Status {
    let (Workspace { system, fcg, flow, .. }, iterates) = (&mut *work, options.goal().is_some());
    let is_carried = outcome.verdict.is_carried;
    let answer = Answer { x: &fcg.x, flow: *flow, residual: &mut fcg.r, is_carried };
    let local = (!iterates).then_some(options.reconstruction);
    let balance = system.conserve(par, local, answer, &mut results.flux, &mut results.block_errors);
    work.conclude(par, iterates);
    results.take(par, work, forces, outcome, balance);
    let is_met = options.tolerance.is_none_or(|limit| results.statistics.errors.worst().1 <= limit);
    if is_met { Status::Converged } else { Status::NotConverged }
}

impl<M: Method + 'static> Engine for Core<M> {
    fn solve(
        &mut self,
        par: &Par,
        forces: &Forces,
        options: &SolverOptions,
        results: &mut Results,
    ) -> Result<Status> {
        let (start, parallel_start) = (Instant::now(), par.seconds());
        results.make_room(forces)?;
        if options.cancels_loops {
            self.loops.make_room(results.pressure.len(), results.flux.len(), forces)?;
        }
        let iterates = options.goal().is_some();
        if !iterates && !M::FOLLOWS_PRESSURE {
            self.work.forget();
        }
        self.method.take_seconds();
        self.work.start(par, forces, iterates || Self::fixed_iterations(options) > 0)?;
        let loaded = start.elapsed().as_secs_f64();
        let outcome = self.find_pressure(par, options);
        let outcome = outcome.inspect_err(|_| self.work.forget())?;
        let found = start.elapsed().as_secs_f64();

        let status = finish(par, &mut self.work, forces, options, &outcome, results);
        if options.cancels_loops {
            let Results { pressure, flux, wells, .. } = results;
            let System { model, graph, .. } = &self.work.system;
            self.loops.cancel(par, Flow { model, graph, forces, pressure, flux, wells });
        }

        let (statistics, [assembling, factoring]) =
            (&mut results.statistics, self.method.take_seconds());
        statistics.dimension = self.dimension();
        statistics.time_solve = start.elapsed().as_secs_f64();
        (statistics.time_assemble, statistics.time_factor) = (loaded + assembling, factoring);
        statistics.time_iterate = found - statistics.time_assemble - factoring;
        statistics.time_reconstruct = statistics.time_solve - found;
        statistics.time_serial = statistics.time_solve - (par.seconds() - parallel_start);
        Ok(status)
    }

    fn enrich(
        &mut self,
        par: &Par,
        forces: &Forces,
        options: &SolverOptions,
        levels: usize,
    ) -> Result<()> {
        let enriched = self.method.enrich(par, &mut self.work, forces, options, levels);
        if self.work.fcg.x.iter().any(|value| !value.is_finite()) {
            self.work.forget();
        }
        enriched
    }

    fn drop_online(&mut self) {
        self.method.drop_online(&mut self.work);
    }

    fn dimension(&self) -> usize {
        self.method.dimension(&self.work)
    }
}
