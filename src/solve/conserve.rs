//! The conservative flux of a pressure, and its distance from the flux of that pressure.

use super::scheme::Scheme;
use super::system::System;
use crate::flux::Norms;
use crate::flux::tree::Branch;
use crate::linalg::graph::NONE;
use crate::linalg::vector::{self, CHUNK};
use crate::options::Reconstruction;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{Quad, Simd, vectorised};

/// A larger imbalance means that the correction cancelled digits; another tree pass restores them.
pub const ROUND_OFF: f64 = 2e-14;
pub const MAX_PASSES: usize = 4;
/// The error of the branches is charged to the blocks in so many chunks of parallel work.
const SHARES: usize = 64;
/// The faces whose flux and weights stay in the cache until their branches are added.
const RUN: usize = 8192;

/// A pressure and what is known of its flux.
pub struct Answer<'a> {
    pub x: &'a [f64],
    pub flow: Norms,
    /// It ends as each node's mass error; at a fixed node, what holding it takes out.
    pub residual: &'a mut [f64],
    /// Whether the tree's correction for that residual has been found.
    pub is_carried: bool,
}

pub struct Balance {
    /// The norm of `w - v`.
    pub error: f64,
    /// The largest mass error of a volume over the largest flux.
    pub imbalance: f64,
}

impl<S: Scheme> System<S> {
    /// Finds the tree's correction for the residual of a flux.
    pub fn carry(&mut self, par: &Par, residual: &[f64], flow: Norms) {
        let noise = 4.0 * f64::EPSILON * flow.squares.sqrt();
        self.connectivity.tree.carry(par, residual, noise, &mut self.carried);
    }

    /// The norms of that correction. As in a residual, links count in the energy alone.
    #[inline(never)]
    pub fn measure_carried(&self, par: &Par) -> Norms {
        let carried = &self.carried;
        let (tree, weights) = (&self.connectivity.tree, self.scheme.weights());
        let chunks = tree.branches(0..weights.len()).chunks(CHUNK);
        let mut norms =
            Norms::total(par.map(chunks, |some| measure_branches(some, weights, carried)));
        for (link, flux) in self.carried_by_links(carried) {
            norms.energy += flux * (flux / self.conditions.links[link].weight);
        }
        norms
    }

    fn carried_by_links<'a>(&'a self, carried: &'a [f64]) -> impl Iterator<Item = (usize, f64)> {
        let faces = self.scheme.weights().len();
        let branches = self.connectivity.tree.branches(faces..usize::MAX).iter();
        branches.map(move |branch| (branch.edge.index() - faces, branch.flux(carried)))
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
        let (mut imbalance, mut further) = (0.0, 0.0);
        for pass in 0..MAX_PASSES {
            if pass > 0 || !is_carried {
                self.carry(par, residual, flow);
            }
            let (tree, faces, carried) = (&self.connectivity.tree, flux.len(), &self.carried);
            let largest = if !S::HAS_LOCAL_PROBLEMS && pass == 0 {
                self.write_and_charge(par, [x, carried], flux, errors)
            } else {
                further += if S::HAS_LOCAL_PROBLEMS {
                    0.0
                } else {
                    self.measure_carried(par).energy.sqrt()
                };
                tree.add_to(par, carried, flux)
            };
            for branch in tree.branches(faces..usize::MAX) {
                self.conditions.links[branch.edge.index() - faces].flux += branch.flux(carried);
            }
            self.mass_errors(par, x, flux, residual);
            let largest = self.largest_flux(x, residual, largest);
            let worst = self.largest_error(par, residual);
            imbalance = if worst == 0.0 { 0.0 } else { worst / largest };
            if imbalance <= ROUND_OFF {
                let shared = self.regions.shared;
                imbalance = imbalance.max(if shared == 0.0 { 0.0 } else { shared / largest });
                break;
            }
        }
        self.scheme.measure(par, flux, errors);
        for link in self.conditions.links.iter().filter(|link| link.weight > 0.0) {
            let change = link.flux - link.weight * link.drop(x);
            let aggregate = self.connectivity.aggregate_of[link.node];
            match errors.get_mut(if aggregate == NONE { 0 } else { aggregate as usize }) {
                Some(error) => *error += change * (change / link.weight),
                None => further += (change * (change / link.weight)).sqrt(),
            }
        }
        Balance { error: errors.iter().sum::<f64>().sqrt() + further, imbalance }
    }

    fn write_flux(&self, par: &Par, x: &[f64], flux: &mut [f64]) {
        par.for_each(vector::chunks(flux), |(first, flux)| self.scheme.write_flux(x, first, flux));
    }

    /// Sets the flux of `x` with the tree's correction, and charges the energy of that to the blocks
    /// of the nodes below the branches. Returns the largest flux.
    fn write_and_charge(
        &self,
        par: &Par,
        [x, carried]: [&[f64]; 2],
        flux: &mut [f64],
        errors: &mut [f64],
    ) -> f64 {
        let length = flux.len().div_ceil(SHARES).max(CHUNK);
        let shares =
            par.map((0..).step_by(length).zip(flux.chunks_mut(length)), |(first, flux)| {
                let mut shares = vec![0.0; errors.len()];
                let runs = (first..).step_by(RUN).zip(flux.chunks_mut(RUN));
                let largest = runs.map(|(first, flux)| {
                    self.scheme.write_flux(x, first, flux);
                    self.charge(carried, first, flux, &mut shares)
                });
                (largest.fold(0.0, f64::max), shares)
            });
        errors.fill(0.0);
        shares.into_iter().fold(0.0, |largest, (top, shares)| {
            errors.iter_mut().zip(shares).for_each(|(error, share)| *error += share);
            largest.max(top)
        })
    }

    #[inline(never)]
    fn charge(&self, carried: &[f64], first: usize, flux: &mut [f64], errors: &mut [f64]) -> f64 {
        let (tree, weights) = (&self.connectivity.tree, self.scheme.weights());
        let blocks = &self.connectivity.charged[tree.before(first)..];
        for (branch, &block) in tree.branches(first..first + flux.len()).iter().zip(blocks) {
            let (face, change) = (branch.edge.index(), branch.flux(carried));
            flux[face - first] += change;
            if let Some(error) = errors.get_mut(block as usize) {
                *error += change * (change / weights[face]);
            }
        }
        vector::largest(&Par::serial(), flux)
    }

    fn mass_errors(&self, par: &Par, x: &[f64], flux: &[f64], residual: &mut [f64]) {
        self.graph.inflow(par, flux, residual);
        self.balance(par, x, residual);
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

#[inline(never)]
fn measure_branches(branches: &[Branch], weights: &[f64], carried: &[f64]) -> Norms {
    vectorised!(move {
        let (mut energy, mut squares) = (Quad::ZERO, Quad::ZERO);
        let (quads, rest) = branches.as_chunks();
        for branches in quads {
            let flux = Simd::from_each(branches, |branch| branch.flux(carried));
            let weights = Simd::from_each(branches, |branch| weights[branch.edge.index()]);
            energy += flux * (flux / weights);
            squares += flux * flux;
        }
        let mut norms = Norms { energy: energy.total(), squares: squares.total() };
        for branch in rest {
            let flux = branch.flux(carried);
            norms.energy += flux * (flux / weights[branch.edge.index()]);
            norms.squares += flux * flux;
        }
        norms
    })
}
