//! The inner faces of each volume.

use super::{Dims, Location, Model};
use crate::error::Result;
use crate::linalg::graph::{Lists, Signed};
use crate::linalg::parallel::Par;
use crate::linalg::simd::vectorised;
use crate::linalg::vector::{self, PIECE};

/// A hub has more faces than this, and than so many times the mean.
const HUB_FACES: usize = 64;
const HUB_RATIO: usize = 16;

pub enum Graph {
    Grid(Dims),
    /// For each volume, the other volume and the face, which is reversed if it leads here.
    Lists(Lists<(u32, Signed)>),
}

impl Graph {
    pub fn new(model: &Model) -> Result<Self> {
        if let Some(grid) = model.grid() {
            return Ok(Self::Grid(grid.volumes));
        }
        let inner =
            || model.faces().enumerate().filter_map(|(face, [from, to])| Some((face, from?, to?)));
        let sides = |(face, from, to): (usize, usize, usize)| {
            [
                (from, (to as u32, Signed::new(face, false))),
                (to, (from as u32, Signed::new(face, true))),
            ]
        };
        Lists::group(model.count(Location::Volumes), || inner().flat_map(sides)).map(Self::Lists)
    }

    pub fn volumes(&self) -> usize {
        match self {
            Self::Grid(dims) => dims.len(),
            Self::Lists(lists) => lists.len(),
        }
    }

    /// Visits a volume's neighbours, each with the face that leads there.
    #[inline(always)]
    pub fn visit(&self, volume: usize, mut visit: impl FnMut(usize, Signed)) {
        match self {
            Self::Lists(lists) => {
                lists.row(volume).iter().for_each(|&(other, face)| visit(other as usize, face))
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
    pub fn visit_plain(&self, volume: usize, mut visit: impl FnMut(usize, Signed)) {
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
        let Self::Lists(lists) = self else { return false };
        let faces = lists.range(volume).len();
        faces > HUB_FACES && faces * lists.len() > HUB_RATIO * lists.entries().len()
    }

    /// Sets what enters each volume through its inner faces. Boundary faces must carry nothing.
    #[inline(never)]
    pub fn inflow(&self, par: &Par, flux: &[f64], out: &mut [f64]) {
        let out = &mut out[..self.volumes()];
        let dims = match self {
            Self::Grid(dims) => *dims,
            Self::Lists(lists) => {
                return vector::update(par, out, |volume, _| {
                    let faces = lists.row(volume).iter();
                    faces.map(|&(_, face)| -face.orient(flux[face.index()])).sum()
                });
            }
        };
        let nx = dims.0[0];
        let length = nx * PIECE.div_ceil(nx);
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
