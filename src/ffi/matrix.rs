//! The exports for assembled matrices.

use super::arguments::{self as argument, count, fill, input, list, output, place};
use super::guard::{guard, guard_status, set_last_error};
use super::handle::{self, Matrix, gms_matrix, lock};
use super::status::{GMS_NOT_CONVERGED, GMS_OK};
use crate::check::IndexBase;
use crate::error::{Result, fail};
use crate::matrix::check_size;
use crate::options::MatrixOptions;
use crate::runtime::memory;
use crate::{MatrixSolver, Status};
use std::borrow::Cow;
use std::ffi::c_char;
use std::sync::Mutex;

/// The number of entries of compressed rows.
fn entry_count(row_start: &[i64], base: IndexBase) -> Result<usize> {
    let first = base.0 as i64;
    if row_start[0] != first {
        fail!(Argument, "row_start[{first}] is {}, but must be index_base, {first}", row_start[0]);
    }
    if let Some(row) = row_start.windows(2).position(|pair| pair[1] < pair[0]) {
        let (place, value) = (row + 1 + base.0, row_start[row + 1]);
        fail!(Argument, "row_start[{place}] is {value}, but must not be less than the one before");
    }
    Ok((row_start[row_start.len() - 1] - first) as usize)
}

/// The row and the column of each entry of compressed rows, counted from 0.
fn positions(row_start: &[i64], column: &[i64], base: IndexBase) -> Result<[Vec<u32>; 2]> {
    let (size, entries, first) = (row_start.len() - 1, column.len(), base.0 as i64);
    let (mut rows, mut columns) = (memory::reserve(entries)?, memory::reserve(entries)?);
    for (row, &end) in row_start[1..].iter().enumerate() {
        rows.resize((end - first) as usize, row as u32);
    }
    for (entry, &index) in column.iter().enumerate() {
        if !(first..size as i64 + first).contains(&index) {
            return base.out_of_range("column", entry, index.into(), size);
        }
        columns.push((index - first) as u32);
    }
    Ok([rows, columns])
}

/// An array with a value for each row.
unsafe fn vector<'a>(
    matrix: &MatrixSolver,
    name: &str,
    values: *const f64,
    n: i64,
) -> Result<&'a [f64]> {
    // SAFETY: passed on from the export.
    unsafe { input(name, values, n, &[matrix.size()], "one for each row") }
}

/// Applies a linear map to `rhs`. The host's `out` may be `rhs`, or may hold no values yet, so the
/// map writes to a vector of ours.
unsafe fn apply(
    matrix: *mut gms_matrix,
    map: fn(&mut MatrixSolver, &[f64], &mut [f64]) -> Result<()>,
    rhs: *const f64,
    out: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: passed on from the export. One array is in use at a time.
    guard(|| unsafe {
        let Matrix { solver, image } = &mut *lock(matrix)?;
        let size = solver.size();
        memory::make_room(image, size)?;
        image.resize(size, 0.0);
        map(solver, vector(solver, "rhs", rhs, n)?, image)?;
        fill(output("out", out, n, size)?, image.iter().copied());
        Ok(())
    })
}

/// Makes a solver for a square matrix of n compressed rows, and builds its space.
///
/// The matrix is of the pressure kind up to a scaling of each row or each column, of either sign, and
/// need not be symmetric. Columns may be unsorted, and repeated entries add up. row_start has n + 1
/// values, and column has n_values.
///
/// options: tolerance (the relative residual |rhs - A x| / |rhs| to reach, by default 1e-8),
/// max_iterations (500), index_base (0; it applies to row_start and column), and block, offline,
/// threshold and threads as for a space.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_new(
    n: i64,
    row_start: *const i64,
    column: *const i64,
    values: *const f64,
    n_values: i64,
    options: *const c_char,
    out: *mut *mut gms_matrix,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (options, size) = (MatrixOptions::parse(&argument::options(options))?, count("n", n)?);
        check_size(size, count("n_values", n_values)?)?;
        let (out, base) = (place("out", out)?, IndexBase(options.index_base));
        let row_start = list("row_start", row_start, n + 1)?;
        let entries = [entry_count(row_start, base)?];
        let values = input("values", values, n_values, &entries, "as the end of row_start says")?;
        let positions = positions(row_start, list("column", column, n_values)?, base)?;
        let solver = MatrixSolver::of_entries(size, positions, values, options)?;
        out.write(handle::create(Mutex::new(Matrix { solver, image: Vec::new() })));
        Ok(())
    })
}

/// Takes new values for the same entries. It renews what has drifted, and makes the space again if
/// the strong couplings have turned.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_update(
    matrix: *mut gms_matrix,
    values: *const f64,
    n_values: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let matrix = &mut lock(matrix)?.solver;
        let entries = [matrix.entry_count()];
        matrix.update_values(input("values", values, n_values, &entries, "one for each entry")?)
    })
}

/// Solves A x = rhs from the guess in x: by conjugate gradients if the matrix is symmetric, and else
/// by GMRES. With GMS_NOT_CONVERGED, x is as far as the solve came.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_solve(
    matrix: *mut gms_matrix,
    rhs: *const f64,
    x: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export. `x` holds a guess, and nothing borrows
    // the host's `rhs` if the two overlap.
    guard_status(|| unsafe {
        let matrix = &mut lock(matrix)?.solver;
        let mut rhs = Cow::from(vector(matrix, "rhs", rhs, n)?);
        if rhs.as_ptr().addr().abs_diff(x.addr()) < size_of_val(&*rhs) {
            rhs = memory::copy(&rhs)?.into();
        }
        let size = vector(matrix, "x", x, n)?.len();
        let x = std::slice::from_raw_parts_mut(x, size);
        if matrix.solve(&rhs, x)? == Status::Converged {
            return Ok(GMS_OK);
        }
        set_last_error(&matrix.shortfall());
        Ok(GMS_NOT_CONVERGED)
    })
}

/// Applies one cycle to rhs, for the host's own CG, GMRES or BiCGStab. It is a fixed map between
/// updates, linear to double precision, and symmetric when the matrix is. out may be rhs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_precondition(
    matrix: *mut gms_matrix,
    rhs: *const f64,
    out: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe { apply(matrix, MatrixSolver::precondition, rhs, out, n) }
}

/// Applies the transpose of that map to rhs, for adjoints and BiCG. out may be rhs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_precondition_transposed(
    matrix: *mut gms_matrix,
    rhs: *const f64,
    out: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe { apply(matrix, MatrixSolver::precondition_transposed, rhs, out, n) }
}

/// Turns any x into conservative fluxes, for a symmetric matrix: at entry (i, j) the rate from i to
/// j, and on the diagonal the rate from i to the outside. Each row sums to its rhs to round-off. Of
/// repeated entries, the first takes the rate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_flux(
    matrix: *mut gms_matrix,
    rhs: *const f64,
    x: *const f64,
    n: i64,
    out: *mut f64,
    n_values: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let matrix = &mut lock(matrix)?.solver;
        let flux = matrix.flux(vector(matrix, "rhs", rhs, n)?, vector(matrix, "x", x, n)?)?;
        fill(output("out", out, n_values, flux.len())?, flux);
        Ok(())
    })
}

/// Applies one sweep of the smoother to rhs. With gms_matrix_basis and gms_matrix_scaling it serves
/// a host that has a block of rows on each process, and its own coarse solve. It is linear, and
/// symmetric when the matrix is; its product with the matrix then has no eigenvalue above 2. out may
/// be rhs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_smooth(
    matrix: *mut gms_matrix,
    rhs: *const f64,
    out: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe { apply(matrix, MatrixSolver::smooth, rhs, out, n) }
}

/// Copies out the functions of the space, as the columns of a matrix of n compressed rows.
///
/// row_start has n + 1 values. The statistic dimension is the number of columns, and basis_entries is
/// n_values. Rows that a sweep solves share one function. All change only when basis_revision does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_basis(
    matrix: *mut gms_matrix,
    n: i64,
    row_start: *mut i64,
    column: *mut i64,
    values: *mut f64,
    n_values: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let matrix = &mut lock(matrix)?.solver;
        let (base, (start, columns, entries)) =
            (matrix.base().0, matrix.basis()?.into_raw_storage());
        let row_start = output("row_start", row_start, n.saturating_add(1), start.len())?;
        let column = output("column", column, n_values, entries.len())?;
        fill(output("values", values, n_values, entries.len())?, entries);
        for (out, indices) in [(row_start, start), (column, columns)] {
            fill(out, indices.iter().map(|index| (index + base) as i64));
        }
        Ok(())
    })
}

/// Copies out the factors S of the n rows, such that P'SAP is the coarse matrix of the basis P. They
/// make every diagonal entry positive, and are 1 or -1 if the matrix is symmetric.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_scaling(matrix: *mut gms_matrix, out: *mut f64, n: i64) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let matrix = &mut lock(matrix)?.solver;
        let factors = matrix.scaling()?;
        fill(output("out", out, n, factors.len())?, factors.iter().copied());
        Ok(())
    })
}

/// Changes tolerance, max_iterations or threads, and keeps the others.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_set_options(
    matrix: *mut gms_matrix,
    options: *const c_char,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe { lock(matrix)?.solver.set_options(&argument::options(options)) })
}

/// Reads a statistic: iterations and residual of the last solve, dimension, basis_entries,
/// basis_revision, symmetric (1 or 0), network (1 if solves use the network's cycle, 0 if the general
/// one), scaling (0 for signs, 1 for rows, 2 for columns), threads, or the seconds of time_build,
/// time_update or time_solve.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_stat(
    matrix: *const gms_matrix,
    name: *const c_char,
    out: *mut f64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (matrix, out) = (lock(matrix)?, place("out", out)?);
        out.write(matrix.solver.stat(&argument::text("name", name)?)?);
        Ok(())
    })
}

/// Frees a matrix, and ends its threads.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_matrix_free(matrix: *mut gms_matrix) {
    // SAFETY: the host keeps the contract of every export.
    unsafe { handle::free(matrix) }
}
