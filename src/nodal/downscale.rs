//! The paper's downscaling: a bilinear Neumann problem on each coarse control volume, with the
//! loads of the element step. It is solved for the change to the multiscale pressure, which keeps
//! the heads and the fixed pressures as they are.

use super::bilinear::half_flux;
use super::element::ElementStep;
use super::local::LocalProblem;
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::Quad;

/// Memory that is kept from solve to solve, with as much room for each element and each node.
#[derive(Default)]
pub struct Downscaling {
    /// On each element, for each quadrant.
    loads: Vec<Quad>,
    /// The change of pressure on each control volume.
    changes: Vec<f64>,
}

impl Downscaling {
    /// Replaces the `flux` of a pressure.
    /// Parts of a control volume that dead cells separate may keep a small excess, for the tree.
    pub fn run(
        &mut self,
        par: &Par,
        step: ElementStep,
        flux: &mut [f64],
        residual: &[f64],
    ) -> Result<()> {
        let (Self { loads, changes }, grid, faces) = (self, &step.space.grid, step.faces);
        let (nodes, elements, room) = (grid.nodes(), grid.elements(), grid.element([0, 0]).len());
        memory::resize(loads, room * elements.len(), Quad::ZERO)?;
        memory::resize(changes, room * nodes.len(), 0.0)?;

        let rows = loads.chunks_mut(room * elements.size[0]).enumerate();
        let outcomes = par.map(rows, |(j, loads)| {
            loads.chunks_mut(room).enumerate().try_for_each(|(i, loads)| {
                let found = step.loads([i, j], flux, residual)?;
                loads[..found.len()].copy_from_slice(&found);
                Ok(())
            })
        });
        outcomes.into_iter().collect::<Result<()>>()?;
        let outcomes =
            par.map(changes.chunks_mut(room * nodes.size[0]).enumerate(), |(j, changes)| {
                let mut changes = changes.chunks_mut(room).enumerate();
                changes.try_for_each(|(i, change)| step.solve_volume([i, j], loads, change))
            });
        outcomes.into_iter().collect::<Result<()>>()?;

        for (node, change) in nodes.points().zip(changes.chunks(room)) {
            let volume = grid.control_volume(node);
            for cell @ [i, j] in volume.cells().points() {
                let [tx, ty] = faces.conductance.at(cell);
                let [p00, p10, p01, p11] = volume.corners(cell).map(|corner| change[corner]);
                let (south, north, west, east) = (p00 - p10, p01 - p11, p00 - p01, p10 - p11);
                flux[faces.face(0, cell)] += half_flux(tx, south, north);
                flux[faces.face(0, [i, j + 1])] += half_flux(tx, north, south);
                flux[faces.face(1, cell)] += half_flux(ty, west, east);
                flux[faces.face(1, [i + 1, j])] += half_flux(ty, east, west);
            }
        }
        Ok(())
    }
}

impl ElementStep<'_> {
    /// Sets the change of pressure on a node's control volume, from the loads of all elements.
    fn solve_volume(&self, node: [usize; 2], loads: &[Quad], change: &mut [f64]) -> Result<()> {
        let (grid, room) = (&self.space.grid, change.len());
        let volume = grid.control_volume(node);
        let change = &mut change[..volume.len()];
        change.fill(0.0);
        for (corner, element) in grid.elements_at(node) {
            let loads =
                grid.element(element).points().zip(&loads[room * grid.elements().index(element)..]);
            for (vertex, load) in loads.filter(|&(vertex, _)| volume.contains(vertex)) {
                change[volume.index(vertex)] += load[corner];
            }
        }
        let is_fixed = |vertex| self.robin[self.faces.vertices.index(vertex)].is_infinite();
        LocalProblem::closed(&self.faces.conductance, volume, is_fixed)?.solve_one(change)
    }
}
