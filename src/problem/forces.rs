//! Mobility and driving forces, as the host gave them and in its numbering.

use crate::model::{Location, Model};
use std::collections::BTreeMap;

/// What is given on a boundary face, or at a well.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Condition {
    /// A closed face, or a shut well.
    NoFlow,
    /// The pressure outside a face, or a well's bottom-hole pressure.
    Pressure,
    /// The rate into the reservoir through a face, or a well's total rate.
    Inflow,
}

/// An empty array stands for one that was not given.
#[derive(Default)]
pub struct Forces {
    /// On the cells or on the volumes; never empty.
    pub mobility: Vec<f64>,
    pub face_mobility: Vec<f64>,
    /// The faces that are not closed.
    pub boundary: BTreeMap<usize, (Condition, f64)>,
    /// The volumes that are held, with their pressures.
    pub fixed: Vec<(usize, f64)>,
    pub sources: Vec<f64>,
    pub head: Vec<f64>,
    /// The accumulation term: `capacity (p - previous)`.
    pub capacity: Vec<f64>,
    pub previous: Vec<f64>,
    pub wells: Vec<Well>,
    /// The perforations of all wells, counted.
    pub perforations: usize,
}

pub struct Well {
    pub condition: Condition,
    pub value: f64,
    /// For each perforation.
    pub volumes: Vec<usize>,
    pub index: Vec<f64>,
    pub head: Vec<f64>,
    pub mobility: Vec<f64>,
}

impl Forces {
    /// Whether fluid can enter a volume: it has rock that conducts, or it stores fluid.
    pub fn is_live(&self, model: &Model, volume: usize) -> bool {
        model.is_active(volume) || self.capacity.get(volume).is_some_and(|&capacity| capacity > 0.0)
    }

    /// Well index times mobility. A perforation in a volume that is not live carries nothing.
    pub fn perforation_weight(&self, model: &Model, well: &Well, perforation: usize) -> f64 {
        let volume = well.volumes[perforation];
        if !self.is_live(model, volume) {
            return 0.0;
        }
        let mobility = match (well.mobility.get(perforation), model.grid()) {
            (Some(&given), _) => given,
            (None, Some(grid)) if self.mobility.len() != model.count(Location::Volumes) => {
                let sum: f64 = grid.active_cells_at(volume).map(|cell| self.mobility[cell]).sum();
                match grid.active_cells_at(volume).count() {
                    0 => 1.0,
                    count => sum / count as f64,
                }
            }
            (None, _) => self.mobility[volume],
        };
        (well.index[perforation] * mobility).abs()
    }

    /// The transmissibility of a two-point boundary face of a volume.
    pub fn boundary_weight(&self, model: &Model, face: usize, volume: usize) -> f64 {
        let mobility = self.face_mobility.get(face).unwrap_or(&self.mobility[volume]);
        mobility.abs() / model.resistances(face).iter().sum::<f64>()
    }
}
