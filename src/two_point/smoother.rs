//! The smoother on one piece: incomplete Cholesky, which takes the seams as grounded.

use super::layout::{Kernels, Piece};
use crate::error::Result;
use crate::linalg::memory;
use crate::linalg::pack::{self, LANES, Pack, Real};
use crate::linalg::simd::vectorised;
use std::f64::consts::PI;

/// Incomplete Cholesky of an M-matrix is a convergent splitting, so no eigenvalue is higher.
const HIGHEST: f64 = 2.0;
/// The share by which the diagonal is raised, so that no pivot is lost in rounding. Modes under it
/// are left to the coarse space.
pub const SHIFT: f64 = 1e-5;

/// A piece's weights, times a scale that keeps them in the range of `T`.
pub struct Smoother<T> {
    links: Vec<Pack<T>>,
    seams: Vec<T>,
    /// Empty if it is all zero.
    ground: Vec<Pack<T>>,
    pivots: Vec<Pack<T>>,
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

    /// Turns a defect into `last + length M^-1 defect`, where `last` may be empty.
    #[inline(never)]
    pub fn relax(&self, piece: &Piece, last: &[Pack<T>], length: f64, values: &mut [Pack<T>]) {
        piece.shape.solve(&self.links, &self.pivots, values);
        let (length, values) = (T::of(length), values.as_flattened_mut());
        vectorised!(if last.is_empty() {
            values.iter_mut().for_each(|value| *value = length * *value);
        } else {
            for (value, &last) in values.iter_mut().zip(last.as_flattened()) {
                *value = last + length * *value;
            }
        })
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
