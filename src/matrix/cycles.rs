//! The preconditioners of a matrix: the cycle of its network, and the general cycle on that network's
//! aggregates. Each is made when it is first used.

use super::directions::Directions;
use super::network::Network;
use super::params::{MAX_MISFIT, MAX_POSITIVE, NO_MISFIT};
use super::pattern::Pattern;
use super::scaling::{Scaling, Side};
use super::values::Values;
use crate::error::Result;
use crate::linalg::vector;
use crate::multilevel::unsymmetric::{Aggregate, Level};
use crate::multilevel::{Cycle, Usage};
use crate::options::SpaceOptions;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// The maps from a residual to a correction.
#[derive(Clone, Copy, PartialEq)]
pub enum Map {
    /// One sweep of the network's smoother.
    Sweep,
    /// The network's cycle, in single precision.
    Network,
    General,
    Transposed,
}

pub struct Cycles {
    pub scaling: Scaling,
    pub network: Network,
    /// Those that the aggregates were made for.
    directions: Directions,
    /// How much of the network has the values, and how much of it an update loads.
    loaded: Option<Usage>,
    used: Usage,
    /// Whether the network's cycle has been slow on these aggregates.
    has_fallen_back: bool,
    /// What the functions and the structure of the general cycle were last made of.
    source: Source,
    /// It rises whenever the functions may have changed.
    pub revision: u64,
    /// The general cycle and its transpose, each with whether it has the values.
    general: [Option<(Level, bool)>; 2],
    scaled: Vec<f64>,
}

#[derive(Default, PartialEq)]
struct Source {
    revision: Option<u64>,
    side: Side,
    keeps_order: bool,
    fixed: Vec<usize>,
    /// Whether each aggregate needs its functions.
    is_needed: Vec<bool>,
}

impl Cycles {
    pub fn new(
        par: &Par,
        pattern: &Pattern,
        values: &Values,
        options: &SpaceOptions,
    ) -> Result<Self> {
        let mut scaling = Scaling::default();
        scaling.update(par, pattern, values)?;
        let mut cycles = Self {
            network: Network::new(par, pattern, values, &scaling, options)?,
            directions: Directions::new(par, pattern, values)?,
            loaded: None,
            used: Usage::Modes,
            has_fallen_back: false,
            source: Source::default(),
            revision: 0,
            general: [None, None],
            scaled: Vec::new(),
            scaling,
        };
        cycles.load(par, pattern, values, Usage::Modes).map(|()| cycles)
    }

    /// Takes in new values, and makes the aggregates again if the couplings have turned.
    pub fn update(
        &mut self,
        par: &Par,
        pattern: &Pattern,
        values: &Values,
        options: &SpaceOptions,
    ) -> Result<()> {
        self.loaded = None;
        self.general.iter_mut().flatten().for_each(|general| general.1 = false);
        self.scaling.update(par, pattern, values)?;
        if self.directions.have_turned(par, pattern, values) {
            let directions = Directions::new(par, pattern, values)?;
            self.network = Network::new(par, pattern, values, &self.scaling, options)?;
            (self.directions, self.source.revision, self.has_fallen_back) =
                (directions, None, false);
        }
        // Scaled columns are part of the functions.
        self.revision += u64::from(self.scaling.side == Side::Columns);
        self.load(par, pattern, values, if self.is_network() { self.used } else { Usage::Modes })
    }

    /// Whether it has the values. It has not after running out of memory.
    pub fn is_loaded(&self) -> bool {
        self.loaded.is_some()
    }

    fn load(&mut self, par: &Par, pattern: &Pattern, values: &Values, usage: Usage) -> Result<()> {
        self.loaded = None;
        self.network.load(par, pattern, values, &self.scaling, usage)?;
        let is_needed = self
            .network
            .aggregates()
            .map(|aggregate| needs_functions(pattern, values, aggregate.rows));
        let source = Source {
            revision: Some(self.network.revision()),
            side: self.scaling.side,
            keeps_order: self.scaling.positive > MAX_POSITIVE,
            fixed: memory::copy(&values.fixed)?,
            is_needed: memory::collect(is_needed)?,
        };
        if source != self.source {
            (self.source, self.general) = (source, [None, None]);
            self.revision += 1;
        }
        self.loaded = Some(usage);
        Ok(())
    }

    /// The aggregates, with no functions in those that need none.
    pub fn aggregates(&self) -> impl Iterator<Item = Aggregate<'_>> {
        self.network.aggregates().zip(&self.source.is_needed).map(|(aggregate, &is_needed)| {
            if is_needed { aggregate } else { Aggregate { count: 0, ..aggregate } }
        })
    }

    /// Whether the network's cycle is the one for a solve.
    pub fn is_network(&self) -> bool {
        self.scaling.misfit <= if self.has_fallen_back { NO_MISFIT } else { MAX_MISFIT }
            && self.scaling.side != Side::Columns
    }

    /// Whether a solve that is slow with the network's cycle might be faster with the general one.
    pub fn can_fall_back(&self) -> bool {
        self.is_network() && self.scaling.misfit > NO_MISFIT
    }

    pub fn fall_back(&mut self) {
        self.has_fallen_back = true;
    }

    /// Makes what a map needs.
    pub fn prepare(
        &mut self,
        par: &Par,
        pattern: &Pattern,
        values: &Values,
        map: Map,
    ) -> Result<()> {
        memory::resize(&mut self.scaled, pattern.size(), 0.0)?;
        self.used = match map {
            Map::Network => Usage::Exact,
            Map::Sweep => Usage::Smoother,
            Map::General | Map::Transposed => Usage::Modes,
        };
        if self.loaded < Some(self.used) {
            self.load(par, pattern, values, self.used)?;
        }
        match map {
            Map::Sweep | Map::Network => Ok(()),
            Map::General => self.load_general(par, pattern, values, false),
            Map::Transposed => {
                self.load_general(par, pattern, values, false)?;
                self.load_general(par, pattern, values, true)
            }
        }
    }

    fn load_general(
        &mut self,
        par: &Par,
        pattern: &Pattern,
        values: &Values,
        is_transposed: bool,
    ) -> Result<()> {
        let index = usize::from(is_transposed);
        let (mut level, is_loaded) = match self.general[index].take() {
            Some(general) => general,
            None => {
                let aggregates = memory::collect(self.aggregates())?;
                (
                    Level::new(
                        par,
                        pattern,
                        &aggregates,
                        &|row| !values.is_fixed[row],
                        self.source.keeps_order,
                    )?,
                    false,
                )
            }
        };
        if !is_loaded {
            // Holding one row of a closed region makes it regular, and changes only its level.
            let mut is_held = memory::filled(false, pattern.size())?;
            values.closed.iter().for_each(|rows| is_held[rows[0] as usize] = true);
            let value = |row: usize, slot: usize| {
                let (column, mirror) =
                    (pattern.columns[slot] as usize, || pattern.mirror[slot] as usize);
                let value = match is_transposed {
                    false => self.scaling.of(row, column) * values.of_slots[slot],
                    true => self.scaling.of(column, row) * values.of_slots[mirror()],
                };
                if is_held[row] && column == row { 2.0 * value } else { value }
            };
            level.load(par, &value, self.general[0].as_ref().map(|original| &original.0))?;
        }
        self.general[index] = Some((level, true));
        Ok(())
    }

    /// Applies a map that has been prepared to a residual. That and `out` are zero in the fixed rows.
    pub fn apply(&mut self, par: &Par, map: Map, residual: &[f64], out: &mut [f64]) -> Result<()> {
        let (before, mut scaled) =
            (usize::from(map == Map::Transposed), std::mem::take(&mut self.scaled));
        let factors = self.scaling.sides()[before];
        let residual = if factors.is_empty() {
            residual
        } else {
            vector::update(par, &mut scaled, |row, _| factors[row] * residual[row]);
            &scaled
        };
        let result = self.apply_scaled(par, map, residual, out);
        vector::combine(par, out, self.scaling.sides()[1 - before], |value, factor| factor * value);
        self.scaled = scaled;
        result
    }

    /// The same, for the scaled matrix.
    pub fn apply_scaled(
        &mut self,
        par: &Par,
        map: Map,
        residual: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        match map {
            Map::Sweep => self.network.apply(par, Cycle::Sweep, residual, out),
            Map::Network => self.network.apply(par, Cycle::Symmetric, residual, out),
            Map::General | Map::Transposed => {
                let general = self.general[usize::from(map == Map::Transposed)].as_mut();
                general.expect("it has been prepared").0.apply(par, residual, out);
                Ok(())
            }
        }
    }
}

/// Fixed rows need none. Nor do rows that touch no others, and each at most one later row among
/// themselves: they factor without fill, so a sweep solves them. A model at rest is mostly those.
fn needs_functions(pattern: &Pattern, values: &Values, rows: &[u32]) -> bool {
    let is_open = |&(slot, _): &(usize, usize)| {
        values.of_slots[slot] != 0.0 || values.of_slots[pattern.mirror[slot] as usize] != 0.0
    };
    rows.iter().map(|&row| row as usize).filter(|&row| !values.is_fixed[row]).any(|row| {
        let is_outside = |(_, column): (usize, usize)| !rows.contains(&(column as u32));
        pattern.upper(row).filter(is_open).count() > 1
            || pattern.others(row).filter(is_open).any(is_outside)
    })
}
