//! Bad input gets an error that names the cause, and changes nothing.

use gmsflow::Condition::{Inflow, Pressure};
use gmsflow::ErrorKind::{self, Argument, Limit, State};
use gmsflow::Location::{Cells, Faces, Volumes};
use gmsflow::{Model, Solver, Space};

use crate::check::{SMALL_BLOCKS, assert_refused, busy, rough, solve, stat};
use crate::reference::answer::Answer;
use crate::reference::grid::{SCHEMES, Scheme};
use crate::reference::problem::Problem;

const NOT_FINITE: [(f64, &str); 2] = [(f64::NAN, "NaN"), (f64::INFINITY, "inf")];
const NOT_A_WEIGHT: [(f64, &str); 3] = [NOT_FINITE[0], NOT_FINITE[1], (-2.5, "-2.5")];

/// Good values, unlike any in the problems, with a bad one at `index`.
fn spoiled(count: usize, index: usize, bad: f64) -> Vec<f64> {
    (0..count).map(|n| if n == index { bad } else { 0.7 }).collect()
}

#[test]
fn a_bad_grid_is_refused() {
    for options in ["", "scheme=nodal"] {
        let grid =
            |cells, widths: &[f64], perm: &[f64]| Model::cartesian(cells, widths, perm, options);
        let (cells, widths, perm) = ([6, 7, 1], [1.0; 3], [1.0; 42]);
        for (bad, text) in NOT_A_WEIGHT {
            let result = grid(cells, &widths, &spoiled(126, 97, bad));
            assert_refused(result, Argument, &["perm", "97", text]);
            let result = grid(cells, &spoiled(14, 11, bad), &perm);
            assert_refused(result, Argument, &["width", "11", text]);
        }
        assert_refused(grid(cells, &[1.0, 0.0, 1.0], &perm), Argument, &["width"]);
        assert_refused(grid(cells, &[1e300; 3], &perm), Argument, &["width", "1e300"]);
        assert_refused(grid(cells, &[1.0; 5], &perm), Argument, &["width", "5", "14"]);
        assert_refused(grid(cells, &widths, &perm[1..]), Argument, &["perm", "41", "42"]);
        assert_refused(grid([6, 0, 1], &widths, &[]), Argument, &["cells"]);
        for cells in [[30_000, 30_000, 1], [usize::MAX, 2, 1], [1 << 32, 1 << 32, 1]] {
            assert_refused(grid(cells, &widths, &perm), Limit, &["cells"]);
        }
    }
    let deep = Model::cartesian([2; 3], &[1.0; 3], &[1.0; 8], "scheme=nodal");
    assert_refused(deep, Argument, &["nodal"]);
}

#[test]
fn a_bad_network_is_refused() {
    let chain: Vec<_> = (0..20).map(|cell| [Some(cell), Some(cell + 1)]).collect();
    let trans = [1.0; 20];
    for (bad, text) in NOT_A_WEIGHT {
        let result = Model::network(21, &chain, &spoiled(20, 13, bad), "");
        assert_refused(result, Argument, &["trans", "13", text]);
    }
    for (ends, value) in [([Some(4), Some(21)], "21"), ([Some(9); 2], "9"), ([None; 2], "")] {
        let mut faces = chain.clone();
        faces[17] = ends;
        assert_refused(Model::network(21, &faces, &trans, ""), Argument, &["17", value]);
    }
    assert_refused(Model::network(21, &chain, &trans[1..], ""), Argument, &["trans", "19", "20"]);
    assert_refused(Model::network(0, &[], &[], ""), Argument, &["cells"]);
    assert_refused(Model::network(1 << 40, &chain, &trans, ""), Limit, &["cells"]);
    let nodal = Model::network(21, &chain, &trans, "scheme=nodal");
    assert_refused(nodal, ErrorKind::Option, &["nodal"]);
}

#[test]
fn a_bad_option_is_named_with_the_nearest_good_one() {
    let model = |options| Model::cartesian([4, 4, 1], &[1.0; 3], &[1.0; 16], options);
    let nodal = model("scheme=nodal").unwrap();
    let space = Space::build(&nodal, "").unwrap();
    let refused = |result, words: &[&str]| assert_refused::<()>(result, ErrorKind::Option, words);
    refused(model("sceme=nodal").map(drop), &["sceme", "scheme"]);
    refused(model("scheme=nodel").map(drop), &["nodel", "nodal"]);
    refused(model("index_base=2").map(drop), &["index_base", "2"]);
    for (options, words) in [
        ("ofline=2", ["ofline", "offline"]),
        ("edges=linaer", ["linaer", "linear"]),
        ("offline=0", ["offline", "0"]),
        ("offline=2.5", ["offline", "2.5"]),
        ("block=4,-3", ["block", "-3"]),
        ("block=4,0", ["block", "0"]),
        ("block=1,2,3,4", ["block", "1,2,3,4"]),
    ] {
        refused(Space::build(&nodal, options).map(drop), &words);
    }
    for (options, words) in [
        ("tolerence=0.1", ["tolerence", "tolerance"]),
        ("reconstruction=pach", ["pach", "patch"]),
        ("tolerance=-0.5", ["tolerance", "-0.5"]),
        ("tolerance=nan", ["tolerance", "nan"]),
        ("tolerance=0,01", ["tolerance", "0,01"]),
        ("enrich_fraction=1.5", ["enrich_fraction", "1.5"]),
        ("max_iterations=many", ["max_iterations", "many"]),
        ("threads=-2", ["threads", "-2"]),
    ] {
        refused(Solver::new(&space, options).map(drop), &words);
    }
    refused(Solver::new(&space, "tolerance").map(drop), &["tolerance"]);
    refused(Solver::new(&space, "offline=3").map(drop), &["offline"]);
    assert_refused(Space::build(&nodal, "offline=33"), Limit, &["offline", "32"]);
    assert_refused(Solver::new(&space, "threads=1025"), Limit, &["threads", "1024"]);
}

#[test]
fn letter_case_and_spacing_do_not_matter() {
    let problem = rough(Scheme::Nodal);
    let [tidy, untidy] = [
        ["block=5,4 offline=3 edges=linear", "tolerance=1e-3"],
        ["  Block = 5 , 4\tOFFLINE= 3\r\nedges =Linear ", "TOLERANCE = 1E-3\n"],
    ]
    .map(|[space, solver]| solve(&problem, &mut problem.solver(&problem.space(space), solver)));
    assert!(tidy == untidy);
}

#[test]
fn results_wait_for_a_solve() {
    for scheme in SCHEMES {
        let problem = busy(scheme);
        let mut solver = problem.solver(&problem.space(""), "");
        assert_refused(solver.pressure(), State, &["solve"]);
        assert_refused(solver.flux(), State, &["solve"]);
        assert_refused(solver.block_errors(), State, &["solve"]);
        assert_refused(solver.well_result(0), State, &["solve"]);
        assert_refused(solver.stat("error_bound"), State, &["solve"]);
        solve(&problem, &mut solver);
        assert_refused(solver.well_result(77), Argument, &["well", "77"]);
        let misspelt = solver.stat("imbalence").unwrap_err().to_string();
        assert!(misspelt.contains("imbalence") && misspelt.contains("imbalance"), "{misspelt}");
    }
}

/// Every setter, with a fault late enough that a careless one would have begun to write.
fn make_bad_calls(problem: &Problem, solver: &mut Solver) {
    let (volumes, faces) = (problem.volumes(), problem.faces.len());
    let side = problem.side(0, 0);
    let refused = |result, words: &[&str]| assert_refused::<()>(result, Argument, words);
    for (bad, text) in NOT_A_WEIGHT {
        for location in [Cells, Volumes, Faces] {
            let values = spoiled(problem.count(location), 397, bad);
            refused(solver.set_mobility(location, &values), &["mobility", "397", text]);
        }
        let result = solver.set_accumulation(&spoiled(volumes, 397, bad), &problem.sources);
        refused(result, &["coefficient", "397", text]);
        let values = spoiled(3, 2, bad);
        refused(solver.add_well(&[5, 6, 7], &values).map(drop), &["index", "2", text]);
        refused(solver.set_well_index(0, &values), &["index", "2", text]);
        refused(solver.set_well_mobility(0, &values), &["mobility", "2", text]);
    }
    for (bad, text) in NOT_FINITE {
        refused(solver.set_sources(&spoiled(volumes, 397, bad)), &["397", text]);
        refused(solver.set_head(&spoiled(faces, 397, bad)), &["head", "397", text]);
        let result = solver.set_accumulation(&vec![0.7; volumes], &spoiled(volumes, 397, bad));
        refused(result, &["previous", "397", text]);
        refused(solver.set_boundary(Inflow, &side, &spoiled(side.len(), 17, bad)), &["17", text]);
        refused(solver.set_well(0, Pressure, bad), &[text]);
        refused(solver.set_well_head(0, &spoiled(3, 2, bad)), &["head", "2", text]);
    }

    let short = [0.7; 77];
    let (all_volumes, all_faces) = (volumes.to_string(), faces.to_string());
    refused(solver.set_mobility(Volumes, &short), &["77", &all_volumes]);
    refused(solver.set_mobility(Faces, &short), &["77", &all_faces]);
    refused(solver.set_sources(&short), &["77", &all_volumes]);
    refused(solver.set_head(&short), &["77", &all_faces]);
    refused(solver.set_accumulation(&vec![0.7; volumes], &short), &["77", &all_volumes]);
    refused(solver.set_boundary(Pressure, &side, &short), &["77"]);
    refused(solver.add_well(&[5, 6], &short).map(drop), &["77"]);
    refused(solver.set_well_index(0, &short), &["77", "3"]);
    refused(solver.set_well_head(0, &short), &["77", "3"]);
    refused(solver.set_well_mobility(0, &short), &["77", "3"]);

    refused(solver.set_boundary(Pressure, &[side[0], 37], &[0.7; 2]), &["37", "boundary"]);
    refused(solver.set_boundary(Pressure, &[side[0], faces], &[0.7; 2]), &[&all_faces]);
    refused(solver.add_well(&[5, volumes], &[0.7; 2]).map(drop), &[&all_volumes]);
    refused(solver.set_well(77, Inflow, 1.0), &["well", "77"]);
    refused(solver.set_well_index(77, &[0.7]), &["well", "77"]);
    let half_good = solver.set_options("tolerance=0.5 max_iterations=many");
    assert_refused(half_good, ErrorKind::Option, &["many"]);
}

#[test]
fn a_failed_call_changes_nothing() {
    for scheme in SCHEMES {
        let problem = busy(scheme);
        let space = problem.space(SMALL_BLOCKS);
        let [mut calm, mut troubled] = [(); 2].map(|()| problem.solver(&space, ""));
        for step in 1..4 {
            let before = troubled.flux().map(<[f64]>::to_vec).ok();
            make_bad_calls(&problem, &mut troubled);
            assert_eq!(troubled.flux().ok(), before.as_deref());
            assert!(solve(&problem, &mut troubled) == solve(&problem, &mut calm));
            let mobility = spoiled(problem.volumes(), 100 * step, 9.0);
            for solver in [&mut calm, &mut troubled] {
                solver.set_mobility(Volumes, &mobility).unwrap();
            }
        }
        assert_eq!(troubled.add_well(&[5], &[1.0]).unwrap(), problem.wells.len());
    }
}

#[test]
fn a_refused_solve_changes_nothing() {
    for scheme in SCHEMES {
        let mut problem = Problem::new(rough(scheme).grid);
        problem.sources = vec![0.0; problem.volumes()];
        (problem.sources[3], problem.sources[400]) = (1.0, -1.0);
        let space = problem.space(SMALL_BLOCKS);
        let [calm, troubled] = [false, true].map(|troubled| {
            let mut solver = problem.solver(&space, "");
            let first = (solve(&problem, &mut solver), stat(&solver, "error_bound"));
            if troubled {
                solver.set_sources(&vec![1.0; problem.volumes()]).unwrap();
                assert_refused(solver.solve(), ErrorKind::Unbalanced, &[]);
            }
            solver.set_sources(&problem.sources).unwrap();
            solver.set_mobility(Volumes, &spoiled(problem.volumes(), 3, 9.0)).unwrap();
            assert!((Answer::read(&problem, &solver), stat(&solver, "error_bound")) == first);
            solve(&problem, &mut solver)
        });
        assert!(calm == troubled);
    }
}
