//! A run repeats bit for bit at a given thread count, whatever else uses its space.

use std::thread;

use gmsflow::{Location, Space};

use crate::check::{assert_close, solve, stat};
use crate::reference::answer::Answer;
use crate::reference::fields;
use crate::reference::grid::{Grid, Scheme};
use crate::reference::problem::Problem;

/// Large enough for every loop to be shared among threads.
fn problems() -> [Problem; 3] {
    let rock = fields::noise([60, 50, 20], 1e3, 1);
    let grid = Problem::along(0, Scheme::TwoPoint, rock.clone());
    let mut network = Problem::new(Grid::Network(rock.network()));
    network.boundary = grid.boundary.clone();
    let nodal = Problem::along(0, Scheme::Nodal, fields::noise([220, 180, 1], 1e3, 1));
    [grid, network, nodal]
}

/// A few time steps, with the bound of each.
pub fn simulate(problem: &Problem, space: &Space, options: &str) -> Vec<(Answer, f64)> {
    let mut solver = problem.solver(space, options);
    solver.enrich(1).unwrap();
    let step = |step| {
        let mobility = fields::noise([problem.volumes(), 1, 1], 2.0, step).perm;
        solver.set_mobility(Location::Volumes, &mobility).unwrap();
        (solve(problem, &mut solver), stat(&solver, "error_bound"))
    };
    (0..3).map(step).collect()
}

#[test]
fn a_run_repeats_bit_for_bit() {
    for problem in problems() {
        for threads in ["threads=1", "threads=2", "threads=5"] {
            let run = || simulate(&problem, &problem.space(threads), threads);
            assert!(run() == run(), "{threads}");
        }
    }
}

#[test]
fn thread_counts_agree_within_the_tolerance() {
    for problem in problems() {
        let [one, five] = [1, 5].map(|threads| {
            let space = problem.space(&format!("threads={threads}"));
            let mut solver = problem.solver(&space, &format!("tolerance=1e-8 threads={threads}"));
            let answer = solve(&problem, &mut solver);
            assert_eq!(stat(&solver, "threads"), f64::from(threads));
            answer
        });
        assert_close("flux", &five.flux, &one.flux, 1e-6);
    }
}

#[test]
fn solvers_that_share_a_space_do_not_disturb_each_other() {
    for problem in problems() {
        let space = problem.space("");
        let run = || simulate(&problem, &space, "threads=2");
        let expected = run();
        thread::scope(|scope| {
            for together in [(); 3].map(|()| scope.spawn(run)) {
                assert!(together.join().unwrap() == expected);
            }
        });
    }
}
