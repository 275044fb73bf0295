//! A run repeats bit for bit at any thread count, whatever else uses its space.

use std::thread;

use gmsflow::{Location, Space};

use crate::check::{solve, stat};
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
        let mut mobility = fields::noise([problem.volumes(), 1, 1], 2.0, step).perm;
        // Enough to renew the forest and the modes there.
        let volumes = problem.volumes();
        mobility[volumes / 8..][..volumes / 100].fill(1e-3f64.powi(step as i32));
        solver.set_mobility(Location::Volumes, &mobility).unwrap();
        (solve(problem, &mut solver), stat(&solver, "error_bound"))
    };
    (0..3).map(step).collect()
}

#[test]
fn a_run_repeats_bit_for_bit_at_any_thread_count() {
    for problem in problems() {
        let run = |threads: &str| simulate(&problem, &problem.space(threads), threads);
        let expected = run("threads=1");
        for count in [1, 2, 5] {
            let threads = format!("threads={count}");
            assert!(run(&threads) == expected, "{threads}");
            assert_eq!(
                stat(&problem.solver(&problem.space(&threads), &threads), "threads"),
                f64::from(count)
            );
        }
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
