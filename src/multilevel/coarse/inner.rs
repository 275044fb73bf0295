//! Flexible conjugate gradients on the coarse system, deflated by the essential functions.
//!
//! Products wait on memory. So a step takes one with the whole matrix, and completes its image with
//! the columns of the essential functions, which are kept apart.

use crate::error::Result;
use crate::linalg::bsr::{Block, BsrMatrix, ROWS};
use crate::linalg::graph::Lists;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges, split};
use crate::runtime::simd::{Quad, Simd, vectorised};
use crate::solve::iteration::conjugate;

const MAX_ITERATIONS: usize = 300;
/// The direct solves of the fixed map.
const ROUNDS: usize = 3;

pub struct Inner {
    /// The factors of the diagonal blocks.
    diagonal: Vec<Block>,
    essential: Columns,
    rows: Vec<Row>,
    /// The two parts of the next direction: from the diagonal, and from the direct solve.
    z: Vec<f64>,
    deflation: Vec<f64>,
    /// What the first part leaves of the residual.
    defect: Vec<f64>,
}

/// One block row's share of the vectors that no other block row reads.
#[derive(Clone, Copy, Default)]
struct Row {
    residual: Quad,
    direction: Quad,
    image: Quad,
    proposed_image: Quad,
}

/// The columns of the essential functions, row by row.
struct Columns {
    unknowns: Lists<u32>,
    values: Vec<Quad>,
}

impl Columns {
    fn new(matrix: &BsrMatrix, essential: &[u8]) -> Result<Self> {
        let unknowns = Lists::group(matrix.len(), || {
            let block_rows =
                (0..matrix.len()).flat_map(|row| matrix.row(row).map(move |own| (row, own.0)));
            block_rows.flat_map(|(row, block_row)| {
                (0..essential[block_row as usize])
                    .map(move |own| (row, 4 * block_row + u32::from(own)))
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
                        if is_mirrored { Simd(block.map(|own| own[k])) } else { block[k] }
                    })
                });
                columns.zip(&mut values).for_each(|(column, value)| *value = column);
            }
        });
    }

    #[inline(always)]
    fn row_times(&self, row: usize, x: &[f64]) -> Quad {
        let terms = self.values[self.unknowns.range(row)].iter().zip(self.unknowns.row(row));
        terms.fold(Quad::ZERO, |sum, (&column, &unknown)| sum + column * x[unknown as usize])
    }
}

/// The chunks of parallel work: the first row, the rows, and their share of a vector.
fn chunks<'a>(
    rows: &'a mut [Row],
    values: &'a mut [f64],
) -> impl Iterator<Item = (usize, (&'a mut [Row], &'a mut [[f64; 4]]))> {
    (0..).step_by(ROWS).zip(rows.chunks_mut(ROWS).zip(values.as_chunks_mut().0.chunks_mut(ROWS)))
}

impl Inner {
    pub fn new(matrix: &BsrMatrix, essential: &[u8]) -> Result<Self> {
        let [z, deflation, defect] = [0; 3].map(|_| memory::filled(0.0, 4 * matrix.len()));
        Ok(Self {
            diagonal: memory::filled(Block::ZERO, matrix.len())?,
            essential: Columns::new(matrix, essential)?,
            rows: memory::filled(Row::default(), matrix.len())?,
            z: z?,
            deflation: deflation?,
            defect: defect?,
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
        mut direct: impl FnMut(&[f64], &mut [f64]),
    ) {
        matrix.sweep(&self.diagonal, rhs, x);
        for _ in 0..ROUNDS {
            matrix.defect(par, rhs, x, &mut self.defect);
            direct(&self.defect, x);
            matrix.sweep(&self.diagonal, rhs, x);
        }
    }

    /// The same, until a step gains less than `accuracy` in energy.
    pub fn solve(
        &mut self,
        par: &Par,
        (matrix, rhs): (&BsrMatrix, &[f64]),
        (x, accuracy): (&mut [f64], f64),
        mut direct: impl FnMut(&[f64], &mut [f64]),
    ) {
        direct(rhs, x);
        let (mut energy, mut curvature) = (self.start(par, rhs, x), f64::INFINITY);
        for _ in 0..MAX_ITERATIONS {
            self.multiply(par, matrix);
            self.deflation.fill(0.0);
            direct(&self.defect, &mut self.deflation);
            let [slope, own, overlap] = self.deflate(par);
            let turn;
            (turn, curvature) = conjugate(own, overlap, curvature);
            let length = slope / curvature;
            if !length.is_finite() || curvature <= 0.0 {
                break;
            }
            self.step(par, length, turn, x);
            energy += length * slope;
            if length * slope <= accuracy * accuracy * energy {
                break;
            }
        }
    }

    /// Sets the residual of a solution in the essential functions, and returns its energy.
    #[inline(never)]
    fn start(&mut self, par: &Par, rhs: &[f64], x: &[f64]) -> f64 {
        par.sum(chunks(&mut self.rows, &mut self.z), |(first, (rows, z))| {
            vectorised!({
                let mut energy = Quad::ZERO;
                for (row, (own, z)) in (first..).zip(rows.iter_mut().zip(z)) {
                    let image = self.essential.row_times(row, x);
                    *own = Row { residual: quad(rhs, row) - image, ..Row::default() };
                    *z = self.diagonal[row].solve(own.residual).0;
                    energy += image * quad(x, row);
                }
                energy.total()
            })
        })
    }

    /// Sets the image of the preconditioned residual, and its defect.
    #[inline(never)]
    fn multiply(&mut self, par: &Par, matrix: &BsrMatrix) {
        let z = self.z.as_chunks().0;
        par.for_each(chunks(&mut self.rows, &mut self.defect), |(first, (rows, defect))| {
            vectorised!(for (row, (own, defect)) in (first..).zip(rows.iter_mut().zip(defect)) {
                own.proposed_image = matrix.row_times(row, z);
                *defect = (own.residual - own.proposed_image).0;
            })
        });
    }

    /// Adds the deflation to the preconditioned residual. Returns the products of that with the residual, with its
    /// own image, and with the last direction's.
    #[inline(never)]
    fn deflate(&mut self, par: &Par) -> [f64; 3] {
        let parts = par.map(chunks(&mut self.rows, &mut self.z), |(first, (rows, z))| {
            vectorised!({
                let [mut slope, mut energy, mut overlap] = [Quad::ZERO; 3];
                for (row, (own, z)) in (first..).zip(rows.iter_mut().zip(z)) {
                    let new = Simd(*z) + quad(&self.deflation, row);
                    *z = new.0;
                    own.proposed_image += self.essential.row_times(row, &self.deflation);
                    slope += new * own.residual;
                    energy += new * own.proposed_image;
                    overlap += new * own.image;
                }
                [slope.total(), energy.total(), overlap.total()]
            })
        });
        [0, 1, 2].map(|k| parts.iter().map(|part| part[k]).sum())
    }

    /// Moves by `length (z + turn direction)`, and begins the next preconditioned residual.
    #[inline(never)]
    fn step(&mut self, par: &Par, length: f64, turn: f64, x: &mut [f64]) {
        let all = chunks(&mut self.rows, &mut self.z).zip(x.as_chunks_mut().0.chunks_mut(ROWS));
        par.for_each(all, |((first, (rows, z)), x)| {
            let rows = rows.iter_mut().zip(z).zip(x).zip(&self.diagonal[first..]);
            vectorised!(for (((own, z), x), factor) in rows {
                own.direction = Simd(*z) + own.direction * turn;
                own.image = own.proposed_image + own.image * turn;
                own.residual -= own.image * length;
                *x = (Simd(*x) + own.direction * length).0;
                *z = factor.solve(own.residual).0;
            })
        });
    }
}

#[inline(always)]
fn quad(values: &[f64], row: usize) -> Quad {
    Simd(values.as_chunks().0[row])
}
