//! The graph of a model: its volumes, and the inner faces between them.

use super::adjacency::Adjacency;
use super::dims::Dims;
use super::lattice::Lattice;
use crate::error::Result;
use crate::linalg::graph::Signed;
use crate::linalg::vector::{self, CHUNK};
use crate::runtime::parallel::Par;
use crate::runtime::simd::vectorised;
use std::sync::Arc;

pub struct Graph {
    pub stencil: Stencil,
    /// Whether each volume holds any rock that conducts.
    pub active: Vec<bool>,
    /// Where the cells of a network lie, if that is known.
    pub lattice: Option<Arc<Lattice>>,
}

/// How a volume's neighbours are found.
pub enum Stencil {
    Grid(Dims),
    Network(Adjacency),
}

impl Graph {
    pub fn of_grid(dims: Dims, active: Vec<bool>) -> Self {
        Self { stencil: Stencil::Grid(dims), active, lattice: None }
    }

    /// From the two cells of each face, with `NONE` for the outside.
    pub fn of_faces(
        ends: &[[u32; 2]],
        active: Vec<bool>,
        lattice: Option<Arc<Lattice>>,
    ) -> Result<Self> {
        Ok(Self { stencil: Stencil::Network(Adjacency::new(active.len(), ends)?), active, lattice })
    }

    pub fn volumes(&self) -> usize {
        self.active.len()
    }

    pub fn grid(&self) -> Option<Dims> {
        if let Stencil::Grid(dims) = self.stencil { Some(dims) } else { None }
    }

    /// The volumes that touch far more others than is usual, as an aquifer may, in rising order.
    pub fn hubs(&self) -> &[u32] {
        if let Stencil::Network(adjacency) = &self.stencil { adjacency.hubs() } else { &[] }
    }

    /// Visits a volume's neighbours, each with the face that leads there.
    #[inline(always)]
    pub fn visit(&self, volume: usize, mut visit: impl FnMut(usize, Signed)) {
        match &self.stencil {
            Stencil::Network(adjacency) => {
                adjacency.of(volume).for_each(|(other, face)| visit(other, face))
            }
            Stencil::Grid(dims) => {
                let position = dims.position(volume);
                for axis in 0..3 {
                    let (face, stride) = (dims.low_face(axis, position), dims.stride(axis));
                    if position[axis] > 0 {
                        visit(volume - stride, Signed::new(face, true));
                    }
                    if position[axis] + 1 < dims.0[axis] {
                        visit(volume + stride, Signed::new(face + stride, false));
                    }
                }
            }
        }
    }

    /// The same, without the faces of hubs.
    #[inline(always)]
    pub fn visit_without_hubs(&self, volume: usize, mut visit: impl FnMut(usize, Signed)) {
        if !self.is_hub(volume) {
            self.visit(volume, |other, face| {
                if !self.is_hub(other) {
                    visit(other, face)
                }
            });
        }
    }

    #[inline(always)]
    pub fn is_hub(&self, volume: usize) -> bool {
        matches!(&self.stencil, Stencil::Network(adjacency) if adjacency.is_hub(volume))
    }

    /// Sets what enters each volume through its inner faces. Boundary faces must carry nothing.
    #[inline(never)]
    pub fn inflow(&self, par: &Par, flux: &[f64], out: &mut [f64]) {
        let out = &mut out[..self.volumes()];
        let dims = match &self.stencil {
            Stencil::Grid(dims) => *dims,
            Stencil::Network(adjacency) => {
                return par.for_each(vector::chunks(out), |(first, out)| {
                    adjacency.sum_flux(flux, first, out)
                });
            }
        };
        let nx = dims.0[0];
        let length = nx * CHUNK.div_ceil(nx);
        par.for_each((0..).step_by(length).zip(out.chunks_mut(length)), |(first, out)| {
            out.fill(0.0);
            vectorised!(for (first, out) in (first..).step_by(nx).zip(out.chunks_mut(nx)) {
                for axis in dims.axes() {
                    let low = &flux[dims.low_face(axis, dims.position(first))..];
                    let sides = low.iter().zip(&low[dims.stride(axis)..]);
                    out.iter_mut().zip(sides).for_each(|(out, (low, high))| *out += low - high);
                }
            })
        });
    }
}
