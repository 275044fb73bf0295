//! The passes of a cycle over the pieces of the layout, in one precision.
//!
//! Weights and residuals are scaled by powers of two into the middle of its range.

use super::coarsening::deflation::Extras;
use super::coarsening::prolongator::Basis;
use super::smoother::incomplete::{Smoother, gather};
use super::smoother::layout::{Layout, Piece};
use crate::error::Result;
use crate::linalg::vector::PIECE;
use crate::runtime::memory;
use crate::runtime::pack::{self, LANES, Packs, Real};
use crate::runtime::parallel::{Par, split};
use crate::runtime::simd::{self, vectorised};
use std::sync::Mutex;

/// [`Pieces`] with their precision hidden. `z` is the pressure that a cycle builds up.
pub trait Passes: Send + Sync {
    /// Takes in the weights and the ground. Returns the mean relative change of the pivots since
    /// they were last recorded.
    fn load(&mut self, par: &Par, layout: &Layout, values: [&[f64]; 2], scale: f64) -> Result<f64>;
    fn record(&mut self, par: &Par);
    /// Takes in a residual, with `z` at zero.
    fn begin(&mut self, par: &Par, layout: &Layout, residual: &[f64], scale: f64);
    /// Improves `z` by one sweep, with this step length.
    fn smooth(&mut self, par: &Par, layout: &Layout, length: f64);
    /// Sets the products of the coarse functions with what `z` leaves of the residual.
    fn restrict(&mut self, par: &Par, layout: &Layout, basis: &Basis, coarse: &mut [[f64; 4]]);
    /// Adds a combination of the coarse functions to `z`.
    fn prolong(&mut self, par: &Par, layout: &Layout, basis: &Basis, coarse: &[[f64; 4]]);
    /// Takes from the extra unknowns' defects what leaves them, at `z` and these values of theirs.
    fn pull(&self, layout: &Layout, extras: &Extras, values: &[f64], defects: &mut [f64]);
    /// Takes from the residual what a change of the extra unknowns sends.
    fn push(&mut self, layout: &Layout, extras: &Extras, changes: &[f64]);
    /// Sets each volume's value to a multiple of `z`.
    fn finish(&self, par: &Par, layout: &Layout, scale: f64, out: &mut [f64]);
}

pub struct Pieces<T: Real> {
    smoothers: Vec<Smoother<T>>,
    scale: f64,
    /// The residual and then `z`. While the weights are loaded, it holds those in the host's order.
    vectors: Packs<T>,
    is_zero: bool,
    /// The rims of `z`. A sweep reads the last ones of every piece, so two take turns.
    rims: [Vec<T>; 2],
    /// A piece's worth for each thread.
    scratch: Vec<Mutex<Packs<T>>>,
}

fn by_piece<'a, T>(
    layout: &'a Layout,
    values: &'a mut [T],
) -> impl Iterator<Item = (&'a Piece, &'a mut [T])> {
    layout.pieces.iter().zip(split(values, layout.pieces.iter().map(Piece::packs)))
}

fn by_rim<'a, T>(layout: &'a Layout, rims: &'a mut [T]) -> impl Iterator<Item = &'a mut [T]> {
    split(rims, layout.pieces.iter().map(|piece| piece.seams.len()))
}

/// Whether each piece may have a ground. As a rule that is only at wells and boundaries.
fn grounded(par: &Par, layout: &Layout, ground: &[f64]) -> Vec<bool> {
    const FEW: usize = 512;
    let found =
        par.map(layout.addresses.chunks(PIECE).zip(ground.chunks(PIECE)), |(addresses, ground)| {
            let some = addresses.chunks(64).zip(ground.chunks(64));
            let some = some.filter(|(_, own)| {
                vectorised!(own.iter().fold(0, |any, own| any | own.to_bits())) != 0
            });
            let own = some
                .flat_map(|(addresses, own)| addresses.iter().zip(own))
                .filter(|own| *own.1 != 0.0);
            own.take(FEW).map(|(&address, _)| layout.piece_of(address as usize)).collect::<Vec<_>>()
        });
    let mut grounded = vec![found.iter().any(|own| own.len() == FEW); layout.pieces.len()];
    found.into_iter().flatten().for_each(|piece| grounded[piece] = true);
    grounded
}

impl<T: Real> Pieces<T> {
    pub fn boxed(par: &Par, layout: &Layout) -> Result<Box<dyn Passes>> {
        let smoothers =
            par.map(&layout.pieces, Smoother::<T>::new).into_iter().collect::<Result<_>>()?;
        let seams = layout.pieces.iter().map(|piece| piece.seams.len()).sum();
        Ok(Box::new(Self {
            smoothers,
            scale: 1.0,
            vectors: Packs::zeros(2 * layout.packs())?,
            is_zero: true,
            rims: [memory::filled(T::default(), seams)?, memory::filled(T::default(), seams)?],
            scratch: Vec::new(),
        }))
    }
}

impl<T: Real> Passes for Pieces<T> {
    fn load(&mut self, par: &Par, layout: &Layout, values: [&[f64]; 2], scale: f64) -> Result<f64> {
        let largest = layout.pieces.iter().map(Piece::packs).max().unwrap_or(0);
        while self.scratch.len() < par.threads().min(layout.pieces.len()) {
            self.scratch.push(Packs::zeros(largest)?.into());
        }
        self.scale = scale;
        let [weights, ground] = values;
        if 2 * LANES * self.vectors.len() <= weights.len() {
            self.vectors = Packs::zeros(weights.len() / (2 * LANES) + 1)?;
        }
        let halves =
            &mut bytemuck::cast_slice_mut(self.vectors.as_flattened_mut())[..=weights.len()];
        let pieces = halves.chunks_mut(PIECE).zip(weights.chunks(PIECE));
        par.for_each(pieces, |(halves, weights)| narrow::<T>(weights, scale, halves));
        halves[weights.len()] = Default::default();
        let pieces =
            layout.pieces.iter().zip(&mut self.smoothers).zip(grounded(par, layout, ground));
        let drifts = par.map(pieces, |((piece, own), is_grounded)| {
            own.load(piece, halves, if is_grounded { ground } else { &[] }, scale)
        });
        Ok(drifts.into_iter().sum::<Result<f64>>()? / layout.addresses.len() as f64)
    }

    fn record(&mut self, par: &Par) {
        par.for_each(&mut self.smoothers, Smoother::record);
    }

    fn begin(&mut self, par: &Par, layout: &Layout, residual: &[f64], scale: f64) {
        par.for_each(by_piece(layout, &mut self.vectors), |(piece, b)| {
            gather(&piece.volumes, residual, scale, b)
        });
        self.is_zero = true;
    }

    fn smooth(&mut self, par: &Par, layout: &Layout, length: f64) {
        let ([rims, next], (b, z)) = (&mut self.rims, self.vectors.split_at_mut(layout.packs()));
        let rims = (!self.is_zero).then_some(&rims[..]);
        let pieces = by_piece(layout, z).zip(by_rim(layout, next)).zip(&self.smoothers);
        par.for_each(pieces, |(((piece, z), rim), smoother)| {
            let scratch = &mut par.of_thread(&self.scratch)[..z.len()];
            smoother.sweep(piece, (piece.of(b), rims), length, [z, scratch]);
            piece.seams.copy_rim(z.as_flattened(), rim);
        });
        self.rims.swap(0, 1);
        self.is_zero = false;
    }

    fn restrict(&mut self, par: &Par, layout: &Layout, basis: &Basis, coarse: &mut [[f64; 4]]) {
        let (b, z) = self.vectors.split_at(layout.packs());
        let pieces = layout.pieces.iter().zip(&self.smoothers).enumerate();
        let terms = par.map(pieces, |(index, (piece, smoother))| {
            let b = piece.of(b);
            if self.is_zero {
                return basis.restrict(index, b.as_flattened());
            }
            let defect = &mut par.of_thread(&self.scratch)[..b.len()];
            smoother.defect(piece, [b, piece.of(z)], &self.rims[0], defect);
            basis.restrict(index, defect.as_flattened())
        });
        coarse.fill([0.0; 4]);
        for (panel, terms) in terms.into_iter().flatten() {
            coarse[panel].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
    }

    fn prolong(&mut self, par: &Par, layout: &Layout, basis: &Basis, coarse: &[[f64; 4]]) {
        let z = &mut self.vectors[layout.packs()..];
        let pieces = by_piece(layout, z).zip(by_rim(layout, &mut self.rims[0]));
        par.for_each(pieces.enumerate(), |(index, ((piece, z), rim))| {
            if self.is_zero {
                z.fill(pack::zero());
            }
            basis.prolong(index, coarse, z.as_flattened_mut());
            piece.seams.copy_rim(z.as_flattened(), rim);
        });
        self.is_zero = false;
    }

    fn pull(&self, layout: &Layout, extras: &Extras, values: &[f64], defects: &mut [f64]) {
        if !self.is_zero {
            extras.pull(
                layout,
                self.scale,
                self.vectors[layout.packs()..].as_flattened(),
                values,
                defects,
            );
        }
    }

    fn push(&mut self, layout: &Layout, extras: &Extras, changes: &[f64]) {
        extras.push(layout, self.scale, changes, self.vectors.as_flattened_mut());
    }

    fn finish(&self, par: &Par, layout: &Layout, scale: f64, out: &mut [f64]) {
        let pieces = layout.addresses.chunks(PIECE).zip(out.chunks_mut(PIECE));
        let z = self.vectors[layout.packs()..].as_flattened();
        par.for_each(pieces, |(addresses, out)| scatter(addresses, z, scale, out));
    }
}

#[inline(never)]
fn scatter<T: Real>(addresses: &[u32], z: &[T], scale: f64, out: &mut [f64]) {
    vectorised!(move {
        simd::gather(addresses, out, |own| scale * z[own as usize].into())
    })
}

#[inline(never)]
fn narrow<T: Real>(weights: &[f64], scale: f64, halves: &mut [T::Half]) {
    vectorised!(move {
        halves
            .iter_mut()
            .zip(weights)
            .for_each(|(half, weight)| *half = T::of(weight * scale).half())
    })
}
