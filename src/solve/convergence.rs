//! When a solve may stop: four tests, one for each thing that a user looks at.
//!
//! The bound is a guarantee. The others are estimates, from the last step and from the tree's
//! correction. They see what a norm over the whole model cannot: tight rock, and weak wells.

use super::params::{MAX_LEFT, MIN_LEFT, ROUND_OFF, SHUT, UNSEEN};
use super::ranges::Ranges;
use super::scheme::Scheme;
use super::system::System;
use crate::error::Result;
use crate::flux::Norms;
use crate::flux::{bound, ratio};
use crate::krylov::fcg::{Fcg, Step};
use crate::problem::conditions::Link;
use crate::runtime::parallel::Par;

/// How a solve ended. Either way there are results, and the flux is conservative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The error bound and the estimates meet the tolerance, or there is no tolerance.
    Converged,
    /// The iteration limit, or rounding, stopped it short of the tolerance.
    NotConverged,
}

/// The statistic `limiting_test` gives these numbers.
#[derive(Clone, Copy, Default, PartialEq)]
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

/// The iteration after a step.
pub struct Iterate<'a> {
    pub fcg: &'a Fcg,
    pub step: Step,
    /// The norms of the flux of `x`, and of that of the step's preconditioned residual.
    pub flow: Norms,
    pub of_z: Norms,
}

#[derive(Default)]
pub struct Verdict {
    pub errors: Errors,
    /// Whether the tree's correction has been found.
    pub is_carried: bool,
    /// Whether the flux is nothing but the round-off of the accumulation.
    pub is_still: bool,
}

/// What the tests keep from one step of a solve to the next.
#[derive(Default)]
pub struct ConvergenceTest {
    tolerance: f64,
    ranges: Ranges,
    /// The size of the last step in energy and in pressure.
    pub step_sizes: [f64; 2],
    of_pressure: Recent,
    of_wells: Recent,
    steps: f64,
    /// The cycle inverts two-point weights. Where a scheme is softer than those, steps fall short.
    min_left: f64,
    /// Whether regions pull on each other. The cycle knows nothing of that, so its steps fall short.
    is_coupled: bool,
}

/// The last two changes of something, shrunk as the steps have since.
#[derive(Default)]
struct Recent([f64; 2]);

impl Recent {
    /// Takes in a change, and returns the largest of the three. A rate or a pressure may stand still
    /// for a step or two by chance.
    fn largest(&mut self, change: f64, contraction: f64) -> f64 {
        let [last, before] = self.0.map(|old| contraction * old);
        self.0 = [change, last];
        change.max(last).max(before)
    }
}

impl ConvergenceTest {
    pub fn new<S: Scheme>(system: &System<S>, tolerance: f64) -> Self {
        let is_coupled = system.regions.list.len() > 1 && system.scheme.couples_regions();
        Self { tolerance, is_coupled, min_left: MIN_LEFT / S::MIN_ENERGY, ..Self::default() }
    }

    /// How many times the last step is still to come, if each is this share of the one before. A
    /// slow decay takes some steps to show, so no more is expected than has been seen.
    fn left(&self, share: f64) -> f64 {
        let left = if share < 1.0 { share / (1.0 - share) } else { 1.0 };
        left.min(self.steps - 1.0).clamp(self.min_left, MAX_LEFT)
    }

    /// The errors after a step. While the step alone shows that the tolerance is not met, the tree pass
    /// is saved, and they are too low.
    pub fn check<S: Scheme>(
        &mut self,
        par: &Par,
        system: &mut System<S>,
        Iterate { fcg, step, flow, of_z }: Iterate,
    ) -> Result<Verdict> {
        let (Fcg { x, r, p: direction, .. }, tolerance) = (fcg, self.tolerance);
        self.ranges.measure(par, system, x, (direction, step.alpha))?;
        let (conditions, regions) = (&system.conditions, &system.regions);
        // A step that was cut short tells too little of what the preconditioned residual saw.
        let stretch = step.alpha.abs().clamp(f64::EPSILON, 1.0).recip();
        let sizes =
            [step.energy.sqrt(), self.ranges.largest_step(regions)].map(|size| stretch * size);
        let [in_energy, in_pressure] = [0, 1].map(|k| sizes[k] / self.step_sizes[k]);
        let contraction = if step.is_richardson { in_pressure } else { in_energy };
        let flux = flow.squares.sqrt();
        let of_wells = stretch
            * self.worst_well(system, flux, |_, link| {
                link.weight * link.difference(direction) * step.alpha
            });
        let expected = if step.is_richardson { 0.0 } else { contraction.min(1.0) };
        let well_step = self.of_wells.largest(of_wells, expected);
        let pressure_step = self.of_pressure.largest(sizes[1], expected);
        (self.step_sizes, self.steps) = (sizes, self.steps + 1.0);
        let pressure_left = if self.is_coupled { MAX_LEFT } else { self.left(in_pressure) };
        // What a step in one region does to another shows only in the next.
        let is_unseen = self.is_coupled && self.steps < 2.0 && sizes[1] > 0.0;
        let pressure_step = if is_unseen { f64::INFINITY } else { pressure_step };
        let of_links = conditions.links.iter().map(|link| link.flux.abs()).sum::<f64>();
        let in_flux = |error: f64| {
            if error + flux <= ROUND_OFF * of_links { 0.0 } else { ratio(error, flux) }
        };
        let mut errors = Errors {
            bound: 0.0,
            // The range itself may be too wide by twice the error.
            pressure: 0.5 * bound(2.0 * pressure_left * pressure_step, 1.0),
            wells: self.left(contraction) * well_step,
            flux: in_flux(
                self.left(contraction) * stretch * step.alpha.abs() * of_z.squares.sqrt(),
            ),
        };
        if errors.worst().1 > tolerance && !step.is_richardson {
            return Ok(Verdict { errors, ..Verdict::default() });
        }

        system.carry(par, r, flow);
        let (tree, conditions) = (system.measure_carried(par), &system.conditions);
        errors.bound = bound((tree.energy / S::MIN_ENERGY).sqrt(), flow.energy.sqrt());
        errors.flux = errors.flux.max(in_flux(tree.squares.sqrt()));
        errors.wells = errors.wells.max(self.worst_well(system, flux, |edge, _| {
            system.tree.on_joins(edge..edge + 1).map(|(_, change)| change).sum()
        }));
        let stored =
            || (0..conditions.capacity.len()).map(|node| conditions.stored(node, x[node]).abs());
        let is_still = step.is_richardson
            && errors.bound.max(errors.flux) > tolerance
            && flux + tree.squares.sqrt() + of_links <= 16.0 * f64::EPSILON * stored().sum::<f64>();
        Ok(Verdict {
            errors: if is_still { Errors::NONE } else { errors },
            is_carried: true,
            is_still,
        })
    }

    /// The largest share of a well's own flow that the sum of `error(edge, link)` over its perforations
    /// is. Mass balance fixes the rate of a well under rate control, and that of a region's only outlet.
    fn worst_well(
        &self,
        system: &System<impl Scheme>,
        flux: f64,
        error: impl Fn(usize, &Link) -> f64,
    ) -> f64 {
        let (regions, faces) = (&system.regions, system.scheme.weights().len());
        let wells = system.conditions.wells().filter(|(_, links)| links[0].well.is_none());
        wells.fold(0.0, |worst, (first, links)| {
            let free = (faces + first..)
                .zip(links)
                .filter(|(_, link)| regions.at(link.node).only_outlet.is_none());
            let error = free.map(|(edge, link)| error(edge, link)).sum::<f64>().abs();
            let flow: f64 = links.iter().map(|link| link.flux.abs()).sum();
            let open =
                links.iter().filter(|link| link.weight > 0.0 && regions.at(link.node).is_driven);
            let most = open
                .map(|link| link.weight * self.ranges.width(regions, regions.number(link.node)));
            let takes_nothing = flow + error <= (SHUT * flux).min(100.0 * SHUT * most.sum::<f64>());
            if takes_nothing { worst } else { worst.max(ratio(error, flow)) }
        })
    }

    /// Whether the rounding of the pressure alone keeps some well's rate from the tolerance, as it
    /// does where a well index is huge.
    pub fn lacks_digits(&self, system: &System<impl Scheme>, x: &[f64], flow: Norms) -> bool {
        let rounding = |_, link: &Link| link.weight * UNSEEN * x[link.node].abs();
        self.worst_well(system, flow.squares.sqrt(), rounding) > self.tolerance
    }
}
