//! Multifrontal LU without pivoting, for a matrix whose pattern is symmetric: Duff and Reid, *The
//! multifrontal solution of unsymmetric sets of linear equations*, SIAM J. Sci. Stat. Comput. 5 (1984).
//!
//! Each separator of a nested dissection is a dense front. An unknown whose pivot vanishes depends
//! on the others, and is set to zero.

use super::dissection::Dissection;
use super::graph::Lists;
use super::sparsity::Sparsity;
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{self, vectorised};
use std::ops::Range;

/// A pivot this small beside its diagonal entry is rounding.
const PIVOT_FLOOR: f64 = 1e-15;
/// Fronts with fewer multiplications in and beneath them are not worth sharing among threads.
const SHARED_WORK: f64 = 3e5;
/// The rows that are eliminated side by side, so that the pivots' rows are fetched once for them all.
const PANEL: usize = 16;

pub struct Lu {
    root: Front,
    /// The unknown at each position of the elimination, and the position of each unknown.
    unknowns: Vec<u32>,
    positions: Vec<u32>,
    /// The solution by position, and scratch for a front.
    solution: Vec<f64>,
    gathered: Vec<f64>,
}

#[derive(Default)]
struct Front {
    /// The positions of its pivots, and the later ones that they are coupled to, in rising order.
    pivots: Range<usize>,
    boundary: Vec<u32>,
    children: Vec<Front>,
    /// Multiplications in it and beneath it.
    work: f64,
    /// The whole rows of the pivots, with the reciprocal of each pivot on the diagonal; and the
    /// multipliers in the rows of the boundary.
    upper: Vec<f64>,
    lower: Vec<f64>,
}

impl Lu {
    /// Plans the factor. The nodes of `graph` and its dissection stand for consecutive unknowns, from
    /// `first[node]` to `first[node + 1]`.
    pub fn new(graph: &Lists<u32>, first: &[u32], dissection: &Dissection) -> Result<Self> {
        fn number(part: &Dissection, first: &[u32], unknowns: &mut Vec<u32>) {
            part.parts.iter().for_each(|child| number(child, first, unknowns));
            for &node in &part.separator {
                unknowns.extend(first[node as usize]..first[node as usize + 1]);
            }
        }
        let size = first[graph.len()] as usize;
        let (mut unknowns, mut positions) = (memory::reserve(size)?, memory::filled(0, size)?);
        number(dissection, first, &mut unknowns);
        unknowns.iter().zip(0..).for_each(|(&unknown, k)| positions[unknown as usize] = k);
        let of_node = |node: u32| {
            &positions[first[node as usize] as usize..first[node as usize + 1] as usize]
        };
        let root = Front::new(dissection, graph, &of_node, 0)?;
        let (solution, gathered) = (memory::filled(0.0, size)?, memory::filled(0.0, size)?);
        Ok(Self { root, unknowns, positions, solution, gathered })
    }

    /// Multiplications in one factorisation.
    pub fn work(&self) -> f64 {
        self.root.work
    }

    pub fn factor(&mut self, par: &Par, sparsity: &Sparsity, values: &[f64]) -> Result<()> {
        let matrix =
            Matrix { sparsity, values, unknowns: &self.unknowns, positions: &self.positions };
        self.root.factor(par, &matrix).map(drop)
    }

    /// Sets `x` to the solution for `b`.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) {
        simd::gather(&self.unknowns, &mut self.solution, |unknown| b[unknown as usize]);
        self.root.forward(&mut self.solution);
        self.root.backward(&mut self.solution, &mut self.gathered);
        simd::gather(&self.positions, x, |position| self.solution[position as usize]);
    }
}

/// The matrix with its order of elimination.
struct Matrix<'a> {
    sparsity: &'a Sparsity,
    values: &'a [f64],
    unknowns: &'a [u32],
    positions: &'a [u32],
}

impl Front {
    /// The fronts of a part whose positions begin at `start`.
    fn new<'a>(
        part: &Dissection,
        graph: &Lists<u32>,
        of_node: &impl Fn(u32) -> &'a [u32],
        mut start: usize,
    ) -> Result<Self> {
        let mut children = memory::reserve(part.parts.len())?;
        for child in &part.parts {
            let child = Self::new(child, graph, of_node, start)?;
            start = child.pivots.end;
            children.push(child);
        }
        let end = start + part.separator.iter().map(|&node| of_node(node).len()).sum::<usize>();
        let coupled = part.separator.iter().flat_map(|&node| graph.row(node as usize));
        let inherited = children.iter().flat_map(|child| &child.boundary);
        let touched = coupled.flat_map(|&node| of_node(node)).chain(inherited).copied();
        let mut boundary = memory::collect(touched.filter(|&position| position as usize >= end))?;
        boundary.sort_unstable();
        boundary.dedup();
        boundary.shrink_to_fit();
        let (width, rest) = ((end - start) as f64, boundary.len() as f64);
        let beneath: f64 = children.iter().map(|child| child.work).sum();
        let work = beneath + width * (width * width / 3.0 + width * rest + rest * rest);
        Ok(Self { pivots: start..end, boundary, children, work, ..Self::default() })
    }

    fn side(&self) -> usize {
        self.pivots.len() + self.boundary.len()
    }

    /// The row or the column that a position has in this front.
    fn index(&self, position: u32) -> usize {
        if (position as usize) < self.pivots.end {
            return position as usize - self.pivots.start;
        }
        self.pivots.len() + self.boundary.partition_point(|&other| other < position)
    }

    /// Returns the rows of the boundary, which end in its Schur complement.
    fn factor(&mut self, par: &Par, matrix: &Matrix) -> Result<Vec<f64>> {
        let par = if self.work > SHARED_WORK { par } else { &Par::serial() };
        let updates = par.map(&mut self.children, |child| child.factor(&par.nested(), matrix));
        let (width, side) = (self.pivots.len(), self.side());
        let mut dense = self.assemble(matrix, updates)?;
        if side == 0 {
            return Ok(dense);
        }
        for first in (0..width).step_by(PANEL) {
            let (done, rest) = dense.split_at_mut(first * side);
            let end = width.min(first + PANEL);
            eliminate(&mut rest[..(end - first) * side], done, side, 0..first);
            for pivot in first..end {
                let (done, rest) = dense.split_at_mut(pivot * side);
                eliminate(&mut rest[..side], done, side, first..pivot);
                let unknown = matrix.unknowns[self.pivots.start + pivot] as usize;
                let floor = PIVOT_FLOOR * matrix.values[matrix.sparsity.diagonal(unknown)].abs();
                let is_sound = rest[pivot].abs() > floor && rest[pivot].is_normal();
                rest[pivot] = if is_sound { rest[pivot].recip() } else { 0.0 };
            }
        }
        let (upper, rest) = dense.split_at_mut(width * side);
        par.for_each(rest.chunks_mut(PANEL * side), |rows| eliminate(rows, upper, side, 0..width));
        memory::resize(&mut self.upper, upper.len(), 0.0)?;
        memory::resize(&mut self.lower, width * (side - width), 0.0)?;
        self.upper.copy_from_slice(upper);
        for (multipliers, row) in self.lower.chunks_mut(width.max(1)).zip(rest.chunks(side)) {
            multipliers.copy_from_slice(&row[..width]);
        }
        dense.drain(..width * side);
        Ok(dense)
    }

    /// The dense front, by rows: the entries of the pivots, and the children's Schur complements.
    fn assemble(&self, matrix: &Matrix, updates: Vec<Result<Vec<f64>>>) -> Result<Vec<f64>> {
        let (Matrix { sparsity, values, unknowns, positions }, side) = (matrix, self.side());
        let mut dense = memory::filled(0.0, side * side)?;
        for (i, &unknown) in unknowns[self.pivots.clone()].iter().enumerate() {
            for (slot, column) in sparsity.entries(sparsity.row(unknown as usize)) {
                if positions[column] as usize >= self.pivots.start {
                    let j = self.index(positions[column]);
                    dense[i * side + j] = values[slot];
                    if j >= self.pivots.len() {
                        dense[j * side + i] = values[sparsity.slot(column, unknown as usize)];
                    }
                }
            }
        }
        for (child, update) in self.children.iter().zip(updates) {
            let indices = memory::collect(child.boundary.iter().map(|&k| self.index(k)))?;
            for (&i, row) in indices.iter().zip(update?.chunks(child.side().max(1))) {
                let (target, source) = (&mut dense[i * side..][..side], &row[child.pivots.len()..]);
                indices.iter().zip(source).for_each(|(&j, value)| target[j] += value);
            }
        }
        Ok(dense)
    }

    fn forward(&self, x: &mut [f64]) {
        self.children.iter().for_each(|child| child.forward(x));
        let (width, side) = (self.pivots.len(), self.side());
        let (local, later) = x[self.pivots.start..].split_at_mut(width);
        vectorised!({
            for k in 0..width {
                local[k] -= simd::dot(&self.upper[k * side..][..k], &local[..k]);
            }
            for (&position, row) in self.boundary.iter().zip(self.lower.chunks(width.max(1))) {
                later[position as usize - self.pivots.end] -= simd::dot(row, local);
            }
        })
    }

    fn backward(&self, x: &mut [f64], gathered: &mut [f64]) {
        let (width, side) = (self.pivots.len(), self.side());
        simd::gather(&self.boundary, &mut gathered[width..], |position| x[position as usize]);
        vectorised!(for k in (0..width).rev() {
            let row = &self.upper[k * side..][..side];
            let known = simd::dot(&row[k + 1..], &gathered[k + 1..side]);
            gathered[k] = row[k] * (x[self.pivots.start + k] - known);
        });
        x[self.pivots.clone()].copy_from_slice(&gathered[..width]);
        self.children.iter().for_each(|child| child.backward(x, gathered));
    }
}

/// Eliminates some pivots, whose rows are in `upper`, from some later rows, and leaves the
/// multipliers in their place. Four pivots share a pass over a row.
#[inline(never)]
fn eliminate(rows: &mut [f64], upper: &[f64], side: usize, pivots: Range<usize>) {
    vectorised!(move {
        for first in pivots.clone().step_by(4) {
            let end = pivots.end.min(first + 4);
            let of_pivot = |k: usize| &upper[(first + k).min(end - 1) * side..][end..side];
            let (a, b, c, d) = (of_pivot(0), of_pivot(1), of_pivot(2), of_pivot(3));
            for row in rows.chunks_exact_mut(side) {
                let mut by = [0.0; 4];
                for k in first..end {
                    let earlier = (first..k).map(|j| by[j - first] * upper[j * side + k]);
                    row[k] = (row[k] - earlier.sum::<f64>()) * upper[k * side + k];
                    by[k - first] = row[k];
                }
                for ((((value, a), b), c), d) in row[end..].iter_mut().zip(a).zip(b).zip(c).zip(d) {
                    *value -= (by[0] * a + by[1] * b) + (by[2] * c + by[3] * d);
                }
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dissection::dissect;

    #[test]
    fn it_inverts_an_unsymmetric_matrix_in_two_parts() -> Result<()> {
        let (par, mut rng, nodes) = (Par::serial(), fastrand::Rng::with_seed(1), 300_u32);
        let touches = |a: u32, b: u32| [1, 13].contains(&a.abs_diff(b)) && (a < 280) == (b < 280);
        let (mut graph, mut rows, mut first) = (Lists::default(), Lists::default(), vec![0]);
        (0..nodes).for_each(|node| first.push(first[node as usize] + rng.u32(1..7)));
        let unknowns = |node: u32| first[node as usize]..first[node as usize + 1];
        for node in 0..nodes {
            graph.push((0..nodes).filter(|&other| touches(node, other)))?;
            let coupled = (0..nodes).filter(|&other| other == node || touches(node, other));
            unknowns(node).try_for_each(|_| rows.push(coupled.clone().flat_map(unknowns)))?;
        }
        let sparsity = Sparsity::new(&par, rows)?;
        let mut values = sparsity.map(&par, |row, column| 9.0 * f64::from(row == column))?;
        values.iter_mut().for_each(|value| *value += rng.f64() - 0.7);
        let expected: Vec<f64> = (0..sparsity.size()).map(|_| rng.f64()).collect();
        let (mut b, mut x) = (expected.clone(), vec![0.0; expected.len()]);
        sparsity.multiply(&par, &values, &expected, &mut b);
        let mut lu = Lu::new(&graph, &first, &dissect(&par, &graph, &[])?)?;
        lu.factor(&par, &sparsity, &values)?;
        lu.solve(&b, &mut x);
        assert!(x.iter().zip(&expected).all(|(x, expected)| (x - expected).abs() < 1e-12));
        Ok(())
    }
}
