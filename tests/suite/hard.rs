//! Every kind of hard model in every form, at default options: right in every cell and well.

use gmsflow::{Condition, Status};

use crate::check::{
    assert_at_most, assert_close, assert_conservative, assert_right, rough, solve, stat, verify,
};
use crate::kinds::{FORMS, Form, Maker};
use crate::random::{Random, for_seeds};
use crate::reference::answer::Answer;
use crate::reference::exact::Exact;
use crate::reference::fields;
use crate::reference::grid::{Rock, SCHEMES, Scheme};
use crate::reference::problem::{Problem, Well};

type Kind = fn(&mut Maker) -> Vec<Problem>;

fn run(mut maker: Maker, kind: Kind, tolerances: &[f64]) {
    let problems = kind(&mut maker);
    let space = problems[0].space("");
    let mut solvers: Vec<_> =
        tolerances.iter().map(|t| problems[0].solver(&space, &format!("tolerance={t}"))).collect();
    for problem in &problems {
        let exact = Exact::new(problem);
        for (solver, &tolerance) in solvers.iter_mut().zip(tolerances) {
            problem.tell(solver);
            let status = solver.solve().unwrap();
            let iterations = stat(solver, "iterations");
            println!(
                "{:?} {:?} to {tolerance:e}: {iterations} iterations",
                maker.form, maker.cells
            );
            assert_eq!(status, Status::Converged);
            let answer = Answer::read(problem, solver);
            assert_conservative(problem, &answer);
            assert_right(problem, &answer, &exact, tolerance);
            // The nodal scheme is preconditioned through weights that may be three times too strong.
            let slower = if maker.form == Form::Nodal { 2.0 } else { 1.0 };
            assert_at_most("the iterations", iterations, slower * (7.0 - 4.0 * tolerance.log10()));
        }
    }
}

macro_rules! kinds {
    ($($kind:ident),*) => {
        const KINDS: &[Kind] = &[$(|maker| maker.$kind()),*];
        $(#[test]
        fn $kind() {
            for_seeds(1, |random| {
                for form in FORMS {
                    let cells = if form == Form::Nodal { [36, 30, 1] } else { [26, 14, 4] };
                    run(Maker { random, form, cells }, |maker| maker.$kind(), &[1e-2, 1e-3, 1e-6]);
                }
            });
        })*
    };
}

kinds!(
    lenses_in_shale,
    weak_compartment,
    weak_well,
    overturning,
    seals,
    vanishing_mobility,
    faint_drive,
    tank,
    scattered_sand,
    gas_arrives,
    many_rate_wells,
    aquifer,
    local_fall,
    tightening_walls,
    plugged_rate_well,
    huge_well_index,
    idle_well,
    uneven_storage,
    shared_volume
);

#[test]
fn any_kind_in_any_form_and_size() {
    for_seeds(150, |random: &mut Random| {
        let (form, kind) = (random.pick(&FORMS), random.0.usize(..KINDS.len()));
        let layers = if form == Form::Nodal { 1 } else { random.pick(&[1, 2, 3]) };
        let cells = [random.0.usize(12..40), random.0.usize(12..40) / layers + 6, layers];
        let tolerance = random.pick(&[1e-2, 1e-3, 1e-6]);
        println!("kind {kind}");
        run(Maker { random, form, cells }, KINDS[kind], &[tolerance]);
    });
}

#[test]
fn the_statistics_tell_which_test_held_the_solve() {
    let mut random = Random(fastrand::Rng::with_seed(0));
    let mut maker = Maker { random: &mut random, form: Form::Grid, cells: [26, 14, 4] };
    let [first, changed] = &maker.weak_well()[..] else { unreachable!() };
    for (problems, test) in [(vec![first, changed], 2.0), (vec![&maker.overturning()[0]], 3.0)] {
        let mut solver = problems[0].solver(&problems[0].space(""), "");
        for problem in problems {
            problem.tell(&mut solver);
            solve(problem, &mut solver);
        }
        assert_eq!(stat(&solver, "limiting_test"), test);
        for name in ["error_bound", "pressure_error", "well_error", "flux_error"] {
            assert!((0.0..=0.01).contains(&stat(&solver, name)), "{name}");
        }
    }
    // The bound alone would let this pass.
    let mut solver = first.solver(&first.space(""), "tolerance=1e-4");
    solve(first, &mut solver);
    changed.tell(&mut solver);
    solver.set_options("tolerance=0.01 max_iterations=1").unwrap();
    assert_eq!(solver.solve().unwrap(), Status::NotConverged);
    assert!(stat(&solver, "error_bound") < 0.01 && stat(&solver, "pressure_error") > 0.01);
}

#[test]
fn a_tolerance_out_of_reach_is_not_converged() {
    for scheme in SCHEMES {
        let problem = rough(scheme);
        let mut solver = problem.solver(&problem.space(""), "tolerance=1e-30");
        assert_eq!(solver.solve().unwrap(), Status::NotConverged);
        assert_at_most("the iterations", stat(&solver, "iterations"), 150.0);
        verify(&problem, &solver);
    }
}

#[test]
fn long_thin_elements_take_as_many_iterations_as_square_ones() {
    let iterations = |widths: [f64; 3], axis| {
        let rock = Rock { widths: widths.into(), ..fields::noise([80, 80, 1], 100.0, 3) };
        let problem = Problem::along(axis, Scheme::Nodal, rock);
        let mut solver = problem.solver(&problem.space(""), "tolerance=1e-6");
        let answer = solve(&problem, &mut solver);
        assert_right(&problem, &answer, &verify(&problem, &solver), 1e-6);
        stat(&solver, "iterations")
    };
    for axis in 0..2 {
        let square = iterations([1.0; 3], axis);
        assert_at_most("the iterations", iterations([1000.0, 1.0, 1.0], axis), 2.0 * square);
    }
}

#[test]
fn rates_that_balance_to_single_precision_are_shared_out() {
    for scheme in SCHEMES {
        let mut problem = Problem::closed(scheme, fields::noise([12, 9, 1], 10.0, 2));
        let third = f64::from(0.333_333_3f32);
        let rates = [(0, 1.0), (11, -third), (50, -third), (100, -third)];
        problem.wells = rates
            .map(|(volume, rate)| Well::new(vec![volume], 1.0, Condition::Inflow, rate))
            .into();
        let mut solver = problem.solver(&problem.space(""), "");
        assert_eq!(solver.solve().unwrap(), Status::Converged);
        let (answer, excess) =
            (Answer::read(&problem, &solver), (1.0 - 3.0 * third) / (1.0 + 3.0 * third));
        let shared = rates.map(|(_, rate)| rate - excess * rate.abs());
        assert_close("the rates", &[0, 1, 2, 3].map(|well| answer.well_rate(well)), &shared, 1e-14);
        assert_close(
            "the imbalance",
            &[stat(&solver, "imbalance")],
            &[answer.imbalance(&problem)],
            1e-6,
        );
    }
}

/// A well with a huge index stands in for each fixed volume in the direct solve.
#[test]
fn fixed_volumes_are_held_with_the_rate_that_it_takes() {
    let (volumes, pressures) = ([200, 37, 201, 330], [3.0, -1.0, 2.5, 0.25]);
    for scheme in SCHEMES {
        let free = rough(scheme);
        let mut held = free.clone();
        let wells = volumes
            .iter()
            .zip(pressures)
            .map(|(&volume, value)| Well::new(vec![volume], 1e11, Condition::Pressure, value));
        held.wells = wells.collect();
        let exact = Exact::new(&held).answer;
        let mut solver = free.solver(&free.space(""), "");
        solver.set_fixed(&volumes, &pressures).unwrap();
        for (options, accuracy) in [("tolerance=none", 1.0), ("tolerance=1e-8", 1e-7)] {
            solver.set_options(options).unwrap();
            assert_eq!(solver.solve().unwrap(), Status::Converged);
            let mut answer = Answer::read(&free, &solver);
            assert_eq!(volumes.map(|volume| answer.pressure[volume]), pressures);
            assert_close("the pressure", &answer.pressure, &exact.pressure, accuracy);
            let inflows = solver.fixed_inflow().unwrap();
            assert_close(
                "the inflows",
                inflows,
                &[0, 1, 2, 3].map(|well| exact.well_rate(well)),
                accuracy,
            );
            answer.wells =
                pressures.iter().zip(inflows).map(|(&own, &rate)| (own, vec![rate])).collect();
            assert_conservative(&held, &answer);
        }
        solver.set_fixed(&[], &[]).unwrap();
        solve(&free, &mut solver);
        verify(&free, &solver);
        assert!(solver.fixed_inflow().unwrap().is_empty());
    }
}
