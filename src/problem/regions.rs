//! The connected regions of a model, each of which is solved on its own terms.
//!
//! Pressures are held as differences from a reference in each region, so a large offset costs no
//! digits.

use super::conditions::Conditions;
use crate::error::Result;
use crate::linalg::vector::{self, CHUNK, ExactSum};
use crate::operator::components::{Component, Components};
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use std::ops::Range;
use std::sync::Arc;

/// Sources balance if their sum is within this share of their magnitudes, which lets through rates
/// that were once in single precision.
pub const BALANCE: f64 = 1e-6;

#[derive(Clone, Copy, Default, PartialEq)]
enum Kind {
    /// It has a pressure condition.
    Held,
    /// Accumulation alone sets its level.
    Floating,
    /// Nothing sets its level, and its mean pressure is 0.
    #[default]
    Closed,
}

#[derive(Clone, Copy, Default)]
pub struct Region {
    component: Component,
    kind: Kind,
    has_sources: bool,
    /// Whether anything may make it flow.
    pub is_driven: bool,
    /// Whether only other regions may.
    pub is_pulled: bool,
    /// The well that is its only way out, if it has no other. Mass balance then gives that well's rate.
    pub only_outlet: Option<usize>,
    /// A pressure is `reference + unknown`.
    pub reference: f64,
    /// The lowest and the highest pressure that its links are given, less the reference.
    pub given: [f64; 2],
    capacity: f64,
    /// The magnitudes of its sources, summed.
    turnover: f64,
    /// The same of its boundary inflows, which may cancel each other or a source in one volume.
    inflows: f64,
    sum: ExactSum,
}

#[derive(Default)]
pub struct Regions {
    components: Arc<Components>,
    pub list: Vec<Region>,
    /// The most that was taken from a source to make its region balance.
    pub shared: f64,
}

/// A region whose sources have nowhere to go.
pub struct Unbalanced {
    pub node: usize,
    pub excess: f64,
}

impl Regions {
    /// Follows the components of the operator, which are its regions.
    pub fn follow(&mut self, components: &Arc<Components>) -> Result<()> {
        memory::resize(&mut self.list, components.list.len(), Region::default())?;
        self.components = components.clone();
        Ok(())
    }

    #[inline(always)]
    pub fn number(&self, node: usize) -> usize {
        self.components.of(node)
    }

    #[inline(always)]
    pub fn at(&self, node: usize) -> &Region {
        &self.list[self.number(node)]
    }

    pub fn at_mut(&mut self, node: usize) -> &mut Region {
        let number = self.number(node);
        &mut self.list[number]
    }

    /// Cuts some nodes into runs that lie in one region.
    #[inline(always)]
    pub fn runs(&self, nodes: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        self.components.runs(nodes)
    }

    /// Sets the value of each of the first nodes from its region, its number and its old value.
    pub fn update(
        &self,
        par: &Par,
        values: &mut [f64],
        rule: impl Fn(&Region, usize, f64) -> f64 + Sync,
    ) {
        par.for_each(vector::chunks(values), |(first, values)| {
            for (region, run) in self.runs(first..first + values.len()) {
                let (region, values) = (self.list[region], &mut values[run.start - first..]);
                values
                    .iter_mut()
                    .zip(run)
                    .for_each(|(value, node)| *value = rule(&region, node, *value));
            }
        });
    }

    /// Finds what holds and what drives each region, measures the drive from the references, and
    /// makes the sources of closed regions balance.
    pub fn classify(
        &mut self,
        par: &Par,
        conditions: &mut Conditions,
        has_heads: bool,
    ) -> std::result::Result<(), Unbalanced> {
        for (region, &component) in self.list.iter_mut().zip(&self.components.list) {
            let (is_driven, given) = (has_heads && component.nodes > 1, [f64::MAX, f64::MIN]);
            *region = Region { component, is_driven, given, ..Region::default() };
        }
        let fixed =
            conditions.dirichlet.iter().map(|fixed| (fixed.node, Some(fixed.pressure), 0.0, None));
        let links = conditions.links.iter().filter(|link| link.weight > 0.0);
        let links =
            links.map(|l| (l.node, l.well.is_none().then_some(l.outside), l.head, l.origin.well()));
        for (node, given, head, well) in fixed.chain(links) {
            let region = self.at_mut(node);
            region.is_driven |= head != 0.0;
            let Some(pressure) = given else { continue };
            if region.kind != Kind::Held {
                (region.kind, region.reference, region.only_outlet) = (Kind::Held, pressure, well);
            }
            region.only_outlet = region.only_outlet.filter(|&outlet| Some(outlet) == well);
            region.is_driven |= pressure != region.reference;
            let (pressure, [low, high]) = (pressure - region.reference + head, region.given);
            region.given = [low.min(pressure), high.max(pressure)];
        }
        if !conditions.capacity.is_empty() {
            self.classify_accumulation(par, conditions);
        }
        conditions.refer_links(|node| self.at(node).reference);
        self.update(par, &mut conditions.previous, |region, _, previous| {
            previous - region.reference
        });
        for (side, rate) in &conditions.inflows {
            self.at_mut(side.node).inflows += rate.abs();
        }
        self.shared = 0.0;
        if conditions.supply.is_empty() {
            Ok(())
        } else {
            self.balance(par, &mut conditions.supply)
        }
    }

    pub fn floating_centres(&self) -> impl Iterator<Item = usize> {
        let floating = self.list.iter().filter(|region| region.kind == Kind::Floating);
        floating.map(|region| region.component.centre as usize)
    }

    /// Takes every region without sources to be at rest, until it is found not to be.
    pub fn presume_rest(&mut self) {
        self.list.iter_mut().for_each(|region| region.is_driven = region.has_sources);
    }

    /// Where regions pull on each other, none is at rest unless all are.
    pub fn spread_drive(&mut self, are_coupled: impl FnOnce() -> bool) {
        let is_idle = |region: &Region| !region.is_driven && region.component.nodes > 1;
        let regions = &mut self.list;
        if regions.iter().any(is_idle) && regions.iter().any(|r| r.is_driven) && are_coupled() {
            for region in regions.iter_mut().filter(|region| is_idle(region)) {
                (region.is_driven, region.is_pulled) = (true, true);
            }
        }
    }

    fn classify_accumulation(
        &mut self,
        par: &Par,
        Conditions { capacity, previous, .. }: &Conditions,
    ) {
        self.sum(par, |_| true, |node, _| capacity[node]);
        for region in &mut self.list {
            region.capacity = region.sum.value();
            region.only_outlet = region.only_outlet.filter(|_| region.capacity == 0.0);
            if region.kind == Kind::Closed && region.capacity > 0.0 {
                (region.kind, region.reference) =
                    (Kind::Floating, previous[region.component.centre as usize]);
            }
        }
        self.sum(
            par,
            |region| !region.is_driven,
            |node, region| capacity[node] * (previous[node] - region.reference).abs(),
        );
        self.list.iter_mut().for_each(|region| region.is_driven |= region.sum.value() > 0.0);
    }

    fn balance(&mut self, par: &Par, supply: &mut [f64]) -> std::result::Result<(), Unbalanced> {
        self.sum(par, |_| true, |node, _| supply[node].abs());
        for region in &mut self.list {
            region.turnover = region.sum.value();
            let is_sealed_volume = region.kind == Kind::Closed && region.component.nodes == 1;
            region.has_sources = region.turnover > 0.0 && !is_sealed_volume;
            region.is_driven |= region.has_sources;
        }
        let is_closed = |region: &Region| region.kind == Kind::Closed && region.turnover > 0.0;
        if !self.list.iter().any(is_closed) {
            return Ok(());
        }
        self.sum(par, is_closed, |node, _| supply[node]);
        let is_unbalanced = |region: &Region| {
            region.sum.value().abs() > BALANCE * (region.turnover + region.inflows)
        };
        if let Some(index) = self.list.iter().position(is_unbalanced) {
            let node = (0..supply.len()).find(|&k| self.number(k) == index && supply[k] != 0.0);
            let node = node.expect("the region has a source");
            return Err(Unbalanced { node, excess: self.list[index].sum.value() });
        }
        let taken = par.map(vector::chunks(supply), |(first, rates)| {
            let sources = (first..).zip(rates).filter(|(_, rate)| **rate != 0.0);
            sources.fold(0.0, |most: f64, (node, rate)| {
                let share = self.at(node).sum.value() * (rate.abs() / self.at(node).turnover);
                *rate -= share;
                most.max(share.abs())
            })
        });
        self.shared = taken.into_iter().fold(0.0, f64::max);
        Ok(())
    }

    /// Moves the level of each floating region out of its unknowns and into its reference, where its
    /// size costs no digits. The region then stores what it is given.
    pub fn level(&mut self, par: &Par, conditions: &mut Conditions, unknowns: &mut [f64]) {
        if self.list.iter().any(Region::is_adrift) {
            self.sum(par, Region::is_adrift, |node, _| conditions.capacity[node] * unknowns[node]);
            self.update(par, unknowns, |region, _, value| value - region.mean());
            self.sum(par, Region::is_adrift, |node, _| conditions.surplus(node, unknowns[node]));
            // The shift is what the reference really moves by.
            let shift = |region: &Region| (region.reference + region.mean()) - region.reference;
            self.update(par, &mut conditions.previous, |region, _, value| value - shift(region));
            self.list.iter_mut().for_each(|region| region.reference += region.mean());
        }
    }

    /// Shifts the unknowns of each floating region so that it stores what it is given.
    pub fn settle(&mut self, par: &Par, conditions: &Conditions, unknowns: &mut [f64]) {
        if self.list.iter().any(Region::is_adrift) {
            self.sum(par, Region::is_adrift, |node, _| conditions.surplus(node, unknowns[node]));
            self.update(par, unknowns, |region, _, value| value + region.mean());
        }
    }

    /// Takes out of a residual its sum over each floating region, in proportion to the capacities.
    /// After [`Self::settle`] that sum is the rounding of the storage, which only storage can excuse.
    pub fn absorb(&mut self, par: &Par, capacity: &[f64], residual: &mut [f64]) {
        if self.list.iter().any(Region::is_adrift) {
            self.sum(par, Region::is_adrift, |node, _| residual[node]);
            self.update(par, residual, |region, node, value| {
                value - capacity[node] * region.mean()
            });
        }
    }

    /// Makes some values zero at the centre of each closed region. Their level there means nothing,
    /// and what an earlier solve left of it would cost digits.
    pub fn drop_levels(&mut self, par: &Par, values: &mut [f64]) {
        for region in &mut self.list {
            let level = values.get(region.component.centre as usize).filter(|_| region.is_sealed());
            region.sum = ExactSum::default();
            region.sum.add(level.copied().unwrap_or(0.0));
        }
        if self.list.iter().any(|region| region.sum.value() != 0.0) {
            self.update(par, values, |region, _, value| value - region.sum.value());
        }
    }

    /// Sets the reference of each closed region so that its mean pressure is 0.
    pub fn centre(&mut self, par: &Par, unknowns: &[f64], volumes: usize) {
        let is_due = Region::is_sealed;
        if self.list.iter().any(is_due) {
            self.sum(par, is_due, |node, _| if node < volumes { unknowns[node] } else { 0.0 });
            for region in self.list.iter_mut().filter(|region| is_due(region)) {
                region.reference = 0.0 - region.sum.value() / f64::from(region.component.volumes);
            }
        }
    }

    /// Sets each region's sum of a term over its nodes, or zero if it is not due.
    fn sum(
        &mut self,
        par: &Par,
        is_due: impl Fn(&Region) -> bool + Sync,
        term: impl Fn(usize, &Region) -> f64 + Sync,
    ) {
        let nodes = self.components.nodes();
        let chunks = par.map(ranges(nodes, CHUNK), |nodes| {
            let sums = self.runs(nodes).filter(|run| is_due(&self.list[run.0])).filter_map(
                |(region, run)| {
                    let (terms, mut sum) =
                        (run.map(|k| term(k, &self.list[region])), ExactSum::default());
                    terms.filter(|&term| term != 0.0).for_each(|term| sum.add(term));
                    (sum.value() != 0.0).then_some((region, sum))
                },
            );
            sums.collect::<Vec<_>>()
        });
        self.list.iter_mut().for_each(|region| region.sum = ExactSum::default());
        chunks.into_iter().flatten().for_each(|(region, sum)| self.list[region].sum.merge(sum));
    }
}

impl Region {
    pub fn is_held(&self) -> bool {
        self.kind == Kind::Held
    }

    pub fn is_closed(&self) -> bool {
        self.kind == Kind::Closed
    }

    /// Whether it has pressure drops, and nothing to set their level.
    fn is_sealed(&self) -> bool {
        self.kind == Kind::Closed && self.component.nodes > 1
    }

    fn is_adrift(&self) -> bool {
        self.kind == Kind::Floating && self.is_driven
    }

    /// The last sum over the capacity if the region is adrift, and else zero.
    fn mean(&self) -> f64 {
        if self.is_adrift() { self.sum.value() / self.capacity } else { 0.0 }
    }
}
