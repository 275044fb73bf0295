//! The faces of a Cartesian grid in the host's order, a row of cells at a time.

use crate::flux::Norms;
use crate::linalg::vector::{self, CHUNK};
use crate::model::{Cartesian, Dims, in_series};
use crate::runtime::parallel::{Par, ranges};
use crate::runtime::simd::{Quad, Simd, vectorised};
use crate::solve::scheme::Products;
use std::ops::{Add, Mul, Range, Sub};

/// Rows are cut into runs of this length, which stay in the nearest cache.
const RUN: usize = 256;

/// Of the faces from `first` on, clears those on the boundary and visits the others in runs: the
/// axis, the position of the cell on the high side of the first, its number, and the values of the run.
#[inline(always)]
fn for_each_run(
    cells: Dims,
    mut first: usize,
    mut faces: &mut [f64],
    visit: impl Fn(usize, [usize; 3], usize, &mut [f64]),
) {
    for axis in cells.axes() {
        let (dims, lowest) = (cells.faces_across(axis), cells.low_face(axis, [0; 3]));
        while first < lowest + dims.len() && !faces.is_empty() {
            let [i, j, k] = dims.position(first - lowest);
            let length = faces.len().min(dims.0[0] - i).min(RUN);
            let run = faces.split_off_mut(..length).expect("it is no longer than they are");
            let is_rim = axis > 0 && [0, cells.0[axis]].contains(&[0, j, k][axis]);
            let start = usize::from(axis == 0 && i == 0);
            let end = if is_rim { 0 } else { length.min(cells.0[0] - i) };
            if start > 0 {
                run[0] = 0.0;
            }
            run[end..].iter_mut().for_each(|rim| *rim = 0.0);
            if start < end {
                visit(axis, [i + start, j, k], first + start, &mut run[start..end]);
            }
            first += length;
        }
    }
}

/// Sets the transmissibilities of the faces from `first` on. The mobility may be empty.
#[inline(never)]
pub fn weigh(grid: &Cartesian, mobility: &[f64], first: usize, weights: &mut [f64]) {
    /// Of a run of cells: permeability, mobility, and the shape as its part along the row and the rest.
    #[inline(always)]
    fn side<'a>(
        grid: &'a Cartesian,
        mobility: &'a [f64],
        axis: usize,
        [i, j, k]: [usize; 3],
        count: usize,
    ) -> ([&'a [f64]; 3], f64) {
        let (cell, [dy, dz]) =
            (grid.cells.index([i, j, k]), [grid.widths[1][j], grid.widths[2][k]]);
        let along = if axis == 0 { &grid.inverse_widths } else { &grid.widths[0] };
        let mobility = if mobility.is_empty() { &[1.0; RUN] } else { &mobility[cell..] };
        let rest = match axis {
            0 => dy * dz,
            1 => dz / dy,
            _ => dy / dz,
        };
        ([&grid.perm(axis)[cell..][..count], &mobility[..count], &along[i..][..count]], 2.0 * rest)
    }
    vectorised!(for_each_run(
        grid.cells,
        first,
        weights,
        #[inline(always)]
        |axis, high, _, weights| {
            let (mut low, count) = (high, weights.len());
            low[axis] -= 1;
            let (low, high) =
                (side(grid, mobility, axis, low, count), side(grid, mobility, axis, high, count));
            let half = |([perm, mobility, along], rest): ([&[f64]; 3], f64), i: usize| {
                perm[i] * (along[i] * rest) * mobility[i]
            };
            for (i, weight) in weights.iter_mut().enumerate() {
                *weight = in_series(half(low, i), half(high, i));
            }
        }
    ));
}

/// Sets the flux through the faces from `first` on.
#[inline(never)]
pub fn flux(
    cells: Dims,
    [weights, heads]: [&[f64]; 2],
    pressure: &[f64],
    first: usize,
    flux: &mut [f64],
) {
    vectorised!(for_each_run(
        cells,
        first,
        flux,
        #[inline(always)]
        |axis, high, face, flux| {
            let (count, high) = (flux.len(), cells.index(high));
            let (from, to) =
                (&pressure[high - cells.stride(axis)..][..count], &pressure[high..][..count]);
            let (weights, heads) = (&weights[face..][..count], or_zeros(heads, face, count));
            let through = |i: usize| weights[i] * (from[i] - to[i] + heads[i]);
            let (quads, rest) = flux.as_chunks_mut();
            let tail = 4 * quads.len();
            for (q, flux) in quads.iter_mut().enumerate() {
                *flux = (quad(weights, q) * (quad(from, q) - quad(to, q) + quad(heads, q))).0;
            }
            (tail..).zip(rest).for_each(|(i, flux)| *flux = through(i));
        },
    ));
}

#[inline(always)]
fn or_zeros(values: &[f64], first: usize, count: usize) -> &[f64] {
    if first < values.len() { &values[first..][..count] } else { &[0.0; RUN][..count] }
}

#[inline(always)]
fn quad(values: &[f64], index: usize) -> Quad {
    Simd(values.as_chunks().0[index])
}

/// One value, or four.
trait Value: Copy + Default + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {}
impl Value for f64 {}
impl Value for Quad {}

/// The faces on one side of a run of cells, and the pressures beyond them.
#[derive(Clone, Copy, Default)]
struct Side<'a> {
    weights: &'a [f64],
    heads: &'a [f64],
    beyond: usize,
}

/// Cuts some cells into runs, each with its low and its high side along each axis. Boundary faces
/// have no weight, so any cell may stand for the one beyond.
#[inline(always)]
fn for_each_row<'a>(
    cells: Dims,
    [weights, heads]: [&'a [f64]; 2],
    Range { start: mut cell, end }: Range<usize>,
    mut visit: impl FnMut(usize, usize, [[Side<'a>; 2]; 3]),
) {
    while cell < end {
        let position = cells.position(cell);
        // The very first and the very last cell lack a neighbour that the rest of their row has.
        let most = if cell == 0 { 1 } else { (cells.len() - cell - 1).clamp(1, RUN) };
        let count = most.min(cells.0[0] - position[0]).min(end - cell);
        let mut sides = [[Side::default(); 2]; 3];
        for (axis, sides) in sides.iter_mut().enumerate() {
            let (face, stride) = (cells.low_face(axis, position), cells.stride(axis));
            let side = |face: usize, beyond: Option<usize>| Side {
                weights: or_zeros(weights, face, count),
                heads: or_zeros(heads, face, count),
                beyond: beyond.filter(|beyond| beyond + count <= cells.len()).unwrap_or(cell),
            };
            *sides =
                [side(face, cell.checked_sub(stride)), side(face + stride, Some(cell + stride))];
        }
        visit(cell, count, sides);
        cell += count;
    }
}

/// Sets what enters each cell. Each face is met from both of its cells, which find the same flux.
#[inline(never)]
pub fn inflow<const HEADS: bool>(
    par: &Par,
    cells: Dims,
    faces: [&[f64]; 2],
    pressure: &[f64],
    out: &mut [f64],
) -> Norms {
    #[inline(always)]
    fn of_cells<const HEADS: bool, V: Value>(
        sides: &[[Side; 2]; 3],
        (values, beyond): (&[f64], &[[&[f64]; 2]; 3]),
        at: impl Fn(&[f64]) -> V,
        [energy, squares]: &mut [V; 2],
    ) -> V {
        let (values, mut sum) = (at(values), V::default());
        for ([low, high], [before, after]) in sides.iter().zip(beyond) {
            let (mut drop, mut next) = (at(before) - values, values - at(after));
            if HEADS {
                (drop, next) = (drop + at(low.heads), next + at(high.heads));
            }
            let flux = at(low.weights) * drop;
            sum = sum + (flux - at(high.weights) * next);
            (*energy, *squares) = (*energy + flux * drop, *squares + flux * flux);
        }
        sum
    }
    Norms::total(par.map(vector::chunks(out), |(first, out)| {
        vectorised!({
            let (mut of_quads, mut of_rest) = ([Quad::ZERO; 2], [0.0; 2]);
            for_each_row(
                cells,
                faces,
                first..first + out.len(),
                #[inline(always)]
                |cell, count, sides| {
                    let run = |first: usize| &pressure[first..][..count];
                    let both =
                        |axis: usize| [run(sides[axis][0].beyond), run(sides[axis][1].beyond)];
                    let pressures = (run(cell), &[both(0), both(1), both(2)]);
                    let (quads, rest) = out[cell - first..][..count].as_chunks_mut();
                    for (q, out) in quads.iter_mut().enumerate() {
                        *out = of_cells::<HEADS, _>(
                            &sides,
                            pressures,
                            |values| quad(values, q),
                            &mut of_quads,
                        )
                        .0;
                    }
                    for (i, out) in (count / 4 * 4..).zip(rest) {
                        *out = of_cells::<HEADS, _>(
                            &sides,
                            pressures,
                            |values| values[i],
                            &mut of_rest,
                        );
                    }
                },
            );
            Norms {
                energy: of_quads[0].total() + of_rest[0],
                squares: of_quads[1].total() + of_rest[1],
            }
        })
    }))
}

#[inline(never)]
pub fn products(par: &Par, cells: Dims, faces: [&[f64]; 2], pressures: [&[f64]; 2]) -> Products {
    #[inline(always)]
    fn add<V: Value>(low: &Side, runs: [&[f64]; 4], at: impl Fn(&[f64]) -> V, sums: &mut [V; 3]) {
        let (drop, other) = (at(runs[0]) - at(runs[1]), at(runs[2]) - at(runs[3]) + at(low.heads));
        let flux = at(low.weights) * drop;
        *sums = [sums[0] + flux * drop, sums[1] + flux * flux, sums[2] + flux * other];
    }
    Products::total(par.map(ranges(cells.len(), CHUNK), |chunk| {
        vectorised!({
            let (mut of_quads, mut of_rest) = ([Quad::ZERO; 3], [0.0; 3]);
            for_each_row(
                cells,
                faces,
                chunk,
                #[inline(always)]
                |cell, count, sides| {
                    for [low, _] in &sides {
                        let run = |k: usize, first: usize| &pressures[k][first..][..count];
                        let runs =
                            [run(0, low.beyond), run(0, cell), run(1, low.beyond), run(1, cell)];
                        for q in 0..count / 4 {
                            add(low, runs, |values| quad(values, q), &mut of_quads);
                        }
                        for i in count / 4 * 4..count {
                            add(low, runs, |values| values[i], &mut of_rest);
                        }
                    }
                },
            );
            let [a, b, c] = of_quads;
            [a.total() + of_rest[0], b.total() + of_rest[1], c.total() + of_rest[2]]
        })
    }))
}
