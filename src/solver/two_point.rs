//! The two-point scheme: `flux = T (p_from - p_to + head)` on the edges of a [`Layout`].
//!
//! The smoother is incomplete Cholesky within each chunk. The online function of a block is the
//! last pressure on it.

use super::forces::Forces;
use super::panels::{self, Pattern, Subdomain};
use super::scheme::Scheme;
use crate::error::Result;
use crate::linalg::graph::Signed;
use crate::linalg::parallel::{Par, split};
use crate::linalg::simd::{Quad, vectorised};
use crate::linalg::tiles::{Strip, Tile, TileMatrix};
use crate::linalg::vector;
use crate::memory;
use crate::options::SolverOptions;
use crate::space::blocks::Blocks;
use crate::space::layout::{Chunk, Layout};
use std::ops::Range;
use std::sync::Arc;

pub struct TwoPoint {
    space: Arc<Blocks>,
    basis: Vec<Subdomain<f32>>,
    weights: Vec<f64>,
    heads: Vec<f64>,
    /// The smoother: each inner edge's weight over the pivot at its start, and the pivots' reciprocals.
    multipliers: Vec<f32>,
    reciprocals: Vec<f64>,
}

impl Layout {
    fn node_pieces<'a, T>(
        &'a self,
        values: &'a mut [T],
    ) -> impl Iterator<Item = (&'a Chunk, &'a mut [T])> {
        self.chunks.iter().zip(split(values, self.chunks.iter().map(|chunk| chunk.nodes.len())))
    }

    fn edge_pieces<'a, T>(&'a self, values: &'a mut [T]) -> impl Iterator<Item = &'a mut [T]> {
        split(values, self.chunks.iter().map(|chunk| chunk.edges.len()))
    }

    fn block_pieces<'a, T>(&'a self, values: &'a mut [T]) -> impl Iterator<Item = &'a mut [T]> {
        split(values, self.chunks.iter().map(|chunk| chunk.blocks.len()))
    }
}

impl Chunk {
    /// Sets the outflow of the chunk's nodes. `own(k, from, to)` gives the flux of its `k`th edge
    /// from the pressures at its ends, and `other(edge, from, to)` that of an incoming one.
    #[inline(always)]
    fn gather(
        &self,
        pressure: &[f64],
        out: &mut [f64],
        mut own: impl FnMut(usize, f64, f64) -> f64,
        other: impl Fn(usize, f64, f64) -> f64,
    ) {
        let local = &pressure[self.nodes.clone()][..out.len()];
        out.fill(0.0);
        for (k, &[from, to]) in self.inner.iter().enumerate() {
            let flux = own(k, local[from as usize], local[to as usize]);
            out[from as usize] += flux;
            out[to as usize] -= flux;
        }
        for (k, &[from, to]) in (self.inner.len()..).zip(&self.outgoing) {
            out[from as usize] += own(k, local[from as usize], pressure[to as usize]);
        }
        for edge in &self.incoming {
            out[edge.to as usize] -=
                other(edge.edge as usize, pressure[edge.from as usize], local[edge.to as usize]);
        }
    }
}

impl TwoPoint {
    pub fn bytes(space: &Blocks) -> usize {
        let blocks = space.functions.iter().enumerate();
        let panels = blocks
            .map(|(block, own)| (usize::from(own.count) / 4 + 1) * space.layout.block(block).len());
        16 * panels.sum::<usize>()
            + 96 * space.functions.len()
            + 12 * space.layout.edge_count()
            + 8 * space.layout.cells.len()
    }

    pub fn new(par: &Par, space: Arc<Blocks>) -> Self {
        let layout = &space.layout;
        let subdomain = |block: usize| {
            Subdomain::new(&space.functions[block], layout.block(block).len(), Some(1.0), 1)
        };
        let mut basis = par.map(0..layout.block_count(), subdomain);
        panels::number(&mut basis);
        let (edges, nodes) = (layout.edge_count(), layout.cells.len());
        Self {
            space,
            basis,
            weights: vec![0.0; edges],
            heads: Vec::new(),
            multipliers: vec![0.0; edges],
            reciprocals: vec![0.0; nodes],
        }
    }

    /// The offline functions, and an online one for each block once there is a pressure.
    pub fn dimension(&self, pressure: &[f64]) -> usize {
        let online = pressure.iter().any(|&value| value != 0.0);
        self.basis.iter().map(|own| own.count - usize::from(!online)).sum()
    }

    /// The outflow of a chunk's nodes and the energy of its edges; `keep` is shown each flux.
    #[inline(always)]
    fn flow_in(
        &self,
        chunk: &Chunk,
        pressure: &[f64],
        heads: &[f64],
        out: &mut [f64],
        mut keep: impl FnMut(usize, f64),
    ) -> f64 {
        let weights = &self.weights[chunk.edges.clone()];
        let mut energy = 0.0;
        let mut own = |k: usize, drop: f64| {
            let flux = weights[k] * drop;
            energy += flux * drop;
            keep(k, flux);
            flux
        };
        if heads.is_empty() {
            chunk.gather(
                pressure,
                out,
                |k, from, to| own(k, from - to),
                |edge, from, to| self.weights[edge] * (from - to),
            );
        } else {
            let own_heads = &heads[chunk.edges.clone()];
            let other =
                |edge: usize, from: f64, to: f64| self.weights[edge] * (from - to + heads[edge]);
            chunk.gather(pressure, out, |k, from, to| own(k, from - to + own_heads[k]), other);
        }
        energy
    }

    /// Each pivot is the weight that its node is still joined by, so it is never negative.
    fn factor_smoother(&mut self, par: &Par, ground: &[f64]) {
        let layout = &self.space.layout;
        let pieces = layout
            .node_pieces(&mut self.reciprocals)
            .zip(layout.edge_pieces(&mut self.multipliers));
        par.for_each(pieces, |((chunk, pivots), multipliers)| {
            let (inner, outgoing) = self.weights[chunk.edges.clone()].split_at(chunk.inner.len());
            pivots.copy_from_slice(&ground[chunk.nodes.clone()]);
            chunk
                .inner
                .iter()
                .zip(inner)
                .for_each(|(ends, weight)| pivots[ends[0] as usize] += weight);
            let mut own = vec![0.0; pivots.len()];
            chunk.inner.iter().zip(inner).for_each(|(ends, weight)| own[ends[0] as usize] += weight);
            let omega = crate::tune("OMEGA", 0.0);
            chunk
                .outgoing
                .iter()
                .zip(outgoing)
                .for_each(|(ends, weight)| pivots[ends[0] as usize] += weight);
            chunk
                .incoming
                .iter()
                .for_each(|edge| pivots[edge.to as usize] += self.weights[edge.edge as usize]);
            for ((&[from, to], &weight), multiplier) in
                chunk.inner.iter().zip(inner).zip(multipliers)
            {
                let share = weight / pivots[from as usize].max(f64::MIN_POSITIVE);
                pivots[to as usize] += weight * (1.0 - share) - omega * share * (own[from as usize] - weight);
                *multiplier = share as f32;
            }
            vectorised!(for pivot in pivots {
                *pivot = if *pivot >= f64::MIN_POSITIVE { 1.0 / *pivot } else { 0.0 };
            });
        });
    }

    /// Makes each block's last function the pressure on it, less its mean.
    fn follow(&mut self, par: &Par, pressure: &[f64]) {
        let layout = &self.space.layout;
        par.for_each(
            layout.chunks.iter().zip(layout.block_pieces(&mut self.basis)),
            |(chunk, basis)| {
                vectorised!(for (block, own) in chunk.blocks.clone().zip(basis) {
                    let pressure = &pressure[layout.block(block)];
                    let mean = crate::linalg::simd::sum(pressure) / pressure.len() as f64;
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
    fn assemble_chunk(&self, chunk: &Chunk, ground: &[f64], strip: &mut Strip) {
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
        par.for_each(
            layout.chunks.iter().zip(layout.edge_pieces(&mut self.weights)),
            |(chunk, weights)| {
                let edges = weights.iter_mut().zip(&chunk.resistances);
                if !forces.face_mobility.is_empty() {
                    for ((weight, [from, to]), face) in edges.zip(&chunk.faces) {
                        *weight = forces.face_mobility[face.index()] / (from + to);
                    }
                    return;
                }
                let slowness = |&cell: &u32| forces.mobility[cell as usize].abs().recip();
                let local: Vec<f64> =
                    layout.cells[chunk.nodes.clone()].iter().map(slowness).collect();
                let inner = chunk
                    .inner
                    .iter()
                    .map(|&[from, to]| (local[from as usize], local[to as usize]));
                let outgoing = chunk.outgoing.iter().map(|&[from, to]| {
                    (local[from as usize], slowness(&layout.cells[to as usize]))
                });
                let set = |((weight, halves), (from, to)): ((&mut f64, &[f64; 2]), (f64, f64))| {
                    *weight = halves[0] * from + halves[1] * to
                };
                let (inner_weights, outgoing_weights) = weights.split_at_mut(chunk.inner.len());
                inner_weights.iter_mut().zip(&chunk.resistances).zip(inner).for_each(set);
                outgoing_weights
                    .iter_mut()
                    .zip(&chunk.resistances[chunk.inner.len()..])
                    .zip(outgoing)
                    .for_each(set);
                vectorised!(weights.iter_mut().for_each(|weight| *weight = weight.recip()));
            },
        );
        Ok(())
    }

    fn assemble(&mut self, par: &Par, ground: &[f64], pressure: &[f64], matrix: &mut TileMatrix) {
        self.factor_smoother(par, ground);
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
        let heads = if with_head { &self.heads[..] } else { &[] };
        par.sum(self.space.layout.node_pieces(out), |(chunk, out)| {
            self.flow_in(chunk, pressure, heads, out, |_, _| {})
        })
    }

    fn flow(&mut self, par: &Par, pressure: &[f64], flux: &mut [f64], out: &mut [f64]) -> f64 {
        let layout = &self.space.layout;
        par.sum(layout.node_pieces(out).zip(layout.edge_pieces(flux)), |((chunk, out), flux)| {
            self.flow_in(chunk, pressure, &self.heads, out, |k, value| flux[k] = value)
        })
    }

    fn outflow(&self, par: &Par, flux: &[f64], out: &mut [f64]) {
        par.for_each(self.space.layout.node_pieces(out), |(chunk, out)| {
            let own = &flux[chunk.edges.clone()];
            // Any vector over the nodes will do as the pressure, which is not read.
            chunk.gather(&self.reciprocals, out, |k, _, _| own[k], |edge, _, _| flux[edge]);
        });
    }

    fn smooth(&mut self, par: &Par, residual: &[f64], out: &mut [f64]) {
        par.for_each(self.space.layout.node_pieces(out), |(chunk, out)| {
            let edges = chunk.inner.iter().zip(&self.multipliers[chunk.edges.clone()]);
            out.copy_from_slice(&residual[chunk.nodes.clone()]);
            for (&[from, to], &multiplier) in edges.clone() {
                out[to as usize] += f64::from(multiplier) * out[from as usize];
            }
            out.iter_mut()
                .zip(&self.reciprocals[chunk.nodes.clone()])
                .for_each(|(value, reciprocal)| *value *= reciprocal);
            for (&[from, to], &multiplier) in edges.rev() {
                out[from as usize] += f64::from(multiplier) * out[to as usize];
            }
        });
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
            let (weights, flux) = (&self.weights[chunk.edges.clone()], &flux[chunk.edges.clone()]);
            let heads = self.heads.get(chunk.edges.clone()).unwrap_or_default();
            let mut norm = 0.0;
            errors.fill(0.0);
            for run in &chunk.runs {
                let mut error = 0.0;
                for edge in run.edges.clone().map(|edge| edge as usize) {
                    let [from, to] = chunk.ends(edge);
                    let drop = pressure[from] - pressure[to] + heads.get(edge).unwrap_or(&0.0);
                    let (change, resistance) = (
                        flux[edge] - weights[edge] * drop,
                        weights[edge].max(f64::MIN_POSITIVE).recip(),
                    );
                    norm += flux[edge] * (flux[edge] * resistance);
                    error += change * (change * resistance);
                }
                errors[run.blocks[0] as usize - chunk.blocks.start] += error;
            }
            norm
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
