//! Online functions: those that depend on the forces and the mobility.
//!
//! A level adds to each neighbourhood the solution of `a(u, v) = r(v)` on it, for the residual `r`
//! of the Galerkin solution. It takes four sweeps, each over neighbourhoods that do not overlap.

use super::basis;
use super::local::LocalProblem;
use super::projection::Projection;
use super::scheme::Nodal;
use crate::error::{Result, fail};
use crate::multilevel::coarsening::selection::normalised;
use crate::multilevel::params::EXACT;
use crate::options::MAX_LEVELS;
use crate::problem::forces::Forces;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::Lanes;
use crate::solve::workspace::Workspace;

const SWEEPS: usize = 4;
/// A local residual with less than this share of the flux's squared norm is rounding error.
const CONVERGED: f64 = 1e-26;

/// Adds all of the levels, or none.
pub fn add_levels(
    par: &Par,
    work: &mut Workspace<Nodal>,
    projection: &mut Projection,
    forces: &Forces,
    fraction: f64,
    levels: usize,
) -> Result<()> {
    let Nodal { basis, space, .. } = &work.system.scheme;
    let counts = memory::collect(basis.iter().map(|basis| basis.count))?;
    let online =
        counts.iter().zip(&space.functions).map(|(all, offline)| all - usize::from(offline.count));
    if online.max().unwrap_or(0) + levels > MAX_LEVELS {
        fail!(
            Limit,
            "{levels} more levels would pass the limit of {MAX_LEVELS} online functions in a neighbourhood; drop some first"
        );
    }
    let added = (0..levels).try_for_each(|_| add_level(par, work, projection, forces, fraction));
    added.inspect_err(|_| truncate(&mut work.system.scheme, projection, counts.iter().copied()))
}

/// Leaves each neighbourhood its first functions.
pub fn truncate(
    scheme: &mut Nodal,
    projection: &mut Projection,
    counts: impl Iterator<Item = usize> + Clone,
) {
    if scheme.basis.iter().zip(counts.clone()).any(|(basis, count)| basis.count != count) {
        scheme.basis.iter_mut().zip(counts).for_each(|(basis, count)| basis.truncate(count));
        basis::number(&mut scheme.basis);
        projection.coarse = None;
    }
}

fn add_level(
    par: &Par,
    work: &mut Workspace<Nodal>,
    projection: &mut Projection,
    forces: &Forces,
    fraction: f64,
) -> Result<()> {
    work.forget();
    work.start(par, forces, false)?;
    let Nodal { basis, space, .. } = &mut work.system.scheme;
    let (nodes, mut counts) =
        (space.grid.nodes(), memory::collect(basis.iter().map(|basis| basis.count))?);
    // With a zero function in every new place, one coarse pattern serves all four sweeps.
    projection.coarse = None;
    basis.iter_mut().try_for_each(|basis| basis.grow(basis.count + 1))?;
    basis::number(basis);
    work.refresh(par);
    for sweep in 0..SWEEPS {
        projection.correct(par, work, EXACT)?;
        work.refresh(par);
        let Workspace { system, fcg, flow, .. } = work;
        let members = nodes.points().filter(|node| node[0] % 2 + 2 * (node[1] % 2) == sweep);
        let found = par.try_map(members, |node| {
            Ok((nodes.index(node), online_function(&system.scheme, node, &fcg.r)?))
        })?;
        let mut found = memory::try_collect(found)?;
        found.retain(|(_, (energy, _))| *energy > CONVERGED * flow.energy && energy.is_finite());
        found.sort_unstable_by(|a, b| b.1.0.total_cmp(&a.1.0).then(a.0.cmp(&b.0)));
        let mut spare = (1.0 - fraction) * found.iter().map(|(_, (energy, _))| energy).sum::<f64>();
        for (node, (energy, function)) in found.into_iter().rev() {
            spare -= energy;
            if spare < 0.0 {
                let values = system.scheme.basis[node].function_mut(counts[node]);
                values.zip(function).for_each(|(value, new)| *value = new);
                counts[node] += 1;
            }
        }
    }
    work.conclude(par, false);
    truncate(&mut work.system.scheme, projection, counts.iter().copied());
    // The last sweep's functions are not in its matrix.
    projection.coarse = None;
    Ok(())
}

/// The squared norm of the residual on a neighbourhood, and the function that removes it.
fn online_function(scheme: &Nodal, node: [usize; 2], residual: &[f64]) -> Result<(f64, Vec<f64>)> {
    let grid = &scheme.space.grid;
    let (outer, support, at) =
        (grid.neighbourhood(node), grid.support(node), |vertex| grid.vertices().index(vertex));
    let problem = LocalProblem::new(&scheme.faces.conductance, outer, support, |vertex| {
        scheme.robin[at(vertex)]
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
