//! The offline coarse space: aggregates, their modes for one set of weights, and the layout of the
//! smoother. It never changes, and any number of hierarchies share it.

use super::coarsening::aggregates::{Partition, Rule};
use super::coarsening::modes;
use super::coarsening::selection::{Functions, ModeCount};
use super::smoother::layout::Layout;
use crate::error::Result;
use crate::linalg::graph::NONE;
use crate::model::Graph;
use crate::operator::connectivity::Connectivity;
use crate::operator::laplacian::Faces;
use crate::operator::snapshot::Snapshot;
use crate::options::SpaceOptions;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::progress::Progress;
use std::ops::Range;
use std::sync::Arc;

pub struct CoarseSpace {
    pub graph: Arc<Graph>,
    pub layout: Arc<Layout>,
    pub partition: Partition,
    /// Where each aggregate lies among the partition's cells; and each cell's aggregate, or `NONE`.
    ranges: Vec<Range<u32>>,
    pub aggregate_of: Arc<Vec<u32>>,
    pub count: ModeCount,
    pub functions: Vec<Functions<f32>>,
    /// The weights that those are the modes of.
    pub snapshot: Snapshot,
}

impl CoarseSpace {
    /// On the caller's own aggregates, if `labels` has one for each cell.
    pub fn build(
        (graph, weights): (&Arc<Graph>, &[f64]),
        labels: Option<&[usize]>,
        options: &SpaceOptions,
        progress: &mut Progress,
    ) -> Result<Self> {
        let (faces, rule) = (Faces { graph, weights }, Rule::new(graph, labels, options));
        let layout = progress.stage(0.05, |par| Layout::new(par, faces))??;
        let mut space = progress.stage(0.15, |par| {
            let partition = Partition::new(par, faces, &layout.subdomains, rule)?;
            Self::new(par, (graph, weights), layout, partition, ModeCount::new(options))
        })??;
        let functions = progress.map(0.4..1.0, space.len(), |aggregate| {
            modes::functions(faces, space.cells(aggregate), space.count)
        })?;
        space.functions = memory::try_collect(functions)?;
        Ok(space)
    }

    /// The aggregates grow along `strengths`.
    pub fn of_weights(
        par: &Par,
        graph: &Arc<Graph>,
        [weights, strengths]: [&[f64]; 2],
        (options, count): (&SpaceOptions, ModeCount),
    ) -> Result<Self> {
        let (faces, rule) = (Faces { graph, weights }, Rule::new(graph, None, options));
        let layout = Layout::new(par, faces)?;
        let partition =
            Partition::new(par, Faces { graph, weights: strengths }, &layout.subdomains, rule)?;
        let functions =
            par.try_map(partition.aggregates(), |cells| modes::functions(faces, cells, count))?;
        let functions = memory::try_collect(functions)?;
        Ok(Self { functions, ..Self::new(par, (graph, weights), layout, partition, count)? })
    }

    /// From what a saved space holds.
    pub fn of_parts(
        par: &Par,
        (graph, weights): (&Arc<Graph>, &[f64]),
        partition: Partition,
        count: ModeCount,
        functions: Vec<Functions<f32>>,
    ) -> Result<Self> {
        let layout = Layout::new(par, Faces { graph, weights })?;
        Ok(Self { functions, ..Self::new(par, (graph, weights), layout, partition, count)? })
    }

    /// With no functions yet.
    fn new(
        par: &Par,
        (graph, weights): (&Arc<Graph>, &[f64]),
        layout: Layout,
        partition: Partition,
        count: ModeCount,
    ) -> Result<Self> {
        let (mut aggregate_of, mut snapshot, mut end) =
            (memory::filled(NONE, graph.volumes())?, Snapshot::default(), 0);
        for (cells, aggregate) in partition.aggregates().zip(0..) {
            cells.iter().for_each(|&cell| aggregate_of[cell as usize] = aggregate);
        }
        let ranges = memory::collect(partition.aggregate_sizes.iter().map(|size| {
            end += size;
            end - size..end
        }))?;
        snapshot.record(par, weights)?;
        let (graph, layout, aggregate_of) = (graph.clone(), layout.into(), aggregate_of.into());
        Ok(Self {
            graph,
            layout,
            partition,
            ranges,
            aggregate_of,
            count,
            functions: Vec::new(),
            snapshot,
        })
    }

    /// The number of aggregates.
    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    pub fn cells(&self, aggregate: usize) -> &[u32] {
        &self.partition.cells
            [self.ranges[aggregate].start as usize..self.ranges[aggregate].end as usize]
    }

    /// A connectivity on the same subdomains, which prefers faces within these aggregates.
    pub fn connectivity(&self, is_oriented: bool) -> Connectivity {
        Connectivity::new(self.layout.subdomains.clone(), self.aggregate_of.clone(), is_oriented)
    }
}
