//! The fluxes drive a host's transport.

use gmsflow::{Condition, Location};

use crate::check::{assert_at_most, assert_close, solve};
use crate::reference::answer::largest;
use crate::reference::flood::{self, Flood};
use crate::reference::grid::Scheme;
use crate::reference::problem::{Problem, Well};
use crate::reference::{data, fields};

#[test]
fn a_frozen_space_carries_a_flood_to_half_a_pore_volume() {
    for (name, axis, rock) in data::study_fields().into_iter().flatten() {
        let problem = Problem::along(axis, Scheme::Nodal, rock);
        let mut solver = problem.paper_solver(2, 1, "oscillatory");
        let history = flood::multiscale_history(&problem, &mut solver);
        let errors = flood::saturation_errors(&problem, &history, &flood::fine_history(&problem));
        println!("{name}: {:.4}", largest(&errors));
        assert_at_most(&format!("the saturation error on {name}"), largest(&errors), 0.02);
    }
}

/// Floods a closed box from a rate well to a pressure well. The `down` axis points down.
fn assert_water_balances(scheme: Scheme, cells: [usize; 3], down: usize) {
    const RATE: f64 = 30.0;
    const WATER_WEIGHT: f64 = 0.05;
    let mut problem = Problem::closed(scheme, fields::noise(cells, 1e3, 5));
    let points: Vec<_> = problem.grid.lattice().points().collect();
    let depth = |volume: usize| points[volume][down] as f64;
    for (corner, condition, value) in [
        (points[0], Condition::Inflow, RATE),
        (points[points.len() - 1], Condition::Pressure, 200.0),
    ] {
        let in_column = |&v: &usize| (0..3).all(|a| a == down || points[v][a] == corner[a]);
        let column = (0..points.len()).filter(in_column).collect();
        let mut well = Well::new(column, 0.5, condition, value);
        well.head = well.volumes.iter().map(|&v| WATER_WEIGHT * depth(v)).collect();
        problem.wells.push(well);
    }

    // The default tolerance: the balance must not rest on an accurate solve.
    let mut solver = problem.solver(&problem.space(""), "");
    let mut flood = Flood::new(&problem);
    for _ in 0..flood::STEPS {
        let weight = |v: usize| WATER_WEIGHT * (0.7 + 0.3 * flood.saturation[v]);
        let head = problem.faces.iter().map(|ends| match *ends {
            [Some(a), Some(b)] => (weight(a) + weight(b)) / 2.0 * (depth(b) - depth(a)),
            _ => 0.0,
        });
        solver.set_head(&head.collect::<Vec<_>>()).unwrap();
        solver.set_mobility(Location::Volumes, &flood.mobility()).unwrap();
        flood.advance(&problem, &solve(&problem, &mut solver));
        let accounted = flood.water_in_place() + flood.water_produced;
        assert_close("water", &[accounted], &[RATE * flood.time], 1e-12);
    }
    assert!(flood.water_produced > 0.01 * RATE * flood.time, "no water broke through");
    assert!(flood.saturation.iter().all(|s| (0.0..=1.0 + 1e-12).contains(s)));
}

#[test]
fn water_in_place_is_injected_less_produced_in_3d() {
    assert_water_balances(Scheme::TwoPoint, [24, 20, 8], 2);
}

#[test]
fn water_in_place_is_injected_less_produced_in_a_nodal_section() {
    assert_water_balances(Scheme::Nodal, [60, 25, 1], 1);
}
