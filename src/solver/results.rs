//! The last solution.

use super::statistics::Statistics;
use crate::error::Result;
use crate::flux::bound;
use crate::linalg::vector;
use crate::model::{Location, Model};
use crate::problem::conditions::{Conditions, Origin};
use crate::problem::forces::{Condition, Forces, WellResult};
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::solve::conserve::Balance;
use crate::solve::convergence::Errors;
use crate::solve::iteration::Outcome;
use crate::solve::scheme::Scheme;
use crate::solve::workspace::Workspace;

#[derive(Default)]
pub struct Results {
    pub pressure: Vec<f64>,
    pub flux: Vec<f64>,
    pub block_errors: Vec<f64>,
    pub fixed_inflow: Vec<f64>,
    /// The two-point faces with a given pressure, and their transmissibilities.
    pub boundary_weights: Vec<(usize, f64)>,
    /// The first `solved_wells` have been through a solve.
    pub wells: Vec<WellResult>,
    pub solved_wells: usize,
    pub is_solved: bool,
    pub statistics: Statistics,
}

impl Results {
    pub fn new(model: &Model, blocks: usize) -> Result<Self> {
        let [volumes, faces] = [Location::Volumes, Location::Faces].map(|at| model.count(at));
        let [pressure, flux, errors] =
            [volumes, faces, blocks].map(|count| memory::filled(0.0, count));
        Ok(Self { pressure: pressure?, flux: flux?, block_errors: errors?, ..Self::default() })
    }

    /// Takes the memory for the results of some forces, and leaves the last ones as they are.
    pub fn make_room(&mut self, forces: &Forces) -> Result<()> {
        for well in &forces.wells[self.wells.len()..] {
            let inflow = memory::filled(0.0, well.volumes.len())?;
            memory::push(&mut self.wells, WellResult { pressure: 0.0, inflow })?;
        }
        memory::make_room(&mut self.boundary_weights, forces.boundary.len())?;
        memory::make_room(&mut self.fixed_inflow, forces.fixed.len())
    }

    /// Completes them, once the flux of the inner faces and the blocks' squared errors are in place.
    pub fn take(
        &mut self,
        par: &Par,
        Workspace { system, fcg, flow, .. }: &mut Workspace<impl Scheme>,
        forces: &Forces,
        outcome: &Outcome,
        balance: Balance,
    ) {
        let (x, regions) = (&fcg.x, &mut system.regions);
        regions.centre(par, x, self.pressure.len());
        par.for_each(vector::chunks(&mut self.pressure), |(first, pressure)| {
            for (region, run) in regions.runs(first..first + pressure.len()) {
                let (reference, values) =
                    (regions.list[region].reference, &mut pressure[run.start - first..]);
                values.iter_mut().zip(&x[run]).for_each(|(pressure, x)| *pressure = reference + x);
            }
        });
        forces.fixed.iter().for_each(|&(volume, pressure)| self.pressure[volume] = pressure);
        for (node, (result, well)) in
            (self.pressure.len()..).zip(self.wells.iter_mut().zip(&forces.wells))
        {
            result.pressure = match well.condition {
                Condition::NoFlow => 0.0,
                Condition::Pressure => well.value,
                Condition::Inflow => regions.at(node).reference + x[node],
            };
            result.inflow.fill(0.0);
        }
        self.take_rates(&system.conditions, forces, &fcg.r);

        let bound =
            if outcome.verdict.is_still { 0.0 } else { bound(balance.error, flow.energy.sqrt()) };
        let total: f64 = self.block_errors.iter().sum();
        for error in self.block_errors.iter_mut().filter(|error| **error != 0.0) {
            *error = if bound.is_infinite() || bound == 0.0 {
                bound
            } else {
                bound * (*error / total).sqrt()
            };
        }
        let statistics = &mut self.statistics;
        statistics.errors = Errors { bound, ..outcome.verdict.errors };
        (statistics.imbalance, statistics.iterations) = (balance.imbalance, outcome.iterations);
        (statistics.limiting_test, statistics.reason) = (outcome.limit, outcome.reason);
        (self.solved_wells, self.is_solved) = (forces.wells.len(), true);
    }

    /// Those of the boundary, the perforations and the fixed volumes.
    fn take_rates(&mut self, conditions: &Conditions, forces: &Forces, residual: &[f64]) {
        self.boundary_weights.clear();
        for link in &conditions.links {
            match link.origin {
                Origin::Face(side) => {
                    self.flux[side.face] = 0.0 - side.inward * link.flux;
                    self.boundary_weights.push((side.face, link.weight));
                }
                Origin::Perforation { well, perforation } => {
                    self.wells[well].inflow[perforation] = 0.0 - link.flux
                }
            }
        }
        let sides = conditions
            .dirichlet
            .iter()
            .filter_map(|fixed| Some((fixed.side?, -fixed.share * residual[fixed.node])));
        for (side, inflow) in conditions.inflows.iter().copied().chain(sides) {
            self.flux[side.face] = side.inward * inflow;
        }
        self.fixed_inflow.clear();
        self.fixed_inflow.extend(forces.fixed.iter().map(|&(volume, _)| 0.0 - residual[volume]));
    }
}
