//! The graph of a model: its volumes, and the inner faces between them.

use super::adjacency::Adjacency;
use super::dims::Dims;
use super::ends::Ends;
use super::lattice::Lattice;
use crate::error::Result;
use crate::linalg::graph::{NONE, Signed};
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
    Network(Adjacency, Arc<Ends>),
}

impl Graph {
    pub fn of_grid(dims: Dims, active: Vec<bool>) -> Self {
        Self { stencil: Stencil::Grid(dims), active, lattice: None }
    }

    pub fn of_faces(
        ends: Arc<Ends>,
        active: Vec<bool>,
        lattice: Option<Arc<Lattice>>,
    ) -> Result<Self> {
        Ok(Self {
            stencil: Stencil::Network(Adjacency::new(active.len(), &ends)?, ends),
            active,
            lattice,
        })
    }

    pub fn volumes(&self) -> usize {
        self.active.len()
    }

    /// The volumes that a face leads from and to, with `NONE` for the outside.
    #[inline(always)]
    pub fn ends(&self, face: usize) -> [u32; 2] {
        match &self.stencil {
            Stencil::Grid(dims) => dims.face(face).1.map(|end| end.map_or(NONE, |end| end as u32)),
            Stencil::Network(_, ends) => ends[face],
        }
    }

    /// At least the number of a volume's faces.
    #[inline(always)]
    pub fn most_faces(&self, volume: usize) -> usize {
        if let Stencil::Network(adjacency, _) = &self.stencil {
            adjacency.span(volume).len()
        } else {
            6
        }
    }

    pub fn grid(&self) -> Option<Dims> {
        if let Stencil::Grid(dims) = self.stencil { Some(dims) } else { None }
    }

    /// The volumes that touch far more others than is usual, as an aquifer may, in rising order.
    pub fn hubs(&self) -> &[u32] {
        if let Stencil::Network(adjacency, _) = &self.stencil { adjacency.hubs() } else { &[] }
    }

    /// Visits a volume's neighbours, each with the face that leads there.
    #[inline(always)]
    pub fn visit(&self, volume: usize, mut visit: impl FnMut(usize, Signed)) {
        match &self.stencil {
            Stencil::Network(adjacency, _) => {
                for (other, face) in adjacency.of(volume) {
                    visit(other, face)
                }
            }
            Stencil::Grid(dims) => {
                for (other, face) in dims.neighbours(volume) {
                    if other != volume {
                        visit(other, face)
                    }
                }
            }
        }
    }

    /// The same, without the faces of hubs.
    #[inline(always)]
    pub fn visit_without_hubs(&self, volume: usize, mut visit: impl FnMut(usize, Signed)) {
        let has_hubs = !self.hubs().is_empty();
        if !(has_hubs && self.is_hub(volume)) {
            self.visit(
                volume,
                #[inline(always)]
                |other, face| {
                    if !(has_hubs && self.is_hub(other)) {
                        visit(other, face)
                    }
                },
            );
        }
    }

    #[inline(always)]
    pub fn is_hub(&self, volume: usize) -> bool {
        matches!(&self.stencil, Stencil::Network(adjacency, _) if adjacency.is_hub(volume))
    }

    /// Sets what enters each volume through its inner faces. Boundary faces must carry nothing.
    #[inline(never)]
    pub fn inflow(&self, par: &Par, flux: &[f64], out: &mut [f64]) {
        let out = &mut out[..self.volumes()];
        let dims = match &self.stencil {
            Stencil::Grid(dims) => *dims,
            Stencil::Network(adjacency, _) => {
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
