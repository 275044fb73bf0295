//! A two-point model renumbered for speed: its cells become nodes, and its conducting inner faces
//! edges, both in the order of their chunks and blocks. Every edge leads to the higher node.

use super::connections::Connections;
use super::partition::Partition;
use crate::linalg::graph::Signed;
use crate::linalg::parallel::{Par, ranges, split};
use crate::model::{Location, Model};
use std::ops::Range;

pub struct Layout {
    /// The cell of each node, with the inactive ones last, and the node of each cell.
    pub cells: Vec<u32>,
    pub nodes: Vec<u32>,
    /// The first node of each block, and the end of the last.
    block_starts: Vec<u32>,
    pub chunks: Vec<Chunk>,
    /// The edge of each face, or `NONE`.
    pub edges: Vec<Signed>,
}

/// Some whole blocks. It owns the edges that start in it: `inner`, then `outgoing`.
#[derive(Default)]
pub struct Chunk {
    pub nodes: Range<usize>,
    pub blocks: Range<usize>,
    pub edges: Range<usize>,
    /// Both ends, counted within the chunk. An edge comes after all that end at its start, and
    /// far from those that it depends on, so that a triangular sweep seldom waits.
    pub inner: Vec<[u16; 2]>,
    /// The start within the chunk, and the end in a later one.
    pub outgoing: Vec<[u32; 2]>,
    /// The edges of earlier chunks that end here.
    pub incoming: Vec<Incoming>,
    pub runs: Vec<Run>,
    /// For each owned edge, the reciprocals of its halves and its face.
    pub resistances: Vec<[f64; 2]>,
    pub faces: Vec<Signed>,
}

pub struct Incoming {
    pub edge: u32,
    pub from: u32,
    /// Counted within the chunk.
    pub to: u32,
}

/// Consecutive owned edges that join one pair of blocks, or lie within one block.
pub struct Run {
    pub blocks: [u32; 2],
    pub edges: Range<u32>,
}

impl Layout {
    pub fn new(par: &Par, model: &Model, connections: &Connections, partition: Partition) -> Self {
        let Partition { mut cells, block_sizes, chunk_sizes } = partition;
        let (active, count) = (cells.len(), model.count(Location::Cells));
        cells.reserve_exact(count - active);
        cells.extend((0..count as u32).filter(|&cell| !model.is_active(cell as usize)));
        let mut nodes = vec![0; count];
        cells.iter().zip(0..).for_each(|(&cell, node)| nodes[cell as usize] = node);
        let block_starts = running_sums(&block_sizes);
        let mut layout = Self { cells, nodes, block_starts, chunks: Vec::new(), edges: Vec::new() };

        let chunk_starts = running_sums(&chunk_sizes);
        let blocks = chunk_starts.windows(2).map(|pair| pair[0] as usize..pair[1] as usize);
        layout.chunks = par.map(blocks, |blocks| layout.chunk(model, connections, blocks));
        let end = layout.block_count();
        layout.chunks.extend(ranges(count - active, 8192).map(|nodes| Chunk {
            nodes: active + nodes.start..active + nodes.end,
            blocks: end..end,
            ..Chunk::default()
        }));
        layout.number_edges(model.count(Location::Faces));
        layout
    }

    pub fn partition(&self) -> Partition {
        let block_counts = self.chunks.iter().map(|chunk| chunk.blocks.len() as u32);
        Partition {
            cells: self.cells[..self.block_starts[self.block_count()] as usize].to_vec(),
            block_sizes: self.block_starts.windows(2).map(|pair| pair[1] - pair[0]).collect(),
            chunk_sizes: block_counts.filter(|&count| count > 0).collect(),
        }
    }

    pub fn block_count(&self) -> usize {
        self.block_starts.len() - 1
    }

    pub fn edge_count(&self) -> usize {
        self.chunks.last().map_or(0, |chunk| chunk.edges.end)
    }

    #[inline(always)]
    pub fn block(&self, block: usize) -> Range<usize> {
        self.block_starts[block] as usize..self.block_starts[block + 1] as usize
    }

    pub fn block_of(&self, node: usize) -> Option<usize> {
        let block = self.block_starts.partition_point(|&start| start as usize <= node) - 1;
        (block < self.block_count()).then_some(block)
    }

    /// Values over the nodes, edges or blocks, cut into those of each chunk.
    pub fn node_pieces<'a, T>(
        &'a self,
        values: &'a mut [T],
    ) -> impl Iterator<Item = (&'a Chunk, &'a mut [T])> {
        self.chunks.iter().zip(split(values, self.chunks.iter().map(|chunk| chunk.nodes.len())))
    }

    pub fn edge_pieces<'a, T>(&'a self, values: &'a mut [T]) -> impl Iterator<Item = &'a mut [T]> {
        split(values, self.chunks.iter().map(|chunk| chunk.edges.len()))
    }

    pub fn block_pieces<'a, T>(&'a self, values: &'a mut [T]) -> impl Iterator<Item = &'a mut [T]> {
        split(values, self.chunks.iter().map(|chunk| chunk.blocks.len()))
    }

    fn chunk(&self, model: &Model, connections: &Connections, blocks: Range<usize>) -> Chunk {
        let nodes = self.block(blocks.start).start..self.block(blocks.end - 1).end;
        let mut depth = vec![0u32; nodes.len()];
        let mut edges = Vec::new();
        for block in blocks.clone() {
            for from in self.block(block) {
                let faces = connections.by_cell.row(self.cells[from] as usize).iter();
                let ends = faces.map(|&(other, face)| (self.nodes[other as usize] as usize, face));
                for ((to, face), rank) in ends.filter(|&(to, _)| to > from).zip(0u32..) {
                    let own_depth = depth[from - nodes.start];
                    let other = if self.block(block).contains(&to) {
                        depth[to - nodes.start] = depth[to - nodes.start].max(own_depth + 1);
                        block
                    } else {
                        self.block_of(to).expect("a cell that conducts is in a block")
                    };
                    let order =
                        (!nodes.contains(&to), [block as u32, other as u32], own_depth, rank);
                    edges.push((order, from as u32, to as u32, face));
                }
            }
        }
        edges.sort_unstable();

        let (first, inner_count) = (nodes.start as u32, edges.partition_point(|edge| !edge.0.0));
        let (inner, outgoing) = edges.split_at(inner_count);
        let face = |&(_, from, _, face): &(_, u32, u32, u32)| {
            Signed::new(
                face as usize,
                model.face(face as usize)[0] != Some(self.cells[from as usize] as usize),
            )
        };
        let faces: Vec<Signed> = edges.iter().map(face).collect();
        let resistances = faces.iter().map(|face| {
            let [from, to] = model.resistances(face.index());
            if face.is_reversed() { [to, from] } else { [from, to] }
        });
        let mut end = 0;
        let runs = edges.chunk_by(|a, b| a.0.1 == b.0.1).map(|run| {
            end += run.len() as u32;
            Run { blocks: run[0].0.1, edges: end - run.len() as u32..end }
        });
        Chunk {
            inner: inner
                .iter()
                .map(|edge| [edge.1, edge.2].map(|node| (node - first) as u16))
                .collect(),
            outgoing: outgoing.iter().map(|edge| [edge.1 - first, edge.2]).collect(),
            runs: runs.collect(),
            resistances: resistances.collect(),
            faces,
            nodes,
            blocks,
            ..Chunk::default()
        }
    }

    fn number_edges(&mut self, face_count: usize) {
        self.edges = vec![Signed::NONE; face_count];
        let mut first = 0;
        for index in 0..self.chunks.len() {
            let (chunk, later) =
                self.chunks[index..].split_first_mut().expect("the index is in range");
            chunk.edges = first..first + chunk.faces.len();
            first = chunk.edges.end;
            for (face, edge) in chunk.faces.iter().zip(chunk.edges.clone()) {
                self.edges[face.index()] = Signed::new(edge, face.is_reversed());
            }
            for (&[from, to], edge) in
                chunk.outgoing.iter().zip((chunk.edges.start + chunk.inner.len()) as u32..)
            {
                let target =
                    &mut later[later.partition_point(|other| other.nodes.end <= to as usize)];
                let (from, to) = (from + chunk.nodes.start as u32, to - target.nodes.start as u32);
                target.incoming.push(Incoming { edge, from, to });
            }
            chunk.incoming.shrink_to_fit();
        }
    }
}

impl Chunk {
    /// The nodes at the ends of an owned edge, which is counted within the chunk.
    #[inline(always)]
    pub fn ends(&self, edge: usize) -> [usize; 2] {
        match self.inner.get(edge) {
            Some(&[from, to]) => [self.nodes.start + from as usize, self.nodes.start + to as usize],
            None => {
                let [from, to] = self.outgoing[edge - self.inner.len()];
                [self.nodes.start + from as usize, to as usize]
            }
        }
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
