//! What a solve returns, and the measures that a host can take from it alone.

use gmsflow::{Condition, Solver};

use super::equations::dot;
use super::exact::difference;
use super::problem::{Problem, entry};

#[derive(Clone, PartialEq)]
pub struct Answer {
    pub pressure: Vec<f64>,
    pub flux: Vec<f64>,
    /// Each well's bottom-hole pressure and its perforations' inflows.
    pub wells: Vec<(f64, Vec<f64>)>,
}

impl Answer {
    /// The solver's last results.
    pub fn read(problem: &Problem, solver: &Solver) -> Self {
        let well = |well| {
            let (pressure, inflows) = solver.well_result(well).unwrap();
            (pressure, inflows.to_vec())
        };
        Self {
            pressure: solver.pressure().unwrap().to_vec(),
            flux: solver.flux().unwrap().to_vec(),
            wells: (0..problem.wells.len()).map(well).collect(),
        }
    }

    /// From the pressure of each node and the flow of each connection.
    pub fn from_flows(problem: &Problem, nodes: &[f64], flows: &[f64]) -> Self {
        let (pressure, bottom_hole) = nodes.split_at(problem.volumes());
        let mut flows = flows.iter().copied();
        let mut take = |count| flows.by_ref().take(count).collect();
        Self {
            pressure: pressure.to_vec(),
            flux: take(problem.faces.len()),
            wells: (problem.wells.iter().zip(bottom_hole))
                .map(|(well, &pressure)| (pressure, take(well.volumes.len())))
                .collect(),
        }
    }

    /// The flow of each of the problem's connections.
    pub fn flows(&self, problem: &Problem) -> Vec<f64> {
        let storage = (0..problem.accumulation.len()).map(|volume| {
            let rise = self.pressure[volume] - problem.previous[volume];
            f64::from(problem.active[volume]) * problem.accumulation[volume] * rise
        });
        let perforations = self.wells.iter().flat_map(|well| &well.1);
        let returned = self.flux.iter().chain(perforations);
        returned.copied().chain(storage).collect()
    }

    /// The largest mass error of any volume, rate well or given boundary flux, over the largest flow.
    pub fn imbalance(&self, problem: &Problem) -> f64 {
        self.imbalance_at_level(problem, 0.0)
    }

    /// The same, if no pressure is known to more digits than one of this size.
    pub fn imbalance_at_level(&self, problem: &Problem, level: f64) -> f64 {
        let flows = self.flows(problem);
        let mut errors = problem.sources.clone();
        errors.resize(problem.volumes(), 0.0);
        for (ends, flow) in problem.connections().iter().zip(&flows) {
            for (end, sign) in ends.iter().zip([-1.0, 1.0]) {
                if let Some(volume) = *end {
                    errors[volume] += sign * flow;
                }
            }
        }
        // Storage is known only to the last digit of the pressure.
        for (volume, error) in errors.iter_mut().enumerate() {
            let digit = f64::EPSILON * self.pressure[volume].abs().max(level);
            let unknown = entry(&problem.accumulation, volume) * digit;
            *error -= error.clamp(-unknown, unknown);
        }
        for (face, _, inward) in problem.outer_faces() {
            match problem.boundary[face] {
                (Condition::Pressure, _) => {}
                (Condition::Inflow, rate) => errors.push(inward * self.flux[face] - rate),
                _ => errors.push(self.flux[face]),
            }
        }
        for (n, well) in problem.wells.iter().enumerate() {
            if let (Condition::Inflow, rate) = well.control {
                errors.push(self.well_rate(n) - rate);
            }
        }
        let error = largest(&errors);
        if error == 0.0 { 0.0 } else { error / largest(&flows) }
    }

    pub fn well_rate(&self, well: usize) -> f64 {
        self.wells[well].1.iter().sum()
    }

    /// The total flux through the low side of `axis`.
    pub fn inflow(&self, problem: &Problem, axis: usize) -> f64 {
        problem.side(axis, 0).iter().map(|&f| self.flux[f]).sum()
    }

    /// The relative 2-norm, over interior faces, of the difference from the `exact` flux.
    pub fn flux_error(&self, problem: &Problem, exact: &Self) -> f64 {
        let interior = |answer: &Self| -> Vec<f64> {
            let faces = answer.flux.iter().zip(&problem.faces);
            let inside = faces.filter(|(_, ends)| !ends.contains(&None));
            inside.map(|(&flux, _)| flux).collect()
        };
        relative_error(&interior(self), &interior(exact))
    }
}

/// The largest magnitude. A NaN is refused, since `max` would hide it.
pub fn largest(values: &[f64]) -> f64 {
    assert!(values.iter().all(|v| v.is_finite()), "a value is not finite");
    values.iter().fold(0.0, |largest, v| v.abs().max(largest))
}

pub fn relative_error(values: &[f64], exact: &[f64]) -> f64 {
    let error = difference(values, exact);
    (dot(&error, &error) / dot(exact, exact)).sqrt()
}
