//! The cells of a two-point model in the order of their blocks. A cell's place in it is its node.

use super::partition::Partition;
use crate::model::{Location, Model};
use std::ops::Range;

pub struct Numbering {
    /// The cell of each node, with the inactive ones last, and the node of each cell.
    pub cells: Vec<u32>,
    pub nodes: Vec<u32>,
    /// The first node of each block, and the first block of each chunk; then the end of the last.
    block_starts: Vec<u32>,
    chunk_starts: Vec<u32>,
}

impl Numbering {
    pub fn new(model: &Model, partition: Partition) -> Self {
        let Partition { mut cells, block_sizes, chunk_sizes } = partition;
        let count = model.count(Location::Cells);
        cells.reserve_exact(count - cells.len());
        cells.extend((0..count as u32).filter(|&cell| !model.is_active(cell as usize)));
        let mut nodes = vec![0; count];
        cells.iter().zip(0..).for_each(|(&cell, node)| nodes[cell as usize] = node);
        let (block_starts, chunk_starts) = (running_sums(&block_sizes), running_sums(&chunk_sizes));
        Self { cells, nodes, block_starts, chunk_starts }
    }

    pub fn partition(&self) -> Partition {
        let sizes = |starts: &[u32]| starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
        Partition {
            cells: self.cells[..self.active()].to_vec(),
            block_sizes: sizes(&self.block_starts),
            chunk_sizes: sizes(&self.chunk_starts),
        }
    }

    pub fn active(&self) -> usize {
        self.block_starts[self.block_count()] as usize
    }

    pub fn block_count(&self) -> usize {
        self.block_starts.len() - 1
    }

    #[inline(always)]
    pub fn block(&self, block: usize) -> Range<usize> {
        self.block_starts[block] as usize..self.block_starts[block + 1] as usize
    }

    pub fn block_of(&self, node: usize) -> Option<usize> {
        let block = self.block_starts.partition_point(|&start| start as usize <= node) - 1;
        (block < self.block_count()).then_some(block)
    }

    /// The nodes of each chunk of blocks.
    pub fn chunks(&self) -> impl Iterator<Item = Range<usize>> {
        let start = |block: u32| self.block_starts[block as usize] as usize;
        self.chunk_starts.windows(2).map(move |pair| start(pair[0])..start(pair[1]))
    }
}

/// Zero, and the sum after each size.
fn running_sums(sizes: &[u32]) -> Vec<u32> {
    let sums = sizes.iter().scan(0, |sum, size| {
        *sum += size;
        Some(*sum)
    });
    [0].into_iter().chain(sums).collect()
}
