//! The preconditioner: sweeps of the smoother, a correction in the coarse space, and a last sweep.
//!
//! What it is made of is renewed at three paces. The smoother follows every change of the weights.
//! The coarse matrix and the online functions wait until those have drifted, and the aggregates and the
//! deflation unknowns until the connectivity is new.

use super::coarse::{Coarse, EXACT, FIXED};
use super::coarsening::adapt::Adapted;
use super::coarsening::basis::{self, Pattern};
use super::coarsening::couplings::Weights;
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

/// What a hierarchy is made for.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub laplacian: Laplacian<'a>,
    /// That of this Laplacian.
    pub connectivity: &'a Connectivity,
    /// Whether a connected component may have a residual.
    pub is_driven: &'a (dyn Fn(usize) -> bool + Sync),
    /// A recent solution, for the online functions. It may be empty.
    pub pressure: &'a [f64],
}

/// How the hierarchy will be used until its next update.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Usage {
    /// Only the smoother runs.
    Smoother,
    /// The cycle preconditions, so the coarse matrix may be that of somewhat older weights.
    Preconditioner,
    /// The coarse matrix must be that of these weights.
    Exact,
}

/// The maps from a residual to a correction that a hierarchy offers.
#[derive(Clone, Copy)]
pub enum Cycle {
    /// The fastest for a flexible Krylov method. It varies from call to call.
    Flexible,
    /// A fixed, symmetric linear map.
    Symmetric,
    /// One sweep of the smoother.
    Sweep,
    /// The Galerkin solve alone.
    Galerkin,
}

pub struct Hierarchy {
    space: Arc<CoarseSpace>,
    adapted: Adapted,
    floating: Arc<FloatingComponents>,
    robin: Vec<f64>,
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
        Ok(Self {
            adapted: Adapted::new(&space, weights)?,
            space,
            floating: Arc::default(),
            robin: Vec::new(),
            built: None,
            seconds: [0.0; 2],
        })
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

    /// Takes in the weights, and renews what they have outdated.
    pub fn update(&mut self, par: &Par, input: &Input, usage: Usage) -> Result<()> {
        let Input { connectivity, pressure, is_driven, .. } = *input;
        let mut robin = std::mem::take(&mut self.robin);
        memory::resize(&mut robin, input.laplacian.nodes, 0.0)?;
        input.laplacian.robin(par, &mut robin);
        let Laplacian { faces, links, .. } = input.laplacian;
        let mut laplacian = Weights { faces, links, robin: &mut robin };
        self.floating = connectivity.floating.clone();
        let (start, mut factoring) = (Instant::now(), 0.0);
        let kept = self.built.take().filter(|old| old.connectivity == connectivity.number);
        let wakes = |old: &Built| old.undriven.iter().any(|&own| is_driven(own));
        let may_sleep = !kept.as_ref().is_some_and(wakes);
        let kept = kept.filter(|_| may_sleep);
        let is_new = kept.is_none();
        let mut built = match kept {
            Some(mut old) => {
                old.levels.deflation.load(&mut laplacian, connectivity);
                old
            }
            None => self.build(par, &mut laplacian, input, may_sleep)?,
        };
        let is_rescaled = (built.top - connectivity.top()).abs() > 8;
        if is_rescaled {
            built.top = connectivity.top();
        }
        built.levels.scale = power_of_two(WEIGHT_TOP - built.top);
        let (layout, values) = (&self.space.layout, [laplacian.faces.weights, laplacian.robin]);
        let drift = built.levels.passes.load(par, layout, values, built.levels.scale)?;
        let may_lag = match usage {
            Usage::Exact => false,
            Usage::Preconditioner => drift * built.cycles.powi(2) <= MAX_DRIFT,
            Usage::Smoother => true,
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
        (self.built, self.robin) = (Some(built), robin);
        Ok(())
    }

    fn build(
        &mut self,
        par: &Par,
        laplacian: &mut Weights,
        Input { connectivity, is_driven, .. }: &Input,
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
        let regions = &connectivity.components;
        let sleeps =
            |region: usize| may_sleep && regions.list[region].nodes <= 64 && !is_driven(region);
        let aggregates =
            self.adapted.aggregates(space).filter(|own| !sleeps(regions.of(own.0[0] as usize)));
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

    /// Sets `out` to what a cycle makes of a residual. `on_floating` holds its sum over each floating
    /// component.
    pub fn apply(
        &mut self,
        par: &Par,
        cycle: Cycle,
        residual: &[f64],
        on_floating: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let built = self.built.as_mut().expect("it has been updated");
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
        let stages = match cycle {
            Cycle::Flexible => stages,
            Cycle::Symmetric => &[Stage::Smooth(3), Stage::Coarse(FIXED), Stage::Smooth(3)],
            Cycle::Sweep => &[Stage::Sweep],
            Cycle::Galerkin => &[Stage::Coarse(EXACT)],
        };
        built.cycles += 1.0;
        built.levels.run(
            par,
            &self.space.layout,
            stages,
            residual,
            (&self.floating, on_floating),
            out,
        )
    }

    /// After a stall, gives up one thing that saves time, if any is left.
    pub fn fall_back(&mut self, par: &Par, input: &Input) -> Result<()> {
        if self.built.as_ref().is_none_or(|built| {
            built.is_fresh && built.is_careful && built.is_double && self.adapted.is_complete
        }) {
            return Ok(());
        }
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
        self.update(par, input, Usage::Exact)
    }
}
