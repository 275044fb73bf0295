//! The kernels of a box. A row is a pack of its even cells and a pack of its odd ones, so that no
//! cell of a pack depends on another. Its weights are three such pairs, which lead to the next cell,
//! the next row and the next plane. The last cell has no weight to a next, so lanes may go round.

use crate::multilevel::smoother::layout::Kernels;
use crate::runtime::pack::{
    Halves, LANES, Pack, Real, add, mul, next, previous, reciprocal, sub, widen, zero,
};
use crate::runtime::simd::vectorised;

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
    ($sum:ident, $rows:ident, $links:ident, before $row:ident, |$w:ident, $other:ident, $half:ident| $term:expr) => {
        for (axis, stride) in [(2, $rows.plane), (1, 1)] {
            if let Some($other) = $row.checked_sub(stride) {
                for $half in 0..2 {
                    let $w = widen::<T>($links[$other][axis][$half]);
                    $sum[$half] = add($sum[$half], $term);
                }
            }
        }
    };
    ($sum:ident, $rows:ident, $links:ident, after $row:ident, |$w:ident, $other:ident, $half:ident| $term:expr) => {
        for (axis, $other) in [(2, $row + $rows.plane), (1, $row + 1)] {
            if $other < $links.len() {
                for $half in 0..2 {
                    let $w = widen::<T>($links[$row][axis][$half]);
                    $sum[$half] = add($sum[$half], $term);
                }
            }
        }
    };
}

#[inline(always)]
fn whole<T: Real>([even, odd]: Row<T::Half>) -> Row<T> {
    [widen(even), widen(odd)]
}

/// What the even cells take in along a row, and what the odd ones do.
#[inline(always)]
fn along<T: Real>([to_odd, to_even]: Row<T>, [even, odd]: Row<T>) -> Row<T> {
    let (to_odd, to_even) = (mul(to_odd, sub(even, odd)), mul(to_even, sub(odd, next(even))));
    [sub(previous(to_even), to_odd), sub(to_odd, to_even)]
}

/// Adds what enters a row from another.
#[inline(always)]
fn with_inflow<T: Real>(sum: Row<T>, weights: Row<T::Half>, other: Row<T>, here: Row<T>) -> Row<T> {
    let weights = whole::<T>(weights);
    [
        add(sum[0], mul(weights[0], sub(other[0], here[0]))),
        add(sum[1], mul(weights[1], sub(other[1], here[1]))),
    ]
}

impl Kernels for Rows {
    #[inline(never)]
    fn sum<T: Real>(&self, weights: &[Halves<T>], sums: &mut [Pack<T>]) {
        vectorised!({
            let links = links(weights);
            for (row, out) in sums.as_chunks_mut().0[..links.len()].iter_mut().enumerate() {
                let ([even, odd], [a, b]) = (whole::<T>(links[row][0]), *out);
                let mut sum = [add(a, add(even, previous(odd))), add(b, add(even, odd))];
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
                let (mut taken, [to_odd, to_even]) = ([zero(); 2], whole::<T>(links[row][0]));
                add_over!(taken, self, links, before row, |w, other, half| mul(w, mul(w, pivots[other][half])));
                let even = reciprocal(sub(pivots[row][0], taken[0]));
                let along =
                    add(mul(to_odd, mul(to_odd, even)), mul(to_even, mul(to_even, next(even))));
                pivots[row] = [even, reciprocal(sub(pivots[row][1], add(taken[1], along)))];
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
                add_over!(sum, self, links, before row, |w, other, half| mul(w, sub(z[other][half], here[half])));
                add_over!(sum, self, links, after row, |w, other, half| mul(w, sub(z[other][half], here[half])));
                *x = [add(add(b[row][0], x[0]), sum[0]), add(add(b[row][1], x[1]), sum[1])];
            }
        })
    }

    #[inline(never)]
    fn sweep<T: Real>(
        &self,
        weights: &[Halves<T>],
        [pivots, b]: [&[Pack<T>]; 2],
        (length, _): (T, bool),
        [z, x]: [&mut [Pack<T>]; 2],
    ) {
        vectorised!({
            let links = links(weights);
            let pivots = &rows(pivots)[..links.len()];
            let z: &mut [Row<T>] = &mut z.as_chunks_mut().0[..links.len()];
            let x: &mut [Row<T>] = &mut x.as_chunks_mut().0[..links.len()];
            let (b, plane, length) = (&rows(b)[..links.len()], self.plane, [length; LANES]);
            // What the last row hands on stays in registers.
            let mut handed = [zero(); 2];
            for row in 0..links.len() {
                let (here, in_row) = (z[row], whole::<T>(links[row][0]));
                let mut sum = [add(b[row][0], x[row][0]), add(b[row][1], x[row][1])];
                let to_row = whole::<T>(links[row][1]);
                if let Some(other) = row.checked_sub(plane) {
                    sum = with_inflow(sum, links[other][2], z[other], here);
                }
                if let Some(&other) = z.get(row + plane) {
                    sum = with_inflow(sum, links[row][2], other, here);
                }
                let (after, inflow) = (z[(row + 1).min(links.len() - 1)], along(in_row, here));
                let passed = [
                    mul(to_row[0], sub(here[0], after[0])),
                    mul(to_row[1], sub(here[1], after[1])),
                ];
                let sum = [
                    sub(add(sum[0], inflow[0]), passed[0]),
                    sub(add(sum[1], inflow[1]), passed[1]),
                ];
                let even = mul(add(sum[0], handed[0]), pivots[row][0]);
                let from_even = add(mul(in_row[0], even), mul(in_row[1], next(even)));
                let odd = mul(add(add(sum[1], from_even), handed[1]), pivots[row][1]);
                (x[row], z[row]) = ([even, odd], [add(here[0], even), add(here[1], odd)]);
                handed =
                    [add(passed[0], mul(to_row[0], even)), add(passed[1], mul(to_row[1], odd))];
            }
            let mut last = [zero(); 2];
            for row in (0..links.len()).rev() {
                let ([to_odd, to_even], to_row) =
                    (whole::<T>(links[row][0]), whole::<T>(links[row][1]));
                let (forward, mut sum) = (x[row], [zero(); 2]);
                if let Some(other) = x.get(row + plane) {
                    let to_plane = whole::<T>(links[row][2]);
                    sum = [mul(to_plane[0], other[0]), mul(to_plane[1], other[1])];
                }
                let odd =
                    add(forward[1], mul(add(sum[1], mul(to_row[1], last[1])), pivots[row][1]));
                let from_odd = add(mul(to_odd, odd), previous(mul(to_even, odd)));
                let sum = add(add(sum[0], from_odd), mul(to_row[0], last[0]));
                last = [add(forward[0], mul(sum, pivots[row][0])), odd];
                x[row] = last;
                for half in 0..2 {
                    let rest = sub(mul(last[half], length), forward[half]);
                    z[row][half] = add(z[row][half], rest);
                }
            }
        })
    }
}
