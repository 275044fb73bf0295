//! The Darcy velocity in each cell of a Cartesian grid, from the conservative flux.

use super::Solver;
use crate::error::{Result, fail};
use crate::model::Cartesian;
use crate::options::Scheme;
use crate::problem::forces::factor;

impl Solver {
    /// The mean Darcy velocity in each cell of a Cartesian grid: all x, then all y, then all z
    /// components. In a single layer the last are zero.
    pub fn velocity(&self) -> Result<impl ExactSizeIterator<Item = f64>> {
        let Some(grid) = self.model.grid() else {
            fail!(State, "a velocity needs a Cartesian grid; this model has no geometry");
        };
        let (flux, cells) = (self.flux()?, grid.cells.len());
        let multiplier = self.rock.cell_multiplier.as_ref().unwrap_or(&self.forces.cell_multiplier);
        let rate = move |flux, axis, cell| match self.model.scheme {
            Scheme::Nodal => nodal_rate(grid, multiplier, flux, axis, cell),
            Scheme::TwoPoint => two_point_rate(grid, flux, axis, cell),
        };
        Ok((0..3 * cells).map(move |index| {
            let (axis, cell) = (index / cells, grid.cells.position(index % cells));
            if !grid.volumes.axes().contains(&axis) {
                return 0.0;
            }
            let before = (0..axis).map(|axis| grid.volumes.faces_across(axis).len()).sum();
            let width = |axis: usize| grid.widths[axis % 3][cell[axis % 3]];
            rate(&flux[before..], axis, cell) / (width(axis + 1) * width(axis + 2))
        }))
    }
}

/// The mean of the rates through a cell's two faces. `flux` begins with those across `axis`.
fn two_point_rate(grid: &Cartesian, flux: &[f64], axis: usize, cell: [usize; 3]) -> f64 {
    let through = |face| flux[grid.volumes.faces_across(axis).index(face)];
    through(cell).midpoint(through(next(axis, cell)))
}

/// The rate through a cell's midline. Each half of it belongs to a face that reaches into the cell
/// beside it, and the two cells share that face's rate by the conductance of their rock.
fn nodal_rate(
    grid: &Cartesian,
    multiplier: &[f64],
    flux: &[f64],
    axis: usize,
    cell: [usize; 3],
) -> f64 {
    let across = 1 - axis;
    let conductance = |row: usize| {
        let mut cell = cell;
        cell[across] = row;
        if row < grid.cells.0[across] {
            let index = grid.cells.index(cell);
            grid.perm(axis)[index] * factor(multiplier, index) * grid.shape_factor(cell, axis)
        } else {
            0.0
        }
    };
    let here = conductance(cell[across]);
    let half = |corner, beside| {
        let face = grid.volumes.faces_across(axis).index(next(axis, corner));
        if here > 0.0 { flux[face] / (1.0 + conductance(beside) / here) } else { 0.0 }
    };
    half(cell, cell[across].wrapping_sub(1)) + half(next(across, cell), cell[across] + 1)
}

fn next(axis: usize, mut position: [usize; 3]) -> [usize; 3] {
    position[axis] += 1;
    position
}
