//! When a solve may stop: four tests, one for each thing that a user looks at.
//!
//! The bound is a guarantee. The others are estimates, from the last step and from the tree's
//! correction. They see what a norm over the whole model cannot: tight rock, and weak wells.

use super::conserve::bound;
use super::scheme::{Norms, Scheme};
use super::system::System;
use crate::linalg::parallel::Par;
use crate::linalg::simd::{self, vectorised};
use crate::linalg::vector::PIECE;

/// What is left of an error is taken to be at least, and at most, this many times the last step.
const LEAST_LEFT: f64 = 0.5;
const MOST_LEFT: f64 = 20.0;
/// A range of pressure, or a well's flow, is round-off at this share of what it is made from.
const ROUND_OFF: f64 = 1e-14;

/// The statistic `limiting_test` gives these numbers.
#[derive(Clone, Copy, Default)]
pub enum Test {
    #[default]
    Bound = 1,
    Pressure = 2,
    Wells = 3,
    Flux = 4,
}

/// Relative errors, which are infinite while nothing is known.
#[derive(Clone, Copy, Debug)]
pub struct Errors {
    pub bound: f64,
    pub pressure: f64,
    pub wells: f64,
    pub flux: f64,
}

impl Errors {
    pub const NONE: Self = Self::all(0.0);
    pub const UNKNOWN: Self = Self::all(f64::INFINITY);

    const fn all(error: f64) -> Self {
        Self { bound: error, pressure: error, wells: error, flux: error }
    }

    /// The largest, or one that is NaN.
    pub fn worst(&self) -> (Test, f64) {
        let others =
            [(Test::Pressure, self.pressure), (Test::Wells, self.wells), (Test::Flux, self.flux)];
        others.into_iter().fold((Test::Bound, self.bound), |worst, next| {
            if next.1 > worst.1 || next.1.is_nan() { next } else { worst }
        })
    }
}

impl Default for Errors {
    fn default() -> Self {
        Self::UNKNOWN
    }
}

/// Where an iteration stands.
pub struct State<'a> {
    pub flow: Norms,
    /// The last step, the norms of its flux, and the share that it was of the one before.
    pub step: &'a [f64],
    pub step_flow: Norms,
    pub contraction: f64,
}

/// The lowest and highest pressure of each region, and its largest step.
#[derive(Default)]
pub struct Ranges(pub Vec<[f64; 3]>);

impl Ranges {
    /// `self` must have a place for each region.
    #[inline(never)]
    pub fn measure(&mut self, par: &Par, system: &System<impl Scheme>, x: &[f64], step: &[f64]) {
        let (regions, base) = (&system.topology.regions, &system.base);
        let pieces = par.map((0..x.len()).step_by(PIECE), |first| {
            let runs = regions.runs(first..x.len().min(first + PIECE));
            let runs = runs.filter(|&(region, _)| regions.list[region].is_driven);
            let mut found: Vec<(usize, [f64; 3])> = Vec::new();
            vectorised!(for (region, run) in runs {
                let [low, high] = match base.get(run.clone()) {
                    None => simd::extremes(&x[run.clone()]),
                    Some(base) => base
                        .iter()
                        .zip(&x[run.clone()])
                        .fold([f64::MAX, f64::MIN], |[low, high], (base, x)| {
                            [low.min(base + x), high.max(base + x)]
                        }),
                };
                let [down, up] = simd::extremes(&step[run]);
                match found.last_mut() {
                    Some((last, range)) if *last == region => {
                        widen(range, [low, high, up.max(-down)])
                    }
                    _ => found.push((region, [low, high, up.max(-down)])),
                }
            });
            found
        });
        let given = regions.list.iter().map(|region| [region.given[0], region.given[1], 0.0]);
        self.0.iter_mut().zip(given).for_each(|(range, given)| *range = given);
        pieces.into_iter().flatten().for_each(|(region, range)| widen(&mut self.0[region], range));
    }

    fn width(&self, region: usize) -> f64 {
        let [low, high, _] = self.0[region];
        (high - low).max(ROUND_OFF * low.abs().max(high.abs()))
    }

    /// The largest step as a share of the range in its region.
    pub fn largest_step(&self) -> f64 {
        let moved = self.0.iter().enumerate().filter(|(_, range)| range[2] > 0.0);
        moved.map(|(region, range)| range[2] / self.width(region)).fold(0.0, f64::max)
    }
}

#[inline(always)]
fn widen(range: &mut [f64; 3], [low, high, step]: [f64; 3]) {
    *range = [range[0].min(low), range[1].max(high), range[2].max(step)];
}

fn ratio(error: f64, size: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / size }
}

/// The errors as far as the last step tells them; with `correction`, the tree's norms and what it
/// carries, in full. Without that they can only be too low.
pub fn estimate<S: Scheme>(
    system: &System<S>,
    state: &State,
    ranges: &Ranges,
    correction: Option<(Norms, &[f64])>,
) -> Errors {
    let left = match state.contraction {
        share if share < 1.0 => (share / (1.0 - share)).clamp(LEAST_LEFT, MOST_LEFT),
        _ => 1.0,
    };
    let (tree, carried) = correction.unwrap_or_default();
    let flux = state.flow.squares.sqrt();
    let mut first = system.scheme.weights().len() + system.drive.links.len();
    first -= system.drive.wells().map(<[_]>::len).sum::<usize>();
    let wells = system.drive.wells().map(|links| {
        let branches = system.topology.tree.branches(first..first + links.len());
        first += links.len();
        let branches = branches.iter().filter(|_| correction.is_some());
        let corrected: f64 = branches.map(|branch| branch.flux(carried)).sum();
        let (mut own, mut change, mut noise) = (0.0, 0.0, 0.0);
        for link in links.iter().filter(|link| link.weight > 0.0) {
            let region = system.topology.regions.number(link.node);
            own += link.flux.abs();
            change += link.weight * link.difference(state.step);
            noise += ROUND_OFF * link.weight * ranges.width(region);
        }
        // A well under rate control has its rate whatever the pressure.
        let error =
            if links[0].well.is_some() { 0.0 } else { corrected.abs().max(left * change.abs()) };
        if own + error <= f64::min(noise, ROUND_OFF * flux) { 0.0 } else { ratio(error, own) }
    });
    let of_links = system.drive.links.iter().map(|link| link.flux * link.flux);
    let flux = flux.max((ROUND_OFF * of_links.sum::<f64>()).sqrt());
    Errors {
        bound: bound((tree.energy / S::LEAST_ENERGY).sqrt(), state.flow.energy.sqrt()),
        pressure: left * ranges.largest_step(),
        wells: wells.fold(0.0, f64::max),
        flux: ratio(tree.squares.sqrt().max(left * state.step_flow.squares.sqrt()), flux),
    }
}
