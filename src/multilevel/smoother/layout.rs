//! The volumes in the order of the smoother: in subdomains that fit in a cache, eight *slots* to a pack.
//!
//! A face within a subdomain is one of its *links*, which the kernels of its shape follow. Any other
//! face is a *interface face*.

use super::interface::{self, Interface, InterfaceFace};
use super::{lattice, tiles};
use crate::error::Result;
use crate::linalg::graph::NONE;
use crate::operator::laplacian::Faces;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{Halves, LANES, Pack, Real};

pub struct Layout {
    pub subdomains: Vec<Subdomain>,
    /// Each volume's slot, counted through all subdomains.
    pub addresses: Vec<u32>,
}

pub struct Subdomain {
    /// The address of its first slot.
    pub first: usize,
    /// The volume in each slot, and the face of each link, or `NONE`.
    pub volumes: Vec<u32>,
    pub links: Vec<u32>,
    pub interface: Interface,
    pub shape: Shape,
}

/// A subdomain, and its interface faces before they are paired.
pub type Draft = (Subdomain, Vec<InterfaceFace>);

pub enum Shape {
    Lattice(lattice::Rows),
    Tile(tiles::Slices),
}

/// The kernels of a shape, for the Laplacian `A` of its links. Slots are eliminated in rising order.
pub trait Kernels {
    /// Adds the weights at each slot.
    fn sum<T: Real>(&self, weights: &[Halves<T>], sums: &mut [Pack<T>]);
    /// Turns a diagonal into the reciprocal pivots of the incomplete Cholesky factor `M`, which has
    /// the off-diagonal entries of `A`. A diagonal of zero leaves its slot out.
    fn factor<T: Real>(&self, weights: &[Halves<T>], pivots: &mut [Pack<T>]);
    /// Adds `b - A z` to `x`, from differences, which keep their digits.
    fn defect<T: Real>(&self, weights: &[Halves<T>], b_and_z: [&[Pack<T>]; 2], x: &mut [Pack<T>]);
    /// Adds `length M^-1 (x + b - A z)` to `z`, and writes over `x`. On the way forward `z` takes
    /// each slot's change at once, so that one product serves the defect and the substitution. It may
    /// be told that `z` is zero.
    fn sweep<T: Real>(
        &self,
        weights: &[Halves<T>],
        pivots_and_b: [&[Pack<T>]; 2],
        step: (T, bool),
        z_and_x: [&mut [Pack<T>]; 2],
    );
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
    by_shape!(sum(weights: &[Halves<T>], sums: &mut [Pack<T>]));
    by_shape!(factor(weights: &[Halves<T>], pivots: &mut [Pack<T>]));
    by_shape!(defect(weights: &[Halves<T>], b_and_z: [&[Pack<T>]; 2], x: &mut [Pack<T>]));
    by_shape!(sweep(weights: &[Halves<T>], pivots_and_b: [&[Pack<T>]; 2], step: (T, bool), z_and_x: [&mut [Pack<T>]; 2]));
}

/// The slots to aim at in a subdomain.
pub fn subdomain_size(volumes: usize) -> usize {
    (volumes / 16).clamp(1024, 16384)
}

impl Layout {
    /// A lattice where the model has one and fills it well, and else tiles.
    pub fn new(par: &Par, faces: Faces, active: usize) -> Result<Self> {
        let drafts = match lattice::cut(par, faces, active)? {
            Some(subdomains) => subdomains,
            None => tiles::cut(par, faces, active)?,
        };
        let (mut subdomains, lists): (Vec<_>, _) = drafts.into_iter().unzip();
        let (mut addresses, mut first) = (memory::filled(0, faces.graph.volumes())?, 0);
        for subdomain in &mut subdomains {
            subdomain.first = first;
            first += subdomain.volumes.len();
            subdomain
                .slots()
                .for_each(|(slot, volume)| addresses[volume] = (subdomain.first + slot) as u32);
        }
        let mut layout = Self { subdomains, addresses };
        let paired = interface::pair(par, lists, |volume| {
            let address = layout.addresses[volume as usize] as usize;
            let subdomain = layout.subdomain_of(address);
            (subdomain, (address - layout.subdomains[subdomain].first) as u16)
        })?;
        layout
            .subdomains
            .iter_mut()
            .zip(paired)
            .for_each(|(subdomain, interface)| subdomain.interface = interface);
        Ok(layout)
    }

    pub fn packs(&self) -> usize {
        self.subdomains.last().map_or(0, |last| last.first / LANES + last.packs())
    }

    pub fn subdomain_of(&self, address: usize) -> usize {
        self.subdomains.partition_point(|subdomain| subdomain.first <= address) - 1
    }
}

impl Subdomain {
    pub fn new(volumes: Vec<u32>, links: Vec<u32>, shape: Shape) -> Self {
        Self { first: 0, volumes, links, interface: Interface::default(), shape }
    }

    pub fn packs(&self) -> usize {
        self.volumes.len() / LANES
    }

    /// Its part of a vector over all subdomains.
    pub fn of<'a, T>(&self, values: &'a [Pack<T>]) -> &'a [Pack<T>] {
        &values[self.first / LANES..][..self.packs()]
    }

    /// The slots that hold a volume, with that volume.
    pub fn slots(&self) -> impl Iterator<Item = (usize, usize)> {
        let slots = self.volumes.iter().enumerate().filter(|(_, volume)| **volume != NONE);
        slots.map(|(slot, &volume)| (slot, volume as usize))
    }
}
