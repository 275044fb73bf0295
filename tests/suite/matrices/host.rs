//! A host that assembles its own matrix and calls the C functions, with a direct solve to judge them.

use faer::Col;
use faer::prelude::Solve;
use faer::sparse::{SparseColMat, Triplet};
use std::ffi::CString;
use std::ptr::null_mut;

use crate::c_interface::{Handle, Text, last_error};
use crate::reference::grid::Rock;

#[rustfmt::skip]
unsafe extern "C" {
    fn gms_matrix_new(n: i64, row_start: *const i64, column: *const i64, values: *const f64,
        n_values: i64, options: Text, out: *mut Handle) -> i32;
    fn gms_matrix_update(matrix: Handle, values: *const f64, n_values: i64) -> i32;
    fn gms_matrix_solve(matrix: Handle, rhs: *const f64, x: *mut f64, n: i64) -> i32;
    fn gms_matrix_precondition(matrix: Handle, rhs: *const f64, out: *mut f64, n: i64) -> i32;
    fn gms_matrix_precondition_transposed(matrix: Handle, rhs: *const f64, out: *mut f64, n: i64) -> i32;
    fn gms_matrix_flux(matrix: Handle, rhs: *const f64, x: *const f64, n: i64, out: *mut f64,
        n_values: i64) -> i32;
    fn gms_matrix_set_options(matrix: Handle, options: Text) -> i32;
    fn gms_matrix_stat(matrix: Handle, name: Text, out: *mut f64) -> i32;
    fn gms_matrix_free(matrix: Handle);
}

/// Rows of columns and values, in the order of assembly.
#[derive(Clone)]
pub struct Rows(pub Vec<Vec<(usize, f64)>>);

impl Rows {
    /// The closed two-point matrix, face by face: unsorted, and with repeats on the diagonal.
    pub fn closed(rock: &Rock) -> Self {
        let network = rock.network();
        let mut rows = Self(vec![Vec::new(); network.cells]);
        for (face, ends) in network.faces.iter().enumerate().rev() {
            if let [Some(from), Some(to)] = *ends {
                rows.join(from, to, network.transmissibility(face, |_| 1.0));
            }
        }
        rows
    }

    /// The same, with wells under pressure control in the first cell and the last.
    pub fn held(rock: &Rock) -> Self {
        let mut rows = Self::closed(rock);
        for row in [0, rows.0.len() - 1] {
            let weight = rows.entry(row, row);
            rows.0[row].push((row, weight));
        }
        rows
    }

    pub fn join(&mut self, from: usize, to: usize, weight: f64) {
        self.0[from].extend([(to, -weight), (from, weight)]);
        self.0[to].extend([(from, -weight), (to, weight)]);
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let rows = self.0.iter().enumerate();
        rows.flat_map(|(row, own)| own.iter().map(move |&(column, value)| (row, column, value)))
    }

    pub fn entry(&self, row: usize, column: usize) -> f64 {
        self.0[row].iter().filter(|own| own.0 == column).map(|own| own.1).sum()
    }

    pub fn values(&self) -> Vec<f64> {
        self.entries().map(|entry| entry.2).collect()
    }

    pub fn map(&self, rule: impl Fn(usize, usize, f64) -> f64) -> Self {
        let row = |(row, own): (usize, &Vec<(usize, f64)>)| {
            own.iter().map(|&(column, value)| (column, rule(row, column, value))).collect()
        };
        Self(self.0.iter().enumerate().map(row).collect())
    }

    pub fn transposed(&self) -> Self {
        let mut rows = Self(vec![Vec::new(); self.0.len()]);
        self.entries().for_each(|(row, column, a)| rows.0[column].push((row, a)));
        rows
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        self.0.iter().map(|row| row.iter().map(|&(column, a)| a * x[column]).sum()).collect()
    }

    /// By LU, with each row divided by its diagonal.
    pub fn solve(&self, rhs: &[f64]) -> Vec<f64> {
        let size = rhs.len();
        let scaled = |(row, column, a)| Triplet::new(row, column, a / self.entry(row, row));
        let triplets: Vec<_> = self.entries().map(scaled).collect();
        let matrix = SparseColMat::try_new_from_triplets(size, size, &triplets).unwrap();
        let rhs = Col::from_fn(size, |row| rhs[row] / self.entry(row, row));
        matrix.sp_lu().unwrap().solve(&rhs).iter().copied().collect()
    }

    pub fn compressed(&self, base: i64) -> [Vec<i64>; 2] {
        let mut start = vec![base];
        self.0.iter().for_each(|row| start.push(start[start.len() - 1] + row.len() as i64));
        [start, self.entries().map(|entry| entry.1 as i64 + base).collect()]
    }
}

/// A status that is not `GMS_OK`, with its message.
pub type Outcome<T> = Result<T, (i32, String)>;

fn outcome<T>(status: i32, value: T) -> Outcome<T> {
    if status == 0 { Ok(value) } else { Err((status, last_error())) }
}

#[derive(Debug)]
pub struct Matrix(Handle, usize);

impl Matrix {
    pub fn new(rows: &Rows, options: &str) -> Outcome<Self> {
        let base = i64::from(options.contains("index_base=1"));
        Self::compressed(&rows.compressed(base), &rows.values(), options)
    }

    pub fn compressed(
        [start, column]: &[Vec<i64>; 2],
        values: &[f64],
        options: &str,
    ) -> Outcome<Self> {
        let (options, mut out) = (CString::new(options).unwrap(), null_mut());
        let (n, count) = (start.len() as i64 - 1, values.len().min(column.len()));
        // SAFETY: here and below, no array is shorter than its length says.
        let status = unsafe {
            let (start, column, values) = (start.as_ptr(), column.as_ptr(), values.as_ptr());
            gms_matrix_new(n, start, column, values, count as i64, options.as_ptr(), &mut out)
        };
        outcome(status, Self(out, count))
    }

    pub fn update(&self, values: &[f64]) -> Outcome<()> {
        // SAFETY: as above.
        outcome(unsafe { gms_matrix_update(self.0, values.as_ptr(), values.len() as i64) }, ())
    }

    pub fn set_options(&self, options: &str) -> Outcome<()> {
        let options = CString::new(options).unwrap();
        // SAFETY: as above.
        outcome(unsafe { gms_matrix_set_options(self.0, options.as_ptr()) }, ())
    }

    pub fn solve(&self, rhs: &[f64]) -> Outcome<Vec<f64>> {
        self.improve(rhs, vec![0.0; rhs.len()])
    }

    pub fn improve(&self, rhs: &[f64], mut x: Vec<f64>) -> Outcome<Vec<f64>> {
        assert_eq!(rhs.len(), x.len());
        // SAFETY: as above.
        outcome(
            unsafe { gms_matrix_solve(self.0, rhs.as_ptr(), x.as_mut_ptr(), x.len() as i64) },
            x,
        )
    }

    /// In place.
    pub fn precondition(&self, rhs: &[f64]) -> Vec<f64> {
        let mut out = rhs.to_vec();
        let both = out.as_mut_ptr();
        // SAFETY: as above.
        outcome(unsafe { gms_matrix_precondition(self.0, both, both, rhs.len() as i64) }, out)
            .unwrap()
    }

    pub fn precondition_transposed(&self, rhs: &[f64]) -> Vec<f64> {
        let (mut out, n) = (vec![0.0; rhs.len()], rhs.len() as i64);
        // SAFETY: as above.
        let status = unsafe {
            gms_matrix_precondition_transposed(self.0, rhs.as_ptr(), out.as_mut_ptr(), n)
        };
        outcome(status, out).unwrap()
    }

    pub fn flux(&self, rhs: &[f64], x: &[f64]) -> Outcome<Vec<f64>> {
        let (mut out, n) = (vec![0.0; self.1], rhs.len().min(x.len()) as i64);
        // SAFETY: as above.
        let status = unsafe {
            gms_matrix_flux(self.0, rhs.as_ptr(), x.as_ptr(), n, out.as_mut_ptr(), self.1 as i64)
        };
        outcome(status, out)
    }

    pub fn stat(&self, name: &str) -> Outcome<f64> {
        let (name, mut value) = (CString::new(name).unwrap(), 0.0);
        // SAFETY: as above.
        outcome(unsafe { gms_matrix_stat(self.0, name.as_ptr(), &mut value) }, value)
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        // SAFETY: it is NULL or live, and not used again.
        unsafe { gms_matrix_free(self.0) }
    }
}
