//! Mobility and driving forces, as the host gave them and in its numbering.

use crate::model::{Cartesian, Location, Model};
use crate::options::Scheme;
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
    /// The factors on each cell's permeability, and on each face's transmissibility.
    pub cell_multiplier: Vec<f64>,
    pub face_multiplier: Vec<f64>,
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

pub struct WellResult {
    pub pressure: f64,
    pub inflow: Vec<f64>,
}

/// One of some factors, which are 1 if they were not given.
#[inline(always)]
pub fn factor(factors: &[f64], place: usize) -> f64 {
    factors.get(place).map_or(1.0, |factor| factor.abs())
}

impl Forces {
    /// The mobility and the multiplier of the two-point cells. With a mobility on the faces, that of
    /// the cells does not count.
    #[inline(always)]
    pub fn cell_factors(&self) -> [&[f64]; 2] {
        [if self.face_mobility.is_empty() { &self.mobility } else { &[] }, &self.cell_multiplier]
    }

    /// What a two-point cell's half-transmissibilities are multiplied by.
    #[inline(always)]
    pub fn cell_scale(&self, cell: usize) -> f64 {
        let [mobility, multiplier] = self.cell_factors();
        factor(mobility, cell) * factor(multiplier, cell)
    }

    /// What a face's whole transmissibility is multiplied by.
    #[inline(always)]
    pub fn face_scale(&self, face: usize) -> f64 {
        factor(&self.face_mobility, face) * factor(&self.face_multiplier, face)
    }

    /// Whether a volume has rock that conducts, with the multiplier.
    pub fn is_active(&self, model: &Model, volume: usize) -> bool {
        match model.grid().filter(|_| model.scheme == Scheme::Nodal) {
            Some(grid) => self.active_cells_at(grid, volume).next().is_some(),
            None => model.is_active(volume) && factor(&self.cell_multiplier, volume) > 0.0,
        }
    }

    fn active_cells_at(&self, grid: &Cartesian, vertex: usize) -> impl Iterator<Item = usize> {
        grid.active_cells_at(vertex).filter(|&cell| factor(&self.cell_multiplier, cell) > 0.0)
    }

    /// Whether fluid can enter a volume: it has rock that conducts, or it stores fluid.
    pub fn is_live(&self, model: &Model, volume: usize) -> bool {
        self.is_active(model, volume)
            || self.capacity.get(volume).is_some_and(|&capacity| capacity > 0.0)
    }

    /// Well index times mobility. A perforation in a volume that is not live carries nothing.
    pub fn perforation_weight(&self, model: &Model, well: &Well, perforation: usize) -> f64 {
        if !self.is_live(model, well.volumes[perforation]) {
            return 0.0;
        }
        (well.index[perforation] * self.perforation_mobility(model, well, perforation)).abs()
    }

    pub fn perforation_mobility(&self, model: &Model, well: &Well, perforation: usize) -> f64 {
        let volume = well.volumes[perforation];
        match (well.mobility.get(perforation), model.grid()) {
            (Some(&given), _) => given,
            (None, Some(grid)) if self.mobility.len() != model.count(Location::Volumes) => {
                let cells = || self.active_cells_at(grid, volume);
                let sum: f64 = cells().map(|cell| self.mobility[cell]).sum();
                match cells().count() {
                    0 => 1.0,
                    count => sum / count as f64,
                }
            }
            (None, _) => self.mobility[volume],
        }
    }

    /// The transmissibility of a two-point boundary face of a volume.
    pub fn boundary_weight(&self, model: &Model, face: usize, volume: usize) -> f64 {
        self.cell_scale(volume) * self.face_scale(face)
            / model.resistances(face).iter().sum::<f64>()
    }
}
