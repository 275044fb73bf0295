//! The work of a solve grows little with contrast and size.

use crate::check::{assert_at_most, solve, stat};
use crate::reference::fields;
use crate::reference::grid::Scheme;
use crate::reference::problem::Problem;

/// From a cold start, to a tolerance at which one more iteration is a small change.
fn iterations(scheme: Scheme, cells: [usize; 3], contrast: f64) -> f64 {
    let problem = Problem::along(0, scheme, fields::channels(cells, contrast));
    let mut solver = problem.solver(&problem.space(""), "tolerance=1e-6");
    solve(&problem, &mut solver);
    let count = stat(&solver, "iterations");
    println!("{scheme:?}, {cells:?}, contrast {contrast:e}: {count} iterations");
    assert!(count > 0.0);
    count
}

fn assert_steady_with_contrast(scheme: Scheme, cells: [usize; 3]) {
    let [first, rest @ ..] = [1e2, 1e4, 1e6, 1e8].map(|c| iterations(scheme, cells, c));
    for count in rest {
        assert_at_most("the growth in iterations", count / first, 1.5);
    }
}

fn assert_steady_with_size(scheme: Scheme, sizes: [[usize; 3]; 2]) {
    let [small, large] = sizes.map(|cells| iterations(scheme, cells, 1e4));
    assert_at_most("the growth in iterations", large / small, 1.5);
}

#[test]
fn contrast_from_1e2_to_1e8_two_point_2d() {
    assert_steady_with_contrast(Scheme::TwoPoint, [200, 200, 1]);
}

#[test]
fn contrast_from_1e2_to_1e8_two_point_3d() {
    assert_steady_with_contrast(Scheme::TwoPoint, [100, 50, 20]);
}

#[test]
fn contrast_from_1e2_to_1e8_nodal() {
    assert_steady_with_contrast(Scheme::Nodal, [200, 200, 1]);
}

#[test]
fn size_from_1e5_to_1e6_two_point_2d() {
    assert_steady_with_size(Scheme::TwoPoint, [[316, 316, 1], [1000, 1000, 1]]);
}

#[test]
fn size_from_1e5_to_1e6_two_point_3d() {
    assert_steady_with_size(Scheme::TwoPoint, [[100, 50, 20], [200, 125, 40]]);
}

#[test]
fn size_from_1e5_to_1e6_nodal() {
    assert_steady_with_size(Scheme::Nodal, [[316, 316, 1], [1000, 1000, 1]]);
}

/// Blocks of two cells leave far too many functions to factor.
#[test]
fn further_coarse_levels_keep_the_count_down() {
    let count = |cells, contrast| {
        let problem = Problem::along(0, Scheme::TwoPoint, fields::channels(cells, contrast));
        let mut solver = problem.solver(&problem.space("block=2,1,1 offline=1"), "tolerance=1e-6");
        solve(&problem, &mut solver);
        stat(&solver, "iterations")
    };
    for contrast in [1e2, 1e6] {
        let default_blocks = iterations(Scheme::TwoPoint, [50, 40, 40], contrast);
        assert_at_most("the iterations", count([50, 40, 40], contrast), default_blocks);
    }
}
