//! Seeded random models and changes between solves, each held against the direct solution.

use gmsflow::{ErrorKind, Solver, Space, Status};

use crate::check::{assert_at_most, assert_refused, assert_right, is_still, stat, verify};
use crate::partitions::{assert_connected_blocks, build_on};
use crate::random::{Random, balance, for_each_seed, for_seeds};
use crate::reference::answer::Answer;
use crate::reference::grid::{Grid, Scheme};
use crate::reference::problem::Problem;

const SEEDS: u64 = 400;
const SOLVES: usize = 6;

/// A space, and whether it has all the low modes, as the estimates assume.
fn random_space(random: &mut Random, problem: &Problem) -> (Space, bool) {
    let mut options = format!("threads={}", random.0.u8(1..=3));
    let own = problem.grid.nodal().is_none() && random.chance(0.25);
    if !own && random.chance(0.8) {
        let [x, y, z] = [9, 9, 4].map(|limit| random.0.u8(1..=limit));
        options += &format!(" block={x},{y},{z}");
    }
    if random.chance(0.5) {
        options += &format!(" offline={}", random.0.u8(1..=6));
    }
    if problem.grid.nodal().is_some() {
        options += random.pick(&[" edges=oscillatory", " edges=oscillatory", " edges=linear"]);
        println!("{options}");
        return (problem.space(&options), true);
    }
    // A host's labels may be runs of cells or a scatter of them.
    let (run, labels) = (random.0.usize(1..60), random.0.usize(1..9));
    println!("{options}{}", if own { ", the host's partition" } else { "" });
    let space = if own {
        let label = |cell: usize| {
            if run < 10 { random.0.usize(..labels) } else { cell / run }
        };
        let partition: Vec<_> = (0..problem.volumes()).map(label).collect();
        build_on(problem, &partition, &options).unwrap()
    } else {
        problem.space(&options)
    };
    assert_connected_blocks(problem, &space);
    (space, !options.contains("offline"))
}

/// Expects the refusal of a problem whose closed regions do not balance, then balances them.
fn settle_accounts(problem: &mut Problem, solver: &mut Solver) {
    if balance(problem) {
        assert_refused(solver.solve(), ErrorKind::Unbalanced, &[]);
    }
    solver.set_sources(&problem.sources).unwrap();
    for (n, well) in problem.wells.iter().enumerate() {
        solver.set_well(n, well.control.0, well.control.1).unwrap();
    }
}

fn solve_and_verify(
    random: &mut Random,
    problem: &Problem,
    solver: &mut Solver,
    is_complete: bool,
) {
    let tolerance = random.pick(&[None, Some(0.3), Some(1e-2), Some(1e-5), Some(1e-8)]);
    let limit = random.pick(&[1, 3, 500, 500, 500, 500]);
    let mut options = format!("max_iterations={limit} tolerance=");
    options += &tolerance.map_or("none".into(), |tolerance| tolerance.to_string());
    if problem.grid.nodal().is_some() {
        options += random.pick(&[" reconstruction=patch", " reconstruction=element"]);
    }
    solver.set_options(&options).unwrap();
    match random.0.u8(..6) {
        0 => solver.drop_online().unwrap(),
        1 => {
            println!("enrich");
            solver.enrich(random.0.usize(1..=2)).unwrap();
        }
        _ => {}
    }
    println!("solve with {options}");
    let status = solver.solve().unwrap();
    let (bound, iterations) = (stat(solver, "error_bound"), stat(solver, "iterations"));
    println!("  {status:?} at {bound:e} after {iterations} iterations");
    let exact = verify(problem, solver);
    assert_at_most("iterations", iterations, f64::from(limit));

    // A tolerance within a hundred roundings of the pressure may be out of reach.
    let reachable = tolerance.is_none_or(|t| t * exact.norm > 100.0 * exact.rounding);
    if tolerance.is_none() || (limit > 3 && (reachable || is_still(&exact))) {
        assert_eq!(status, Status::Converged);
    }
    if let (Some(tolerance), Status::Converged, true) = (tolerance, status, reachable) {
        assert_at_most("the error bound", bound, tolerance);
        if is_complete && !is_still(&exact) {
            assert_right(problem, &Answer::read(problem, solver), &exact, tolerance);
        }
    }
}

fn run(random: &mut Random, grid: Grid) {
    let mut problem = Problem::new(grid);
    if let Grid::Cartesian(_, rock) = &problem.grid {
        println!("{:?} cells", rock.cells);
    }
    let (space, is_complete) = random_space(random, &problem);
    let mut solver = Solver::new(&space, &format!("threads={}", random.0.u8(1..=3))).unwrap();
    for _ in 0..random.0.u8(..4) {
        random.change_boundary(&mut problem, &mut solver);
    }
    for _ in 0..SOLVES {
        for _ in 0..random.0.u8(..4) {
            random.change(&mut problem, &mut solver);
        }
        settle_accounts(&mut problem, &mut solver);
        solve_and_verify(random, &problem, &mut solver, is_complete);
    }
}

fn run_on_grid(random: &mut Random, scheme: Scheme) {
    let grid = Grid::Cartesian(scheme, random.rock(scheme));
    run(random, grid);
}

fn run_on_network(random: &mut Random) {
    let grid = Grid::Network(random.network());
    run(random, grid);
}

#[test]
fn two_point_grids() {
    for_seeds(SEEDS, |random| run_on_grid(random, Scheme::TwoPoint));
}

/// These are cut into several parts, and with small blocks they get further coarse levels.
#[test]
fn larger_two_point_grids() {
    for_seeds(SEEDS / 10, |random| {
        let [a, b] = [random.0.usize(10..24), random.0.usize(20..32)];
        let [ny, nz] = random.pick(&[[a, b], [b, a], [a * b, 1], [1, a * b]]);
        let cells = [random.0.usize(6..20), ny, nz];
        let grid = Grid::Cartesian(Scheme::TwoPoint, random.rock_of(cells));
        run(random, grid);
    });
}

#[test]
fn nodal_grids() {
    for_seeds(SEEDS, |random| run_on_grid(random, Scheme::Nodal));
}

#[test]
fn networks() {
    for_seeds(SEEDS, run_on_network);
}

/// In these, rounding in single precision can swamp a cycle.
#[test]
fn online_functions_that_all_but_repeat_the_others() {
    for_each_seed([617, 2334, 3038, 3514, 4231, 4920], run_on_network);
    let seeds = [2676, 3048, 3340, 3375, 3850, 4257, 4667];
    for_each_seed(seeds, |random| run_on_grid(random, Scheme::Nodal));
}

/// In these a pressure or a rate all but stands still, or other regions pull on a small one.
#[test]
fn small_steps_that_leave_large_errors() {
    let seeds = [920, 1605, 3187, 3713, 4275, 5697, 9351, 16233];
    for_each_seed(seeds, |random| run_on_grid(random, Scheme::Nodal));
}

/// In these a region is closed that had a pressure far from zero.
#[test]
fn levels_that_an_earlier_solve_left() {
    for_each_seed([1655, 4825], run_on_network);
}

/// Nothing flows, so the computed flux is all error, to the last digit.
#[test]
fn a_norm_that_is_lost_in_rounding() {
    for_each_seed([4932], |random| run_on_grid(random, Scheme::TwoPoint));
}
