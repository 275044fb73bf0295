//! The smoother on one piece: incomplete Cholesky, which takes the seams as grounded.
//!
//! With `A = G - L - U - S` (diagonal, links to earlier and later slots, seams) and the pivots `D`,
//! the factor is `M = (D - L) D^-1 (D - U)`. A sweep needs `M^-1 (b - A z)`, whose first half is
//! `(D - L)^-1 (b + (D - G + U + S) z) - z`. The second half yields the change of `U z` on its way,
//! so no sweep multiplies by `A` (after Eisenstat).

use super::layout::{Kernels, Piece, Seam};
use crate::error::Result;
use crate::linalg::memory;
use crate::linalg::pack::{self, LANES, Pack, Real};
use crate::linalg::simd::vectorised;
use std::f64::consts::PI;

/// Incomplete Cholesky of an M-matrix is a convergent splitting, so no eigenvalue is higher.
const HIGHEST: f64 = 2.0;
/// The share by which the diagonal is raised, so that no pivot is lost in rounding. Modes under it
/// are left to the coarse space.
pub const SHIFT: f64 = 1e-4;

/// A piece's weights, times a scale that keeps them in the range of `T`.
pub struct Smoother<T> {
    links: Vec<Pack<T>>,
    seams: Vec<T>,
    /// Empty if it is all zero.
    ground: Vec<Pack<T>>,
    pivots: Vec<Pack<T>>,
    /// `D - G`, and `U z`.
    excess: Vec<Pack<T>>,
    later: Vec<Pack<T>>,
    /// The diagonal when the coarse matrix was last assembled.
    recorded: Vec<Pack<T>>,
}

/// Sets values from those of the host, with zero for `NONE`.
#[inline(never)]
pub fn gather<T: Real>(indices: &[u32], values: &[f64], scale: f64, out: &mut [Pack<T>]) {
    vectorised!(for (out, indices) in out.iter_mut().zip(indices.as_chunks::<LANES>().0) {
        let mut own = [0.0; LANES];
        for lane in 0..LANES {
            own[lane] = *values.get(indices[lane] as usize).unwrap_or(&0.0);
        }
        for lane in 0..LANES {
            out[lane] = T::of(own[lane] * scale);
        }
    })
}

impl<T: Real> Smoother<T> {
    pub fn new(piece: &Piece) -> Result<Self> {
        let packs = |count| memory::filled(pack::zero(), count);
        Ok(Self {
            links: packs(piece.links.len() / LANES)?,
            seams: memory::filled(T::default(), piece.seams.len())?,
            ground: Vec::new(),
            pivots: packs(piece.packs())?,
            excess: packs(piece.packs())?,
            later: packs(piece.packs())?,
            recorded: packs(piece.packs())?,
        })
    }

    /// Takes in the weights, sets their `diagonal` and factors them. Returns the summed relative
    /// changes of the diagonal since it was recorded.
    #[inline(never)]
    pub fn load(
        &mut self,
        piece: &Piece,
        [weights, ground]: [&[f64]; 2],
        scale: f64,
        diagonal: &mut [Pack<T>],
    ) -> Result<f64> {
        gather(&piece.links, weights, scale, &mut self.links);
        piece.shape.sum(&self.links, diagonal);
        let sums = diagonal.as_flattened_mut();
        for (seam, weight) in piece.seams.iter().zip(&mut self.seams) {
            *weight = T::of(weights[seam.face as usize] * scale);
            sums[seam.slot as usize] = sums[seam.slot as usize] + *weight;
        }
        gather(&piece.volumes, ground, scale, &mut self.pivots);
        let (nothing, ground) = (T::default(), self.pivots.as_flattened());
        let is_grounded = vectorised!(ground.iter().fold(false, |any, &own| any | (own > nothing)));
        memory::resize(
            &mut self.ground,
            if is_grounded { piece.packs() } else { 0 },
            pack::zero(),
        )?;
        let grounds = self.ground.as_flattened_mut().iter_mut().zip(ground).zip(sums);
        vectorised!(for ((own, &given), sum) in grounds {
            // A fixed slot has no diagonal, so it stays at zero.
            let is_free = given < T::of(f64::INFINITY);
            (*own, *sum) = if is_free { (given, *sum + given) } else { (nothing, nothing) };
        });

        let (raised, mut drift) = ([T::of(1.0 + SHIFT); LANES], pack::zero::<T>());
        vectorised!(for ((pivot, &new), &old) in
            self.pivots.iter_mut().zip(&*diagonal).zip(&self.recorded)
        {
            *pivot = pack::mul(new, raised);
            for lane in 0..LANES {
                let (new, old) = (new[lane], old[lane]);
                let (low, high) = if new < old { (new, old) } else { (old, new) };
                drift[lane] = drift[lane] + (high - low) / (high + T::TINY);
            }
        });
        piece.shape.factor(&self.links, &mut self.pivots);
        let slots = self.pivots.as_flattened().iter().zip(diagonal.as_flattened());
        vectorised!(for (excess, (&pivot, &own)) in
            self.excess.as_flattened_mut().iter_mut().zip(slots)
        {
            *excess = if pivot > nothing { T::of(1.0) / pivot - own } else { nothing };
        });
        Ok(drift.into_iter().map(Into::into).sum())
    }

    pub fn record(&mut self, diagonal: &[Pack<T>]) {
        self.recorded.copy_from_slice(diagonal);
    }

    /// Sets the piece's `out = b - A z`, where `z` covers all pieces.
    #[inline(never)]
    pub fn defect(&self, piece: &Piece, b: &[Pack<T>], z: &[Pack<T>], out: &mut [Pack<T>]) {
        let own = piece.of(z);
        piece.shape.defect(&self.links, [b, &self.ground, own], out);
        let (z, own, out) = (z.as_flattened(), own.as_flattened(), out.as_flattened_mut());
        for (seam, &weight) in piece.seams.iter().zip(&self.seams) {
            let slot = seam.slot as usize;
            out[slot] = out[slot] + weight * (z[seam.beyond as usize] - own[slot]);
        }
    }

    /// Sets the piece's `out = z + length M^-1 (b - A z)`, where `z` covers all pieces.
    #[inline(never)]
    pub fn sweep(
        &mut self,
        piece: &Piece,
        [b, z]: [&[Pack<T>]; 2],
        last: Last,
        length: f64,
        out: &mut [Pack<T>],
    ) {
        let (own, length) = (piece.of(z), T::of(length));
        match last {
            Last::Zero => self.later.fill(pack::zero()),
            Last::Other => piece.shape.later(&self.links, own, &mut self.later),
            Last::Sweep => {}
        }
        let terms = self.excess.iter().zip(own).zip(&self.later);
        vectorised!(
            for ((out, &b), ((&excess, &own), &later)) in out.iter_mut().zip(b).zip(terms) {
                *out = pack::add(b, pack::add(pack::mul(excess, own), later));
            }
        );
        if last != Last::Zero {
            add_seams(&piece.seams, &self.seams, z.as_flattened(), out.as_flattened_mut());
        }
        piece.shape.solve(&self.links, [&self.pivots, own], length, out, &mut self.later);
        vectorised!(for (out, &own) in out.iter_mut().zip(own) {
            *out = pack::add(own, pack::mul(*out, [length; LANES]));
        })
    }
}

/// What set `z` last.
#[derive(Clone, Copy, PartialEq)]
pub enum Last {
    Zero,
    Sweep,
    Other,
}

#[inline(never)]
fn add_seams<T: Real>(seams: &[Seam], weights: &[T], z: &[T], out: &mut [T]) {
    for (seam, &weight) in seams.iter().zip(weights) {
        out[seam.slot as usize] = out[seam.slot as usize] + weight * z[seam.beyond as usize];
    }
}

/// The reciprocals of the roots of the Chebyshev polynomial that damps the upper part of the spectrum.
pub fn step_lengths(steps: usize) -> impl Iterator<Item = f64> {
    let lowest = 1.2 * HIGHEST / (steps * steps + 1) as f64;
    (0..steps).map(move |step| {
        let angle = PI * (step as f64 + 0.5) / steps as f64;
        2.0 / (HIGHEST + lowest + (HIGHEST - lowest) * angle.cos())
    })
}
