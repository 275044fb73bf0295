//! The passes of a cycle over the pieces of the layout, in one precision.
//!
//! Weights and residuals are scaled by powers of two into the middle of its range.

use super::basis::Basis;
use super::extras::Extras;
use super::layout::{Layout, Piece};
use super::smoother::{Last, Smoother, gather};
use crate::error::Result;
use crate::linalg::memory;
use crate::linalg::pack::{self, Pack, Real};
use crate::linalg::parallel::{Par, split};
use crate::linalg::vector;

/// [`Pieces`] with their precision hidden. `z` is the pressure that a cycle builds up.
pub trait Passes: Send + Sync {
    /// Takes in the weights and the ground. Returns the mean relative change of the diagonal since
    /// it was last recorded.
    fn load(&mut self, par: &Par, layout: &Layout, values: [&[f64]; 2], scale: f64) -> Result<f64>;
    fn record(&mut self, par: &Par, layout: &Layout);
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

pub struct Pieces<T> {
    smoothers: Vec<Smoother<T>>,
    scale: f64,
    /// After `load` and until a cycle begins, `residual` holds the diagonal.
    residual: Vec<Pack<T>>,
    z: Vec<Pack<T>>,
    last: Last,
    /// A sweep reads the last `z` of every piece, so two vectors take turns.
    spare: Vec<Pack<T>>,
}

fn by_piece<'a, T>(
    layout: &'a Layout,
    values: &'a mut [T],
) -> impl Iterator<Item = (&'a Piece, &'a mut [T])> {
    layout.pieces.iter().zip(split(values, layout.pieces.iter().map(Piece::packs)))
}

impl<T: Real> Pieces<T> {
    pub fn boxed(par: &Par, layout: &Layout) -> Result<Box<dyn Passes>> {
        let smoothers =
            par.map(&layout.pieces, Smoother::<T>::new).into_iter().collect::<Result<_>>()?;
        let [residual, z, spare] = [0; 3].map(|_| memory::filled(pack::zero(), layout.packs()));
        let (residual, z, spare) = (residual?, z?, spare?);
        Ok(Box::new(Self { smoothers, scale: 1.0, residual, z, last: Last::Zero, spare }))
    }
}

impl<T: Real> Passes for Pieces<T> {
    fn load(&mut self, par: &Par, layout: &Layout, values: [&[f64]; 2], scale: f64) -> Result<f64> {
        self.scale = scale;
        let pieces = by_piece(layout, &mut self.residual).zip(&mut self.smoothers);
        let drifts =
            par.map(pieces, |((piece, diagonal), own)| own.load(piece, values, scale, diagonal));
        Ok(drifts.into_iter().sum::<Result<f64>>()? / layout.addresses.len() as f64)
    }

    fn record(&mut self, par: &Par, layout: &Layout) {
        let pieces = layout.pieces.iter().zip(&mut self.smoothers);
        par.for_each(pieces, |(piece, smoother)| smoother.record(piece.of(&self.residual)));
    }

    fn begin(&mut self, par: &Par, layout: &Layout, residual: &[f64], scale: f64) {
        let pieces = by_piece(layout, &mut self.residual).zip(by_piece(layout, &mut self.z));
        par.for_each(pieces, |((piece, b), (_, z))| {
            gather(&piece.volumes, residual, scale, b);
            z.fill(pack::zero());
        });
        self.last = Last::Zero;
    }

    fn smooth(&mut self, par: &Par, layout: &Layout, length: f64) {
        let pieces = by_piece(layout, &mut self.spare).zip(&mut self.smoothers);
        par.for_each(pieces, |((piece, next), smoother)| {
            smoother.sweep(piece, [piece.of(&self.residual), &self.z], self.last, length, next)
        });
        std::mem::swap(&mut self.z, &mut self.spare);
        self.last = Last::Sweep;
    }

    fn restrict(&mut self, par: &Par, layout: &Layout, basis: &Basis, coarse: &mut [[f64; 4]]) {
        let pieces = by_piece(layout, &mut self.spare).zip(&self.smoothers).enumerate();
        let terms = par.map(pieces, |(index, ((piece, defect), smoother))| {
            if self.last == Last::Zero {
                return basis.restrict(index, piece.of(&self.residual).as_flattened());
            }
            smoother.defect(piece, piece.of(&self.residual), &self.z, defect);
            basis.restrict(index, defect.as_flattened())
        });
        coarse.fill([0.0; 4]);
        for (panel, terms) in terms.into_iter().flatten() {
            coarse[panel].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
    }

    fn prolong(&mut self, par: &Par, layout: &Layout, basis: &Basis, coarse: &[[f64; 4]]) {
        par.for_each(by_piece(layout, &mut self.z).enumerate(), |(index, (_, z))| {
            basis.prolong(index, coarse, z.as_flattened_mut())
        });
        self.last = Last::Other;
    }

    fn pull(&self, layout: &Layout, extras: &Extras, values: &[f64], defects: &mut [f64]) {
        if self.last != Last::Zero {
            let take = |extra: usize, flux: f64| defects[extra] -= self.scale * flux;
            extras.pull(layout, self.z.as_flattened(), values, take);
        }
    }

    fn push(&mut self, layout: &Layout, extras: &Extras, changes: &[f64]) {
        extras.push(layout, |extra| self.scale * changes[extra], self.residual.as_flattened_mut());
    }

    fn finish(&self, par: &Par, layout: &Layout, scale: f64, out: &mut [f64]) {
        let pieces = layout.addresses.chunks(vector::PIECE).zip(out.chunks_mut(vector::PIECE));
        par.for_each(pieces, |(addresses, out)| {
            scatter(addresses, self.z.as_flattened(), scale, out)
        });
    }
}

#[inline(never)]
fn scatter<T: Real>(addresses: &[u32], z: &[T], scale: f64, out: &mut [f64]) {
    out.iter_mut().zip(addresses).for_each(|(out, &own)| *out = scale * z[own as usize].into());
}
