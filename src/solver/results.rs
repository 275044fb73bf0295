//! The last solution, in the host's numbering.

use super::statistics::Statistics;
use crate::iterate::iteration::{Iteration, Outcome};
use crate::iterate::scheme::Scheme;
use crate::iterate::system::Ready;
use crate::linalg::vector;
use crate::problem::drive::Origin;
use crate::problem::forces::{Condition, Forces};

pub struct Results {
    pub pressure: Vec<f64>,
    pub flux: Vec<f64>,
    pub block_errors: Vec<f64>,
    pub fixed_inflow: Vec<f64>,
    pub wells: Vec<WellResult>,
    pub is_solved: bool,
    pub statistics: Statistics,
}

#[derive(Default)]
pub struct WellResult {
    pub pressure: f64,
    pub inflow: Vec<f64>,
}

impl Results {
    pub fn new(volumes: usize, faces: usize, blocks: usize) -> Self {
        let [pressure, flux, block_errors] = [volumes, faces, blocks].map(|count| vec![0.0; count]);
        Self {
            pressure,
            flux,
            block_errors,
            fixed_inflow: Vec::new(),
            wells: Vec::new(),
            is_solved: false,
            statistics: Statistics::default(),
        }
    }

    pub fn take(
        &mut self,
        system: &mut Ready<impl Scheme>,
        forces: &Forces,
        iteration: &Iteration,
        outcome: &Outcome,
    ) {
        let (par, x) = (system.par, &iteration.x);
        system.topology.regions.centre(par, x, system.volumes);
        let pressure = |node: usize| system.topology.regions.at(node).pressure(x[node]);
        vector::update(par, &mut self.pressure, |volume, _| pressure(system.scheme.node(volume)));
        self.wells.resize_with(forces.wells.len(), WellResult::default);
        for (node, (result, well)) in
            (system.volumes..).zip(self.wells.iter_mut().zip(&forces.wells))
        {
            result.pressure = match well.condition {
                Condition::NoFlow => 0.0,
                Condition::Pressure => well.value,
                Condition::Inflow => pressure(node),
            };
            result.inflow.clear();
            result.inflow.resize(well.volumes.len(), 0.0);
        }

        // With no sources, the exact flux of a state at rest is zero, and that is conservative.
        let is_still = outcome.is_at_rest && system.drive.supply.is_empty();
        if is_still {
            self.flux.fill(0.0);
        } else {
            self.take_fluxes(system, &iteration.cg.residual);
        }
        let inflow = |volume| 0.0 - iteration.cg.residual[system.scheme.node(volume)];
        self.fixed_inflow = forces
            .fixed
            .iter()
            .map(|&(volume, _)| if is_still { 0.0 } else { inflow(volume) })
            .collect();
        forces.fixed.iter().for_each(|&(volume, pressure)| self.pressure[volume] = pressure);
        let bound = if outcome.is_at_rest { 0.0 } else { outcome.measure.bound() };
        for (share, &error) in self.block_errors.iter_mut().zip(&iteration.errors) {
            *share = if error > 0.0 { bound * (error.sqrt() / outcome.measure.error) } else { 0.0 };
        }
        self.statistics.error_bound = bound;
        self.statistics.imbalance = if is_still { 0.0 } else { outcome.measure.imbalance };
        self.statistics.iterations = outcome.iterations;
        self.is_solved = true;
    }

    fn take_fluxes(&mut self, system: &Ready<impl Scheme>, residual: &[f64]) {
        system.scheme.face_flux(system.par, system.flux, &mut self.flux);
        for link in &system.drive.links {
            match link.origin {
                Origin::Face(side) => self.flux[side.face] = 0.0 - side.inward * link.flux,
                Origin::Perforation { well, perforation } => {
                    self.wells[well].inflow[perforation] = 0.0 - link.flux
                }
            }
        }
        let through_fixed = system
            .drive
            .fixed
            .iter()
            .filter_map(|fixed| Some((fixed.side?, -fixed.share * residual[fixed.node])));
        for (side, inflow) in system.drive.inflows.iter().copied().chain(through_fixed) {
            self.flux[side.face] = side.inward * inflow;
        }
    }
}
