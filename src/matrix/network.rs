//! The network that the scaled matrix is nearest to, with its hierarchy.
//!
//! A face's weight is the mean of its two entries, negated, and a row's Robin term is its sum. Neither
//! goes below zero. A face to a fixed row has one entry only.

use super::pattern::Pattern;
use super::scaling::{Scaling, Side};
use super::values::{Values, significant_sum};
use crate::error::Result;
use crate::linalg::sparsity::ROWS;
use crate::model::{Ends, Graph};
use crate::multilevel::coarsening::selection::ModeCount;
use crate::multilevel::space::CoarseSpace;
use crate::multilevel::unsymmetric::Aggregate;
use crate::multilevel::{Cycle, Hierarchy, Input, Usage};
use crate::operator::connectivity::Connectivity;
use crate::operator::laplacian::{Faces, Laplacian};
use crate::options::SpaceOptions;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges, split};
use std::sync::Arc;

pub struct Network {
    pub space: Arc<CoarseSpace>,
    /// The terms of its Laplacian.
    weights: Vec<f64>,
    robin: Vec<f64>,
    dirichlet: Vec<u32>,
    connectivity: Connectivity,
    hierarchy: Hierarchy,
    /// The sum of the last residual over each floating component.
    on_floating: Vec<f64>,
}

impl Network {
    /// Builds the space. It must be loaded before it is used.
    pub fn new(
        par: &Par,
        pattern: &Pattern,
        values: &Values,
        scaling: &Scaling,
        options: &SpaceOptions,
    ) -> Result<Self> {
        let size = pattern.size();
        let (mut weights, mut robin) =
            (memory::filled(0.0, pattern.face_count())?, memory::filled(0.0, size)?);
        weigh(par, pattern, values, scaling, &mut weights, &mut robin);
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

            on_floating: Vec::new(),
            dirichlet: Vec::new(),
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
        scaling: &Scaling,
        usage: Usage,
    ) -> Result<()> {
        let Self { space, weights, robin, dirichlet, connectivity, .. } = self;
        weigh(par, pattern, values, scaling, weights, robin);
        memory::refill(dirichlet, values.fixed.iter().map(|&row| row as u32))?;
        let faces = Faces { graph: &space.graph, weights };
        let laplacian =
            Laplacian { nodes: robin.len(), faces, links: &[], diagonal: robin, dirichlet };
        connectivity.update(par, &laplacian)?;
        memory::resize(&mut self.on_floating, connectivity.floating.list.len(), 0.0)?;
        let input = Input { laplacian, connectivity, is_driven: &|_| true, pressure: &[] };
        self.hierarchy.update(par, &input, usage)
    }

    /// The aggregates with their functions. A hub is one by itself.
    pub fn aggregates(&self) -> impl Iterator<Item = Aggregate<'_>> {
        let hubs = self.space.graph.hubs().chunks(1);
        let aggregates = self.hierarchy.aggregates().map(|(rows, functions)| Aggregate {
            rows,
            count: functions.count.into(),
            essential: functions.essential.into(),
            values: &functions.values,
        });
        aggregates.chain(hubs.map(|rows| Aggregate { rows, count: 1, essential: 1, values: &[] }))
    }

    /// It rises whenever the functions may have changed.
    pub fn revision(&self) -> u64 {
        self.hierarchy.revision()
    }

    /// Sets `out` to about the solution for a scaled residual. Both are zero in the fixed rows.
    pub fn apply(
        &mut self,
        par: &Par,
        cycle: Cycle,
        residual: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let floating = &self.connectivity.floating;
        floating.sum(|row| residual[row], &mut self.on_floating);
        let closed =
            self.on_floating.iter_mut().zip(&floating.list).filter(|pair| !pair.1.has_boundary);
        closed.for_each(|(sum, _)| *sum = 0.0);
        self.hierarchy.apply(par, cycle, residual, &self.on_floating, out)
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
    par: &Par,
    pattern: &Pattern,
    values: &Values,
    scaling: &Scaling,
    weights: &mut [f64],
    robin: &mut [f64],
) {
    let chunks = || ranges(pattern.size(), ROWS);
    let counts =
        chunks().map(|rows| rows.map(|row| pattern.row(row).end - pattern.diagonal(row) - 1).sum());
    par.for_each(
        chunks().zip(split(weights, counts).zip(robin.chunks_mut(ROWS))),
        |(rows, (weights, robin))| {
            let mut weights = weights.iter_mut();
            for (row, robin) in rows.zip(robin) {
                // The factors of columns are fitted to the transpose, whose sums are the exact ones.
                let of_column = || {
                    significant_sum(
                        pattern.row(row).map(|slot| values.of_slots[pattern.mirror[slot] as usize]),
                    )[0]
                };
                let sum =
                    if scaling.side == Side::Columns { of_column() } else { values.sums[row] };
                *robin =
                    if values.is_fixed[row] { 0.0 } else { (scaling.factors[row] * sum).max(0.0) };
                for ((slot, column), weight) in pattern.upper(row).zip(&mut weights) {
                    let [entry, mirrored] = match [row, column].map(|end| values.is_fixed[end]) {
                        [false, _] => scaling.pair(pattern, values, row, (slot, column)),
                        [true, false] => scaling.pair(
                            pattern,
                            values,
                            column,
                            (pattern.mirror[slot] as usize, row),
                        ),
                        [true, true] => [0.0; 2],
                    };
                    *weight = (-0.5 * (entry + mirrored)).max(0.0);
                }
            }
        },
    );
}
