//! The conservative flux of a pressure, and the guaranteed bound on its error.
//!
//! For a pressure with flux `v`, any conservative flux `w` and the exact flux `v*`, in the norm
//! `sum(flux^2 / T)`: `|w - v|^2 = |w - v*|^2 + |v - v*|^2` (Prager and Synge). So with
//! `e = |w - v|`, neither relative error exceeds `e / (|v| - e)`.

use super::scheme::{Norms, Scheme};
use super::system::System;
use crate::linalg::parallel::Par;
use crate::linalg::vector::{self, PIECE};
use crate::options::Reconstruction;

/// A larger imbalance means that the correction cancelled digits; another tree pass restores them.
const ROUND_OFF: f64 = 2e-14;
const MOST_PASSES: usize = 4;
/// The error of the branches is charged to the blocks in so many pieces of parallel work.
const SHARES: usize = 16;

pub fn bound(error: f64, norm: f64) -> f64 {
    match norm - error {
        _ if error == 0.0 => 0.0,
        least if least > 0.0 => error / least,
        _ => f64::INFINITY,
    }
}

/// A pressure and what is known of its flux.
pub struct Answer<'a> {
    pub x: &'a [f64],
    pub flow: Norms,
    /// It ends as each node's mass error; at a fixed node, what holding it takes out.
    pub residual: &'a mut [f64],
    /// What the tree carries of that residual if `is_carried`, and else scratch.
    pub carried: &'a mut [f64],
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
    pub fn carry(&self, par: &Par, residual: &[f64], flow: Norms, carried: &mut [f64]) {
        let noise = 4.0 * f64::EPSILON * flow.squares.sqrt();
        self.topology.tree.carry(par, residual, noise, carried);
    }

    /// The norms of that correction. As in a residual, links count in the energy alone.
    #[inline(never)]
    pub fn measure_carried(&self, par: &Par, carried: &[f64]) -> Norms {
        let (tree, weights) = (&self.topology.tree, self.scheme.weights());
        let mut norms =
            Norms::total(par.map(tree.branches(0..weights.len()).chunks(PIECE), |some| {
                some.iter().fold(Norms::default(), |mut norms, branch| {
                    let flux = branch.flux(carried);
                    norms.add(flux, flux / weights[branch.edge.index()]);
                    norms
                })
            }));
        for (link, flux) in self.carried_by_links(carried) {
            norms.energy += flux * (flux / self.drive.links[link].weight);
        }
        norms
    }

    fn carried_by_links<'a>(&'a self, carried: &'a [f64]) -> impl Iterator<Item = (usize, f64)> {
        let faces = self.scheme.weights().len();
        let branches = self.topology.tree.branches(faces..usize::MAX).iter();
        branches.map(move |branch| (branch.edge.index() - faces, branch.flux(carried)))
    }

    /// Leaves the conservative flux in `flux` and the links, and each block's squared error in
    /// `errors`. With no `method` for the scheme's local problems, the tree does it all.
    pub fn conserve(
        &mut self,
        par: &Par,
        method: Option<Reconstruction>,
        Answer { x, flow, residual, carried, mut is_carried }: Answer,
        flux: &mut [f64],
        errors: &mut [f64],
    ) -> Balance {
        self.scheme.write_flux(par, x, flux);
        if method.is_some_and(|method| self.scheme.reconstruct(par, method, x, flux, residual)) {
            self.mass_errors(par, x, flux, residual);
            is_carried = false;
        }
        let (mut imbalance, mut further) = (0.0, 0.0);
        for pass in 0..MOST_PASSES {
            if pass > 0 || !is_carried {
                self.carry(par, residual, flow, carried);
            }
            if !S::MEASURES && pass == 0 {
                self.charge_branches(par, carried, errors);
            } else if !S::MEASURES {
                further += self.measure_carried(par, carried).energy.sqrt();
            }
            let (tree, faces) = (&self.topology.tree, flux.len());
            let largest = tree.add_to(par, carried, flux);
            for branch in tree.branches(faces..usize::MAX) {
                self.drive.links[branch.edge.index() - faces].flux += branch.flux(carried);
            }
            self.mass_errors(par, x, flux, residual);
            let largest = self.largest_flux(x, residual, largest);
            let worst = self.largest_error(par, residual);
            imbalance = if worst == 0.0 { 0.0 } else { worst / largest };
            if imbalance <= ROUND_OFF {
                let shared = self.topology.regions.shared;
                imbalance = imbalance.max(if shared == 0.0 { 0.0 } else { shared / largest });
                break;
            }
        }
        self.scheme.measure(par, flux, errors);
        for link in self.drive.links.iter().filter(|link| link.weight > 0.0) {
            let change = link.flux - link.weight * link.drop(x);
            match errors.get_mut(self.scheme.block_of(link.node).unwrap_or(0)) {
                Some(error) => *error += change * (change / link.weight),
                None => further += (change * (change / link.weight)).sqrt(),
            }
        }
        Balance { error: errors.iter().sum::<f64>().sqrt() + further, imbalance }
    }

    /// Sets each block's squared error from the branches that lead out of its volumes.
    #[inline(never)]
    fn charge_branches(&self, par: &Par, carried: &[f64], errors: &mut [f64]) {
        let (tree, weights, blocks) = (&self.topology.tree, self.scheme.weights(), errors.len());
        let branches = tree.branches(0..weights.len());
        let shares = par.map(branches.chunks(branches.len().div_ceil(SHARES).max(PIECE)), |some| {
            let mut errors = vec![0.0; blocks];
            for &branch in some {
                let flux = branch.flux(carried);
                if let Some(block) = self.scheme.block_of(tree.node(branch)) {
                    errors[block] += flux * (flux / weights[branch.edge.index()]);
                }
            }
            errors
        });
        errors.fill(0.0);
        for share in shares {
            errors.iter_mut().zip(share).for_each(|(error, share)| *error += share);
        }
    }

    fn mass_errors(&self, par: &Par, x: &[f64], flux: &[f64], residual: &mut [f64]) {
        self.graph.inflow(par, flux, residual);
        self.balance(par, x, residual);
    }

    /// Of all that enters or leaves a volume. Accumulation may take up the sources, and then the
    /// faces carry next to nothing.
    fn largest_flux(&self, x: &[f64], residual: &[f64], of_faces: f64) -> f64 {
        let drive = &self.drive;
        let links = drive.links.iter().map(|link| link.flux);
        let inflows = drive.inflows.iter().map(|inflow| inflow.1);
        let held = drive.fixed.iter().map(|fixed| residual[fixed.node]);
        let stored = (0..drive.capacity.len()).map(|node| drive.stored(node, x[node]));
        let all = links.chain(inflows).chain(held).chain(stored);
        all.fold(of_faces, |largest, flux| largest.max(flux.abs()))
    }

    /// The residual of a fixed node is the rate that holds it, and no error.
    fn largest_error(&self, par: &Par, residual: &mut [f64]) -> f64 {
        let fixed = &self.drive.fixed;
        let tops = par.map(vector::pieces(residual), |(first, piece)| {
            let before = |node| fixed.partition_point(|fixed| fixed.node < node);
            let own = &fixed[before(first)..before(first + piece.len())];
            let held: Vec<f64> = own.iter().map(|fixed| piece[fixed.node - first]).collect();
            own.iter().for_each(|fixed| piece[fixed.node - first] = 0.0);
            let worst = vector::largest(&Par::serial(), piece);
            own.iter().zip(held).for_each(|(fixed, held)| piece[fixed.node - first] = held);
            worst
        });
        vector::largest(par, &tops)
    }
}
