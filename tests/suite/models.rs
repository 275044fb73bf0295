//! Models of the kinds that have broken other solvers, in both schemes.

use gmsflow::{Condition, ErrorKind, Location, Status};

use crate::check::{
    SMALL_BLOCKS, assert_at_most, assert_close, assert_refused, busy, rough, solve, solve_tightly,
    stat, verify,
};
use crate::reference::answer::{Answer, largest};
use crate::reference::fields;
use crate::reference::grid::{Grid, Lattice, Rock, SCHEMES, Scheme};
use crate::reference::problem::{Problem, Well};

/// Rough rock, inactive where `dead` says so.
pub fn rock_without(dead: impl Fn([usize; 3]) -> bool) -> Rock {
    let rock = fields::noise([23, 18, 1], 1e3, 2);
    let live = |at| rock.perm[Lattice(rock.cells).index(at)];
    Rock::from_fn(rock.cells, |at| if dead(at) { 0.0 } else { live(at) })
}

/// Two walls, thick enough to hold inactive vertices, with a closed region between them.
fn in_wall([i, ..]: [usize; 3]) -> bool {
    matches!(i, 6 | 7 | 16 | 17)
}

fn volume(problem: &Problem, i: usize, j: usize) -> usize {
    problem.grid.lattice().index([i, j, 0])
}

fn set_sources(problem: &mut Problem, sources: &[(usize, usize, f64)]) {
    problem.sources = vec![0.0; problem.volumes()];
    for &(i, j, rate) in sources {
        let volume = volume(problem, i, j);
        problem.sources[volume] = rate;
    }
}

/// A power of four changes no digit. Other scales round the smoother's weights otherwise, which may
/// put the last iteration on either side of the tolerance.
#[test]
fn units_change_neither_pressure_nor_iterations() {
    for scheme in SCHEMES {
        let (expected, plain) = solve_tightly(&busy(scheme));
        let powers = [-33, -21, 10, 33].map(|power| (4f64.powi(power), true));
        let others = [1e-20, 3e-13, 7e5, 1e20].map(|scale| (scale, false));
        for (scale, is_exact) in powers.into_iter().chain(others) {
            let mut problem = busy(scheme);
            let Grid::Cartesian(_, rock) = &mut problem.grid else { unreachable!() };
            let controls = problem.wells.iter_mut().flat_map(|well| {
                let rate = (well.control.0 == Condition::Inflow).then_some(&mut well.control.1);
                well.index.iter_mut().chain(rate)
            });
            let inflows = problem.boundary.iter_mut().filter(|b| b.0 == Condition::Inflow);
            (rock.perm.iter_mut().chain(controls))
                .chain(inflows.map(|boundary| &mut boundary.1))
                .chain(problem.sources.iter_mut().chain(&mut problem.accumulation))
                .for_each(|value| *value *= scale);
            let (answer, solver) = solve_tightly(&problem);
            let [error, slack] = if is_exact { [0.0; 2] } else { [1e-7, 1.0] };
            assert_close("pressure", &answer.pressure, &expected.pressure, error);
            let change = stat(&solver, "iterations") - stat(&plain, "iterations");
            assert_at_most(&format!("{scheme:?} at {scale:e}, the change"), change.abs(), slack);
        }
    }
}

#[test]
fn a_pressure_offset_leaves_the_flux_alone() {
    for scheme in SCHEMES {
        for options in ["tolerance=none", "", "tolerance=1e-8"] {
            let [plain, raised] = [0.0, 3e7].map(|offset| {
                let mut problem = rough(scheme);
                problem.set_side(0, 0, Condition::Pressure, offset + 1e3);
                problem.set_side(0, 1, Condition::Pressure, offset);
                let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), options);
                let answer = solve(&problem, &mut solver);
                verify(&problem, &solver);
                answer.flux
            });
            assert_close("flux", &raised, &plain, 1e-8);
        }
    }
}

#[test]
fn a_closed_reservoir_has_mean_pressure_zero() {
    for scheme in SCHEMES {
        let mut problem = Problem::closed(scheme, rock_without(|_| false));
        // These balance only to round-off.
        set_sources(&mut problem, &[(0, 0, 0.1), (9, 3, 0.2), (22, 17, -0.3)]);
        let pressure = solve_tightly(&problem).0.pressure;
        let mean = pressure.iter().sum::<f64>() / pressure.len() as f64;
        assert_at_most("mean pressure", mean.abs(), 1e-13 * largest(&pressure));
    }
}

#[test]
fn inflows_and_a_source_may_balance_within_one_cell() {
    let mut problem = Problem::closed(Scheme::TwoPoint, Rock::from_fn([1; 3], |_| 1.0));
    problem.set_side(0, 0, Condition::Inflow, 0.1);
    problem.set_side(0, 1, Condition::Inflow, 0.2);
    problem.sources = vec![-0.3];
    let answer = solve(&problem, &mut problem.solver(&problem.space(""), ""));
    assert_eq!(answer.flux, [0.1, -0.2, 0.0, 0.0]);
}

#[test]
fn disconnected_regions_are_each_solved() {
    for scheme in SCHEMES {
        let mut problem = Problem::along(0, scheme, rock_without(in_wall));
        set_sources(&mut problem, &[(2, 2, 1.0), (9, 1, 2.0), (14, 16, -2.0), (20, 9, -0.5)]);
        let (answer, _) = solve_tightly(&problem);
        assert_close("inflow", &[answer.inflow(&problem, 0)], &[-1.0], 1e-12);
        assert_eq!(answer.pressure[volume(&problem, 7, 5)], 0.0);
    }
}

#[test]
fn zero_mobility_cuts_regions_off_and_lets_them_back() {
    for scheme in SCHEMES {
        let mut problem = rough(scheme);
        set_sources(&mut problem, &[(9, 1, 2.0), (14, 16, -2.0), (20, 9, -0.5)]);
        let (_, mut solver) = solve_tightly(&problem);
        let walls = rock_without(in_wall).perm;
        for mobility in [walls.clone(), vec![1.0; walls.len()], walls] {
            solver.set_mobility(Location::Cells, &mobility).unwrap();
            problem.set_mobility(Location::Cells, mobility);
            solve(&problem, &mut solver);
            verify(&problem, &solver);
            assert_at_most("the error bound", stat(&solver, "error_bound"), 1e-8);
        }
        set_sources(&mut problem, &[(9, 1, 2.0)]);
        solver.set_sources(&problem.sources).unwrap();
        assert_refused(solver.solve(), ErrorKind::Unbalanced, &["2"]);
    }
}

#[test]
fn a_source_in_an_inactive_cell_is_refused_with_the_cell() {
    for scheme in SCHEMES {
        let mut problem = Problem::along(0, scheme, rock_without(in_wall));
        let (_, mut solver) = solve_tightly(&problem);
        set_sources(&mut problem, &[(7, 5, 1e-30)]);
        let result = solver.set_sources(&problem.sources).and_then(|()| solver.solve());
        let cell = volume(&problem, 7, 5).to_string();
        assert_refused(result, ErrorKind::Unbalanced, &[&cell]);
    }
}

#[test]
fn an_unbalanced_closed_region_is_refused_with_a_cell_and_the_imbalance() {
    for scheme in SCHEMES {
        let ring = |[i, j, _]: [usize; 3]| i.abs_diff(12).max(j.abs_diff(9)) == 2;
        let mut problem = Problem::along(0, scheme, rock_without(ring));
        let (before, mut solver) = solve_tightly(&problem);
        set_sources(&mut problem, &[(11, 8, 2.0), (13, 10, -0.25), (1, 1, -1.75)]);
        solver.set_sources(&problem.sources).unwrap();
        let result = solver.solve();
        let message = result.as_ref().unwrap_err().to_string();
        assert_refused(result, ErrorKind::Unbalanced, &["1.75"]);
        let mut inside = (11..=14).flat_map(|i| (8..=11).map(move |j| (i, j)));
        let named = inside.any(|(i, j)| message.contains(&volume(&problem, i, j).to_string()));
        assert!(named, "{message}");
        assert!(Answer::read(&problem, &solver) == before);
    }
}

#[test]
fn perforations_in_inactive_cells_carry_nothing() {
    for scheme in SCHEMES {
        for (condition, value) in [(Condition::Inflow, 3.0), (Condition::Pressure, 5.0)] {
            let mut problem = Problem::along(0, scheme, rock_without(in_wall));
            let perforated = [3, 7, 17, 20].map(|i| volume(&problem, i, 5)).to_vec();
            problem.wells = vec![Well::new(perforated, 1.0, condition, value)];
            let (answer, _) = solve_tightly(&problem);
            let inflows = &answer.wells[0].1;
            assert_eq!(inflows[1..3], [0.0; 2]);
            assert!(inflows[0] > 0.0 && inflows[3] > 0.0, "{inflows:?}");
        }
    }
}

#[test]
fn dead_cells_may_split_coarse_blocks() {
    // A maze: every block is cut, and its parts meet only far away.
    let wall = |[i, j, _]: [usize; 3]| i % 5 == 2 && j != if i % 10 == 2 { 0 } else { 17 };
    for scheme in SCHEMES {
        let problem = Problem::along(0, scheme, rock_without(wall));
        assert!(solve_tightly(&problem).0.inflow(&problem, 0) > 0.0);
    }
}

#[test]
fn tiny_and_uniform_grids_are_solved() {
    for scheme in SCHEMES {
        let flat = [[1, 1, 1], [37, 1, 1], [1, 37, 1], [2, 2, 1], [3, 2, 1], [40, 40, 1]];
        let deep = [[1, 1, 37], [2, 2, 2], [12, 12, 12]];
        let shapes = flat.iter().chain(deep.iter().filter(|_| scheme == Scheme::TwoPoint));
        for &cells in shapes {
            for axis in 0..if cells[2] > 1 { 3 } else { 2 } {
                println!("{scheme:?}, {cells:?}, along {axis}");
                let problem = Problem::along(axis, scheme, Rock::from_fn(cells, |_| 1.0));
                let expected = Lattice(cells).count() as f64 / cells[axis].pow(2) as f64;
                for space in ["", "block=1", "block=10,10,10 offline=8"] {
                    let mut solver = problem.solver(&problem.space(space), "tolerance=1e-8");
                    let inflow = solve(&problem, &mut solver).inflow(&problem, axis);
                    assert_close("inflow", &[inflow], &[expected], 1e-8);
                    verify(&problem, &solver);
                }
            }
        }
    }
}

#[test]
fn a_contrast_of_1e12_is_solved() {
    for scheme in SCHEMES {
        let cells = [80, 51, 1];
        for (name, rock) in [
            ("channels", fields::channels(cells, 1e12)),
            ("barriers", fields::channels(cells, 1e-12)),
            ("noise", fields::noise(cells, 1e12, 3)),
        ] {
            for axis in 0..2 {
                let problem = Problem::along(axis, scheme, rock.clone());
                let space = problem.space("");
                for tolerance in [1e-2, 1e-6] {
                    println!("{scheme:?}, {name}, along {axis}, to {tolerance:e}");
                    let mut solver = problem.solver(&space, &format!("tolerance={tolerance}"));
                    solve(&problem, &mut solver);
                    verify(&problem, &solver);
                    assert_at_most("the error bound", stat(&solver, "error_bound"), tolerance);
                }
            }
        }
    }
}

#[test]
fn a_hydrostatic_column_has_no_flux() {
    const WEIGHT: f64 = 9810.7;
    for (scheme, cells, down) in [
        (Scheme::TwoPoint, [1, 1, 40], 2),
        (Scheme::TwoPoint, [9, 7, 21], 2),
        (Scheme::Nodal, [1, 40, 1], 1),
        (Scheme::Nodal, [13, 41, 1], 1),
    ] {
        for top in [Condition::NoFlow, Condition::Pressure] {
            println!("{scheme:?}, {cells:?}, {top:?} on top");
            let mut problem = Problem::closed(scheme, fields::noise(cells, 1e2, 4));
            problem.set_side(down, 0, top, 2e7);
            problem.head = (problem.grid.lattice().faces())
                .map(|(axis, _)| if axis == down { WEIGHT } else { 0.0 })
                .collect();
            let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), "");
            let answer = solve(&problem, &mut solver);
            let exact = verify(&problem, &solver).answer;
            // Without the pressure to oppose it, the head would drive a flux of about WEIGHT.
            assert_at_most("flux", largest(&answer.flux), 1e-9 * WEIGHT);
            assert_close("pressure", &answer.pressure, &exact.pressure, 1e-10);
        }
    }
}

#[test]
fn a_loose_tolerance_is_still_conservative() {
    for scheme in SCHEMES {
        for options in ["tolerance=none", "tolerance=0.9", "tolerance=0.3"] {
            let problem = busy(scheme);
            let mut solver = problem.solver(&problem.space("block=8,8 offline=1"), options);
            let answer = solve(&problem, &mut solver);
            let exact = verify(&problem, &solver);
            assert!(exact.distance(&problem, &answer) > 1e-4 * exact.norm, "too easy a test");
        }
    }
}

#[test]
fn the_iteration_limit_warns_and_leaves_a_conservative_result() {
    for scheme in SCHEMES {
        let problem = busy(scheme);
        let options = "tolerance=1e-8 max_iterations=2";
        let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), options);
        assert_eq!(solver.solve().unwrap(), Status::NotConverged);
        assert_eq!(stat(&solver, "iterations"), 2.0);
        assert!(stat(&solver, "error_bound") > 1e-8);
        verify(&problem, &solver);

        solver.set_options("max_iterations=500").unwrap();
        solve(&problem, &mut solver);
        assert_at_most("the error bound", stat(&solver, "error_bound"), 1e-8);
    }
}
