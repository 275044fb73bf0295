//! Flexible conjugate gradients on the coarse system, deflated by the essential functions.
//!
//! Products wait on memory. So a step takes one with the whole matrix, and completes its image with
//! the columns of the essential functions, which are kept apart.

use crate::error::Result;
use crate::linalg::bsr::{Brick, BrickMatrix, ROWS};
use crate::linalg::graph::Lists;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges, split};
use crate::runtime::simd::{Quad, vectorised};
use crate::solve::iteration::conjugate;

const MAX_ITERATIONS: usize = 300;
/// The direct solves of the fixed map.
const ROUNDS: usize = 3;

pub struct Inner {
    /// The factors of the diagonal bricks.
    diagonal: Vec<Brick>,
    essential: Columns,
    rows: Vec<Row>,
    /// The two parts of the next direction: from the diagonal, and from the direct solve.
    proposal: Vec<f64>,
    deflation: Vec<f64>,
    /// What the first part leaves of the residual.
    defect: Vec<f64>,
}

/// One panel's share of the vectors that no other panel reads.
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
    fn new(matrix: &BrickMatrix, essential: &[u8]) -> Result<Self> {
        let unknowns = Lists::group(matrix.len(), || {
            let panels =
                (0..matrix.len()).flat_map(|row| matrix.row(row).map(move |own| (row, own.0)));
            panels.flat_map(|(row, panel)| {
                (0..essential[panel as usize]).map(move |own| (row, 4 * panel + u32::from(own)))
            })
        })?;
        Ok(Self { values: memory::filled(Quad::ZERO, unknowns.entries().len())?, unknowns })
    }

    fn load(&mut self, par: &Par, matrix: &BrickMatrix, essential: &[u8]) {
        let pieces = || ranges(matrix.len(), ROWS);
        let lengths = pieces().map(|rows| rows.map(|row| self.unknowns.row(row).len()).sum());
        par.for_each(pieces().zip(split(&mut self.values, lengths)), |(rows, values)| {
            let mut values = values.iter_mut();
            for row in rows {
                let columns = matrix.row(row).flat_map(|(panel, place)| {
                    let Brick(brick) = &matrix.bricks()[place as usize];
                    let is_mirrored = (panel as usize) < row;
                    (0..essential[panel as usize].into()).map(move |k| {
                        if is_mirrored { Quad(brick.map(|own| own[k])) } else { brick[k] }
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

/// The pieces of parallel work: the first row, the rows, and their share of a vector.
fn pieces<'a>(
    rows: &'a mut [Row],
    values: &'a mut [f64],
) -> impl Iterator<Item = (usize, (&'a mut [Row], &'a mut [[f64; 4]]))> {
    (0..).step_by(ROWS).zip(rows.chunks_mut(ROWS).zip(values.as_chunks_mut().0.chunks_mut(ROWS)))
}

impl Inner {
    pub fn new(matrix: &BrickMatrix, essential: &[u8]) -> Result<Self> {
        let [proposal, deflation, defect] = [0; 3].map(|_| memory::filled(0.0, 4 * matrix.len()));
        Ok(Self {
            diagonal: memory::filled(Brick::ZERO, matrix.len())?,
            essential: Columns::new(matrix, essential)?,
            rows: memory::filled(Row::default(), matrix.len())?,
            proposal: proposal?,
            deflation: deflation?,
            defect: defect?,
        })
    }

    pub fn load(&mut self, par: &Par, matrix: &BrickMatrix, essential: &[u8]) {
        par.for_each(
            (0..).step_by(ROWS).zip(self.diagonal.chunks_mut(ROWS)),
            |(first, factors)| {
                for (row, factor) in (first..).zip(factors) {
                    let brick = matrix.diagonal(row);
                    *factor = brick.factor(brick.diagonal() * 1e-12);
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
        (matrix, rhs): (&BrickMatrix, &[f64]),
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
        (matrix, rhs): (&BrickMatrix, &[f64]),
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
        par.sum(pieces(&mut self.rows, &mut self.proposal), |(first, (rows, proposal))| {
            vectorised!({
                let mut energy = Quad::ZERO;
                for (row, (own, proposal)) in (first..).zip(rows.iter_mut().zip(proposal)) {
                    let image = self.essential.row_times(row, x);
                    *own = Row { residual: quad(rhs, row) - image, ..Row::default() };
                    *proposal = self.diagonal[row].solve(own.residual).0;
                    energy += image * quad(x, row);
                }
                energy.total()
            })
        })
    }

    /// Sets the image of the proposal, and its defect.
    #[inline(never)]
    fn multiply(&mut self, par: &Par, matrix: &BrickMatrix) {
        let proposal = self.proposal.as_chunks().0;
        par.for_each(pieces(&mut self.rows, &mut self.defect), |(first, (rows, defect))| {
            vectorised!(for (row, (own, defect)) in (first..).zip(rows.iter_mut().zip(defect)) {
                own.proposed_image = matrix.row_times(row, proposal);
                *defect = (own.residual - own.proposed_image).0;
            })
        });
    }

    /// Adds the deflation to the proposal. Returns the products of that with the residual, with its
    /// own image, and with the last direction's.
    #[inline(never)]
    fn deflate(&mut self, par: &Par) -> [f64; 3] {
        let parts =
            par.map(pieces(&mut self.rows, &mut self.proposal), |(first, (rows, proposal))| {
                vectorised!({
                    let [mut slope, mut energy, mut overlap] = [Quad::ZERO; 3];
                    for (row, (own, proposal)) in (first..).zip(rows.iter_mut().zip(proposal)) {
                        let new = Quad(*proposal) + quad(&self.deflation, row);
                        *proposal = new.0;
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

    /// Moves by `length (proposal + turn direction)`, and begins the next proposal.
    #[inline(never)]
    fn step(&mut self, par: &Par, length: f64, turn: f64, x: &mut [f64]) {
        let all =
            pieces(&mut self.rows, &mut self.proposal).zip(x.as_chunks_mut().0.chunks_mut(ROWS));
        par.for_each(all, |((first, (rows, proposal)), x)| {
            let rows = rows.iter_mut().zip(proposal).zip(x).zip(&self.diagonal[first..]);
            vectorised!(for (((own, proposal), x), factor) in rows {
                own.direction = Quad(*proposal) + own.direction * turn;
                own.image = own.proposed_image + own.image * turn;
                own.residual -= own.image * length;
                *x = (Quad(*x) + own.direction * length).0;
                *proposal = factor.solve(own.residual).0;
            })
        });
    }
}

#[inline(always)]
fn quad(values: &[f64], row: usize) -> Quad {
    Quad(values.as_chunks().0[row])
}
