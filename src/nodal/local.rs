//! The bilinear flow problem on a rectangle, with given pressures around its free vertices.

use super::bilinear::{Conductance, Rect, outflows};
use crate::linalg::envelope::{Envelope, Factor};
use crate::linalg::simd::{Lanes, Quad, vectorised};

pub struct LocalProblem<'a> {
    conductance: &'a Conductance,
    rect: Rect,
    free: Rect,
    factor: Factor,
}

impl<'a> LocalProblem<'a> {
    /// Factors the problem of the cells in `rect` on the vertices in `free`. `ground` gives each
    /// the weight that joins it to a pressure of 0, which is infinite if it is held there.
    pub fn new(
        conductance: &'a Conductance,
        rect: Rect,
        free: Rect,
        ground: impl Fn([usize; 2]) -> f64,
    ) -> Self {
        let mut matrix =
            Envelope::new((0..free.len()).map(|row| row.saturating_sub(free.size[0] + 1)));
        let mut rows = vec![None; rect.len()];
        for (row, vertex) in
            free.points().enumerate().filter(|&(_, vertex)| ground(vertex).is_finite())
        {
            matrix.add(row, row, ground(vertex));
            rows[rect.index(vertex)] = Some(row);
        }
        let identity = [0, 1, 2, 3].map(|k| Quad([0, 1, 2, 3].map(|l| f64::from(k == l))));
        for cell in rect.cells().points() {
            let stiffness = outflows(conductance.at(cell), identity);
            let corners = rect.corners(cell).map(|corner| rows[corner]);
            for (k, row) in corners.into_iter().enumerate() {
                for (l, column) in corners[..=k].iter().enumerate() {
                    if let (Some(row), Some(column)) = (row, column) {
                        matrix.add(row, *column, stiffness[k][l]);
                    }
                }
            }
        }
        Self { conductance, rect, free, factor: matrix.factor() }
    }

    /// An upper bound on the memory of a problem on a rectangle of this size.
    pub fn bytes([width, height]: [usize; 2]) -> usize {
        width * height * (8 * width + 512)
    }

    /// Replaces sources on the free vertices by the pressures that they cause.
    pub fn solve(&self, values: &mut [Lanes]) {
        self.factor.solve(values);
    }

    /// What each vertex of the rectangle sends into its cells.
    pub fn outflows(&self, pressure: &[Lanes]) -> Vec<Lanes> {
        let mut sent = vec![Lanes::ZERO; pressure.len()];
        vectorised!(self.conductance.add_outflows(self.rect, pressure, &mut sent));
        sent
    }

    /// Changes the pressures on the free vertices so that none of them has a net outflow.
    pub fn make_harmonic(&self, pressure: &mut [Lanes]) {
        let sent = self.outflows(pressure);
        let rows = || self.free.along(1).map(|j| self.rect.row_of(self.free, j));
        let mut change = Vec::with_capacity(self.factor.len());
        rows().for_each(|row| change.extend_from_slice(&sent[row]));
        self.solve(&mut change);
        rows().flatten().zip(change).for_each(|(vertex, change)| pressure[vertex] -= change);
    }
}
