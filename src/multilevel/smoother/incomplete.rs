//! Incomplete Cholesky on one subdomain: `M = (D + L) D^-1 (D + L')`, where `L` is the lower triangle
//! of `A` there, and `D` gives `M` the diagonal of `A`. See Meijerink and van der Vorst, Math. Comp. 31
//! (1977). Interface faces count in that diagonal, and every sweep sees the last values beyond them.
//!
//! Sweeps wait on memory, so they read weights of half length. The diagonal is the sum of those,
//! which keeps the matrix a Laplacian: no energy is off by more than the rounding of a weight.

use super::kernels::Kernels;
use super::layout::Pattern;
use crate::error::Result;
use crate::multilevel::params::PIVOT_SHIFT;
use crate::runtime::memory;
use crate::runtime::simd::{self, Halves, LANES, Pack, Real, vectorised};

/// A subdomain's weights, times a scale that keeps them in the range of `T`.
pub struct Smoother<T: Real> {
    inner: Vec<Halves<T>>,
    interface: Vec<T::Half>,
    /// The packs that have any Robin term, by number.
    robin: Vec<(usize, Pack<T>)>,
    /// The reciprocals of `D`.
    pivots: Vec<Pack<T>>,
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
    pub fn new(pattern: &Pattern) -> Result<Self> {
        Ok(Self {
            inner: memory::filled(Default::default(), pattern.faces.len() / LANES)?,
            interface: memory::filled(Default::default(), pattern.interface.len())?,
            robin: Vec::new(),
            pivots: memory::filled(Pack::ZERO, pattern.packs.len())?,
        })
    }

    /// Takes in the weights and factors them. If there are Robin terms, `robin` sets those of the slots.
    #[inline(never)]
    pub fn load(
        &mut self,
        pattern: &Pattern,
        weights: &[T::Half],
        robin: Option<impl Fn(&mut [Pack<T>])>,
    ) -> Result<()> {
        gather_weights(&pattern.faces, weights, self.inner.as_flattened_mut());
        gather_weights(&pattern.interface.faces, weights, &mut self.interface);
        self.robin.clear();
        if let Some(gather) = robin {
            gather(&mut self.pivots);
            let packs = self.pivots.iter().copied().enumerate().filter(|pack| pack.1 != Pack::ZERO);
            memory::make_room(&mut self.robin, packs.clone().count())?;
            self.robin.extend(packs);
        }
        self.pivots.fill(Pack::ZERO);
        pattern.interface.add_weights(&self.interface, simd::flat_mut(&mut self.pivots));
        pattern.shape.sum::<T>(&self.inner, &mut self.pivots);
        vectorised!({
            let sums = &mut *self.pivots;
            for (pack, robin) in &mut self.robin {
                for (term, sum) in robin.0.iter_mut().zip(&mut sums[*pack].0) {
                    // A Dirichlet slot has no diagonal, so it stays at zero.
                    let is_free = *term < T::of(f64::INFINITY);
                    (*term, *sum) =
                        if is_free { (*term, *sum + *term) } else { (T::ZERO, T::ZERO) };
                }
            }
            sums.iter_mut().for_each(|sum| *sum = *sum * T::of(1.0 + PIVOT_SHIFT));
        });
        pattern.shape.factor::<T>(&self.inner, &mut self.pivots);
        Ok(())
    }

    /// Sets what enters the slots through the Robin terms and the interface.
    #[inline(never)]
    fn inflow(&self, pattern: &Pattern, z: &[Pack<T>], halos: &[T], out: &mut [Pack<T>]) {
        out.fill(Pack::ZERO);
        vectorised!(for &(pack, robin) in &self.robin {
            out[pack] = Pack::ZERO - robin * z[pack];
        });
        pattern.interface.add_inflow(&self.interface, halos, simd::flat_mut(out));
    }

    /// Sets `out = r - A z`.
    pub fn defect(
        &self,
        pattern: &Pattern,
        [r, z]: [&[Pack<T>]; 2],
        halos: &[T],
        out: &mut [Pack<T>],
    ) {
        self.inflow(pattern, z, halos, out);
        pattern.shape.defect(&self.inner, [r, z], out);
    }

    /// Adds `omega M^-1 (r - A z)` to `z`. Without halos, it starts from zero.
    pub fn sweep(
        &self,
        pattern: &Pattern,
        (r, halos): (&[Pack<T>], Option<&[T]>),
        omega: f64,
        [z, scratch]: [&mut [Pack<T>]; 2],
    ) {
        match halos {
            Some(halos) => self.inflow(pattern, z, halos, scratch),
            None => [&mut *z, scratch].into_iter().for_each(|vector| vector.fill(Pack::ZERO)),
        }
        pattern.shape.sweep(
            &self.inner,
            [&self.pivots, r],
            (T::of(omega), halos.is_none()),
            [z, scratch],
        );
    }
}
