//! Cartesian grids with varying widths and a diagonal permeability.

use super::dims::Dims;
use super::limits::check_size;
use crate::check::{self, IndexBase, Rule};
use crate::error::{Result, fail};
use crate::options::{ModelOptions, Scheme};
use crate::runtime::memory;

pub struct Cartesian {
    pub cells: Dims,
    pub volumes: Dims,
    pub widths: [Vec<f64>; 3],
    /// The reciprocals of those along x.
    pub inverse_widths: Vec<f64>,
    /// One block for all axes, or one for each.
    perm: Vec<f64>,
}

impl Cartesian {
    pub(super) fn new(
        cells: [usize; 3],
        widths: &[f64],
        perm: &[f64],
        options: &ModelOptions,
    ) -> Result<Self> {
        let base = IndexBase(options.index_base);
        if let Some(axis) = cells.iter().position(|&count| count == 0) {
            fail!(Argument, "cells[{}] is 0, but must be at least 1", axis + base.0);
        }
        check_size(
            cells.iter().fold(1, |count: u128, &side| count.saturating_mul(side as u128)),
            0,
        )?;
        let volumes = match (options.scheme, cells) {
            (Scheme::TwoPoint, _) => Dims(cells),
            (Scheme::Nodal, [nx, ny, 1]) => Dims([nx + 1, ny + 1, 1]),
            (Scheme::Nodal, [_, _, nz]) => {
                fail!(
                    Argument,
                    "cells[{}] is {nz}, but the nodal scheme needs a single layer",
                    2 + base.0
                )
            }
        };
        check_size(0, volumes.face_count() as u128)?;
        let count = Dims(cells).len();
        check::length(
            "widths",
            widths.len(),
            &[3, cells.iter().sum()],
            "one for each axis, or nx + ny + nz",
        )?;
        check::length(
            "perm",
            perm.len(),
            &[count, 3 * count],
            "one or three values for each cell",
        )?;
        base.values("widths", widths, Rule::Positive)?;
        base.values("perm", perm, Rule::NonNegative)?;

        let along = |axis: usize| match widths {
            [_, _, _] => memory::filled(widths[axis], cells[axis]),
            _ => memory::copy(&widths[cells[..axis].iter().sum()..][..cells[axis]]),
        };
        let widths = [along(0)?, along(1)?, along(2)?];
        check_shapes(&widths)?;
        let inverse_widths = memory::collect(widths[0].iter().map(|width| width.recip()))?;
        Ok(Self { cells: Dims(cells), volumes, widths, inverse_widths, perm: memory::copy(perm)? })
    }

    #[inline]
    pub fn perm(&self, axis: usize) -> &[f64] {
        let count = self.cells.len();
        &self.perm[if self.perm.len() == count { 0 } else { axis * count }..][..count]
    }

    /// Cross-section over length along an axis, for the cell at a position.
    #[inline(always)]
    pub fn shape_factor(&self, position: [usize; 3], axis: usize) -> f64 {
        let width = |axis: usize| self.widths[axis % 3][position[axis % 3]];
        width(axis + 1) * width(axis + 2) / width(axis)
    }

    pub(super) fn resistances(&self, face: usize) -> [f64; 2] {
        let (axis, ends) = self.cells.face(face);
        let half = |cell| {
            0.5 / (self.perm(axis)[cell] * self.shape_factor(self.cells.position(cell), axis)).abs()
        };
        ends.map(|end| end.map_or(0.0, half))
    }

    pub fn is_active(&self, cell: usize) -> bool {
        self.cells.axes().any(|axis| self.perm(axis)[cell] > 0.0)
    }

    /// The active cells that touch a vertex of the nodal scheme.
    pub fn active_cells_at(&self, vertex: usize) -> impl Iterator<Item = usize> {
        let ([i, j, _], [nx, ny, _]) = (self.volumes.position(vertex), self.cells.0);
        let rows = j.saturating_sub(1)..ny.min(j + 1);
        let cells =
            rows.flat_map(move |j| (i.saturating_sub(1)..nx.min(i + 1)).map(move |i| i + nx * j));
        cells.filter(|&cell| self.is_active(cell))
    }

    /// The grid as plain words, the same for every way of writing it.
    pub(super) fn words(&self) -> impl Iterator<Item = u64> {
        let perm = self.cells.axes().flat_map(|axis| self.perm(axis));
        let values = self.widths.iter().flatten().chain(perm).map(|value| value.abs().to_bits());
        self.cells.0.into_iter().map(|side| side as u64).chain(values)
    }
}

/// Refuses widths for which a cell's cross-section over its length would overflow or vanish.
fn check_shapes(widths: &[Vec<f64>; 3]) -> Result<()> {
    let least = widths.each_ref().map(|along| along.iter().copied().fold(f64::MAX, f64::min));
    let most = widths.each_ref().map(|along| along.iter().copied().fold(0.0, f64::max));
    for (across, along) in [(least, most), (most, least)] {
        for axis in 0..3 {
            let (a, b, length) = (across[(axis + 1) % 3], across[(axis + 2) % 3], along[axis]);
            if !(a * b / length).is_normal() {
                fail!(
                    Argument,
                    "widths of {a:?} and {b:?} over {length:?} are out of double precision's range"
                );
            }
        }
    }
    Ok(())
}
