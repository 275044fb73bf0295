//! The bilinear flow problem on a rectangle, with given pressures around its free vertices.

use super::bilinear::{Conductance, Rect, outflows};
use crate::error::Result;
use crate::linalg::envelope::{Envelope, Factor};
use crate::linalg::graph::DisjointSets;
use crate::linalg::memory;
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

    /// The problem with no flow through the rim. Each part that holds no fixed vertex is held at 0
    /// in its best rock, which takes up whatever its sources leave over.
    pub fn closed(
        conductance: &'a Conductance,
        rect: Rect,
        is_fixed: impl Fn([usize; 2]) -> bool,
    ) -> Result<Self> {
        let mut parts = DisjointSets::new(rect.len());
        let strength = |vertex| if is_fixed(vertex) { f64::INFINITY } else { 0.0 };
        let mut strengths = memory::collect(rect.points().map(strength))?;
        for cell in rect.cells().points() {
            let ([tx, ty], [a, b, c, d]) = (conductance.at(cell), rect.corners(cell));
            for (weight, ends) in [(tx, [a, b]), (tx, [c, d]), (ty, [a, c]), (ty, [b, d])] {
                if weight > 0.0 {
                    parts.join(ends[0] as u32, ends[1] as u32);
                    ends.into_iter().for_each(|end| strengths[end] += weight);
                }
            }
        }
        let (labels, count) = parts.into_labels();
        let mut best = memory::filled(f64::MIN, count)?;
        let mut held = memory::filled(0, count)?;
        for (vertex, (&part, &strength)) in labels.iter().zip(&strengths).enumerate() {
            if strength > best[part as usize] {
                (best[part as usize], held[part as usize]) = (strength, vertex);
            }
        }
        Ok(Self::new(conductance, rect, rect, |vertex| {
            let index = rect.index(vertex);
            if held[labels[index] as usize] == index { f64::INFINITY } else { strength(vertex) }
        }))
    }

    /// An upper bound on the memory of a problem on a rectangle of this size.
    pub fn bytes([width, height]: [usize; 2]) -> usize {
        width * height * (8 * width + 512)
    }

    /// Replaces sources on the free vertices by the pressures that they cause.
    pub fn solve(&self, values: &mut [Lanes]) {
        self.factor.solve(values);
    }

    /// The same for one set of sources.
    pub fn solve_one(&self, values: &mut [f64]) -> Result<()> {
        let mut lanes = memory::collect(values.iter().map(|&value| Lanes::splat(value)))?;
        self.solve(&mut lanes);
        values.iter_mut().zip(lanes).for_each(|(value, lanes)| *value = lanes[0]);
        Ok(())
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
