//! The preconditioner: sweeps of the smoother, a correction in the coarse space, and a last sweep.
//!
//! What it is made of is renewed at three paces. The smoother follows every change of the weights.
//! The coarse matrix and the online functions wait until those have drifted, and the aggregates and the
//! deflation unknowns until the connectivity is new.

use super::coarse::{Coarse, EXACT};
use super::coarsening::adapt::Adapted;
use super::coarsening::basis::{self, Pattern};
use super::coarsening::deflation::Deflation;
use super::coarsening::galerkin::{self, Galerkin};
use super::coarsening::prolongator::Prolongator;
use super::coarsening::selection::Functions;
use super::cycle::{Levels, Stage};
use super::fine::Sweeps;
use super::space::CoarseSpace;
use crate::error::Result;
use crate::linalg::exponents::power_of_two;
use crate::operator::connectivity::Connectivity;
use crate::operator::floating::FloatingComponents;
use crate::operator::laplacian::Laplacian;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::solve::method::Work;
use crate::solve::scheme::{Preconditioner, Scheme};
use std::sync::Arc;
use std::time::Instant;

/// The powers of two that the weights may span in single precision.
const MAX_CONTRAST: i32 = 70;
/// The exponent that the strongest weight is scaled to.
const WEIGHT_TOP: i32 = 30;
/// The mean relative change of the diagonal at which the coarse matrix is assembled again, if the
/// last solve took one cycle. It falls with the square of that count, as there is more to gain.
const MAX_DRIFT: f64 = 0.2;
/// The share of a cell's diagonal from which its Robin term scales the functions there.
const STRONG_ROBIN: f64 = 0.05;
/// The accuracy of a coarse solve in a cycle, until a solve stalls.
const ROUGH: f64 = 0.25;
/// The sweeps of the smoother in a cycle. In single precision, twice as many lose their digits.
const SWEEPS: usize = 6;
/// After so many iterations each takes two cycles, which saves passes in double precision.
const LONG: f64 = 6.0;

/// How long the coarse matrix may stay that of older weights.
#[derive(Clone, Copy)]
pub enum Lag {
    Never,
    UntilDrift,
    /// Until the connectivity is new, for one who runs the smoother alone.
    Always,
}

pub struct Hierarchy {
    space: Arc<CoarseSpace>,
    adapted: Adapted,
    /// Absent before the first solve, and after a failure.
    built: Option<Built>,
    /// The time spent on assembling and on factoring.
    pub seconds: [f64; 2],
}

/// What is made for one connectivity.
struct Built {
    connectivity: u64,
    /// The small regions that have no functions, for as long as nothing drives any of them.
    undriven: Vec<usize>,
    levels: Levels,
    galerkin: Galerkin,
    /// The exponent of the strongest weight, as the scales have it.
    top: i32,
    /// Whether the coarse matrix is that of the weights, and whether it has online functions.
    is_fresh: bool,
    has_online: bool,
    /// Whether a solve has stalled, after which the cycle is symmetric and its coarse solves accurate.
    is_careful: bool,
    /// Whether it works in double precision.
    is_double: bool,
    /// Those since the weights came.
    cycles: f64,
}

impl Hierarchy {
    /// `weights` are those that the space was built for.
    pub fn new(space: Arc<CoarseSpace>, weights: &[f64]) -> Result<Self> {
        Ok(Self { adapted: Adapted::new(&space, weights)?, space, built: None, seconds: [0.0; 2] })
    }

    /// Drops all that follows from earlier pressures.
    pub fn forget(&mut self) {
        self.keep_to_count();
        self.built = None;
    }

    /// Drops the functions that a stalled solve added to a space with a count of the host's own.
    pub fn keep_to_count(&mut self) {
        if self.adapted.is_complete && !self.space.count.is_complete() {
            self.adapted.renew_all(false);
            self.built = None;
        }
    }

    /// Takes in a solver's weights and its last pressure.
    pub fn follow(&mut self, par: &Par, work: &mut Work<impl Scheme>, lag: Lag) -> Result<()> {
        let Work { system, iteration } = work;
        let pressure = if iteration.is_warm { &iteration.x[..] } else { &[] };
        let laplacian = system.laplacian(par, &mut iteration.z);
        self.prepare(par, laplacian, &system.connectivity, pressure, lag)
    }

    /// Takes in the weights. The online functions follow `pressure`, which may be empty.
    pub fn prepare(
        &mut self,
        par: &Par,
        mut laplacian: Laplacian,
        connectivity: &Connectivity,
        pressure: &[f64],
        lag: Lag,
    ) -> Result<()> {
        let (start, mut factoring) = (Instant::now(), 0.0);
        let kept = self.built.take().filter(|old| old.connectivity == connectivity.number);
        let wakes =
            |old: &Built| old.undriven.iter().any(|&own| connectivity.regions.list[own].is_driven);
        let may_sleep = !kept.as_ref().is_some_and(wakes);
        let kept = kept.filter(|_| may_sleep);
        let is_new = kept.is_none();
        let mut built = match kept {
            Some(mut old) => {
                old.levels.deflation.load(&mut laplacian, connectivity);
                old
            }
            None => self.build(par, &mut laplacian, connectivity, may_sleep)?,
        };
        let is_rescaled = (built.top - connectivity.top()).abs() > 8;
        if is_rescaled {
            built.top = connectivity.top();
        }
        built.levels.scale = power_of_two(WEIGHT_TOP - built.top);
        let (layout, values) = (&self.space.layout, [laplacian.faces.weights, laplacian.robin]);
        let drift = built.levels.passes.load(par, layout, values, built.levels.scale)?;
        let may_lag = match lag {
            Lag::Never => false,
            Lag::UntilDrift => drift * built.cycles.powi(2) <= MAX_DRIFT,
            Lag::Always => true,
        };
        let is_kept = may_lag && !is_new && !is_rescaled;
        built.cycles = 0.0;
        built.is_fresh = !is_kept || built.has_online == pressure.is_empty();
        if built.is_fresh {
            built.levels.passes.record(par);
            built.levels.prolongator.follow(par, pressure);
            built.has_online = !pressure.is_empty();
            let matrix = &mut built.levels.coarse.matrix;
            matrix.clear(par);
            built.galerkin.assemble(par, &built.levels.prolongator, values, matrix);
            built.levels.deflation.assemble(&built.levels.prolongator, matrix);
            let start = Instant::now();
            built.levels.coarse.factor(par)?;
            factoring = start.elapsed().as_secs_f64();
        }
        self.seconds[0] += start.elapsed().as_secs_f64() - factoring;
        self.seconds[1] += factoring;
        self.built = Some(built);
        Ok(())
    }

    fn build(
        &mut self,
        par: &Par,
        laplacian: &mut Laplacian,
        connectivity: &Connectivity,
        may_sleep: bool,
    ) -> Result<Built> {
        let (space, floating) = (&*self.space, &connectivity.floating);
        self.adapted.update(par, space, laplacian.faces, connectivity)?;
        let mut deflation = Deflation::new(laplacian, connectivity)?;
        deflation.load(laplacian, connectivity);
        let mut is_shared = memory::filled(false, laplacian.robin.len())?;
        deflation.shares.entries().iter().for_each(|share| is_shared[share.0 as usize] = true);
        let rest = |cell: usize| match laplacian.robin[cell] {
            0.0 => 1.0,
            robin => match 1.0 / (1.0 + robin / laplacian.faces.diagonal(cell)) {
                rest if rest > 1.0 - STRONG_ROBIN && !is_shared[cell] => 1.0,
                rest => rest as f32,
            },
        };
        let regions = &connectivity.regions;
        let sleeps = |region: usize| may_sleep && regions.list[region].is_small_and_undriven();
        let aggregates =
            self.adapted.aggregates(space).filter(|own| !sleeps(regions.number(own.0[0] as usize)));
        // The level of a floating component without a boundary drives nothing.
        let is_driving = |vector: usize| {
            vector
                .checked_sub(deflation.hubs.len())
                .is_none_or(|own| floating.list[own].has_boundary)
        };
        let prolongator = Prolongator::new(
            par,
            &space.layout,
            aggregates,
            rest,
            (&deflation.shares, is_driving),
        )?;
        let places = galerkin::places(&prolongator, space.graph.volumes())?;
        let galerkin = Galerkin::new(par, &space.graph, &prolongator, &places)?;
        deflation.locate(&places);
        drop(places);
        let pairs =
            galerkin.pairs().map(|pair| pair.0).chain(deflation.pairs(prolongator.aggregates));
        let mut pattern = Pattern::new(&prolongator.bases, pairs)?;
        pattern.has_constant[basis::numbers(&prolongator.bases, 0..prolongator.aggregates).end..]
            .fill(false);
        let is_double = connectivity.contrast() > MAX_CONTRAST;
        let passes = if is_double { Sweeps::<f64>::boxed } else { Sweeps::<f32>::boxed };
        let passes = passes(par, &space.layout)?;
        memory::give_back(space.graph.volumes());
        let coarse = Coarse::new(pattern, space.graph.volumes())?;
        let [residuals, values, scratch] =
            [0; 3].map(|_| memory::filled(0.0, deflation.shares.len()));
        let of_deflation = [residuals?, values?, scratch?];
        Ok(Built {
            connectivity: connectivity.number,
            undriven: memory::collect((0..regions.list.len()).filter(|&region| sleeps(region)))?,
            levels: Levels { passes, deflation, prolongator, coarse, scale: 1.0, of_deflation },
            galerkin,
            top: connectivity.top(),
            is_fresh: false,
            has_online: false,
            is_careful: false,
            is_double,
            cycles: 0.0,
        })
    }

    /// The cells and the offline functions of each aggregate.
    pub fn aggregates(&self) -> impl Iterator<Item = (&[u32], &Functions<f32>)> {
        self.adapted.aggregates(&self.space)
    }

    /// The functions of the aggregates.
    pub fn functions(&self, has_online: bool) -> usize {
        let aggregates = self.adapted.aggregates(&self.space);
        aggregates
            .map(|(cells, own)| cells.len().min(usize::from(own.count) + usize::from(has_online)))
            .sum()
    }

    /// Sets `out` to the pressure that some stages make of a residual.
    pub fn run(
        &mut self,
        par: &Par,
        stages: &[Stage],
        residual: &[f64],
        on_floating: (&FloatingComponents, &[f64]),
        out: &mut [f64],
    ) {
        let Some(built) = &mut self.built else { return out.fill(0.0) };
        built.cycles += 1.0;
        built.levels.run(par, &self.space.layout, stages, residual, on_floating, out);
    }
}

impl Preconditioner for Hierarchy {
    fn apply(
        &mut self,
        par: &Par,
        residual: &[f64],
        on_floating: (&FloatingComponents, &[f64]),
        out: &mut [f64],
    ) {
        let Some(built) = &self.built else { return out.fill(0.0) };
        let coarse = Stage::Coarse(if built.is_careful { EXACT.sqrt() } else { ROUGH });
        let smooth = Stage::Smooth(SWEEPS);
        // A correction leaves jumps between the aggregates, which one sweep evens out.
        let closing = Stage::Smooth(1);
        let stages: &[Stage] = if built.cycles < LONG {
            &[coarse, smooth, coarse, closing]
        } else {
            &[coarse, smooth, coarse, smooth, coarse, closing]
        };
        let stages = match built.cycles {
            _ if built.is_careful => &stages[..stages.len() - 1],
            0.0 => stages,
            // A cycle leaves a residual that the coarse space has little to do with.
            _ => &stages[1..],
        };
        self.run(par, stages, residual, on_floating, out);
    }

    fn boundaries(&self) -> &[(u32, [u32; 2])] {
        self.built.as_ref().map_or(&[], |built| &built.levels.deflation.boundaries)
    }

    fn can_improve(&self) -> bool {
        self.built.as_ref().is_some_and(|built| {
            !(built.is_fresh && built.is_careful && built.is_double && self.adapted.is_complete)
        })
    }

    fn improve(
        &mut self,
        par: &Par,
        laplacian: Laplacian,
        connectivity: &Connectivity,
        pressure: &[f64],
    ) -> Result<()> {
        match &mut self.built {
            Some(built) if built.is_fresh && !built.is_careful => {
                built.is_careful = true;
                built.levels.coarse.tighten(par);
                return Ok(());
            }
            Some(built) if built.is_fresh && !self.adapted.is_complete => {
                self.adapted.renew_all(true);
                self.built = None;
            }
            Some(built) if built.is_fresh => {
                built.levels.passes = Sweeps::<f64>::boxed(par, &self.space.layout)?;
                built.is_double = true;
            }
            _ => {}
        }
        self.prepare(par, laplacian, connectivity, pressure, Lag::Never)
    }
}
