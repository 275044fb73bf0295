//! The bilinear element, written as fluxes.
//!
//! A cell with conductance `t = k area / length` along an axis has two parallel edges. Half a dual
//! face crosses each and carries `t (2 near + far) / 6`, from the pressure drops along the edges.
//! A cell's corners count x first: (0,0), (1,0), (0,1), (1,1).

use crate::error::Result;
use crate::model::Cartesian;
use crate::runtime::memory;
use crate::runtime::simd::vectorised;
use std::ops::{Add, Mul, Sub};

/// One pressure, or several side by side.
pub trait Values: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<f64, Output = Self> {}
impl<V: Copy + Add<Output = V> + Sub<Output = V> + Mul<f64, Output = V>> Values for V {}

/// The flux through the half face that crosses the `near` edge.
#[inline(always)]
pub fn half_flux<V: Values>(conductance: f64, near: V, far: V) -> V {
    (near + near + far) * (conductance * (1.0 / 6.0))
}

/// The fluxes through both half faces along an axis, from the drops along their edges.
#[inline(always)]
fn half_fluxes<V: Values>(conductance: f64, first: V, second: V) -> [V; 2] {
    let (both, sixth) = (first + second, conductance * (1.0 / 6.0));
    [(both + first) * sixth, (both + second) * sixth]
}

/// What each corner sends into a cell.
#[inline(always)]
pub fn outflows<V: Values>([tx, ty]: [f64; 2], [p00, p10, p01, p11]: [V; 4]) -> [V; 4] {
    let (south, north, west, east) = (p00 - p10, p01 - p11, p00 - p01, p10 - p11);
    let (south, north) = (half_flux(tx, south, north), half_flux(tx, north, south));
    let (west, east) = (half_flux(ty, west, east), half_flux(ty, east, west));
    [south + west, east - south, north - west, (north + east) * -1.0]
}

/// The matrix of [`outflows`].
#[inline(always)]
pub fn stiffness([tx, ty]: [f64; 2]) -> [[f64; 4]; 4] {
    let (x, y) = (tx * (1.0 / 6.0), ty * (1.0 / 6.0));
    let (diagonal, along_x, along_y, across) = (2.0 * (x + y), y - 2.0 * x, x - 2.0 * y, -(x + y));
    [
        [diagonal, along_x, along_y, across],
        [along_x, diagonal, across, along_y],
        [along_y, across, diagonal, along_x],
        [across, along_y, along_x, diagonal],
    ]
}

/// A rectangle of vertices.
#[derive(Clone, Copy)]
pub struct Rect {
    pub low: [usize; 2],
    pub size: [usize; 2],
}

impl Rect {
    /// From a low to a high corner, both included. It is empty if they have crossed.
    pub fn spanning(low: [usize; 2], high: [usize; 2]) -> Self {
        Self { low, size: [0, 1].map(|axis| (high[axis] + 1).saturating_sub(low[axis])) }
    }

    pub fn len(self) -> usize {
        self.size[0] * self.size[1]
    }

    #[inline(always)]
    pub fn along(self, axis: usize) -> std::ops::Range<usize> {
        self.low[axis]..self.low[axis] + self.size[axis]
    }

    #[inline(always)]
    pub fn contains(self, [i, j]: [usize; 2]) -> bool {
        self.along(0).contains(&i) && self.along(1).contains(&j)
    }

    /// The place of a vertex in an array over the rectangle.
    #[inline(always)]
    pub fn index(self, [i, j]: [usize; 2]) -> usize {
        i - self.low[0] + self.size[0] * (j - self.low[1])
    }

    /// The vertex at a place in an array over the rectangle.
    #[inline(always)]
    pub fn point(self, index: usize) -> [usize; 2] {
        [self.low[0] + index % self.size[0], self.low[1] + index / self.size[0]]
    }

    /// Where one row of `part` lies in an array over the rectangle.
    #[inline(always)]
    pub fn row_of(self, part: Self, j: usize) -> std::ops::Range<usize> {
        let start = self.index([part.low[0], j]);
        start..start + part.size[0]
    }

    pub fn points(self) -> impl Iterator<Item = [usize; 2]> + Clone {
        self.along(1).flat_map(move |j| self.along(0).map(move |i| [i, j]))
    }

    /// The cells between the vertices, each named by its low corner.
    pub fn cells(self) -> Self {
        Self { size: self.size.map(|size| size - 1), ..self }
    }

    pub fn interior(self) -> Self {
        Self { low: self.low.map(|low| low + 1), size: self.size.map(|size| size - 2) }
    }

    /// The places of a cell's corners in an array over the rectangle.
    #[inline(always)]
    pub fn corners(self, cell: [usize; 2]) -> [usize; 4] {
        let first = self.index(cell);
        [first, first + 1, first + self.size[0], first + self.size[0] + 1]
    }
}

/// The x and y conductance of every cell.
pub struct Conductance {
    pub cells: Rect,
    pub values: Vec<[f64; 2]>,
}

impl Conductance {
    /// At mobility 1.
    pub fn of_rock(grid: &Cartesian) -> Result<Self> {
        let cells = Rect { low: [0, 0], size: [grid.cells.0[0], grid.cells.0[1]] };
        let mut values = memory::filled([1.0; 2], cells.len())?;
        values
            .chunks_mut(cells.size[0])
            .enumerate()
            .for_each(|(j, row)| scale_by_rock(grid, j, row));
        Ok(Self { cells, values })
    }

    #[inline(always)]
    pub fn at(&self, cell: [usize; 2]) -> [f64; 2] {
        self.values[self.cells.index(cell)]
    }

    /// Adds to `out` what each vertex of a rectangle sends into its row `j` of cells.
    #[inline(always)]
    pub fn add_outflows<V: Values>(&self, rect: Rect, j: usize, pressure: &[V], out: &mut [V]) {
        let row = &self.values[self.cells.row_of(rect.cells(), j)];
        let (first, count) = (rect.index([rect.low[0], j]), row.len() + 1);
        let (low, high) = (&pressure[first..][..count], &pressure[first + count..][..count]);
        let (out_low, out_high) = out[first..].split_at_mut(count);
        let out_high = &mut out_high[..count];
        let (mut west, none) = (low[0] - high[0], low[0] * 0.0);
        // What the two corners on the west send into the cell before, and take from it.
        let (mut sent_low, mut taken_high) = (none, none);
        for (i, &[tx, ty]) in row.iter().enumerate() {
            let (south, north) = (low[i] - low[i + 1], high[i] - high[i + 1]);
            let east = low[i + 1] - high[i + 1];
            let ([south, north], sides) =
                (half_fluxes(tx, south, north), half_fluxes(ty, west, east));
            out_low[i] = out_low[i] + ((south + sides[0]) + sent_low);
            out_high[i] = out_high[i] + ((north - sides[0]) - taken_high);
            (west, sent_low, taken_high) = (east, sides[1] - south, north + sides[1]);
        }
        out_low[row.len()] = out_low[row.len()] + sent_low;
        out_high[row.len()] = out_high[row.len()] - taken_high;
    }
}

/// Turns the mobilities in a row of cells into conductances.
pub fn scale_by_rock(grid: &Cartesian, j: usize, row: &mut [[f64; 2]]) {
    let (nx, dy, dz) = (row.len(), grid.widths[1][j], grid.widths[2][0]);
    let (dx, [kx, ky]) =
        (&grid.widths[0][..nx], [0, 1].map(|axis| &grid.perm(axis)[nx * j..][..nx]));
    vectorised!(
        for (cell, (dx, (kx, ky))) in row.iter_mut().zip(dx.iter().zip(kx.iter().zip(ky))) {
            *cell = [kx * (dy * dz / dx) * cell[0], ky * (dz * dx / dy) * cell[1]];
        }
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_of_cells_send_what_the_stiffness_of_each_cell_gives() {
        let mut rng = fastrand::Rng::with_seed(4);
        let (cells, rect) =
            (Rect { low: [0, 0], size: [9, 7] }, Rect { low: [2, 1], size: [6, 4] });
        let values = cells.points().map(|_| [rng.f64(), rng.f64()]).collect();
        let conductance = Conductance { cells, values };
        let pressure: Vec<f64> = rect.points().map(|_| rng.f64()).collect();
        let mut left = vec![0.0; rect.len()];
        rect.cells().along(1).for_each(|j| conductance.add_outflows(rect, j, &pressure, &mut left));
        for cell in rect.cells().points() {
            let (matrix, corners) = (stiffness(conductance.at(cell)), rect.corners(cell));
            for (k, l) in (0..16).map(|entry| (entry / 4, entry % 4)) {
                left[corners[k]] -= matrix[k][l] * pressure[corners[l]];
            }
        }
        assert!(left.iter().all(|left| left.abs() < 1e-14), "{left:?}");
    }
}
