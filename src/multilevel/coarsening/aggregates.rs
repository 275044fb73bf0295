//! Cutting a two-point model into connected aggregates, each of which carries basis functions.

use crate::error::Result;
use crate::linalg::graph::Lists;
use crate::linalg::pairing::WeightedGraph;
use crate::linalg::vector;
use crate::model::Dims;
use crate::operator::laplacian::Faces;
use crate::options::SpaceOptions;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use serde::Serialize;

/// Larger aggregates are split: their eigenproblems would cost more than they save.
pub const MAX_AGGREGATE_CELLS: usize = 4096;

/// Saved spaces hold this structure, so its fields must not change.
#[derive(Serialize)]
pub struct Partition {
    /// The active cells, aggregate by aggregate.
    pub cells: Vec<u32>,
    pub aggregate_sizes: Vec<u32>,
}

impl Partition {
    pub fn new(
        par: &Par,
        faces: Faces,
        labels: Option<&[usize]>,
        options: &SpaceOptions,
    ) -> Result<Self> {
        let volumes = faces.graph.volumes();
        let aggregates = |label: &dyn Fn(usize) -> usize| {
            let is_active = |cell: usize| faces.graph.active[cell];
            connected_parts(volumes, is_active, |cell, visit| {
                faces.visit(cell, |other, _| {
                    if label(other) == label(cell) {
                        visit(other)
                    }
                })
            })
        };
        let aggregates = match (labels, faces.graph.grid().zip(options.block_shape())) {
            (Some(labels), _) => aggregates(&|cell| labels[cell])?,
            (None, Some((grid, shape))) => aggregates(&|cell| box_of(grid, shape, cell))?,
            (None, None) => {
                let cells = clusters(par, faces)?;
                let labels = cells.grow(par, aggregate_target(&cells, options))?;
                aggregates(&|cell| labels[cell] as usize)?
            }
        };
        let aggregate_sizes = memory::collect(aggregates.iter().map(|cells| cells.len() as u32))?;
        Ok(Self { cells: memory::copy(aggregates.entries())?, aggregate_sizes })
    }

    /// The cells of each aggregate.
    pub fn aggregates(&self) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        let mut rest = &self.cells[..];
        self.aggregate_sizes
            .iter()
            .map(move |&size| rest.split_off(..size as usize).unwrap_or_default())
    }
}

/// A cluster for each volume, with the faces that conduct.
pub fn clusters(par: &Par, faces: Faces) -> Result<WeightedGraph> {
    let volumes = faces.graph.volumes();
    let largest = vector::largest(par, faces.weights).clamp(f64::MIN_POSITIVE, f64::MAX);
    let links = Lists::build(par, volumes, |cell, row| {
        faces.visit(cell, |other, weight| {
            row.push((other as u32, ((weight / largest) as f32).max(1e-30)))
        })
    })?;
    WeightedGraph::new(links, memory::filled(1, volumes)?)
}

/// The cells of an aggregate. Left to us, it grows with the number of faces that a cell has: an aggregate
/// must be a few cells across in every direction that the grid has.
fn aggregate_target(cells: &WeightedGraph, options: &SpaceOptions) -> usize {
    if !options.block.is_empty() {
        let cells = options.block.iter().fold(1, |cells: usize, &side| cells.saturating_mul(side));
        return cells.min(MAX_AGGREGATE_CELLS);
    }
    match cells.mean_links() {
        ..=2.0 => 32,
        ..=4.0 => 96,
        _ => 240,
    }
}

fn box_of(cells: Dims, shape: [usize; 3], cell: usize) -> usize {
    let position = cells.position(cell);
    cells.index([0, 1, 2].map(|axis| position[axis] / shape[axis]))
}

/// The connected parts of the cells that are wanted, cut at an aggregate's limit. Each is in
/// breadth-first order from a far corner, which keeps the band of its matrix narrow.
pub fn connected_parts(
    cells: usize,
    is_wanted: impl Fn(usize) -> bool,
    neighbours: impl Fn(usize, &mut dyn FnMut(usize)),
) -> Result<Lists<u32>> {
    #[derive(Clone, Copy, PartialEq)]
    enum State {
        Free,
        Found,
        Done,
    }
    let start = |cell| if is_wanted(cell) { State::Free } else { State::Done };
    let mut states = memory::collect((0..cells).map(start))?;
    let (mut parts, mut queue) = (Lists::default(), Vec::new());
    // Lists the cells that it can move from one state to another, outwards from a seed.
    let flood =
        |states: &mut [State], queue: &mut Vec<u32>, seed: usize, [from, to]: [State; 2]| {
            queue.clear();
            queue.push(seed as u32);
            states[seed] = to;
            let mut next = 0;
            while let Some(&cell) = queue.get(next) {
                next += 1;
                neighbours(cell as usize, &mut |other| {
                    if queue.len() < MAX_AGGREGATE_CELLS && states[other] == from {
                        states[other] = to;
                        queue.push(other as u32);
                    }
                });
            }
        };
    for seed in 0..cells {
        if states[seed] == State::Free {
            flood(&mut states, &mut queue, seed, [State::Free, State::Found]);
            let corner = queue[queue.len() - 1] as usize;
            flood(&mut states, &mut queue, corner, [State::Found, State::Done]);
            parts.push(queue.drain(..))?;
        }
    }
    Ok(parts)
}
