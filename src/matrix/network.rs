//! The preconditioner: the two-point cycle, on the network that the scaled matrix is nearest to.
//!
//! A face's weight is the mean of its two entries, negated, and a row's Robin term is its sum. Neither
//! goes below zero. A face to a fixed row has one entry only.

use super::pattern::Pattern;
use super::scaling::Scaling;
use super::values::Values;
use crate::error::Result;
use crate::linalg::vector;
use crate::model::{Ends, Graph};
use crate::multilevel::coarsening::selection::ModeCount;
use crate::multilevel::space::CoarseSpace;
use crate::multilevel::{Cycle, Hierarchy, Input, Usage};
use crate::operator::connectivity::Connectivity;
use crate::operator::laplacian::{Faces, Laplacian};
use crate::options::SpaceOptions;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use std::sync::Arc;

pub struct Network {
    pub scaling: Scaling,
    pub space: Arc<CoarseSpace>,
    /// The terms of its Laplacian.
    weights: Vec<f64>,
    robin: Vec<f64>,
    dirichlet: Vec<u32>,
    connectivity: Connectivity,
    hierarchy: Hierarchy,
    /// The last residual with its rows scaled, and its sum over each floating component.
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
        let (size, mut scaling) = (pattern.size(), Scaling::default());
        let (mut weights, mut robin) =
            (memory::filled(0.0, pattern.face_count())?, memory::filled(0.0, size)?);
        scaling.update(pattern, values)?;
        weigh(pattern, values, &scaling.factors, &mut weights, &mut robin);
        let graph = Arc::new(graph(pattern)?);
        // A Dirichlet row is an aggregate of its own, but its faces count in the modes of the others.
        let mut strengths = memory::copy(&weights)?;
        values
            .fixed
            .iter()
            .for_each(|&row| graph.visit(row, |_, face| strengths[face.index()] = 0.0));
        let count = match ModeCount::new(options) {
            ModeCount::Adaptive => ModeCount::Ample,
            given => given,
        };
        let space = Arc::new(CoarseSpace::of_weights(
            par,
            &graph,
            [&weights, &strengths],
            (options, count),
        )?);
        Ok(Self {
            hierarchy: Hierarchy::new(space.clone())?,
            connectivity: space.connectivity(false),
            scaled: memory::filled(0.0, size)?,
            on_floating: Vec::new(),
            dirichlet: Vec::new(),
            scaling,
            space,
            weights,
            robin,
        })
    }

    /// Takes in the values, and renews what has drifted.
    pub fn load(
        &mut self,
        par: &Par,
        pattern: &Pattern,
        values: &Values,
        usage: Usage,
    ) -> Result<()> {
        let Self { scaling, space, weights, robin, dirichlet, connectivity, .. } = self;
        scaling.update(pattern, values)?;
        weigh(pattern, values, &scaling.factors, weights, robin);
        memory::refill(dirichlet, values.fixed.iter().map(|&row| row as u32))?;
        let faces = Faces { graph: &space.graph, weights };
        let laplacian =
            Laplacian { nodes: robin.len(), faces, links: &[], diagonal: robin, dirichlet };
        connectivity.update(par, &laplacian)?;
        memory::resize(&mut self.on_floating, connectivity.floating.list.len(), 0.0)?;
        let input = Input { laplacian, connectivity, is_driven: &|_| true, pressure: &[] };
        self.hierarchy.update(par, &input, usage)
    }

    /// The rows of each block, the number of its functions, and those after its constant. A hub is a
    /// block of its own.
    pub fn subdomains(&self) -> impl Iterator<Item = (&[u32], usize, &[f32])> {
        let blocks = self
            .hierarchy
            .aggregates()
            .map(|(rows, functions)| (rows, functions.count.into(), &functions.values[..]));
        blocks.chain(self.space.graph.hubs().chunks(1).map(|hub| (hub, 1, &[][..])))
    }

    pub fn dimension(&self) -> usize {
        self.subdomains().map(|(_, count, _)| count).sum()
    }

    /// Whether some connected rows have neither a Robin term nor a fixed row.
    pub fn is_singular(&self) -> bool {
        let components = &self.connectivity.components;
        let Ok(mut is_held) = memory::filled(false, components.list.len()) else { return false };
        let with_robin = (0..self.robin.len()).filter(|&row| self.robin[row] > 0.0);
        for row in with_robin.chain(self.dirichlet.iter().map(|&row| row as usize)) {
            is_held[components.of(row)] = true;
        }
        is_held.contains(&false)
    }

    /// It rises whenever the functions may have changed.
    pub fn revision(&self) -> u64 {
        self.hierarchy.revision()
    }

    /// Sets `out` to about the solution for a residual. Both are zero in the fixed rows.
    pub fn apply(
        &mut self,
        par: &Par,
        cycle: Cycle,
        residual: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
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
        self.hierarchy.apply(par, cycle, scaled, &self.on_floating, out)
    }
}

/// A cell for each row, and a face for each pair of entries, which may conduct now or later.
fn graph(pattern: &Pattern) -> Result<Graph> {
    let mut faces = memory::reserve(pattern.face_count())?;
    for row in 0..pattern.size() {
        faces.extend(pattern.upper(row).map(|(_, column)| [row as u32, column as u32]));
    }
    Graph::of_faces(
        Ends::new(faces, pattern.size()).into(),
        memory::filled(true, pattern.size())?,
        None,
    )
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
