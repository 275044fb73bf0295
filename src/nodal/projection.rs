//! The Galerkin solve in the nodal space, which has one more unknown for each well under rate
//! control. A closed region is pinned to 0 at its centre.

use super::basis;
use super::scheme::Nodal;
use crate::error::Result;
use crate::multilevel::coarse::{Accuracy, Coarse};
use crate::operator::laplacian::Faces;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::Simd;
use crate::solve::system::System;
use crate::solve::workspace::Workspace;
use std::time::Instant;

#[derive(Default)]
pub struct Projection {
    /// Absent until it is needed, and once the number of functions on a neighbourhood has changed.
    pub coarse: Option<Coarse>,
    /// The volumes and the wells that its pattern couples.
    perforations: Vec<[u32; 2]>,
    /// The time spent on assembling and on factoring.
    pub seconds: [f64; 2],
}

fn block_column_count(scheme: &Nodal) -> usize {
    basis::numbers(&scheme.basis, 0..scheme.basis.len()).end
}

impl Projection {
    /// Adds to the pressure the Galerkin solution for its fresh residual.
    pub fn correct(&mut self, par: &Par, work: &mut Workspace<Nodal>, accuracy: f64) -> Result<()> {
        let (start, Workspace { system, fcg, .. }) = (Instant::now(), work);
        let (volumes, first_well) = (system.graph.volumes(), block_column_count(&system.scheme));
        let ends = || system.conditions.rate_perforations().map(|link| link.ends);
        let fits = |old: &Coarse| {
            old.matrix.len() - first_well == system.conditions.nodes - volumes
                && ends().eq(self.perforations.iter().copied())
        };
        let coarse = match self.coarse.take().filter(fits) {
            Some(old) => self.coarse.insert(old),
            None => {
                self.perforations = memory::collect(ends())?;
                self.coarse.insert(new_coarse(system)?)
            }
        };
        assemble(par, system, coarse)?;
        let assembled = Instant::now();
        coarse.factor(par, true)?;
        self.seconds[0] += (assembled - start).as_secs_f64();
        self.seconds[1] += assembled.elapsed().as_secs_f64();

        let (basis, wells) = coarse.rhs.as_chunks_mut().0.split_at_mut(first_well);
        system.scheme.restrict(par, &fcg.r, basis);
        wells.iter_mut().zip(&fcg.r[volumes..]).for_each(|(rhs, &r)| rhs[0] = r);
        coarse.solve(par, Accuracy::Relative(accuracy))?;
        let (basis, wells) = coarse.solution.as_chunks().0.split_at(first_well);
        system.scheme.prolong(par, basis, &mut fcg.x);
        fcg.x[volumes..].iter_mut().zip(wells).for_each(|(x, change)| *x += change[0]);
        system.clear_resting(par, &mut fcg.x);
        Ok(())
    }

    /// The functions that were not zero in the last solve, if there was one in this space.
    pub fn dimension(&self, scheme: &Nodal) -> Option<usize> {
        self.coarse.as_ref().map(|coarse| coarse.dimension(block_column_count(scheme)))
    }
}

fn new_coarse(system: &System<Nodal>) -> Result<Coarse> {
    let (volumes, mut pattern) = (system.graph.volumes(), system.scheme.pattern()?);
    let first_well = pattern.widths.len();
    let size = first_well + system.conditions.nodes - volumes;
    memory::resize(&mut pattern.widths, size, 0)?;
    memory::resize(&mut pattern.essential, size, 0)?;
    memory::resize(&mut pattern.has_constant, size, false)?;
    pattern.axes.iter_mut().try_for_each(|axis| memory::resize(axis, size, 0.0))?;
    for [volume, well] in system.conditions.rate_perforations().map(|link| link.ends) {
        let row = first_well + well as usize - volumes;
        (pattern.widths[row], pattern.essential[row]) = (1, 1);
        for (block_column, _) in system.scheme.functions_at(volume as usize) {
            memory::push(&mut pattern.pairs, [block_column as u32, row as u32])?;
            pattern.axes.iter_mut().for_each(|axis| axis[row] = axis[block_column]);
        }
    }
    Coarse::new(pattern, volumes)
}

fn assemble(par: &Par, system: &mut System<Nodal>, coarse: &mut Coarse) -> Result<()> {
    let System { scheme, conditions, connectivity, graph, .. } = system;
    memory::resize(&mut scheme.robin, conditions.nodes, 0.0)?;
    conditions
        .laplacian(Faces { graph, weights: &scheme.faces.weight })
        .robin(par, &mut scheme.robin);
    for link in conditions.rate_perforations() {
        link.ends.into_iter().for_each(|end| scheme.robin[end as usize] += link.weight);
    }
    for component in connectivity.floating.list.iter().filter(|component| !component.has_boundary) {
        scheme.robin[component.centre as usize] += connectivity.pin(component);
    }
    coarse.matrix.clear(par);
    scheme.project(par, &mut coarse.matrix)?;

    let (mut matrix, unit) = (coarse.matrix.whole(), Simd([1.0, 0.0, 0.0, 0.0]));
    let block_column_of = |well: usize| block_column_count(scheme) + well - graph.volumes();
    for (well, &weight) in scheme.robin.iter().enumerate().skip(graph.volumes()) {
        matrix.block(block_column_of(well), block_column_of(well)).add_outer(unit * weight, unit);
    }
    for link in conditions
        .rate_perforations()
        .filter(|link| scheme.robin[link.ends[0] as usize].is_finite())
    {
        for (block_column, functions) in scheme.functions_at(link.ends[0] as usize) {
            let block = matrix.block(block_column, block_column_of(link.ends[1] as usize));
            block.add_outer(functions * -link.weight, unit);
        }
    }
    Ok(())
}
