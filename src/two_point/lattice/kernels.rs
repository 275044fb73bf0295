//! The kernels of a box. A row is a pack of its even cells and a pack of its odd ones, so that no
//! cell of a pack depends on another. Its weights are three such pairs, which lead to the next cell,
//! the next row and the next plane.

use crate::linalg::pack::{LANES, Pack, Real, add, mul, next, previous, reciprocal, sub, zero};
use crate::linalg::simd::vectorised;
use crate::two_point::layout::Kernels;

pub struct Rows {
    /// The rows in a plane.
    pub plane: usize,
}

type Row<T> = [Pack<T>; 2];

#[inline(always)]
fn rows<T>(packs: &[Pack<T>]) -> &[Row<T>] {
    packs.as_chunks().0
}

#[inline(always)]
fn links<T>(weights: &[Pack<T>]) -> &[[Row<T>; 3]] {
    rows(weights).as_chunks().0
}

/// Adds to `$sum`, for its even and its odd cells in turn, a term of the weights and the number of
/// each row that comes before or after `$row` in the next plane and in its own.
macro_rules! add_over {
    ($sum:ident, $own:ident, $links:ident, before $row:ident, |$w:ident, $other:ident, $half:ident| $term:expr) => {
        for (axis, stride) in [(2, $own.plane), (1, 1)] {
            if let Some($other) = $row.checked_sub(stride) {
                for $half in 0..2 {
                    let $w = $links[$other][axis][$half];
                    $sum[$half] = add($sum[$half], $term);
                }
            }
        }
    };
    ($sum:ident, $own:ident, $links:ident, after $row:ident, |$w:ident, $other:ident, $half:ident| $term:expr) => {
        for (axis, $other) in [(2, $row + $own.plane), (1, $row + 1)] {
            if $other < $links.len() {
                for $half in 0..2 {
                    let $w = $links[$row][axis][$half];
                    $sum[$half] = add($sum[$half], $term);
                }
            }
        }
    };
}

impl Kernels for Rows {
    #[inline(never)]
    fn sum<T: Real>(&self, weights: &[Pack<T>], sums: &mut [Pack<T>]) {
        vectorised!({
            let links = links(weights);
            for (row, out) in sums.as_chunks_mut().0[..links.len()].iter_mut().enumerate() {
                let [even, odd] = links[row][0];
                let mut sum = [add(even, previous(odd)), add(even, odd)];
                add_over!(sum, self, links, before row, |w, other, half| w);
                add_over!(sum, self, links, after row, |w, other, half| w);
                *out = sum;
            }
        })
    }

    #[inline(never)]
    fn factor<T: Real>(&self, weights: &[Pack<T>], pivots: &mut [Pack<T>]) {
        vectorised!({
            let links = links(weights);
            let pivots: &mut [Row<T>] = &mut pivots.as_chunks_mut().0[..links.len()];
            for row in 0..links.len() {
                let (mut taken, [to_odd, to_even]) = ([zero(); 2], links[row][0]);
                add_over!(taken, self, links, before row, |w, other, half| mul(w, mul(w, pivots[other][half])));
                let even = reciprocal(sub(pivots[row][0], taken[0]));
                let along =
                    add(mul(to_odd, mul(to_odd, even)), mul(to_even, mul(to_even, next(even))));
                pivots[row] = [even, reciprocal(sub(pivots[row][1], add(taken[1], along)))];
            }
        })
    }

    #[inline(never)]
    fn later<T: Real>(&self, weights: &[Pack<T>], x: &[Pack<T>], out: &mut [Pack<T>]) {
        vectorised!({
            let links = links(weights);
            let x = &rows(x)[..links.len()];
            for (row, out) in out.as_chunks_mut().0[..links.len()].iter_mut().enumerate() {
                let ([to_odd, to_even], odd) = (links[row][0], x[row][1]);
                let mut sum = [add(mul(to_odd, odd), previous(mul(to_even, odd))), zero()];
                add_over!(sum, self, links, after row, |w, other, half| mul(w, x[other][half]));
                *out = sum;
            }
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
            let links = links(weights);
            let (pivots, z) = (&rows(pivots)[..links.len()], &rows(z)[..links.len()]);
            let sums: &mut [Row<T>] = &mut sums.as_chunks_mut().0[..links.len()];
            let x: &mut [Row<T>] = &mut x.as_chunks_mut().0[..links.len()];
            // What the last row hands on stays in registers.
            let mut handed = [zero(); 2];
            for row in 0..links.len() {
                let (mut sum, [[to_odd, to_even], to_row, _]) = (x[row], links[row]);
                if let Some(other) = row.checked_sub(self.plane) {
                    let (weights, beyond) = (links[other][2], x[other]);
                    sum = [
                        add(sum[0], mul(weights[0], beyond[0])),
                        add(sum[1], mul(weights[1], beyond[1])),
                    ];
                }
                let even = mul(add(sum[0], handed[0]), pivots[row][0]);
                let along = add(mul(to_odd, even), mul(to_even, next(even)));
                let odd = mul(add(add(sum[1], along), handed[1]), pivots[row][1]);
                (x[row], handed) = ([even, odd], [mul(to_row[0], even), mul(to_row[1], odd)]);
            }
            let mut last = [zero(); 2];
            for row in (0..links.len()).rev() {
                let ([[to_odd, to_even], to_row, to_plane], mut sum) = (links[row], [zero(); 2]);
                if let Some(other) = x.get(row + self.plane) {
                    sum = [mul(to_plane[0], other[0]), mul(to_plane[1], other[1])];
                }
                sum = [add(sum[0], mul(to_row[0], last[0])), add(sum[1], mul(to_row[1], last[1]))];
                let odd = add(sub(x[row][1], z[row][1]), mul(sum[1], pivots[row][1]));
                sum[0] = add(sum[0], add(mul(to_odd, odd), previous(mul(to_even, odd))));
                last = [add(sub(x[row][0], z[row][0]), mul(sum[0], pivots[row][0])), odd];
                x[row] = last;
                for half in 0..2 {
                    sums[row][half] = add(sums[row][half], mul(sum[half], [length; LANES]));
                }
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
        vectorised!({
            let links = links(weights);
            let count = links.len();
            let (b, ground, x) = (&rows(b)[..count], rows(ground), &rows(x)[..count]);
            for (row, out) in out.as_chunks_mut::<2>().0[..count].iter_mut().enumerate() {
                let (own @ [even, odd], [to_odd, to_even]) = (x[row], links[row][0]);
                let (to_odd, to_even) =
                    (mul(to_odd, sub(even, odd)), mul(to_even, sub(odd, next(even))));
                let mut sum = [sub(previous(to_even), to_odd), sub(to_odd, to_even)];
                add_over!(sum, self, links, before row, |w, other, half| mul(w, sub(x[other][half], own[half])));
                add_over!(sum, self, links, after row, |w, other, half| mul(w, sub(x[other][half], own[half])));
                if let Some(ground) = ground.get(row) {
                    sum = [sub(sum[0], mul(ground[0], even)), sub(sum[1], mul(ground[1], odd))];
                }
                *out = [add(b[row][0], sum[0]), add(b[row][1], sum[1])];
            }
        })
    }
}
