//! The public permeability fields, from the folder that GMSFLOW_DATA names.

use std::io::Write;
use std::path::Path;
use std::sync::OnceLock;
use std::{env, fs, io};

use gmsflow::Condition;

use super::grid::{Grid, Lattice, Network, Rock};
use super::problem::{Problem, Well};

pub const SPE10_LAYERS: usize = 85;

/// The numbers in a file, with 1 for `injector` and 0 for `producer`.
/// A missing one is announced, and is an error when CI is set.
fn read(name: &str) -> Option<Vec<f64>> {
    let folder = env::var_os("GMSFLOW_DATA").unwrap_or("../shared/data".into());
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).join(name);
    match fs::read_to_string(&path) {
        Ok(text) => {
            let lines = text.lines().filter(|line| !line.starts_with('%'));
            let number = |word: &str| match word {
                "injector" | "producer" => f64::from(word == "injector"),
                _ => word.parse().unwrap(),
            };
            Some(lines.flat_map(str::split_whitespace).map(number).collect())
        }
        Err(error) => {
            let cause = format!("{}: {error}; set GMSFLOW_DATA", path.display());
            assert!(env::var_os("CI").is_none(), "cannot read {cause}");
            // The test harness would swallow `eprintln!` from a test that passes.
            writeln!(io::stderr(), "SKIPPING all that needs {cause}").ok();
            None
        }
    }
}

pub type Entry = (usize, usize, f64);

/// The pressure matrix of a fully implicit step of `spe9` or `norne`, and its right-hand side.
pub fn pressure_matrix(name: &str) -> Option<(Vec<Entry>, Vec<f64>)> {
    let entry = |own: &[f64]| (own[0] as usize - 1, own[1] as usize - 1, own[2]);
    let entries = read(&format!("{name}_cpr.mtx"))?[3..].chunks(3).map(entry).collect();
    Some((entries, read(&format!("{name}_cpr_rhs.mtx"))?.split_off(2)))
}

/// Norne as a network, with its injectors at pressure 1 and its producers at 0.
pub fn norne() -> Option<Problem> {
    let numbers = read("norne.txt")?;
    let [cells, faces] = [0, 1].map(|k| numbers[k] as usize);
    let (rows, mut wells) = numbers[3 + 2 * cells..].split_at(3 * faces);
    let face = |row: &[f64]| ([Some(row[0] as usize), Some(row[1] as usize)], row[2]);
    let (faces, trans) = rows.chunks(3).map(face).unzip();
    let mut problem = Problem::new(Grid::Network(Network { cells, faces, trans, places: None }));
    while let [pressure, count, rest @ ..] = wells {
        let (rows, later) = rest.split_at(2 * *count as usize);
        let (volumes, index) = rows.chunks(2).map(|row| (row[0] as usize, row[1])).unzip();
        let well = Well::new(volumes, 0.0, Condition::Pressure, *pressure);
        problem.wells.push(Well { index, ..well });
        wells = later;
    }
    Some(problem)
}

/// The whole of SPE10 model 2.
pub fn spe10() -> Option<&'static Rock> {
    static ROCK: OnceLock<Option<Rock>> = OnceLock::new();
    let load = || {
        Some(Rock {
            cells: [60, 220, SPE10_LAYERS],
            widths: vec![20.0, 10.0, 2.0],
            perm: read("spe_perm.dat")?,
        })
    };
    ROCK.get_or_init(load).as_ref()
}

pub fn spe10_porosity() -> Option<Vec<f64>> {
    read("spe_phi.dat")
}

/// `count` layers of SPE10 from `first`, which counts from 1.
pub fn spe10_layers(first: usize, count: usize) -> Option<Rock> {
    let whole = spe10()?;
    let [nx, ny, _] = whole.cells;
    let components = whole.perm.chunks(Lattice(whole.cells).count());
    let parts = components.flat_map(|perm| &perm[(first - 1) * nx * ny..][..count * nx * ny]);
    Some(Rock {
        cells: [nx, ny, count],
        widths: whole.widths.clone(),
        perm: parts.copied().collect(),
    })
}

pub fn inclusions() -> Option<Rock> {
    Some(Rock {
        cells: [100, 100, 1],
        widths: vec![0.01, 0.01, 1.0],
        perm: read("inclusions_100x100.txt")?,
    })
}

/// SPE10 layers 36 and 85 and the inclusions, each with its name and the axis of its flow.
pub fn study_fields() -> Option<[(&'static str, usize, Rock); 3]> {
    Some([
        ("SPE10 layer 36", 1, spe10_layers(36, 1)?),
        ("SPE10 layer 85", 1, spe10_layers(85, 1)?),
        ("inclusions", 0, inclusions()?),
    ])
}
