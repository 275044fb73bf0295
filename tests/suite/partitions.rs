//! Coarse blocks, and each block's share of the error bound.

use std::ops::ControlFlow;

use gmsflow::{ErrorKind, Space};

use crate::check::{
    SMALL_BLOCKS, assert_at_most, assert_close, assert_refused, busy, rough, solve, stat, verify,
};
use crate::models::rock_without;
use crate::reference::equations::{Equations, components, dot};
use crate::reference::fields;
use crate::reference::grid::{Grid, Lattice, Rock, SCHEMES, Scheme};
use crate::reference::problem::Problem;

pub fn build_on(problem: &Problem, labels: &[usize], options: &str) -> gmsflow::Result<Space> {
    let model = problem.grid.model()?;
    Space::build_with(&model, Some(labels), options, |_| ControlFlow::Continue(()))
}

/// Every active cell of a two-point model is in a block, and every block is in one piece.
pub fn assert_connected_blocks(problem: &Problem, space: &Space) {
    let blocks: Vec<_> = space.partition().collect();
    assert_eq!(blocks.len(), problem.volumes());
    let links = Equations::new(&Problem::new(problem.grid.clone())).links;
    let inside = links.iter().map(|link| link.ends).filter(|&[a, b]| blocks[a] == blocks[b]);
    let pieces = components(blocks.len(), inside);
    for piece in &pieces {
        assert!(blocks[piece[0]].is_some() || !problem.active[piece[0]]);
    }
    let mut found: Vec<_> = pieces.iter().filter_map(|piece| blocks[piece[0]]).collect();
    found.sort_unstable();
    assert_eq!(found, (0..space.block_count()).collect::<Vec<_>>());
}

#[test]
fn a_block_that_dead_cells_split_becomes_connected_blocks() {
    let problem = Problem::along(1, Scheme::TwoPoint, rock_without(|[i, ..]| i == 4));
    let space = problem.space("block=12,9");
    assert_connected_blocks(&problem, &space);
    assert_eq!(space.block_count(), 6);
    assert!(space.partition().map(|block| block.is_some()).eq(problem.active));
}

#[test]
fn a_hosts_partition_is_kept_but_for_splitting() {
    let problem = rough(Scheme::TwoPoint);
    // Label 70 is on two strips that do not touch.
    let label = |[i, ..]: [usize; 3]| [70, 3, 70, 1000][i / 6];
    let labels: Vec<_> = problem.grid.lattice().points().map(label).collect();
    let space = build_on(&problem, &labels, "").unwrap();
    assert_connected_blocks(&problem, &space);
    assert_eq!(space.block_count(), 4);
    let blocks: Vec<_> = space.partition().collect();
    for (cell, [i, ..]) in problem.grid.lattice().points().enumerate() {
        assert_eq!(blocks[cell], blocks[i / 6 * 6]);
    }
    let mut solver = problem.solver(&space, "tolerance=1e-8");
    solve(&problem, &mut solver);
    verify(&problem, &solver);

    assert_refused(build_on(&problem, &labels[1..], ""), ErrorKind::Argument, &["413", "414"]);
    assert_refused(build_on(&problem, &labels, "block=4"), ErrorKind::Option, &["partition"]);
    let nodal = build_on(&rough(Scheme::Nodal), &labels, "");
    assert_refused(nodal, ErrorKind::Argument, &["partition"]);
}

#[test]
fn a_networks_blocks_follow_its_strong_connections() {
    // Ten thousand times as easy along x as across it.
    let mut rock = Rock::from_fn([48, 48, 1], |_| 1e4);
    rock.perm.resize(3 * 48 * 48, 1.0);
    let problem = Problem::new(Grid::Network(rock.network()));
    let space = problem.space("block=24");
    assert_connected_blocks(&problem, &space);
    assert!((48..=192).contains(&space.block_count()), "{}", space.block_count());
    let blocks: Vec<_> = space.partition().collect();
    let mut cuts = [0.0; 2];
    for (axis, ends) in Lattice(rock.cells).faces() {
        if let [Some(a), Some(b)] = ends {
            cuts[axis] += f64::from(blocks[a] != blocks[b]);
        }
    }
    assert_at_most("strong faces cut for each weak one", cuts[0] / cuts[1], 0.2);
}

#[test]
fn nodal_blocks_are_the_coarse_elements() {
    let rock = fields::noise([30, 8, 1], 10.0, 1);
    let expected = Lattice(rock.cells).points().map(|[i, j, _]| Some(i / 10 + 3 * (j / 4)));
    let space = Problem::closed(Scheme::Nodal, rock).space("block=10,4");
    assert_eq!(space.block_count(), 6);
    assert!(space.partition().eq(expected));
}

#[test]
fn the_blocks_shares_make_up_the_bound() {
    for scheme in SCHEMES {
        let problem = busy(scheme);
        let space = problem.space(SMALL_BLOCKS);
        for options in ["tolerance=0.1", "tolerance=1e-6"] {
            let mut solver = problem.solver(&space, options);
            solve(&problem, &mut solver);
            let shares = solver.block_errors().unwrap();
            assert_eq!(shares.len(), space.block_count());
            assert!(shares.iter().all(|&share| share >= 0.0));
            let bound = stat(&solver, "error_bound");
            assert_close("the bound", &[dot(shares, shares).sqrt()], &[bound], 1e-9);
        }
    }
}

#[test]
fn the_blocks_shares_show_where_the_error_is() {
    for scheme in SCHEMES {
        // A wall keeps the flow, and so the error, to the left of the grid.
        let mut problem = Problem::closed(scheme, rock_without(|[i, ..]| i == 10));
        problem.sources = vec![0.0; problem.volumes()];
        let far = problem.grid.lattice().index([8, 16, 0]);
        (problem.sources[0], problem.sources[far]) = (1.0, -1.0);
        let space = problem.space("block=5,4 offline=1");
        let mut solver = problem.solver(&space, "tolerance=0.1");
        solve(&problem, &mut solver);
        let shares = solver.block_errors().unwrap();
        let on_right = Lattice([23, 18, 1]).points().map(|[i, ..]| i >= 15);
        for (block, _) in space.partition().zip(on_right).filter(|cell| cell.1) {
            let limit = 1e-6 * stat(&solver, "error_bound");
            assert_at_most("the share of a block at rest", shares[block.unwrap()], limit);
        }
        assert!(shares.iter().any(|&share| share > 1e-4), "too easy a test");
    }
}
