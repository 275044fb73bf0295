//! The inner faces of each volume.

use super::adjacency::Adjacency;
use super::{Dims, Model};
use crate::error::Result;
use crate::linalg::graph::Signed;
use crate::linalg::vector::{self, CHUNK};
use crate::runtime::parallel::Par;
use crate::runtime::simd::vectorised;

pub enum Graph {
    Grid(Dims),
    Network(Adjacency),
}

impl Graph {
    pub fn new(model: &Model) -> Result<Self> {
        match (model.grid(), model.as_network()) {
            (Some(grid), _) => Ok(Self::Grid(grid.volumes)),
            (_, network) => Adjacency::new(network.expect("it is no grid")).map(Self::Network),
        }
    }

    pub fn volumes(&self) -> usize {
        match self {
            Self::Grid(dims) => dims.len(),
            Self::Network(adjacency) => adjacency.cells(),
        }
    }

    /// Visits a volume's neighbours, each with the face that leads there.
    #[inline(always)]
    pub fn visit(&self, volume: usize, mut visit: impl FnMut(usize, Signed)) {
        match self {
            Self::Network(adjacency) => {
                adjacency.of(volume).for_each(|(other, face)| visit(other, face))
            }
            Self::Grid(dims) => {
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

    /// Whether a volume touches far more others than is usual, as an aquifer may.
    #[inline(always)]
    pub fn is_hub(&self, volume: usize) -> bool {
        matches!(self, Self::Network(adjacency) if adjacency.is_hub(volume))
    }

    /// Sets what enters each volume through its inner faces. Boundary faces must carry nothing.
    #[inline(never)]
    pub fn inflow(&self, par: &Par, flux: &[f64], out: &mut [f64]) {
        let out = &mut out[..self.volumes()];
        let dims = match self {
            Self::Grid(dims) => *dims,
            Self::Network(adjacency) => {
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
