//! Flow problems with two-point weights on a rectangle of vertices, eight side by side.
//!
//! The elimination never subtracts (Grassmann, Taksar and Heyman): a pivot is the sum of what its
//! vertex is still joined to. It is accurate at any contrast, and exactly zero at the last vertex of
//! a closed part, whose pressure is then 0. So problems with no pressure condition need no care.

use super::simd::{Lanes, vectorised};

/// The weights at one vertex, and its source or, once solved, its pressure.
#[derive(Clone, Copy, Default)]
pub struct Vertex {
    pub east: Lanes,
    pub north: Lanes,
    /// The weight that joins it to a pressure of 0.
    pub ground: Lanes,
    pub value: Lanes,
}

pub struct Laplacian {
    width: usize,
    /// By rows. Vertices that a problem does not use are left at zero.
    pub vertices: Vec<Vertex>,
    /// For each vertex, its weights to the next `width` vertices when it is eliminated.
    band: Vec<Lanes>,
    reciprocals: Vec<Lanes>,
}

impl Laplacian {
    pub fn new([width, height]: [usize; 2]) -> Self {
        let size = width * height;
        Self {
            width,
            vertices: vec![Vertex::default(); size],
            band: vec![Lanes::ZERO; size * width],
            reciprocals: vec![Lanes::ZERO; size],
        }
    }

    pub fn bytes([width, height]: [usize; 2]) -> usize {
        size_of::<Lanes>() * width * height * (width + 5)
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// Replaces the sources by the pressures. The weights are used up.
    pub fn solve(&mut self) {
        vectorised!({
            self.eliminate();
            self.substitute();
        })
    }

    #[inline(always)]
    fn eliminate(&mut self) {
        let width = self.width;
        for index in 0..self.vertices.len() {
            let (done, rest) = self.band.split_at_mut(index * width);
            let row = &mut rest[..width];
            let Vertex { east, north, mut ground, mut value } = self.vertices[index];
            row.fill(Lanes::ZERO);
            row[0] = east;
            row[width - 1] += north;
            for back in 1..=width.min(index) {
                let earlier = index - back;
                let weights = &done[earlier * width..][..width];
                let share = weights[back - 1] * self.reciprocals[earlier];
                ground += share * self.vertices[earlier].ground;
                value += share * self.vertices[earlier].value;
                for (weight, &passed) in row.iter_mut().zip(&weights[back..]) {
                    *weight += share * passed;
                }
            }
            let pivot = row.iter().fold(ground, |sum, &weight| sum + weight);
            let reciprocal =
                |pivot: f64| if pivot >= f64::MIN_POSITIVE { 1.0 / pivot } else { 0.0 };
            self.reciprocals[index] = Lanes(pivot.0.map(reciprocal));
            (self.vertices[index].ground, self.vertices[index].value) = (ground, value);
        }
    }

    #[inline(always)]
    fn substitute(&mut self) {
        for (index, weights) in self.band.chunks_exact(self.width).enumerate().rev() {
            let later = weights.iter().zip(&self.vertices[index + 1..]).rev();
            let own = self.vertices[index].value;
            let sum = later.fold(own, |sum, (&weight, vertex)| sum + weight * vertex.value);
            self.vertices[index].value = sum * self.reciprocals[index];
        }
    }
}
