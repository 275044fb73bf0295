//! The preconditioner: sweeps of the smoother, a correction in the coarse space, and a last sweep.
//!
//! What it is made of is renewed at three paces. The smoother follows every change of the weights.
//! The coarse matrix and the online functions wait until those have drifted, and the blocks and the
//! extra unknowns until the topology is new.

use super::coarse::{Coarse, EXACT};
use super::coarsening::adapt::Adapted;
use super::coarsening::basis::{self, Pattern};
use super::coarsening::deflation::Extras;
use super::coarsening::galerkin::{self, Galerkin};
use super::coarsening::prolongator::Basis;
use super::coarsening::selection::Functions;
use super::cycle::{Levels, Stage};
use super::fine::Pieces;
use super::space::Blocks;
use crate::error::Result;
use crate::linalg::exponents::power_of_two;
use crate::operator::connectivity::Topology;
use crate::operator::floating::Islands;
use crate::operator::laplacian::Circuit;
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
/// The share of a cell's diagonal from which its ground scales the functions there.
const STRONG_GROUND: f64 = 0.05;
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
    /// Until the topology is new, for one who runs the smoother alone.
    Always,
}

pub struct Cycle {
    space: Arc<Blocks>,
    adapted: Adapted,
    /// Absent before the first solve, and after a failure.
    built: Option<Built>,
    /// The time spent on assembling and on factoring.
    pub seconds: [f64; 2],
}

/// What is made for one topology.
struct Built {
    topology: u64,
    /// The small regions that have no functions, for as long as nothing drives any of them.
    sleepers: Vec<usize>,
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

impl Cycle {
    /// `weights` are those that the space was built for.
    pub fn new(space: Arc<Blocks>, weights: &[f64]) -> Result<Self> {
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
        let circuit = system.circuit(par, &mut iteration.proposal);
        self.prepare(par, circuit, &system.topology, pressure, lag)
    }

    /// Takes in the weights. The online functions follow `pressure`, which may be empty.
    pub fn prepare(
        &mut self,
        par: &Par,
        mut circuit: Circuit,
        topology: &Topology,
        pressure: &[f64],
        lag: Lag,
    ) -> Result<()> {
        let (start, mut factoring) = (Instant::now(), 0.0);
        let kept = self.built.take().filter(|old| old.topology == topology.number);
        let wakes =
            |old: &Built| old.sleepers.iter().any(|&own| topology.regions.list[own].is_driven);
        let may_sleep = !kept.as_ref().is_some_and(wakes);
        let kept = kept.filter(|_| may_sleep);
        let is_new = kept.is_none();
        let mut built = match kept {
            Some(mut old) => {
                old.levels.extras.load(&mut circuit, topology);
                old
            }
            None => self.build(par, &mut circuit, topology, may_sleep)?,
        };
        let is_rescaled = (built.top - topology.top()).abs() > 8;
        if is_rescaled {
            built.top = topology.top();
        }
        built.levels.scale = power_of_two(WEIGHT_TOP - built.top);
        let (layout, values) = (&self.space.layout, [circuit.faces.weights, circuit.ground]);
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
            built.levels.basis.follow(par, pressure);
            built.has_online = !pressure.is_empty();
            let matrix = &mut built.levels.coarse.matrix;
            matrix.clear(par);
            built.galerkin.assemble(par, &built.levels.basis, values, matrix);
            built.levels.extras.assemble(&built.levels.basis, matrix);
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
        circuit: &mut Circuit,
        topology: &Topology,
        may_sleep: bool,
    ) -> Result<Built> {
        let (space, islands) = (&*self.space, &topology.islands);
        self.adapted.update(par, space, circuit.faces, topology)?;
        let mut extras = Extras::new(circuit, topology)?;
        extras.load(circuit, topology);
        let mut is_shared = memory::filled(false, circuit.ground.len())?;
        extras.shares.entries().iter().for_each(|share| is_shared[share.0 as usize] = true);
        let rest = |cell: usize| match circuit.ground[cell] {
            0.0 => 1.0,
            ground => match 1.0 / (1.0 + ground / circuit.faces.diagonal(cell)) {
                rest if rest > 1.0 - STRONG_GROUND && !is_shared[cell] => 1.0,
                rest => rest as f32,
            },
        };
        let regions = &topology.regions;
        let sleeps = |region: usize| may_sleep && regions.list[region].is_crumb_at_rest();
        let blocks =
            self.adapted.blocks(space).filter(|own| !sleeps(regions.number(own.0[0] as usize)));
        // The level of an island without a shore drives nothing.
        let is_driving = |extra: usize| {
            extra.checked_sub(extras.hubs.len()).is_none_or(|own| islands.list[own].has_shore)
        };
        let basis = Basis::new(par, &space.layout, blocks, rest, (&extras.shares, is_driving))?;
        let places = galerkin::places(&basis, space.graph.volumes())?;
        let galerkin = Galerkin::new(par, &space.graph, &basis, &places)?;
        extras.locate(&places);
        drop(places);
        let pairs = galerkin.pairs().map(|pair| pair.0).chain(extras.pairs(basis.blocks));
        let mut pattern = Pattern::new(&basis.subdomains, pairs)?;
        pattern.has_constant[basis::numbers(&basis.subdomains, 0..basis.blocks).end..].fill(false);
        let is_double = topology.contrast() > MAX_CONTRAST;
        let passes = if is_double { Pieces::<f64>::boxed } else { Pieces::<f32>::boxed };
        let passes = passes(par, &space.layout)?;
        memory::give_back(space.graph.volumes());
        let coarse = Coarse::new(pattern, space.graph.volumes())?;
        let [residuals, values, scratch] = [0; 3].map(|_| memory::filled(0.0, extras.shares.len()));
        let of_extras = [residuals?, values?, scratch?];
        Ok(Built {
            topology: topology.number,
            sleepers: memory::collect((0..regions.list.len()).filter(|&region| sleeps(region)))?,
            levels: Levels { passes, extras, basis, coarse, scale: 1.0, of_extras },
            galerkin,
            top: topology.top(),
            is_fresh: false,
            has_online: false,
            is_careful: false,
            is_double,
            cycles: 0.0,
        })
    }

    /// The cells and the offline functions of each block.
    pub fn blocks(&self) -> impl Iterator<Item = (&[u32], &Functions<f32>)> {
        self.adapted.blocks(&self.space)
    }

    /// The functions of the blocks.
    pub fn functions(&self, has_online: bool) -> usize {
        let blocks = self.adapted.blocks(&self.space);
        blocks
            .map(|(cells, own)| cells.len().min(usize::from(own.count) + usize::from(has_online)))
            .sum()
    }

    /// Sets `out` to the pressure that some stages make of a residual.
    pub fn run(
        &mut self,
        par: &Par,
        stages: &[Stage],
        residual: &[f64],
        on_islands: (&Islands, &[f64]),
        out: &mut [f64],
    ) {
        let Some(built) = &mut self.built else { return out.fill(0.0) };
        built.cycles += 1.0;
        built.levels.run(par, &self.space.layout, stages, residual, on_islands, out);
    }
}

impl Preconditioner for Cycle {
    fn apply(
        &mut self,
        par: &Par,
        residual: &[f64],
        on_islands: (&Islands, &[f64]),
        out: &mut [f64],
    ) {
        let Some(built) = &self.built else { return out.fill(0.0) };
        let coarse = Stage::Coarse(if built.is_careful { EXACT.sqrt() } else { ROUGH });
        let smooth = Stage::Smooth(SWEEPS);
        // A correction leaves jumps between the blocks, which one sweep evens out.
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
        self.run(par, stages, residual, on_islands, out);
    }

    fn shores(&self) -> &[(u32, [u32; 2])] {
        self.built.as_ref().map_or(&[], |built| &built.levels.extras.shores)
    }

    fn can_improve(&self) -> bool {
        self.built.as_ref().is_some_and(|built| {
            !(built.is_fresh && built.is_careful && built.is_double && self.adapted.is_complete)
        })
    }

    fn improve(
        &mut self,
        par: &Par,
        circuit: Circuit,
        topology: &Topology,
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
                built.levels.passes = Pieces::<f64>::boxed(par, &self.space.layout)?;
                built.is_double = true;
            }
            _ => {}
        }
        self.prepare(par, circuit, topology, pressure, Lag::Never)
    }
}
