//! The two-point scheme: `flux = T (p_from - p_to + head)` on the edges of a [`Layout`].
//!
//! The online function of a block is the last pressure on it.

mod edges;
mod galerkin;
mod smoother;

use super::forces::Forces;
use super::panels::{self, Pattern, Subdomain};
use super::scheme::Scheme;
use crate::error::Result;
use crate::linalg::graph::Signed;
use crate::linalg::parallel::{Par, split};
use crate::linalg::simd::{Quad, vectorised};
use crate::linalg::tiles::TileMatrix;
use crate::linalg::vector;
use crate::memory;
use crate::options::SolverOptions;
use crate::space::blocks::Blocks;
use edges::Edges;
use smoother::Smoother;
use std::ops::Range;
use std::sync::Arc;

pub struct TwoPoint {
    space: Arc<Blocks>,
    basis: Vec<Subdomain<f32>>,
    weights: Vec<f64>,
    heads: Vec<f64>,
    smoother: Smoother,
}

impl TwoPoint {
    pub fn bytes(space: &Blocks) -> usize {
        let blocks = space.functions.iter().enumerate();
        let panels = blocks
            .map(|(block, own)| (usize::from(own.count) / 4 + 1) * space.layout.block(block).len());
        16 * panels.sum::<usize>()
            + 96 * space.functions.len()
            + 8 * space.layout.edge_count()
            + Smoother::bytes(&space.layout)
    }

    pub fn new(par: &Par, space: Arc<Blocks>) -> Self {
        let layout = &space.layout;
        let subdomain = |block: usize| {
            Subdomain::new(&space.functions[block], layout.block(block).len(), Some(1.0), 1)
        };
        let mut basis = par.map(0..layout.block_count(), subdomain);
        panels::number(&mut basis);
        let (weights, smoother) = (vec![0.0; layout.edge_count()], Smoother::new(layout));
        Self { space, basis, weights, heads: Vec::new(), smoother }
    }

    /// The offline functions, and an online one for each block once there is a pressure.
    pub fn dimension(&self, pressure: &[f64]) -> usize {
        let online = pressure.iter().any(|&value| value != 0.0);
        self.basis.iter().map(|own| own.count - usize::from(!online)).sum()
    }

    fn edges(&self, with_head: bool) -> Edges<'_> {
        Edges { weights: &self.weights, heads: if with_head { &self.heads } else { &[] } }
    }
}

impl Scheme for TwoPoint {
    const FOLLOWS_PRESSURE: bool = true;

    fn node(&self, volume: usize) -> usize {
        self.space.layout.nodes[volume] as usize
    }

    fn volume(&self, node: usize) -> usize {
        self.space.layout.cells[node] as usize
    }

    fn face_flux(&self, par: &Par, flux: &[f64], faces: &mut [f64]) {
        let edges = self.space.layout.edges.chunks(vector::PIECE);
        par.for_each(faces.chunks_mut(vector::PIECE).zip(edges), |(faces, edges)| {
            for (face, &edge) in faces.iter_mut().zip(edges) {
                *face = if edge == Signed::NONE { 0.0 } else { edge.orient(flux[edge.index()]) };
            }
        });
    }

    fn parts(&self) -> Vec<Range<usize>> {
        self.space.layout.chunks.iter().map(|chunk| chunk.nodes.clone()).collect()
    }

    /// The residual sums to zero over each block, so a tree that stays within blocks carries little.
    fn visit_edges(&self, part: usize, mut visit: impl FnMut(usize, [usize; 2], bool)) {
        let chunk = &self.space.layout.chunks[part];
        for run in &chunk.runs {
            for edge in run.edges.clone().map(|edge| edge as usize) {
                visit(chunk.edges.start + edge, chunk.ends(edge), run.blocks[0] == run.blocks[1]);
            }
        }
    }

    fn weights(&self) -> &[f64] {
        &self.weights
    }

    fn heads(&self) -> &[f64] {
        &self.heads
    }

    fn set_faces(&mut self, par: &Par, forces: &Forces) -> Result<()> {
        let layout = &self.space.layout;
        memory::resize(
            &mut self.heads,
            if forces.head.is_empty() { 0 } else { layout.edge_count() },
            "the heads",
        )?;
        if !self.heads.is_empty() {
            par.for_each(
                layout.chunks.iter().zip(layout.edge_pieces(&mut self.heads)),
                |(chunk, heads)| {
                    heads
                        .iter_mut()
                        .zip(&chunk.faces)
                        .for_each(|(head, face)| *head = face.orient(forces.head[face.index()]));
                },
            );
        }
        let pieces = layout.chunks.iter().zip(layout.edge_pieces(&mut self.weights));
        par.for_each(pieces, |(chunk, weights)| chunk.weigh(layout, forces, weights));
        Ok(())
    }

    fn assemble(&mut self, par: &Par, ground: &[f64], pressure: &[f64], matrix: &mut TileMatrix) {
        self.smoother.factor(par, &self.space.layout, &self.weights, ground);
        self.follow(par, pressure);
        let chunks = &self.space.layout.chunks;
        let strips = matrix.strips(
            chunks.iter().map(|chunk| panels::numbers(&self.basis, chunk.blocks.clone()).end),
        );
        par.for_each(chunks.iter().zip(strips), |(chunk, mut strip)| {
            vectorised!(self.assemble_chunk(chunk, ground, &mut strip))
        });
    }

    fn apply(
        &self,
        par: &Par,
        pressure: &[f64],
        with_head: bool,
        _: &mut [f64],
        out: &mut [f64],
    ) -> f64 {
        par.sum(self.space.layout.node_pieces(out), |(chunk, out)| {
            self.edges(with_head).flow(chunk, pressure, out, |_, _| {})
        })
    }

    fn flow(&mut self, par: &Par, pressure: &[f64], flux: &mut [f64], out: &mut [f64]) -> f64 {
        let layout = &self.space.layout;
        par.sum(layout.node_pieces(out).zip(layout.edge_pieces(flux)), |((chunk, out), flux)| {
            self.edges(true).flow(chunk, pressure, out, |k, value| flux[k] = value)
        })
    }

    fn outflow(&self, par: &Par, flux: &[f64], out: &mut [f64]) {
        par.for_each(self.space.layout.node_pieces(out), |(chunk, out)| {
            let own = &flux[chunk.edges.clone()];
            out.fill(0.0);
            for (&[from, to], flux) in chunk.inner.iter().zip(own) {
                out[from as usize] += flux;
                out[to as usize] -= flux;
            }
            for (&[from, _], flux) in chunk.outgoing.iter().zip(&own[chunk.inner.len()..]) {
                out[from as usize] += flux;
            }
            for edge in &chunk.incoming {
                out[edge.to as usize] -= flux[edge.edge as usize];
            }
        });
    }

    fn smooth(
        &mut self,
        par: &Par,
        residual: &[f64],
        steps: usize,
        out: &mut [f64],
        scratch: &mut [f64],
    ) {
        let matrix = (&self.space.layout, &self.weights[..]);
        self.smoother.apply(par, matrix, residual, steps, [out, scratch]);
    }

    fn reconstruct(
        &mut self,
        _: &Par,
        _: &SolverOptions,
        _: &[f64],
        _: &mut [f64],
        _: &mut [f64],
    ) -> bool {
        false
    }

    fn measure(&self, par: &Par, pressure: &[f64], flux: &[f64], errors: &mut [f64]) -> f64 {
        let layout = &self.space.layout;
        par.sum(layout.chunks.iter().zip(layout.block_pieces(errors)), |(chunk, errors)| {
            self.edges(true).measure(chunk, pressure, flux, errors)
        })
    }

    fn block_of(&self, node: usize) -> Option<usize> {
        self.space.layout.block_of(node)
    }

    fn pattern(&self) -> Pattern {
        let runs = self.space.layout.chunks.iter().flat_map(|chunk| &chunk.runs);
        Pattern::new(&self.basis, runs.map(|run| run.blocks.map(|block| block as usize)))
    }

    fn pattern_bytes(&self) -> usize {
        panels::pattern_bytes(
            &self.basis,
            self.space.layout.chunks.iter().map(|chunk| chunk.runs.len()).sum(),
        )
    }

    fn functions_at(&self, node: usize) -> impl Iterator<Item = (usize, Quad)> {
        self.block_of(node).into_iter().flat_map(move |block| {
            let within = node - self.space.layout.block(block).start;
            self.basis[block].panels().map(move |(number, panel)| (number, panel[within].into()))
        })
    }

    fn restrict(&self, par: &Par, values: &[f64], coarse: &mut [[f64; 4]]) {
        let layout = &self.space.layout;
        let pieces = split(
            coarse,
            layout
                .chunks
                .iter()
                .map(|chunk| panels::numbers(&self.basis, chunk.blocks.clone()).len()),
        );
        par.for_each(layout.chunks.iter().zip(pieces), |(chunk, coarse)| {
            let mut coarse = coarse.iter_mut();
            vectorised!(for block in chunk.blocks.clone() {
                for ((_, panel), coarse) in self.basis[block].panels().zip(&mut coarse) {
                    *coarse = panels::product(panel, &values[layout.block(block)]).0;
                }
            })
        });
    }

    fn prolong(&self, par: &Par, coarse: &[[f64; 4]], values: &mut [f64]) {
        let layout = &self.space.layout;
        par.for_each(layout.node_pieces(values), |(chunk, values)| {
            vectorised!(for block in chunk.blocks.clone() {
                let values = &mut values[layout.block(block).start - chunk.nodes.start..];
                for (number, panel) in self.basis[block].panels() {
                    panels::add_combination(panel, coarse[number], values);
                }
            })
        });
    }
}
