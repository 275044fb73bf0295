//! Flexible conjugate gradients on the coarse system, deflated by the essential functions.
//!
//! Products wait on memory. So a step takes one with the whole matrix, and completes its image with
//! the columns of the essential functions, which are kept apart.

use crate::error::Result;
use crate::krylov::fcg::Fcg;
use crate::krylov::{Operator, Preconditioner, StopReason};
use crate::linalg::bsr::{Block, BsrMatrix, ROWS};
use crate::linalg::graph::Lists;
use crate::linalg::vector;
use crate::multilevel::params::{FIXED_ROUNDS, MAX_COARSE_ITERATIONS};
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges, split};
use crate::runtime::simd::{Quad, Simd, vectorised};

pub struct Inner {
    /// The factors of the diagonal blocks.
    diagonal: Vec<Block>,
    essential: Columns,
    fcg: Fcg,
    /// What the Jacobi step leaves of the residual, and the correction for that.
    defect: Vec<f64>,
    correction: Vec<f64>,
}

/// The columns of the essential functions, row by row.
struct Columns {
    unknowns: Lists<u32>,
    values: Vec<Quad>,
}

impl Columns {
    fn new(matrix: &BsrMatrix, essential: &[u8]) -> Result<Self> {
        let unknowns = Lists::group(matrix.len(), || {
            let block_rows = (0..matrix.len())
                .flat_map(|row| matrix.row(row).map(move |(column, _)| (row, column)));
            block_rows.flat_map(|(row, block_row)| {
                (0..essential[block_row as usize])
                    .map(move |function| (row, 4 * block_row + u32::from(function)))
            })
        })?;
        Ok(Self { values: memory::filled(Quad::ZERO, unknowns.entries().len())?, unknowns })
    }

    fn load(&mut self, par: &Par, matrix: &BsrMatrix, essential: &[u8]) {
        let chunks = || ranges(matrix.len(), ROWS);
        let lengths = chunks().map(|rows| rows.map(|row| self.unknowns.row(row).len()).sum());
        par.for_each(chunks().zip(split(&mut self.values, lengths)), |(rows, values)| {
            let mut values = values.iter_mut();
            for row in rows {
                let columns = matrix.row(row).flat_map(|(block_row, place)| {
                    let Block(block) = &matrix.blocks()[place as usize];
                    let is_mirrored = (block_row as usize) < row;
                    (0..essential[block_row as usize].into()).map(move |k| {
                        if is_mirrored { Simd(block.map(|column| column[k])) } else { block[k] }
                    })
                });
                columns.zip(&mut values).for_each(|(column, value)| *value = column);
            }
        });
    }

    fn defect(&self, par: &Par, b: &[f64], x: &[f64], out: &mut [f64]) {
        by_rows(
            par,
            out,
            #[inline(always)]
            |row| quad(b, row) - self.row_times(row, x),
        );
    }

    #[inline(always)]
    fn row_times(&self, row: usize, x: &[f64]) -> Quad {
        let terms = self.values[self.unknowns.range(row)].iter().zip(self.unknowns.row(row));
        terms.fold(Quad::ZERO, |sum, (&column, &unknown)| sum + column * x[unknown as usize])
    }
}

impl Inner {
    pub fn new(matrix: &BsrMatrix, essential: &[u8]) -> Result<Self> {
        let mut fcg = Fcg::default();
        fcg.resize(4 * matrix.len())?;
        Ok(Self {
            diagonal: memory::filled(Block::ZERO, matrix.len())?,
            essential: Columns::new(matrix, essential)?,
            fcg,
            defect: memory::filled(0.0, 4 * matrix.len())?,
            correction: memory::filled(0.0, 4 * matrix.len())?,
        })
    }

    pub fn load(&mut self, par: &Par, matrix: &BsrMatrix, essential: &[u8]) {
        par.for_each(
            (0..).step_by(ROWS).zip(self.diagonal.chunks_mut(ROWS)),
            |(first, factors)| {
                for (row, factor) in (first..).zip(factors) {
                    let block = matrix.diagonal(row);
                    *factor = block.factor(block.diagonal() * 1e-12);
                }
            },
        );
        self.essential.load(par, matrix, essential);
    }

    /// A symmetric linear map, with sweeps in place of the iteration. `x` starts at zero, and
    /// `direct(b, x)` adds the solution in the essential functions.
    pub fn apply_fixed(
        &mut self,
        par: &Par,
        (matrix, rhs): (&BsrMatrix, &[f64]),
        x: &mut [f64],
        direct: &mut Direct,
    ) -> Result<()> {
        matrix.sweep(&self.diagonal, rhs, x);
        for _ in 0..FIXED_ROUNDS {
            matrix.defect(par, rhs, x, &mut self.defect);
            direct(&self.defect, x)?;
            matrix.sweep(&self.diagonal, rhs, x);
        }
        Ok(())
    }

    /// The same, until a step gains less than `accuracy` in energy.
    pub fn solve(
        &mut self,
        par: &Par,
        (matrix, rhs): (&BsrMatrix, &[f64]),
        (x, accuracy): (&mut [f64], f64),
        direct: &mut Direct,
    ) -> Result<()> {
        let Self { diagonal, essential, fcg, defect, correction } = self;
        fcg.x.fill(0.0);
        direct(rhs, &mut fcg.x)?;
        essential.defect(par, rhs, &fcg.x, &mut fcg.r);
        let mut energy = vector::dot(par, &fcg.x, rhs) - vector::dot(par, &fcg.x, &fcg.r);
        let mut problem = Deflated { matrix, diagonal, essential, defect, correction, direct };
        fcg.solve(par, &mut problem, MAX_COARSE_ITERATIONS, |_, _, step| {
            energy += step.energy;
            Ok((step.energy <= accuracy * accuracy * energy).then_some(StopReason::Converged))
        })?;
        x.copy_from_slice(&fcg.x);
        Ok(())
    }
}

type Direct<'a> = dyn FnMut(&[f64], &mut [f64]) -> Result<()> + 'a;

struct Deflated<'a, 'b> {
    matrix: &'a BsrMatrix,
    diagonal: &'a [Block],
    essential: &'a Columns,
    defect: &'a mut [f64],
    correction: &'a mut [f64],
    direct: &'a mut Direct<'b>,
}

impl Preconditioner for Deflated<'_, '_> {
    fn precondition(&mut self, par: &Par, r: &[f64], z: &mut [f64]) -> Result<()> {
        by_rows(
            par,
            z,
            #[inline(always)]
            |row| self.diagonal[row].solve(quad(r, row)),
        );
        self.matrix.defect(par, r, z, self.defect);
        self.correction.fill(0.0);
        (self.direct)(self.defect, self.correction)?;
        vector::add(par, z, 1.0, self.correction);
        vector::add(par, self.defect, -1.0, r);
        Ok(())
    }
}

impl Operator for Deflated<'_, '_> {
    /// The iteration multiplies only the last preconditioned residual. `precondition` has left the
    /// product with its Jacobi part in `defect`, so only that with the correction remains.
    fn multiply(&mut self, par: &Par, _: &[f64], out: &mut [f64]) {
        let Self { essential, correction, defect, .. } = self;
        by_rows(
            par,
            out,
            #[inline(always)]
            |row| essential.row_times(row, correction) - quad(defect, row),
        );
    }
}

#[inline(never)]
fn by_rows(par: &Par, values: &mut [f64], rule: impl Fn(usize) -> Quad + Sync) {
    par.for_each(
        (0..).step_by(ROWS).zip(values.as_chunks_mut().0.chunks_mut(ROWS)),
        |(first, values)| {
            vectorised!(for (row, values) in (first..).zip(values) {
                *values = rule(row).0;
            })
        },
    );
}

#[inline(always)]
fn quad(values: &[f64], row: usize) -> Quad {
    Simd(values.as_chunks().0[row])
}
