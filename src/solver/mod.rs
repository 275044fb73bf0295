//! The solver: mobility and driving forces in, pressure and conservative flux out.

mod adjoint;
mod engine;
mod gradient;
mod results;
mod rock;
mod setters;
mod statistics;
mod velocity;
mod wells;

pub use crate::problem::forces::Condition;
pub use crate::solve::convergence::Status;
pub(crate) use wells::MAX_PERFORATIONS;

use crate::error::{Result, fail};
use crate::model::{Location, Model};
use crate::options::{MAX_LEVELS, Scheme, SolverOptions};
use crate::problem::forces::Forces;
use crate::runtime::memory;
use crate::runtime::parallel::Pool;
use crate::space::Space;
use adjoint::Adjoint;
use engine::Engine;
use results::Results;
use rock::SolvedRock;
use std::time::Instant;

/// Mobility, driving forces, online functions and the last solution, on one [`Space`].
pub struct Solver {
    pub(crate) model: Model,
    options: SolverOptions,
    pub(crate) pool: Pool,
    forces: Forces,
    engine: Box<dyn Engine>,
    results: Results,
    rock: SolvedRock,
    adjoint: Adjoint,
    stage: Stage,
}

/// What has been done for the inputs as they are now.
#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Changed,
    Solved,
    Differentiated,
}

/// Refuses options that a model's scheme cannot keep.
fn fitting(model: &Model, options: SolverOptions) -> Result<SolverOptions> {
    if options.cancels_loops && model.scheme == Scheme::Nodal {
        fail!(Option, "loops=cancel is not for the nodal scheme, whose exact flux may have loops");
    }
    Ok(options)
}

impl Solver {
    /// A solver with mobility 1, closed boundaries and no sources. The options are `tolerance`,
    /// `loops`, `reconstruction`, `max_iterations`, `enrich_fraction` and `threads`.
    pub fn new(space: &Space, options: &str) -> Result<Self> {
        let options = fitting(&space.model, SolverOptions::default().with(options)?)?;
        let mut pool = Pool::new(options.threads)?;
        let engine = pool.run(|par| engine::new(par, space))?;
        let model = space.model.clone();
        let forces = Forces {
            mobility: memory::filled(1.0, model.count(Location::Volumes))?,
            ..Forces::default()
        };
        let mut results = Results::new(&model, space.block_count())?;
        let statistics = &mut results.statistics;
        (statistics.dimension, statistics.threads, statistics.time_build) =
            (engine.dimension(), pool.threads(), space.seconds);
        let (rock, adjoint, stage) = Default::default();
        Ok(Self { model, options, pool, forces, engine, results, rock, adjoint, stage })
    }

    /// Changes the options that are named, and keeps the others.
    pub fn set_options(&mut self, options: &str) -> Result<()> {
        let options = fitting(&self.model, self.options.with(options)?)?;
        if options.threads != self.options.threads {
            self.pool = Pool::new(options.threads)?;
        }
        self.results.statistics.threads = self.pool.threads();
        self.options = options;
        Ok(())
    }

    /// Adds levels of online functions for the current mobility and forces.
    ///
    /// In the nodal scheme each level adds one function to each neighbourhood, and they stay as
    /// they are until dropped. In the two-point scheme, whose online functions follow the pressure
    /// by themselves, it improves them ahead of a solve.
    pub fn enrich(&mut self, levels: usize) -> Result<()> {
        if levels > MAX_LEVELS {
            fail!(Limit, "levels is {levels}; the limit is {MAX_LEVELS}");
        }
        let start = Instant::now();
        if levels > 0 {
            self.keep_transmissibility()?;
            self.pool.run(|par| self.engine.enrich(par, &self.forces, &self.options, levels))?;
        }
        let statistics = &mut self.results.statistics;
        (statistics.dimension, statistics.time_enrich) =
            (self.engine.dimension(), start.elapsed().as_secs_f64());
        log::info!("enriched the space to {} functions", statistics.dimension);
        Ok(())
    }

    /// Goes back to the offline space, and forgets the pressures that solves start from.
    pub fn drop_online(&mut self) -> Result<()> {
        self.engine.drop_online();
        self.results.statistics.dimension = self.engine.dimension();
        Ok(())
    }

    /// Solves for the current mobility and forces.
    pub fn solve(&mut self) -> Result<Status> {
        let status = self
            .pool
            .run(|par| self.engine.solve(par, &self.forces, &self.options, &mut self.results))
            .inspect_err(|_| self.rock.is_lost = self.rock.is_replaced)?;
        (self.rock, self.stage) = (SolvedRock::default(), Stage::Solved);
        let statistics::Statistics { iterations, errors, imbalance, .. } = self.results.statistics;
        let error_bound = errors.bound;
        log::debug!(
            "solved in {iterations} iterations: error bound {error_bound:.2e}, imbalance {imbalance:.1e}"
        );
        if status == Status::NotConverged {
            log::warn!("{}", self.shortfall());
        }
        Ok(status)
    }

    /// What to say of a solve that did not converge.
    pub(crate) fn shortfall(&self) -> String {
        self.results.statistics.shortfall("solve", &self.options)
    }

    /// The pressure of each volume.
    pub fn pressure(&self) -> Result<&[f64]> {
        Ok(&self.solved()?.pressure)
    }

    /// The rate through each face, positive from its `from` volume to its `to` volume.
    pub fn flux(&self) -> Result<&[f64]> {
        Ok(&self.solved()?.flux)
    }

    /// The rate into the reservoir that held each fixed volume in the last solve, in the order in
    /// which they were given.
    pub fn fixed_inflow(&self) -> Result<&[f64]> {
        Ok(&self.solved()?.fixed_inflow)
    }

    /// Each block's share of the error bound. Their squares sum to the bound's square.
    pub fn block_errors(&self) -> Result<&[f64]> {
        Ok(&self.solved()?.block_errors)
    }

    /// A statistic by name: `dimension`, `error_bound`, `pressure_error`, `well_error`,
    /// `flux_error`, `limiting_test`, `imbalance`, `iterations`, `threads`, or the seconds of `time_build`, `time_enrich`, `time_solve`, `time_assemble`, `time_factor`,
    /// `time_iterate`, `time_reconstruct` or `time_serial`.
    pub fn stat(&self, name: &str) -> Result<f64> {
        self.results.statistics.get(name, self.results.is_solved)
    }

    /// For a change that can no longer fail.
    fn forces_mut(&mut self) -> &mut Forces {
        self.stage = Stage::Changed;
        &mut self.forces
    }

    fn solved(&self) -> Result<&Results> {
        if !self.results.is_solved {
            fail!(State, "there are no results before the first solve");
        }
        Ok(&self.results)
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Solver").field("model", &self.model).finish_non_exhaustive()
    }
}
