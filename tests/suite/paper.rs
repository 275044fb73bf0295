//! The nodal scheme as the paper uses it: one solve in a fixed space.

use gmsflow::Condition;

use crate::check::{assert_at_most, assert_close, solve, stat, verify};
use crate::reference::exact::Exact;
use crate::reference::grid::{Rock, Scheme};
use crate::reference::problem::Problem;
use crate::reference::{data, fields};

const SPACES: [(usize, usize); 5] = [(1, 0), (5, 0), (8, 0), (2, 1), (2, 2)];

fn two_plus_one_error(axis: usize, rock: Rock) -> f64 {
    let problem = Problem::along(axis, Scheme::Nodal, rock);
    let answer = solve(&problem, &mut problem.paper_solver(2, 1, "oscillatory"));
    answer.flux_error(&problem, &Exact::new(&problem).answer)
}

#[test]
fn two_plus_one_is_within_half_a_percent_on_every_spe10_layer() {
    let layers = (1..=data::SPE10_LAYERS).map(|layer| data::spe10_layers(layer, 1));
    let errors = layers.map(|rock| Some(two_plus_one_error(1, rock?)));
    let Some(mut errors) = errors.collect::<Option<Vec<_>>>() else {
        return;
    };
    errors.sort_by(f64::total_cmp);
    assert_at_most("the median flux error", errors[errors.len() / 2], 0.0013);
    assert_at_most("the worst flux error", errors[errors.len() - 1], 0.00455);
}

#[test]
fn two_plus_one_is_within_a_percent_on_larger_fields() {
    assert_at_most("the fractures", two_plus_one_error(0, fields::fractures()), 0.01);
    if let Some(layer) = data::spe10_layers(85, 1) {
        let error = two_plus_one_error(1, fields::mirrored(&layer, [300, 300, 1]));
        assert_at_most("layer 85, mirrored", error, 0.01);
    }
}

/// Solves in every space with both kinds of edge and both reconstructions.
fn assert_always_conservative(problem: &Problem) {
    for (offline, online) in SPACES {
        for edges in ["oscillatory", "linear"] {
            let mut solver = problem.paper_solver(offline, online, edges);
            for reconstruction in ["reconstruction=patch", "reconstruction=element"] {
                println!("{offline}+{online}, {edges} edges, {reconstruction}");
                solver.set_options(reconstruction).unwrap();
                let imbalance = solve(problem, &mut solver).imbalance(problem);
                assert_at_most("imbalance", imbalance, 1e-12);
                assert_at_most("reported imbalance", stat(&solver, "imbalance"), 1e-12);
                verify(problem, &solver);
            }
        }
    }
}

#[test]
fn every_space_conserves_mass_on_the_public_fields() {
    for (_, axis, rock) in data::study_fields().into_iter().flatten() {
        assert_always_conservative(&Problem::along(axis, Scheme::Nodal, rock));
    }
}

#[test]
fn every_space_conserves_mass_with_point_sources_and_ragged_blocks() {
    let rock = fields::channels([47, 31, 1], 1e6);
    let mut fed = Problem::along(0, Scheme::Nodal, rock.clone());
    fed.set_side(0, 0, Condition::Inflow, 0.05);
    for mut problem in [Problem::closed(Scheme::Nodal, rock), fed] {
        problem.sources = vec![0.0; problem.volumes()];
        // In a corner, on a coarse vertex, on a coarse edge and inside a block.
        for (at, rate) in [([0, 0], 1.0), ([20, 10], 0.5), ([30, 14], -0.25), ([43, 27], -1.25)] {
            problem.sources[problem.grid.lattice().index([at[0], at[1], 0])] = rate;
        }
        assert_always_conservative(&problem);
    }
}

#[test]
fn more_functions_give_a_better_pressure() {
    let problem = Problem::along(0, Scheme::Nodal, fields::channels([60, 50, 1], 1e4));
    let exact = Exact::new(&problem);
    let error = |(offline, online)| {
        let mut solver = problem.paper_solver(offline, online, "oscillatory");
        exact.pressure_distance(&solve(&problem, &mut solver))
    };
    for nested in [[(1, 0), (5, 0), (8, 0)], [(2, 0), (2, 1), (2, 2)]] {
        let errors = nested.map(error);
        assert!(errors.is_sorted_by(|a, b| a > b), "{nested:?}: {errors:?}");
    }
}

#[test]
fn layer_85_has_the_flux_errors_of_a_separate_numpy_program() {
    let Some(rock) = data::spe10_layers(85, 1) else {
        return;
    };
    let problem = Problem::along(1, Scheme::Nodal, rock);
    let exact = Exact::new(&problem).answer;
    for (edges, expected) in [("oscillatory", 0.22), ("linear", 0.43)] {
        let mut solver = problem.paper_solver(1, 0, edges);
        let error = solve(&problem, &mut solver).flux_error(&problem, &exact);
        assert_close(edges, &[error], &[expected], 0.1);
    }
}

/// One function a neighbourhood, whose partition of unity solves the 1D problem and so spans the
/// solution.
fn assert_exact_in_series(cells: [usize; 3], heights: &[f64], block: &str, reconstruction: &str) {
    let mut rock = Rock::from_fn(cells, |[i, ..]| 10_f64.powi(i as i32 % 4));
    let widths = [1.0, 2.0, 3.0].iter().cycle().take(cells[0]);
    rock.widths = widths.chain(heights.iter().cycle().take(cells[1] + 1)).copied().collect();
    let problem = Problem::along(0, Scheme::Nodal, rock);
    let exact = Exact::new(&problem).answer;
    let space = problem.space(&format!("block={block} offline=1"));
    let options = format!("tolerance=none reconstruction={reconstruction}");
    let answer = solve(&problem, &mut problem.solver(&space, &options));
    assert_close("pressure", &answer.pressure, &exact.pressure, 1e-9);
    assert_close("flux", &answer.flux, &exact.flux, 1e-7);
}

#[test]
fn patches_are_exact_for_layers_in_series() {
    assert_exact_in_series([33, 17, 1], &[1.0, 2.0, 3.0], "10,10", "patch");
}

#[test]
fn the_element_step_is_exact_for_layers_in_series() {
    for block in ["10,10", "10,5", "7,4", "16,16", "2,3", "1,1"] {
        assert_exact_in_series([33, 17, 1], &[1.0, 2.0, 3.0], block, "element");
    }
}

#[test]
fn a_threshold_keeps_one_function_for_each_channel() {
    // Five channels cross the neighbourhood of node (1, 1), and none comes near the last row.
    let rock = Rock::from_fn([20, 40, 1], |[_, j, _]| if j < 20 && j % 4 == 1 { 1e6 } else { 1.0 });
    let problem = Problem::along(0, Scheme::Nodal, rock);
    let counts = |options| problem.space(options).offline_counts().collect::<Vec<_>>();
    assert_eq!(counts("threshold=0.01"), [3, 3, 3, 5, 5, 5, 2, 2, 2, 1, 1, 1, 1, 1, 1]);
    assert_eq!(counts("threshold=0.01 offline=3")[3..9], [3, 3, 3, 2, 2, 2]);
    assert_eq!(counts("threshold=1e9"), [32; 15]);
    assert_eq!(counts("offline=2"), [2; 15]);
}
