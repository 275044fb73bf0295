//! Generated permeability fields on unit cubes.

use std::f64::consts::{PI, TAU};

use fastrand::Rng;

use super::grid::{Lattice, Rock};

/// Winding channels along x in a background of 1. They break off, so the flow must also cross the
/// background, and their size in cells is the same on every grid.
pub fn channels(cells: [usize; 3], contrast: f64) -> Rock {
    Rock::from_fn(cells, |[i, j, k]| {
        let (band, storey) = (j / 17, k / 3);
        let mut rng = Rng::with_seed((1 + band + 1000 * storey) as u64);
        let (phase, wavelength) = (TAU * rng.f64(), 40.0 + 50.0 * rng.f64());
        let centre = 8.0 + 6.0 * (phase + TAU * i as f64 / wavelength).sin();
        let broken = (i + rng.usize(..73)) % 73 < 6;
        let inside = ((j % 17) as f64 - centre).abs() < 1.7 && k % 3 < 2;
        if inside && !broken { contrast } else { 1.0 }
    })
}

/// 200 x 200 cells of 1, cut by 60 straight fractures of 1e4 that are one cell wide.
pub fn fractures() -> Rock {
    let mut rock = Rock::from_fn([200, 200, 1], |_| 1.0);
    let mut rng = Rng::with_seed(3);
    for _ in 0..60 {
        let start = [(); 2].map(|()| 200.0 * rng.f64());
        let (sine, cosine) = (PI * rng.f64()).sin_cos();
        let half_length = rng.i32(100..350);
        // Steps of a tenth of a cell, first in x and then in y, leave no diagonal gaps.
        for step in -half_length..half_length {
            for lead in [0, 1] {
                let x = start[0] + 0.1 * f64::from(step + lead) * cosine;
                let y = start[1] + 0.1 * f64::from(step) * sine;
                if [x, y].iter().all(|v| (0.0..200.0).contains(v)) {
                    rock.perm[Lattice(rock.cells).index([x as usize, y as usize, 0])] = 1e4;
                }
            }
        }
    }
    rock
}

/// Independent values whose logarithm is uniform, around 1.
pub fn noise(cells: [usize; 3], contrast: f64, seed: u64) -> Rock {
    let mut rng = Rng::with_seed(seed);
    Rock::from_fn(cells, |_| contrast.powf(rng.f64() - 0.5))
}

/// A 2D field reflected in its edges until it fills `cells`.
pub fn mirrored(tile: &Rock, cells: [usize; 3]) -> Rock {
    let fold = |i: usize, n: usize| (i % (2 * n)).min(2 * n - 1 - i % (2 * n));
    let [nx, ny, _] = tile.cells;
    Rock {
        widths: tile.widths.clone(),
        ..Rock::from_fn(cells, |[i, j, _]| tile.perm[fold(i, nx) + nx * fold(j, ny)])
    }
}

/// A 2D field moved along x and y, with what leaves on one side coming back on the other.
pub fn shifted(rock: &Rock, [x, y]: [usize; 2]) -> Rock {
    let [nx, ny, _] = rock.cells;
    let perm = |[i, j, _]: [usize; 3]| rock.perm[(i + nx - x) % nx + nx * ((j + ny - y) % ny)];
    Rock { widths: rock.widths.clone(), ..Rock::from_fn(rock.cells, perm) }
}
