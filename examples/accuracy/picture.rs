//! A field and its floods as a PNG of 4 x 2 panels.
//!
//! Above: the saturation on the fine grid and in three spaces. Below: the permeability, and each
//! space's difference from the fine grid.

use std::error::Error;
use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use crate::reference::exact::difference;
use crate::study::Study;

const SIDE: usize = 201;
const GAP: usize = 7;
/// 1+0, 5+0 and 2+1.
const SHOWN_SPACES: [usize; 3] = [0, 1, 3];
/// The difference in saturation that gets the full colour.
const FULL_ERROR: f64 = 0.2;

/// The palette is white, then these ramps of `SHADES` colours each.
const RAMPS: [[[f64; 3]; 2]; 3] = [
    [[246.0, 239.0, 222.0], [8.0, 64.0, 140.0]],
    [[236.0, 236.0, 236.0], [30.0, 30.0, 30.0]],
    [[246.0, 246.0, 246.0], [180.0, 20.0, 20.0]],
];
const SHADES: u8 = 24;
const WATER: u8 = 0;
const ROCK: u8 = 1;
const ERROR: u8 = 2;

fn palette() -> Vec<u8> {
    let colours = RAMPS.iter().flat_map(|[low, high]| {
        (0..SHADES).flat_map(move |shade| {
            let share = f64::from(shade) / f64::from(SHADES - 1);
            [0, 1, 2].map(|c| (low[c] + share * (high[c] - low[c])).round() as u8)
        })
    });
    [255; 3].into_iter().chain(colours).collect()
}

/// Paints a square array of values between 0 and 1, with y upward.
fn paint(pixels: &mut [Vec<u8>], [column, row]: [usize; 2], ramp: u8, values: &[f64]) {
    let n = values.len().isqrt();
    for (y, line) in pixels[row * (SIDE + GAP)..][..SIDE].iter_mut().rev().enumerate() {
        for (x, pixel) in line[column * (SIDE + GAP)..][..SIDE].iter_mut().enumerate() {
            let value = values[x * n / SIDE + n * (y * n / SIDE)].clamp(0.0, 1.0);
            *pixel = 1 + ramp * SHADES + (value * f64::from(SHADES - 1)).round() as u8;
        }
    }
}

pub fn draw(study: &Study, path: &Path) -> Result<(), Box<dyn Error>> {
    let [width, height] = [4, 2].map(|panels| panels * (SIDE + GAP) - GAP);
    let mut pixels = vec![vec![0; width]; height];
    let rock = study.problem.grid.nodal().ok_or("the study is nodal")?;
    let decades: Vec<_> = rock.perm.iter().map(|perm| perm.log10() / 4.0).collect();
    paint(&mut pixels, [0, 0], WATER, &study.fine_pictured);
    paint(&mut pixels, [0, 1], ROCK, &decades);
    for (column, space) in (1..).zip(SHOWN_SPACES) {
        let saturation = &study.floods[space].pictured;
        let mut errors = difference(saturation, &study.fine_pictured);
        errors.iter_mut().for_each(|error| *error = error.abs() / FULL_ERROR);
        paint(&mut pixels, [column, 0], WATER, saturation);
        paint(&mut pixels, [column, 1], ERROR, &errors);
    }

    let file = BufWriter::new(File::create(path)?);
    let mut encoder = png::Encoder::new(file, width as u32, height as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(palette());
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels.concat())?;
    Ok(writer.finish()?)
}
