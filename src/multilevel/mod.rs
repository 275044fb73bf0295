//! The preconditioner: a spectral multilevel cycle for a weighted graph Laplacian `A`.
//!
//! The cells are grouped into aggregates, and the lowest modes of each are the columns of the
//! prolongator `P`. A cycle alternates sweeps of incomplete Cholesky with corrections
//! `z += P (P'AP)^-1 P'(r - A z)`. This is the two-point form of the generalized multiscale finite
//! element method; `docs/method.md` has the mathematics.
//!
//! | To find | Read |
//! | --- | --- |
//! | The order of sweeps and corrections | `cycle` |
//! | The smoother | `smoother` |
//! | Aggregates, modes, `P` and `P'AP` | `coarsening` |
//! | The solve with `P'AP` | `coarse` |
//! | When each of them is renewed | `policy` |
//! | The tuned numbers | `params` |

pub mod coarse;
pub mod coarsening;
mod cycle;
mod fine;
mod pairing;
pub mod params;
mod policy;
mod smoother;
pub mod space;
#[cfg(test)]
mod tests;
pub mod unsymmetric;

pub use cycle::Cycle;
pub use policy::Usage;

use crate::error::Result;
use crate::linalg::exponents::power_of_two;
use crate::operator::connectivity::Connectivity;
use crate::operator::laplacian::Laplacian;
use crate::operator::snapshot::{Drift, Snapshot};
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use coarse::Coarse;
use coarsening::adapt::Aggregates;
use coarsening::selection::{Functions, ModeCount};
use coarsening::transfer::Transfer;
use cycle::Levels;
use fine::{FineLevel, Precision};
use params::{MAX_SINGLE_CONTRAST, WEIGHT_EXPONENT};
use policy::{Change, Context, Renewal, Saving};
use space::CoarseSpace;
use std::sync::Arc;
use std::time::Instant;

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

pub struct Hierarchy {
    aggregates: Aggregates,
    /// These are made when they are first used, and again after a failure.
    transfer: Option<Transfer>,
    fine: Option<Box<dyn FineLevel>>,
    coarse: Option<Coarse>,
    /// The Robin term of each node as the cycle sees it, with the edges of hubs and the pins.
    robin: Vec<f64>,
    /// What the coarse matrix was assembled for, if it can be kept.
    assembled: Option<Assembled>,
    /// Whether it is that of older weights.
    is_lagged: bool,
    /// The savings that stalls have given up since the connectivity had this revision.
    given_up: (u64, Vec<Saving>),
    /// Those since the last update.
    cycles: usize,
    /// The time spent on assembling and on factoring.
    pub seconds: [f64; 2],
}

#[derive(Default)]
struct Assembled {
    /// Of the faces, the Robin terms and the links.
    snapshots: [Snapshot; 3],
    revision: u64,
    has_online: bool,
}

impl Hierarchy {
    pub fn new(space: Arc<CoarseSpace>) -> Result<Self> {
        let (transfer, fine, coarse, robin, assembled, is_lagged, given_up, cycles, seconds) =
            Default::default();
        Ok(Self {
            aggregates: Aggregates::new(space)?,
            transfer,
            fine,
            coarse,
            robin,
            assembled,
            is_lagged,
            given_up,
            cycles,
            seconds,
        })
    }

    /// Takes in a Laplacian, and renews what it has outdated.
    pub fn update(&mut self, par: &Par, input: &Input, usage: Usage) -> Result<()> {
        let (start, factoring) = (Instant::now(), self.seconds[1]);
        let updated = self.renew(par, input, usage);
        if updated.is_err() {
            (self.transfer, self.coarse, self.assembled) = (None, None, None);
        }
        self.seconds[0] += start.elapsed().as_secs_f64() - (self.seconds[1] - factoring);
        self.cycles = 0;
        updated
    }

    /// Makes ready for another right-hand side on the Laplacian of the last update, and renews only
    /// what that cannot do without. The result is for [`Self::resume`].
    pub fn interrupt(&mut self, par: &Par, input: &Input) -> Result<usize> {
        let cycles = self.cycles;
        let is_whole = self.transfer.as_ref().is_some_and(|own| !own.omits_driven(input.is_driven));
        if self.assembled.is_none() || !is_whole {
            self.update(par, input, Usage::Preconditioner)?;
        }
        self.cycles = 0;
        Ok(cycles)
    }

    /// Keeps the cycles of an interruption from counting towards the next renewal.
    pub fn resume(&mut self, cycles: usize) {
        self.cycles = cycles;
    }

    fn renew(&mut self, par: &Par, input: &Input, usage: Usage) -> Result<()> {
        let Input { laplacian, connectivity, .. } = input;
        if self.given_up.0 != connectivity.revision {
            self.given_up = (connectivity.revision, Vec::new());
        }
        let is_count_fixed = matches!(self.aggregates.count(), ModeCount::Fixed(_));
        let context = Context { usage, cycles: self.cycles, is_count_fixed };
        if usage == Usage::Modes {
            return self.aggregates.update(par, laplacian.faces, &connectivity.floating, context);
        }
        memory::resize(&mut self.robin, laplacian.nodes, 0.0)?;
        laplacian.robin(par, &mut self.robin);
        let links = memory::collect(laplacian.links.iter().map(|link| link.weight))?;
        let change = self.change(par, input, &links, usage);
        let is_due = policy::renewal(change, context) >= Renewal::CoarseMatrix;
        let mut assembled = self.assembled.take().unwrap_or_default();
        let transfer = self.transfer.get_or_insert_default();
        if is_due {
            self.aggregates.update(par, laplacian.faces, &connectivity.floating, context)?;
            transfer.follow(
                par,
                &mut self.aggregates,
                (laplacian, connectivity),
                [&self.robin, &links],
                context,
            )?;
        }
        if is_due && usage >= Usage::Preconditioner {
            let terms = [laplacian.faces.weights, &self.robin, &links];
            assembled
                .snapshots
                .iter_mut()
                .zip(terms)
                .try_for_each(|(old, new)| old.record(par, new))?;
            (assembled.revision, assembled.has_online) =
                (connectivity.revision, !input.pressure.is_empty());
        }
        transfer.deflation.load(laplacian, connectivity, &mut self.robin);
        self.load_smoother(par, input)?;
        if is_due && usage >= Usage::Preconditioner {
            par.debug(|| format!("renewing the coarse matrix: {change:.2?}"));
            self.assemble(par, input, context)?;
        }
        self.is_lagged = !is_due;
        self.assembled = (usage >= Usage::Preconditioner).then_some(assembled);
        Ok(())
    }

    /// The change of the whole that weighs most.
    fn change(&self, par: &Par, input: &Input, links: &[f64], usage: Usage) -> Change {
        let (Some(old), Some(transfer)) = (&self.assembled, &self.transfer) else {
            return Change::Connectivity;
        };
        if old.revision != input.connectivity.revision {
            return Change::Connectivity;
        } else if old.has_online == input.pressure.is_empty() {
            return Change::Online;
        } else if transfer.omits_driven(input.is_driven) {
            return Change::Driven;
        }
        let terms = [input.laplacian.faces.weights, &self.robin, links];
        let drifts = old.snapshots.iter().zip(terms).map(|(old, new)| old.drift(par, new));
        let drift = drifts.filter(|_| usage != Usage::Exact).fold(Drift::NONE, Drift::join);
        let [fall, rise] = drift.fall_and_rise();
        if drift.is_toggled {
            Change::Connectivity
        } else {
            Change::Drift { fall, rise, mean: drift.mean() }
        }
    }

    fn load_smoother(
        &mut self,
        par: &Par,
        Input { laplacian, connectivity, .. }: &Input,
    ) -> Result<()> {
        let is_single = connectivity.contrast() <= MAX_SINGLE_CONTRAST
            && !self.has_given_up(Saving::SinglePrecision);
        let precision = if is_single { Precision::Single } else { Precision::Double };
        let mut fine = match self.fine.take().filter(|old| old.precision() == precision) {
            Some(old) => old,
            None => fine::new(par, self.aggregates.space.layout.clone(), precision)?,
        };
        fine.load(
            par,
            [laplacian.faces.weights, &self.robin],
            power_of_two(WEIGHT_EXPONENT - connectivity.top()),
        )?;
        self.fine = Some(fine);
        Ok(())
    }

    /// Brings the prolongator up to date, and assembles and factors the Galerkin matrix.
    fn assemble(&mut self, par: &Par, input: &Input, context: Context) -> Result<()> {
        let (is_rough, faces) = (!self.has_given_up(Saving::RoughCycle), input.laplacian.faces);
        let transfer = self.transfer.as_mut().expect("it has followed the aggregates");
        let is_omitted =
            |cell| Transfer::may_omit(&input.connectivity.components, cell, input.is_driven);
        if let Some(pattern) =
            transfer.renew(par, &mut self.aggregates, faces, &self.robin, is_omitted, context)?
            && self.coarse.as_ref().is_none_or(|old| old.pattern != pattern)
        {
            self.coarse = None;
            self.coarse = Some(Coarse::new(pattern, faces.graph.volumes())?);
        }
        let coarse = self.coarse.as_mut().expect("the first pattern is new");
        transfer.assemble(par, [faces.weights, &self.robin], input.pressure, &mut coarse.matrix)?;
        let start = Instant::now();
        coarse.factor(par, is_rough)?;
        self.seconds[1] += start.elapsed().as_secs_f64();
        par.debug(|| self.view());
        Ok(())
    }

    /// Sets `out` to what a cycle makes of a residual. `on_floating` holds the sum of the residual over
    /// each floating component.
    pub fn apply(
        &mut self,
        par: &Par,
        cycle: Cycle,
        residual: &[f64],
        on_floating: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let stages = cycle.stages(self.cycles, !self.has_given_up(Saving::RoughCycle));
        let (Some(fine), Some(transfer)) = (self.fine.as_deref_mut(), &mut self.transfer) else {
            unreachable!("it has been updated")
        };
        self.cycles += 1;
        Levels { fine, transfer, coarse: self.coarse.as_mut() }.run(
            par,
            stages,
            [residual, on_floating],
            out,
        )
    }

    /// The levels and their sizes, a line each.
    pub fn view(&self) -> String {
        let (space, mut text) = (&self.aggregates.space, String::new());
        if let (Some(fine), Some(transfer), Some(coarse)) =
            (&self.fine, &self.transfer, &self.coarse)
        {
            text = format!(
                "level 0: {} cells in {}, incomplete Cholesky in {:?} precision; {} aggregates, {} deflation vectors{}",
                space.graph.volumes(),
                space.layout,
                fine.precision(),
                self.aggregates().count(),
                transfer.deflation.len(),
                coarse.view(1)
            );
        }
        text
    }

    /// After a stall, gives up one saving, if any is left.
    pub fn fall_back(&mut self, par: &Par, input: &Input) -> Result<()> {
        let saving = policy::fallback(|saving| match saving {
            Saving::LaggedCoarseMatrix => self.is_lagged,
            Saving::FewModes => !self.aggregates.count().is_complete(),
            Saving::RoughCycle | Saving::SinglePrecision => !self.has_given_up(saving),
        });
        let Some(saving) = saving else { return Ok(()) };
        par.debug(|| format!("the solve has stalled, and gives up: {saving:?}"));
        self.given_up.1.push(saving);
        if saving == Saving::FewModes {
            self.aggregates.set_count(ModeCount::Adaptive);
        }
        self.update(par, input, Usage::Exact)
    }

    fn has_given_up(&self, saving: Saving) -> bool {
        self.given_up.1.contains(&saving)
    }

    /// Drops the modes that a stalled solve added to a space with a count of the host's own.
    pub fn keep_to_count(&mut self) {
        self.aggregates.set_count(self.aggregates.space.count);
    }

    /// Drops all that follows from earlier solves.
    pub fn forget(&mut self) {
        self.keep_to_count();
        (self.assembled, self.given_up.1) = (None, Vec::new());
    }

    /// The cells and the offline functions of each aggregate.
    pub fn aggregates(&self) -> impl Iterator<Item = (&[u32], &Functions<f32>)> {
        self.aggregates.all()
    }

    /// It rises whenever those change.
    pub fn revision(&self) -> u64 {
        self.aggregates.revision
    }

    /// The number of functions on the aggregates.
    pub fn functions(&self, has_online: bool) -> usize {
        let count = |offline: &Functions<f32>| usize::from(offline.count) + usize::from(has_online);
        self.aggregates().map(|(cells, offline)| cells.len().min(count(offline))).sum()
    }
}
