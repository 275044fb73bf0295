//! Cutting a two-point model into connected blocks, and gathering the blocks into chunks.
//!
//! A block carries basis functions. A chunk is a piece of parallel work that fits in a cache.

use super::connections::Connections;
use crate::linalg::aggregation::Clusters;
use crate::linalg::graph::{Lists, NONE};
use crate::linalg::parallel::Par;
use crate::model::{Dims, Location, Model};
use crate::options::SpaceOptions;
use serde::{Deserialize, Serialize};

/// Larger blocks are split: their eigenproblems would cost more than they save.
pub const MOST_BLOCK_CELLS: usize = 4096;
/// Cells within a chunk are numbered in 16 bits.
pub const MOST_CHUNK_CELLS: usize = 1 << 16;

/// Saved spaces hold this structure, so its fields must not change.
#[derive(Serialize, Deserialize)]
pub struct Partition {
    /// The active cells, block by block.
    pub cells: Vec<u32>,
    /// The number of cells in each block, and of blocks in each chunk.
    pub block_sizes: Vec<u32>,
    pub chunk_sizes: Vec<u32>,
}

impl Partition {
    pub fn new(
        par: &Par,
        model: &Model,
        connections: &Connections,
        labels: Option<&[usize]>,
        options: &SpaceOptions,
    ) -> Self {
        let clusters = Clusters::of_cells(par, connections);
        let blocks = match (labels, model.grid().zip(options.block_shape())) {
            (Some(labels), _) => connected_blocks(model, connections, |cell| labels[cell]),
            (None, Some((grid, shape))) => {
                connected_blocks(model, connections, |cell| box_of(grid.cells, shape, cell))
            }
            (None, None) => {
                let labels = clusters.grow(par, block_target(connections, options));
                connected_blocks(model, connections, |cell| labels[cell] as usize)
            }
        };
        let mut block_of = vec![NONE; model.count(Location::Cells)];
        for (cells, block) in blocks.iter().zip(0..) {
            cells.iter().for_each(|&cell| block_of[cell as usize] = block);
        }
        let target = (blocks.entries().len() / 32).clamp(1024, 8192);
        let chunk_of = clusters.merged(par, &block_of, blocks.len()).grow(par, target);
        let chunks =
            Lists::group(blocks.len(), || chunk_of.iter().map(|&chunk| chunk as usize).zip(0..));

        let mut partition =
            Self { cells: Vec::new(), block_sizes: Vec::new(), chunk_sizes: Vec::new() };
        partition.cells.reserve_exact(blocks.entries().len());
        let mut filled = target;
        for members in chunks.iter().filter(|members| !members.is_empty()) {
            // Small chunks, as of cells that touch nothing, are run together.
            if 4 * filled >= target {
                partition.chunk_sizes.push(0);
                filled = 0;
            }
            for cells in members.iter().map(|&block| blocks.row(block)) {
                partition.cells.extend(cells);
                partition.block_sizes.push(cells.len() as u32);
                filled += cells.len();
            }
            *partition.chunk_sizes.last_mut().expect("a chunk is open") += members.len() as u32;
        }
        partition
    }
}

/// The cells of a block. Left to us, it grows with the number of faces that a cell has: a block
/// must be a few cells across in every direction that the grid has.
fn block_target(connections: &Connections, options: &SpaceOptions) -> usize {
    if !options.block.is_empty() {
        let cells = options.block.iter().fold(1, |cells: usize, &side| cells.saturating_mul(side));
        return cells.min(MOST_BLOCK_CELLS);
    }
    let connected = connections.by_cell.iter().filter(|faces| !faces.is_empty()).count();
    match connections.by_cell.entries().len() as f64 / connected as f64 {
        ..=2.0 => 32,
        ..=4.0 => 96,
        _ => 240,
    }
}

fn box_of(cells: Dims, shape: [usize; 3], cell: usize) -> usize {
    let position = cells.position(cell);
    cells.index([0, 1, 2].map(|axis| position[axis] / shape[axis]))
}

/// The connected parts of the active cells with one label. Each is in breadth-first order from a
/// far corner, which keeps the band of its matrix narrow.
fn connected_blocks(
    model: &Model,
    connections: &Connections,
    label: impl Fn(usize) -> usize,
) -> Lists<u32> {
    let cells = model.count(Location::Cells);
    #[derive(Clone, Copy, PartialEq)]
    enum State {
        Free,
        Found,
        Done,
    }
    let start = |cell| if model.is_active(cell) { State::Free } else { State::Done };
    let mut state: Vec<State> = (0..cells).map(start).collect();
    let advance = |state: &mut State, from, to| (*state == from).then(|| *state = to).is_some();
    let (mut blocks, mut queue) = (Lists::default(), Vec::new());
    for seed in 0..cells {
        if state[seed] != State::Free {
            continue;
        }
        let own = label(seed);
        flood(connections, seed, &mut queue, |cell| {
            label(cell) == own && advance(&mut state[cell], State::Free, State::Found)
        });
        let corner = queue[queue.len() - 1] as usize;
        flood(connections, corner, &mut queue, |cell| {
            advance(&mut state[cell], State::Found, State::Done)
        });
        blocks.push(queue.drain(..));
    }
    blocks
}

/// Lists in `queue` the cells that `claim` accepts, outwards from `seed`, up to a block's limit.
fn flood(
    connections: &Connections,
    seed: usize,
    queue: &mut Vec<u32>,
    mut claim: impl FnMut(usize) -> bool,
) {
    queue.clear();
    claim(seed);
    queue.push(seed as u32);
    let mut next = 0;
    while let Some(&cell) = queue.get(next) {
        next += 1;
        for &(other, _) in connections.by_cell.row(cell as usize) {
            if queue.len() < MOST_BLOCK_CELLS && claim(other as usize) {
                queue.push(other);
            }
        }
    }
}
