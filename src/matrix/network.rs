//! The preconditioner: the two-point cycle, on the network that the scaled matrix is nearest to.
//!
//! A face's weight is the mean of its two entries, negated, and a row's Robin term is its sum. Neither
//! goes below zero. A face to a fixed row has one entry only.

use super::drift::Profile;
use super::pattern::Pattern;
use super::scaling::Scaling;
use super::values::Values;
use crate::error::Result;
use crate::linalg::exponents::Span;
use crate::linalg::vector;
use crate::model::{Graph, Model};
use crate::multilevel::coarse::FIXED;
use crate::multilevel::coarsening::modes::ModeCount;
use crate::multilevel::cycle::Stage;
use crate::multilevel::hierarchy::Hierarchy;
use crate::multilevel::hierarchy::Lag;
use crate::multilevel::space::CoarseSpace;
use crate::operator::connectivity::Connectivity;
use crate::operator::laplacian::{Faces, Laplacian};
use crate::options::{ModelOptions, SpaceOptions};
use crate::problem::conditions::{Conditions, Dirichlet};
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::solve::scheme::Scheme;
use crate::two_point::faces::TwoPoint;

use std::sync::Arc;

pub const STAGES: [Stage; 3] = [Stage::Smooth(3), Stage::Coarse(FIXED), Stage::Smooth(3)];

/// How much of the cycle follows new values. A host with a coarse solve of its own needs less.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Extent {
    Smoother,
    Cycle,
}

pub struct Network {
    pub scaling: Scaling,
    blocks: Arc<CoarseSpace>,
    hubs: Vec<u32>,
    faces: TwoPoint,
    /// The Robin term is its capacity.
    conditions: Conditions,
    connectivity: Connectivity,
    /// Of the last values, and of those that the connectivity was last checked against.
    profile: Profile,
    recorded: Option<Profile>,
    cycle: Hierarchy,
    scaled: Vec<f64>,
    on_floating: Vec<f64>,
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
        let mut conditions = Conditions {
            nodes: size,
            capacity: memory::filled(0.0, size)?,
            ..Conditions::default()
        };
        scaling.update(pattern, values)?;
        weigh(pattern, values, &scaling.factors, &mut weights, &mut conditions.capacity);
        let graph = Arc::new(Graph::new(&model)?);
        // A fixed row is a block of its own, but its faces count in the modes of the others.
        let mut strengths = memory::copy(&weights)?;
        values
            .fixed
            .iter()
            .for_each(|&row| graph.visit(row, |_, face| strengths[face.index()] = 0.0));
        let count = match ModeCount::new(options) {
            ModeCount::Adaptive => ModeCount::Ample,
            given => given,
        };
        let blocks = Arc::new(CoarseSpace::of_weights(
            par,
            &model,
            &graph,
            [&weights, &strengths],
            (options, count),
        )?);
        Ok(Self {
            faces: TwoPoint::new(par, &model, blocks.clone())?,
            cycle: Hierarchy::new(blocks.clone(), &weights)?,
            hubs: memory::collect((0..size as u32).filter(|&row| graph.is_hub(row as usize)))?,
            connectivity: Connectivity::default(),
            profile: Profile::default(),
            recorded: None,
            scaled: memory::filled(0.0, size)?,
            on_floating: Vec::new(),
            scaling,
            blocks,
            conditions,
        })
    }

    /// Takes in the values, and renews what has drifted.
    pub fn load(
        &mut self,
        par: &Par,
        pattern: &Pattern,
        values: &Values,
        extent: Extent,
    ) -> Result<()> {
        let Self { scaling, blocks, faces, conditions, connectivity, cycle, scaled: robin, .. } =
            self;
        scaling.update(pattern, values)?;
        weigh(pattern, values, &scaling.factors, faces.weights_mut(), &mut conditions.capacity);
        let diagonal = |row: usize| scaling.factors[row] * values.diagonal(pattern, row);
        let mut recorded = self.recorded.take();
        if let Some(old) = &recorded {
            let new = &mut self.profile;
            new.take(par, connectivity, [faces.weights(), &conditions.capacity], diagonal, robin)?;
            // The coarse space lists the open faces of hubs and floating components.
            let has_lists = !(self.hubs.is_empty() && connectivity.floating.list.is_empty());
            let is_kept = new.is_near(old)
                && !(has_lists && new.has_opened(old))
                && conditions.dirichlet.iter().map(|fixed| &fixed.node).eq(&values.fixed);
            recorded = recorded.filter(|_| is_kept);
        }
        if recorded.is_none() {
            let fixed = |&node: &usize| Dirichlet { node, pressure: 0.0, side: None, share: 1.0 };
            conditions.dirichlet = memory::collect(values.fixed.iter().map(fixed))?;
            let moved = Span::of_changes(par, faces.weights(), connectivity.recorded());
            connectivity.update(par, &blocks.graph, (&*faces, moved), conditions, robin)?;
            connectivity.regions.presume_drive();
            let profile = recorded.insert(Profile::default());
            profile.take(
                par,
                connectivity,
                [faces.weights(), &conditions.capacity],
                diagonal,
                robin,
            )?;
        }
        self.recorded = recorded;
        memory::resize(&mut self.on_floating, connectivity.floating.list.len(), 0.0)?;
        conditions.robin(par, robin);
        let faces = Faces { graph: &blocks.graph, weights: faces.weights() };
        let lag = if extent == Extent::Cycle { Lag::Never } else { Lag::Always };
        cycle.prepare(par, Laplacian { faces, robin, spokes: &[] }, connectivity, &[], lag)
    }

    /// The rows of each block, the number of its functions, and those after its constant. A hub is a
    /// block of its own.
    pub fn subdomains(&self) -> impl Iterator<Item = (&[u32], usize, &[f32])> {
        let blocks = self
            .cycle
            .aggregates()
            .map(|(rows, functions)| (rows, functions.count.into(), &functions.values[..]));
        blocks.chain(self.hubs.chunks(1).map(|hub| (hub, 1, &[][..])))
    }

    pub fn dimension(&self) -> usize {
        self.subdomains().map(|(_, count, _)| count).sum()
    }

    /// Whether some connected rows have neither a Robin term nor a fixed row.
    pub fn is_singular(&self) -> bool {
        let (regions, Conditions { capacity, dirichlet, .. }) =
            (&self.connectivity.regions, &self.conditions);
        let Ok(mut is_held) = memory::filled(false, regions.list.len()) else { return false };
        let grounded = (0..capacity.len()).filter(|&row| capacity[row] > 0.0);
        for row in grounded.chain(dirichlet.iter().map(|fixed| fixed.node)) {
            is_held[regions.number(row)] = true;
        }
        is_held.contains(&false)
    }

    /// It rises whenever the functions may have changed.
    pub fn revision(&self) -> u64 {
        self.connectivity.number
    }

    /// Sets `out` to about the solution for a residual. Both are zero in the fixed rows.
    pub fn apply(&mut self, par: &Par, stages: &[Stage], residual: &[f64], out: &mut [f64]) {
        let (factors, floating) = (&self.scaling.factors, &self.connectivity.floating);
        let scaled = if self.scaling.is_trivial {
            residual
        } else {
            vector::update(par, &mut self.scaled, |row, _| factors[row] * residual[row]);
            &self.scaled
        };
        floating.sum(|row| scaled[row], &mut self.on_floating);
        let closed =
            self.on_floating.iter_mut().zip(&floating.list).filter(|pair| !pair.1.has_boundary);
        closed.for_each(|(sum, _)| *sum = 0.0);
        self.cycle.run(par, stages, scaled, (floating, &self.on_floating), out);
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
    robin: &mut [f64],
) {
    let (entries, mut weights) = (&values.of_slots, weights.iter_mut());
    for (row, (&factor, robin)) in factors.iter().zip(robin).enumerate() {
        *robin = if values.is_fixed[row] { 0.0 } else { (factor * values.sums[row]).max(0.0) };
        for ((slot, column), weight) in pattern.upper(row).zip(&mut weights) {
            let mirrored = factors[column] * entries[pattern.mirror[slot] as usize];
            let share = if values.is_fixed[row] | values.is_fixed[column] { 1.0 } else { 0.5 };
            *weight = (-share * (factor * entries[slot] + mirrored)).max(0.0);
        }
    }
}
