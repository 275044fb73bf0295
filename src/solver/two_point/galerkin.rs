//! The online functions of the blocks, and the Galerkin matrix of all their functions.

use super::TwoPoint;
use crate::linalg::parallel::Par;
use crate::linalg::simd::{self, Quad, vectorised};
use crate::linalg::tiles::{Strip, Tile};
use crate::space::layout::Chunk;

impl TwoPoint {
    /// Makes each block's last function the pressure on it, less its mean.
    pub(super) fn follow(&mut self, par: &Par, pressure: &[f64]) {
        let layout = &self.space.layout;
        par.for_each(
            layout.chunks.iter().zip(layout.block_pieces(&mut self.basis)),
            |(chunk, basis)| {
                vectorised!(for (block, own) in chunk.blocks.clone().zip(basis) {
                    let pressure = &pressure[layout.block(block)];
                    let mean = simd::sum(pressure) / pressure.len() as f64;
                    let spread = f64::from_bits(
                        pressure.iter().fold(0, |top, p| top.max((p - mean).abs().to_bits())),
                    );
                    let is_new = spread > 1e-14 * mean.abs()
                        && spread.is_normal()
                        && own.count <= pressure.len();
                    let scale = if is_new { spread.recip() } else { 0.0 };
                    own.function_mut(own.count - 1)
                        .zip(pressure)
                        .for_each(|(value, p)| *value = ((p - mean) * scale) as f32);
                })
            },
        );
    }

    /// Adds the energy of a chunk's edges and nodes to its rows of the coarse matrix.
    #[inline(always)]
    pub(super) fn assemble_chunk(&self, chunk: &Chunk, ground: &[f64], strip: &mut Strip) {
        let (layout, weights) = (&self.space.layout, &self.weights[chunk.edges.clone()]);
        // What ties each node to anything outside its block.
        let mut ties = ground[chunk.nodes.clone()].to_vec();
        chunk
            .incoming
            .iter()
            .for_each(|edge| ties[edge.to as usize] += self.weights[edge.edge as usize]);
        for run in &chunk.runs {
            let [a, b] = run.blocks.map(|block| block as usize);
            let (edges, starts) = (
                run.edges.start as usize..run.edges.end as usize,
                [layout.block(a).start, layout.block(b).start],
            );
            for (row, left) in self.basis[a].panels() {
                for (column, right) in self.basis[b].panels().filter(|&(column, _)| column >= row) {
                    let mut sum = Tile::ZERO;
                    if a == b {
                        let first = starts[0] - chunk.nodes.start;
                        for (&[from, to], &weight) in
                            chunk.inner[edges.clone()].iter().zip(&weights[edges.clone()])
                        {
                            let drop = |panel: &[[f32; 4]]| {
                                Quad::from(panel[from as usize - first])
                                    - Quad::from(panel[to as usize - first])
                            };
                            let left = drop(left);
                            sum.add_outer(
                                left * weight,
                                if row == column { left } else { drop(right) },
                            );
                        }
                    } else {
                        for edge in edges.clone() {
                            let [from, to] = chunk.ends(edge);
                            sum.add_outer(
                                Quad::from(left[from - starts[0]]) * -weights[edge],
                                right[to - starts[1]].into(),
                            );
                        }
                    }
                    strip.tile(row, column).add(&sum);
                }
            }
            for edge in edges.filter(|_| a != b) {
                let [from, to] = chunk.ends(edge);
                ties[from - chunk.nodes.start] += weights[edge];
                if let Some(tie) = ties.get_mut(to - chunk.nodes.start) {
                    *tie += weights[edge];
                }
            }
        }
        for block in chunk.blocks.clone() {
            let ties = &ties[layout.block(block).start - chunk.nodes.start..];
            for (row, left) in self.basis[block].panels() {
                for (column, right) in
                    self.basis[block].panels().filter(|&(column, _)| column >= row)
                {
                    let mut sum = Tile::ZERO;
                    for ((&left, &right), &tie) in left.iter().zip(right).zip(ties) {
                        sum.add_outer(Quad::from(left) * tie, right.into());
                    }
                    strip.tile(row, column).add(&sum);
                }
            }
        }
    }
}
