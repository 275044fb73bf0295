//! Online functions: those that depend on the forces and the mobility.
//!
//! In the nodal scheme a level adds to each neighbourhood the solution of `a(u, v) = r(v)` on it,
//! for the residual `r` of the Galerkin solution. It takes four sweeps, each over neighbourhoods
//! that do not overlap. In the two-point scheme the online function is the last pressure, and a
//! level improves that by four iterations.

use super::engine::Core;
use crate::error::{Result, fail};
use crate::iterate::functions::normalised;
use crate::iterate::panels;
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::simd::Lanes;
use crate::nodal::Nodal;
use crate::nodal::local::LocalProblem;
use crate::options::SolverOptions;
use crate::problem::forces::Forces;
use crate::two_point::{Connectivity, TwoPoint};

pub const MOST_LEVELS: usize = 32;
const SWEEPS: usize = 4;
/// A local residual with less than this share of the flux's squared norm is rounding error.
const CONVERGED: f64 = 1e-26;

pub trait Online {
    fn enrich(
        &mut self,
        par: &Par,
        forces: &Forces,
        options: &SolverOptions,
        levels: usize,
    ) -> Result<()>;
    fn drop_online(&mut self);
    /// The functions in the space, some of which may turn out to be zero in a solve.
    fn dimension(&self) -> usize;
}

impl<C: Connectivity> Online for Core<TwoPoint<C>> {
    fn enrich(
        &mut self,
        par: &Par,
        forces: &Forces,
        _: &SolverOptions,
        levels: usize,
    ) -> Result<()> {
        let Self { system, iteration } = self;
        let mut system = system.load(par, forces)?;
        iteration.resize(system.volumes + forces.wells.len())?;
        system.constrain(&mut iteration.x);
        system.assemble(&iteration.x, &mut iteration.scratch);
        system.coarse.factor(par)?;
        iteration.correct(&mut system);
        iteration.restart(&mut system);
        (0..SWEEPS * levels).for_each(|_| _ = iteration.step(&mut system, 2, false));
        if iteration.x.iter().any(|value| !value.is_finite()) {
            iteration.forget();
        }
        Ok(())
    }

    fn drop_online(&mut self) {
        self.iteration.forget();
    }

    fn dimension(&self) -> usize {
        self.system.scheme.dimension(&self.iteration.x)
    }
}

impl Online for Core<Nodal> {
    fn enrich(
        &mut self,
        par: &Par,
        forces: &Forces,
        options: &SolverOptions,
        levels: usize,
    ) -> Result<()> {
        let scheme = &self.system.scheme;
        let counts: Vec<usize> = scheme.basis.iter().map(|own| own.count).collect();
        let present = counts
            .iter()
            .zip(&scheme.space.functions)
            .map(|(count, offline)| count - usize::from(offline.count))
            .max();
        if present.unwrap_or(0) + levels > MOST_LEVELS {
            fail!(
                Limit,
                "{levels} more levels would pass the limit of {MOST_LEVELS} online functions in a neighbourhood; drop some first"
            );
        }
        let enriched =
            (0..levels).try_for_each(|_| self.add_level(par, forces, options.enrich_fraction));
        enriched.inspect_err(|_| self.set_counts(counts))
    }

    fn drop_online(&mut self) {
        let offline = self.system.scheme.space.functions.iter().map(|offline| offline.count.into());
        self.set_counts(offline.collect());
        self.iteration.forget();
    }

    fn dimension(&self) -> usize {
        self.system.scheme.basis.iter().map(|own| own.count).sum()
    }
}

impl Core<Nodal> {
    fn set_counts(&mut self, counts: Vec<usize>) {
        let basis = &mut self.system.scheme.basis;
        if basis.iter().zip(&counts).any(|(own, &count)| own.count != count) {
            basis.iter_mut().zip(counts).for_each(|(own, count)| own.resize(count));
            panels::number(basis);
            self.system.forget_pattern();
        }
    }

    fn add_level(&mut self, par: &Par, forces: &Forces, fraction: f64) -> Result<()> {
        let Nodal { basis, space, .. } = &self.system.scheme;
        let (nodes, mut counts) =
            (space.grid.nodes(), basis.iter().map(|own| own.count).collect::<Vec<_>>());
        let growing = basis.iter().filter(|own| own.count % 4 == 0).map(|own| 2 * own.bytes());
        memory::ensure(
            growing.sum::<usize>() + 16 * space.grid.vertices().len() + 64 * nodes.len(),
            "enrichment",
        )?;
        // With a zero function in every new place, one coarse pattern serves all four sweeps.
        self.set_counts(counts.iter().map(|count| count + 1).collect());

        let Self { system, iteration } = self;
        let mut system = system.load(par, forces)?;
        iteration.resize(system.volumes + forces.wells.len())?;
        iteration.forget();
        system.constrain(&mut iteration.x);
        for sweep in 0..SWEEPS {
            system.assemble(&iteration.x, &mut iteration.scratch);
            system.coarse.factor(par)?;
            iteration.correct(&mut system);
            let floor = CONVERGED * iteration.restart(&mut system);
            let members = nodes.points().filter(|node| node[0] % 2 + 2 * (node[1] % 2) == sweep);
            let found = par.map(members, |node| {
                Ok((
                    nodes.index(node),
                    online_function(system.scheme, node, &iteration.cg.residual)?,
                ))
            });
            let mut found = found.into_iter().collect::<Result<Vec<_>>>()?;
            found.retain(|(_, (energy, _))| *energy > floor && energy.is_finite());
            found.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));
            let mut spare =
                (1.0 - fraction) * found.iter().map(|(_, (energy, _))| energy).sum::<f64>();
            for (node, (energy, function)) in found.into_iter().rev() {
                spare -= energy;
                if spare < 0.0 {
                    system.scheme.basis[node]
                        .function_mut(counts[node])
                        .zip(function)
                        .for_each(|(value, new)| *value = new);
                    counts[node] += 1;
                }
            }
        }
        if iteration.x.iter().any(|value| !value.is_finite()) {
            iteration.forget();
        }
        self.set_counts(counts);
        Ok(())
    }
}

/// The squared norm of the residual on a neighbourhood, and the function that removes it.
fn online_function(scheme: &Nodal, node: [usize; 2], residual: &[f64]) -> Result<(f64, Vec<f64>)> {
    let grid = &scheme.space.grid;
    let (outer, support, at) =
        (grid.neighbourhood(node), grid.support(node), |vertex| grid.vertices().index(vertex));
    let problem = LocalProblem::new(&scheme.faces.conductance, outer, support, |vertex| {
        scheme.ground[at(vertex)]
    })?;
    let mut solution =
        memory::collect(support.points().map(|vertex| Lanes::splat(residual[at(vertex)])))?;
    problem.solve(&mut solution);
    let energy = support
        .points()
        .zip(&solution)
        .map(|(vertex, value)| value[0] * residual[at(vertex)])
        .sum();
    let mut function = memory::filled(0.0, outer.len())?;
    for (vertex, value) in support.points().zip(normalised(solution.iter().map(|value| value[0]))) {
        function[outer.index(vertex)] = value;
    }
    Ok((energy, function))
}
