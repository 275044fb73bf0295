//! The linear system of one solve, `A x = b`, over the volumes and the rate wells.
//!
//! `A` holds the scheme's faces, the links and accumulation. Dirichlet nodes keep their values in `x`,
//! and are zero in every residual and direction.

use super::params::ENERGY_NOISE;
use super::scheme::{Products, Scheme};
use crate::error::{Result, fail};
use crate::flux::Norms;
use crate::flux::tree::TreePass;
use crate::krylov::fcg::Fcg;
use crate::linalg::vector::{self, CHUNK};
use crate::model::{Graph, Model};
use crate::multilevel::Input;
use crate::operator::connectivity::{Change, Connectivity};
use crate::operator::laplacian::{Faces, Laplacian};
use crate::problem::conditions::Conditions;
use crate::problem::forces::Forces;
use crate::problem::regions::Regions;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use std::sync::Arc;

pub struct System<S> {
    pub model: Model,
    pub graph: Arc<Graph>,
    pub scheme: S,
    pub conditions: Conditions,
    pub connectivity: Connectivity,
    pub regions: Regions,
    /// What lies between each region's reference and the unknowns; as a rule empty.
    pub base: Vec<f64>,
    /// Whether it is known which regions are at rest.
    pub knows_rest: bool,
    /// The last residual, summed over each floating component; and the magnitudes of its terms.
    pub on_floating: Vec<f64>,
    floating_sizes: Vec<f64>,
    pub tree: TreePass,
    /// The pressure of a reservoir at rest, once heads have called for it.
    pub hydrostatic: Vec<f64>,
}

impl<S: Scheme> System<S> {
    /// The errors of the flux are charged to the aggregates of the connectivity.
    pub fn new(model: &Model, graph: Arc<Graph>, connectivity: Connectivity, scheme: S) -> Self {
        let (conditions, regions, base, on_floating, floating_sizes, tree, hydrostatic) =
            Default::default();
        Self {
            model: model.clone(),
            graph,
            scheme,
            conditions,
            connectivity,
            regions,
            base,
            knows_rest: false,
            on_floating,
            floating_sizes,
            tree,
            hydrostatic,
        }
    }

    /// Takes in the forces. If it refuses them, the next solve is as it would have been.
    pub fn load(&mut self, par: &Par, forces: &Forces) -> Result<Change> {
        let Self { model, graph, scheme, conditions, connectivity, regions, .. } = self;
        conditions.update(par, model, forces)?;
        scheme.set_faces(par, forces)?;
        let faces = Faces { graph, weights: scheme.weights() };
        let update = connectivity.prepare(par, &conditions.laplacian(faces))?;
        regions.follow(connectivity.components_after(&update))?;
        let has_heads = vector::largest(par, scheme.heads()) > 0.0;
        self.knows_rest = !has_heads && conditions.links.iter().all(|link| link.head == 0.0);
        if !self.knows_rest {
            memory::resize(&mut self.hydrostatic, conditions.nodes, 0.0)?;
        }
        if let Err(region) = regions.classify(par, conditions, has_heads) {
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
        regions.spread_drive(|| scheme.couples_regions());
        self.base.clear();
        let change = connectivity.commit(par, &conditions.laplacian(faces), update)?;
        self.tree.follow(connectivity.tree(), faces.weights.len())?;
        memory::resize(&mut self.on_floating, connectivity.floating.list.len(), 0.0)?;
        memory::resize(&mut self.floating_sizes, connectivity.floating.list.len(), 0.0)?;
        Ok(change)
    }

    pub fn laplacian(&self) -> Laplacian<'_> {
        self.conditions.laplacian(Faces { graph: &self.graph, weights: self.scheme.weights() })
    }

    /// Hands this system to a preconditioner, with a recent pressure or none.
    pub fn with_input<R>(&self, pressure: &[f64], take: impl FnOnce(&Input) -> R) -> R {
        let is_driven = &|region: usize| self.regions.list[region].is_driven;
        take(&Input {
            laplacian: self.laplacian(),
            connectivity: &self.connectivity,
            is_driven,
            pressure,
        })
    }

    /// The norms of a direction, and its product with `A other`; or if `is_driven`, with `A other - b`.
    pub fn products(
        &mut self,
        par: &Par,
        [direction, other]: [&[f64]; 2],
        is_driven: bool,
    ) -> Products {
        let Products { mut flow, mut overlap } =
            self.scheme.products(par, [direction, other], is_driven);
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
        self.regions.absorb(par, &self.conditions.capacity, residual);
        self.sum_over_floating(x);
        norms
    }

    /// Moves floating regions to where their mass balances, and then forms the residual.
    pub fn settle(&mut self, par: &Par, fcg: &mut Fcg) -> Norms {
        self.regions.settle(par, &self.conditions, &mut fcg.x);
        self.residual(par, &fcg.x, &mut fcg.r)
    }

    /// The energy under which a step is lost in the rounding of `x` and of its flux.
    pub fn energy_noise(&self, par: &Par, flow: Norms, Fcg { x, x_squared, .. }: &Fcg) -> f64 {
        let Conditions { links, capacity, .. } = &self.conditions;
        let of_links: f64 = links.iter().map(|link| link.weight * x[link.node].powi(2)).sum();
        let of_storage = par.sum(capacity.chunks(CHUNK).zip(x.chunks(CHUNK)), |(capacity, x)| {
            capacity.iter().zip(x).map(|(capacity, x)| capacity * x * x).sum()
        });
        let of_faces = self.connectivity.strongest_face() * x_squared;
        (ENERGY_NOISE * f64::EPSILON).powi(2) * (flow.energy + of_faces + of_links + of_storage)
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

    /// Sums the residual over each floating component from what crosses its boundary, since rounding
    /// inside would swamp that. A sum that balances to round-off counts as zero.
    fn sum_over_floating(&mut self, x: &[f64]) {
        let Self { conditions, on_floating: sums, floating_sizes: sizes, .. } = self;
        let floating = &self.connectivity.floating;
        if !floating.any_boundary() {
            return sums.fill(0.0);
        }
        floating.sum(|node| conditions.surplus(node, x[node]), sums);
        floating.sum(|node| conditions.surplus(node, x[node]).abs(), sizes);
        let faces = floating.boundary.iter().map(|&(face, ends)| {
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
    }
}
