//! The promises of every solve, as assertions.

use std::path::PathBuf;
use std::{fs, process};

use gmsflow::{Condition, ErrorKind, Solver, Status};

use crate::reference::answer::{Answer, largest};
use crate::reference::equations::{Equations, components};
use crate::reference::exact::{Exact, difference};
use crate::reference::fields;
use crate::reference::grid::Scheme;
use crate::reference::problem::{Problem, Well};

/// Blocks small enough that a small grid has many.
pub const SMALL_BLOCKS: &str = "block=5,4,2";

/// Rough rock that `SMALL_BLOCKS` do not divide.
pub fn rough(scheme: Scheme) -> Problem {
    Problem::along(0, scheme, fields::noise([23, 18, 1], 1e4, 1))
}

/// `rough`, with every other kind of force as well.
pub fn busy(scheme: Scheme) -> Problem {
    let mut problem = rough(scheme);
    let wave = |count: usize, size: f64| (0..count).map(move |n| size * (n as f64).sin());
    let volumes = problem.volumes();
    problem.set_side(1, 0, Condition::Inflow, 0.01);
    problem.sources = wave(volumes, 0.01).collect();
    problem.head = wave(problem.faces.len(), 0.01).collect();
    problem.accumulation = vec![1e-3; volumes];
    problem.previous = wave(volumes, 1.0).collect();
    problem.wells = vec![
        Well::new(vec![100, 101, 125], 2.0, Condition::Inflow, 0.7),
        Well::new(vec![300, 310], 0.5, Condition::Pressure, -1.0),
    ];
    problem
}

pub fn stat(solver: &Solver, name: &str) -> f64 {
    solver.stat(name).unwrap()
}

#[track_caller]
pub fn assert_at_most(what: &str, value: f64, limit: f64) {
    assert!(value <= limit, "{what} is {value:e}, above {limit:e}");
}

/// The largest difference, against the largest expected value.
#[track_caller]
pub fn assert_close(what: &str, values: &[f64], expected: &[f64], tolerance: f64) {
    let error = largest(&difference(values, expected));
    let what = format!("the difference in {what}");
    assert_at_most(&what, error, tolerance * largest(expected));
}

#[track_caller]
pub fn assert_conservative(problem: &Problem, answer: &Answer) {
    let imbalance = answer.imbalance(problem);
    if imbalance > 1e-12 {
        let closed = Equations::new(problem).closed_regions();
        let any_closed = closed.iter().any(|region| region.len() > 1);
        assert_at_most("imbalance", imbalance, if any_closed { 1e-11 } else { 1e-12 });
    }
}

/// Solves, and expects convergence and a conservative flux.
#[track_caller]
pub fn solve(problem: &Problem, solver: &mut Solver) -> Answer {
    let status = solver.solve().unwrap();
    let bound = stat(solver, "error_bound");
    assert_eq!(status, Status::Converged, "stopped at a bound of {bound:e}");
    let answer = Answer::read(problem, solver);
    assert_conservative(problem, &answer);
    answer
}

/// Holds the last results against the direct solution, which it returns.
#[track_caller]
pub fn verify(problem: &Problem, solver: &Solver) -> Exact {
    let answer = Answer::read(problem, solver);
    let exact = Exact::new(problem);
    assert_conservative(problem, &answer);

    let bound = stat(solver, "error_bound");
    assert!(bound >= 0.0, "the error bound is {bound}");
    if bound.is_finite() {
        // When nothing flows there is no relative error, and round-off is all that may be left.
        let round_off = exact.rounding * if is_still(&exact) { 1e4 } else { 4.0 };
        // The fluxes are rounded sums too.
        let covered = (bound * (1.0 + 1e-9) + 16.0 * f64::EPSILON) * exact.norm + round_off;
        let what = format!("with a bound of {bound:e} on {:e}, the error", exact.norm);
        assert_at_most(&what, exact.distance(problem, &answer), covered);
    }
    assert_levels(problem, &answer, &exact.equations);
    assert_barriers_hold(problem, &answer, &exact.equations);
    exact
}

/// Each pressure against the range in its region, each well against its own flow, and the flux in
/// the 2-norm. The library only estimates these, so they may be three times the tolerance.
#[track_caller]
pub fn assert_right(problem: &Problem, answer: &Answer, exact: &Exact, tolerance: f64) {
    let (Equations { links, given, .. }, right) = (&exact.equations, &exact.answer);
    let nodes = |own: &Answer| -> Vec<f64> {
        let nodes = own.pressure.iter().chain(own.wells.iter().map(|well| &well.0));
        let outside = given[problem.volumes() + own.wells.len()..].iter().flatten();
        nodes.chain(outside).copied().collect()
    };
    let (ours, theirs) = (nodes(answer), nodes(right));
    // Nodal cells that conduct along one axis hand rounding errors from region to region.
    let is_coupled = problem.grid.nodal().is_some() && problem.face_mobility.is_some();
    let round_off = if is_coupled { 1e-11 } else { 1e-13 } * largest(&theirs);
    let flowing = problem.connections().len() - problem.accumulation.len();
    let open = || links.iter().filter(|link| link.connection < flowing);
    for region in
        components(given.len(), open().map(|link| link.ends)).iter().filter(|own| own.len() > 1)
    {
        let values = || region.iter().map(|&node| theirs[node]);
        let range = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
        for &node in region {
            let (what, error) = (format!("the error at node {node}"), ours[node] - theirs[node]);
            assert_at_most(&what, error.abs(), 3.0 * tolerance * range + round_off);
        }
    }
    let mut noise = vec![0.0; flowing];
    open().for_each(|link| {
        noise[link.connection] += exact.resolution * link.weight * largest(&theirs)
    });
    let (of_faces, mut of_wells) = noise.split_at(problem.faces.len());
    for (well, (_, inflows)) in right.wells.iter().enumerate() {
        let own: f64 = inflows.iter().map(|inflow| inflow.abs()).sum();
        let noise: f64 = of_wells.split_off(..inflows.len()).unwrap().iter().sum();
        let error = (answer.well_rate(well) - right.well_rate(well)).abs();
        let limit = 3.0 * tolerance * own + noise + 1e-13 * largest(&right.flows(problem));
        assert_at_most(&format!("the error in the rate of well {well}"), error, limit);
    }
    let norm = |flux: &[f64]| {
        let inner = flux.iter().zip(&problem.faces).filter(|(_, ends)| !ends.contains(&None));
        inner.map(|(flux, _)| flux * flux).sum::<f64>().sqrt()
    };
    let limit = 3.0 * tolerance * norm(&right.flux)
        + norm(of_faces)
        + 1e-13 * largest(&right.flows(problem));
    assert_at_most("the error in the flux", norm(&difference(&answer.flux, &right.flux)), limit);
}

pub fn is_still(exact: &Exact) -> bool {
    exact.norm <= 1e3 * exact.rounding
}

/// The energy norm sees only drops; this fixes the level of each region.
#[track_caller]
fn assert_levels(problem: &Problem, answer: &Answer, equations: &Equations) {
    let bottom_holes = answer.wells.iter().map(|well| well.0.abs());
    let round_off = 1e-12 * bottom_holes.fold(largest(&answer.pressure), f64::max);
    for region in equations.closed_regions() {
        let pressures = region.iter().filter_map(|&node| answer.pressure.get(node));
        let what = format!("the sum of pressure in the closed region of {}", region[0]);
        let limit = round_off * region.len() as f64;
        assert_at_most(&what, pressures.sum::<f64>().abs(), limit);
    }
    let nodes = answer.pressure.iter().chain(answer.wells.iter().map(|w| &w.0));
    for (node, (pressure, given)) in nodes.zip(&equations.given).enumerate() {
        if let (Some(given), None | Some(true)) = (given, problem.active.get(node)) {
            let what = format!("the departure of node {node} from its given pressure");
            let limit = round_off + 1e-12 * given.abs();
            assert_at_most(&what, (pressure - given).abs(), limit);
        }
    }
}

/// Nothing at all may pass a face or a perforation that does not conduct.
#[track_caller]
fn assert_barriers_hold(problem: &Problem, answer: &Answer, equations: &Equations) {
    let mut flows = answer.flows(problem);
    for link in &equations.links {
        flows[link.connection] = 0.0;
    }
    for (face, ..) in problem.outer_faces() {
        match problem.boundary[face].0 {
            Condition::Inflow => flows[face] = 0.0,
            Condition::Pressure if problem.grid.nodal().is_some() => flows[face] = 0.0,
            _ => {}
        }
    }
    let leak = flows.iter().enumerate().find(|(_, flow)| **flow != 0.0);
    assert_eq!(leak, None, "a connection that does not conduct has a flow");
}

/// Solves to 1e-8 on small blocks, and verifies the result.
#[track_caller]
pub fn solve_tightly(problem: &Problem) -> (Answer, Solver) {
    let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), "tolerance=1e-8");
    let answer = solve(problem, &mut solver);
    if !is_still(&verify(problem, &solver)) {
        assert_at_most("the error bound", stat(&solver, "error_bound"), 1e-8);
    }
    (answer, solver)
}

/// Expects an error of this kind whose message has each of `words`, in any letter case.
#[track_caller]
pub fn assert_refused<T>(result: gmsflow::Result<T>, kind: ErrorKind, words: &[&str]) {
    let Err(error) = result else {
        panic!("expected an error about {words:?}");
    };
    assert_eq!(error.kind(), kind, "{error}");
    let message = error.to_string().to_lowercase();
    for word in words {
        let named = message.contains(&word.to_lowercase());
        assert!(named, "{word:?} is missing from: {error}");
    }
}

/// An empty folder that is removed when dropped.
pub struct Scratch(pub PathBuf);

impl Scratch {
    pub fn new(name: &str) -> Self {
        let name = format!("{name}-{}", process::id());
        let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
        fs::create_dir_all(&folder).unwrap();
        Self(folder)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // A second panic would hide the failure of the test.
        let _ = fs::remove_dir_all(&self.0);
    }
}
