//! Matrices of another kind and wrong arguments get an error or a warning that names the cause.

use super::host::{Matrix, Outcome, Rows};
use super::{SIZE, closed, held, random, relative_residual};
use crate::check::assert_at_most;

const NOT_CONVERGED: i32 = 1;
const ARGUMENT: i32 = -1;
const OPTION: i32 = -2;
const STATE: i32 = -3;

#[track_caller]
fn assert_says<T>(outcome: Outcome<T>, status: i32, words: &[&str]) {
    let (found, message) = outcome.err().expect("it is refused");
    assert!(
        found == status && words.iter().all(|word| message.contains(word)),
        "{found}: {message}"
    );
}

#[test]
fn bad_values_are_refused_by_row_and_change_nothing() {
    let at =
        |place, value| held().map(|row, column, a| if (row, column) == place { value } else { a });
    let cases: [(Rows, &[&str]); 7] = [
        (at((30, 30), 0.0), &["row 31", "diagonal", "constraint"]),
        (at((30, 31), f64::NAN), &["row 31", "column 32", "NaN"]),
        (at((30, 30), f64::INFINITY), &["row 31", "inf"]),
        (at((30, 30), f64::MAX), &["row 31", "too large"]),
        (held().map(|row, column, a| if row > column { 0.0 } else { a }), &["row 1 ", "triangle"]),
        (held().map(|row, column, a| if row < column { 0.0 } else { a }), &["row 3 ", "triangle"]),
        (at((30, 30), -1.0), &["row 31", "indefinite"]),
    ];
    let (matrix, rhs) = (Matrix::new(&held(), "index_base=1").unwrap(), random(SIZE, 3));
    let before = matrix.solve(&rhs).unwrap();
    for (rows, words) in cases {
        assert_says(Matrix::new(&rows, "index_base=1"), ARGUMENT, words);
        assert_says(matrix.update(&rows.values()), ARGUMENT, words);
        assert_eq!(matrix.solve(&rhs).unwrap(), before);
    }
}

#[test]
fn what_cannot_be_solved_is_not_called_solved() {
    let rhs = random(SIZE, 3);
    let scaled = |rows: &Rows| rows.map(|row, _, a| a * (1 + row % 3) as f64);
    let shifted = held().map(|row, column, a| if row == column { 0.7 * a } else { a });
    for (rows, cause) in [(shifted, "indefinite"), (closed(), "singular")] {
        for rows in [scaled(&rows), rows] {
            assert_says(Matrix::new(&rows, "").unwrap().solve(&rhs), NOT_CONVERGED, &[cause]);
        }
    }
    let matrix = Matrix::new(&held(), "max_iterations=2").unwrap();
    assert_says(matrix.solve(&rhs), NOT_CONVERGED, &["limit", "2 iterations"]);
    matrix.set_options("max_iterations=500 tolerance=1e-30").unwrap();
    assert_says(matrix.solve(&rhs), NOT_CONVERGED, &["rounding"]);
    assert_at_most("residual", matrix.stat("residual").unwrap(), 1e-11);
}

#[test]
fn random_matrices_are_solved_or_said_not_to_be() {
    let (mut rng, mut solved) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..1500 {
        let (size, span, positive) =
            (rng.usize(1..40), 10f64.powi(rng.i32(0..30)), rng.f64().powi(4));
        let mut rows = Rows((0..size).map(|row| vec![(row, span.powf(rng.f64() - 1.0))]).collect());
        for _ in 0..rng.usize(0..4 * size) {
            let (from, to, weight) = (rng.usize(0..size), rng.usize(0..size), span.powf(rng.f64()));
            rows.join(from, to, if rng.f64() < positive { -weight } else { weight });
        }
        if rng.bool() {
            rows.0.iter_mut().flatten().for_each(|entry| entry.1 *= f64::from(rng.u8(0..8)));
        }
        let rhs = rows.times(&random(size, 1));
        match Matrix::new(&rows, "threads=1").and_then(|matrix| matrix.solve(&rhs)) {
            Ok(x) => {
                assert_at_most("residual", relative_residual(&rows, &rhs, &x), 2e-8);
                solved += 1;
            }
            Err((status, message)) => {
                assert!([NOT_CONVERGED, ARGUMENT].contains(&status), "{message}")
            }
        }
    }
    assert!(solved > 500, "{solved}");
}

#[test]
fn wrong_arguments_are_named() {
    let new = |start: &[i64], column: &[i64], options| {
        Matrix::compressed(&[start.to_vec(), column.to_vec()], &[2.0, -1.0, -3.0, 4.0], options)
    };
    let (start, column) = ([0, 2, 4], [0, 1, 0, 1]);
    assert_says(new(&[0], &[], ""), ARGUMENT, &["0 rows"]);
    assert_says(new(&[1, 3, 5], &column, ""), ARGUMENT, &["row_start[0] is 1", "index_base"]);
    assert_says(new(&[0, 5, 4], &column, ""), ARGUMENT, &["row_start[2] is 4"]);
    assert_says(new(&[0, 2, i64::MAX], &column, ""), ARGUMENT, &["values has length 4"]);
    assert_says(new(&start, &[0, 1, 0, 2], ""), ARGUMENT, &["column[3] is 2"]);
    assert_says(new(&start, &[], ""), ARGUMENT, &["values has length 0"]);
    assert_says(new(&[0, 0, 0], &[], ""), ARGUMENT, &["row 0", "diagonal"]);
    assert_says(new(&start, &column, "tolerence=1"), OPTION, &["'tolerance'"]);
    assert_says(new(&start, &column, "tolerance=none"), OPTION, &["positive"]);
    let matrix = new(&start, &column, "block=2 offline=2").unwrap();
    assert_says(matrix.stat("iterations"), STATE, &["first solve"]);
    assert_says(matrix.stat("residue"), ARGUMENT, &["'residual'"]);
    assert_says(matrix.set_options("block=4"), OPTION, &["new matrix"]);
    assert_says(matrix.update(&[1.0; 3]), ARGUMENT, &["values has length 3"]);
    assert_says(matrix.solve(&[1.0; 3]), ARGUMENT, &["rhs has length 3"]);
    assert_says(matrix.solve(&[1.0, f64::NAN]), ARGUMENT, &["rhs[1] is NaN"]);
    assert_says(matrix.improve(&[1.0; 2], vec![f64::NAN; 2]), ARGUMENT, &["x[0] is NaN"]);
    assert_says(matrix.flux(&[1.0; 2], &[1.0; 2]), ARGUMENT, &["symmetric", "row 0"]);
}
