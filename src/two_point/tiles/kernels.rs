//! The kernels of a tile. The links of a pack of cells are stored by column (SELL-8): first those
//! to earlier waves, then those to later ones. Padding has no weight, and leads to slot 0.

use crate::linalg::pack::{LANES, Pack, Real, add, mul, reciprocal, sub, zero};
use crate::linalg::simd::vectorised;
use crate::two_point::layout::Kernels;
use std::ops::Range;

pub struct Slices {
    /// For each pack, where its columns to earlier waves end, and where all of them do.
    ends: Vec<[u32; 2]>,
    columns: Vec<Pack<u16>>,
}

impl Slices {
    pub fn new(ends: Vec<[u32; 2]>, mut columns: Vec<Pack<u16>>) -> Self {
        assert!(columns.as_flattened().iter().all(|&slot| usize::from(slot) < LANES * ends.len()));
        columns.shrink_to_fit();
        Self { ends, columns }
    }

    /// A pack's columns to earlier waves, and to later ones.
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
        [weights, values]: [&[Pack<T>]; 2],
        mut sum: Pack<T>,
        term: impl Fn(Pack<T>, Pack<T>) -> Pack<T>,
    ) -> Pack<T> {
        let values = values[..self.ends.len()].as_flattened();
        for (slots, &weights) in self.columns[span.clone()].iter().zip(&weights[span]) {
            let mut beyond = zero();
            for lane in 0..LANES {
                // SAFETY: `new` checked every slot against the length that `values` was just cut to.
                beyond[lane] = unsafe { *values.get_unchecked(usize::from(slots[lane])) };
            }
            sum = add(sum, term(weights, beyond));
        }
        sum
    }
}

impl Kernels for Slices {
    #[inline(never)]
    fn sum<T: Real>(&self, weights: &[Pack<T>], sums: &mut [Pack<T>]) {
        vectorised!(for (pack, sum) in sums.iter_mut().enumerate() {
            let [earlier, later] = self.spans(pack);
            *sum = weights[earlier.start..later.end].iter().fold(zero(), |sum, &w| add(sum, w));
        })
    }

    #[inline(never)]
    fn factor<T: Real>(&self, weights: &[Pack<T>], pivots: &mut [Pack<T>]) {
        vectorised!(for pack in 0..self.ends.len() {
            let [earlier, _] = self.spans(pack);
            let taken = self.fold(earlier, [weights, pivots], zero(), |w, p| mul(w, mul(w, p)));
            pivots[pack] = reciprocal(sub(pivots[pack], taken));
        })
    }

    #[inline(never)]
    fn later<T: Real>(&self, weights: &[Pack<T>], x: &[Pack<T>], out: &mut [Pack<T>]) {
        vectorised!(for (pack, out) in out.iter_mut().enumerate() {
            let [_, later] = self.spans(pack);
            *out = self.fold(later, [weights, x], zero(), mul);
        })
    }

    #[inline(never)]
    fn solve<T: Real>(
        &self,
        weights: &[Pack<T>],
        [pivots, z]: [&[Pack<T>]; 2],
        length: T,
        x: &mut [Pack<T>],
        sums: &mut [Pack<T>],
    ) {
        vectorised!({
            let count = self.ends.len();
            let (pivots, z, x, sums) =
                (&pivots[..count], &z[..count], &mut x[..count], &mut sums[..count]);
            for pack in 0..count {
                let [earlier, _] = self.spans(pack);
                x[pack] = mul(self.fold(earlier, [weights, x], x[pack], mul), pivots[pack]);
            }
            for pack in (0..count).rev() {
                let [_, later] = self.spans(pack);
                let sum = self.fold(later, [weights, x], zero(), mul);
                x[pack] = add(sub(x[pack], z[pack]), mul(sum, pivots[pack]));
                sums[pack] = add(sums[pack], mul(sum, [length; LANES]));
            }
        })
    }

    #[inline(never)]
    fn defect<T: Real>(
        &self,
        weights: &[Pack<T>],
        [b, ground, x]: [&[Pack<T>]; 3],
        out: &mut [Pack<T>],
    ) {
        vectorised!(for (pack, out) in out.iter_mut().enumerate() {
            let ([earlier, later], own) = (self.spans(pack), x[pack]);
            let inflow = |weights, beyond| mul(weights, sub(beyond, own));
            let inflow = self.fold(earlier.start..later.end, [weights, x], zero(), inflow);
            *out = add(
                b[pack],
                ground.get(pack).map_or(inflow, |&ground| sub(inflow, mul(ground, own))),
            );
        })
    }
}
