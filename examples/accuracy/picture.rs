//! The paper's pictures as PNG files: a column for each solution, and three rows of square panels.

use std::error::Error;
use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use crate::reference::answer::largest;
use crate::reference::grid::Rock;
use crate::study::{Study, TABLED};

const SIDE: usize = 200;
const GAP: usize = 8;
const SIZE: [usize; 2] = [5 * (SIDE + GAP) - GAP, 3 * (SIDE + GAP) - GAP];
/// The cells along a side of the close-up.
const CLOSE: usize = 20;
/// Speeds span this many decades of colour, or of an arrow's length.
const DECADES: f64 = 3.0;

/// The palette is white, then these ramps of `SHADES` colours each.
const RAMPS: [[[f64; 3]; 2]; 4] = [
    [[246.0, 239.0, 222.0], [8.0, 64.0, 140.0]],
    [[246.0, 246.0, 246.0], [170.0, 170.0, 170.0]],
    [[246.0, 246.0, 246.0], [180.0, 20.0, 20.0]],
    [[246.0, 246.0, 246.0], [8.0, 64.0, 140.0]],
];
const SHADES: u8 = 16;
const WATER: u8 = 0;
const ROCK: u8 = 1;
const FORWARD: u8 = 2;
const BACKWARD: u8 = 3;

fn palette() -> Vec<u8> {
    let colours = RAMPS.iter().flat_map(|[low, high]| {
        (0..SHADES).flat_map(move |shade| {
            let share = f64::from(shade) / f64::from(SHADES - 1);
            [0, 1, 2].map(|c| (low[c] + share * (high[c] - low[c])).round() as u8)
        })
    });
    [255; 3].into_iter().chain(colours).collect()
}

fn colour(ramp: u8, share: f64) -> u8 {
    1 + ramp * SHADES + (share.clamp(0.0, 1.0) * f64::from(SHADES - 1)).round() as u8
}

/// From 0 for `DECADES` under the top, to 1 at the top.
fn logarithmic(value: f64, top: f64) -> f64 {
    (1.0 + (value.abs() / top).log10() / DECADES).clamp(0.0, 1.0)
}

struct Picture(Vec<u8>);

impl Picture {
    fn new() -> Self {
        Self(vec![0; SIZE[0] * SIZE[1]])
    }

    /// Sets a pixel of a panel, with y upward.
    fn set(&mut self, [column, row]: [usize; 2], [x, y]: [usize; 2], colour: u8) {
        self.0[column * (SIDE + GAP) + x + SIZE[0] * (row * (SIDE + GAP) + SIDE - 1 - y)] = colour;
    }

    /// Fills a panel with an array of this shape.
    fn paint(&mut self, panel: [usize; 2], shape: [usize; 2], colour: impl Fn(usize) -> u8) {
        for (x, y) in (0..SIDE * SIDE).map(|pixel| (pixel % SIDE, pixel / SIDE)) {
            self.set(panel, [x, y], colour(x * shape[0] / SIDE + shape[0] * (y * shape[1] / SIDE)));
        }
    }

    /// The rock in the middle of the field, and in each cell a stroke that ends in a dot.
    fn close_up(&mut self, panel: [usize; 2], rock: &Rock, velocity: &[f64], top: f64) {
        let [nx, ny, _] = rock.cells;
        let cell = |k: usize| (nx - CLOSE) / 2 + k % CLOSE + nx * ((ny - CLOSE) / 2 + k / CLOSE);
        self.paint(panel, [CLOSE; 2], |k| colour(ROCK, rock.perm[cell(k)].log10()));
        let pitch = (SIDE / CLOSE) as f64;
        for k in 0..CLOSE * CLOSE {
            let vector = [velocity[cell(k)], velocity[nx * ny + cell(k)]];
            let speed = vector[0].hypot(vector[1]);
            let reach = (0.15 + 0.25 * logarithmic(speed, top)) * pitch / speed;
            let centre = [k % CLOSE, k / CLOSE].map(|k| (k as f64 + 0.5) * pitch - 0.5);
            let at = |along: f64| [0, 1].map(|a| (centre[a] + along * reach * vector[a]) as usize);
            (-8..8)
                .for_each(|step| self.set(panel, at(f64::from(step) / 8.0), colour(BACKWARD, 1.0)));
            for [x, y] in [[0, 0], [0, 1], [1, 0], [1, 1]] {
                self.set(panel, [at(1.0)[0] + x, at(1.0)[1] + y], colour(FORWARD, 1.0));
            }
        }
    }

    fn save(self, path: &Path) -> Result<(), Box<dyn Error>> {
        let file = BufWriter::new(File::create(path)?);
        let mut encoder = png::Encoder::new(file, SIZE[0] as u32, SIZE[1] as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(palette());
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.0)?;
        Ok(writer.finish()?)
    }
}

/// The rows are the two components of the velocity, and the close-up.
pub fn velocity(study: &Study, path: &Path) -> Result<(), Box<dyn Error>> {
    let (mut picture, rock, top) =
        (Picture::new(), &study.field.rock, largest(&study.fine.velocity));
    let [nx, ny, _] = rock.cells;
    for (column, views) in study.compared(TABLED).into_iter().enumerate() {
        for (row, component) in views.velocity.chunks(nx * ny).enumerate() {
            picture.paint([column, row], [nx, ny], |cell| {
                let ramp = if component[cell] > 0.0 { FORWARD } else { BACKWARD };
                colour(ramp, logarithmic(component[cell], top))
            });
        }
        picture.close_up([column, 2], rock, &views.velocity, top);
    }
    picture.save(path)
}

/// The rows are the saturation at three times.
pub fn flood(study: &Study, path: &Path) -> Result<(), Box<dyn Error>> {
    let (mut picture, [nx, ny, _]) = (Picture::new(), study.field.rock.cells);
    for (column, views) in study.compared(study.field.pictured).into_iter().enumerate() {
        for (row, saturation) in views.saturations.iter().enumerate() {
            picture
                .paint([column, row], [nx + 1, ny + 1], |vertex| colour(WATER, saturation[vertex]));
        }
    }
    picture.save(path)
}
