//! The kernels of a tile. The links of a pack of cells are stored by column (SELL-8): first those
//! to earlier wavefronts, then those to later ones. Padding has no weight, and leads to slot 0.

use crate::multilevel::smoother::kernels::Kernels;
use crate::runtime::simd::{self, Halves, LANES, Pack, Real, Simd, vectorised};
use std::ops::Range;

pub struct Slices {
    /// For each pack, where its columns to earlier wavefronts end, and where all of them do.
    ends: Vec<[u32; 2]>,
    columns: Vec<[u16; LANES]>,
}

impl Slices {
    pub fn new(ends: Vec<[u32; 2]>, columns: Vec<[u16; LANES]>) -> Self {
        assert!(columns.as_flattened().iter().all(|&slot| usize::from(slot) < LANES * ends.len()));
        Self { ends, columns }
    }

    /// A pack's columns to earlier wavefronts, and to later ones.
    #[inline(always)]
    fn spans(&self, pack: usize) -> [Range<usize>; 2] {
        let start = pack.checked_sub(1).map_or(0, |before| self.ends[before][1] as usize);
        let [middle, end] = self.ends[pack].map(|end| end as usize);
        [start..middle, middle..end]
    }

    /// Adds `term(weights, values beyond)` over some columns.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn fold<T: Real>(
        &self,
        span: Range<usize>,
        weights: &[Halves<T>],
        values: &[Pack<T>],
        mut sum: Pack<T>,
        term: impl Fn(Pack<T>, Pack<T>) -> Pack<T>,
    ) -> Pack<T> {
        let values = simd::flat(&values[..self.ends.len()]);
        for (slots, &weights) in self.columns[span.clone()].iter().zip(&weights[span]) {
            // SAFETY: `new` checked every slot against the length that `values` was just cut to.
            let beyond =
                Simd::from_each(slots, |slot| unsafe { *values.get_unchecked(usize::from(slot)) });
            sum += term(Pack::widen(weights), beyond);
        }
        sum
    }

    /// Adds what enters a pack through some of its columns.
    #[inline(always)]
    fn inflow<T: Real>(
        &self,
        (pack, span): (usize, Range<usize>),
        weights: &[Halves<T>],
        z: &[Pack<T>],
        sum: Pack<T>,
    ) -> Pack<T> {
        let here = z[pack];
        self.fold(span, weights, z, sum, |w, beyond| w * (beyond - here))
    }
}

impl Kernels for Slices {
    #[inline(never)]
    fn sum<T: Real>(&self, weights: &[Halves<T>], sums: &mut [Pack<T>]) {
        vectorised!(for (pack, sum) in sums.iter_mut().enumerate() {
            let [earlier, later] = self.spans(pack);
            *sum =
                weights[earlier.start..later.end].iter().fold(*sum, |sum, &w| sum + Pack::widen(w));
        })
    }

    #[inline(never)]
    fn factor<T: Real>(&self, weights: &[Halves<T>], pivots: &mut [Pack<T>]) {
        vectorised!(for pack in 0..self.ends.len() {
            let [earlier, _] = self.spans(pack);
            let taken = self.fold(earlier, weights, pivots, Pack::ZERO, |w, p| w * (w * p));
            pivots[pack] = (pivots[pack] - taken).reciprocal();
        })
    }

    #[inline(never)]
    fn defect<T: Real>(&self, weights: &[Halves<T>], [b, z]: [&[Pack<T>]; 2], x: &mut [Pack<T>]) {
        vectorised!(for (pack, x) in x.iter_mut().enumerate() {
            let [earlier, later] = self.spans(pack);
            *x = self.inflow((pack, earlier.start..later.end), weights, z, b[pack] + *x);
        })
    }

    #[inline(never)]
    fn sweep<T: Real>(
        &self,
        weights: &[Halves<T>],
        [pivots, b]: [&[Pack<T>]; 2],
        (omega, is_zero): (T, bool),
        [z, x]: [&mut [Pack<T>]; 2],
    ) {
        vectorised!({
            let (count, omega) = (self.ends.len(), Pack::splat(omega));
            let (pivots, b, z, x) =
                (&pivots[..count], &b[..count], &mut z[..count], &mut x[..count]);
            for pack in 0..count {
                let [earlier, later] = self.spans(pack);
                let span = earlier.start..if is_zero { earlier.end } else { later.end };
                x[pack] = self.inflow((pack, span), weights, z, b[pack] + x[pack]) * pivots[pack];
                z[pack] += x[pack];
            }
            for pack in (0..count).rev() {
                let ([_, later], forward) = (self.spans(pack), x[pack]);
                x[pack] =
                    forward + self.fold(later, weights, x, Pack::ZERO, |w, x| w * x) * pivots[pack];
                z[pack] += x[pack] * omega - forward;
            }
        })
    }
}
