//! Assembled matrices: the ordinary ones against a direct solve, and the cycle as a linear map.

mod flux;
#[allow(unsafe_code, reason = "calls the C functions")]
mod host;
mod reduced;
mod refused;
mod unsymmetric;

use gmsflow::sprs::{CsMat, TriMat};
use gmsflow::{ErrorKind, MatrixSolver, Status};

use crate::check::{assert_at_most, assert_close, assert_refused};
use crate::reference::{data, fields};
use host::{Matrix, Rows};

const CELLS: [usize; 3] = [24, 20, 6];
const SIZE: usize = CELLS[0] * CELLS[1] * CELLS[2];

fn held() -> Rows {
    Rows::held(&fields::noise(CELLS, 1e4, 1))
}

fn closed() -> Rows {
    Rows::closed(&fields::noise(CELLS, 1e4, 1))
}

fn random(size: usize, seed: u64) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..size).map(|_| rng.f64() - 0.5).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn relative_residual(rows: &Rows, rhs: &[f64], x: &[f64]) -> f64 {
    let residual: Vec<f64> = rows.times(x).iter().zip(rhs).map(|(a, b)| a - b).collect();
    (dot(&residual, &residual) / dot(rhs, rhs)).sqrt()
}

/// Identity rows in a few cells, whose columns are cleared too or left as they are.
fn with_fixed(rows: &Rows, clears_columns: bool) -> Rows {
    let is_fixed = |cell: usize| cell % 501 == 7;
    let is_cleared = |row, column| is_fixed(row) || (clears_columns && is_fixed(column));
    let mut rows = rows.map(|row, column, a| if is_cleared(row, column) { 0.0 } else { a });
    (0..rows.0.len())
        .filter(|&cell| is_fixed(cell))
        .for_each(|cell| rows.0[cell].push((cell, 1.0)));
    rows
}

/// A well under rate control through 200 cells, and one under pressure control, each with a row.
fn with_wells(mut rows: Rows) -> Rows {
    rows.0.extend([vec![], vec![(SIZE + 1, 1.0)]]);
    (0..200).for_each(|k| rows.join(13 * k, SIZE, 5.0));
    (0..6).for_each(|k| rows.0[480 * k + 250].extend([(480 * k + 250, 5.0), (SIZE + 1, -5.0)]));
    rows
}

fn with_positive_entries(mut rows: Rows) -> Rows {
    for cell in (50..SIZE - 50).step_by(97) {
        let weight = rows.entry(cell, cell + 1).max(rows.entry(cell + 1, cell + 25));
        rows.join(cell, cell + 25, 0.3 * weight);
    }
    rows
}

/// Each has a name, and says whether it is symmetric.
fn ordinary() -> Vec<(&'static str, bool, Rows)> {
    let volumes = fields::noise(CELLS, 1e4, 2).perm;
    let (mut zeros, mut one_way, mut stored) = (held(), held(), closed());
    (0..SIZE).step_by(3).for_each(|row| zeros.0[row].push((row * 7 % SIZE, 0.0)));
    for row in (0..SIZE - 30).step_by(11) {
        one_way.0[row].extend([(row + 25, -0.05), (row, 0.05)]);
    }
    (0..SIZE).for_each(|row| stored.0[row].push((row, 1e-6 * volumes[row])));
    let seal = |row: usize, column: usize| (row % 24 < 12) != (column % 24 < 12);
    let mut sealed = Rows(vec![Vec::new(); SIZE]);
    for (row, column, a) in closed().entries().filter(|entry| entry.0 < entry.1) {
        sealed.join(row, column, if seal(row, column) { -1e-9 * a } else { -a });
    }
    [0, SIZE - 1].into_iter().for_each(|row| sealed.0[row].push((row, 1.0)));
    let well_rows = |row| if row == SIZE { -1e-3 } else { 1.0 };
    vec![
        ("plain", true, held()),
        ("negative", true, held().map(|_, _, a| -a)),
        ("compressible", true, stored),
        ("sealed", true, sealed),
        ("by pore volume", false, held().map(|row, _, a| a / volumes[row])),
        ("mixed signs", false, held().map(|row, _, a| if row % 3 == 0 { -a } else { a })),
        ("identity rows", true, with_fixed(&closed(), false)),
        ("identity rows and columns", true, with_fixed(&closed(), true)),
        ("identity rows, negative", true, with_fixed(&closed().map(|_, _, a| -a), false)),
        ("well rows", true, with_wells(closed())),
        ("scaled well rows", false, with_wells(closed()).map(|row, _, a| a * well_rows(row))),
        ("explicit zeros", true, zeros),
        ("one-way entries", false, one_way),
        ("positive entries", true, with_positive_entries(held())),
        ("diagonal", true, Rows((0..9).map(|row| vec![(row, row as f64 - 4.5)]).collect())),
        ("one row", true, Rows(vec![vec![(0, 3.0)]])),
    ]
}

#[test]
fn ordinary_matrices_match_a_direct_solve_in_any_units() {
    for (name, is_symmetric, rows) in ordinary() {
        let rhs = random(rows.0.len(), 3);
        let expected = rows.solve(&rhs);
        let units = [(1.0, 1.0, ""), (1e-20, 1e20, "index_base=1"), (1e20, 1e-20, "threads=2")];
        for (of_matrix, of_rhs, options) in units {
            let what = format!("{name}, in units of {of_matrix:e}");
            let scaled = rows.map(|_, _, a| a * of_matrix);
            let rhs: Vec<f64> = rhs.iter().map(|rate| rate * of_rhs).collect();
            let matrix = Matrix::new(&scaled, options).expect(&what);
            let x = matrix.solve(&rhs).expect(&what);
            assert_eq!(matrix.stat("symmetric"), Ok(f64::from(is_symmetric)), "{what}");
            assert_at_most(&what, relative_residual(&scaled, &rhs, &x), 1.01e-8);
            assert_at_most(&what, matrix.stat("iterations").unwrap(), 25.0);
            let x: Vec<f64> = x.iter().map(|x| x * of_matrix / of_rhs).collect();
            assert_close(&what, &x, &expected, 1e-7);
        }
    }
}

#[test]
fn identity_rows_do_not_hide_rows_in_small_units() {
    let rows = with_fixed(&closed().map(|_, _, a| 1e-15 * a), false);
    let rhs: Vec<f64> =
        (0..SIZE).map(|row| if row % 501 == 7 { 1e4 * row as f64 } else { 0.0 }).collect();
    let x = Matrix::new(&rows, "").unwrap().solve(&rhs).unwrap();
    assert_close("pressure", &x, &rows.solve(&rhs), 1e-6);
}

#[test]
fn singular_matrices_are_solved_up_to_a_constant() {
    let volumes = fields::noise(CELLS, 1e4, 2).perm;
    for rows in [closed(), closed().map(|row, _, a| -a / volumes[row])] {
        let expected = random(SIZE, 4);
        let x =
            Matrix::new(&rows, "tolerance=1e-12").unwrap().solve(&rows.times(&expected)).unwrap();
        let x: Vec<f64> = x.iter().map(|own| own - x[0] + expected[0]).collect();
        assert_close("pressure", &x, &expected, 1e-6);
    }
}

#[test]
fn a_solve_starts_from_its_guess() {
    let (matrix, rhs) = (Matrix::new(&held(), "").unwrap(), random(SIZE, 3));
    let x = matrix.solve(&rhs).unwrap();
    assert_close(
        "residual",
        &[matrix.stat("residual").unwrap()],
        &[relative_residual(&held(), &rhs, &x)],
        1e-2,
    );
    assert_eq!(matrix.improve(&rhs, x.clone()).unwrap(), x);
    assert_eq!(matrix.stat("iterations"), Ok(0.0));
    assert_eq!(matrix.improve(&[0.0; SIZE], x).unwrap(), [0.0; SIZE]);
}

#[test]
fn updates_follow_any_values_of_the_pattern() {
    let rhs = random(SIZE, 3);
    // Each entry belongs to the face of the entry that leads its pair.
    let weighted = |factor: &dyn Fn(usize, usize) -> f64| {
        let mut rows = closed();
        for (row, own) in rows.0.iter_mut().enumerate() {
            for pair in own.chunks_mut(2) {
                let factor = factor(row.min(pair[0].0), row.max(pair[0].0));
                pair.iter_mut().for_each(|entry| entry.1 *= factor);
            }
            own.push((row, if row % 700 == 0 { 1.0 } else { 0.0 }));
        }
        rows
    };
    let mobility = fields::noise(CELLS, 1e3, 5).perm;
    let walled = weighted(&|low, high| f64::from(low % 24 != 11 || high != low + 1));
    let steps = [
        weighted(&|_, _| 1.0),
        weighted(&|low, _| mobility[low]),
        walled.map(|row, _, a| a * mobility[row]),
        weighted(&|_, _| 1.0).map(|row, _, a| -1e15 * a / mobility[row]),
        weighted(&|_, _| 1.0).map(|row, column, a| if row == 9 && column != 9 { 0.0 } else { a }),
        walled.map(|_, _, a| 1e-20 * a),
    ];
    let matrix = Matrix::new(&walled, "tolerance=1e-9").unwrap();
    for (step, rows) in steps.iter().enumerate() {
        let what = format!("step {step}");
        matrix.update(&rows.values()).expect(&what);
        assert_close(&what, &matrix.solve(&rhs).expect(&what), &rows.solve(&rhs), 1e-7);
        assert_at_most(&what, matrix.stat("iterations").unwrap(), 35.0);
    }
}

#[test]
fn the_cycle_is_a_fixed_linear_map_and_symmetric_if_the_matrix_is() {
    let large = || Rows::held(&fields::noise([40, 40, 24], 1e4, 1));
    let cases = ordinary().into_iter().map(|(name, _, rows)| (name, rows, ""));
    // Coarse systems that are too large to factor, on one level and on several.
    let more = [
        ("small blocks", large(), "block=30"),
        ("tiny blocks", large(), "block=3"),
        ("singular", closed(), ""),
    ];
    for (name, rows, options) in cases.chain(more) {
        let matrix = Matrix::new(&rows, options).unwrap();
        let [a, b] = [1, 2].map(|seed| random(rows.0.len(), seed));
        let combine = |a: &[f64], b: &[f64]| -> Vec<f64> {
            a.iter().zip(b).map(|(a, b)| 0.3 * a - 1.7 * b).collect()
        };
        let [of_a, of_b] = [&a, &b].map(|rhs| matrix.precondition(rhs));
        assert_close(
            name,
            &matrix.precondition(&combine(&a, &b)),
            &combine(&of_a, &of_b),
            if name == "sealed" { 1e-8 } else { 1e-11 },
        );
        matrix.solve(&rows.times(&b)).expect(name);
        assert_eq!(matrix.precondition(&a), of_a, "{name}");
        let is_mirrored = |(row, column, _)| rows.entry(row, column) == rows.entry(column, row);
        if rows.entries().all(is_mirrored) && name != "diagonal" {
            let energies =
                [dot(&a, &of_a), dot(&b, &of_b)].map(|own| own * rows.entry(0, 0).signum());
            assert!(energies[0] > 0.0 && energies[1] > 0.0, "{name}");
            let gap = (dot(&a, &of_b) - dot(&b, &of_a)).abs();
            assert_at_most(name, gap / (energies[0] * energies[1]).sqrt(), 1e-8);
        }
    }
}

#[test]
fn the_pressure_matrices_of_fully_implicit_steps_take_few_iterations() {
    for (name, most) in [("spe9", 8.0), ("norne", 17.0)] {
        let Some((entries, rhs)) = data::pressure_matrix(name) else { return };
        let mut rows = Rows(vec![Vec::new(); rhs.len()]);
        entries.into_iter().for_each(|(row, column, a)| rows.0[row].push((column, a)));
        let matrix = Matrix::new(&rows, "tolerance=1e-6").unwrap();
        let x = matrix.solve(&rhs).unwrap();
        assert_at_most(name, relative_residual(&rows, &rhs, &x), 1e-6);
        assert_at_most(name, matrix.stat("iterations").unwrap(), most);
        assert_eq!(matrix.stat("network"), Ok(1.0), "{name}");
    }
}

fn compressed(rows: &Rows) -> CsMat<f64> {
    let mut triplets = TriMat::new((rows.0.len(), rows.0.len()));
    rows.entries().for_each(|(row, column, a)| triplets.add_triplet(row, column, a));
    triplets.to_csr()
}

#[test]
fn the_parts_are_a_smoother_a_basis_and_a_scaling() {
    let volumes = fields::noise(CELLS, 1e4, 2).perm;
    let mut solver =
        MatrixSolver::new(compressed(&held().map(|row, _, a| a / volumes[row])).view(), "")
            .unwrap();
    let factors = solver.scaling().unwrap();
    let relative: Vec<f64> =
        factors.iter().map(|factor| factor * volumes[0] / factors[0]).collect();
    assert_close("factors", &relative, &volumes, 1e-12);

    let rows = with_wells(held());
    let (size, mut solver) =
        (rows.0.len(), MatrixSolver::new(compressed(&rows).view(), "").unwrap());
    let basis = solver.basis().unwrap();
    let stats = ["dimension", "basis_entries"].map(|name| solver.stat(name).unwrap());
    assert_eq!([basis.cols() as f64, basis.nnz() as f64], stats);
    assert!(basis.cols() < size / 20 && basis.outer_iterator().all(|row| row.data()[0] == 1.0));
    // With no eigenvalue above 2, every sweep reduces the error. The first takes most of a rough one.
    let (mut error, mut change) = (random(size, 1), vec![0.0; size]);
    error[SIZE..].fill(0.0);
    let mut energies = vec![dot(&error, &rows.times(&error))];
    for _ in 0..10 {
        solver.smooth(&rows.times(&error), &mut change).unwrap();
        error.iter_mut().zip(&change).for_each(|(error, change)| *error -= change);
        energies.push(dot(&error, &rows.times(&error)));
    }
    assert!(energies.is_sorted_by(|a, b| a > b) && energies[1] < 0.2 * energies[0], "{energies:?}");
}

#[test]
fn a_cycle_follows_an_update_that_came_among_sweeps() {
    let (rows, rhs) = (held(), random(SIZE, 5));
    let later = rows.map(|_, _, a| 3.0 * a);
    let [plain, among_sweeps] = [false, true].map(|is_smoothed| {
        let mut solver = MatrixSolver::new(compressed(&rows).view(), "").unwrap();
        let mut out = [vec![0.0; SIZE], vec![0.0; SIZE]];
        if is_smoothed {
            solver.smooth(&rhs, &mut out[0]).unwrap();
        }
        solver.update(compressed(&later).view()).unwrap();
        solver.smooth(&rhs, &mut out[0]).unwrap();
        solver.precondition(&rhs, &mut out[1]).unwrap();
        out
    });
    assert!(plain == among_sweeps);
}

#[test]
fn the_basis_outlasts_noise_and_a_new_well_but_not_a_new_barrier() {
    let noisy = |seed, well: f64| {
        let (mut rows, noise) = (held(), random(SIZE, seed));
        for (row, noise) in noise.iter().enumerate() {
            let share = 1e-5 * noise + if row == 700 { well } else { 0.0 };
            let sum = share * rows.entry(row, row);
            rows.0[row].push((row, sum));
        }
        rows
    };
    let matrix = Matrix::new(&noisy(1, 0.0), "").unwrap();
    let barrier = noisy(3, 0.0)
        .map(|row, column, a| if (row < 700) == (column < 700) { a } else { 1e-6 * a });
    for (rows, revision) in [(noisy(2, 0.0), 1.0), (noisy(3, 10.0), 1.0), (barrier, 2.0)] {
        matrix.update(&rows.values()).unwrap();
        assert_eq!(matrix.stat("basis_revision"), Ok(revision));
    }
}

#[test]
fn rust_hosts_give_rows_or_columns() {
    let (rows, rhs) = (held().map(|row, _, a| a * (1 + row % 5) as f64), random(SIZE, 3));
    for matrix in [compressed(&rows), compressed(&rows).to_csc()] {
        let mut solver = MatrixSolver::new(matrix.map(|a| 2.0 * a).view(), "").unwrap();
        solver.update(matrix.view()).unwrap();
        assert_refused(solver.update(matrix.transpose_view()), ErrorKind::Argument, &["pattern"]);
        assert_refused(
            MatrixSolver::new(matrix.slice_outer(1..), ""),
            ErrorKind::Argument,
            &["square"],
        );
        let mut x = vec![0.0; SIZE];
        assert_eq!(solver.solve(&rhs, &mut x).unwrap(), Status::Converged);
        assert_close("pressure", &x, &rows.solve(&rhs), 1e-6);
    }
}
