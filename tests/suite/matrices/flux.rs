//! The fluxes of a matrix balance every row, whatever pressure they come from.

use super::host::{Matrix, Rows};
use super::{SIZE, closed, ordinary, random};
use crate::check::{assert_at_most, assert_close};

/// The fluxes in the rows of the matrix, once they are seen to conserve mass.
fn conservative(name: &str, rows: &Rows, rhs: &[f64], values: Vec<f64>) -> Rows {
    let largest = values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let (mut flux, mut values) = (rows.clone(), values.into_iter());
    flux.0.iter_mut().flatten().for_each(|entry| entry.1 = values.next().unwrap());
    for (sum, rhs) in flux.times(&vec![1.0; rhs.len()]).iter().zip(rhs) {
        assert_at_most(name, (sum - rhs).abs() / largest, 1e-13);
    }
    for (row, column, _) in rows.entries().filter(|entry| entry.0 != entry.1) {
        if rows.entry(row, column) == 0.0 {
            assert_eq!(flux.entry(row, column), 0.0, "{name}");
        } else if rows.entry(column, row) != 0.0 {
            assert_eq!(flux.entry(row, column), -flux.entry(column, row), "{name}");
        }
    }
    for (row, sum) in rows.times(&vec![1.0; rhs.len()]).into_iter().enumerate() {
        if sum.abs() < 1e-15 * rows.entry(row, row).abs() {
            assert_at_most(name, flux.entry(row, row).abs() / largest, 1e-13);
        }
    }
    flux
}

#[test]
fn any_pressure_gives_conservative_fluxes_and_the_solution_its_own() {
    for (name, _, rows) in ordinary().into_iter().filter(|case| case.1) {
        for unit in [1.0, 1e-20, 1e20] {
            let (rows, rhs) = (rows.map(|_, _, a| a * unit), random(rows.0.len(), 3));
            let matrix = Matrix::new(&rows, "tolerance=1e-2").unwrap();
            let wild = random(rhs.len(), 4).iter().map(|x| 1e9 * x / unit).collect();
            for x in [matrix.solve(&rhs).unwrap(), vec![0.0; rhs.len()], wild] {
                conservative(name, &rows, &rhs, matrix.flux(&rhs, &x).expect(name));
            }
            let x = rows.solve(&rhs);
            let flux = conservative(name, &rows, &rhs, matrix.flux(&rhs, &x).unwrap());
            let faces = || rows.entries().filter(|entry| entry.0 != entry.1);
            let found: Vec<f64> = faces().map(|(i, j, _)| flux.entry(i, j)).collect();
            let exact: Vec<f64> =
                faces().map(|(i, j, _)| rows.entry(i, j) * (x[j] - x[i])).collect();
            assert_close(name, &found, &exact, 1e-7);
        }
    }
}

#[test]
fn a_closed_model_needs_sources_that_balance() {
    let (rows, mut rhs) = (closed(), vec![0.0; SIZE]);
    (rhs[5], rhs[900], rhs[2000]) = (0.3, -0.1, -0.2);
    let (matrix, x) = (Matrix::new(&rows, "").unwrap(), random(SIZE, 4));
    conservative("closed", &rows, &rhs, matrix.flux(&rhs, &x).unwrap());
    rhs[5] = 0.4;
    assert_eq!(matrix.flux(&rhs, &x).unwrap_err().0, -4);
}
