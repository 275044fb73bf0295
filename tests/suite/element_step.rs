//! The paper's own method: linear edges, its element step, and the space 2+1.

use gmsflow::Condition;

use crate::check::{assert_at_most, assert_close, solve};
use crate::reference::exact::Exact;
use crate::reference::grid::{Rock, Scheme};
use crate::reference::problem::{Problem, Well};
use crate::reference::{data, fields};

fn flux_error(problem: &Problem, block: &str) -> f64 {
    let space = problem.space(&format!("block={block} offline=2 edges=linear"));
    let mut solver = problem.solver(&space, "tolerance=none reconstruction=element");
    solver.enrich(1).unwrap();
    let answer = solve(problem, &mut solver);
    // A coarse volume meets 121 fine ones, so this holds it to 1e-12 too.
    assert_at_most("imbalance", answer.imbalance(problem), 1e-12 / 121.0);
    answer.flux_error(problem, &Exact::new(problem).answer)
}

fn along(axis: usize, rock: Rock) -> f64 {
    flux_error(&Problem::along(axis, Scheme::Nodal, rock), "10")
}

#[test]
fn it_has_the_papers_error_on_the_inclusions_and_stays_near_it_when_they_move() {
    let Some(rock) = data::inclusions() else {
        return;
    };
    // The paper has 0.14 on its own field, and a separate NumPy program 0.12 on this one.
    assert_close("the flux error", &[along(0, rock.clone())], &[0.12], 0.05);
    for shift in (3..100).step_by(7).map(|k| [k % 10, k / 10]) {
        assert_at_most(&format!("{shift:?}"), along(0, fields::shifted(&rock, shift)), 0.4);
    }
}

#[test]
fn the_guard_holds_on_every_spe10_layer() {
    for layer in 1..=data::SPE10_LAYERS {
        let Some(rock) = data::spe10_layers(layer, 1) else {
            return;
        };
        assert_at_most(&format!("layer {layer}"), along(1, rock), 0.4);
    }
}

#[test]
fn the_guard_holds_at_high_contrast_and_rounding_does_not_move_it() {
    for rock in [fields::fractures(), fields::channels([100, 100, 1], 1e4)] {
        let (mut nudged, noise) = (rock.clone(), fields::noise(rock.cells, 1.0 + 2e-12, 5));
        nudged.perm.iter_mut().zip(noise.perm).for_each(|(perm, factor)| *perm *= factor);
        let errors = [rock, nudged].map(|rock| along(0, rock));
        assert_at_most("the flux error", errors[0], 0.4);
        assert_close("the nudged error", &errors[1..], &errors[..1], 1e-3);
    }
}

#[test]
fn it_takes_any_block_with_wells_sources_heads_and_dead_cells() {
    let mut rock = fields::noise([41, 32, 1], 100.0, 1);
    for (cell, perm) in rock.perm.iter_mut().enumerate() {
        // A wall with a gap at its end, and scattered holes in one corner.
        let [i, j] = [cell % 41, cell / 41];
        if (i == 23 && j < 25) || (i < 12 && j > 20 && cell % 7 == 0) {
            *perm = 0.0;
        }
    }
    let sides = Problem::along(0, Scheme::Nodal, rock.clone());
    let mut wells = Problem::closed(Scheme::Nodal, rock);
    wells.wells = vec![
        Well::new(vec![42 * 5 + 5], 1.0, Condition::Inflow, 1.0),
        Well::new(vec![42 * 13 + 37], 1.0, Condition::Pressure, 0.0),
    ];
    wells.sources = vec![0.0; wells.volumes()];
    wells.sources[42 * 10 + 30] = 0.5;
    wells.head = (0..wells.faces.len()).map(|face| 0.1 * f64::from(face >= 43 * 33)).collect();
    for block in ["10", "5", "7,13", "2,3", "1,8", "64"] {
        for problem in [&sides, &wells] {
            assert_at_most(&format!("block={block}"), flux_error(problem, block), 0.4);
        }
    }
}
