//! The inner faces at the current mobility: `flux = T (p_from - p_to + head)`.

use super::connectivity::{Connectivity, Part, by_edges, by_nodes};
use crate::error::Result;
use crate::linalg::memory;
use crate::linalg::parallel::{Par, ranges};
use crate::linalg::simd::{self, vectorised};
use crate::problem::forces::Forces;

/// The edges that several loops pass over while they are in the nearest cache.
const TILE: usize = 512;

pub struct Faces<C> {
    pub connectivity: C,
    pub parts: Vec<Part>,
    /// Each edge's transmissibility, and its head if there are any.
    pub weights: Vec<f64>,
    pub heads: Vec<f64>,
}

impl<C: Connectivity> Faces<C> {
    pub fn new(connectivity: C) -> Self {
        let parts = connectivity.parts();
        let weights = vec![0.0; parts.last().map_or(0, |part| part.edges.end)];
        Self { connectivity, parts, weights, heads: Vec::new() }
    }

    /// Each part's number, and its values.
    pub fn node_pieces<'a>(
        &'a self,
        values: &'a mut [f64],
    ) -> impl Iterator<Item = (usize, &'a mut [f64])> {
        by_nodes(&self.parts, values).enumerate()
    }

    pub fn set(&mut self, par: &Par, forces: &Forces) -> Result<()> {
        let Self { connectivity, parts, weights, heads } = self;
        memory::resize(heads, if forces.head.is_empty() { 0 } else { weights.len() }, 0.0)?;
        if !heads.is_empty() {
            par.for_each(by_edges(parts, heads).enumerate(), |(part, heads)| {
                connectivity.take_heads(part, &forces.head, heads);
            });
        }
        par.for_each(by_edges(parts, weights).enumerate(), |(part, weights)| {
            connectivity.weigh(part, forces, weights);
        });
        Ok(())
    }

    /// Sets each node's outflow without heads, and returns the flux's squared norm.
    pub fn apply(&self, par: &Par, pressure: &[f64], out: &mut [f64]) -> f64 {
        par.sum(self.node_pieces(out), |(part, out)| {
            out.fill(0.0);
            self.connectivity.add_outflow::<true>(part, &self.weights, pressure, out)
        })
    }

    /// The drops, with their heads, along some edges from a part's `first` on; and their weights.
    #[inline(always)]
    fn drops(&self, part: usize, first: usize, pressure: &[f64], drops: &mut [f64]) -> &[f64] {
        let edge = self.parts[part].edges.start + first;
        self.connectivity.drops(part, first, pressure, drops);
        for (drop, head) in drops.iter_mut().zip(self.heads.get(edge..).unwrap_or_default()) {
            *drop += head;
        }
        &self.weights[edge..][..drops.len()]
    }

    /// Sets each edge's flux and each node's outflow, and returns the flux's squared norm.
    pub fn flow(&self, par: &Par, pressure: &[f64], flux: &mut [f64], out: &mut [f64]) -> f64 {
        let energy = par.sum(by_edges(&self.parts, flux).enumerate(), |(part, flux)| {
            let (mut drops, mut energy) = ([0.0; TILE], 0.0);
            vectorised!(for (tile, flux) in flux.chunks_mut(TILE).enumerate() {
                let drops = &mut drops[..flux.len()];
                let weights = self.drops(part, tile * TILE, pressure, drops);
                for (flux, (weight, drop)) in flux.iter_mut().zip(weights.iter().zip(&*drops)) {
                    *flux = weight * drop;
                }
                energy += simd::dot(flux, drops);
            });
            energy
        });
        self.outflow(par, flux, out);
        energy
    }

    pub fn outflow(&self, par: &Par, flux: &[f64], out: &mut [f64]) {
        par.for_each(self.node_pieces(out), |(part, out)| {
            out.fill(0.0);
            let own = &flux[self.parts[part].edges.clone()];
            vectorised!(self.connectivity.add_at_starts(part, 0, own, out));
            self.connectivity.take_at_ends(part, flux, out);
        });
    }

    /// Returns the squared norm of `flux`, and sets its squared distance from the flux of
    /// `pressure` on the edges that start at each node.
    pub fn measure(&self, par: &Par, pressure: &[f64], flux: &[f64], errors: &mut [f64]) -> f64 {
        par.sum(self.node_pieces(errors), |(part, errors)| {
            let flux = &flux[self.parts[part].edges.clone()];
            let (mut drops, mut norms, mut norm) = ([0.0; TILE], [0.0; TILE], 0.0);
            errors.fill(0.0);
            vectorised!(for tile in ranges(flux.len(), TILE) {
                let (first, flux) = (tile.start, &flux[tile]);
                let (drops, norms) = (&mut drops[..flux.len()], &mut norms[..flux.len()]);
                let weights = &self.drops(part, first, pressure, drops)[..flux.len()];
                for k in 0..flux.len() {
                    let resistance = weights[k].max(f64::MIN_POSITIVE).recip();
                    let change = flux[k] - weights[k] * drops[k];
                    drops[k] = change * (change * resistance);
                    norms[k] = flux[k] * (flux[k] * resistance);
                }
                norm += simd::sum(norms);
                self.connectivity.add_at_starts(part, first, drops, errors);
            });
            norm
        })
    }
}
