//! Where the unknowns start, and what they are measured from.
//!
//! A pressure is its region's reference, plus a base, plus the unknown. The base is zero until
//! differences of the unknowns run out of digits, and then takes them over: its drops become heads.

use super::params::AT_REST;
use super::scheme::Scheme;
use super::system::System;
use crate::error::Result;
use crate::linalg::vector::{self, exact_sum};
use crate::runtime::memory;
use crate::runtime::parallel::Par;

impl<S: Scheme> System<S> {
    /// Makes `x` meet what is known without a solve.
    pub fn constrain(&mut self, par: &Par, x: &mut [f64]) {
        self.regions.level(par, &mut self.conditions, x);
        self.clear_resting(par, x);
        self.hold(x);
    }

    pub fn clear_resting(&self, par: &Par, x: &mut [f64]) {
        let regions = &self.regions;
        if regions.list.iter().any(|region| !region.is_driven) {
            par.for_each(vector::chunks(x), |(first, x)| {
                for (region, run) in regions.runs(first..first + x.len()) {
                    if !regions.list[region].is_driven {
                        x[run.start - first..run.end - first].fill(0.0);
                    }
                }
            });
        }
    }

    fn hold(&self, x: &mut [f64]) {
        for fixed in &self.conditions.dirichlet {
            x[fixed.node] = fixed.pressure - self.regions.at(fixed.node).reference;
        }
    }

    /// Sets the pressure at which no branch of the tree carries anything.
    pub fn sum_heads(&mut self, par: &Par, x: &mut [f64]) {
        x.fill(0.0);
        self.hold(x);
        self.regions.floating_centres().for_each(|node| x[node] = self.conditions.previous[node]);
        let (faces, heads) = (self.scheme.weights().len(), self.scheme.heads());
        let offset = |edge: usize| match edge.checked_sub(faces) {
            Some(link) => self.conditions.links[link].offset,
            None => heads.get(edge).copied().unwrap_or(0.0),
        };
        self.tree.descend(par, offset, x);
    }

    /// Finds the regions whose heads only hold them at rest, and takes them out of the solve. It
    /// comes before any change of the base, and returns whether it found one.
    pub fn find_rest(&mut self, par: &Par, x: &mut [f64]) -> Result<bool> {
        if std::mem::replace(&mut self.knows_rest, true) {
            return Ok(false);
        }
        let mut level = std::mem::take(&mut self.hydrostatic);
        self.sum_heads(par, &mut level);
        self.hydrostatic = level;
        self.mark_unrest()?;
        let Self { graph, scheme, conditions, regions, base, hydrostatic: level, .. } = self;
        regions.spread_drive(|| scheme.couples_regions());
        let is_resting = |node: usize| !regions.at(node).is_driven;
        let has_heads = |node: usize| level[node] != 0.0 || x[node] != 0.0;
        if !(0..x.len()).any(|node| is_resting(node) && has_heads(node)) {
            return Ok(false);
        }
        memory::resize(base, x.len(), 0.0)?;
        let heads = scheme.heads_mut();
        for node in (0..x.len()).filter(|&node| is_resting(node)) {
            (base[node], x[node]) = (level[node], 0.0);
            conditions.previous.get_mut(node).into_iter().for_each(|previous| *previous = 0.0);
            if node < graph.volumes() && !heads.is_empty() {
                graph.visit(node, |_, face| heads[face.index()] = 0.0);
            }
        }
        conditions
            .links
            .iter_mut()
            .filter(|link| is_resting(link.node))
            .for_each(|l| l.offset = 0.0);
        Ok(true)
    }

    /// Leaves as driven the regions where any one edge has a drop at the hydrostatic pressure.
    fn mark_unrest(&mut self) -> Result<()> {
        let Self { graph, scheme, conditions, regions, hydrostatic: level, .. } = self;
        let (weights, heads) = (scheme.weights(), scheme.heads());
        regions.presume_rest();
        let mut slack = memory::filled(0.0, regions.list.len())?;
        for (node, &level) in level.iter().enumerate() {
            let size = AT_REST * (level.abs() + regions.at(node).reference.abs());
            slack[regions.number(node)] = size.max(slack[regions.number(node)]);
        }
        let mut check = |node: usize, drop: &dyn Fn() -> f64| {
            if !regions.at(node).is_driven && drop().abs() > slack[regions.number(node)] {
                regions.at_mut(node).is_driven = true;
            }
        };
        for link in conditions.links.iter().filter(|link| link.weight > 0.0) {
            check(link.node, &|| link.drop(level));
        }
        for (node, _) in
            conditions.capacity.iter().enumerate().filter(|(_, capacity)| **capacity > 0.0)
        {
            check(node, &|| level[node] - conditions.previous[node]);
        }
        for node in 0..graph.volumes() {
            check(node, &|| {
                let mut largest: f64 = 0.0;
                graph.visit(node, |other, face| {
                    let head = face.orient(heads.get(face.index()).copied().unwrap_or(0.0));
                    if weights[face.index()] > 0.0 {
                        largest = largest.max((level[node] - level[other] + head).abs());
                    }
                });
                largest
            });
        }
        Ok(())
    }

    /// Moves `x` into the base.
    pub fn rebase(&mut self, par: &Par, x: &mut [f64]) -> Result<()> {
        memory::resize(&mut self.base, x.len(), 0.0)?;
        let faces = self.scheme.weights().len();
        memory::resize(self.scheme.heads_mut(), faces, 0.0)?;
        let model = &self.model;
        vector::update(par, self.scheme.heads_mut(), |face, head| match model.face(face) {
            [Some(from), Some(to)] => exact_sum([x[from], -x[to], head]),
            _ => 0.0,
        });
        self.conditions.shift(par, |node| x[node]);
        vector::combine(par, &mut self.base, x, |base, x| base + x);
        x.fill(0.0);
        Ok(())
    }
}
