//! The smoother on one subdomain: incomplete Cholesky, which takes the interface faces as grounded.
//!
//! Sweeps wait on memory, so they read weights of half length. The diagonal is the sum of those,
//! which keeps the matrix a Laplacian: no energy is off by more than the rounding of a weight.

use super::layout::{Kernels, Subdomain};
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::simd::{self, Halves, LANES, Pack, Real, Simd, vectorised};
use std::f64::consts::PI;

/// Incomplete Cholesky of an M-matrix is a convergent splitting, so no eigenvalue is higher.
const HIGHEST: f64 = 2.0;
/// The share by which the diagonal is raised, so that no pivot is lost in rounding. Modes under it
/// are left to the coarse space.
pub const SHIFT: f64 = 1e-4;

/// A subdomain's weights, times a scale that keeps them in the range of `T`.
pub struct Smoother<T: Real> {
    links: Vec<Halves<T>>,
    interface: Vec<T::Half>,
    /// The packs that have any, by number.
    robin: Vec<(usize, Pack<T>)>,
    pivots: Vec<Pack<T>>,
    /// The pivots when the coarse matrix was last assembled.
    recorded: Vec<T::Half>,
}

/// Sets slots to a multiple of the host's values, with zero for `NONE`.
#[inline(never)]
pub fn gather<T: Real>(volumes: &[u32], values: &[f64], scale: f64, out: &mut [Pack<T>]) {
    const AHEAD: usize = 32;
    vectorised!(move {
        let packs = volumes.as_chunks::<LANES>().0;
        for (pack, (out, volumes)) in out.iter_mut().zip(packs).enumerate() {
            if let Some(later) = packs.get(pack + AHEAD) {
                simd::prefetch_at(values, later[pack % 2 * (LANES - 2)] as usize);
            }
            let own = simd::pick(volumes, |volume| *values.get(volume as usize).unwrap_or(&0.0));
            *out = Simd::from_each(&own, |own| T::of(own * scale));
        }
    })
}

/// The weights end in a zero, which stands for `NONE`.
#[inline(never)]
fn gather_weights<H: Copy + Default>(faces: &[u32], weights: &[H], out: &mut [H]) {
    let Some(last) = weights.len().checked_sub(1) else { return };
    vectorised!(move {
        let weights = &weights[..=last];
        simd::gather(faces, out, |face| weights[last.min(face as usize)])
    })
}

impl<T: Real> Smoother<T> {
    pub fn new(subdomain: &Subdomain) -> Result<Self> {
        Ok(Self {
            links: memory::filled(Default::default(), subdomain.links.len() / LANES)?,
            interface: memory::filled(Default::default(), subdomain.interface.len())?,
            robin: Vec::new(),
            pivots: memory::filled(Pack::ZERO, subdomain.packs())?,
            recorded: memory::filled(Default::default(), subdomain.volumes.len())?,
        })
    }

    /// Takes in the weights and factors them. The Robin term is empty if the subdomain has none. Returns
    /// the summed relative changes of the pivots since they were recorded.
    #[inline(never)]
    pub fn load(
        &mut self,
        subdomain: &Subdomain,
        weights: &[T::Half],
        robin: &[f64],
        scale: f64,
    ) -> Result<f64> {
        gather_weights(&subdomain.links, weights, self.links.as_flattened_mut());
        gather_weights(&subdomain.interface.faces, weights, &mut self.interface);
        self.robin.clear();
        if !robin.is_empty() {
            gather(&subdomain.volumes, robin, scale, &mut self.pivots);
            let packs = self.pivots.iter().copied().enumerate().filter(|own| own.1 != Pack::ZERO);
            memory::make_room(&mut self.robin, packs.clone().count())?;
            self.robin.extend(packs);
        }
        self.pivots.fill(Pack::ZERO);
        subdomain.interface.add_weights(&self.interface, simd::flat_mut(&mut self.pivots));
        subdomain.shape.sum::<T>(&self.links, &mut self.pivots);
        vectorised!({
            let (sums, nothing) = (&mut *self.pivots, T::default());
            for (pack, robin) in &mut self.robin {
                for (own, sum) in robin.0.iter_mut().zip(&mut sums[*pack].0) {
                    // A fixed slot has no diagonal, so it stays at zero.
                    let is_free = *own < T::of(f64::INFINITY);
                    (*own, *sum) = if is_free { (*own, *sum + *own) } else { (nothing, nothing) };
                }
            }
            sums.iter_mut().for_each(|sum| *sum = *sum * T::of(1.0 + SHIFT));
        });
        subdomain.shape.factor::<T>(&self.links, &mut self.pivots);

        let drift = vectorised!({
            let mut drift = Pack::<T>::ZERO;
            for (new, &old) in self.pivots.iter().zip(self.recorded.as_chunks().0) {
                let new = Pack::<T>::widen(simd::pick(&new.0, T::half));
                drift += new.zip(Pack::<T>::widen(old), |new, old| {
                    let (low, high) = if new < old { (new, old) } else { (old, new) };
                    (high - low) / (high + T::TINY)
                });
            }
            drift
        });
        Ok(drift.0.into_iter().map(Into::into).sum())
    }

    pub fn record(&mut self) {
        let pairs = self.recorded.iter_mut().zip(simd::flat(&self.pivots));
        vectorised!(pairs.for_each(|(old, new)| *old = new.half()));
    }

    /// Sets what enters the slots from the Robin term and through the interface faces.
    #[inline(never)]
    fn leak(&self, subdomain: &Subdomain, z: &[Pack<T>], halos: &[T], out: &mut [Pack<T>]) {
        out.fill(Pack::ZERO);
        vectorised!(for &(pack, robin) in &self.robin {
            out[pack] = Pack::ZERO - robin * z[pack];
        });
        subdomain.interface.add_inflow(&self.interface, halos, simd::flat_mut(out));
    }

    /// Sets `out = b - A z`.
    pub fn defect(
        &self,
        subdomain: &Subdomain,
        [b, z]: [&[Pack<T>]; 2],
        halos: &[T],
        out: &mut [Pack<T>],
    ) {
        self.leak(subdomain, z, halos, out);
        subdomain.shape.defect(&self.links, [b, z], out);
    }

    /// Adds `length M^-1 (b - A z)` to `z`. Without halos, it starts from zero.
    pub fn sweep(
        &self,
        subdomain: &Subdomain,
        (b, halos): (&[Pack<T>], Option<&[T]>),
        length: f64,
        [z, scratch]: [&mut [Pack<T>]; 2],
    ) {
        match halos {
            Some(halos) => self.leak(subdomain, z, halos, scratch),
            None => [&mut *z, scratch].into_iter().for_each(|own| own.fill(Pack::ZERO)),
        }
        let step = (T::of(length), halos.is_none());
        subdomain.shape.sweep(&self.links, [&self.pivots, b], step, [z, scratch]);
    }
}

/// The reciprocals of the roots of the Chebyshev polynomial that damps the upper part of the spectrum.
/// Each root is the farthest from those before it (Leja), so that no rounding error grows much.
pub fn step_lengths(steps: usize) -> impl Iterator<Item = f64> {
    let lowest = 1.2 * HIGHEST / (steps * steps + 1) as f64;
    let root = |step: usize| {
        let angle = PI * (step as f64 + 0.5) / steps as f64;
        0.5 * (HIGHEST + lowest + (HIGHEST - lowest) * angle.cos())
    };
    let mut roots: Vec<f64> = (0..steps).map(root).collect();
    for done in 1..steps {
        let distance =
            |own: f64| roots[..done].iter().map(|root| (root - own).abs()).product::<f64>();
        // The roots lie in pairs about the middle. A margin gives a tie to the higher.
        let merit = |&step: &usize| -> f64 { (1.0 + 1e-6 * roots[step]) * distance(roots[step]) };
        let next = (done..steps).max_by(|a, b| merit(a).total_cmp(&merit(b))).unwrap_or(done);
        roots.swap(done, next);
    }
    roots.into_iter().map(f64::recip)
}
