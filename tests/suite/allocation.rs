//! A time step works in memory that the solver already has, and handles give all of theirs back.

use gmsflow::{Condition, Location};

use crate::check::{SMALL_BLOCKS, assert_at_most, busy, solve};
use crate::heap::{alone, measure};
use crate::reference::fields;
use crate::reference::grid::{Grid, SCHEMES, Scheme};
use crate::reference::problem::{Problem, Well};

/// After two steps to warm up, no request may reach one byte a volume, nor all that is
/// held at once half a value. That leaves room for each thread's scratch, but for no fine vector.
fn assert_steps_allocate_little(name: &str, mut problem: Problem, options: &str) {
    let volumes = problem.volumes();
    problem.wells = vec![
        Well::new(vec![0, 1], 1.0, Condition::Inflow, 1.0),
        Well::new(vec![volumes - 1], 1.0, Condition::Pressure, 0.0),
    ];
    let mut solver = problem.solver(&problem.space(""), &format!("{options} threads=2"));
    solver.enrich(1).unwrap();
    let mut flux = vec![0.0; problem.faces.len()];
    for step in 0..8 {
        let mobility = fields::noise([volumes, 1, 1], 3.0, step).perm;
        let head = vec![1e-6 * step as f64; flux.len()];
        let usage = measure(|| {
            solver.set_mobility(Location::Volumes, &mobility).unwrap();
            solver.set_head(&head).unwrap();
            solver.set_well(0, Condition::Inflow, 1.0 + step as f64).unwrap();
            solver.solve().unwrap();
            flux.copy_from_slice(solver.flux().unwrap());
        });
        if step >= 2 {
            let what = format!("{name}, {options}, step {step}: {usage:?}; bytes a volume");
            assert_at_most(&what, usage.largest as f64 / volumes as f64, 1.0);
            assert_at_most(&what, usage.peak as f64 / volumes as f64, 4.0);
        }
    }
}

#[test]
fn a_two_point_step_makes_no_large_allocation() {
    alone("allocation::a_two_point_step_makes_no_large_allocation", || {
        let rock = fields::channels([80, 68, 24], 1e3);
        let network = Problem::new(Grid::Network(rock.network()));
        assert_steps_allocate_little("network", network.clone(), "");
        assert_steps_allocate_little("network", network, "loops=cancel");
        assert_steps_allocate_little("grid", Problem::closed(Scheme::TwoPoint, rock), "");
    });
}

#[test]
fn a_nodal_step_makes_no_large_allocation() {
    alone("allocation::a_nodal_step_makes_no_large_allocation", || {
        let problem = Problem::along(0, Scheme::Nodal, fields::channels([360, 360, 1], 1e3));
        for options in ["", "tolerance=none", "tolerance=none reconstruction=element"] {
            assert_steps_allocate_little("nodal", problem.clone(), options);
        }
    });
}

#[test]
fn handles_with_threads_give_their_memory_back() {
    alone("allocation::handles_with_threads_give_their_memory_back", || {
        const ROUNDS: isize = 200;
        let problems = SCHEMES.map(busy);
        let round = || {
            for problem in &problems {
                let space = problem.space(&format!("{SMALL_BLOCKS} threads=2"));
                solve(problem, &mut problem.solver(&space, "threads=2"));
            }
        };
        round();
        let usage = measure(|| (0..ROUNDS).for_each(|_| round()));
        // Pools free their queues lazily, so a few are always pending. One handle is far larger.
        assert!(usage.kept < 500 * ROUNDS, "{usage:?}");
    });
}
