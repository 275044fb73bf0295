//! The lowest modes of `A u = lambda M u` after the constant, by subspace iteration.
//!
//! A whole subspace, unlike a Krylov sequence, finds every copy of a repeated eigenvalue: uniform
//! rock and separate channels both give those.

use super::envelope::Factor;
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::simd::{LANES, Lanes, Simd, vectorised};
use nalgebra::DMatrix;

const MAX_ITERATIONS: usize = 16;
/// With two, SPE10 with holes and faults took 2.6 iterations a step. With three it takes the 1.8 of
/// converged modes.
const ROUGH_STEPS: usize = 3;
/// The relative change of the eigenvalues at which the modes count as found.
const SETTLED: f64 = 0.01;
/// Directions with a smaller share of the subspace's energy are dependent on the others.
const RANK_FLOOR: f64 = 1e-11;

/// Columns in groups of eight, each group a list of rows.
pub type Columns = Vec<Vec<Lanes>>;

/// Eigenvalues in rising order, with their vectors.
pub struct Modes {
    pub values: Vec<f64>,
    pub vectors: Columns,
}

/// `shifted` factors `A + shift M`, where `A` is zero on the constant; `mass` sets its second
/// argument to `M` times its first. At least `wanted` modes are accurate, unless the matrices have
/// fewer. If `is_rough`, a few steps and one Rayleigh-Ritz projection give modes that are good enough
/// to precondition with.
pub fn lowest_modes(
    shifted: &Factor,
    shift: f64,
    mass: impl Fn(&[Lanes], &mut [Lanes]),
    wanted: usize,
    is_rough: bool,
) -> Result<Modes> {
    let size = shifted.len();
    let mut weights = memory::filled(Lanes::ZERO, size)?;
    mass(&memory::filled(Lanes::splat(1.0), size)?, &mut weights);
    let total: f64 = weights.iter().map(|weight| weight[0]).sum();
    if wanted == 0 || size < 2 || total <= 0.0 {
        return Ok(Modes { values: Vec::new(), vectors: Vec::new() });
    }
    weights.iter_mut().for_each(|weight| *weight = *weight * total.recip());
    let centre = |group: &mut [Lanes]| {
        let mean = group.iter().zip(&weights).fold(Lanes::ZERO, |sum, (&x, &w)| sum + x * w);
        group.iter_mut().for_each(|x| *x -= mean);
    };
    let groups = (wanted + 2 + wanted / 4).div_ceil(LANES);
    let zeros = || (0..groups).map(|_| memory::filled(Lanes::ZERO, size)).collect::<Result<_>>();
    let [mut loads, mut trial, mut weighted]: [Columns; 3] = [zeros()?, zeros()?, zeros()?];
    for (group, (start, load)) in trial.iter_mut().zip(&mut loads).enumerate() {
        fill_with_noise(group, &weights, start);
        centre(start);
        mass(start, load);
    }
    let mut last: Vec<f64> = Vec::new();
    for iteration in 1.. {
        trial.truncate(loads.len());
        weighted.truncate(loads.len());
        for ((trial, weighted), load) in trial.iter_mut().zip(&mut weighted).zip(&mut loads) {
            for step in 0..if is_rough { ROUGH_STEPS } else { 1 } {
                if step > 0 {
                    std::mem::swap(load, weighted);
                }
                trial.copy_from_slice(load);
                shifted.solve(trial);
                centre(trial);
                mass(trial, weighted);
            }
        }
        let (values, rotation) = ritz_pairs(gram(&trial, &loads), gram(&trial, &weighted));
        let mut changes = values.iter().zip(&last).take(wanted);
        let settled = iteration > 2 && changes.all(|(new, old)| (old - new).abs() <= SETTLED * new);
        if is_rough || settled || values.is_empty() || iteration == MAX_ITERATIONS {
            last = values.iter().take(size - 1).map(|value| value - shift).collect();
            rotate(&trial, &rotation, &mut loads);
            break;
        }
        rotate(&weighted, &rotation, &mut loads);
        last = values;
    }
    Ok(Modes { values: last, vectors: loads })
}

/// Repeatable noise with the same mass at every unknown, so that no mode starts out hidden.
fn fill_with_noise(group: usize, weights: &[Lanes], out: &mut [Lanes]) {
    let mut state = group as u64;
    let mut next = |_| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        f64::from((state >> 32) as i32) / f64::from(i32::MAX)
    };
    let scale = |weight: f64| if weight > 0.0 { weight.sqrt().recip() } else { 0.0 };
    for (out, weight) in out.iter_mut().zip(weights) {
        *out = Simd(std::array::from_fn(&mut next)) * scale(weight[0]);
    }
}

/// The symmetric matrix `left' right`.
fn gram(left: &Columns, right: &Columns) -> DMatrix<f64> {
    const W: usize = LANES;
    let mut product = DMatrix::zeros(W * left.len(), W * left.len());
    for (i, left) in left.iter().enumerate() {
        for (j, right) in right.iter().enumerate().take(i + 1) {
            let mut sums = [Lanes::ZERO; W];
            vectorised!(for (left, &right) in left.iter().zip(right) {
                for k in 0..W {
                    sums[k] += right * left[k];
                }
            });
            for (k, l) in (0..W * W).map(|entry| (entry / W, entry % W)) {
                product[(W * i + k, W * j + l)] = sums[k][l];
            }
        }
    }
    product.fill_upper_triangle_with_lower_triangle();
    product
}

/// Sets `out` to `columns * rotation`, padded with zero columns to whole groups. It may lose groups.
fn rotate(columns: &Columns, rotation: &DMatrix<f64>, out: &mut Columns) {
    const W: usize = LANES;
    let entry = |row: usize, column: usize| rotation.get((row, column)).copied().unwrap_or(0.0);
    out.truncate(rotation.ncols().div_ceil(W));
    for (j, result) in out.iter_mut().enumerate() {
        result.fill(Lanes::ZERO);
        for (i, group) in columns.iter().enumerate() {
            let factors: [Lanes; W] =
                std::array::from_fn(|k| Simd(std::array::from_fn(|l| entry(W * i + k, W * j + l))));
            vectorised!(for (sum, row) in result.iter_mut().zip(group) {
                *sum = (0..W).fold(*sum, |sum, k| sum + factors[k] * row[k]);
            });
        }
    }
}

/// Solves `stiffness c = value mass c` on the independent directions, lowest value first.
fn ritz_pairs(stiffness: DMatrix<f64>, mass: DMatrix<f64>) -> (Vec<f64>, DMatrix<f64>) {
    let directions = orthonormal_directions(stiffness);
    let (reciprocals, rotation) = falling_eigenpairs(directions.tr_mul(&mass) * &directions);
    (reciprocals.iter().map(|value| value.recip()).collect(), directions * rotation)
}

/// Columns `Q` with `Q' gram Q = I`, by Gram-Schmidt with pivoting. Dependent ones are left out.
fn orthonormal_directions(mut gram: DMatrix<f64>) -> DMatrix<f64> {
    let (size, diagonal, mut kept) = (gram.nrows(), gram.diagonal(), Vec::new());
    let mut directions = DMatrix::identity(size, size);
    let left = |gram: &DMatrix<f64>, k: usize| {
        if diagonal[k] > 0.0 { gram[(k, k)] / diagonal[k] } else { 0.0 }
    };
    let mut open: Vec<usize> = (0..size).collect();
    while let Some(best) =
        (0..open.len()).max_by(|&a, &b| left(&gram, open[a]).total_cmp(&left(&gram, open[b])))
    {
        let pivot = open.swap_remove(best);
        if left(&gram, pivot) <= RANK_FLOOR {
            break;
        }
        for &other in &open {
            let share = gram[(pivot, other)] / gram[(pivot, pivot)];
            for row in 0..size {
                directions[(row, other)] -= share * directions[(row, pivot)];
            }
            open.iter().for_each(|&row| gram[(row, other)] -= share * gram[(row, pivot)]);
        }
        directions.column_mut(pivot).unscale_mut(gram[(pivot, pivot)].sqrt());
        kept.push(pivot);
    }
    directions.select_columns(&kept)
}

/// The eigenpairs of a semidefinite matrix above the rank floor, largest first. Jacobi's rotations
/// stay accurate on nearly diagonal matrices, which these become, and finish them in a sweep or two.
fn falling_eigenpairs(mut matrix: DMatrix<f64>) -> (Vec<f64>, DMatrix<f64>) {
    let size = matrix.nrows();
    let mut vectors = DMatrix::identity(size, size);
    for _ in 0..30 {
        let mut is_diagonal = true;
        for (p, q) in (0..size).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let (a, b, off) = (matrix[(p, p)], matrix[(q, q)], matrix[(p, q)]);
            if off * off <= 1e-20 * (a * b).abs() {
                continue;
            }
            is_diagonal = false;
            let ratio = (b - a) / (2.0 * off);
            let tangent = ratio.signum() / (ratio.abs() + (1.0 + ratio * ratio).sqrt());
            let cosine = (1.0 + tangent * tangent).sqrt().recip();
            for target in [&mut matrix, &mut vectors] {
                let (low, high) = target.as_mut_slice().split_at_mut(q * size);
                for (x, y) in low[p * size..][..size].iter_mut().zip(high) {
                    (*x, *y) = (cosine * (*x - tangent * *y), cosine * (*y + tangent * *x));
                }
            }
            for k in 0..size {
                (matrix[(p, k)], matrix[(q, k)]) = (matrix[(k, p)], matrix[(k, q)]);
            }
            (matrix[(p, p)], matrix[(q, q)]) = (a - tangent * off, b + tangent * off);
            (matrix[(p, q)], matrix[(q, p)]) = (0.0, 0.0);
        }
        if is_diagonal {
            break;
        }
    }
    let values = matrix.diagonal();
    let floor = RANK_FLOOR * values.iter().copied().fold(0.0, f64::max);
    let mut order: Vec<usize> = (0..size).filter(|&k| values[k] > floor).collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    (order.iter().map(|&k| values[k]).collect(), vectors.select_columns(&order))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::envelope::Envelope;
    use std::f64::consts::PI;

    #[test]
    fn a_square_grid_has_its_analytic_modes_with_their_repeats() {
        let (side, shift) = (9, 1e-3);
        let mut matrix =
            Envelope::new((0..side * side).map(|row: usize| row.saturating_sub(side))).unwrap();
        for row in 0..side * side {
            matrix.add(row, row, shift);
            let west = (row % side > 0).then(|| row - 1);
            for other in west.into_iter().chain(row.checked_sub(side)) {
                matrix.add(row, row, 1.0);
                matrix.add(other, other, 1.0);
                matrix.add(row, other, -1.0);
            }
        }
        let modes =
            lowest_modes(&matrix.factor(), shift, |x, out| out.copy_from_slice(x), 5, false)
                .unwrap();
        let wave = |k: f64| 2.0 - 2.0 * (k * PI / side as f64).cos();
        let exact = [wave(1.0), wave(1.0), 2.0 * wave(1.0), wave(2.0), wave(2.0)];
        for (k, exact) in exact.into_iter().enumerate() {
            assert!((modes.values[k] / exact - 1.0).abs() < 0.01, "{:?}", modes.values);
        }
    }
}
