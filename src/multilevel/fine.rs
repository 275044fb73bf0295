//! The passes of a cycle over the subdomains of the layout, in one precision.
//!
//! Weights and residuals are scaled by powers of two into the middle of its range.

use super::coarsening::deflation::Deflation;
use super::coarsening::prolongator::Prolongator;
use super::smoother::incomplete::{Smoother, gather};
use super::smoother::layout::{Layout, Subdomain};
use crate::error::Result;
use crate::linalg::vector::CHUNK;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, split};
use crate::runtime::simd::{self, LANES, Pack, Real, vectorised};
use std::sync::Mutex;

/// [`Sweeps`] with their precision hidden. `z` is the pressure that a cycle builds up.
pub trait Passes: Send + Sync {
    /// Takes in the weights and the Robin term. Returns the mean relative change of the pivots since
    /// they were last recorded.
    fn load(&mut self, par: &Par, layout: &Layout, values: [&[f64]; 2], scale: f64) -> Result<f64>;
    fn record(&mut self, par: &Par);
    /// Takes in a residual, with `z` at zero.
    fn begin(&mut self, par: &Par, layout: &Layout, residual: &[f64], scale: f64);
    /// Improves `z` by one sweep, with this step length.
    fn smooth(&mut self, par: &Par, layout: &Layout, length: f64);
    /// Sets the products of the coarse functions with what `z` leaves of the residual.
    fn restrict(
        &mut self,
        par: &Par,
        layout: &Layout,
        prolongator: &Prolongator,
        coarse: &mut [[f64; 4]],
    );
    /// Adds a combination of the coarse functions to `z`.
    fn prolong(
        &mut self,
        par: &Par,
        layout: &Layout,
        prolongator: &Prolongator,
        coarse: &[[f64; 4]],
    );
    /// Takes from the deflation unknowns' defects what leaves them, at `z` and these values of theirs.
    fn pull(&self, layout: &Layout, deflation: &Deflation, values: &[f64], defects: &mut [f64]);
    /// Takes from the residual what a change of the deflation unknowns sends.
    fn push(&mut self, layout: &Layout, deflation: &Deflation, changes: &[f64]);
    /// Sets each volume's value to a multiple of `z`.
    fn finish(&self, par: &Par, layout: &Layout, scale: f64, out: &mut [f64]);
}

pub struct Sweeps<T: Real> {
    smoothers: Vec<Smoother<T>>,
    scale: f64,
    /// The residual and then `z`. While the weights are loaded, it holds those in the host's order.
    vectors: Vec<Pack<T>>,
    is_zero: bool,
    /// The halos of `z`. A sweep reads the last ones of every subdomain, so two take turns.
    halos: [Vec<T>; 2],
    /// A subdomain's worth for each thread.
    scratch: Vec<Mutex<Vec<Pack<T>>>>,
}

fn by_subdomain<'a, T>(
    layout: &'a Layout,
    values: &'a mut [T],
) -> impl Iterator<Item = (&'a Subdomain, &'a mut [T])> {
    layout.subdomains.iter().zip(split(values, layout.subdomains.iter().map(Subdomain::packs)))
}

fn by_halo<'a, T>(layout: &'a Layout, halos: &'a mut [T]) -> impl Iterator<Item = &'a mut [T]> {
    split(halos, layout.subdomains.iter().map(|subdomain| subdomain.interface.len()))
}

/// Whether each subdomain may have a Robin term. As a rule that is only at wells and boundaries.
fn has_robin(par: &Par, layout: &Layout, robin: &[f64]) -> Vec<bool> {
    const FEW: usize = 512;
    let found =
        par.map(layout.addresses.chunks(CHUNK).zip(robin.chunks(CHUNK)), |(addresses, robin)| {
            let some = addresses.chunks(64).zip(robin.chunks(64));
            let some = some.filter(|(_, own)| {
                vectorised!(own.iter().fold(0, |any, own| any | own.to_bits())) != 0
            });
            let own = some
                .flat_map(|(addresses, own)| addresses.iter().zip(own))
                .filter(|own| *own.1 != 0.0);
            own.take(FEW)
                .map(|(&address, _)| layout.subdomain_of(address as usize))
                .collect::<Vec<_>>()
        });
    let mut has_robin = vec![found.iter().any(|own| own.len() == FEW); layout.subdomains.len()];
    found.into_iter().flatten().for_each(|subdomain| has_robin[subdomain] = true);
    has_robin
}

impl<T: Real> Sweeps<T> {
    pub fn boxed(par: &Par, layout: &Layout) -> Result<Box<dyn Passes>> {
        let smoothers =
            par.map(&layout.subdomains, Smoother::<T>::new).into_iter().collect::<Result<_>>()?;
        let interface = layout.subdomains.iter().map(|subdomain| subdomain.interface.len()).sum();
        Ok(Box::new(Self {
            smoothers,
            scale: 1.0,
            vectors: memory::filled(Pack::ZERO, 2 * layout.packs())?,
            is_zero: true,
            halos: [
                memory::filled(T::default(), interface)?,
                memory::filled(T::default(), interface)?,
            ],
            scratch: Vec::new(),
        }))
    }
}

impl<T: Real> Passes for Sweeps<T> {
    fn load(&mut self, par: &Par, layout: &Layout, values: [&[f64]; 2], scale: f64) -> Result<f64> {
        let largest = layout.subdomains.iter().map(Subdomain::packs).max().unwrap_or(0);
        while self.scratch.len() < par.threads().min(layout.subdomains.len()) {
            self.scratch.push(memory::filled(Pack::ZERO, largest)?.into());
        }
        self.scale = scale;
        let [weights, robin] = values;
        if 2 * LANES * self.vectors.len() <= weights.len() {
            self.vectors = memory::filled(Pack::ZERO, weights.len() / (2 * LANES) + 1)?;
        }
        let halves =
            &mut bytemuck::cast_slice_mut(simd::flat_mut(&mut self.vectors))[..=weights.len()];
        let subdomains = halves.chunks_mut(CHUNK).zip(weights.chunks(CHUNK));
        par.for_each(subdomains, |(halves, weights)| narrow::<T>(weights, scale, halves));
        halves[weights.len()] = Default::default();
        let subdomains =
            layout.subdomains.iter().zip(&mut self.smoothers).zip(has_robin(par, layout, robin));
        let drifts = par.map(subdomains, |((subdomain, own), is_has_robin)| {
            own.load(subdomain, halves, if is_has_robin { robin } else { &[] }, scale)
        });
        Ok(drifts.into_iter().sum::<Result<f64>>()? / layout.addresses.len() as f64)
    }

    fn record(&mut self, par: &Par) {
        par.for_each(&mut self.smoothers, Smoother::record);
    }

    fn begin(&mut self, par: &Par, layout: &Layout, residual: &[f64], scale: f64) {
        par.for_each(by_subdomain(layout, &mut self.vectors), |(subdomain, b)| {
            gather(&subdomain.volumes, residual, scale, b)
        });
        self.is_zero = true;
    }

    fn smooth(&mut self, par: &Par, layout: &Layout, length: f64) {
        let ([halos, next], (b, z)) = (&mut self.halos, self.vectors.split_at_mut(layout.packs()));
        let halos = (!self.is_zero).then_some(&halos[..]);
        let subdomains = by_subdomain(layout, z).zip(by_halo(layout, next)).zip(&self.smoothers);
        par.for_each(subdomains, |(((subdomain, z), halo), smoother)| {
            let scratch = &mut par.of_thread(&self.scratch)[..z.len()];
            smoother.sweep(subdomain, (subdomain.of(b), halos), length, [z, scratch]);
            subdomain.interface.copy_halo(simd::flat(z), halo);
        });
        self.halos.swap(0, 1);
        self.is_zero = false;
    }

    fn restrict(
        &mut self,
        par: &Par,
        layout: &Layout,
        prolongator: &Prolongator,
        coarse: &mut [[f64; 4]],
    ) {
        let (b, z) = self.vectors.split_at(layout.packs());
        let subdomains = layout.subdomains.iter().zip(&self.smoothers).enumerate();
        let terms = par.map(subdomains, |(index, (subdomain, smoother))| {
            let b = subdomain.of(b);
            if self.is_zero {
                return prolongator.restrict(index, simd::flat(b));
            }
            let defect = &mut par.of_thread(&self.scratch)[..b.len()];
            smoother.defect(subdomain, [b, subdomain.of(z)], &self.halos[0], defect);
            prolongator.restrict(index, simd::flat(defect))
        });
        coarse.fill([0.0; 4]);
        for (block_column, terms) in terms.into_iter().flatten() {
            coarse[block_column].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
    }

    fn prolong(
        &mut self,
        par: &Par,
        layout: &Layout,
        prolongator: &Prolongator,
        coarse: &[[f64; 4]],
    ) {
        let z = &mut self.vectors[layout.packs()..];
        let subdomains = by_subdomain(layout, z).zip(by_halo(layout, &mut self.halos[0]));
        par.for_each(subdomains.enumerate(), |(index, ((subdomain, z), halo))| {
            if self.is_zero {
                z.fill(Pack::ZERO);
            }
            prolongator.prolong(index, coarse, simd::flat_mut(z));
            subdomain.interface.copy_halo(simd::flat(z), halo);
        });
        self.is_zero = false;
    }

    fn pull(&self, layout: &Layout, deflation: &Deflation, values: &[f64], defects: &mut [f64]) {
        if !self.is_zero {
            deflation.pull(
                layout,
                self.scale,
                simd::flat(&self.vectors[layout.packs()..]),
                values,
                defects,
            );
        }
    }

    fn push(&mut self, layout: &Layout, deflation: &Deflation, changes: &[f64]) {
        deflation.push(layout, self.scale, changes, simd::flat_mut(&mut self.vectors));
    }

    fn finish(&self, par: &Par, layout: &Layout, scale: f64, out: &mut [f64]) {
        let subdomains = layout.addresses.chunks(CHUNK).zip(out.chunks_mut(CHUNK));
        let z = simd::flat(&self.vectors[layout.packs()..]);
        par.for_each(subdomains, |(addresses, out)| scatter(addresses, z, scale, out));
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
