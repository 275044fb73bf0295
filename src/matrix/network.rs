//! The preconditioner: the two-point cycle, on the network that the scaled matrix is nearest to.
//!
//! A face's weight is the mean of its two entries, negated, and a row's ground is its sum. Neither
//! goes below zero. An entry in the column of a fixed row counts as ground.

use super::pattern::Pattern;
use super::scaling::Scaling;
use super::values::Values;
use crate::error::Result;
use crate::iterate::coarse::FIXED;
use crate::iterate::scheme::Scheme;
use crate::iterate::topology::Topology;
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::vector;
use crate::model::{Graph, Model};
use crate::options::{ModelOptions, SpaceOptions};
use crate::problem::circuit::{Circuit, Faces};
use crate::problem::drive::{Drive, Fixed};
use crate::two_point::blocks::Blocks;
use crate::two_point::{Cycle, Stage, TwoPoint};
use std::sync::Arc;

const STAGES: [Stage; 3] = [Stage::Smooth(3), Stage::Coarse(FIXED), Stage::Smooth(3)];

pub struct Network {
    pub scaling: Scaling,
    blocks: Arc<Blocks>,
    faces: TwoPoint,
    /// The ground is its capacity.
    drive: Drive,
    topology: Topology,
    cycle: Cycle,
    scaled: Vec<f64>,
    on_islands: Vec<f64>,
}

impl Network {
    /// Builds the space. It must be loaded before it is used.
    pub fn new(
        par: &Par,
        pattern: &Pattern,
        values: &Values,
        options: &SpaceOptions,
    ) -> Result<Self> {
        let size = pattern.size();
        let model = model(pattern)?;
        let (mut scaling, mut weights) =
            (Scaling::default(), memory::filled(0.0, pattern.face_count())?);
        let mut drive =
            Drive { nodes: size, capacity: memory::filled(0.0, size)?, ..Drive::default() };
        scaling.update(pattern, values)?;
        weigh(pattern, values, &scaling.factors, &mut weights, &mut drive.capacity);
        let graph = Arc::new(Graph::new(&model)?);
        let blocks = Arc::new(Blocks::of_weights(par, &model, &graph, &weights, options)?);
        Ok(Self {
            faces: TwoPoint::new(par, &model, blocks.clone())?,
            cycle: Cycle::new(blocks.clone(), &weights)?,
            topology: Topology::default(),
            scaled: memory::filled(0.0, size)?,
            on_islands: Vec::new(),
            scaling,
            blocks,
            drive,
        })
    }

    /// Takes in the values, and renews what has drifted.
    pub fn load(&mut self, par: &Par, pattern: &Pattern, values: &Values) -> Result<()> {
        let Self { scaling, blocks, faces, drive, topology, cycle, scaled: ground, .. } = self;
        scaling.update(pattern, values)?;
        weigh(pattern, values, &scaling.factors, faces.weights_mut(), &mut drive.capacity);
        let fixed = |&node: &usize| Fixed { node, pressure: 0.0, side: None, share: 1.0 };
        drive.fixed = memory::collect(values.fixed.iter().map(fixed))?;
        topology.update(par, &blocks.graph, faces, drive, ground)?;
        memory::resize(&mut self.on_islands, topology.islands.list.len(), 0.0)?;
        drive.ground(par, ground);
        let faces = Faces { graph: &blocks.graph, weights: faces.weights() };
        cycle.prepare(par, Circuit { faces, ground, spokes: &[] }, topology, &[], false)
    }

    pub fn dimension(&self) -> usize {
        self.cycle.functions(false)
    }

    /// Sets `out` to about the solution for a residual, with zero in the fixed rows.
    pub fn apply(&mut self, par: &Par, residual: &[f64], out: &mut [f64]) {
        let (factors, islands) = (&self.scaling.factors, &self.topology.islands);
        vector::update(par, &mut self.scaled, |row, _| factors[row] * residual[row]);
        self.drive.clear_fixed(&mut self.scaled);
        islands.sum(|row| self.scaled[row], &mut self.on_islands);
        let closed = self.on_islands.iter_mut().zip(&islands.list).filter(|own| !own.1.has_shore);
        closed.for_each(|(sum, _)| *sum = 0.0);
        self.cycle.run(par, &STAGES, &self.scaled, (islands, &self.on_islands), out);
    }
}

/// A cell for each row, and a face for each pair of entries, which may conduct now or later.
fn model(pattern: &Pattern) -> Result<Model> {
    let mut faces = memory::reserve(pattern.face_count())?;
    for row in 0..pattern.size() {
        faces.extend(pattern.upper(row).map(|(_, column)| [row as u32, column as u32]));
    }
    let (ends, ones) =
        (faces.iter().map(|ends| ends.map(i128::from)), memory::filled(1.0, faces.len())?);
    Model::network_of(pattern.size(), ends, &ones, None, &ModelOptions::parse("")?)
}

#[inline(never)]
fn weigh(
    pattern: &Pattern,
    values: &Values,
    factors: &[f64],
    weights: &mut [f64],
    ground: &mut [f64],
) {
    let (entries, mut weights) = (&values.of_slots, weights.iter_mut());
    for (row, (&factor, ground)) in factors.iter().zip(&mut *ground).enumerate() {
        *ground = (factor * values.sums[row]).max(0.0);
        for ((slot, column), weight) in pattern.upper(row).zip(&mut weights) {
            let mirrored = factors[column] * entries[pattern.mirror[slot] as usize];
            *weight = (-0.5 * (factor * entries[slot] + mirrored)).max(0.0);
            if values.is_fixed[row] | values.is_fixed[column] {
                *weight = 0.0;
            }
        }
    }
    for &fixed in &values.fixed {
        ground[fixed] = 0.0;
        for (slot, row) in pattern.others(fixed) {
            ground[row] += (-factors[row] * entries[pattern.mirror[slot] as usize]).max(0.0);
        }
    }
}
