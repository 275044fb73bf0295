//! The coarsening rules: which cells form an aggregate.
//!
//! A rule only labels the cells. The aggregates are the connected parts of those with one label, so
//! a new rule is one more variant of [`Rule`], and its arm in [`Partition::new`].

use super::local::LocalGraph;
use crate::error::Result;
use crate::linalg::graph::{Lists, NONE};
use crate::model::Graph;
use crate::multilevel::pairing::{WeightedGraph, join_groups};
use crate::multilevel::params::{AGGREGATE_CELLS, GLOBAL_ROUNDS, MAX_AGGREGATE_CELLS};
use crate::operator::laplacian::Faces;
use crate::operator::subdomains::Subdomains;
use crate::options::SpaceOptions;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use serde::Serialize;

pub enum Rule<'a> {
    /// Pairwise aggregation along the strong faces, to about so many cells if that is given.
    Pairing(Option<usize>),
    /// Boxes of a grid.
    Boxes([usize; 3]),
    /// The caller's own labels.
    Labels(&'a [usize]),
}

impl<'a> Rule<'a> {
    pub fn new(graph: &Graph, labels: Option<&'a [usize]>, options: &SpaceOptions) -> Self {
        let cells = options.block.iter().copied().reduce(usize::saturating_mul);
        match (labels, graph.grid().and(options.block_shape())) {
            (Some(labels), _) => Self::Labels(labels),
            (None, Some(shape)) => Self::Boxes(shape),
            (None, None) => Self::Pairing(cells.map(|cells| cells.min(MAX_AGGREGATE_CELLS))),
        }
    }
}

/// Saved spaces hold this structure, so its fields must not change.
#[derive(Serialize)]
pub struct Partition {
    /// The active cells, aggregate by aggregate.
    pub cells: Vec<u32>,
    pub aggregate_sizes: Vec<u32>,
}

impl Partition {
    pub fn new(par: &Par, faces: Faces, subdomains: &Subdomains, rule: Rule) -> Result<Self> {
        let (labels, is_connected) = match rule {
            Rule::Pairing(target) => (
                pair(par, faces, subdomains, target.unwrap_or_else(|| default_target(faces)))?,
                true,
            ),
            Rule::Boxes(shape) => {
                let dims = faces.graph.grid().expect("boxes need a grid");
                let label = |cell| {
                    dims.index([0, 1, 2].map(|axis| dims.position(cell)[axis] / shape[axis])) as u32
                };
                (memory::collect((0..dims.len()).map(label))?, false)
            }
            Rule::Labels(labels) => {
                let mut distinct = memory::copy(labels)?;
                distinct.sort_unstable();
                (
                    memory::collect(
                        labels
                            .iter()
                            .map(|label| distinct.partition_point(|other| other < label) as u32),
                    )?,
                    false,
                )
            }
        };
        Self::of_labels(par, faces, &labels, is_connected)
    }

    /// The connected parts of the active cells that have one label, which is under the number of cells.
    fn of_labels(par: &Par, faces: Faces, labels: &[u32], is_connected: bool) -> Result<Self> {
        let labelled = || {
            labels
                .iter()
                .zip(0..)
                .filter(|&(_, cell)| faces.graph.active[cell as usize])
                .map(|(&label, cell)| (label as usize, cell))
        };
        let count = labelled().map(|(label, _)| label + 1).max().unwrap_or(0);
        let groups = Lists::group(count, labelled)?;
        let batches = par.map(ranges(count, 1 + count / 256), |labels| {
            let mut all = Lists::default();
            for cells in labels.map(|label| groups.row(label)).filter(|cells| !cells.is_empty()) {
                if is_connected && cells.len() <= MAX_AGGREGATE_CELLS {
                    all.push_slice(cells)?;
                    continue;
                }
                let parts =
                    LocalGraph::of_cells(faces, cells)?.parts(&memory::filled(0, cells.len())?)?;
                parts
                    .map(|number| cells[number as usize])
                    .iter()
                    .try_for_each(|part| all.push_slice(part))?;
            }
            Ok(all)
        });
        let (batches, mut cells) =
            (batches.into_iter().collect::<Result<Vec<_>>>()?, groups.into_entries());
        cells.clear();
        batches.iter().for_each(|batch| cells.extend_from_slice(batch.entries()));
        let sizes = batches.iter().flat_map(|batch| batch.iter().map(|cells| cells.len() as u32));
        Ok(Self { cells, aggregate_sizes: memory::collect(sizes)? })
    }

    /// The cells of each aggregate.
    pub fn aggregates(&self) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        let mut rest = &self.cells[..];
        self.aggregate_sizes
            .iter()
            .map(move |&size| rest.split_off(..size as usize).unwrap_or_default())
    }
}

/// It grows with the number of faces that a cell has, which a sample shows.
fn default_target(faces: Faces) -> usize {
    let (volumes, mut links, mut cells) = (faces.graph.volumes(), 0, 0);
    for volume in (0..volumes).step_by((volumes / 10007) | 1) {
        let before = links;
        faces.visit(volume, |_, _| links += 1);
        cells += usize::from(links > before);
    }
    AGGREGATE_CELLS[usize::from(links > 2 * cells) + usize::from(links > 4 * cells)]
}

/// Labels the cells by pairwise aggregation. The first rounds stay within each subdomain, and the
/// last few join what those leave across the whole graph. Aggregates that ended at the subdomains
/// would leave their jumps where the smoother is weakest, which took a quarter more iterations.
fn pair(par: &Par, faces: Faces, subdomains: &Subdomains, target: usize) -> Result<Vec<u32>> {
    let groups = par.map(0..subdomains.len(), |subdomain| {
        let active = subdomains.slots(subdomain).filter(|&(_, volume)| faces.graph.active[volume]);
        let mut cells = memory::collect(active.map(|(_, volume)| volume as u32))?;
        // In the host's order, uniform rock pairs into boxes.
        cells.sort_unstable();
        let (slot_of, mut numbers) = (
            subdomains.slots_in(subdomain),
            memory::filled(NONE, subdomains.volumes.row(subdomain).len())?,
        );
        cells.iter().zip(0..).for_each(|(&cell, number)| {
            numbers[usize::from(subdomains.locate(cell as usize).1)] = number
        });
        let graph = LocalGraph::new(faces, &cells, |volume| {
            slot_of(volume).map_or(NONE, |slot| numbers[usize::from(slot)])
        })?;
        let aim = target as f64 / f64::from(1 << GLOBAL_ROUNDS);
        let (labels, count) =
            WeightedGraph::new(&graph.links, &graph.diagonal, |_| 1)?.grow(aim, 0)?;
        Lists::group(count, || {
            labels.iter().map(|&label| label as usize).zip(cells.iter().copied())
        })
    });
    let groups = groups.into_iter().collect::<Result<Vec<_>>>()?;
    let groups = memory::collect(groups.iter().flat_map(Lists::iter))?;
    join_groups(
        par,
        faces,
        groups.len(),
        |group| groups[group].iter().map(|&cell| cell as usize),
        target,
    )
}
