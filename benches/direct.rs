//! One time step at 1000 x 1000 against a direct solve: `cargo bench --bench direct`.
//!
//! Our step is all that a host pays for nodal 2+1: set the mobility, solve, copy the fluxes. faer
//! is timed only for refactoring and solving the fine system, with its symbolic factor and memory
//! kept; its assembly and its fluxes are free. It runs on one thread, so we run on one as well as
//! on all.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/suite/reference/mod.rs"]
mod reference;

use std::time::Instant;

use gmsflow::{Location, Solver};
use reference::answer::Answer;
use reference::cholesky::Cholesky;
use reference::equations::Equations;
use reference::exact::connection_flows;
use reference::flood::total_mobility;
use reference::grid::Scheme;
use reference::problem::Problem;
use reference::{data, fields};

const CELLS: [usize; 3] = [1000, 1000, 1];
const STEPS: usize = 5;

fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64(), result)
}

fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

/// The seconds that faer takes to refactor and solve, and its answer.
fn direct_step(problem: &Problem, factor: &mut Option<Cholesky>) -> (f64, Answer) {
    let equations = Equations::new(problem);
    let drops = |pressure: &[f64]| -> Vec<f64> {
        let links = equations.links.iter();
        links.map(|link| pressure[link.ends[0]] - pressure[link.ends[1]]).collect()
    };
    let held: Vec<_> = equations.given.iter().map(Option::is_some).collect();
    let lift: Vec<_> = equations.given.iter().map(|p| p.unwrap_or(0.0)).collect();
    let matrix = equations.matrix(&held).finish();
    let rhs = (equations.given.iter().zip(equations.residual(&drops(&lift))))
        .map(|(given, residual)| given.unwrap_or(residual))
        .collect();
    let factor = factor.get_or_insert_with(|| Cholesky::new(&matrix));
    let (seconds, pressure) = timed(|| {
        factor.refactor(&matrix);
        factor.solve(rhs)
    });
    let flows = connection_flows(problem, &equations, &drops(&pressure));
    (seconds, Answer::from_flows(problem, &pressure, &flows))
}

fn multiscale_step(solver: &mut Solver, mobility: &[f64], flux: &mut [f64]) {
    solver.set_mobility(Location::Volumes, mobility).unwrap();
    solver.solve().unwrap();
    flux.copy_from_slice(solver.flux().unwrap());
}

fn main() {
    let (name, axis, rock) = match data::spe10_layers(85, 1) {
        Some(layer) => ("SPE10 layer 85, mirrored", 1, fields::mirrored(&layer, CELLS)),
        None => ("generated channels", 0, fields::channels(CELLS, 1e4)),
    };
    println!("Nodal 2+1, tolerance=none, 1000 x 1000 ({name}), median of {STEPS} steps");
    let mut problem = Problem::along(axis, Scheme::Nodal, rock);
    let space = problem.space("block=10,10 offline=2");
    let mut ours = ["tolerance=none threads=1", "tolerance=none"].map(|options| {
        let mut solver = problem.solver(&space, options);
        solver.enrich(1).unwrap();
        solver.solve().unwrap();
        (solver, Vec::new())
    });

    let start = ours[0].0.pressure().unwrap().to_vec();
    let mut flux = vec![0.0; problem.faces.len()];
    let (mut factor, mut direct_times) = (None, Vec::new());
    let (mut flux_error, mut imbalance) = (0.0_f64, 0.0_f64);
    for step in 1..=STEPS {
        // Water spreads down the first pressure field, so every block changes at every step.
        let saturation = |p: &f64| p.clamp(0.0, 1.0).powf(STEPS as f64 / step as f64);
        let mobility: Vec<_> = start.iter().map(saturation).map(total_mobility).collect();
        for (solver, times) in &mut ours {
            times.push(timed(|| multiscale_step(solver, &mobility, &mut flux)).0);
        }
        problem.set_mobility(Location::Volumes, mobility);
        let (seconds, fine) = direct_step(&problem, &mut factor);
        direct_times.push(seconds);
        let answer = Answer::read(&problem, &ours[1].0);
        flux_error = flux_error.max(answer.flux_error(&problem, &fine));
        imbalance = imbalance.max(answer.imbalance(&problem));
    }

    let direct = median(direct_times);
    println!("  faer Cholesky, threads=1 {direct:8.3} s");
    for (solver, times) in ours {
        let (threads, seconds) = (solver.stat("threads").unwrap(), median(times));
        let ratio = direct / seconds;
        println!("  gmsflow,       threads={threads} {seconds:8.3} s  {ratio:5.1} times as fast");
    }
    println!("  largest flux error {flux_error:.1e}, largest imbalance {imbalance:.1e}");
}
