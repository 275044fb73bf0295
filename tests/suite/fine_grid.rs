//! The judge on trial: the reference solver against known values and closed forms.

use std::f64::consts::PI;

use gmsflow::Condition;

use crate::check::{assert_at_most, assert_close, busy, rough};
use crate::reference::answer::{largest, relative_error};
use crate::reference::data;
use crate::reference::exact::Exact;
use crate::reference::grid::{Lattice, Rock, SCHEMES, Scheme};
use crate::reference::problem::{Problem, Well};

/// Problems on public fields, with their axis and the total inflow from a separate SciPy program.
pub fn check_values() -> Option<Vec<(Problem, usize, f64)>> {
    let rows = [
        (data::spe10_layers(1, 1)?, 1, [1.51642510, 1.60513901]),
        (data::spe10_layers(36, 1)?, 1, [0.276364861, 0.322010106]),
        (data::spe10_layers(85, 1)?, 1, [105.626666, 129.925601]),
        (data::inclusions()?, 0, [2.5243917, 2.5724347]),
    ];
    let both_schemes = |(rock, axis, inflows): &(Rock, usize, [f64; 2])| {
        [0, 1].map(|n| (Problem::along(*axis, SCHEMES[n], rock.clone()), *axis, inflows[n]))
    };
    Some(rows.iter().flat_map(both_schemes).collect())
}

#[test]
fn gives_the_check_values() {
    for (problem, axis, expected) in check_values().unwrap_or_default() {
        let inflow = Exact::new(&problem).answer.inflow(&problem, axis);
        assert_close("inflow", &[inflow], &[expected], 2e-8);
    }
}

/// The error in `p = sin(pi x) cos(pi y)` with `kx = 1 + x` and `ky = 3`, on graded cells.
fn manufactured_error(scheme: Scheme, n: usize) -> f64 {
    let pressure = |x: f64, y: f64| (PI * x).sin() * (PI * y).cos();
    let source = |x: f64, y: f64| {
        (4.0 + x) * PI * PI * pressure(x, y) - PI * (PI * x).cos() * (PI * y).cos()
    };
    let edge = |i: usize| (i * (i + 2 * n)) as f64 / (3 * n * n) as f64;
    let centre = |i: usize| (edge(i) + edge(i + 1)) / 2.0;
    let mut rock = Rock::from_fn([n, n, 1], |[i, ..]| 1.0 + centre(i));
    rock.perm.resize(3 * n * n, 3.0);
    let widths = (0..n).map(|i| edge(i + 1) - edge(i));
    rock.widths = widths.clone().chain(widths).chain([0.5]).collect();

    let mut problem = Problem::along(0, scheme, rock);
    problem.set_side(0, 0, Condition::Pressure, 0.0);
    let place = |i| {
        if scheme == Scheme::Nodal { edge(i) } else { centre(i) }
    };
    let points = problem.grid.lattice().points();
    let (expected, density): (Vec<_>, Vec<_>) =
        points.map(|[i, j, _]| (pressure(place(i), place(j)), source(place(i), place(j)))).unzip();
    let volumes = problem.grid.bulk_volumes();
    problem.sources = density.iter().zip(volumes).map(|(q, v)| q * v).collect();
    relative_error(&Exact::new(&problem).answer.pressure, &expected)
}

#[test]
fn converges_at_second_order() {
    for scheme in SCHEMES {
        let errors = [16, 32, 64].map(|n| manufactured_error(scheme, n));
        for pair in errors.windows(2) {
            let order = (pair[0] / pair[1]).log2();
            assert!((1.9..2.1).contains(&order), "{scheme:?}: {errors:?}");
        }
    }
}

#[test]
fn keeps_every_digit_of_the_flux_at_a_contrast_of_1e12() {
    for scheme in SCHEMES {
        let perm = |i: usize| if i % 10 < 5 { 1.0 } else { 1e12 };
        let problem = Problem::along(0, scheme, Rock::from_fn([40, 6, 1], |[i, ..]| perm(i)));
        let answer = Exact::new(&problem).answer;
        let in_series = 6.0 / (0..40).map(|i| 1.0 / perm(i)).sum::<f64>();
        assert_close("inflow", &[answer.inflow(&problem, 0)], &[in_series], 1e-13);
        assert_at_most("imbalance", answer.imbalance(&problem), 1e-12);
    }
}

#[test]
fn solves_one_cell_with_every_term_by_hand() {
    // In: 2 (1 - p + 1/2) from the face, 3 (4 - p + 1) from the well, and 6. Stored: 5 (p - 2).
    let mut problem = Problem::closed(Scheme::TwoPoint, Rock::from_fn([1; 3], |_| 1.0));
    problem.set_side(0, 0, Condition::Pressure, 1.0);
    problem.head = vec![0.5; 4];
    problem.wells = vec![Well::new(vec![0], 3.0, Condition::Pressure, 4.0)];
    problem.wells[0].head = vec![1.0];
    (problem.sources, problem.accumulation, problem.previous) = (vec![6.0], vec![5.0], vec![2.0]);
    let answer = Exact::new(&problem).answer;
    let found = [answer.pressure[0], answer.flux[0], answer.well_rate(0)];
    assert_close("the cell", &found, &[3.4, -3.8, 4.8], 1e-14);
}

#[test]
fn measures_a_pressure_by_the_bilinear_energy() {
    // The integral of |grad(x y)|^2 over [0, 2] x [0, 3] is 26.
    let rock = Rock::from_fn([2, 3, 1], |_| 1.0);
    let problem = Problem::closed(Scheme::Nodal, rock);
    let exact = Exact::new(&problem);
    let mut answer = exact.answer.clone();
    answer.pressure = Lattice([3, 4, 1]).points().map(|[i, j, _]| (i * j) as f64).collect();
    let energy = exact.pressure_distance(&answer).powi(2);
    assert_close("energy", &[energy], &[26.0], 1e-14);
}

#[test]
fn sees_a_wrong_flux() {
    for scheme in SCHEMES {
        let problem = rough(scheme);
        let exact = Exact::new(&problem);
        let mut answer = exact.answer.clone();
        for flux in &mut answer.flux {
            *flux *= 1.01;
        }
        let error = exact.flux_distance(&problem, &answer) / exact.norm;
        assert_close("flux error", &[error], &[0.01], 1e-9);

        let problem = busy(scheme);
        let mut answer = Exact::new(&problem).answer;
        assert_at_most("imbalance", answer.imbalance(&problem), 1e-13);
        answer.flux[50] += 1e-10 * largest(&answer.flows(&problem));
        assert_close("imbalance", &[answer.imbalance(&problem)], &[1e-10], 1e-3);
    }
}
