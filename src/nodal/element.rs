//! The paper's element step: fluxes between the coarse control volumes.
//!
//! In each coarse element, a combination of the four partition-of-unity functions is found whose
//! flux takes out of each quadrant `q` what the Galerkin equation of its node asks for:
//! `a(p, chi_q) - (f, chi_q) + (f, 1_q)`. Summed around a node, that balances its control volume.

use super::bilinear::{Rect, half_flux};
use super::coarse_grid::CoarseGrid;
use super::dual::DualFaces;
use crate::linalg::parallel::Par;
use crate::linalg::simd::Quad;
use nalgebra::{Matrix4, Vector4};

pub struct ElementStep<'a, U> {
    pub grid: &'a CoarseGrid,
    pub faces: &'a DualFaces,
    pub pressure: &'a [f64],
    /// `unity(element, vertex)` gives the functions of the element's four corners.
    pub unity: U,
    /// The paper replaces the flux between quadrants, so its error does not fall with the
    /// pressure's. To reach a tolerance, the same step is added to that flux for the residual alone.
    pub replaces: bool,
}

/// Half a face: it leads along `axis` from `near`, in the cell whose parallel edge starts at `far`.
#[derive(Clone, Copy)]
struct Half {
    axis: usize,
    near: [usize; 2],
    far: [usize; 2],
}

impl<U: Fn([usize; 2], [usize; 2]) -> Quad + Sync> ElementStep<'_, U> {
    /// Changes the fluxes between control volumes, and the residuals beside them.
    pub fn apply(&self, par: &Par, flux: &mut [f64], residual: &mut [f64]) {
        let elements = self.grid.elements();
        let rows = par.map(elements.along(1), |j| {
            elements.along(0).map(|i| self.weights([i, j], flux, residual)).collect::<Vec<Quad>>()
        });
        for (element, &weights) in elements.points().zip(rows.iter().flatten()) {
            for half in self.between_quadrants(element) {
                let old = if self.replaces { self.pressure_flux(half) } else { 0.0 };
                let change = (self.unity_flux(element, half) * weights).sum() - old;
                flux[self.faces.face(half.axis, half.near)] += change;
                residual[self.faces.vertices.index(half.near)] -= change;
                residual[self.faces.vertices.index(next(half.axis, half.near))] += change;
            }
        }
    }

    /// The combination of an element's four functions.
    fn weights(&self, element: [usize; 2], flux: &[f64], residual: &[f64]) -> Quad {
        let rect = self.grid.element(element);
        let mut wanted = Quad::ZERO;
        for vertex in rect.points() {
            let outflow = if self.replaces { self.faces.outflow_at(flux, vertex) } else { 0.0 };
            let source =
                (residual[self.faces.vertices.index(vertex)] + outflow) * self.share(rect, vertex);
            wanted -= (self.unity)(element, vertex) * source;
            wanted[self.quadrant(element, vertex)] += source;
        }
        for half in halves(rect.cells()).filter(|_| self.replaces) {
            wanted += self.unity_drop(element, half.axis, half.near) * self.pressure_flux(half);
        }
        let mut outflows = [Quad::ZERO; 4];
        for half in self.between_quadrants(element) {
            outflows[self.quadrant(element, half.near)] += self.unity_flux(element, half);
            outflows[self.quadrant(element, next(half.axis, half.near))] -=
                self.unity_flux(element, half);
        }
        // Constants make the system singular, and dead cells can make it more so.
        let matrix = Matrix4::from_fn(|quadrant, function| outflows[quadrant][function]);
        let scale = matrix.amax();
        let parts = scale
            .is_normal()
            .then(|| (matrix / scale).try_svd(true, true, f64::EPSILON, 100))
            .flatten();
        let weights =
            parts.and_then(|parts| parts.solve(&(Vector4::from(wanted.0) / scale), 1e-13).ok());
        weights.map_or(Quad::ZERO, |weights| Quad(weights.into()))
    }

    /// The part of a vertex's volume that is counted to an element.
    fn share(&self, element: Rect, vertex: [usize; 2]) -> f64 {
        let is_inside =
            |rect: Rect, axis: usize| rect.interior().along(axis).contains(&vertex[axis]);
        let is_shared =
            |axis: usize| !is_inside(element, axis) && is_inside(self.faces.vertices, axis);
        (0..2).map(|axis| if is_shared(axis) { 0.5 } else { 1.0 }).product()
    }

    /// The last vertex of an element's first quadrant.
    fn middle(&self, element: [usize; 2]) -> [usize; 2] {
        let volume = self.grid.control_volume(element);
        [0, 1].map(|axis| volume.along(axis).end - 1)
    }

    fn quadrant(&self, element: [usize; 2], vertex: [usize; 2]) -> usize {
        let middle = self.middle(element);
        usize::from(vertex[0] > middle[0]) + 2 * usize::from(vertex[1] > middle[1])
    }

    fn between_quadrants(&self, element: [usize; 2]) -> impl Iterator<Item = Half> {
        let (cells, middle) = (self.grid.element(element).cells(), self.middle(element));
        (0..2).flat_map(move |axis| {
            let mut line = cells;
            (line.low[axis], line.size[axis]) = (middle[axis], 1);
            halves(line).filter(move |half| half.axis == axis)
        })
    }

    fn conductance(&self, half: Half) -> f64 {
        self.faces.conductance.at(half.near.min(half.far))[half.axis]
    }

    fn pressure_flux(&self, half: Half) -> f64 {
        let drop = |vertex| self.faces.drop(self.pressure, half.axis, vertex);
        half_flux(self.conductance(half), drop(half.near), drop(half.far))
    }

    fn unity_drop(&self, element: [usize; 2], axis: usize, vertex: [usize; 2]) -> Quad {
        (self.unity)(element, vertex) - (self.unity)(element, next(axis, vertex))
    }

    fn unity_flux(&self, element: [usize; 2], half: Half) -> Quad {
        let drop = |vertex| self.unity_drop(element, half.axis, vertex);
        half_flux(self.conductance(half), drop(half.near), drop(half.far))
    }
}

fn next(axis: usize, mut vertex: [usize; 2]) -> [usize; 2] {
    vertex[axis] += 1;
    vertex
}

/// The four half faces of each cell.
fn halves(cells: Rect) -> impl Iterator<Item = Half> {
    cells.points().flat_map(|cell| {
        [0, 1].into_iter().flat_map(move |axis| {
            let other = next(1 - axis, cell);
            [Half { axis, near: cell, far: other }, Half { axis, near: other, far: cell }]
        })
    })
}
