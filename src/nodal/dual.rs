//! The faces of the nodal scheme: one between each two neighbouring vertices, in two halves.

use super::bilinear::{Conductance, Rect, half_flux};
use crate::flux::Norms;
use crate::runtime::parallel::{Par, ranges};
use crate::runtime::simd::{dot, vectorised};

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
    /// The rows of vertices in one chunk of parallel work.
    pub fn rows_in_chunk(&self) -> usize {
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

    /// The rows of cells below and above a row of vertices, with `none` in place of a missing one.
    #[inline(always)]
    fn beside<'a>(&'a self, j: usize, none: &'a [[f64; 2]]) -> [&'a [[f64; 2]]; 2] {
        let row = |j| self.conductance.values.chunks_exact(none.len()).nth(j).unwrap_or(none);
        [row(j.wrapping_sub(1)), row(j)]
    }

    /// Sets the weights from the conductances.
    pub fn lump(&mut self, par: &Par) {
        let (mut weight, mx) = (std::mem::take(&mut self.weight), self.vertices.size[0]);
        let (nx, none) = (mx - 1, vec![[0.0; 2]; mx - 1]);
        self.map_strips(par, self.rows_in_chunk(), &mut weight, |first, x, y| {
            vectorised!(
                for (j, (x, y)) in (first..).zip(x.chunks_mut(mx + 1).zip(y.chunks_mut(mx))) {
                    let [below, above] = self.beside(j, &none);
                    for (weight, (below, above)) in x[1..].iter_mut().zip(below.iter().zip(above)) {
                        *weight = 0.5 * below[0] + 0.5 * above[0];
                    }
                    for (weight, (west, east)) in
                        y[1..].iter_mut().zip(above.iter().zip(&above[1..]))
                    {
                        *weight = 0.5 * west[1] + 0.5 * east[1];
                    }
                    (y[0], y[nx]) = (0.5 * above[0][1], 0.5 * above[nx - 1][1]);
                }
            )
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

    /// Sets the flux of a pressure on the inner faces alone, and returns its norms.
    pub fn flow(&self, par: &Par, pressure: &[f64], with_head: bool, flux: &mut [f64]) -> Norms {
        let [mx, my] = self.vertices.size;
        let (nx, none) = (mx - 1, vec![[0.0; 2]; mx - 1]);
        let norms = self.map_strips(par, self.rows_in_chunk(), flux, |first, x, y| {
            // The drops along x in the row at hand and the two beside it, and those along y.
            let [mut south, mut near, mut north, mut up] = [(); 4].map(|()| vec![0.0; mx]);
            let mut norms = Norms::default();
            let around = mx * first.saturating_sub(1)..mx * my.min(first + y.len() / mx + 1);
            // A solve with no tolerance starts from no pressure.
            if (!with_head || self.head.is_empty()) && pressure[around].chunks(mx).all(is_zero) {
                x.fill(0.0);
                y.fill(0.0);
                return norms;
            }
            vectorised!({
                self.drops(pressure, with_head, 0, first.saturating_sub(1), &mut near[..nx]);
                self.drops(pressure, with_head, 0, first, &mut north[..nx]);
                for (j, (x, y)) in (first..).zip(x.chunks_mut(mx + 1).zip(y.chunks_mut(mx))) {
                    let [below, above] = self.beside(j, &none);
                    std::mem::swap(&mut south, &mut near);
                    std::mem::swap(&mut near, &mut north);
                    if j + 1 < my {
                        self.drops(pressure, with_head, 0, j + 1, &mut north[..nx]);
                        self.drops(pressure, with_head, 1, j, &mut up);
                        y[0] = half_flux(above[0][1], up[0], up[1]);
                        y[nx] = half_flux(above[nx - 1][1], up[nx], up[nx - 1]);
                        set_fluxes::<1>(
                            &mut y[1..nx],
                            [above, &above[1..]],
                            &up[1..],
                            [&up, &up[2..]],
                        );
                        norms.energy += dot(y, &up);
                        norms.squares += dot(y, y);
                    }
                    set_fluxes::<0>(&mut x[1..mx], [below, above], &near, [&south, &north]);
                    norms.energy += dot(&x[1..mx], &near[..nx]);
                    norms.squares += dot(x, x);
                }
            });
            norms
        });
        Norms::total(norms)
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

    /// Sets the squared distance between two fluxes on each block of cells. The difference on a face
    /// is shared between its halves by their conductances.
    pub fn measure(&self, par: &Par, block: [usize; 2], fluxes: [&[f64]; 2], errors: &mut [f64]) {
        let [nx, ny] = self.conductance.cells.size;
        let strips = ranges(ny, block[1]).zip(errors.chunks_mut(nx.div_ceil(block[0])));
        par.for_each(strips, |(rows, errors)| {
            let [mut south, mut north, mut sides, mut sums] = [(); 4].map(|()| vec![0.0; nx + 1]);
            vectorised!({
                self.extra_drops(fluxes, self.face(0, [0, rows.start]), &mut north);
                for j in rows {
                    std::mem::swap(&mut south, &mut north);
                    self.extra_drops(fluxes, self.face(0, [0, j + 1]), &mut north);
                    self.extra_drops(fluxes, self.face(1, [0, j]), &mut sides);
                    let cells = &self.conductance.values[nx * j..][..nx];
                    let (south, north, sides, sums) =
                        (&south[..nx], &north[..nx], &sides[..=nx], &mut sums[..nx]);
                    let form = |a: f64, b: f64| a * a - a * b + b * b;
                    for i in 0..nx {
                        sums[i] += cells[i][0] * form(south[i], north[i])
                            + cells[i][1] * form(sides[i], sides[i + 1]);
                    }
                }
            });
            errors
                .iter_mut()
                .zip(sums.chunks(block[0]))
                .for_each(|(error, sums)| *error = sums.iter().sum());
        });
    }

    /// The difference of two fluxes over the weight, from a face on.
    #[inline(always)]
    fn extra_drops(&self, [flux, plain]: [&[f64]; 2], first: usize, drops: &mut [f64]) {
        let faces = first..first + drops.len();
        let (flux, plain, weight) =
            (&flux[faces.clone()], &plain[faces.clone()], &self.weight[faces]);
        for (i, drop) in drops.iter_mut().enumerate() {
            let extra = (flux[i] - plain[i]) / weight[i];
            *drop = if weight[i] > 0.0 { extra } else { 0.0 };
        }
    }
}

fn is_zero(values: &[f64]) -> bool {
    values.iter().fold(0, |bits, value| bits | value.to_bits()) == 0
}

/// Each face has a cell on either side, and `far` holds the drops along those cells' other edges.
#[inline(always)]
fn set_fluxes<const AXIS: usize>(
    flux: &mut [f64],
    cells: [&[[f64; 2]]; 2],
    near: &[f64],
    far: [&[f64]; 2],
) {
    let count = flux.len();
    let (cells, far) =
        ([&cells[0][..count], &cells[1][..count]], [&far[0][..count], &far[1][..count]]);
    for (i, (flux, &near)) in flux.iter_mut().zip(&near[..count]).enumerate() {
        *flux = half_flux(cells[0][i][AXIS], near, far[0][i])
            + half_flux(cells[1][i][AXIS], near, far[1][i]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_fluxes_and_distances_are_the_sums_over_the_cells() {
        let (mut rng, par) = (fastrand::Rng::with_seed(6), Par::serial());
        for [nx, ny] in [[1, 1], [1, 6], [7, 1], [600, 11]] {
            let (vertices, count) =
                (Rect::spanning([0, 0], [nx, ny]), (nx + 2) * (ny + 1) + (nx + 1) * (ny + 2));
            let mut noise = |count| (0..count).map(|_| rng.f64()).collect::<Vec<_>>();
            let (cells, values) = (vertices.cells(), noise(2 * nx * ny).as_chunks().0.to_vec());
            let (conductance, pressure) = (Conductance { cells, values }, noise(vertices.len()));
            let mut faces =
                DualFaces { vertices, conductance, weight: vec![0.0; count], head: noise(count) };
            let (mut flux, other, mut errors) =
                (vec![0.0; count], noise(count), vec![0.0; nx.div_ceil(3) * ny.div_ceil(2)]);
            faces.lump(&par);
            let mut energy = faces.flow(&par, &pressure, true, &mut flux).energy;
            faces.measure(&par, [3, 2], [&flux, &other], &mut errors);

            let (mut weight, mut left) = (faces.weight.clone(), flux.clone());
            for (cell @ [i, j], axis) in cells.points().flat_map(|cell| [(cell, 0), (cell, 1)]) {
                let (conductance, starts) =
                    (faces.conductance.at(cell)[axis], [cell, [i + axis, j + 1 - axis]]);
                let edges = starts.map(|start| faces.face(axis, start));
                let drops = starts.map(|start| faces.drop(&pressure, axis, start));
                for k in 0..2 {
                    weight[edges[k]] -= conductance / 2.0;
                    left[edges[k]] -= conductance * (2.0 * drops[k] + drops[1 - k]) / 6.0;
                    energy -= conductance * (2.0 * drops[k] + drops[1 - k]) / 6.0 * drops[k];
                }
                let [a, b] = edges.map(|face| (flux[face] - other[face]) / faces.weight[face]);
                errors[i / 3 + nx.div_ceil(3) * (j / 2)] -= conductance * (a * a - a * b + b * b);
            }
            let all = [weight, left, errors, vec![energy]].concat();
            assert!(all.iter().all(|left| left.abs() < 1e-9), "{nx} x {ny}");
        }
    }
}
