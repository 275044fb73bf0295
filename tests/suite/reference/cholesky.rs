//! faer's sparse Cholesky on one thread, with its symbolic factor and its memory kept.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, MatMut, Par, Side};

pub type Matrix = SparseColMat<usize, f64>;

/// The lower triangle of a symmetric matrix under assembly, by columns.
pub struct Lower(Vec<Vec<(usize, f64)>>);

impl Lower {
    pub fn new(size: usize) -> Self {
        Self(vec![Vec::new(); size])
    }

    /// Entries above the diagonal are passed over.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let entries = &mut self.0[column];
        match entries.iter_mut().find(|entry| entry.0 == row) {
            Some(entry) => entry.1 += value,
            None if row >= column => entries.push((row, value)),
            None => {}
        }
    }

    pub fn finish(self) -> Matrix {
        let size = self.0.len();
        let mut triplets = Vec::new();
        for (column, entries) in self.0.into_iter().enumerate() {
            triplets.extend(entries.iter().map(|&(row, v)| Triplet::new(row, column, v)));
        }
        Matrix::try_new_from_triplets(size, size, &triplets).unwrap()
    }
}

pub struct Cholesky {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    scratch: MemBuffer,
}

impl Cholesky {
    pub fn new(matrix: &Matrix) -> Self {
        let (ordering, parameters) = Default::default();
        let symbolic =
            factorize_symbolic_cholesky(matrix.symbolic(), Side::Lower, ordering, parameters)
                .unwrap();
        let scratch = symbolic
            .factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default())
            .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let mut cholesky = Self {
            values: vec![0.0; symbolic.len_val()],
            scratch: MemBuffer::new(scratch),
            symbolic,
        };
        cholesky.refactor(matrix);
        cholesky
    }

    /// `matrix` must have the pattern of the first.
    pub fn refactor(&mut self, matrix: &Matrix) {
        self.symbolic
            .factorize_numeric_llt(
                &mut self.values,
                matrix.as_ref(),
                Side::Lower,
                Default::default(),
                Par::Seq,
                MemStack::new(&mut self.scratch),
                Default::default(),
            )
            .expect("the reference matrix is positive definite");
    }

    pub fn solve(&mut self, mut rhs: Vec<f64>) -> Vec<f64> {
        let rows = rhs.len();
        LltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(&mut rhs, rows, 1),
            Par::Seq,
            MemStack::new(&mut self.scratch),
        );
        rhs
    }
}
