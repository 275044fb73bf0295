//! Passes over the edges of one chunk.

use crate::linalg::simd::{self, vectorised};
use crate::solver::forces::Forces;
use crate::space::layout::{Chunk, Layout};

/// Each edge's transmissibility at the current mobility, and its head if there are any.
#[derive(Clone, Copy)]
pub struct Edges<'a> {
    pub weights: &'a [f64],
    pub heads: &'a [f64],
}

impl Chunk {
    /// Adds to the outflow of the chunk's nodes. `own(k, drop)` gives the flux of its `k`th edge
    /// from the difference of the pressures at its ends, and `other(edge, drop)` that of an
    /// incoming one.
    #[inline(always)]
    pub fn add_outflow(
        &self,
        pressure: &[f64],
        out: &mut [f64],
        mut own: impl FnMut(usize, f64) -> f64,
        other: impl Fn(usize, f64) -> f64,
    ) {
        let local = &pressure[self.nodes.clone()][..out.len()];
        for (k, &[from, to]) in self.inner.iter().enumerate() {
            let flux = own(k, local[from as usize] - local[to as usize]);
            out[from as usize] += flux;
            out[to as usize] -= flux;
        }
        for (k, &[from, to]) in (self.inner.len()..).zip(&self.outgoing) {
            out[from as usize] += own(k, local[from as usize] - pressure[to as usize]);
        }
        for edge in &self.incoming {
            let drop = pressure[edge.from as usize] - local[edge.to as usize];
            out[edge.to as usize] -= other(edge.edge as usize, drop);
        }
    }

    /// Sets the transmissibility of the chunk's edges.
    pub fn weigh(&self, layout: &Layout, forces: &Forces, weights: &mut [f64]) {
        if !forces.face_mobility.is_empty() {
            let edges = self.faces.iter().zip(&self.resistances);
            for (weight, (face, [from, to])) in weights.iter_mut().zip(edges) {
                *weight = forces.face_mobility[face.index()] / (from + to);
            }
            return;
        }
        let slowness = |cell: u32| forces.mobility[cell as usize].abs().recip();
        let local: Vec<f64> =
            layout.cells[self.nodes.clone()].iter().map(|&cell| slowness(cell)).collect();
        let mut edges = weights.iter_mut().zip(&self.resistances);
        for (&[from, to], (weight, halves)) in self.inner.iter().zip(&mut edges) {
            *weight = (halves[0] * local[from as usize] + halves[1] * local[to as usize]).recip();
        }
        for (&[from, to], (weight, halves)) in self.outgoing.iter().zip(edges) {
            let far = slowness(layout.cells[to as usize]);
            *weight = (halves[0] * local[from as usize] + halves[1] * far).recip();
        }
    }
}

impl Edges<'_> {
    /// Sets the outflow of a chunk's nodes and returns the energy of its edges; `keep` is shown
    /// each flux.
    #[inline(always)]
    pub fn flow(
        self,
        chunk: &Chunk,
        pressure: &[f64],
        out: &mut [f64],
        mut keep: impl FnMut(usize, f64),
    ) -> f64 {
        let (Self { weights, heads }, mut energy) = (self, 0.0);
        let own_weights = &weights[chunk.edges.clone()];
        let mut own = |k: usize, drop: f64| {
            let flux = own_weights[k] * drop;
            energy += flux * drop;
            keep(k, flux);
            flux
        };
        out.fill(0.0);
        if heads.is_empty() {
            chunk.add_outflow(pressure, out, own, |edge, drop| weights[edge] * drop);
        } else {
            let own_heads = &heads[chunk.edges.clone()];
            let other = |edge: usize, drop: f64| weights[edge] * (drop + heads[edge]);
            chunk.add_outflow(pressure, out, |k, drop| own(k, drop + own_heads[k]), other);
        }
        energy
    }

    /// Returns the squared norm of `flux` on a chunk's edges, and sets each of its blocks' squared
    /// distance from the flux of `pressure`.
    pub fn measure(self, chunk: &Chunk, pressure: &[f64], flux: &[f64], errors: &mut [f64]) -> f64 {
        let (mut norm, mut drops, mut scaled) = (0.0, Vec::new(), Vec::new());
        let local = &pressure[chunk.nodes.clone()];
        errors.fill(0.0);
        // The edges that one block owns, inner or outgoing, are consecutive.
        let is_inner = |edge: u32| (edge as usize) < chunk.inner.len();
        for runs in chunk.runs.chunk_by(|a, b| {
            a.blocks[0] == b.blocks[0] && is_inner(a.edges.start) == is_inner(b.edges.start)
        }) {
            let own = runs[0].edges.start as usize..runs[runs.len() - 1].edges.end as usize;
            drops.clear();
            if let Some(inner) = chunk.inner.get(own.clone()) {
                drops.extend(inner.iter().map(|&[a, b]| local[a as usize] - local[b as usize]));
            } else {
                let ends = &chunk.outgoing[own.start - chunk.inner.len()..][..own.len()];
                drops.extend(ends.iter().map(|&[a, b]| local[a as usize] - pressure[b as usize]));
            }
            scaled.resize(own.len(), 0.0);
            let edges = chunk.edges.start + own.start..chunk.edges.start + own.end;
            let (weights, flux) = (&self.weights[edges.clone()], &flux[edges.clone()]);
            let (drops, scaled) = (&mut drops[..flux.len()], &mut scaled[..flux.len()]);
            vectorised!({
                for (drop, head) in drops.iter_mut().zip(self.heads.get(edges).unwrap_or_default())
                {
                    *drop += head;
                }
                for k in 0..flux.len() {
                    let resistance = weights[k].max(f64::MIN_POSITIVE).recip();
                    let change = flux[k] - weights[k] * drops[k];
                    (drops[k], scaled[k]) = (change * (change * resistance), flux[k] * resistance);
                }
                norm += simd::dot(flux, scaled);
                errors[runs[0].blocks[0] as usize - chunk.blocks.start] += simd::sum(drops);
            });
        }
        norm
    }
}
