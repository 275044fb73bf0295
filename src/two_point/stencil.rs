//! The faces of a Cartesian grid in the host's order, a row of cells at a time.

use crate::iterate::scheme::Norms;
use crate::linalg::parallel::{Par, split};
use crate::linalg::simd::{self, vectorised};
use crate::linalg::vector::PIECE;
use crate::model::{Cartesian, Dims, in_series};

/// Rows are cut into runs of this length, which stay in the nearest cache.
const RUN: usize = 256;

/// Visits the inner faces across each axis in runs: the axis, the position of the cell on the high
/// side of the first, its number, and the values of the run.
#[inline(always)]
fn for_each_run(
    par: &Par,
    cells: Dims,
    faces: &mut [f64],
    visit: impl Fn(usize, [usize; 3], usize, &mut [f64]) + Sync,
) {
    let by_axis =
        cells.axes().zip(split(faces, cells.axes().map(|axis| cells.faces_across(axis).len())));
    let pieces = by_axis.flat_map(|(axis, faces)| {
        let row = cells.faces_across(axis).0[0];
        let length = row * PIECE.div_ceil(row);
        (0..).step_by(length).zip(faces.chunks_mut(length)).map(move |piece| (axis, piece))
    });
    par.for_each(pieces, |(axis, (first, faces))| {
        let (dims, nx) = (cells.faces_across(axis), cells.0[0]);
        vectorised!(for (first, row) in
            (first..).step_by(dims.0[0]).zip(faces.chunks_mut(dims.0[0]))
        {
            let [_, j, k] = dims.position(first);
            let is_rim = axis > 0 && [0, cells.0[axis]].contains(&[0, j, k][axis]);
            let inner = if is_rim { 0..0 } else { usize::from(axis == 0)..nx };
            row[..inner.start].fill(0.0);
            row[inner.end..].fill(0.0);
            for (i, run) in inner.clone().step_by(RUN).zip(row[inner].chunks_mut(RUN)) {
                visit(axis, [i, j, k], cells.low_face(axis, [i, j, k]), run);
            }
        })
    });
}

#[inline(never)]
pub fn weigh(par: &Par, grid: &Cartesian, of_cells: &[f64], of_faces: &[f64], weights: &mut [f64]) {
    let inverse: Vec<f64> = grid.widths[0].iter().map(|width| width.recip()).collect();
    for_each_run(
        par,
        grid.cells,
        weights,
        #[inline(always)]
        |axis, high, face, weights| {
            let (mut low, count) = (high, weights.len());
            low[axis] -= 1;
            // Permeability, mobility, and the shape as its part along the row and the rest.
            let side = |[i, j, k]: [usize; 3]| {
                let (cell, [dy, dz]) =
                    (grid.cells.index([i, j, k]), [grid.widths[1][j], grid.widths[2][k]]);
                let along = if axis == 0 { &inverse } else { &grid.widths[0] };
                let mobility =
                    of_cells.get(cell..).filter(|rest| !rest.is_empty()).unwrap_or(&[1.0; RUN]);
                let rest = 2.0 * [dy * dz, dz / dy, dy / dz][axis];
                (&grid.perm(axis)[cell..][..count], &mobility[..count], &along[i..][..count], rest)
            };
            let (low, high) = (side(low), side(high));
            for i in 0..count {
                let [a, b] = [low, high]
                    .map(|(perm, mobility, along, rest)| perm[i] * (along[i] * rest) * mobility[i]);
                weights[i] = in_series(a, b);
            }
            let of_faces = of_faces.get(face..).unwrap_or_default();
            weights
                .iter_mut()
                .zip(of_faces)
                .for_each(|(weight, mobility)| *weight *= mobility.abs());
        },
    );
}

#[inline(never)]
pub fn flux(
    par: &Par,
    cells: Dims,
    [weights, heads]: [&[f64]; 2],
    pressure: &[f64],
    flux: &mut [f64],
) {
    for_each_run(
        par,
        cells,
        flux,
        #[inline(always)]
        |axis, high, face, flux| {
            let (count, high) = (flux.len(), cells.index(high));
            let (from, to) =
                (&pressure[high - cells.stride(axis)..][..count], &pressure[high..][..count]);
            let (weights, heads) = (&weights[face..][..count], some_heads(heads, face, count));
            for i in 0..count {
                flux[i] = weights[i] * (from[i] - to[i] + heads[i]);
            }
        },
    );
}

#[inline(always)]
fn some_heads(heads: &[f64], first: usize, count: usize) -> &[f64] {
    if heads.is_empty() { &[0.0; RUN][..count] } else { &heads[first..][..count] }
}

/// Sets what enters each cell. Each face is met from both of its cells, which find the same flux.
#[inline(never)]
pub fn inflow(
    par: &Par,
    cells: Dims,
    [weights, heads]: [&[f64]; 2],
    pressure: &[f64],
    out: &mut [f64],
) -> Norms {
    let nx = cells.0[0];
    let length = nx * PIECE.div_ceil(nx);
    Norms::total(par.map((0..).step_by(length).zip(out.chunks_mut(length)), |(first, out)| {
        let (mut energy, mut squares) = ([0.0; RUN], [0.0; RUN]);
        vectorised!(for (first, row) in (first..).step_by(nx).zip(out.chunks_mut(nx)) {
            let [_, j, k] = cells.position(first);
            for (i, out) in (0..).step_by(RUN).zip(row.chunks_mut(RUN)) {
                let (cell, count) = (first + i, out.len());
                let (own, energy, squares) =
                    (&pressure[cell..][..count], &mut energy[..count], &mut squares[..count]);
                out.fill(0.0);
                for axis in cells.axes() {
                    let (face, stride) = (cells.low_face(axis, [i, j, k]), cells.stride(axis));
                    // Boundary faces have no weight, so any cell may stand for the one beyond.
                    let Some(before) = cell
                        .checked_sub(stride)
                        .filter(|_| cell + stride + count <= pressure.len())
                    else {
                        let norms = [&mut *energy, &mut *squares];
                        inflow_at_ends(
                            [face, cell, stride],
                            [weights, heads],
                            pressure,
                            out,
                            norms,
                        );
                        continue;
                    };
                    let (low, high) =
                        (&pressure[before..][..count], &pressure[cell + stride..][..count]);
                    let (low_weights, high_weights) =
                        (&weights[face..][..count], &weights[face + stride..][..count]);
                    let (low_heads, high_heads) =
                        (some_heads(heads, face, count), some_heads(heads, face + stride, count));
                    for i in 0..count {
                        let drop = low[i] - own[i] + low_heads[i];
                        let flux = low_weights[i] * drop;
                        out[i] += flux - high_weights[i] * (own[i] - high[i] + high_heads[i]);
                        energy[i] += flux * drop;
                        squares[i] += flux * flux;
                    }
                }
            }
        });
        Norms { energy: simd::sum(&energy), squares: simd::sum(&squares) }
    }))
}

/// The same along one axis where the cells beyond would lie outside the array.
fn inflow_at_ends(
    [face, cell, stride]: [usize; 3],
    [weights, heads]: [&[f64]; 2],
    pressure: &[f64],
    out: &mut [f64],
    [energy, squares]: [&mut [f64]; 2],
) {
    let at = |cell: usize| pressure.get(cell).copied().unwrap_or(0.0);
    let drop = |face: usize, high: usize| {
        at(high.wrapping_sub(stride)) - at(high) + heads.get(face).unwrap_or(&0.0)
    };
    for (i, out) in out.iter_mut().enumerate() {
        let (face, cell) = (face + i, cell + i);
        let flux = weights[face] * drop(face, cell);
        *out += flux - weights[face + stride] * drop(face + stride, cell + stride);
        energy[i] += flux * drop(face, cell);
        squares[i] += flux * flux;
    }
}
