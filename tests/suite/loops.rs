//! With `loops=cancel` the cells can be put in the order of the flux.

use std::cell::Cell;

use gmsflow::{Condition, ErrorKind, Solver};

use crate::check::{SMALL_BLOCKS, assert_conservative, assert_refused, rough, solve, verify};
use crate::random::for_seeds;
use crate::reference::answer::Answer;
use crate::reference::data;
use crate::reference::grid::Scheme;
use crate::reference::problem::{Problem, Well};
use crate::spe10::five_spot;

/// Whether cells or wells are left after taking away, again and again, those that nothing enters.
fn has_loops(problem: &Problem, answer: &Answer) -> bool {
    let nodes = problem.volumes() + problem.wells.len();
    let perforations = (problem.volumes()..).zip(&problem.wells).flat_map(|(node, well)| {
        well.volumes.iter().map(move |&volume| [Some(node), Some(volume)])
    });
    let (mut downstream, mut entering) = (vec![Vec::new(); nodes], vec![0; nodes]);
    for (ends, flow) in problem.faces.iter().copied().chain(perforations).zip(answer.flows(problem))
    {
        if let ([Some(a), Some(b)], true) = (ends, flow != 0.0) {
            let (from, to) = if flow > 0.0 { (a, b) } else { (b, a) };
            downstream[from].push(to);
            entering[to] += 1;
        }
    }
    let mut free: Vec<_> = (0..nodes).filter(|&node| entering[node] == 0).collect();
    while let Some(node) = free.pop() {
        for &next in &downstream[node] {
            entering[next] -= 1;
            free.extend((entering[next] == 0).then_some(next));
        }
    }
    entering.iter().any(|&count| count > 0)
}

/// Solves with loops and without. Returns the second solver, and whether there were any.
fn solve_both_ways(problem: &Problem, blocks: &str, options: &str) -> (Solver, bool) {
    let space = problem.space(blocks);
    let [(_, kept), (solver, cancelled)] = ["", "loops=cancel"].map(|loops| {
        let mut solver = problem.solver(&space, &format!("{options} {loops}"));
        solver.solve().unwrap();
        let answer = Answer::read(problem, &solver);
        (solver, answer)
    });
    assert!(!has_loops(problem, &cancelled));
    assert!(cancelled.pressure == kept.pressure);
    assert!(has_loops(problem, &kept) || cancelled == kept);
    assert_conservative(problem, &cancelled);
    (solver, has_loops(problem, &kept))
}

#[test]
fn random_models_have_none_and_keep_their_balance_and_their_bound() {
    let (looped, seeds) = (Cell::new(0), 300);
    for_seeds(seeds, |random| {
        let mut problem = random.two_point_problem(10);
        problem.head.clear();
        problem.wells.iter_mut().for_each(|well| well.head.clear());
        let options = random.pick(&["max_iterations=1", "tolerance=none", "", "tolerance=1e-9"]);
        let (solver, had_loops) = solve_both_ways(&problem, SMALL_BLOCKS, options);
        verify(&problem, &solver);
        looped.set(looped.get() + u64::from(had_loops));
    });
    assert!(looped.get() > seeds / 10, "only {} models had loops to cancel", looped.get());
}

#[test]
fn none_is_left_on_norne_or_spe10() {
    let (Some(norne), Some(spe10)) = (data::norne(), data::spe10()) else { return };
    let (solver, had_loops) = solve_both_ways(&norne, "", "");
    verify(&norne, &solver);
    assert!(had_loops && solve_both_ways(&five_spot(spe10), "", "").1);
}

#[test]
fn the_loops_that_heads_drive_stay() {
    let mut of_faces = rough(Scheme::TwoPoint);
    of_faces.head = (0..of_faces.faces.len()).map(|face| f64::from(face == 200) * 50.0).collect();
    let mut of_a_well = rough(Scheme::TwoPoint);
    let well = Well::new(vec![100, 125], 2.0, Condition::Inflow, 0.0);
    of_a_well.wells.push(Well { head: vec![0.0, 50.0], ..well });
    for problem in [of_faces, of_a_well] {
        let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), "loops=cancel");
        assert!(has_loops(&problem, &solve(&problem, &mut solver)));
        verify(&problem, &solver);
    }
}

#[test]
fn the_nodal_scheme_refuses_the_option() {
    let space = rough(Scheme::Nodal).space(SMALL_BLOCKS);
    assert_refused(Solver::new(&space, "loops=cancel"), ErrorKind::Option, &["nodal"]);
    let mut solver = Solver::new(&space, "loops=keep").unwrap();
    assert_refused(solver.set_options("loops=cancel"), ErrorKind::Option, &["nodal"]);
}
