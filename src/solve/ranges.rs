//! The range of pressure in each region, and how far a step moved it.

use super::params::UNSEEN;
use super::scheme::Scheme;
use super::system::System;
use crate::error::Result;
use crate::linalg::vector::CHUNK;
use crate::problem::regions::Regions;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use crate::runtime::simd::{self, vectorised};

const EMPTY: [f64; 2] = [f64::MAX, f64::MIN];

#[derive(Default)]
pub struct Ranges {
    /// For each region, the lowest and the highest of its pressures and of their steps.
    extremes: Vec<[[f64; 2]; 2]>,
    widest: f64,
}

#[inline(always)]
fn join(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

impl Ranges {
    #[inline(never)]
    pub fn measure(
        &mut self,
        par: &Par,
        system: &System<impl Scheme>,
        x: &[f64],
        (direction, length): (&[f64], f64),
    ) -> Result<()> {
        let (regions, base) = (&system.regions, &system.base);
        let chunks = par.map(ranges(x.len(), CHUNK), |nodes| {
            let mut found: Vec<(usize, [[f64; 2]; 2])> = Vec::new();
            vectorised!(for (region, run) in regions.runs(nodes) {
                if !regions.list[region].is_driven {
                    continue;
                }
                let (x, [a, b]) = (&x[run.clone()], simd::extremes(&direction[run.clone()]));
                let step = join([length * a; 2], [length * b; 2]);
                let pressures = match base.get(run) {
                    None => simd::extremes(x),
                    Some(base) => {
                        base.iter().zip(x).fold(EMPTY, |all, (a, b)| join(all, [a + b; 2]))
                    }
                };
                match found.last_mut() {
                    Some((last, bounds)) if *last == region => {
                        *bounds = [join(bounds[0], pressures), join(bounds[1], step)]
                    }
                    _ => found.push((region, [pressures, step])),
                }
            });
            found
        });
        memory::resize(&mut self.extremes, regions.list.len(), [EMPTY; 2])?;
        self.extremes
            .iter_mut()
            .zip(&regions.list)
            .for_each(|(bounds, region)| *bounds = [region.given, EMPTY]);
        for (region, [pressures, step]) in chunks.into_iter().flatten() {
            self.extremes[region] =
                [join(self.extremes[region][0], pressures), join(self.extremes[region][1], step)];
        }
        self.widest =
            self.extremes.iter().map(|bounds| bounds[0][1] - bounds[0][0]).fold(0.0, f64::max);
        Ok(())
    }

    /// The range, or the last digits of the pressure if those are more.
    pub fn width(&self, regions: &Regions, region: usize) -> f64 {
        let [low, high] = self.extremes[region][0];
        (high - low).max(self.unseen(regions, region))
    }

    fn unseen(&self, regions: &Regions, region: usize) -> f64 {
        let [low, high] = self.extremes[region][0];
        let digits = UNSEEN * (regions.list[region].reference.abs() + low.abs().max(high.abs()));
        // A region that others pull on takes over their rounding errors.
        if regions.list[region].is_pulled {
            digits.max(64.0 * UNSEEN * self.widest)
        } else {
            digits
        }
    }

    /// The largest step as a share of the range in its region. Where no pressure is given, the
    /// level is set apart from the steps, so only their spread counts.
    pub fn largest_step(&self, regions: &Regions) -> f64 {
        let driven =
            self.extremes.iter().enumerate().filter(|&(region, _)| regions.list[region].is_driven);
        driven.fold(0.0, |largest, (region, &[_, [down, up]])| {
            let step = if regions.list[region].is_held() { up.max(-down) } else { up - down };
            if step <= self.unseen(regions, region) {
                largest
            } else {
                largest.max(step / self.width(regions, region))
            }
        })
    }
}
