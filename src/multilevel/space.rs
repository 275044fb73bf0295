//! The two-point offline space: aggregates, their functions at mobility 1, and the layout.

use super::coarsening::aggregates::Partition;
use super::coarsening::modes::{Aggregate, ModeCount};
use super::coarsening::selection::Functions;
use super::smoother::layout::Layout;
use crate::error::Result;
use crate::linalg::graph::NONE;
use crate::model::{Graph, Model};
use crate::operator::laplacian::Faces;
use crate::options::SpaceOptions;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::progress::Progress;
use crate::two_point::faces::rock_weights;
use std::sync::Arc;

pub struct CoarseSpace {
    pub graph: Arc<Graph>,
    pub partition: Partition,
    /// Each cell's aggregate, or `NONE`.
    aggregate_of: Vec<u32>,
    pub count: ModeCount,
    pub functions: Vec<Functions<f32>>,
    pub layout: Layout,
}

impl CoarseSpace {
    pub fn build(
        model: &Model,
        labels: Option<&[usize]>,
        options: &SpaceOptions,
        progress: &mut Progress,
    ) -> Result<Self> {
        let (graph, weights) = progress.stage(0.0, |par| rock(par, model))??;
        let faces = Faces { graph: &graph, weights: &weights };
        let partition =
            progress.stage(0.1, |par| Partition::new(par, model, faces, labels, options))??;
        let (count, cells) = (ModeCount::new(options), memory::collect(partition.aggregates())?);
        let functions =
            |aggregate: usize| Aggregate::new(faces, cells[aggregate])?.functions(count);
        let functions = progress.map(0.3..0.9, cells.len(), functions)?;
        let functions = functions.into_iter().collect::<Result<_>>()?;
        progress.stage(0.9, |par| {
            Self::new(par, model, (&graph, &weights), partition, count, functions)
        })?
    }

    /// Those of a saved space.
    pub fn restore(
        model: &Model,
        partition: Partition,
        count: ModeCount,
        functions: Vec<Functions<f32>>,
    ) -> Result<Self> {
        let (graph, weights) = rock(&Par::serial(), model)?;
        Self::new(&Par::serial(), model, (&graph, &weights), partition, count, functions)
    }

    /// The aggregates for any weights on a model's faces. They grow along `strengths`.
    pub fn of_weights(
        par: &Par,
        model: &Model,
        graph: &Arc<Graph>,
        [weights, strengths]: [&[f64]; 2],
        (options, count): (&SpaceOptions, ModeCount),
    ) -> Result<Self> {
        let faces = Faces { graph, weights };
        let partition =
            Partition::new(par, model, Faces { graph, weights: strengths }, None, options)?;
        let functions =
            par.map(partition.aggregates(), |cells| Aggregate::new(faces, cells)?.functions(count));
        let functions = functions.into_iter().collect::<Result<_>>()?;
        Self::new(par, model, (graph, weights), partition, count, functions)
    }

    fn new(
        par: &Par,
        model: &Model,
        (graph, weights): (&Arc<Graph>, &[f64]),
        partition: Partition,
        count: ModeCount,
        functions: Vec<Functions<f32>>,
    ) -> Result<Self> {
        let mut aggregate_of = memory::filled(NONE, graph.volumes())?;
        for (cells, aggregate) in partition.aggregates().zip(0..) {
            cells.iter().for_each(|&cell| aggregate_of[cell as usize] = aggregate);
        }
        let layout = Layout::new(par, model, Faces { graph, weights }, partition.cells.len())?;
        memory::give_back(graph.volumes());
        Ok(Self { graph: graph.clone(), partition, aggregate_of, count, functions, layout })
    }

    #[inline(always)]
    pub fn aggregate_of(&self, cell: usize) -> Option<usize> {
        self.aggregate_of
            .get(cell)
            .filter(|&&aggregate| aggregate != NONE)
            .map(|&aggregate| aggregate as usize)
    }
}

fn rock(par: &Par, model: &Model) -> Result<(Arc<Graph>, Vec<f64>)> {
    Ok((Arc::new(Graph::new(model)?), rock_weights(par, model)?))
}
