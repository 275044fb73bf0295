//! The offline coarse space: aggregates, their local modes for one set of weights, and the layout of
//! the smoother. It never changes, and any number of hierarchies share it.

use super::coarsening::aggregates::Partition;
use super::coarsening::modes::{Aggregate, ModeCount};
use super::coarsening::selection::Functions;
use super::smoother::layout::Layout;
use crate::error::Result;
use crate::linalg::graph::NONE;
use crate::model::Graph;
use crate::operator::laplacian::Faces;
use crate::options::SpaceOptions;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::progress::Progress;
use std::sync::Arc;

pub struct CoarseSpace {
    pub graph: Arc<Graph>,
    pub partition: Partition,
    /// Each cell's aggregate, or `NONE`.
    pub aggregate_of: Arc<Vec<u32>>,
    pub count: ModeCount,
    pub functions: Vec<Functions<f32>>,
    pub layout: Layout,
}

impl CoarseSpace {
    /// On the caller's own aggregates, if `labels` has one for each cell.
    pub fn build(
        (graph, weights): (&Arc<Graph>, &[f64]),
        labels: Option<&[usize]>,
        options: &SpaceOptions,
        progress: &mut Progress,
    ) -> Result<Self> {
        let faces = Faces { graph, weights };
        let partition =
            progress.stage(0.1, |par| Partition::new(par, faces, labels, options))??;
        let (count, cells) = (ModeCount::new(options), memory::collect(partition.aggregates())?);
        let functions =
            |aggregate: usize| Aggregate::new(faces, cells[aggregate])?.functions(count);
        let functions = progress.map(0.3..0.9, cells.len(), functions)?;
        let functions = functions.into_iter().collect::<Result<_>>()?;
        progress
            .stage(0.9, |par| Self::of_parts(par, (graph, weights), partition, count, functions))?
    }

    /// The aggregates grow along `strengths`.
    pub fn of_weights(
        par: &Par,
        graph: &Arc<Graph>,
        [weights, strengths]: [&[f64]; 2],
        (options, count): (&SpaceOptions, ModeCount),
    ) -> Result<Self> {
        let faces = Faces { graph, weights };
        let partition = Partition::new(par, Faces { graph, weights: strengths }, None, options)?;
        let functions =
            par.map(partition.aggregates(), |cells| Aggregate::new(faces, cells)?.functions(count));
        let functions = functions.into_iter().collect::<Result<_>>()?;
        Self::of_parts(par, (graph, weights), partition, count, functions)
    }

    /// From what a saved space holds.
    pub fn of_parts(
        par: &Par,
        (graph, weights): (&Arc<Graph>, &[f64]),
        partition: Partition,
        count: ModeCount,
        functions: Vec<Functions<f32>>,
    ) -> Result<Self> {
        let mut aggregate_of = memory::filled(NONE, graph.volumes())?;
        for (cells, aggregate) in partition.aggregates().zip(0..) {
            cells.iter().for_each(|&cell| aggregate_of[cell as usize] = aggregate);
        }
        let layout = Layout::new(par, Faces { graph, weights }, partition.cells.len())?;
        memory::give_back(graph.volumes());
        let aggregate_of = Arc::new(aggregate_of);
        Ok(Self { graph: graph.clone(), partition, aggregate_of, count, functions, layout })
    }
}
