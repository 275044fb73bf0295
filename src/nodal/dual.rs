//! The faces of the nodal scheme: one between each two neighbouring vertices, in two halves.

use super::bilinear::{Conductance, Rect, half_flux};
use crate::linalg::parallel::Par;
use crate::linalg::simd::vectorised;

/// The faces at the current mobility. Arrays over faces are in the order that the host sees.
pub struct DualFaces {
    pub vertices: Rect,
    pub conductance: Conductance,
    /// Each face's two-point weight: half the conductance of the cells beside it.
    pub weight: Vec<f64>,
    /// One value a face, or none.
    pub head: Vec<f64>,
}

impl DualFaces {
    /// The rows of vertices in one piece of parallel work.
    pub fn rows_in_piece(&self) -> usize {
        (2048 / self.vertices.size[0]).max(4)
    }

    /// The face from a vertex to the next along an axis.
    #[inline(always)]
    pub fn face(&self, axis: usize, [i, j]: [usize; 2]) -> usize {
        let [mx, my] = self.vertices.size;
        if axis == 0 { i + 1 + (mx + 1) * j } else { (mx + 1) * my + i + mx * (j + 1) }
    }

    /// Runs `task(first row, x faces, y faces)` on strips of `rows` rows of vertices. A row's x
    /// faces begin with the boundary face; its y faces lead to the next row.
    pub fn map_strips<R: Send>(
        &self,
        par: &Par,
        rows: usize,
        faces: &mut [f64],
        task: impl Fn(usize, &mut [f64], &mut [f64]) -> R + Sync,
    ) -> Vec<R> {
        let [mx, my] = self.vertices.size;
        let (x_faces, y_faces) = faces.split_at_mut((mx + 1) * my);
        let strips = x_faces.chunks_mut(rows * (mx + 1)).zip(y_faces[mx..].chunks_mut(rows * mx));
        par.map((0..).step_by(rows).zip(strips), |(first, (x, y))| task(first, x, y))
    }

    /// Sets the weights from the conductances.
    pub fn lump(&mut self, par: &Par) {
        let mut weight = std::mem::take(&mut self.weight);
        let ([mx, my], cells) = (self.vertices.size, self.conductance.cells);
        self.map_strips(par, self.rows_in_piece(), &mut weight, |first, x, y| {
            x.fill(0.0);
            y.fill(0.0);
            for (j, (x, y)) in (first..).zip(x.chunks_mut(mx + 1).zip(y.chunks_mut(mx))) {
                for row in j.saturating_sub(1)..(my - 1).min(j + 1) {
                    let beside = &self.conductance.values[cells.row_of(cells, row)];
                    x[1..]
                        .iter_mut()
                        .zip(beside)
                        .for_each(|(weight, cell)| *weight += 0.5 * cell[0]);
                    for shift in 0..2 * usize::from(row == j) {
                        y[shift..]
                            .iter_mut()
                            .zip(beside)
                            .for_each(|(weight, cell)| *weight += 0.5 * cell[1]);
                    }
                }
            }
        });
        self.weight = weight;
    }

    /// The pressure drop, with its head, from a vertex to the next along an axis.
    #[inline(always)]
    pub fn drop(&self, pressure: &[f64], axis: usize, vertex: [usize; 2]) -> f64 {
        let from = self.vertices.index(vertex);
        let to = from + if axis == 0 { 1 } else { self.vertices.size[0] };
        pressure[from] - pressure[to] + self.head.get(self.face(axis, vertex)).unwrap_or(&0.0)
    }

    /// The drops along an axis from one row of vertices.
    #[inline(always)]
    fn drops(&self, pressure: &[f64], with_head: bool, axis: usize, j: usize, drops: &mut [f64]) {
        let (mx, count) = (self.vertices.size[0], drops.len());
        let (from, to) =
            (&pressure[mx * j..][..count], &pressure[mx * j + [1, mx][axis]..][..count]);
        (0..count).for_each(|i| drops[i] = from[i] - to[i]);
        if with_head && !self.head.is_empty() {
            drops
                .iter_mut()
                .zip(&self.head[self.face(axis, [0, j])..])
                .for_each(|(drop, head)| *drop += head);
        }
    }

    /// Sets the flux of a pressure on every inner face, and returns its squared norm.
    pub fn flow(&self, par: &Par, pressure: &[f64], with_head: bool, flux: &mut [f64]) -> f64 {
        let ([mx, my], cells) = (self.vertices.size, self.conductance.cells);
        let nx = mx - 1;
        let energies = self.map_strips(par, self.rows_in_piece(), flux, |first, x, y| {
            let (mut near, mut far, mut energy) = (vec![0.0; mx], vec![0.0; mx], 0.0);
            x.fill(0.0);
            y.fill(0.0);
            vectorised!(
                for (j, (x, y)) in (first..).zip(x.chunks_mut(mx + 1).zip(y.chunks_mut(mx))) {
                    let x = &mut x[1..][..nx];
                    self.drops(pressure, with_head, 0, j, &mut near[..nx]);
                    for row in j.saturating_sub(1)..(my - 1).min(j + 1) {
                        self.drops(pressure, with_head, 0, 2 * row + 1 - j, &mut far[..nx]);
                        self.add_halves(cells.row_of(cells, row).start, 0, &near, &far, x);
                    }
                    energy += crate::linalg::simd::dot(x, &near[..nx]);
                    if j + 1 < my {
                        self.drops(pressure, with_head, 1, j, &mut near);
                        self.add_halves(nx * j, 1, &near, &near[1..], &mut y[..nx]);
                        self.add_halves(nx * j, 1, &near[1..], &near, &mut y[1..]);
                        energy += crate::linalg::simd::dot(y, &near);
                    }
                }
            );
            energy
        });
        energies.iter().sum()
    }

    #[inline(always)]
    fn add_halves(
        &self,
        first_cell: usize,
        axis: usize,
        near: &[f64],
        far: &[f64],
        flux: &mut [f64],
    ) {
        let cells = self.conductance.values[first_cell..].iter();
        for ((flux, cell), (&near, &far)) in flux.iter_mut().zip(cells).zip(near.iter().zip(far)) {
            *flux += half_flux(cell[axis], near, far);
        }
    }

    /// What leaves a vertex through the inner faces.
    pub fn outflow_at(&self, flux: &[f64], vertex: [usize; 2]) -> f64 {
        let (east, north) = (self.face(0, vertex), self.face(1, vertex));
        (flux[east] - flux[east - 1]) + (flux[north] - flux[north - self.vertices.size[0]])
    }

    /// The sum of the weights of a vertex's faces.
    pub fn weight_at(&self, vertex: [usize; 2]) -> f64 {
        let (east, north, weight) = (self.face(0, vertex), self.face(1, vertex), &self.weight);
        (weight[east] + weight[east - 1]) + (weight[north] + weight[north - self.vertices.size[0]])
    }

    /// For one row of cells, the squared distance of `flux` from the flux of
    /// the pressure, `plain`. The difference on a face is shared between its halves by their conductances.
    #[inline(always)]
    pub fn measure_row(&self, [flux, plain]: [&[f64]; 2], j: usize, scratch: &mut [Vec<f64>; 3]) {
        let nx = self.vertices.size[0] - 1;
        let ([near, far, errors], cells) = (scratch, &self.conductance.values[nx * j..][..nx]);
        let extra = |axis: usize, j: usize, extra: &mut [f64]| {
            let faces = self.face(axis, [0, j])..self.face(axis, [0, j]) + extra.len();
            let (flux, plain, weight) =
                (&flux[faces.clone()], &plain[faces.clone()], &self.weight[faces]);
            (0..extra.len()).for_each(|i| {
                extra[i] = if weight[i] > 0.0 { (flux[i] - plain[i]) / weight[i] } else { 0.0 }
            });
        };
        errors.fill(0.0);
        let mut add = |axis: usize, a: &[f64], b: &[f64]| {
            for ((error, cell), (a, b)) in errors.iter_mut().zip(cells).zip(a.iter().zip(b)) {
                *error += cell[axis] * (a * a - a * b + b * b);
            }
        };
        extra(0, j, &mut near[..nx]);
        extra(0, j + 1, &mut far[..nx]);
        add(0, near, far);
        extra(1, j, near);
        add(1, near, &near[1..]);
    }
}
