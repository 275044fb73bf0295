//! Whatever grows with the model or with an option is allocated in a way that can fail with an error.

#![allow(unsafe_code, reason = "is an allocator")]

use gmsflow::{Condition, Location, MatrixSolver, Model, Solver, Space};
use std::alloc::{GlobalAlloc, Layout, System};
use std::backtrace::Backtrace;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Mutex;

/// The models have about this many cells.
const LARGE: usize = 128 << 10;

thread_local! {
    static IS_WATCHED: Cell<bool> = const { Cell::new(false) };
}
/// The largest request that would have aborted, by the library's functions that made it.
static ABORTING: Mutex<BTreeMap<String, usize>> = Mutex::new(BTreeMap::new());

struct Witness;

#[global_allocator]
static ALLOCATOR: Witness = Witness;

fn note(bytes: usize) {
    if bytes >= LARGE && IS_WATCHED.replace(false) {
        let trace = Backtrace::force_capture().to_string();
        let ours = trace.lines().filter_map(|line| Some(&line[line.find("gmsflow::")?..]));
        let callers = ours.take(2).collect::<Vec<_>>().join(" in ");
        // A parallel loop's list of pieces is left to the headroom, which grows with the model too.
        let is_list = callers.starts_with("gmsflow::runtime::parallel::Par::map in");
        // The orderings of the coarse system work in room that `memory::ensure` has found.
        let is_ordering =
            ["dissection::", "cholesky::Analysis"].iter().any(|of| trace.contains(of));
        let is_covered = is_ordering || (is_list && bytes < 4 * LARGE);
        if !callers.is_empty() && !is_covered && !trace.contains("runtime::memory::allocate") {
            let mut aborting = ABORTING.lock().unwrap();
            let largest = aborting.entry(callers).or_default();
            *largest = bytes.max(*largest);
        }
        IS_WATCHED.set(true);
    }
}

// SAFETY: every request goes unchanged to the system allocator, under the caller's contract.
unsafe impl GlobalAlloc for Witness {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note(layout.size());
        // SAFETY: as above.
        unsafe { System.alloc(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        note(if size > layout.size() { size } else { 0 });
        // SAFETY: as above.
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

fn simulate(model: &Model, options: &str) -> gmsflow::Result<()> {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("fallible.gms");
    Space::build(model, &format!("threads=1 {options}"))?.save(&path)?;
    let mut solver = Solver::new(&Space::load(model, &path)?, "threads=1 max_iterations=3")?;
    let ones = |location| vec![1.0; model.count(location)];
    let volumes: Vec<usize> = (0..model.count(Location::Volumes)).step_by(7).collect();
    let values = vec![2.0; volumes.len()];
    solver.set_mobility(Location::Cells, &ones(Location::Cells))?;
    solver.set_sources(&ones(Location::Volumes))?;
    solver.set_boundary(Condition::Pressure, &[0], &[1.0])?;
    solver.enrich(1)?;
    solver.solve()?;
    solver.set_head(&ones(Location::Faces))?;
    solver.set_accumulation(&ones(Location::Volumes), &ones(Location::Volumes))?;
    let well = solver.add_well(&volumes, &values)?;
    solver.set_well(well, Condition::Pressure, 1.0)?;
    solver.solve()?;
    solver.set_multiplier(Location::Cells, &ones(Location::Cells))?;
    solver.set_multiplier(Location::Faces, &ones(Location::Faces))?;
    if solver.set_options("loops=cancel").is_ok() {
        solver.set_head(&[])?;
        solver.solve()?;
        solver.transmissibility()?;
        solver.adjoint(&ones(Location::Volumes), &ones(Location::Faces), &[1.0], &values)?;
        for input in ["mobility", "face_multiplier", "accumulation", "head", "well_index"] {
            solver.gradient(input)?;
        }
    }
    solver.set_well(well, Condition::NoFlow, 0.0)?;
    solver.set_fixed(&volumes, &values)?;
    solver.solve().map(drop)
}

fn solve_matrix(faces: &[[Option<usize>; 2]]) -> gmsflow::Result<()> {
    let mut entries = gmsflow::sprs::TriMat::new((LARGE, LARGE));
    for &[from, to] in faces {
        from.into_iter().chain(to).for_each(|cell| entries.add_triplet(cell, cell, 1.0));
        if let Some((from, to)) = from.zip(to) {
            entries.add_triplet(from, to, -1.0);
            entries.add_triplet(to, from, -1.0);
        }
    }
    let (mut matrix, rhs, mut x) = (entries.to_csr::<usize>(), vec![1.0; LARGE], vec![0.0; LARGE]);
    let mut solver = MatrixSolver::new(matrix.view(), "threads=1 max_iterations=3")?;
    solver.solve(&rhs, &mut x)?;
    solver.flux(&rhs, &x)?;
    // No longer symmetric.
    matrix.data_mut().iter_mut().step_by(5).for_each(|value| *value = value.max(0.9 * *value));
    solver.update(matrix.view())?;
    solver.precondition(&rhs, &mut x)?;
    solver.solve(&rhs, &mut x).map(drop)
}

#[test]
fn no_large_allocation_can_abort() -> gmsflow::Result<()> {
    let perm: Vec<f64> = (0..LARGE).map(|cell| 1.0 + (cell * cell % 97) as f64).collect();
    IS_WATCHED.set(true);
    let grid = Model::cartesian([64, 64, 32], &[1.0; 3], &perm, "")?;
    let faces: Vec<_> = (0..grid.count(Location::Faces)).zip(grid.faces()).map(|x| x.1).collect();
    let (trans, places) = (vec![1.0; faces.len()], Vec::from_iter(0..LARGE));
    simulate(&grid, "")?;
    simulate(&Model::network(LARGE, &faces, &trans, "")?, "")?;
    simulate(&Model::lattice([64, 64, 32], &places, &faces, &trans, "")?, "")?;
    simulate(&Model::cartesian([512, 256, 1], &[1.0; 3], &perm, "scheme=nodal")?, "")?;
    solve_matrix(&faces)?;
    for (cells, scheme, options) in [
        ([16, 16, 16], "", "block=16,16,8"),
        ([16, 16, 16], "", "block=16,16,8 offline=32"),
        ([32, 32, 16], "", "block=1,1,1"),
        ([64, 64, 1], "scheme=nodal", "block=64,64 offline=32"),
        ([128, 128, 1], "scheme=nodal", "block=1,1"),
    ] {
        let perm = &perm[..cells.iter().product()];
        simulate(&Model::cartesian(cells, &[1.0; 3], perm, scheme)?, options)?;
    }
    IS_WATCHED.set(false);
    let aborting = ABORTING.lock().unwrap();
    assert!(aborting.is_empty(), "{aborting:#?}");
    Ok(())
}
