//! The kernels of a box. A row is a pack of its even cells and a pack of its odd ones, so that no
//! cell of a pack depends on another. Its weights are three such pairs, which lead to the next cell,
//! the next row and the next plane. The last cell has no weight to a next, so lanes may go round.

use crate::multilevel::smoother::kernels::Kernels;
use crate::runtime::simd::{Halves, Pack, Real, vectorised};

pub struct Rows {
    /// The rows in a plane.
    pub plane: usize,
}

type Row<T> = [Pack<T>; 2];

#[inline(always)]
fn rows<P>(packs: &[P]) -> &[[P; 2]] {
    packs.as_chunks().0
}

#[inline(always)]
fn links<H>(weights: &[H]) -> &[[[H; 2]; 3]] {
    rows(weights).as_chunks().0
}

/// Adds to `$sum`, for its even and its odd cells in turn, a term of the weights and the number of
/// each row that comes before or after `$row` in the next plane and in its own.
macro_rules! add_over {
    ($sum:ident, $rows:ident, $links:ident, before $row:ident, |$w:ident, $other:ident, $half:ident| $term:expr) => {
        for (axis, stride) in [(2, $rows.plane), (1, 1)] {
            if let Some($other) = $row.checked_sub(stride) {
                for $half in 0..2 {
                    let $w = Pack::<T>::widen($links[$other][axis][$half]);
                    $sum[$half] += $term;
                }
            }
        }
    };
    ($sum:ident, $rows:ident, $links:ident, after $row:ident, |$w:ident, $other:ident, $half:ident| $term:expr) => {
        for (axis, $other) in [(2, $row + $rows.plane), (1, $row + 1)] {
            if $other < $links.len() {
                for $half in 0..2 {
                    let $w = Pack::<T>::widen($links[$row][axis][$half]);
                    $sum[$half] += $term;
                }
            }
        }
    };
}

#[inline(always)]
fn whole<T: Real>([even, odd]: [Halves<T>; 2]) -> Row<T> {
    [Pack::widen(even), Pack::widen(odd)]
}

/// What the even cells take in along a row, and what the odd ones do.
#[inline(always)]
fn along<T: Real>([to_odd, to_even]: Row<T>, [even, odd]: Row<T>) -> Row<T> {
    let (to_odd, to_even) = (to_odd * (even - odd), to_even * (odd - even.next()));
    [to_even.previous() - to_odd, to_odd - to_even]
}

/// Adds what enters a row from another.
#[inline(always)]
fn with_inflow<T: Real>(
    sum: Row<T>,
    weights: [Halves<T>; 2],
    other: Row<T>,
    here: Row<T>,
) -> Row<T> {
    let weights = whole::<T>(weights);
    [sum[0] + weights[0] * (other[0] - here[0]), sum[1] + weights[1] * (other[1] - here[1])]
}

impl Kernels for Rows {
    #[inline(never)]
    fn sum<T: Real>(&self, weights: &[Halves<T>], sums: &mut [Pack<T>]) {
        vectorised!({
            let links = links(weights);
            for (row, out) in sums.as_chunks_mut().0[..links.len()].iter_mut().enumerate() {
                let ([even, odd], [a, b]) = (whole::<T>(links[row][0]), *out);
                let mut sum = [a + (even + odd.previous()), b + (even + odd)];
                add_over!(sum, self, links, before row, |w, other, half| w);
                add_over!(sum, self, links, after row, |w, other, half| w);
                *out = sum;
            }
        })
    }

    #[inline(never)]
    fn factor<T: Real>(&self, weights: &[Halves<T>], pivots: &mut [Pack<T>]) {
        vectorised!({
            let links = links(weights);
            let pivots: &mut [Row<T>] = &mut pivots.as_chunks_mut().0[..links.len()];
            for row in 0..links.len() {
                let (mut taken, [to_odd, to_even]) = ([Pack::ZERO; 2], whole::<T>(links[row][0]));
                add_over!(taken, self, links, before row, |w, other, half| w * (w * pivots[other][half]));
                let even = (pivots[row][0] - taken[0]).reciprocal();
                let along = to_odd * (to_odd * even) + to_even * (to_even * even.next());
                pivots[row] = [even, (pivots[row][1] - (taken[1] + along)).reciprocal()];
            }
        })
    }

    #[inline(never)]
    fn defect<T: Real>(&self, weights: &[Halves<T>], [b, z]: [&[Pack<T>]; 2], x: &mut [Pack<T>]) {
        vectorised!({
            let links = links(weights);
            let (b, z) = (&rows(b)[..links.len()], &rows(z)[..links.len()]);
            for (row, x) in x.as_chunks_mut::<2>().0[..links.len()].iter_mut().enumerate() {
                let here = z[row];
                let mut sum = along(whole(links[row][0]), here);
                add_over!(sum, self, links, before row, |w, other, half| w * (z[other][half] - here[half]));
                add_over!(sum, self, links, after row, |w, other, half| w * (z[other][half] - here[half]));
                *x = [b[row][0] + x[0] + sum[0], b[row][1] + x[1] + sum[1]];
            }
        })
    }

    #[inline(never)]
    fn sweep<T: Real>(
        &self,
        weights: &[Halves<T>],
        [pivots, b]: [&[Pack<T>]; 2],
        (omega, _): (T, bool),
        [z, x]: [&mut [Pack<T>]; 2],
    ) {
        vectorised!({
            let links = links(weights);
            let pivots = &rows(pivots)[..links.len()];
            let z: &mut [Row<T>] = &mut z.as_chunks_mut().0[..links.len()];
            let x: &mut [Row<T>] = &mut x.as_chunks_mut().0[..links.len()];
            let (b, plane, omega) = (&rows(b)[..links.len()], self.plane, Pack::splat(omega));
            // What the last row hands on stays in registers.
            let mut handed = [Pack::ZERO; 2];
            for row in 0..links.len() {
                let (here, in_row) = (z[row], whole::<T>(links[row][0]));
                let mut sum = [b[row][0] + x[row][0], b[row][1] + x[row][1]];
                let to_row = whole::<T>(links[row][1]);
                if let Some(other) = row.checked_sub(plane) {
                    sum = with_inflow(sum, links[other][2], z[other], here);
                }
                if let Some(&other) = z.get(row + plane) {
                    sum = with_inflow(sum, links[row][2], other, here);
                }
                let (after, inflow) = (z[(row + 1).min(links.len() - 1)], along(in_row, here));
                let passed = [to_row[0] * (here[0] - after[0]), to_row[1] * (here[1] - after[1])];
                let sum = [sum[0] + inflow[0] - passed[0], sum[1] + inflow[1] - passed[1]];
                let even = (sum[0] + handed[0]) * pivots[row][0];
                let from_even = in_row[0] * even + in_row[1] * even.next();
                let odd = (sum[1] + from_even + handed[1]) * pivots[row][1];
                (x[row], z[row]) = ([even, odd], [here[0] + even, here[1] + odd]);
                handed = [passed[0] + to_row[0] * even, passed[1] + to_row[1] * odd];
            }
            let mut last = [Pack::ZERO; 2];
            for row in (0..links.len()).rev() {
                let ([to_odd, to_even], to_row) =
                    (whole::<T>(links[row][0]), whole::<T>(links[row][1]));
                let (forward, mut sum) = (x[row], [Pack::ZERO; 2]);
                if let Some(other) = x.get(row + plane) {
                    let to_plane = whole::<T>(links[row][2]);
                    sum = [to_plane[0] * other[0], to_plane[1] * other[1]];
                }
                let odd = forward[1] + (sum[1] + to_row[1] * last[1]) * pivots[row][1];
                let from_odd = to_odd * odd + (to_even * odd).previous();
                let sum = sum[0] + from_odd + to_row[0] * last[0];
                last = [forward[0] + sum * pivots[row][0], odd];
                x[row] = last;
                for half in 0..2 {
                    let rest = last[half] * omega - forward[half];
                    z[row][half] += rest;
                }
            }
        })
    }
}
