//! Signs, numbering and each kind of force, against values worked out by hand.

use gmsflow::{Condition, Location};

use crate::check::{assert_close, busy, rough, solve, solve_tightly, verify};
use crate::reference::grid::{Grid, Network, Rock, SCHEMES, Scheme};
use crate::reference::problem::{Problem, Well};

#[test]
fn faces_are_numbered_by_axis_with_the_low_side_first() {
    let rock = |cells| Rock::from_fn(cells, |_| 1.0);
    let pair = Grid::Cartesian(Scheme::TwoPoint, rock([2, 1, 1]));
    let (a, b) = (Some(0), Some(1));
    let x_then_y = [[None, a], [a, b], [b, None], [None, a], [None, b], [a, None], [b, None]];
    assert!(pair.model().unwrap().faces().eq(x_then_y));

    for (scheme, cells) in [(Scheme::TwoPoint, [4, 3, 2]), (Scheme::Nodal, [4, 3, 1])] {
        let problem = Problem::closed(scheme, rock(cells));
        let model = problem.grid.model().unwrap();
        assert_eq!(model.faces().collect::<Vec<_>>(), problem.faces);
        for location in [Location::Cells, Location::Volumes, Location::Faces] {
            assert_eq!(model.count(location), problem.count(location));
        }
    }
}

#[test]
fn parallel_faces_each_have_their_own_flux() {
    let (a, b) = (Some(0), Some(1));
    let mut problem = Problem::new(Grid::Network(Network {
        places: None,
        cells: 2,
        faces: vec![[a, None], [a, b], [b, a], [None, b]],
        trans: vec![4.0, 1.0, 3.0, 2.0],
    }));
    problem.boundary[0] = (Condition::Inflow, 8.0);
    problem.boundary[3] = (Condition::Pressure, 10.0);
    let (answer, _) = solve_tightly(&problem);
    assert_close("flux", &answer.flux, &[-8.0, 2.0, -6.0, -8.0], 1e-8);
    assert_close("pressure", &answer.pressure, &[16.0, 14.0], 1e-8);
}

#[test]
fn a_well_switches_between_rate_pressure_and_shut() {
    for scheme in SCHEMES {
        let mut problem = rough(scheme);
        let (untouched, mut solver) = solve_tightly(&problem);
        let well = solver.add_well(&[100, 124, 300], &[1.0; 3]).unwrap();
        problem.wells = vec![Well::new(vec![100, 124, 300], 1.0, Condition::NoFlow, 0.0)];
        let mut under = |condition, value| {
            if let Some(condition) = condition {
                problem.wells[well].control = (condition, value);
                solver.set_well(well, condition, value).unwrap();
            }
            let answer = solve(&problem, &mut solver);
            verify(&problem, &solver);
            answer
        };
        let new = under(None, 0.0);
        let by_rate = under(Some(Condition::Inflow), 2.5);
        let by_pressure = under(Some(Condition::Pressure), by_rate.wells[well].0);
        assert_close("rate", &[by_pressure.well_rate(well)], &[2.5], 1e-6);
        for shut in [new, under(Some(Condition::NoFlow), 0.0)] {
            assert_eq!(shut.wells[well], (0.0, vec![0.0; 3]));
            assert_close("flux", &shut.flux, &untouched.flux, 1e-6);
        }
    }
}

#[test]
fn rate_wells_alone_may_drive_a_closed_reservoir() {
    for scheme in SCHEMES {
        let mut problem = Problem::new(rough(scheme).grid);
        problem.wells = vec![
            Well::new(vec![0, 30, 60], 1.0, Condition::Inflow, 2.0),
            Well::new(vec![390, 410], 1.0, Condition::Inflow, -2.0),
        ];
        let (answer, _) = solve_tightly(&problem);
        assert!(answer.wells[0].0 > 0.0 && answer.wells[1].0 < 0.0);
    }
}

#[test]
fn injection_into_a_closed_compressible_reservoir_raises_its_mean_pressure() {
    for scheme in SCHEMES {
        let mut problem = Problem::new(rough(scheme).grid);
        let volumes = problem.volumes();
        problem.wells = vec![Well::new(vec![7], 1.0, Condition::Inflow, 3.0)];
        problem.accumulation = vec![0.5 / volumes as f64; volumes];
        problem.previous = vec![100.0; volumes];
        let mut solver = problem.solver(&problem.space(""), "");
        for step in 1..=4 {
            solver.set_accumulation(&problem.accumulation, &problem.previous).unwrap();
            let pressure = solve(&problem, &mut solver).pressure;
            verify(&problem, &solver);
            let mean = pressure.iter().sum::<f64>() / volumes as f64;
            assert_close("mean pressure", &[mean], &[100.0 + 6.0 * f64::from(step)], 1e-12);
            problem.previous = pressure;
        }
    }
}

#[test]
fn removing_every_force_brings_the_reservoir_to_rest() {
    for scheme in SCHEMES {
        let problem = busy(scheme);
        let (_, mut solver) = solve_tightly(&problem);
        let outer: Vec<_> = problem.outer_faces().map(|(face, ..)| face).collect();
        solver.set_boundary(Condition::NoFlow, &outer, &vec![0.0; outer.len()]).unwrap();
        solver.set_sources(&[]).unwrap();
        solver.set_head(&[]).unwrap();
        solver.set_accumulation(&[], &[]).unwrap();
        for well in 0..problem.wells.len() {
            solver.set_well(well, Condition::NoFlow, 0.0).unwrap();
        }
        let answer = solve(&Problem::new(problem.grid), &mut solver);
        assert!(answer.flux.iter().chain(&answer.pressure).all(|&v| v == 0.0));
    }
}
