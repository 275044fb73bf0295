//! The kernels for any network, over lists of edges.
//!
//! The busiest take four edges at a time, with their indices read before anything is written.

use super::connectivity::{Connectivity, Part};
use super::edges::{Chunk, EdgeList};
use crate::linalg::graph::Signed;
use crate::linalg::parallel::Par;
use crate::linalg::vector::PIECE;
use crate::problem::forces::Forces;
use std::sync::Arc;

impl Chunk {
    /// The inner and the outgoing edges among `count` that begin with the chunk's `first`.
    fn span(&self, first: usize, count: usize) -> (&[[u16; 2]], &[[u32; 2]]) {
        let (inner, end) = (self.inner.len(), first + count);
        let outgoing = first.saturating_sub(inner)..end.saturating_sub(inner);
        (&self.inner[first.min(inner)..end.min(inner)], &self.outgoing[outgoing])
    }
}

impl Connectivity for Arc<EdgeList> {
    fn parts(&self) -> Vec<Part> {
        let part = |chunk: &Chunk| Part { nodes: chunk.nodes.clone(), edges: chunk.edges.clone() };
        self.chunks.iter().map(part).collect()
    }

    fn node(&self, volume: usize) -> usize {
        self.numbering.nodes[volume] as usize
    }

    fn volume(&self, node: usize) -> usize {
        self.numbering.cells[node] as usize
    }

    fn visit_edges(&self, part: usize, mut visit: impl FnMut(usize, [usize; 2])) {
        let Chunk { nodes, edges, inner, outgoing, .. } = &self.chunks[part];
        for (edge, ends) in edges.clone().zip(inner) {
            visit(edge, ends.map(|end| nodes.start + end as usize));
        }
        for (edge, &[from, to]) in (edges.start + inner.len()..).zip(outgoing) {
            visit(edge, [nodes.start + from as usize, to as usize]);
        }
    }

    fn face_flux(&self, par: &Par, flux: &[f64], faces: &mut [f64]) {
        par.for_each(faces.chunks_mut(PIECE).zip(self.edges.chunks(PIECE)), |(faces, edges)| {
            for (face, &edge) in faces.iter_mut().zip(edges) {
                *face = if edge == Signed::NONE { 0.0 } else { edge.orient(flux[edge.index()]) };
            }
        });
    }

    fn weigh(&self, part: usize, forces: &Forces, weights: &mut [f64]) {
        let (chunk, cells) = (&self.chunks[part], &self.numbering.cells);
        if !forces.face_mobility.is_empty() {
            let edges = chunk.faces.iter().zip(&chunk.resistances);
            for (weight, (face, [from, to])) in weights.iter_mut().zip(edges) {
                *weight = forces.face_mobility[face.index()] / (from + to);
            }
            return;
        }
        let slowness = |&cell: &u32| forces.mobility[cell as usize].abs().recip();
        let local: Vec<f64> = cells[chunk.nodes.clone()].iter().map(slowness).collect();
        let mut edges = weights.iter_mut().zip(&chunk.resistances);
        for (&[from, to], (weight, halves)) in chunk.inner.iter().zip(&mut edges) {
            *weight = (halves[0] * local[from as usize] + halves[1] * local[to as usize]).recip();
        }
        for (&[from, to], (weight, halves)) in chunk.outgoing.iter().zip(edges) {
            let far = slowness(&cells[to as usize]);
            *weight = (halves[0] * local[from as usize] + halves[1] * far).recip();
        }
    }

    fn take_heads(&self, part: usize, of_faces: &[f64], heads: &mut [f64]) {
        for (head, face) in heads.iter_mut().zip(&self.chunks[part].faces) {
            *head = face.orient(of_faces[face.index()]);
        }
    }

    fn drops(&self, part: usize, first: usize, pressure: &[f64], drops: &mut [f64]) {
        let chunk = &self.chunks[part];
        let (local, (inner, outgoing)) =
            (&pressure[chunk.nodes.clone()], chunk.span(first, drops.len()));
        for (drop, &[from, to]) in drops.iter_mut().zip(inner) {
            *drop = local[from as usize] - local[to as usize];
        }
        for (drop, &[from, to]) in drops[inner.len()..].iter_mut().zip(outgoing) {
            *drop = local[from as usize] - pressure[to as usize];
        }
    }

    fn add_at_starts(&self, part: usize, first: usize, values: &[f64], out: &mut [f64]) {
        let (inner, outgoing) = self.chunks[part].span(first, values.len());
        for (&[from, _], value) in inner.iter().zip(values) {
            out[from as usize] += value;
        }
        for (&[from, _], value) in outgoing.iter().zip(&values[inner.len()..]) {
            out[from as usize] += value;
        }
    }

    fn take_at_ends(&self, part: usize, flux: &[f64], out: &mut [f64]) {
        let chunk = &self.chunks[part];
        for (&[_, to], flux) in chunk.inner.iter().zip(&flux[chunk.edges.clone()]) {
            out[to as usize] -= flux;
        }
        for edge in &chunk.incoming {
            out[edge.to as usize] -= flux[edge.edge as usize];
        }
    }

    fn add_outflow<const ENERGY: bool>(
        &self,
        part: usize,
        weights: &[f64],
        pressure: &[f64],
        out: &mut [f64],
    ) -> f64 {
        let chunk = &self.chunks[part];
        let local = &pressure[chunk.nodes.clone()][..out.len()];
        let (inner, outgoing) = weights[chunk.edges.clone()].split_at(chunk.inner.len());
        let ((fours, rest), (weights_of_fours, weights_of_rest)) =
            (chunk.inner.as_chunks::<4>(), inner.as_chunks());
        let mut energy = 0.0;
        for (&ends, weights) in fours.iter().zip(weights_of_fours) {
            energy += send::<4, ENERGY>(ends, weights, local, out);
        }
        for (&ends, &weight) in rest.iter().zip(weights_of_rest) {
            energy += send::<1, ENERGY>([ends], &[weight], local, out);
        }
        for (&[from, to], weight) in chunk.outgoing.iter().zip(outgoing) {
            let drop = local[from as usize] - pressure[to as usize];
            out[from as usize] += weight * drop;
            energy += weight * drop * drop;
        }
        for edge in &chunk.incoming {
            let drop = pressure[edge.from as usize] - local[edge.to as usize];
            out[edge.to as usize] -= weights[edge.edge as usize] * drop;
        }
        if ENERGY { energy } else { 0.0 }
    }

    fn eliminate(&self, part: usize, weights: &[f64], pivots: &mut [f64], multipliers: &mut [f32]) {
        let chunk = &self.chunks[part];
        for edge in &chunk.incoming {
            pivots[edge.to as usize] += weights[edge.edge as usize];
        }
        let edges = chunk.inner.iter().zip(&weights[chunk.edges.clone()]);
        for ((&[from, to], &weight), multiplier) in edges.zip(multipliers) {
            let share = weight / pivots[from as usize].max(f64::MIN_POSITIVE);
            pivots[to as usize] += weight * (1.0 - share);
            *multiplier = share as f32;
        }
    }

    fn forward(&self, part: usize, multipliers: &[f32], values: &mut [f64]) {
        let edges = &self.chunks[part].inner;
        let ((fours, rest), (of_fours, of_rest)) =
            (edges.as_chunks::<4>(), multipliers[..edges.len()].as_chunks::<4>());
        for (&ends, &multipliers) in fours.iter().zip(of_fours) {
            (0..4).for_each(|k| pass(ends[k][0], ends[k][1], multipliers[k], values));
        }
        for (&[from, to], &multiplier) in rest.iter().zip(of_rest) {
            pass(from, to, multiplier, values);
        }
    }

    fn backward(&self, part: usize, multipliers: &[f32], values: &mut [f64]) {
        let edges = &self.chunks[part].inner;
        let ((fours, rest), (of_fours, of_rest)) =
            (edges.as_chunks::<4>(), multipliers[..edges.len()].as_chunks::<4>());
        for (&[from, to], &multiplier) in rest.iter().zip(of_rest).rev() {
            pass(to, from, multiplier, values);
        }
        for (&ends, &multipliers) in fours.iter().zip(of_fours).rev() {
            (0..4).rev().for_each(|k| pass(ends[k][1], ends[k][0], multipliers[k], values));
        }
    }
}

#[inline(always)]
fn pass(source: u16, target: u16, multiplier: f32, values: &mut [f64]) {
    values[target as usize] += f64::from(multiplier) * values[source as usize];
}

/// Adds the flux of some inner edges to the outflow of their ends, and returns their energy.
#[inline(always)]
fn send<const N: usize, const ENERGY: bool>(
    ends: [[u16; 2]; N],
    weights: &[f64; N],
    pressure: &[f64],
    out: &mut [f64],
) -> f64 {
    let (mut flux, mut energy) = ([0.0; N], 0.0);
    for k in 0..N {
        let drop = pressure[ends[k][0] as usize] - pressure[ends[k][1] as usize];
        flux[k] = weights[k] * drop;
        energy += if ENERGY { flux[k] * drop } else { 0.0 };
    }
    for k in 0..N {
        out[ends[k][0] as usize] += flux[k];
        out[ends[k][1] as usize] -= flux[k];
    }
    energy
}
