//! Flow problems with two-point weights on a rectangle of vertices, eight side by side.
//!
//! The elimination never subtracts (Grassmann, Taksar and Heyman): a pivot is the sum of what its
//! vertex is still joined to. It is accurate at any contrast, and exactly zero at the last vertex of
//! a closed part, whose pressure is then 0. So problems with no pressure condition need no care.
//!
//! For the same reason single precision serves for the weights: rounding only moves each a little.
//! Sources and pressures are double, with pivots summed again, so that no mass leaks.

use crate::linalg::simd::{Lanes, Singles, vectorised};

/// The weights of a row that are summed at once.
const GROUP: usize = 4;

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
    /// For each vertex, its weights to the next `width` vertices when it is eliminated, and then
    /// zeros. Like the pivots, it begins with `width` vertices that are joined to nothing.
    band: Vec<Singles>,
    pivots: Vec<Pivot>,
    /// The part of each earlier vertex's weights that passes to the one at hand.
    shares: Vec<Singles>,
}

#[derive(Clone, Copy, Default)]
struct Pivot {
    reciprocal: Singles,
    ground: Singles,
}

impl Laplacian {
    pub fn new([width, height]: [usize; 2]) -> Self {
        let rows = width * (height + 1);
        Self {
            width,
            vertices: vec![Vertex::default(); width * height],
            band: vec![Singles::ZERO; rows * (width + GROUP)],
            pivots: vec![Pivot::default(); rows],
            shares: vec![Singles::ZERO; width],
        }
    }

    pub fn bytes([width, height]: [usize; 2]) -> usize {
        size_of::<Singles>() * width * (height + 1) * (width + GROUP + 11)
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// Replaces the sources by the pressures. The weights are used up.
    pub fn solve(&mut self) {
        vectorised!({
            // A weight to the ground may dwarf the others, which must still fit single precision.
            let mut largest = Lanes::ZERO;
            for vertex in &self.vertices {
                largest = largest.max(vertex.east.max(vertex.north).max(vertex.ground * 1e-25));
            }
            let (scale, count) = (largest.reciprocal(), self.vertices.len());
            for index in 0..count {
                self.eliminate(index, scale);
            }
            for index in 0..count {
                self.pass_source(index, scale);
            }
            for index in (0..count).rev() {
                self.find_pressure(index);
            }
        })
    }

    #[inline(always)]
    fn eliminate(&mut self, index: usize, scale: Lanes) {
        let (width, stride, vertex) = (self.width, self.width + GROUP, &self.vertices[index]);
        let (done, row) = self.band[index * stride..].split_at_mut(width * stride);
        // Each piece starts at an earlier vertex's weight to this one, the farthest vertex first.
        let earlier = || done[width - 1..].chunks(stride - 1);
        let mut ground = Singles::from(vertex.ground * scale);
        for ((share, pivot), weights) in
            self.shares.iter_mut().zip(&self.pivots[index..]).zip(earlier())
        {
            *share = weights[0] * pivot.reciprocal;
            ground += *share * pivot.ground;
        }
        let (east, north) = (Singles::from(vertex.east * scale), (vertex.north * scale).into());
        let mut pivot = ground + east + north;
        for first in (0..width).step_by(GROUP) {
            let mut sums = [Singles::ZERO; GROUP];
            let mut place = (first + 1) * (stride - 1) + width + first;
            for &share in &self.shares[first + 1..] {
                let passed = &done[place..place + GROUP];
                for k in 0..GROUP {
                    sums[k] += share * passed[k];
                }
                place += stride - 1;
            }
            row[first..first + GROUP].copy_from_slice(&sums);
            pivot += (sums[0] + sums[1]) + (sums[2] + sums[3]);
        }
        row[0] += east;
        row[width - 1] += north;
        self.pivots[index + width] = Pivot { reciprocal: pivot.reciprocal(), ground };
    }

    /// Hands a vertex's source to the later ones, and keeps its pivot's reciprocal as `ground`.
    #[inline(always)]
    fn pass_source(&mut self, index: usize, scale: Lanes) {
        let weights = &self.band[(index + self.width) * (self.width + GROUP)..][..self.width];
        let mut pivot = Lanes::from(self.pivots[index + self.width].ground);
        for &weight in weights {
            pivot += weight.into();
        }
        let (own, later) = self.vertices[index..].split_first_mut().expect("it is a vertex");
        own.ground = pivot.reciprocal();
        let rise = own.value * own.ground;
        own.value = rise * scale;
        for (vertex, &weight) in later.iter_mut().zip(weights) {
            vertex.value += rise * Lanes::from(weight);
        }
    }

    #[inline(always)]
    fn find_pressure(&mut self, index: usize) {
        let weights = &self.band[(index + self.width) * (self.width + GROUP)..][..self.width];
        let (own, later) = self.vertices[index..].split_first_mut().expect("it is a vertex");
        let mut sum = Lanes::ZERO;
        for (vertex, &weight) in later.iter().zip(weights).rev() {
            sum += vertex.value * Lanes::from(weight);
        }
        own.value += sum * own.ground;
    }
}
