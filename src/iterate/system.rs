//! The linear system of one solve, `A x = b`, over the volumes and the rate wells.
//!
//! `A` holds the scheme's edges, the links, accumulation, and a tie for each closed region. Fixed
//! vertices keep their values in `x`, and are zero in every residual and direction.

use super::coarse::Coarse;
use super::scheme::Scheme;
use super::topology::Topology;
use crate::error::{Result, fail};
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::simd::Quad;
use crate::linalg::vector;
use crate::model::{Location, Model};
use crate::problem::drive::Drive;
use crate::problem::forces::Forces;

pub struct System<S> {
    pub model: Model,
    pub scheme: S,
    pub drive: Drive,
    /// Absent before the first solve, and once what they were made for has changed.
    topology: Option<Topology>,
    coarse: Option<Coarse>,
    /// The wells and the nodes that the coarse pattern couples.
    couplings: Vec<[usize; 2]>,
    /// One value for each edge.
    pub flux: Vec<f64>,
}

/// A [`System`] that is ready to solve.
pub struct Ready<'a, S> {
    pub par: &'a Par,
    pub volumes: usize,
    pub scheme: &'a mut S,
    pub drive: &'a mut Drive,
    pub topology: &'a mut Topology,
    pub coarse: &'a mut Coarse,
    pub flux: &'a mut [f64],
}

impl<S: Scheme> System<S> {
    pub fn new(model: &Model, scheme: S) -> Self {
        let flux = vec![0.0; scheme.weights().len()];
        Self {
            model: model.clone(),
            scheme,
            drive: Drive::default(),
            topology: None,
            coarse: None,
            couplings: Vec::new(),
            flux,
        }
    }

    /// To be called when the number of functions on a subdomain changes.
    pub fn forget_pattern(&mut self) {
        self.coarse = None;
    }

    /// Takes in the forces, or refuses them.
    pub fn load<'a>(&'a mut self, par: &'a Par, forces: &Forces) -> Result<Ready<'a, S>> {
        let Self { model, scheme, drive, .. } = self;
        let volumes = model.count(Location::Volumes);
        let nodes = volumes + forces.wells.len();
        drive.update(par, model, scheme, forces)?;
        scheme.set_faces(par, forces)?;

        let topology = match self
            .topology
            .take()
            .filter(|old| old.fits(par, scheme.weights(), drive, nodes))
        {
            Some(old) => self.topology.insert(old),
            None => self.topology.insert(Topology::new(par, scheme, drive, nodes)?),
        };
        let has_heads = vector::largest(par, scheme.heads()) > 0.0;
        if let Err(region) = topology.regions.classify(par, drive, has_heads) {
            let place = match region.node.checked_sub(volumes) {
                Some(well) => name_well(model, forces, well),
                None => model.name_volume(scheme.volume(region.node)),
            };
            fail!(
                Unbalanced,
                "the region of {place} has no pressure condition, and its sources do not balance: the imbalance is {:?}",
                region.excess
            );
        }

        topology.regions.spread_drive(|| scheme.couples_regions());

        let couplings =
            drive.links.iter().filter_map(|link| Some([link.well()? - volumes, link.node]));
        let fits = |old: &Coarse| {
            old.matrix.len() == old.panels + forces.wells.len()
                && couplings.clone().eq(self.couplings.iter().copied())
        };
        let coarse = match self.coarse.take().filter(fits) {
            Some(old) => self.coarse.insert(old),
            None => {
                memory::ensure(
                    scheme.pattern_bytes() + 256 * drive.links.len(),
                    "the coarse system",
                )?;
                self.couplings = couplings.collect();
                let panels = self.couplings.iter().flat_map(|&[well, node]| {
                    scheme.functions_at(node).map(move |(panel, _)| [well, panel])
                });
                self.coarse.insert(Coarse::new(
                    scheme.pattern(),
                    forces.wells.len(),
                    &panels.collect::<Vec<_>>(),
                    volumes,
                )?)
            }
        };
        Ok(Ready { par, volumes, scheme, drive, topology, coarse, flux: &mut self.flux })
    }
}

fn name_well(model: &Model, forces: &Forces, well: usize) -> String {
    format!(
        "well {} (at {})",
        well + model.base.0,
        model.name_volume(forces.wells[well].volumes[0])
    )
}

impl<S: Scheme> Ready<'_, S> {
    /// The weight of an edge or, counting on, of a link.
    pub fn weight(&self, edge: usize) -> f64 {
        let weights = self.scheme.weights();
        weights.get(edge).copied().unwrap_or_else(|| self.drive.links[edge - weights.len()].weight)
    }

    pub fn clear_fixed(&self, values: &mut [f64]) {
        self.drive.fixed.iter().for_each(|fixed| values[fixed.node] = 0.0);
    }

    /// Makes `x` meet what is known without a solve.
    pub fn constrain(&mut self, x: &mut [f64]) {
        self.topology.regions.level(self.par, self.drive, x);
        self.topology.regions.settle(self.par, self.drive, x);
        self.topology.regions.absorb_shifts();
        for fixed in &self.drive.fixed {
            x[fixed.node] = fixed.pressure - self.topology.regions.at(fixed.node).reference;
        }
    }

    /// Sets up the smoother and the coarse matrix. `ground` is scratch.
    pub fn assemble(&mut self, x: &[f64], ground: &mut [f64]) {
        let Drive { capacity, links, fixed, .. } = &*self.drive;
        vector::update(self.par, ground, |node, _| capacity.get(node).copied().unwrap_or(0.0));
        for link in links {
            [Some(link.node), link.well()]
                .into_iter()
                .flatten()
                .for_each(|node| ground[node] += link.weight);
        }
        self.topology
            .regions
            .pins
            .iter()
            .for_each(|&(node, edge)| ground[node] += self.weight(edge));
        let hold = if S::FOLLOWS_PRESSURE && !fixed.is_empty() {
            1e6 * vector::largest(self.par, self.scheme.weights())
        } else {
            f64::INFINITY
        };
        fixed.iter().for_each(|fixed| ground[fixed.node] = hold);

        let Coarse { matrix, panels, .. } = &mut *self.coarse;
        matrix.clear(self.par);
        self.scheme.assemble(self.par, ground, x, self.flux, matrix);
        let (mut matrix, unit) = (matrix.whole(), Quad([1.0, 0.0, 0.0, 0.0]));
        for (well, &weight) in (*panels..).zip(&ground[self.volumes..]) {
            matrix.brick(well, well).add_outer(unit * weight, unit);
        }
        for link in links.iter().filter(|link| ground[link.node].is_finite()) {
            let Some(well) = link.well() else { continue };
            for (panel, functions) in self.scheme.functions_at(link.node) {
                matrix
                    .brick(panel, *panels + well - self.volumes)
                    .add_outer(functions * -link.weight, unit);
            }
        }
    }

    /// Sets `image = A direction`, and returns their product.
    pub fn apply(&mut self, direction: &[f64], image: &mut [f64]) -> f64 {
        let mut energy = self.scheme.apply(self.par, direction, false, self.flux, image);
        image[self.volumes..].fill(0.0);
        let capacities =
            self.drive.capacity.chunks(vector::PIECE).zip(direction.chunks(vector::PIECE));
        energy += self.par.sum(
            image.chunks_mut(vector::PIECE).zip(capacities),
            |(image, (capacity, direction))| {
                let terms = image.iter_mut().zip(capacity).zip(direction);
                terms
                    .map(|((image, capacity), value)| {
                        *image += capacity * value;
                        capacity * value * value
                    })
                    .sum()
            },
        );
        for link in &self.drive.links {
            let drop = link.difference(direction);
            link.send(link.weight * drop, image);
            energy += link.weight * drop * drop;
        }
        for &(node, edge) in &self.topology.regions.pins {
            image[node] += self.weight(edge) * direction[node];
            energy += self.weight(edge) * direction[node] * direction[node];
        }
        self.clear_fixed(image);
        energy
    }

    /// Sets `residual = b - A x`, and returns the squared norm of the flux of `x`.
    pub fn residual(&mut self, x: &[f64], residual: &mut [f64]) -> f64 {
        let energy =
            self.scheme.apply(self.par, x, true, self.flux, residual) + self.flow_in_links(x);
        self.balance(x, residual);
        self.topology
            .regions
            .pins
            .iter()
            .for_each(|&(node, edge)| residual[node] -= self.weight(edge) * x[node]);
        self.clear_fixed(residual);
        energy
    }

    /// Sets each link's flux from `x`, and returns their squared norm.
    pub fn flow_in_links(&mut self, x: &[f64]) -> f64 {
        let mut energy = 0.0;
        for link in &mut self.drive.links {
            let drop =
                link.difference(x) + link.offset(self.topology.regions.at(link.node).reference);
            link.flux = link.weight * drop;
            energy += link.flux * drop;
        }
        energy
    }

    /// Turns each node's outflow through the edges into its mass error, with the links' fluxes.
    pub fn balance(&self, x: &[f64], outflow: &mut [f64]) {
        let (drive, regions) = (&*self.drive, &self.topology.regions);
        outflow[self.volumes..].fill(0.0);
        drive.links.iter().for_each(|link| link.send(link.flux, outflow));
        match (drive.supply.is_empty(), drive.capacity.is_empty()) {
            (true, true) => vector::update(self.par, outflow, |_, outflow| -outflow),
            (false, true) => {
                vector::combine(self.par, outflow, &drive.supply, |outflow, supply| {
                    supply - outflow
                })
            }
            (_, false) => vector::update(self.par, outflow, |node, outflow| {
                drive.supply.get(node).unwrap_or(&0.0)
                    - regions.at(node).stored(drive, node, x[node])
                    - outflow
            }),
        }
    }

    /// Adds to `x` the Galerkin solution for a residual.
    pub fn add_coarse_correction(&mut self, residual: &[f64], accuracy: f64, x: &mut [f64]) {
        let (basis, wells) = self.coarse.rhs.as_chunks_mut().0.split_at_mut(self.coarse.panels);
        self.scheme.restrict(self.par, residual, basis);
        wells
            .iter_mut()
            .zip(&residual[self.volumes..])
            .for_each(|(rhs, &residual)| rhs[0] = residual);
        self.coarse.solve(self.par, accuracy);
        let (basis, wells) = self.coarse.solution.as_chunks().0.split_at(self.coarse.panels);
        let held: Vec<f64> = self.drive.fixed.iter().map(|fixed| x[fixed.node]).collect();
        self.scheme.prolong(self.par, basis, x);
        self.drive.fixed.iter().zip(held).for_each(|(fixed, held)| x[fixed.node] = held);
        x[self.volumes..].iter_mut().zip(wells).for_each(|(x, change)| *x += change[0]);
    }

    /// Sets `defect = residual - A change`.
    pub fn defect(&mut self, residual: &[f64], change: &[f64], defect: &mut [f64]) {
        self.apply(change, defect);
        vector::combine(self.par, defect, residual, |image, residual| residual - image);
    }
}
