//! The linear system of one solve, `A x = b`, over the volumes and the rate wells.
//!
//! `A` holds the scheme's faces, the links and accumulation. Fixed nodes keep their values in `x`,
//! and are zero in every residual and direction.

use super::scheme::{Norms, Products, Scheme};
use crate::error::{Result, fail};
use crate::linalg::vector::{self, CHUNK};
use crate::model::{Graph, Model};
use crate::operator::connectivity::Connectivity;
use crate::operator::laplacian::{Faces, Laplacian};
use crate::problem::conditions::Conditions;
use crate::problem::forces::Forces;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use std::sync::Arc;

pub struct System<S> {
    pub model: Model,
    pub graph: Arc<Graph>,
    pub scheme: S,
    pub conditions: Conditions,
    pub connectivity: Connectivity,
    /// What lies between each region's reference and the unknowns; as a rule empty.
    pub base: Vec<f64>,
    /// Whether it is known which regions are at rest.
    pub(super) knows_rest: bool,
}

impl<S: Scheme> System<S> {
    pub fn new(model: &Model, graph: Arc<Graph>, scheme: S) -> Self {
        let (conditions, connectivity, base) = Default::default();
        Self {
            model: model.clone(),
            graph,
            scheme,
            conditions,
            connectivity,
            base,
            knows_rest: false,
        }
    }

    /// Takes in the forces, or refuses them. `scratch` has a value for each node.
    pub fn load(&mut self, par: &Par, forces: &Forces, scratch: &mut [f64]) -> Result<()> {
        let Self { model, graph, scheme, conditions, connectivity, .. } = self;
        self.base.clear();
        conditions.update(par, model, forces)?;
        let moved = scheme.set_faces(par, forces, connectivity.recorded())?;
        connectivity.update(par, graph, (&*scheme, moved), conditions, scratch)?;
        let has_heads = vector::largest(par, scheme.heads()) > 0.0;
        self.knows_rest = !has_heads && conditions.links.iter().all(|link| link.head == 0.0);
        if let Err(region) = connectivity.regions.classify(par, conditions, has_heads) {
            let place = match region.node.checked_sub(graph.volumes()) {
                None => model.name_volume(region.node),
                Some(well) => {
                    let volume = model.name_volume(forces.wells[well].volumes[0]);
                    format!("well {} (at {volume})", well + model.base.0)
                }
            };
            fail!(
                Unbalanced,
                "the region of {place} has no pressure condition, and its sources do not balance: the imbalance is {:?}",
                region.excess
            );
        }
        connectivity.regions.spread_drive(|| scheme.couples_regions());
        Ok(())
    }

    /// The matrix, with its Robin term written into some scratch.
    pub fn laplacian<'a>(&'a self, par: &Par, robin: &'a mut [f64]) -> Laplacian<'a> {
        self.conditions.robin(par, robin);
        let faces = Faces { graph: &self.graph, weights: self.scheme.weights() };
        Laplacian { faces, robin, spokes: &self.conditions.spokes }
    }

    /// The norms of a direction, and its product with `A other`; or if `is_driven`, with `A other - b`.
    pub fn products(
        &mut self,
        par: &Par,
        [direction, other]: [&[f64]; 2],
        is_driven: bool,
        scratch: &mut [f64],
    ) -> Products {
        let Products { mut flow, mut overlap } =
            self.scheme.products(par, [direction, other], is_driven, scratch);
        let (conditions, driven) = (&self.conditions, f64::from(is_driven));
        let stored = Products::total(par.map(ranges(conditions.capacity.len(), CHUNK), |nodes| {
            nodes.fold([0.0; 3], |[energy, _, overlap], node| {
                let (flux, from) = (
                    conditions.capacity[node] * direction[node],
                    driven * conditions.previous[node],
                );
                [energy + flux * direction[node], 0.0, overlap + flux * (other[node] - from)]
            })
        }));
        (flow.energy, overlap) = (flow.energy + stored.flow.energy, overlap + stored.overlap);
        if is_driven {
            overlap -= vector::dot(par, &conditions.supply, direction);
        }
        for link in &conditions.links {
            let drop = link.difference(direction);
            flow.energy += link.weight * drop * drop;
            overlap += link.weight * drop * (link.difference(other) + driven * link.offset);
        }
        Products { flow, overlap }
    }

    /// Sets `residual = b - A x` and each link's flux, and returns the norms of the flux of `x`.
    /// Links count in the energy, but not in the squares.
    pub fn residual(&mut self, par: &Par, x: &[f64], residual: &mut [f64]) -> Norms {
        let mut norms = self.scheme.inflow(par, x, true, residual);
        for link in &mut self.conditions.links {
            link.flux = link.weight * link.drop(x);
            norms.energy += link.flux * link.drop(x);
        }
        self.balance(par, x, residual);
        self.conditions.clear_dirichlet(residual);
        norms
    }

    /// Turns each volume's inflow through its faces into each node's mass error.
    pub fn balance(&self, par: &Par, x: &[f64], inflow: &mut [f64]) {
        let conditions = &self.conditions;
        inflow[self.graph.volumes()..].fill(0.0);
        conditions.links.iter().for_each(|link| link.send(link.flux, inflow));
        if conditions.capacity.is_empty() {
            vector::combine(par, inflow, &conditions.supply, |inflow, supply| inflow + supply);
        } else {
            vector::update(par, inflow, |node, inflow| inflow + conditions.surplus(node, x[node]));
        }
    }

    /// Sets the residual of each floating component from what crosses its boundary, with none if that balances to
    /// round-off. It follows [`Self::residual`].
    pub fn boundary_residuals(
        &self,
        x: &[f64],
        boundaries: &[(u32, [u32; 2])],
        [sums, sizes]: &mut [Vec<f64>; 2],
    ) -> Result<()> {
        let (conditions, floating) = (&self.conditions, &self.connectivity.floating);
        memory::resize(sums, floating.list.len(), 0.0)?;
        memory::resize(sizes, floating.list.len(), 0.0)?;
        if !floating.any_boundary() {
            return Ok(());
        }
        floating.sum(|node| conditions.surplus(node, x[node]), sums);
        floating.sum(|node| conditions.surplus(node, x[node]).abs(), sizes);
        let faces = boundaries.iter().map(|&(face, ends)| {
            (self.scheme.flux_at(x, face as usize), ends.map(|end| end as usize))
        });
        let links =
            conditions.links.iter().map(|l| (l.flux, [l.node, l.well.unwrap_or(usize::MAX)]));
        for (flux, ends) in faces.chain(links) {
            for (component, sign) in floating.crossed(ends.map(|end| floating.of(end))) {
                sums[component] -= sign * flux;
                sizes[component] += flux.abs();
            }
        }
        let balanced = sums.iter_mut().zip(sizes).filter(|(sum, size)| sum.abs() <= 1e-15 * **size);
        balanced.for_each(|(sum, _)| *sum = 0.0);
        Ok(())
    }
}
