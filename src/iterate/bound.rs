//! The conservative flux of a pressure, and the guaranteed bound on its error.
//!
//! For a pressure with flux `v`, any conservative flux `w` and the exact flux `v*`, in the norm
//! `sum(flux^2 / T)`: `|w - v|^2 = |w - v*|^2 + |v - v*|^2` (Prager and Synge). So with
//! `e = |w - v|`, neither relative error exceeds `e / (|w| - e)`.

use super::scheme::Scheme;
use super::system::Ready;
use crate::linalg::vector;
use crate::options::SolverOptions;

/// A larger imbalance means that the correction cancelled digits; another tree pass restores them.
const ROUND_OFF: f64 = 2e-14;
const MOST_PASSES: usize = 4;

#[derive(Clone, Copy, Default)]
pub struct Measure {
    /// The norms of `w - v`, `w` and `v`.
    pub error: f64,
    pub norm: f64,
    pub plain_norm: f64,
    /// The largest mass error of a volume over the largest flux.
    pub imbalance: f64,
}

impl Measure {
    pub fn bound(&self) -> f64 {
        match self.norm - self.error {
            _ if self.error == 0.0 => 0.0,
            least if least > 0.0 => self.error / least,
            _ => f64::INFINITY,
        }
    }
}

impl<S: Scheme> Ready<'_, S> {
    /// The error that the tree pass alone would make of a residual. `carried` is scratch.
    pub fn tree_error(&mut self, residual: &[f64], carried: &mut [f64]) -> f64 {
        self.topology.tree.carry(self.par, residual, carried);
        self.topology.tree.energy(self.par, carried, |edge| self.weight(edge)).sqrt()
    }

    /// Leaves the conservative flux in the edges and links, each node's mass error in `residual`
    /// (at a fixed vertex, what its boundary takes out), and each block's squared error in `errors`.
    /// With no `options` for the scheme's local problems, the tree does it all.
    pub fn reconstruct(
        &mut self,
        options: Option<&SolverOptions>,
        x: &mut [f64],
        residual: &mut [f64],
        carried: &mut [f64],
        errors: &mut [f64],
    ) -> Measure {
        let par = self.par;
        self.topology.regions.settle(par, self.drive, x);
        let plain = self.scheme.flow(par, x, self.flux, residual) + self.flow_in_links(x);
        self.balance(x, residual);
        self.clear_fixed(residual);
        if options.is_some_and(|own| self.scheme.reconstruct(par, own, x, self.flux, residual)) {
            self.mass_errors(x, residual);
        }
        let mut imbalance = 0.0;
        for _ in 0..MOST_PASSES {
            self.topology.tree.carry(par, residual, carried);
            for (link, flow) in self.topology.tree.add_to(par, carried, self.flux) {
                self.drive.links[link].flux += flow;
            }
            self.mass_errors(x, residual);
            imbalance = self.imbalance(x, residual);
            if imbalance <= ROUND_OFF {
                break;
            }
        }
        let mut norm = self.scheme.measure(par, x, self.flux, errors, carried);
        for link in self.drive.links.iter().filter(|link| link.weight > 0.0) {
            let drop =
                link.difference(x) + link.offset(self.topology.regions.at(link.node).reference);
            let change = link.flux - link.weight * drop;
            norm += link.flux * (link.flux / link.weight);
            if change != 0.0 {
                errors[self
                    .scheme
                    .block_of(link.node)
                    .expect("a link that conducts is in a block")] +=
                    change * (change / link.weight);
            }
        }
        Measure {
            error: errors.iter().sum::<f64>().sqrt(),
            norm: norm.sqrt(),
            plain_norm: plain.sqrt(),
            imbalance,
        }
    }

    fn mass_errors(&self, x: &[f64], residual: &mut [f64]) {
        self.scheme.outflow(self.par, self.flux, residual);
        self.balance(x, residual);
    }

    fn imbalance(&self, x: &[f64], residual: &mut [f64]) -> f64 {
        let Self { par, drive, .. } = self;
        let taken: Vec<f64> = drive.fixed.iter().map(|fixed| residual[fixed.node]).collect();
        self.clear_fixed(residual);
        let worst = vector::largest(par, residual);
        drive.fixed.iter().zip(&taken).for_each(|(fixed, &taken)| residual[fixed.node] = taken);

        let others = drive
            .links
            .iter()
            .map(|link| link.flux)
            .chain(drive.inflows.iter().map(|inflow| inflow.1))
            .chain(taken);
        let mut largest =
            others.fold(vector::largest(par, self.flux), |top, flux| top.max(flux.abs()));
        if worst > ROUND_OFF * largest {
            // Where accumulation takes up the sources, the faces may carry next to nothing.
            let stored = (0..drive.capacity.len())
                .map(|node| self.topology.regions.at(node).stored(drive, node, x[node]));
            largest = stored.fold(largest, |top, flow| top.max(flow.abs()));
        }
        if worst == 0.0 { 0.0 } else { worst / largest }
    }

    /// The norm of the flux that rounding the heads and the pressures would cause: the whole
    /// pressures, or only their differences from the references.
    pub fn round_off(&self, x: &[f64], is_absolute: bool) -> f64 {
        let (weights, heads) = (self.scheme.weights(), self.scheme.heads());
        let size = |node: usize| {
            let reference =
                if is_absolute { self.topology.regions.at(node).reference } else { 0.0 };
            x[node].abs() + reference.abs()
        };
        let of_edges = self.par.sum(0..self.scheme.parts().len(), |part| {
            let mut sum = 0.0;
            self.scheme.visit_edges(part, |edge, [from, to], _| {
                sum += weights[edge]
                    * (size(from) + size(to) + heads.get(edge).map_or(0.0, |head| head.abs()))
                        .powi(2);
            });
            sum
        });
        // A well index far above the rock's must not pass real flow off as rounding.
        let cap =
            Some(vector::largest(self.par, weights)).filter(|&cap| cap > 0.0).unwrap_or(f64::MAX);
        let of_links = self
            .drive
            .links
            .iter()
            .map(|link| link.weight.min(cap) * (size(link.node) + link.head.abs()).powi(2));
        f64::EPSILON * (of_edges + of_links.sum::<f64>()).sqrt()
    }
}
