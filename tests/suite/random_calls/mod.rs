//! Seeded sequences of C calls with good and bad arguments: no crash, no internal error, no write
//! by a call that fails, no huge allocation and no leak.

mod arguments;

use std::collections::BTreeMap;
use std::ffi::c_void;
use std::path::Path;
use std::ptr;
use std::sync::Mutex;

use crate::c_interface::*;
use crate::check::Scratch;
use crate::heap::{alone, assert_tidy};
use crate::random::{Random, for_seeds};
use arguments::{Arguments, UNTOUCHED};

const MODEL: usize = 0;
const SPACE: usize = 1;
const SOLVER: usize = 2;
const FREE: [unsafe extern "C" fn(Handle); 3] = [gms_model_free, gms_space_free, gms_solver_free];
const SPACE_OPTIONS: &[&str] = &["block=2,3,2", "block=1", "offline=1", "offline=5"];
const SOLVER_OPTIONS: &[&str] = &["tolerance=none", "tolerance=1e-9", "max_iterations=2"];
/// Every well has this many perforations, unless its length was odd.
const PERFORATIONS: usize = 2;

/// A live handle, and what a host would know of it.
#[derive(Clone, Default)]
struct Known {
    handle: Handle,
    base: i64,
    /// Of cells, volumes and faces.
    counts: [usize; 3],
    outer_faces: Vec<i64>,
    blocks: usize,
    wells: usize,
}

/// A call's name and status.
type Outcome = (&'static str, i32);

struct Host<'a> {
    live: [Vec<Known>; 3],
    file: &'a Path,
}

/// Calls a C function and names it.
macro_rules! call {
    ($function:ident($($argument:expr),*)) => {
        // SAFETY: handles are live or NULL, and `Arguments` vouches for the rest.
        (stringify!($function), unsafe { $function($($argument),*) })
    };
}

extern "C" fn cancel(_fraction: f64, _user: *mut c_void) -> i32 {
    1
}

impl Host<'_> {
    /// Usually the newest handle of this kind; otherwise an older one, another kind, or NULL.
    fn choose(&self, a: &mut Arguments, kind: usize) -> Known {
        let live = &self.live[kind];
        let older = a.random.0.usize(..=live.len());
        let mut known = live.get(older).or(live.last()).cloned().unwrap_or_default();
        if a.spoil() {
            let other = self.live[(kind + a.random.0.usize(1..3)) % 3].last();
            let other = other.filter(|_| a.random.chance(0.7));
            known.handle = other.map_or(ptr::null_mut(), |other| other.handle);
        }
        a.faulty |= known.handle.is_null();
        known
    }

    fn keep(&mut self, kind: usize, known: Known, handle: Handle, outcome: Outcome) -> Outcome {
        assert_eq!(handle.is_null(), outcome.1 < 0, "{outcome:?}");
        if !handle.is_null() {
            self.live[kind].push(Known { handle, ..known });
        }
        outcome
    }

    fn new_model(&mut self, a: &mut Arguments) -> Outcome {
        let (mut handle, base) = (ptr::null_mut(), a.random.0.i64(0..2));
        let (out, nodal) = (a.out(&raw mut handle), a.random.chance(0.35));
        let scheme = if nodal { "nodal" } else { "two_point" };
        let options = a.text(format!("scheme={scheme} index_base={base}"));
        // NULL gives the defaults, whatever was meant.
        let base = if options.is_null() { 0 } else { base };
        let outcome = if nodal || a.random.chance(0.5) {
            let shape = [6, 5, if nodal { 1 } else { 3 }].map(|most| a.random.0.usize(1..=most));
            let widths = a.random.pick(&[3, shape.iter().sum()]);
            let perms = a.random.pick(&[1, 3]) * shape.iter().product::<usize>();
            let cells = shape.map(|n| a.length(n)).to_vec();
            call!(gms_model_cartesian(
                a.integers(cells),
                a.reals(widths),
                a.length(widths),
                a.reals(perms),
                a.length(perms),
                options,
                out
            ))
        } else {
            let (cells, faces) = (a.random.0.usize(1..30), a.random.0.usize(1..60));
            // The outside is one more end, and `to` is a step or more round from `from`.
            let ends = cells as i64 + 1;
            let mut from: Vec<_> = (0..faces).map(|_| a.random.0.i64(0..ends)).collect();
            let to = from.iter().map(|f| (f + a.random.0.i64(1..ends)) % ends + base - 1).collect();
            from.iter_mut().for_each(|from| *from += base - 1);
            if a.odd() {
                from[0] = a.index(cells, -5);
            }
            let trans = a.random.pick(&[1, 2]) * faces;
            call!(gms_model_network(
                a.length(cells),
                a.length(faces),
                a.integers(from),
                a.integers(to),
                a.reals(trans),
                a.length(trans),
                options,
                out
            ))
        };
        let known = if handle.is_null() { Known::default() } else { survey(handle, base) };
        self.keep(MODEL, known, handle, outcome)
    }

    fn path(&self, a: &mut Arguments) -> Text {
        let file = self.file.to_str().unwrap();
        let suffix = if a.spoil() { "/not/a/folder" } else { "" };
        a.text(format!("{file}{suffix}"))
    }

    fn new_space(&mut self, a: &mut Arguments) -> Outcome {
        let (mut known, mut handle) = (self.choose(a, MODEL), ptr::null_mut());
        let (model, out) = (known.handle, a.out(&raw mut handle));
        let outcome = match a.random.0.u8(..4) {
            0 => call!(gms_space_load(model, self.path(a), out)),
            1 => {
                let mut labels: Vec<_> =
                    (0..known.counts[0]).map(|_| a.random.0.i64(1..5)).collect();
                labels.insert(0, a.index(4, known.base));
                let progress: Progress = a.random.pick(&[None, None, Some(cancel)]);
                call!(gms_space_build_with(
                    model,
                    a.integers(labels),
                    a.length(known.counts[0]),
                    a.options(SPACE_OPTIONS),
                    progress,
                    ptr::null_mut(),
                    out
                ))
            }
            _ => call!(gms_space_build(model, a.options(SPACE_OPTIONS), out)),
        };
        let mut blocks = 0;
        if !handle.is_null() {
            assert_eq!(call!(gms_space_block_count(handle, &raw mut blocks)).1, 0);
        }
        known.blocks = blocks as usize;
        self.keep(SPACE, known, handle, outcome)
    }

    fn new_solver(&mut self, a: &mut Arguments) -> Outcome {
        let (known, mut handle) = (self.choose(a, SPACE), ptr::null_mut());
        let out = a.out(&raw mut handle);
        let outcome = call!(gms_solver_new(known.handle, a.options(SOLVER_OPTIONS), out));
        self.keep(SOLVER, known, handle, outcome)
    }

    fn set_forces(&mut self, a: &mut Arguments) -> Outcome {
        let known = self.choose(a, SOLVER);
        let (solver, [_, volumes, faces]) = (known.handle, known.counts);
        match a.random.0.u8(..9) {
            0 | 1 => {
                let location = a.constant();
                let n = known.counts[location.rem_euclid(3) as usize];
                call!(gms_solver_set_mobility(solver, location, a.reals(n), a.length(n)))
            }
            2 => call!(gms_solver_set_sources(solver, a.reals(volumes), a.length(volumes))),
            3 => call!(gms_solver_set_head(solver, a.reals(faces), a.length(faces))),
            4 => call!(gms_solver_set_accumulation(
                solver,
                a.reals(volumes),
                a.reals(volumes),
                a.length(volumes)
            )),
            5 => {
                let nodal = ["reconstruction=element", "enrich_fraction=0.5"];
                call!(gms_solver_set_options(solver, a.options(&[SOLVER_OPTIONS, &nodal].concat())))
            }
            _ => {
                let mut listed = known.outer_faces;
                listed.retain(|_| a.random.chance(0.2));
                if a.random.chance(0.2) {
                    listed.push(a.index(faces, known.base));
                }
                let n = listed.len();
                call!(gms_solver_set_boundary(
                    solver,
                    a.constant(),
                    a.integers(listed),
                    a.reals(n),
                    a.length(n)
                ))
            }
        }
    }

    fn set_wells(&mut self, a: &mut Arguments) -> Outcome {
        let known = self.choose(a, SOLVER);
        let (solver, well) = (known.handle, a.index(known.wells, known.base));
        if known.wells > 0 && a.random.chance(0.4) {
            return call!(gms_solver_set_well(solver, well, a.constant(), a.real()));
        }
        let (values, n) = (a.reals(PERFORATIONS), a.length(PERFORATIONS));
        match a.random.0.u8(..4) {
            0 => call!(gms_solver_set_well_index(solver, well, values, n)),
            1 => call!(gms_solver_set_well_head(solver, well, values, n)),
            2 => call!(gms_solver_set_well_mobility(solver, well, values, n)),
            _ => {
                let cells = [(); PERFORATIONS].map(|()| a.index(known.counts[1], known.base));
                let mut added = 0;
                let out = a.out(&raw mut added);
                let outcome =
                    call!(gms_solver_add_well(solver, a.integers(cells.into()), values, n, out));
                let owner = self.live[SOLVER].iter_mut().find(|live| live.handle == solver);
                if let (Some(owner), 0) = (owner, outcome.1) {
                    assert_eq!(added, owner.base + owner.wells as i64);
                    owner.wells += 1;
                }
                outcome
            }
        }
    }

    fn work(&mut self, a: &mut Arguments) -> Outcome {
        if a.random.chance(0.1) {
            return call!(gms_space_save(self.choose(a, SPACE).handle, self.path(a)));
        }
        let solver = self.choose(a, SOLVER).handle;
        match a.random.0.u8(..6) {
            0 => {
                call!(gms_solver_enrich(solver, if a.spoil() { -1 } else { a.random.0.i32(0..3) }))
            }
            1 => call!(gms_solver_drop_online(solver)),
            _ => call!(gms_solver_solve(solver)),
        }
    }

    fn read_indices(&mut self, a: &mut Arguments) -> Outcome {
        let kind = a.random.pick(&[MODEL, SPACE]);
        let Known { handle, counts, .. } = self.choose(a, kind);
        let [mut first, mut second] = [(); 2].map(|()| Arguments::output::<i64>());
        let out = a.out(first.as_mut_ptr());
        let (outcome, written) = match (kind, a.random.chance(0.5)) {
            (MODEL, true) => (call!(gms_model_count(handle, a.constant(), out)), 1),
            (MODEL, false) => {
                let to = a.out(second.as_mut_ptr());
                (call!(gms_model_faces(handle, out, to, a.length(counts[2]))), counts[2])
            }
            (_, true) => (call!(gms_space_block_count(handle, out)), 1),
            (_, false) => (call!(gms_space_partition(handle, out, a.length(counts[0]))), counts[0]),
        };
        assert_untouched(outcome, &first, written);
        assert_untouched(outcome, &second, written);
        outcome
    }

    fn read_results(&mut self, a: &mut Arguments) -> Outcome {
        let known = self.choose(a, SOLVER);
        let (solver, choice) = (known.handle, a.random.0.usize(..5));
        let mut values = Arguments::output::<f64>();
        let place = values.as_mut_ptr();
        let count = [known.counts[1], known.counts[2], known.blocks, 1, 2 * PERFORATIONS][choice];
        let outcome = match choice {
            0 => call!(gms_solver_pressure(solver, a.out(place), a.length(count))),
            1 => call!(gms_solver_flux(solver, a.out(place), a.length(count))),
            2 => call!(gms_solver_block_errors(solver, place, a.length(count))),
            3 => {
                let name =
                    a.random.pick(&["dimension", "error_bound", "imbalance", "time_solve", ""]);
                call!(gms_solver_stat(solver, a.text(name), a.out(place)))
            }
            _ => {
                let (well, mut bhp) = (a.index(known.wells, known.base), 0.0);
                let bhp = a.random.pick(&[&raw mut bhp, ptr::null_mut()]);
                call!(gms_solver_well_result(solver, well, bhp, place, a.length(PERFORATIONS)))
            }
        };
        assert_untouched(outcome, &values, count);
        // Only an error bound may be infinite.
        let sound = |value: &f64| value.is_finite() || (matches!(choice, 2 | 3) && *value > 0.0);
        assert!(values.iter().all(sound), "{outcome:?}: {:?}", &values[..count]);
        outcome
    }

    /// Frees a handle, whatever still uses it; or NULL, when there is none.
    fn free(&mut self, random: &mut Random, kind: usize) {
        random.0.shuffle(&mut self.live[kind]);
        let known = self.live[kind].pop().unwrap_or_default();
        // SAFETY: the handle was live, and is now forgotten.
        unsafe { FREE[kind](known.handle) }
    }
}

/// Asks a new model for its sizes and boundary faces.
fn survey(handle: Handle, base: i64) -> Known {
    let counts = [0, 1, 2].map(|location| {
        let mut count = 0;
        assert_eq!(call!(gms_model_count(handle, location, &raw mut count)).1, 0);
        count as usize
    });
    let [mut from, mut to] = [(); 2].map(|()| vec![0; counts[2]]);
    let listed =
        call!(gms_model_faces(handle, from.as_mut_ptr(), to.as_mut_ptr(), counts[2] as i64));
    assert_eq!(listed.1, 0);
    let outer = (0..counts[2]).filter(|&face| from[face].min(to[face]) < base);
    Known {
        base,
        outer_faces: outer.map(|face| face as i64 + base).collect(),
        counts,
        ..Known::default()
    }
}

/// A call may write `count` values, and none when it fails.
fn assert_untouched<T: From<i32> + PartialEq>(outcome: Outcome, values: &[T], count: usize) {
    let rest = &values[if outcome.1 < 0 { 0 } else { count }..];
    assert!(rest.iter().all(|value| *value == UNTOUCHED.into()), "{outcome:?} wrote out of turn");
}

fn drive(random: &mut Random, file: &Path, mut record: impl FnMut(Outcome)) {
    let mut host = Host { live: Default::default(), file };
    for _ in 0..150 {
        let missing = host.live.iter().position(Vec::is_empty).filter(|_| random.chance(0.8));
        let action = missing.unwrap_or(random.0.usize(..40));
        if action == 3 {
            let kind = random.0.usize(..3);
            host.free(random, kind);
            continue;
        }
        let a = &mut Arguments::new(random);
        let (name, status) = match action {
            MODEL => host.new_model(a),
            SPACE => host.new_space(a),
            SOLVER => host.new_solver(a),
            4..14 => host.set_forces(a),
            14..22 => host.set_wells(a),
            22..32 => host.work(a),
            32..34 => host.read_indices(a),
            _ => host.read_results(a),
        };
        assert!(
            (ERROR_INTERNAL + 1..=1).contains(&status),
            "{name} gave {status}: {}",
            last_error()
        );
        assert!(status < 0 || !a.faulty, "{name} took a bad argument");
        assert!(status >= 0 || !last_error().is_empty(), "{name} failed in silence");
        record((name, status));
    }
    while host.live.iter().any(|live| !live.is_empty()) {
        let kind = random.0.usize(..3);
        host.free(random, kind);
    }
}

#[test]
fn random_calls_do_no_harm() {
    alone("random_calls::random_calls_do_no_harm", || {
        let scratch = Scratch::new("random-calls");
        let file = scratch.0.join("space.gms");
        let seen = Mutex::new(BTreeMap::<_, [bool; 2]>::new());
        let record = |(name, status): Outcome| {
            seen.lock().unwrap().entry(name).or_default()[usize::from(status < 0)] = true;
        };
        assert_tidy(|| for_seeds(1000, |random| drive(random, &file, record)));
        let seen = seen.into_inner().unwrap();
        let both_ways = seen.values().filter(|&&ways| ways == [true; 2]).count();
        assert_eq!(both_ways, 30, "each function must both succeed and fail: {seen:?}");
    });
}
