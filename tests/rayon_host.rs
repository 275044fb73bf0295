//! A host that calls from inside its own rayon pool never has its tasks run by our wait.

use gmsflow::{Location, Model, Solver, Space};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

#[test]
fn our_wait_runs_none_of_the_hosts_tasks() {
    // Large enough that copying an array is shared between threads too.
    let ones = vec![1.0; 400 * 400];
    let has_run = AtomicBool::new(false);
    let host = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    host.scope(|scope| {
        // If this task wanted a lock that is held below, running it early would be a deadlock.
        scope.spawn(|_| has_run.store(true, SeqCst));
        let model = Model::cartesian([400, 400, 1], &[1.0; 3], &ones, "").unwrap();
        let space = Space::build(&model, "threads=2").unwrap();
        let mut solver = Solver::new(&space, "threads=2").unwrap();
        solver.set_mobility(Location::Cells, &ones).unwrap();
        solver.set_fixed(&[0, 999], &[1.0, 0.0]).unwrap();
        solver.enrich(1).unwrap();
        solver.solve().unwrap();
        solver.set_options("threads=3").unwrap();
        drop(solver);
        assert!(!has_run.load(SeqCst));
    });
    assert!(has_run.load(SeqCst));
}
