//! Saved spaces: the round trip, files that must be refused, and files that must stay readable.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{fs, thread};

use gmsflow::{ErrorKind, Model, Space};

use crate::check::{
    SMALL_BLOCKS, Scratch, assert_at_most, assert_refused, busy, rough, solve, stat, verify,
};
use crate::heap::{alone, assert_tidy};
use crate::models::rock_without;
use crate::random::{Random, for_seeds};
use crate::reference::grid::{Grid, Rock, SCHEMES, Scheme};
use crate::reference::problem::Problem;
use crate::repeats::simulate;

/// The magic, the format version and the payload's length.
const HEADER: usize = 20;
const VERSION: u32 = 2;
const CHECKSUM: usize = 4;

/// The models of the files in tests/data. Their values are exact, so the same on every platform.
fn kept_models(version: u32) -> [(PathBuf, Problem); 3] {
    let perm = |[i, j, k]: [usize; 3]| ((7 * i + 13 * j + 5 * k + 1) % 23).pow(3) as f64;
    let grid = Problem::along(0, Scheme::TwoPoint, Rock::from_fn([6, 5, 3], perm));
    let nodal = Problem::along(0, Scheme::Nodal, Rock::from_fn([8, 6, 1], perm));
    let mut network = Problem::new(Grid::Network(Rock::from_fn([6, 5, 3], perm).network()));
    network.boundary = grid.boundary.clone();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data");
    [("two_point", grid), ("nodal", nodal), ("network", network)]
        .map(|(name, problem)| (folder.join(format!("{name}_v{version}.gms")), problem))
}

const KEPT_OPTIONS: &str = "block=4,3,2 offline=2";

#[test]
#[ignore = "overwrites tests/data; see the README there"]
fn write_the_newest_files() {
    for (path, problem) in kept_models(VERSION) {
        problem.space(KEPT_OPTIONS).save(&path).unwrap();
        assert_eq!(fs::read(path).unwrap()[8..12], VERSION.to_le_bytes());
    }
}

#[test]
fn files_of_every_version_load_and_solve() {
    let versions = (1..=VERSION).flat_map(kept_models);
    for ((path, problem), (newest, _)) in versions.zip(kept_models(VERSION).iter().cycle()) {
        let model = problem.grid.model().unwrap();
        let space = Space::load(&model, path).unwrap();
        // Boxes are what they were. The aggregates of a network are those of the release that saved it.
        let expected = match problem.grid {
            Grid::Cartesian(..) => problem.space(KEPT_OPTIONS),
            _ => Space::load(&model, newest).unwrap(),
        };
        assert!(space.partition().eq(expected.partition()));
        assert!(space.offline_counts().eq(expected.offline_counts()));
        let mut solver = problem.solver(&space, "tolerance=1e-8");
        solve(&problem, &mut solver);
        verify(&problem, &solver);
        assert_at_most("the error bound", stat(&solver, "error_bound"), 1e-8);
    }
}

#[test]
fn a_loaded_space_gives_identical_results() {
    let scratch = Scratch::new("round-trip");
    let path = scratch.0.join("a space, naïve.gms");
    let holed =
        SCHEMES.map(|s| Problem::along(1, s, rock_without(|[i, j, _]| i / 3 == 2 && j > 4)));
    let kept = kept_models(VERSION).map(|(_, problem)| problem);
    for problem in SCHEMES.map(busy).into_iter().chain(holed).chain(kept) {
        let built = problem.space(SMALL_BLOCKS);
        built.save(&path).unwrap();
        let loaded = Space::load(&problem.grid.model().unwrap(), &path).unwrap();
        assert!(loaded.partition().eq(built.partition()));
        for options in ["tolerance=none", "tolerance=1e-6"] {
            assert!(simulate(&problem, &loaded, options) == simulate(&problem, &built, options));
        }
        let bytes = fs::read(&path).unwrap();
        assert_eq!(bytes[..12], *b"GMSFLOW\0\x02\0\0\0");
        assert!(resealed(bytes.clone()) == bytes);
    }
}

/// The file with its length and checksum made to match its contents.
fn resealed(mut bytes: Vec<u8>) -> Vec<u8> {
    let end = bytes.len() - CHECKSUM;
    bytes[12..HEADER].copy_from_slice(&((end - HEADER) as u64).to_le_bytes());
    let checksum = crc32fast::hash(&bytes[..end]);
    bytes[end..].copy_from_slice(&checksum.to_le_bytes());
    bytes
}

fn load_bytes(scratch: &Scratch, model: &Model, bytes: &[u8]) -> gmsflow::Result<Space> {
    let path = scratch.0.join("altered.gms");
    fs::write(&path, bytes).unwrap();
    Space::load(model, path)
}

#[test]
fn a_damaged_or_newer_file_is_refused_by_name() {
    let scratch = Scratch::new("damaged");
    for (path, problem) in kept_models(VERSION) {
        let (good, model) = (fs::read(path).unwrap(), problem.grid.model().unwrap());
        let refused = |bytes: &[u8], cause| {
            let result = load_bytes(&scratch, &model, bytes);
            assert_refused(result, ErrorKind::File, &["altered.gms", cause]);
        };
        for length in (0..HEADER + 8).chain([good.len() / 2, good.len() - 1]) {
            refused(&good[..length], if length < HEADER + CHECKSUM { "" } else { "truncated" });
        }
        for position in (0..HEADER).chain((HEADER..good.len()).rev().step_by(37)) {
            let mut bytes = good.clone();
            bytes[position] ^= 1 << (position % 8);
            refused(&bytes, if position < HEADER { "" } else { "corrupt" });
        }
        refused(&[&good[..], b"\n"].concat(), "");
        refused(b"PERMX\n 100 100 100 100 100 100 /\n", "not a");
        let mut newer = good.clone();
        newer[8] = 3;
        refused(&resealed(newer), "version 3");

        let missing = Space::load(&model, scratch.0.join("missing.gms"));
        assert_refused(missing, ErrorKind::File, &["missing.gms"]);
        assert_refused(Space::load(&model, &scratch.0), ErrorKind::File, &["damaged"]);
    }
}

#[test]
fn another_models_file_is_refused() {
    let scratch = Scratch::new("mismatched");
    let path = scratch.0.join("space.gms");
    let rock = rock_without(|_| false);
    let changes: [fn(&mut Rock); 4] = [
        |rock| rock.perm[200] *= 1.0 + 1e-6,
        |rock| rock.perm.swap(5, 6),
        |rock| rock.widths[1] = 2.0,
        |rock| rock.cells = [18, 23, 1],
    ];
    let forms: [fn(Rock) -> Grid; 3] = [
        |rock| Grid::Cartesian(Scheme::TwoPoint, rock),
        |rock| Grid::Cartesian(Scheme::Nodal, rock),
        |rock| Grid::Network(rock.network()),
    ];
    for (n, form) in forms.iter().enumerate() {
        Problem::new(form(rock.clone())).space("").save(&path).unwrap();
        let changed = changes.map(|change| {
            let mut rock = rock.clone();
            change(&mut rock);
            form(rock)
        });
        for grid in changed.into_iter().chain([forms[usize::from(n != 1)](rock.clone())]) {
            assert_refused(Space::load(&grid.model().unwrap(), &path), ErrorKind::File, &["model"]);
        }
    }
}

#[test]
fn saving_is_atomic() {
    let scratch = Scratch::new("atomic");
    let path = scratch.0.join("space.gms");
    let problem = rough(Scheme::Nodal);
    let model = problem.grid.model().unwrap();
    let spaces = ["offline=1", "offline=6"].map(|options| problem.space(options));

    // A second name for the old file would show any write in place.
    spaces[0].save(&path).unwrap();
    let (old, old_bytes) = (scratch.0.join("old.gms"), fs::read(&path).unwrap());
    fs::hard_link(&path, &old).unwrap();
    spaces[1].save(&path).unwrap();
    assert!(fs::read(&old).unwrap() == old_bytes && fs::read(&path).unwrap() != old_bytes);

    thread::scope(|scope| {
        let path = &path;
        let writers = (spaces.each_ref())
            .map(|space| scope.spawn(move || (0..30).for_each(|_| space.save(path).unwrap())));
        while !writers.iter().all(|writer| writer.is_finished()) {
            Space::load(&model, path).unwrap();
        }
    });

    let folder = scratch.0.join("folder");
    fs::create_dir(&folder).unwrap();
    assert_refused(spaces[0].save(&folder), ErrorKind::File, &["folder"]);
    assert_refused(spaces[0].save(folder.join("no/such.gms")), ErrorKind::File, &["such.gms"]);
    let left: Vec<_> = fs::read_dir(&scratch.0).unwrap().collect();
    assert_eq!(left.len(), 3, "{left:?}");
}

fn mutate(random: &mut Random, bytes: &mut Vec<u8>) {
    // Counts and offsets are likeliest near the start.
    let payload = bytes.len() - HEADER - CHECKSUM;
    let at = HEADER + random.0.usize(..=payload) / random.pick(&[1, 1, 8, 64]);
    let word = match random.0.u8(..7) {
        0 => return bytes[at] ^= 1 << random.0.u8(..8),
        1 => return bytes[at] = bytes[at].wrapping_add(random.pick(&[1, 255])),
        2 => return bytes.insert(at, random.0.u8(..)),
        3 => return drop(bytes.drain(at..random.0.usize(at..=HEADER + payload))),
        4 => random.pick(&[f64::NAN, f64::INFINITY, 1e308, -1.0, 0.0]).to_bits(),
        _ => random.pick(&[0, 1, 1 << 28, 0x7fff_ffff, 1 << 40, u64::MAX >> 1, u64::MAX]),
    };
    let width = random.pick(&[4, 8]);
    for (byte, new) in bytes[at..].iter_mut().zip(word.to_le_bytes()).take(width) {
        *byte = new;
    }
}

/// A file that loads may hold a poor basis, but the solver's promises do not rest on the basis.
fn assert_harmless(problem: &Problem, space: &Space) {
    let mut solver = problem.solver(space, "max_iterations=30");
    solver.enrich(1).unwrap();
    solver.solve().unwrap();
    verify(problem, &solver);
}

#[test]
fn mutated_files_do_no_harm() {
    alone("saved::mutated_files_do_no_harm", || {
        let scratch = Scratch::new("mutated");
        let kept = kept_models(VERSION).map(|(path, problem)| (fs::read(path).unwrap(), problem));
        let loaded = AtomicUsize::new(0);
        let trial = |random: &mut Random| {
            let (good, problem) = &kept[random.0.usize(..kept.len())];
            let model = problem.grid.model().unwrap();
            let mut bytes = good.clone();
            for _ in 0..random.0.u8(1..4) {
                mutate(random, &mut bytes);
            }
            if bytes != *good {
                assert_refused(load_bytes(&scratch, &model, &bytes), ErrorKind::File, &[]);
            }
            match load_bytes(&scratch, &model, &resealed(bytes)) {
                Ok(space) => {
                    loaded.fetch_add(1, Relaxed);
                    assert_harmless(problem, &space);
                }
                refused => assert_refused(refused, ErrorKind::File, &[]),
            }
        };
        assert_tidy(|| for_seeds(3000, trial));
        assert!(loaded.into_inner() > 0, "no mutation got past the checksum");
    });
}
