//! Online functions: adding them, choosing where, and dropping them.

use gmsflow::{Location, Solver};

use crate::check::{SMALL_BLOCKS, assert_at_most, assert_close, rough, solve, stat, verify};
use crate::reference::exact::Exact;
use crate::reference::fields;
use crate::reference::grid::{Rock, SCHEMES, Scheme};
use crate::reference::problem::Problem;

/// 6 x 5 blocks, so 42 neighbourhoods.
fn channels() -> Problem {
    Problem::along(0, Scheme::Nodal, fields::channels([60, 50, 1], 1e4))
}

/// The dimension of the space and the error of the pressure in it.
fn measure(problem: &Problem, solver: &mut Solver) -> (f64, f64) {
    let answer = solve(problem, solver);
    let error = verify(problem, solver).pressure_distance(&answer);
    (stat(solver, "dimension"), error)
}

#[test]
fn a_level_adds_at_most_one_function_a_neighbourhood() {
    let problem = channels();
    let mut solver = problem.paper_solver(2, 0, "oscillatory");
    let (mut dimension, mut error) = measure(&problem, &mut solver);
    assert!((60.0..=84.0).contains(&dimension), "{dimension}");
    for _ in 0..2 {
        solver.enrich(1).unwrap();
        let (larger, smaller) = measure(&problem, &mut solver);
        assert!((30.0..=42.0).contains(&(larger - dimension)), "{larger}");
        assert_at_most("the error after a level", smaller, error / 3.0);
        (dimension, error) = (larger, smaller);
    }
}

#[test]
fn a_fraction_enriches_where_the_residual_is() {
    let problem = channels();
    let results = ["0.3", "0.8", "1"].map(|fraction| {
        let mut solver = problem.paper_solver(2, 0, "oscillatory");
        let (offline, before) = measure(&problem, &mut solver);
        solver.set_options(&format!("enrich_fraction={fraction}")).unwrap();
        solver.enrich(1).unwrap();
        let (dimension, after) = measure(&problem, &mut solver);
        (dimension - offline, before.powi(2) - after.powi(2))
    });
    let [(few, small_gain), (some, gain), (all, full_gain)] = results;
    assert!(0.0 < few && few < some && some < all, "{results:?}");
    assert!(small_gain < gain && gain < full_gain, "{results:?}");
    assert!(small_gain / few > 2.0 * full_gain / all, "{results:?}");
}

#[test]
fn online_functions_stay_frozen_until_dropped() {
    let mut problem = channels();
    let mut enriched = problem.paper_solver(2, 1, "oscillatory");
    let mut offline = problem.paper_solver(2, 0, "oscillatory");
    let (dimension, _) = measure(&problem, &mut enriched);

    let mobility = fields::noise([60, 50, 1], 1.2, 2).perm;
    for solver in [&mut enriched, &mut offline] {
        solver.set_mobility(Location::Cells, &mobility).unwrap();
    }
    problem.set_mobility(Location::Cells, mobility);
    let (still, error) = measure(&problem, &mut enriched);
    let (offline_dimension, offline_error) = measure(&problem, &mut offline);
    assert_eq!(still, dimension);
    assert!(error < offline_error);

    enriched.drop_online().unwrap();
    let dropped = solve(&problem, &mut enriched);
    assert_eq!(stat(&enriched, "dimension"), offline_dimension);
    assert_close("pressure", &dropped.pressure, offline.pressure().unwrap(), 1e-8);
}

#[test]
fn enriching_past_convergence_does_no_harm() {
    let uniform = Problem::along(0, Scheme::Nodal, Rock::from_fn([23, 18, 1], |_| 1.0));
    for problem in [uniform, rough(Scheme::Nodal)] {
        let mut solver = problem.paper_solver(3, 12, "oscillatory");
        let (_, error) = measure(&problem, &mut solver);
        assert_at_most("the error", error, 1e-7 * Exact::new(&problem).norm);
    }
}

#[test]
fn dropping_leaves_either_scheme_ready_to_solve() {
    for scheme in SCHEMES {
        let problem = rough(scheme);
        let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), "tolerance=1e-6");
        for _ in 0..2 {
            solver.drop_online().unwrap();
            solver.enrich(1).unwrap();
            measure(&problem, &mut solver);
            assert_at_most("the error bound", stat(&solver, "error_bound"), 1e-6);
        }
    }
}
