//! The linear system of one solve, `A x = b`, over the volumes and the rate wells.
//!
//! `A` holds the scheme's faces, the links and accumulation. Fixed nodes keep their values in `x`,
//! and are zero in every residual and direction.

use super::scheme::{Norms, Products, Scheme};
use crate::error::{Result, fail};
use crate::linalg::vector::{self, PIECE};
use crate::model::{Graph, Model};
use crate::operator::connectivity::Topology;
use crate::operator::laplacian::{Circuit, Faces};
use crate::problem::conditions::Drive;
use crate::problem::forces::Forces;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use std::sync::Arc;

pub struct System<S> {
    pub model: Model,
    pub graph: Arc<Graph>,
    pub scheme: S,
    pub drive: Drive,
    pub topology: Topology,
    /// What lies between each region's reference and the unknowns; as a rule empty.
    pub base: Vec<f64>,
    /// Whether it is known which regions are at rest.
    pub(super) knows_rest: bool,
}

impl<S: Scheme> System<S> {
    pub fn new(model: &Model, graph: Arc<Graph>, scheme: S) -> Self {
        let (drive, topology, base) = Default::default();
        Self { model: model.clone(), graph, scheme, drive, topology, base, knows_rest: false }
    }

    /// Takes in the forces, or refuses them. `scratch` has a value for each node.
    pub fn load(&mut self, par: &Par, forces: &Forces, scratch: &mut [f64]) -> Result<()> {
        let Self { model, graph, scheme, drive, topology, .. } = self;
        self.base.clear();
        drive.update(par, model, forces)?;
        let moved = scheme.set_faces(par, forces, topology.recorded())?;
        topology.update(par, graph, (&*scheme, moved), drive, scratch)?;
        let has_heads = vector::largest(par, scheme.heads()) > 0.0;
        self.knows_rest = !has_heads && drive.links.iter().all(|link| link.head == 0.0);
        if let Err(region) = topology.regions.classify(par, drive, has_heads) {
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
        topology.regions.spread_drive(|| scheme.couples_regions());
        Ok(())
    }

    /// The matrix, with its ground written into some scratch.
    pub fn circuit<'a>(&'a self, par: &Par, ground: &'a mut [f64]) -> Circuit<'a> {
        self.drive.ground(par, ground);
        let faces = Faces { graph: &self.graph, weights: self.scheme.weights() };
        Circuit { faces, ground, spokes: &self.drive.spokes }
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
        let (drive, driven) = (&self.drive, f64::from(is_driven));
        let stored = Products::total(par.map(ranges(drive.capacity.len(), PIECE), |nodes| {
            nodes.fold([0.0; 3], |[energy, _, overlap], node| {
                let (flux, from) =
                    (drive.capacity[node] * direction[node], driven * drive.previous[node]);
                [energy + flux * direction[node], 0.0, overlap + flux * (other[node] - from)]
            })
        }));
        (flow.energy, overlap) = (flow.energy + stored.flow.energy, overlap + stored.overlap);
        if is_driven {
            overlap -= vector::dot(par, &drive.supply, direction);
        }
        for link in &drive.links {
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
        for link in &mut self.drive.links {
            link.flux = link.weight * link.drop(x);
            norms.energy += link.flux * link.drop(x);
        }
        self.balance(par, x, residual);
        self.drive.clear_fixed(residual);
        norms
    }

    /// Turns each volume's inflow through its faces into each node's mass error.
    pub fn balance(&self, par: &Par, x: &[f64], inflow: &mut [f64]) {
        let drive = &self.drive;
        inflow[self.graph.volumes()..].fill(0.0);
        drive.links.iter().for_each(|link| link.send(link.flux, inflow));
        if drive.capacity.is_empty() {
            vector::combine(par, inflow, &drive.supply, |inflow, supply| inflow + supply);
        } else {
            vector::update(par, inflow, |node, inflow| inflow + drive.surplus(node, x[node]));
        }
    }

    /// Sets the residual of each island from what crosses its shore, with none if that balances to
    /// round-off. It follows [`Self::residual`].
    pub fn shore_residuals(
        &self,
        x: &[f64],
        shores: &[(u32, [u32; 2])],
        [sums, sizes]: &mut [Vec<f64>; 2],
    ) -> Result<()> {
        let (drive, islands) = (&self.drive, &self.topology.islands);
        memory::resize(sums, islands.list.len(), 0.0)?;
        memory::resize(sizes, islands.list.len(), 0.0)?;
        if !islands.have_shores() {
            return Ok(());
        }
        islands.sum(|node| drive.surplus(node, x[node]), sums);
        islands.sum(|node| drive.surplus(node, x[node]).abs(), sizes);
        let faces = shores.iter().map(|&(face, ends)| {
            (self.scheme.flux_at(x, face as usize), ends.map(|end| end as usize))
        });
        let links = drive.links.iter().map(|l| (l.flux, [l.node, l.well.unwrap_or(usize::MAX)]));
        for (flux, ends) in faces.chain(links) {
            for (island, sign) in islands.crossed(ends.map(|end| islands.of(end))) {
                sums[island] -= sign * flux;
                sizes[island] += flux.abs();
            }
        }
        let balanced = sums.iter_mut().zip(sizes).filter(|(sum, size)| sum.abs() <= 1e-15 * **size);
        balanced.for_each(|(sum, _)| *sum = 0.0);
        Ok(())
    }
}
