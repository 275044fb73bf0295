//! Matrices that are no network: each kind against a direct solve, and their cycles with the transposes.

use super::host::{Matrix, Rows};
use super::{compressed, dot, random, relative_residual, with_fixed};
use crate::check::{assert_at_most, assert_close};
use crate::reference::fields;
use gmsflow::MatrixSolver;

const CELLS: [usize; 3] = [40, 30, 8];
const SIZE: usize = CELLS[0] * CELLS[1] * CELLS[2];

/// A Newton step of flow down a slope with the mobility taken upstream: the columns sum to zero.
fn upstream(cells: [usize; 3]) -> Rows {
    let mut rows = Rows::held(&fields::noise(cells, 1e2, 1));
    let bumps = random(rows.0.len(), 7);
    let head = |cell: usize| (cell % cells[0]) as f64 + bumps[cell];
    for (from, to, a) in rows.clone().entries().filter(|&(from, to, _)| head(from) > head(to)) {
        let rate = -a * (head(from) - head(to));
        rows.0[from].push((from, rate));
        rows.0[to].push((from, -rate));
    }
    rows
}

/// Fluxes along x and y that take in the gradient across them, as those of a full tensor do.
fn multipoint() -> Rows {
    let mut rows = Rows::held(&fields::noise(CELLS, 10.0, 1));
    let is_inner =
        |cell: usize| (1..39).contains(&(cell % 40)) && (1..29).contains(&(cell / 40 % 30));
    for (from, to, a) in rows.clone().entries().filter(|entry| is_inner(entry.0)) {
        let Some(across) = [(1, 40), (40, 1)].into_iter().find(|step| from + step.0 == to) else {
            continue;
        };
        let skew = if from / 1200 % 2 == 0 { 0.15 * a } else { -0.15 * a };
        for cell in [from, to] {
            rows.0[from].extend([(cell + across.1, skew), (cell - across.1, -skew)]);
            rows.0[to].extend([(cell + across.1, -skew), (cell - across.1, skew)]);
        }
    }
    rows
}

/// Trilinear elements on 24 x 24 x 10 nodes, `width` times as wide as thick, with a leak on one side.
pub fn elements(width: f64) -> Rows {
    let (mut rows, perm) = (Rows(vec![Vec::new(); 5760]), random(5760, 8));
    let node =
        |first: usize, corner: usize| first + corner % 2 + corner / 2 % 2 * 24 + corner / 4 * 576;
    for first in (0..5184).filter(|first| first % 24 < 23 && first / 24 % 24 < 23) {
        for (a, b) in (0..64).map(|pair| (pair / 8, pair % 8)) {
            let along = |axis: usize| -> f64 {
                let factor = |other: usize| match (other == axis, (a ^ b) >> other & 1) {
                    (true, differs) => [1.0, -1.0][differs],
                    (false, differs) => [2.0, 1.0][differs] / 6.0,
                };
                (0..3).map(factor).product()
            };
            let stiffness = along(0) + along(1) + width * width * along(2);
            rows.0[node(first, a)].push((node(first, b), 10f64.powf(perm[first]) * stiffness));
        }
    }
    (0..5760).step_by(24).for_each(|row| rows.0[row].push((row, 1.0)));
    rows
}

/// Each has a name, and the statistic `scaling` that it must get if only one will do.
fn kinds() -> Vec<(&'static str, Option<f64>, Rows)> {
    let volumes = fields::noise(CELLS, 1e4, 2).perm;
    let by_volume = Rows::held(&fields::noise(CELLS, 1e4, 1)).map(|row, _, a| -a / volumes[row]);
    vec![
        ("upstream", None, upstream(CELLS)),
        (
            "upstream, negative, with identity rows",
            None,
            with_fixed(&upstream(CELLS).map(|_, _, a| -a), false),
        ),
        ("adjoint of upstream", None, upstream(CELLS).transposed()),
        ("adjoint of scaled rows", Some(2.0), by_volume.transposed()),
        ("multipoint", Some(0.0), multipoint()),
        ("multipoint in scaled rows", Some(1.0), multipoint().map(|row, _, a| a / volumes[row])),
        ("flat elements", Some(0.0), elements(100.0)),
    ]
}

#[test]
fn every_kind_takes_the_general_cycle_and_matches_a_direct_solve() {
    for (name, scaling, rows) in kinds() {
        let (matrix, rhs) = (Matrix::new(&rows, "").unwrap(), random(rows.0.len(), 3));
        assert_close(name, &matrix.solve(&rhs).expect(name), &rows.solve(&rhs), 1e-5);
        assert_eq!(matrix.stat("network"), Ok(0.0), "{name}");
        assert!(scaling.is_none_or(|side| matrix.stat("scaling") == Ok(side)), "{name}");
        assert_at_most(name, matrix.stat("iterations").unwrap(), 40.0);
    }
}

/// Its coarse matrix is too large to factor if the blocks are small.
fn large() -> Rows {
    upstream([40, 40, 24])
}

#[test]
fn the_cycle_is_linear_to_double_precision_and_has_its_transpose() {
    let cases = kinds().into_iter().map(|(name, _, rows)| (name, rows, ""));
    for (name, rows, options) in cases.chain([("further level", large(), "block=12")]) {
        let matrix = Matrix::new(&rows, options).unwrap();
        let [a, b] = [1, 2].map(|seed| random(rows.0.len(), seed));
        for factor in [1.0, 3.0] {
            matrix.update(&rows.map(|_, _, a| factor * a).values()).unwrap();
            let [of_a, of_b] = [&a, &b].map(|rhs| matrix.precondition(rhs));
            let sum = |a: &[f64], b: &[f64]| -> Vec<f64> {
                a.iter().zip(b).map(|(a, b)| a + b).collect()
            };
            assert_close(name, &matrix.precondition(&sum(&a, &b)), &sum(&of_a, &of_b), 1e-10);
            let gap = dot(&a, &of_b) - dot(&b, &matrix.precondition_transposed(&a));
            assert_at_most(name, gap.abs() / (dot(&a, &a) * dot(&of_b, &of_b)).sqrt(), 1e-10);
        }
    }
}

#[test]
fn any_number_of_threads_and_levels_gives_the_same_solution() {
    let (rows, rhs) = (large(), random(38400, 3));
    for block in ["", "block=12"] {
        let [one, three] = [1, 3].map(|threads| {
            let matrix =
                Matrix::new(&rows, &format!("threads={threads} max_iterations=80 {block}"));
            matrix.unwrap().solve(&rhs).expect(block)
        });
        assert!(one == three, "{block}");
        assert_at_most(block, relative_residual(&rows, &rhs, &one), 1.01e-8);
    }
}

#[test]
fn the_basis_and_the_scaling_of_an_adjoint_hold_its_slowest_mode() {
    let volumes = fields::noise(CELLS, 1e4, 2).perm;
    let rows = Rows::closed(&fields::noise(CELLS, 1e4, 1)).map(|_, column, a| a / volumes[column]);
    let mut solver = MatrixSolver::new(compressed(&rows).view(), "").unwrap();
    let firsts: Vec<f64> =
        solver.basis().unwrap().outer_iterator().map(|row| row.data()[0]).collect();
    let relative: Vec<f64> = firsts.iter().map(|first| first * volumes[0] / firsts[0]).collect();
    assert_close("null vector", &relative, &volumes, 1e-10);
    let products: Vec<f64> =
        solver.scaling().unwrap().iter().zip(&firsts).map(|(s, p)| s * p).collect();
    assert_close("left null vector", &products, &[1.0; SIZE], 1e-14);
}

/// Beds with storage, whose faces within and between them conduct as much more as a rule says.
fn beds(factor: impl Fn(usize, bool) -> f64) -> Rows {
    let mut rows = Rows((0..SIZE).map(|row| vec![(row, 1e-4)]).collect());
    let faces = Rows::closed(&fields::noise(CELLS, 1e2, 1));
    for (from, to, a) in faces.entries().filter(|entry| entry.0 < entry.1) {
        rows.join(from, to, -a * factor(from, to - from == 1200));
    }
    rows
}

#[test]
fn an_update_is_as_good_as_a_new_handle_when_the_flow_turns_or_starts() {
    let (chance, rhs) = (random(SIZE, 9), random(SIZE, 3));
    let at_rest = beds(|cell, is_vertical| f64::from(is_vertical && chance[cell] > 0.2));
    let [sealed, open] =
        [1e-3, 1e2].map(|by| beds(|_, is_vertical| if is_vertical { by } else { 1.0 }));
    let matrix = Matrix::new(&at_rest, "").unwrap();
    assert_at_most("functions at rest", matrix.stat("dimension").unwrap(), SIZE as f64 / 100.0);
    for (name, rows) in [("at rest", &at_rest), ("flowing", &sealed), ("turned", &open)] {
        let new = Matrix::new(rows, "").unwrap();
        new.solve(&rhs).unwrap();
        matrix.update(&rows.values()).unwrap();
        assert_close(name, &matrix.solve(&rhs).expect(name), &rows.solve(&rhs), 1e-6);
        assert!(dot(&rhs, &matrix.precondition(&rhs)) > 0.0, "{name}");
        for stat in ["iterations", "dimension"] {
            assert_at_most(name, matrix.stat(stat).unwrap(), 1.2 * new.stat(stat).unwrap());
        }
    }
}
