//! The bilinear flow problem on a rectangle, with given pressures around its free vertices.

use super::band::{Band, BandFactor};
use super::bilinear::{Conductance, Rect, stiffness};
use crate::error::Result;
use crate::linalg::graph::DisjointSets;
use crate::runtime::memory;
use crate::runtime::simd::Lanes;

pub struct LocalProblem(BandFactor);

impl LocalProblem {
    /// Factors the problem of the cells in `rect` on the vertices in `free`. `robin` gives each
    /// the weight that joins it to a pressure of 0, which is infinite if it is held there.
    pub fn new(
        conductance: &Conductance,
        rect: Rect,
        free: Rect,
        robin: impl Fn([usize; 2]) -> f64,
    ) -> Result<Self> {
        let mut matrix = Band::new(free.len(), free.size[0] + 1)?;
        let mut rows = memory::filled(None, rect.len())?;
        for j in free.along(1) {
            for vertex in free.along(0).map(|i| [i, j]) {
                let (row, weight) = (free.index(vertex), robin(vertex));
                if weight.is_finite() {
                    matrix.add(row, row, weight);
                    rows[rect.index(vertex)] = Some(row);
                }
            }
        }
        for j in rect.cells().along(1) {
            for cell in rect.cells().along(0).map(|i| [i, j]) {
                let (entries, corners) = (stiffness(conductance.at(cell)), rect.corners(cell));
                for k in 0..4 {
                    let Some(row) = rows[corners[k]] else { continue };
                    for l in k..4 {
                        if let Some(column) = rows[corners[l]] {
                            matrix.add(row, column, entries[k][l]);
                        }
                    }
                }
            }
        }
        matrix.factor().map(Self)
    }

    /// The problem with no flow through the rim. Each part that holds no fixed vertex is held at 0
    /// in its best rock, which takes up whatever its sources leave over.
    pub fn closed(
        conductance: &Conductance,
        rect: Rect,
        is_fixed: impl Fn([usize; 2]) -> bool,
    ) -> Result<Self> {
        let mut parts = DisjointSets::new(rect.len())?;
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
        Self::new(conductance, rect, rect, |vertex| {
            let index = rect.index(vertex);
            if held[labels[index] as usize] == index { f64::INFINITY } else { strength(vertex) }
        })
    }

    /// Replaces sources on the free vertices by the pressures that they cause.
    pub fn solve(&self, values: &mut [Lanes]) {
        self.0.solve(values);
    }

    /// The same for one set of sources.
    pub fn solve_one(&self, values: &mut [f64]) -> Result<()> {
        let mut lanes = memory::collect(values.iter().map(|&value| Lanes::splat(value)))?;
        self.solve(&mut lanes);
        values.iter_mut().zip(lanes).for_each(|(value, lanes)| *value = lanes[0]);
        Ok(())
    }
}
