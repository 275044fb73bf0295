//! Sums over the half-faces of each cell, weighted by their resistances in the rock.

use crate::linalg::vector::CHUNK;
use crate::model::{Cartesian, Model};
use crate::runtime::parallel::Par;

/// Adds `resistance * term(face)` to `sums[cell]`, for every face of every cell. The term must be
/// zero wherever the resistance is infinite.
pub fn add_over_halves(
    par: &Par,
    model: &Model,
    term: impl Fn(usize) -> f64 + Sync,
    sums: &mut [f64],
) {
    if let Some(grid) = model.grid() {
        let nx = grid.cells.0[0];
        let length = nx * CHUNK.div_ceil(nx);
        return par.for_each(
            (0..).step_by(length).zip(sums.chunks_mut(length)),
            |(first, sums)| {
                for (first, row) in (first..).step_by(nx).zip(sums.chunks_mut(nx)) {
                    add_over_row(grid, first, &term, row);
                }
            },
        );
    }
    let network = model.as_network().expect("it is no grid");
    for face in 0..network.face_count() {
        let term = term(face);
        for (end, resistance) in network.face(face).into_iter().zip(network.resistances(face)) {
            if let Some(cell) = end.filter(|_| term != 0.0) {
                sums[cell] += resistance * term;
            }
        }
    }
}

/// A cell's two halves along an axis have the same resistance.
#[inline(never)]
fn add_over_row(grid: &Cartesian, first: usize, term: impl Fn(usize) -> f64, sums: &mut [f64]) {
    let [_, j, k] = grid.cells.position(first);
    for axis in grid.cells.axes() {
        let (low, stride) = (grid.cells.low_face(axis, [0, j, k]), grid.cells.stride(axis));
        let width = |axis: usize| grid.widths[axis][[0, j, k][axis]];
        for (i, (sum, perm)) in sums.iter_mut().zip(&grid.perm(axis)[first..]).enumerate() {
            let terms = term(low + i) + term(low + i + stride);
            let [dx, dy, dz] = [grid.widths[0][i], width(1), width(2)];
            let (length, area) = [(dx, dy * dz), (dy, dz * dx), (dz, dx * dy)][axis];
            if terms != 0.0 {
                *sum += terms * (0.5 * length / (perm * area));
            }
        }
    }
}
