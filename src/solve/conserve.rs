//! The conservative flux of a pressure, and its distance from the flux of that pressure.

use super::scheme::Scheme;
use super::system::System;
use crate::flux::tree::until_balanced;
use crate::flux::{Norms, ratio};
use crate::linalg::graph::NONE;
use crate::linalg::vector;
use crate::operator::laplacian::Faces;
use crate::options::Reconstruction;
use crate::runtime::parallel::Par;

/// A pressure and what is known of its flux.
pub struct Answer<'a> {
    pub x: &'a [f64],
    pub flow: Norms,
    /// It ends as each node's mass error; at a Dirichlet node, what holding it takes out.
    pub residual: &'a mut [f64],
    /// Whether the tree's correction for that residual has been found and measured.
    pub is_carried: bool,
}

pub struct Balance {
    /// The norm of the difference between the two fluxes.
    pub error: f64,
    /// The largest mass error of a volume over the largest flux.
    pub imbalance: f64,
}

impl<S: Scheme> System<S> {
    /// Finds the tree's correction for the residual of a flux.
    pub fn carry(&mut self, par: &Par, residual: &[f64], flow: Norms) {
        self.tree.carry(par, residual, 4.0 * f64::EPSILON * flow.squares.sqrt());
    }

    /// The norms of that correction.
    pub fn measure_carried(&mut self, par: &Par) -> Norms {
        let faces = Faces { graph: &self.graph, weights: self.scheme.weights() };
        self.tree.measure(par, &self.conditions.laplacian(faces))
    }

    /// Leaves the conservative flux in `flux` and the links, and each block's squared error in
    /// `errors`. With no `method` for the scheme's local problems, the tree does it all.
    pub fn conserve(
        &mut self,
        par: &Par,
        method: Option<Reconstruction>,
        Answer { x, flow, residual, mut is_carried }: Answer,
        flux: &mut [f64],
        errors: &mut [f64],
    ) -> Balance {
        if S::HAS_LOCAL_PROBLEMS {
            self.write_flux(par, x, flux);
        }
        if method.is_some_and(|method| self.scheme.reconstruct(par, method, x, flux, residual)) {
            self.mass_errors(par, x, flux, residual);
            is_carried = false;
            // Local problems may overflow where the flux itself does not.
            if !vector::dot(par, residual, residual).is_finite() {
                self.write_flux(par, x, flux);
                self.mass_errors(par, x, flux, residual);
            }
        }
        // The error that is charged to no block, and the largest flux.
        let (mut further, mut largest) = (0.0, 0.0);
        let imbalance = until_balanced(|pass| {
            let is_known = pass == 0 && is_carried;
            if !is_known {
                self.carry(par, residual, flow);
            }
            let is_first = pass == 0 && !S::HAS_LOCAL_PROBLEMS;
            if !is_known && !S::HAS_LOCAL_PROBLEMS {
                let error = self.measure_carried(par).energy.sqrt();
                further += if is_first { 0.0 } else { error };
            }
            if is_first {
                errors.fill(0.0);
                self.tree.charge(
                    self.scheme.weights(),
                    &self.connectivity.aggregate_of,
                    |block, energy| {
                        errors
                            .get_mut(block as usize)
                            .into_iter()
                            .for_each(|error| *error += energy)
                    },
                );
            }
            largest = self.tree.add_to(par, flux, |first, flux| {
                if is_first {
                    self.scheme.write_flux(x, first, flux)
                }
            });
            for (edge, change) in self.tree.on_joins(flux.len()..usize::MAX) {
                self.conditions.links[edge - flux.len()].flux += change;
            }
            self.mass_errors(par, x, flux, residual);
            largest = self.largest_flux(x, residual, largest);
            ratio(self.largest_error(par, residual), largest)
        });
        self.scheme.measure(par, flux, errors);
        for link in self.conditions.links.iter().filter(|link| link.weight > 0.0) {
            let change = link.flux - link.weight * link.drop(x);
            let aggregate = self.connectivity.aggregate_of[link.node];
            match errors.get_mut(if aggregate == NONE { 0 } else { aggregate as usize }) {
                Some(error) => *error += change * (change / link.weight),
                None => further += (change * (change / link.weight)).sqrt(),
            }
        }
        let imbalance = imbalance.max(ratio(self.regions.shared, largest));
        Balance { error: errors.iter().sum::<f64>().sqrt() + further, imbalance }
    }

    fn write_flux(&self, par: &Par, x: &[f64], flux: &mut [f64]) {
        par.for_each(vector::chunks(flux), |(first, flux)| self.scheme.write_flux(x, first, flux));
    }

    fn mass_errors(&mut self, par: &Par, x: &[f64], flux: &[f64], residual: &mut [f64]) {
        self.graph.inflow(par, flux, residual);
        self.balance(par, x, residual);
        self.regions.absorb(par, &self.conditions.capacity, residual);
    }

    /// Of all that enters or leaves a volume. Accumulation may take up the sources, and then the
    /// faces carry next to nothing.
    fn largest_flux(&self, x: &[f64], residual: &[f64], of_faces: f64) -> f64 {
        let conditions = &self.conditions;
        let links = conditions.links.iter().map(|link| link.flux);
        let inflows = conditions.inflows.iter().map(|inflow| inflow.1);
        let held = conditions.dirichlet.iter().map(|fixed| residual[fixed.node]);
        let stored = (0..conditions.capacity.len()).map(|node| conditions.stored(node, x[node]));
        let all = links.chain(inflows).chain(held).chain(stored);
        all.fold(of_faces, |largest, flux| largest.max(flux.abs()))
    }

    /// The residual of a fixed node is the rate that holds it, and no error.
    fn largest_error(&self, par: &Par, residual: &mut [f64]) -> f64 {
        let fixed = &self.conditions.dirichlet;
        let tops = par.map(vector::chunks(residual), |(first, chunk)| {
            let before = |node| fixed.partition_point(|fixed| fixed.node < node);
            let inside = &fixed[before(first)..before(first + chunk.len())];
            let held: Vec<f64> = inside.iter().map(|fixed| chunk[fixed.node - first]).collect();
            inside.iter().for_each(|fixed| chunk[fixed.node - first] = 0.0);
            let worst = vector::largest(&Par::serial(), chunk);
            inside.iter().zip(held).for_each(|(fixed, held)| chunk[fixed.node - first] = held);
            worst
        });
        vector::largest(par, &tops)
    }
}
