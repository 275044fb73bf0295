//! Gradients of a function of the last solve's results: one adjoint solve, then any input.

use super::gradient::{Input, Sensitivity, Solved};
use super::results::Results;
use super::{Solver, Stage, Status};
use crate::check::{self, Rule};
use crate::error::{Result, fail};
use crate::krylov::fcg::Fcg;
use crate::model::Location;
use crate::problem::adjoint::Derivatives;
use crate::problem::forces::Forces;
use crate::runtime::memory;

/// The last adjoint problem and its solution. Their memory serves the next.
#[derive(Default)]
pub struct Adjoint {
    forces: Forces,
    d_bhp: Vec<f64>,
    vectors: Fcg,
    results: Results,
}

impl Solver {
    /// Takes the derivatives of some function J by the last solve's results, and solves for those by
    /// its inputs, which [`Self::gradient`] then gives. An empty slice stands for zeros, and the
    /// perforations are listed well after well.
    ///
    /// It needs the two-point scheme, and no input set since the solve. It solves to the solver's
    /// tolerance, or to the default one if that is `none`. The last solve's results, and the start of
    /// the next solve, stay as they are.
    pub fn adjoint(
        &mut self,
        d_pressure: &[f64],
        d_flux: &[f64],
        d_bhp: &[f64],
        d_inflow: &[f64],
    ) -> Result<Status> {
        let arrays = [d_pressure, d_flux, d_bhp, d_inflow];
        for ((name, count, meaning), values) in self.derivative_arrays()?.into_iter().zip(arrays) {
            check::length(name, values.len(), &[count, 0], meaning)?;
            self.model.base.values(name, values, Rule::Finite)?;
        }
        let Self { model, pool, engine, adjoint, .. } = self;
        let (core, options) = (engine.two_point_mut("an adjoint")?, self.options.of_adjoint());
        let by = Derivatives { pressure: d_pressure, flux: d_flux, bhp: d_bhp, inflow: d_inflow };
        let (forces, d_bhp) =
            (self.forces.adjoint(model, core.regions(), by)?, memory::copy(d_bhp)?);
        if !adjoint.results.is_solved {
            adjoint.results = Results::new(model, self.results.block_errors.len())?;
        }
        let Adjoint { vectors, results, .. } = adjoint;
        let status = pool.run(|par| core.solve_aside(par, &forces, &options, vectors, results))?;
        (adjoint.forces, adjoint.d_bhp, self.stage) = (forces, d_bhp, Stage::Differentiated);
        log::debug!("solved an adjoint in {} iterations", adjoint.results.statistics.iterations);
        if status == Status::NotConverged {
            log::warn!("{}", self.adjoint_shortfall());
        }
        Ok(status)
    }

    /// The derivative of the last adjoint's J by each value of an input: `mobility` (of the cells or
    /// the faces, as it was last set), `cell_multiplier`, `face_multiplier`, `sources`, `accumulation`,
    /// `previous`, `head`, `well_value` or `well_index`.
    pub fn gradient(&self, input: &str) -> Result<Vec<f64>> {
        let (input, core) = (Input::named(input)?, self.engine.two_point("a gradient")?);
        self.require_solution()?;
        if self.stage != Stage::Differentiated {
            fail!(State, "there is no gradient before an adjoint of the last solve");
        }
        let sensitivity = Sensitivity {
            model: &self.model,
            graph: core.graph(),
            regions: core.regions(),
            weights: core.weights(),
            primal: Solved { forces: &self.forces, results: &self.results },
            adjoint: Solved { forces: &self.adjoint.forces, results: &self.adjoint.results },
            d_bhp: &self.adjoint.d_bhp,
        };
        self.pool.share(self.results.flux.len(), |par| sensitivity.gradient(par, input))
    }

    /// The name, the length and the meaning of each array that an adjoint takes, if one may follow.
    pub(crate) fn derivative_arrays(&self) -> Result<[(&'static str, usize, &'static str); 4]> {
        self.engine.two_point("an adjoint")?;
        self.require_solution()?;
        Ok([
            ("d_pressure", self.model.count(Location::Volumes), "one for each volume, or none"),
            ("d_flux", self.model.count(Location::Faces), "one for each face, or none"),
            ("d_bhp", self.forces.wells.len(), "one for each well, or none"),
            ("d_inflow", self.forces.perforations, "one for each perforation, or none"),
        ])
    }

    /// What to say of an adjoint that did not converge.
    pub(crate) fn adjoint_shortfall(&self) -> String {
        self.adjoint.results.statistics.shortfall("adjoint", &self.options.of_adjoint())
    }

    fn require_solution(&self) -> Result<()> {
        self.solved()?;
        if self.stage == Stage::Changed {
            fail!(
                State,
                "an input has changed since the last solve; solve again, then the adjoint"
            );
        }
        Ok(())
    }
}
