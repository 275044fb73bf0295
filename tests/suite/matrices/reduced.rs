//! Systems in which a small residual is not yet a right answer, or cannot be had.

use super::host::{Matrix, Rows};
use super::unsymmetric::elements;
use super::{SIZE, closed, held, random, relative_residual, with_fixed};
use crate::check::{assert_at_most, assert_close};

/// The value that the rows of `with_fixed` hold, and zero in the others.
fn boundary(datum: f64) -> Vec<f64> {
    (0..SIZE).map(|row| if row % 501 == 7 { datum + (row % 2) as f64 } else { 0.0 }).collect()
}

fn solved(name: &str, rows: &Rows, rhs: &[f64], guess: Vec<f64>) -> Vec<f64> {
    let matrix = Matrix::new(rows, "").expect(name);
    let x = matrix.improve(rhs, guess).expect(name);
    assert_at_most(name, matrix.stat("iterations").unwrap(), 35.0);
    x
}

#[test]
fn a_penalty_of_any_size_hides_no_error() {
    for penalty in [1e6, 1e10, 1e14, 1e20, 1e30] {
        let (mut rows, mut rhs) = (closed(), random(SIZE, 3));
        for row in (7..SIZE).step_by(501) {
            rows.0[row].push((row, penalty));
            rhs[row] = penalty * (row % 2) as f64;
        }
        let name = format!("penalty {penalty:e}");
        assert_close(&name, &solved(&name, &rows, &rhs, vec![0.0; SIZE]), &rows.solve(&rhs), 1e-6);
    }
}

#[test]
fn a_large_datum_and_large_units_cost_no_digits() {
    let expected = with_fixed(&closed(), false).solve(&boundary(0.0));
    for (unit, datum, guess) in [(1e-12, 3e7, 0.0), (1.0, -3e7, -3e7), (1e9, 0.0, 0.0)] {
        let (name, rows) =
            (format!("{unit:e}, {datum:e}"), with_fixed(&closed().map(|_, _, a| unit * a), false));
        let x = solved(&name, &rows, &boundary(datum), vec![guess; SIZE]);
        assert_close(&name, &Vec::from_iter(x.iter().map(|x| x - datum)), &expected, 1e-6);
    }
}

#[test]
fn empty_rows_keep_their_guess_and_take_no_source() {
    let (mut rows, mut rhs, mut guess) = (held(), random(SIZE, 3), vec![0.0; SIZE]);
    let expected = rows.solve(&rhs);
    rows.0.extend([vec![], vec![(3, 0.0), (SIZE + 1, 0.0)]]);
    rhs.extend([0.0; 2]);
    guess.extend([-999.0, 0.1]);
    let x = solved("empty rows", &rows, &rhs, guess);
    assert_close("active rows", &x[..SIZE], &expected, 1e-6);
    assert_eq!(x[SIZE..], [-999.0, 0.1]);
    rhs[SIZE] = 1.0;
    let (status, message) = Matrix::new(&rows, "").unwrap().solve(&rhs).unwrap_err();
    assert!(status == -1 && message.contains(&format!("row {SIZE} is empty")), "{message}");
}

#[test]
fn a_closed_region_may_balance_to_seven_digits_only() {
    let expected = random(SIZE, 4);
    let weight = |row: usize| (1 + row % 3) as f64;
    for (name, exact) in
        [("symmetric", closed()), ("scaled", closed().map(|row, _, a| a * weight(row)))]
    {
        let single = |value: f64| f64::from(value as f32);
        let rhs: Vec<f64> = exact.times(&expected).into_iter().map(single).collect();
        // The repeats on a diagonal are rounded as its entries are, so it needs noise of its own.
        let noise = random(SIZE, 5);
        let rows = exact.map(
            |row, column, a| if row == column { a * (1.0 + 1e-7 * noise[row]) } else { single(a) },
        );
        let x = solved(name, &rows, &rhs, vec![0.0; SIZE]);
        let x: Vec<f64> = x.iter().map(|value| value - x[0] + expected[0]).collect();
        assert_close(name, &x, &expected, 1e-4);
    }
}

#[test]
fn a_storage_as_faint_is_real() {
    let (rows, rhs) = (
        closed().map(|row, column, a| if row == column { a * (1.0 + 1e-7) } else { a }),
        random(SIZE, 3),
    );
    let x = solved("faint storage", &rows, &rhs, vec![0.0; SIZE]);
    assert_close("faint storage", &x, &rows.solve(&rhs), 1e-6);
}

#[test]
fn rows_in_small_units_are_solved_too() {
    let rows = held().map(|row, _, a| if row < SIZE / 2 { a } else { 1e-10 * a });
    let expected = random(SIZE, 4);
    let guess: Vec<f64> =
        (0..SIZE).map(|row| if row < SIZE - 50 { expected[row] } else { 0.0 }).collect();
    let rhs = rows.times(&expected);
    assert_at_most("the residual of the guess", relative_residual(&rows, &rhs, &guess), 1e-8);
    assert_close("pressure", &solved("small rows", &rows, &rhs, guess), &expected, 1e-4);
}

#[test]
fn the_noise_of_quadrature_is_no_asymmetry() {
    let (exact, noise) = (elements(1.0), random(5760, 6));
    let rows = exact.map(|row, _, a| a + 1e-16 * noise[row]);
    let (matrix, rhs) = (Matrix::new(&rows, "").unwrap(), random(5760, 3));
    assert_eq!(["symmetric", "network"].map(|name| matrix.stat(name)), [Ok(1.0), Ok(1.0)]);
    let flux = matrix.flux(&rhs, &matrix.solve(&rhs).unwrap()).unwrap();
    let mut sums = vec![0.0; 5760];
    rows.entries().zip(flux).for_each(|((row, _, _), rate)| sums[row] += rate);
    assert_close("balance", &sums, &rhs, 1e-11);
}
