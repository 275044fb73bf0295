//! Symmetric band matrices, as on a rectangle of vertices, and their factors `L D L'`.

use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::simd::{LANES, Lanes, Simd, vectorised};

/// A pivot this small beside its diagonal entry is rounding error: its unknown is set to zero.
const PIVOT_FLOOR: f64 = 1e-15;

pub struct Band {
    /// The entries on each side of the diagonal.
    width: usize,
    /// Each row from its diagonal on, and then zeros, so that it can be read in whole vectors.
    upper: Vec<f64>,
}

pub struct BandFactor {
    /// The rows of `D L'`, with the reciprocal of each pivot on the diagonal.
    band: Band,
    /// For each row, the `width` entries of `L` before the diagonal.
    lower: Vec<f64>,
}

impl Band {
    pub fn new(rows: usize, width: usize) -> Result<Self> {
        Ok(Self { width, upper: memory::filled(0.0, rows * (width + 1 + LANES))? })
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        self.width + 1 + LANES
    }

    /// Adds to an entry with `row <= column`.
    #[inline(always)]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let stride = self.stride();
        self.upper[row * stride + column - row] += value;
    }

    pub fn factor(mut self) -> Result<BandFactor> {
        const W: usize = LANES;
        let (width, stride) = (self.width, self.stride());
        let mut lower = memory::filled(0.0, self.upper.len() / stride * width)?;
        vectorised!(for (row, shares) in lower.chunks_exact_mut(width).enumerate() {
            let (count, diagonal) = (row.min(width), self.upper[row * stride]);
            let (done, current) = self.upper[(row - count) * stride..].split_at_mut(count * stride);
            let shares = &mut shares[width - count..];
            for (k, (share, earlier)) in
                shares.iter_mut().zip(done.chunks_exact(stride)).enumerate()
            {
                *share = earlier[0] * earlier[count - k];
            }
            for (first, current) in (0..=width).step_by(W).zip(current.as_chunks_mut::<W>().0) {
                // The farthest rows end before this vector begins.
                let (skipped, mut sum) = ((count + first).saturating_sub(width), Simd(*current));
                let mut place = skipped * (stride - 1) + count + first;
                for &share in &shares[skipped..] {
                    sum -= Simd(*done[place..].first_chunk().expect("rows are padded")) * share;
                    place += stride - 1;
                }
                *current = sum.0;
            }
            current[0] = if current[0] > PIVOT_FLOOR * diagonal { current[0].recip() } else { 0.0 };
        });
        Ok(BandFactor { band: self, lower })
    }
}

impl BandFactor {
    /// Solves for eight right-hand sides in place.
    pub fn solve(&self, x: &mut [Lanes]) {
        let (width, rows) = (self.band.width, self.band.upper.chunks_exact(self.band.stride()));
        vectorised!({
            let start = x.iter().take_while(|&&value| value == Lanes::ZERO).count();
            for (row, shares) in self.lower.chunks_exact(width).enumerate().skip(start) {
                let count = row.min(width);
                let known = combine::<false>(&shares[width - count..], &x[row - count..row]);
                x[row] -= known;
            }
            for (row, entries) in rows.enumerate().rev() {
                let count = width.min(x.len() - 1 - row);
                let known = combine::<true>(&entries[1..][..count], &x[row + 1..][..count]);
                x[row] = (x[row] - known) * entries[0];
            }
        })
    }
}

/// A weighted sum, in two chains that do not wait for each other. The values that were found last
/// come last, so that the next row can start before this one ends.
#[inline(always)]
pub fn combine<const BACKWARD: bool>(weights: &[f64], values: &[Lanes]) -> Lanes {
    let ((weights, odd_weight), (values, odd_value)) =
        (weights.as_chunks::<2>(), values[..weights.len()].as_chunks::<2>());
    let mut sums = [Lanes::ZERO; 2];
    for k in 0..weights.len() {
        let k = if BACKWARD { weights.len() - 1 - k } else { k };
        sums = [sums[0] + values[k][0] * weights[k][0], sums[1] + values[k][1] * weights[k][1]];
    }
    if let ([weight], [value]) = (odd_weight, odd_value) {
        sums[0] += *value * *weight;
    }
    sums[0] + sums[1]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_undoes_a_plain_product() {
        let mut rng = fastrand::Rng::with_seed(2);
        for (rows, width) in [(0, 1), (1, 1), (5, 9), (40, 1), (40, 7), (40, 8), (40, 16), (90, 21)]
        {
            let mut band = Band::new(rows, width).unwrap();
            let x: Vec<Lanes> = (0..rows).map(|_| Simd([(); 8].map(|()| rng.f64()))).collect();
            let mut product = vec![Lanes::ZERO; rows];
            for row in 0..rows {
                for column in row..rows.min(row + width + 1) {
                    let entry = if row == column { 2.0 * width as f64 } else { -rng.f64() };
                    band.add(row, column, entry);
                    product[row] += x[column] * entry;
                    product[column] += x[row] * (f64::from(row != column) * entry);
                }
            }
            band.factor().unwrap().solve(&mut product);
            let errors = product.iter().zip(x).flat_map(|(&found, x)| (found - x).0);
            assert!(errors.into_iter().all(|error| error.abs() < 1e-13), "{rows} x {width}");
        }
    }
}
