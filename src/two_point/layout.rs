//! The volumes in the order of the smoother: in pieces that fit in a cache, eight *slots* to a pack.
//!
//! A face within a piece is one of its *links*, which the kernels of its shape follow. Any other
//! face is a *seam*, listed on both sides.

use super::partition::Partition;
use super::{lattice, tiles};
use crate::error::Result;
use crate::linalg::graph::NONE;
use crate::linalg::memory;
use crate::linalg::pack::{LANES, Pack, Real};
use crate::linalg::parallel::Par;
use crate::model::Model;
use crate::problem::circuit::Faces;

pub struct Layout {
    pub pieces: Vec<Piece>,
    /// Each volume's slot, counted through all pieces.
    pub addresses: Vec<u32>,
}

pub struct Piece {
    /// The address of its first slot.
    pub first: usize,
    /// The volume in each slot, and the face of each link, or `NONE`.
    pub volumes: Vec<u32>,
    pub links: Vec<u32>,
    pub seams: Vec<Seam>,
    pub shape: Shape,
}

#[derive(Clone, Copy)]
pub struct Seam {
    pub slot: u32,
    /// The address on the other side.
    pub beyond: u32,
    pub face: u32,
}

pub enum Shape {
    Lattice(lattice::Rows),
    Tile(tiles::Slices),
}

/// The kernels of a shape, for the matrix `A`: the Laplacian of the links, and the ground.
/// Slots are eliminated in rising order.
pub trait Kernels {
    /// Sets the sum of the weights at each slot.
    fn sum<T: Real>(&self, weights: &[Pack<T>], sums: &mut [Pack<T>]);
    /// Turns the diagonal of `A` into the reciprocal pivots of its incomplete Cholesky factor,
    /// which has the off-diagonal entries of `A`. A diagonal of zero leaves its slot out.
    fn factor<T: Real>(&self, weights: &[Pack<T>], pivots: &mut [Pack<T>]);
    /// Sets `out = U x`, where `U` holds the weights to later slots.
    fn later<T: Real>(&self, weights: &[Pack<T>], x: &[Pack<T>], out: &mut [Pack<T>]);
    /// With `L = U'` and the pivots `D`, solves `(D - L) y = x` and `(D - U) t = D (y - z)`. It leaves
    /// `t` in `x`, and adds `length U t` to `sums`. The vectors are the reciprocal pivots and `z`.
    fn solve<T: Real>(
        &self,
        weights: &[Pack<T>],
        vectors: [&[Pack<T>]; 2],
        length: T,
        x: &mut [Pack<T>],
        sums: &mut [Pack<T>],
    );
    /// Sets `out = b - A x`, from differences, which keep their digits. The vectors are `b`, the
    /// ground, which may be empty, and `x`.
    fn defect<T: Real>(&self, weights: &[Pack<T>], vectors: [&[Pack<T>]; 3], out: &mut [Pack<T>]);
}

macro_rules! by_shape {
    ($name:ident($($argument:ident: $type:ty),*)) => {
        fn $name<T: Real>(&self, $($argument: $type),*) {
            match self {
                Self::Lattice(rows) => rows.$name($($argument),*),
                Self::Tile(slices) => slices.$name($($argument),*),
            }
        }
    };
}

impl Kernels for Shape {
    by_shape!(sum(weights: &[Pack<T>], sums: &mut [Pack<T>]));
    by_shape!(factor(weights: &[Pack<T>], pivots: &mut [Pack<T>]));
    by_shape!(later(weights: &[Pack<T>], x: &[Pack<T>], out: &mut [Pack<T>]));
    by_shape!(solve(weights: &[Pack<T>], vectors: [&[Pack<T>]; 2], length: T, x: &mut [Pack<T>], sums: &mut [Pack<T>]));
    by_shape!(defect(weights: &[Pack<T>], vectors: [&[Pack<T>]; 3], out: &mut [Pack<T>]));
}

/// The slots to aim at in a piece.
pub fn piece_size(volumes: usize) -> usize {
    (volumes / 16).clamp(1024, 16384)
}

impl Layout {
    /// A lattice where the model has one and fills it well, and else tiles.
    pub fn new(par: &Par, model: &Model, faces: Faces, partition: &Partition) -> Result<Self> {
        let mut pieces = match lattice::cut(par, model, faces, partition.cells.len())? {
            Some(pieces) => pieces,
            None => tiles::cut(par, faces, partition)?,
        };
        let (mut addresses, mut first) = (memory::filled(0, faces.graph.volumes())?, 0);
        for piece in &mut pieces {
            piece.first = first;
            first += piece.volumes.len();
            piece
                .slots()
                .for_each(|(slot, volume)| addresses[volume] = (piece.first + slot) as u32);
        }
        par.for_each(&mut pieces, |piece| {
            piece.seams.iter_mut().for_each(|seam| seam.beyond = addresses[seam.beyond as usize]);
            // What lies beyond is not in the cache, so it is read in order.
            piece.seams.sort_unstable_by_key(|seam| (seam.beyond, seam.face));
        });
        Ok(Self { pieces, addresses })
    }

    pub fn packs(&self) -> usize {
        self.pieces.iter().map(Piece::packs).sum()
    }

    pub fn piece_of(&self, address: usize) -> usize {
        self.pieces.partition_point(|piece| piece.first <= address) - 1
    }
}

impl Piece {
    /// Until the layout is whole, a seam holds the volume beyond it.
    pub fn new(volumes: Vec<u32>, links: Vec<u32>, mut seams: Vec<Seam>, shape: Shape) -> Self {
        seams.shrink_to_fit();
        Self { first: 0, volumes, links, seams, shape }
    }

    pub fn packs(&self) -> usize {
        self.volumes.len() / LANES
    }

    /// Its part of a vector over all pieces.
    pub fn of<'a, T>(&self, values: &'a [Pack<T>]) -> &'a [Pack<T>] {
        &values[self.first / LANES..][..self.packs()]
    }

    /// The slots that hold a volume, with that volume.
    pub fn slots(&self) -> impl Iterator<Item = (usize, usize)> {
        let slots = self.volumes.iter().enumerate().filter(|(_, volume)| **volume != NONE);
        slots.map(|(slot, &volume)| (slot, volume as usize))
    }
}
