//! The connected regions of a model, each of which is solved on its own terms.
//!
//! Pressures are held as differences from a reference in each region, so a large offset costs no
//! digits.

use super::drive::{Drive, Outside};
use crate::flux::spanning::Components;
use crate::linalg::graph::NONE;
use crate::linalg::parallel::{Par, ranges};
use crate::linalg::vector::{self, ExactSum, PIECE};

/// Sources balance if their sum is within this share of their magnitudes.
const BALANCE: f64 = 1e-12;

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

#[derive(Clone, Default)]
pub struct Region {
    /// The start of its strongest edge, and that edge.
    centre: (u32, u32),
    volumes: u32,
    kind: Kind,
    /// Whether anything makes it flow.
    is_driven: bool,
    /// A pressure is `reference + (unknown + shift)`.
    pub reference: f64,
    pub shift: f64,
    capacity: f64,
    /// The magnitudes of its sources, summed.
    turnover: f64,
    /// The same of its boundary inflows, which may cancel each other or a source in one volume.
    inflows: f64,
    sum: ExactSum,
}

#[derive(Default)]
pub struct Regions {
    of_node: Vec<u32>,
    regions: Vec<Region>,
    /// The centre of each closed region, and the edge whose weight ties it to 0 for the solve.
    pub pins: Vec<(usize, usize)>,
}

/// A region whose sources have nowhere to go.
pub struct Unbalanced {
    pub node: usize,
    pub excess: f64,
}

impl Regions {
    pub fn new(components: Components, volumes: usize) -> Self {
        let Components { of_node, centres } = components;
        let mut regions: Vec<Region> =
            centres.into_iter().map(|centre| Region { centre, ..Region::default() }).collect();
        of_node[..volumes].iter().for_each(|&region| regions[region as usize].volumes += 1);
        Self { of_node, regions, pins: Vec::new() }
    }

    #[inline(always)]
    pub fn at(&self, node: usize) -> &Region {
        &self.regions[self.of_node[node] as usize]
    }

    fn at_mut(&mut self, node: usize) -> &mut Region {
        &mut self.regions[self.of_node[node] as usize]
    }

    /// Finds what holds and what drives each region, and takes rounding out of closed ones' sources.
    pub fn classify(
        &mut self,
        par: &Par,
        drive: &mut Drive,
        has_heads: bool,
    ) -> Result<(), Unbalanced> {
        for region in &mut self.regions {
            let is_driven = has_heads && region.centre.1 != NONE;
            *region = Region {
                centre: region.centre,
                volumes: region.volumes,
                is_driven,
                ..Region::default()
            };
        }
        let fixed =
            drive.fixed.iter().map(|fixed| (fixed.node, Outside::Pressure(fixed.pressure), 0.0));
        let links = drive
            .links
            .iter()
            .filter(|link| link.weight > 0.0)
            .map(|link| (link.node, link.outside, link.head));
        for (node, outside, head) in fixed.chain(links) {
            let region = self.at_mut(node);
            region.is_driven |= head != 0.0;
            match outside {
                Outside::Pressure(pressure) if region.kind == Kind::Held => {
                    region.is_driven |= pressure != region.reference
                }
                Outside::Pressure(pressure) => {
                    (region.kind, region.reference) = (Kind::Held, pressure)
                }
                Outside::Well(_) => {}
            }
        }
        if !drive.capacity.is_empty() {
            self.classify_accumulation(par, drive);
        }
        let pinned = self
            .regions
            .iter()
            .filter(|region| region.kind == Kind::Closed && region.centre.1 != NONE);
        self.pins.clear();
        self.pins.extend(pinned.map(|region| (region.centre.0 as usize, region.centre.1 as usize)));
        for (side, rate) in &drive.inflows {
            self.at_mut(side.node).inflows += rate.abs();
        }
        if drive.supply.is_empty() { Ok(()) } else { self.balance(par, &mut drive.supply) }
    }

    /// Where regions pull on each other, none is at rest unless all are.
    pub fn spread_drive(&mut self, are_coupled: impl FnOnce() -> bool) {
        let is_idle = |region: &Region| !region.is_driven && region.centre.1 != NONE;
        let regions = &mut self.regions;
        if regions.iter().any(is_idle) && regions.iter().any(|r| r.is_driven) && are_coupled() {
            regions.iter_mut().for_each(|region| region.is_driven |= is_idle(region));
        }
    }

    fn classify_accumulation(&mut self, par: &Par, Drive { capacity, previous, .. }: &Drive) {
        self.sum(
            par,
            |node, _| capacity[node],
            |region, sum| {
                region.capacity = sum;
                if region.kind == Kind::Closed && sum > 0.0 {
                    (region.kind, region.reference) =
                        (Kind::Floating, previous[region.centre.0 as usize]);
                }
            },
        );
        let unrest = |node: usize, region: &Region| {
            capacity[node] * (previous[node] - region.reference).abs()
        };
        self.sum(par, unrest, |region, sum| region.is_driven |= sum > 0.0);
    }

    fn balance(&mut self, par: &Par, supply: &mut [f64]) -> Result<(), Unbalanced> {
        self.sum(
            par,
            |node, _| supply[node].abs(),
            |region, sum| {
                region.turnover = sum;
                let is_sealed_volume = region.kind == Kind::Closed && region.centre.1 == NONE;
                region.is_driven |= sum > 0.0 && !is_sealed_volume;
            },
        );
        let is_closed = |region: &Region| region.kind == Kind::Closed && region.turnover > 0.0;
        if !self.regions.iter().any(is_closed) {
            return Ok(());
        }
        self.sum(par, |node, region| if is_closed(region) { supply[node] } else { 0.0 }, |_, _| {});
        let excess = |node: usize| self.at(node).sum.value();
        let is_unbalanced = |region: &Region| {
            region.sum.value().abs() > BALANCE * (region.turnover + region.inflows)
        };
        if let Some(index) = self.regions.iter().position(is_unbalanced) {
            let node = (0..supply.len())
                .find(|&node| self.of_node[node] as usize == index && supply[node] != 0.0);
            let node = node.expect("the region has a source");
            return Err(Unbalanced { node, excess: excess(node) });
        }
        vector::update(par, supply, |node, rate| {
            if rate == 0.0 {
                0.0
            } else {
                rate - excess(node) * (rate.abs() / self.at(node).turnover)
            }
        });
        Ok(())
    }

    /// Takes their mean out of each floating region's unknowns. Left there by earlier forces, it
    /// would be cancelled by the reference, at a cost in digits.
    pub fn level(&mut self, par: &Par, drive: &Drive, unknowns: &mut [f64]) {
        if self.regions.iter().any(|region| region.kind == Kind::Floating) {
            self.sum(par, |node, _| drive.capacity[node] * unknowns[node], |_, _| {});
            vector::update(par, unknowns, |node, value| match self.at(node) {
                Region { kind: Kind::Floating, sum, capacity, .. } => {
                    value - sum.value() / capacity
                }
                _ => value,
            });
        }
    }

    /// Zeroes the unknowns where nothing flows, and shifts each floating region so that what it
    /// stores equals what it is given.
    pub fn settle(&mut self, par: &Par, drive: &Drive, unknowns: &mut [f64]) {
        if self.regions.iter().any(|region| !region.is_driven && region.volumes > 0) {
            vector::update(
                par,
                unknowns,
                |node, value| if self.at(node).is_driven { value } else { 0.0 },
            );
        }
        if self.regions.iter().any(|region| region.kind == Kind::Floating) {
            let surplus = |node: usize, region: &Region| {
                drive.supply.get(node).unwrap_or(&0.0) - region.stored(drive, node, unknowns[node])
            };
            self.sum(par, surplus, |region, sum| {
                if region.kind == Kind::Floating {
                    region.shift += sum / region.capacity;
                }
            });
        }
    }

    /// Whether every pressure is finite, even that of a volume which no flux depends on.
    pub fn are_finite(&self, par: &Par, unknowns: &[f64]) -> bool {
        self.regions.iter().all(|region| region.pressure(0.0).is_finite())
            && vector::dot(par, unknowns, unknowns).is_finite()
    }

    /// Moves the shifts into the references, where their size costs no digits.
    pub fn absorb_shifts(&mut self) {
        for region in &mut self.regions {
            region.reference += std::mem::take(&mut region.shift);
        }
    }

    /// Sets the reference of each closed region so that its mean pressure is 0.
    pub fn centre(&mut self, par: &Par, unknowns: &[f64], volumes: usize) {
        if self.pins.is_empty() {
            return;
        }
        let term = |node: usize, region: &Region| {
            if node < volumes && region.kind == Kind::Closed { unknowns[node] } else { 0.0 }
        };
        self.sum(par, term, |region, sum| {
            if region.kind == Kind::Closed && region.volumes > 0 {
                region.reference = -sum / f64::from(region.volumes);
            }
        });
    }

    /// Sums a term over the nodes of each region, and hands each region its sum.
    fn sum(
        &mut self,
        par: &Par,
        term: impl Fn(usize, &Region) -> f64 + Sync,
        take: impl Fn(&mut Region, f64),
    ) {
        let pieces = par.map(ranges(self.of_node.len(), PIECE), |nodes| {
            let (mut sums, mut first) = (Vec::new(), nodes.start);
            for run in self.of_node[nodes].chunk_by(|a, b| a == b) {
                let (region, mut sum) = (&self.regions[run[0] as usize], ExactSum::default());
                (first..first + run.len())
                    .map(|node| term(node, region))
                    .filter(|&term| term != 0.0)
                    .for_each(|term| sum.add(term));
                sums.extend((sum.value() != 0.0).then_some((run[0], sum)));
                first += run.len();
            }
            sums
        });
        self.regions.iter_mut().for_each(|region| region.sum = ExactSum::default());
        pieces
            .into_iter()
            .flatten()
            .for_each(|(region, sum)| self.regions[region as usize].sum.merge(sum));
        self.regions.iter_mut().for_each(|region| take(region, region.sum.value()));
    }
}

impl Region {
    #[inline(always)]
    pub fn pressure(&self, unknown: f64) -> f64 {
        self.reference + (unknown + self.shift)
    }

    /// The accumulation term at one of its nodes.
    #[inline(always)]
    pub fn stored(&self, drive: &Drive, node: usize, unknown: f64) -> f64 {
        drive.capacity[node] * (((self.reference - drive.previous[node]) + unknown) + self.shift)
    }
}
