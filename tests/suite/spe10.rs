//! Known rates on the public fields, and how tight the error bound is there.

use std::f64::consts::TAU;

use gmsflow::{Condition, Location};

use crate::check::{assert_at_most, assert_close, solve, stat, verify};
use crate::fine_grid::check_values;
use crate::reference::answer::Answer;
use crate::reference::equations::dot;
use crate::reference::flood::saturation_error;
use crate::reference::grid::{Grid, Lattice, Rock, SCHEMES, Scheme};
use crate::reference::problem::{Problem, Well};
use crate::reference::{data, implicit};

/// Each well's column, bottom-hole pressure and inflow, from a separate SciPy program.
const FIVE_SPOT: [([usize; 2], f64, f64); 5] = [
    ([29, 109], 1.0, 6330.2700),
    ([0, 0], 0.0, -838.44509),
    ([59, 0], 0.0, -1409.0828),
    ([59, 219], 0.0, -2618.2856),
    ([0, 219], 0.0, -1464.4565),
];
const SIX_DIGITS: f64 = 5e-7;

pub fn five_spot(rock: &Rock) -> Problem {
    let [dx, dy, dz] = rock.size([0; 3]);
    let per_perm = TAU * dz / (0.14 * dx.hypot(dy) / 0.4167).ln();
    let mut problem = Problem::closed(Scheme::TwoPoint, rock.clone());
    for ([i, j], pressure, _) in FIVE_SPOT {
        let column = (0..rock.cells[2]).map(|k| Lattice(rock.cells).index([i, j, k]));
        let mut well = Well::new(column.collect(), 0.0, Condition::Pressure, pressure);
        well.index = well.volumes.iter().map(|&c| per_perm * rock.perm[c]).collect();
        problem.wells.push(well);
    }
    problem
}

fn solve_with_defaults(problem: &Problem) -> Answer {
    solve(problem, &mut problem.solver(&problem.space(""), "tolerance=1e-8"))
}

#[test]
fn gives_the_check_values_to_six_digits() {
    for (problem, axis, expected) in check_values().unwrap_or_default() {
        let inflow = solve_with_defaults(&problem).inflow(&problem, axis);
        assert_close("inflow", &[inflow], &[expected], SIX_DIGITS);
    }
}

#[test]
fn gives_the_five_well_rates_on_the_grid_and_on_a_shuffled_network() {
    let Some(rock) = data::spe10() else { return };
    let cartesian = five_spot(rock);
    let mut names: Vec<_> = (0..cartesian.volumes()).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut names);
    let mut network = Problem::new(Grid::Network(rock.network().renumbered(&names)));
    network.wells = cartesian.wells.clone();
    for cell in network.wells.iter_mut().flat_map(|well| &mut well.volumes) {
        *cell = names[*cell];
    }

    let [plain, shuffled] = [&cartesian, &network].map(solve_with_defaults);
    for (well, (.., rate)) in FIVE_SPOT.into_iter().enumerate() {
        assert_close("the grid's rate", &[plain.well_rate(well)], &[rate], SIX_DIGITS);
        assert_close("the network's rate", &[shuffled.well_rate(well)], &[rate], SIX_DIGITS);
    }
    let unshuffled: Vec<_> = names.iter().map(|&name| shuffled.pressure[name]).collect();
    assert_close("pressure", &unshuffled, &plain.pressure, SIX_DIGITS);
    assert_close("flux", &shuffled.flux, &plain.flux, SIX_DIGITS);
}

#[test]
fn the_default_options_carry_the_five_spot_flood() {
    let (Some(rock), Some(porosity)) = (data::spe10(), data::spe10_porosity()) else { return };
    let problem = five_spot(rock);
    let pore_volumes: Vec<_> = porosity.iter().map(|porosity| porosity.max(0.001)).collect();
    let water = 0.0125 * pore_volumes.iter().sum::<f64>();
    let space = problem.space("");
    let mut floods = ["", "tolerance=1e-8"]
        .map(|options| (problem.solver(&space, options), vec![0.0; problem.volumes()]));
    for step in 1..=20 {
        let [loose, tight] = floods.each_mut().map(|(solver, saturation)| {
            let mobility: Vec<_> =
                saturation.iter().map(|&s| implicit::total_mobility(s)).collect();
            solver.set_mobility(Location::Cells, &mobility).unwrap();
            let answer = solve(&problem, solver);
            implicit::advance(&problem, &answer, &pore_volumes, water, saturation);
            if step == 1 {
                assert_close("water in place", &[dot(&pore_volumes, saturation)], &[water], 1e-4);
            }
            answer
        });
        let error = loose.flux_error(&problem, &tight);
        println!("step {step}: flux error {error:.4}");
        assert_at_most("the flux error", error, 0.02);
    }
    let error = saturation_error(&pore_volumes, &floods[0].1, &floods[1].1);
    println!("saturation error {error:.4}");
    assert_at_most("the final saturation error", error, 0.02);
}

fn assert_bound_is_tight(name: &str, problem: &Problem) {
    let space = problem.space("");
    for tolerance in [1e-2, 1e-4, 1e-6] {
        let mut solver = problem.solver(&space, &format!("tolerance={tolerance}"));
        let answer = solve(problem, &mut solver);
        let exact = verify(problem, &solver);
        let bound = stat(&solver, "error_bound");
        assert_at_most("the error bound", bound, tolerance);
        let ratio = bound * exact.norm / exact.distance(problem, &answer);
        let what = format!("{name} at {tolerance:e}: the bound over the true error");
        println!("{what} is {ratio:.3}");
        assert_at_most(&what, ratio, 2.0);
    }
}

#[test]
fn the_bound_is_within_twice_the_error_on_layers() {
    for layer in [1, 36, 60, 85] {
        let Some(rock) = data::spe10_layers(layer, 1) else {
            return;
        };
        for scheme in SCHEMES {
            let problem = Problem::along(1, scheme, rock.clone());
            assert_bound_is_tight(&format!("layer {layer}, {scheme:?}"), &problem);
        }
    }
}

#[test]
fn the_bound_is_within_twice_the_error_in_3d_with_wells() {
    // As many layers as a direct solve does quickly, from both formations.
    if let Some(rock) = data::spe10_layers(33, 6) {
        assert_bound_is_tight("layers 33 to 38", &five_spot(&rock));
    }
}

#[test]
fn no_tolerance_gives_a_usable_flux_from_a_cold_start() {
    let Some(rock) = data::spe10() else { return };
    let error = |problem: &Problem| {
        let space = problem.space("");
        let [rough, tight] = ["tolerance=none", "tolerance=1e-6"]
            .map(|options| solve(problem, &mut problem.solver(&space, options)));
        rough.flux_error(problem, &tight)
    };
    let layers = (1..=rock.cells[2]).flat_map(|number| {
        let layer = data::spe10_layers(number, 1).unwrap();
        [0, 1].map(|axis| error(&Problem::along(axis, Scheme::TwoPoint, layer.clone())))
    });
    let errors = [layers.fold(0.0, f64::max), error(&five_spot(rock))];
    println!("{errors:?}");
    assert_at_most("the error on the worst layer", errors[0], 0.2);
    assert_at_most("the error on the five-spot", errors[1], 0.5);
}
