//! The fine level of a cycle: its vectors `r` and `z` in the order of the subdomains, in single or
//! double precision, and the passes over them.
//!
//! Weights and residuals are scaled by powers of two into the middle of the range of that precision.

use super::coarsening::deflation::Deflation;
use super::coarsening::prolongator::Prolongator;
use super::smoother::incomplete::Smoother;
use super::smoother::layout::Layout;
use crate::error::Result;
use crate::linalg::vector::CHUNK;
use crate::runtime::memory;
use crate::runtime::parallel::{Flags, Par, split};
use crate::runtime::simd::{self, Pack, Real, Simd, vectorised};
use std::sync::{Arc, Mutex};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    Single,
    Double,
}

/// A [`Level`] with its precision hidden.
pub trait FineLevel: Send + Sync {
    fn precision(&self) -> Precision;
    /// What the weights have been multiplied by.
    fn scale(&self) -> f64;
    /// Takes in the weights of the faces and the Robin terms, and factors the smoother.
    fn load(&mut self, par: &Par, terms: [&[f64]; 2], scale: f64) -> Result<()>;
    /// Sets `r` to a multiple of a residual, and `z` to zero.
    fn begin(&mut self, par: &Par, residual: &[f64], scale: f64);
    /// Adds `omega M^-1 (r - A z)` to `z`.
    fn sweep(&mut self, par: &Par, omega: f64);
    /// Sets `coarse = P'(r - A z)`.
    fn restrict(
        &mut self,
        par: &Par,
        prolongator: &Prolongator,
        coarse: &mut [[f64; 4]],
    ) -> Result<()>;
    /// Adds `P coarse` to `z`.
    fn prolong(&mut self, par: &Par, prolongator: &Prolongator, coarse: &[[f64; 4]]) -> Result<()>;
    /// [`Deflation::subtract_outflow`] at `z`, and [`Deflation::subtract_sent`] from `r`.
    fn subtract_outflow(&self, deflation: &Deflation, amplitudes: &[f64], residuals: &mut [f64]);
    fn subtract_sent(&mut self, deflation: &Deflation, changes: &[f64]);
    /// Sets each volume's value to a multiple of `z`, and those of later nodes to zero.
    fn finish(&self, par: &Par, scale: f64, out: &mut [f64]);
}

pub fn new(par: &Par, layout: Arc<Layout>, precision: Precision) -> Result<Box<dyn FineLevel>> {
    Ok(match precision {
        Precision::Single => Box::new(Level::<f32>::new(par, layout, precision)?),
        Precision::Double => Box::new(Level::<f64>::new(par, layout, precision)?),
    })
}

struct Level<T: Real> {
    layout: Arc<Layout>,
    precision: Precision,
    smoothers: Vec<Smoother<T>>,
    scale: f64,
    /// The weights at half length in the host's order, and a zero after them.
    weights: Vec<T::Half>,
    r: Vec<Pack<T>>,
    /// It is not written while it is zero.
    z: Vec<Pack<T>>,
    is_zero: bool,
    /// The halos of `z`. A sweep reads the last ones of every subdomain, so two take turns.
    halos: [Vec<T>; 2],
    /// A subdomain's worth for each thread.
    scratch: Vec<Mutex<Vec<Pack<T>>>>,
}

impl<T: Real> Level<T> {
    fn new(par: &Par, layout: Arc<Layout>, precision: Precision) -> Result<Self> {
        let smoothers =
            par.map(&layout.patterns, Smoother::new).into_iter().collect::<Result<_>>()?;
        let [r, z] = [0; 2].map(|_| memory::filled(Pack::ZERO, layout.subdomains.packs().sum()));
        let [halo, next] = [0; 2].map(|_| memory::filled(T::ZERO, layout.halos().sum()));
        let (weights, scratch) = Default::default();
        Ok(Self {
            layout,
            precision,
            smoothers,
            scale: 1.0,
            weights,
            r: r?,
            z: z?,
            is_zero: true,
            halos: [halo?, next?],
            scratch,
        })
    }

    /// The subdomains that have any Robin term. As a rule that is only at wells and boundaries.
    fn with_robin(&self, par: &Par, robin: &[f64]) -> Result<Flags> {
        const RUN: usize = 64;
        let subdomains = &self.layout.subdomains;
        let found = Flags::new(subdomains.len(), false)?;
        let chunks = (0..).step_by(CHUNK).zip(robin[..subdomains.addresses.len()].chunks(CHUNK));
        par.for_each(chunks, |(first, robin)| {
            vectorised!(for (first, robin) in (first..).step_by(RUN).zip(robin.chunks(RUN)) {
                if robin.iter().fold(0, |any, term| any | term.to_bits()) != 0 {
                    let volumes = (first..).zip(robin).filter(|(_, term)| **term != 0.0);
                    volumes.for_each(|(volume, _)| found.set(subdomains.locate(volume).0));
                }
            })
        });
        Ok(found)
    }
}

impl<T: Real> FineLevel for Level<T> {
    fn precision(&self) -> Precision {
        self.precision
    }

    fn scale(&self) -> f64 {
        self.scale
    }

    fn load(&mut self, par: &Par, [weights, robin]: [&[f64]; 2], scale: f64) -> Result<()> {
        let (subdomains, with_robin) = (&self.layout.subdomains, self.with_robin(par, robin)?);
        while self.scratch.len() < par.threads().min(subdomains.len()) {
            self.scratch
                .push(memory::filled(Pack::ZERO, subdomains.packs().max().unwrap_or(0))?.into());
        }
        self.scale = scale;
        memory::resize(&mut self.weights, weights.len() + 1, Default::default())?;
        par.for_each(
            self.weights.chunks_mut(CHUNK).zip(weights.chunks(CHUNK)),
            |(halves, weights)| narrow::<T>(weights, scale, halves),
        );
        let loaded = par.map(
            self.layout.patterns.iter().zip(&mut self.smoothers).enumerate(),
            |(subdomain, (pattern, smoother))| {
                let gather = |out: &mut [Pack<T>]| subdomains.gather(subdomain, robin, scale, out);
                smoother.load(pattern, &self.weights, with_robin.get(subdomain).then_some(gather))
            },
        );
        loaded.into_iter().collect()
    }

    fn begin(&mut self, par: &Par, residual: &[f64], scale: f64) {
        let subdomains = &self.layout.subdomains;
        par.for_each(split(&mut self.r, subdomains.packs()).enumerate(), |(subdomain, r)| {
            subdomains.gather(subdomain, residual, scale, r)
        });
        self.is_zero = true;
    }

    fn sweep(&mut self, par: &Par, omega: f64) {
        let (layout, [halos, next]) = (&self.layout, &mut self.halos);
        let halos = (!self.is_zero).then_some(&halos[..]);
        let outputs =
            split(&mut self.z, layout.subdomains.packs()).zip(split(next, layout.halos()));
        par.for_each(
            layout.patterns.iter().zip(&self.smoothers).zip(outputs),
            |((pattern, smoother), (z, halo))| {
                let scratch = &mut par.of_thread(&self.scratch)[..z.len()];
                smoother.sweep(
                    pattern,
                    (&self.r[pattern.packs.clone()], halos),
                    omega,
                    [z, scratch],
                );
                pattern.interface.copy_halo(simd::flat(z), halo);
            },
        );
        self.halos.swap(0, 1);
        self.is_zero = false;
    }

    fn restrict(
        &mut self,
        par: &Par,
        prolongator: &Prolongator,
        coarse: &mut [[f64; 4]],
    ) -> Result<()> {
        let terms = par.map(
            self.layout.patterns.iter().zip(&self.smoothers).enumerate(),
            |(subdomain, (pattern, smoother))| {
                let [r, z] = [&self.r, &self.z].map(|vector| &vector[pattern.packs.clone()]);
                if self.is_zero {
                    return prolongator.restrict(subdomain, simd::flat(r));
                }
                let defect = &mut par.of_thread(&self.scratch)[..r.len()];
                smoother.defect(pattern, [r, z], &self.halos[0], defect);
                prolongator.restrict(subdomain, simd::flat(defect))
            },
        );
        coarse.fill([0.0; 4]);
        for terms in terms {
            for (column, terms) in terms? {
                coarse[column] = (Simd(coarse[column]) + terms).0;
            }
        }
        Ok(())
    }

    fn prolong(&mut self, par: &Par, prolongator: &Prolongator, coarse: &[[f64; 4]]) -> Result<()> {
        let layout = &self.layout;
        let outputs = split(&mut self.z, layout.subdomains.packs())
            .zip(split(&mut self.halos[0], layout.halos()));
        let outcomes = par.map(
            layout.patterns.iter().zip(outputs).enumerate(),
            |(subdomain, (pattern, (z, halo)))| {
                if self.is_zero {
                    z.fill(Pack::ZERO);
                }
                prolongator.prolong(subdomain, coarse, simd::flat_mut(z))?;
                pattern.interface.copy_halo(simd::flat(z), halo);
                Ok(())
            },
        );
        self.is_zero = false;
        outcomes.into_iter().collect()
    }

    fn subtract_outflow(&self, deflation: &Deflation, amplitudes: &[f64], residuals: &mut [f64]) {
        if !self.is_zero {
            deflation.subtract_outflow(
                &self.layout.subdomains.addresses,
                self.scale,
                simd::flat(&self.z),
                amplitudes,
                residuals,
            );
        }
    }

    fn subtract_sent(&mut self, deflation: &Deflation, changes: &[f64]) {
        deflation.subtract_sent(
            &self.layout.subdomains.addresses,
            self.scale,
            changes,
            simd::flat_mut(&mut self.r),
        );
    }

    fn finish(&self, par: &Par, scale: f64, out: &mut [f64]) {
        self.layout.subdomains.scatter(par, &self.z, scale, out);
        out[self.layout.subdomains.addresses.len()..].fill(0.0);
    }
}

#[inline(never)]
fn narrow<T: Real>(weights: &[f64], scale: f64, halves: &mut [T::Half]) {
    vectorised!(move halves.iter_mut().zip(weights).for_each(|(half, weight)| *half = T::of(weight * scale).half()))
}
