//! Flow problems with two-point weights on a rectangle of vertices, eight side by side.
//!
//! The width is odd, so the vertices of odd number make a chessboard and no two are joined. They
//! are eliminated first, which leaves a band of the same width and half the length.
//!
//! The elimination never subtracts (Grassmann, Taksar and Heyman): a pivot is the sum of what its
//! vertex is still joined to. It is accurate at any contrast, and exactly zero at the last vertex of
//! a closed part, whose pressure is then 0. So problems with no pressure condition need no care.
//!
//! For the same reason single precision serves for the band: rounding only moves each weight a
//! little. Sources and pressures are double, and so are the sums of the pivots, so that no mass leaks.

use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::simd::{Lanes, Pack, vectorised};

/// The weights of a row that are summed at once.
const GROUP: usize = 4;

/// The weights at one vertex, and its source or, once solved, its pressure.
#[derive(Clone, Copy, Default)]
pub struct Vertex {
    pub east: Lanes,
    pub north: Lanes,
    /// The weight that joins it to a pressure of 0.
    pub robin: Lanes,
    pub value: Lanes,
}

pub struct Laplacian {
    width: usize,
    /// By rows, between two margins of `width + 1` vertices that are joined to nothing.
    vertices: Vec<Vertex>,
    /// For each even vertex, its weights to the next `width` of them when it is eliminated, and then
    /// zeros. Like the arrays below, it begins with `width` vertices that are joined to nothing.
    band: Vec<Pack<f32>>,
    pivots: Vec<Pivot>,
    /// The part of each earlier vertex's weights that passes to the one at hand.
    shares: Vec<Pack<f32>>,
    /// For each even vertex, its source over its pivot, and then its pressure.
    values: Vec<Lanes>,
}

#[derive(Clone, Copy, Default)]
struct Pivot {
    reciprocal: Pack<f32>,
    robin: Pack<f32>,
}

impl Laplacian {
    /// Has room for a rectangle of this size.
    pub fn new([width, height]: [usize; 2]) -> Result<Self> {
        let width = width.max(2) | 1;
        let rows = (width * height).div_ceil(2) + width;
        Ok(Self {
            width,
            vertices: memory::filled(Vertex::default(), width * (height + 2) + 2)?,
            band: memory::filled(Pack::<f32>::ZERO, rows * (width + GROUP))?,
            pivots: memory::filled(Pivot::default(), rows)?,
            shares: memory::filled(Pack::<f32>::ZERO, width)?,
            values: memory::filled(Lanes::ZERO, rows)?,
        })
    }

    /// Vertices that a problem does not use must be left at zero.
    #[inline(always)]
    pub fn row(&mut self, j: usize) -> &mut [Vertex] {
        &mut self.vertices[self.width * (j + 1) + 1..][..self.width]
    }

    /// Replaces the sources on the first `height` rows by the pressures. The weights are used up.
    pub fn solve(&mut self, height: usize) {
        let count = self.width * height;
        self.vertices[self.width + 1 + count..][..self.width + 1].fill(Vertex::default());
        let scale = self.eliminate_odd(count);
        self.eliminate_even(count.div_ceil(2), scale);
        self.find_pressures(count, scale);
    }

    /// The places of the odd vertices among the first `count`.
    #[inline(always)]
    fn odd(&self, count: usize) -> impl Iterator<Item = usize> + use<> {
        (self.width + 2..self.width + 1 + count).step_by(2)
    }

    /// The neighbours of a vertex, each with its weight.
    #[inline(always)]
    fn links(&self, at: usize) -> [(usize, Lanes); 4] {
        let (south, west, vertices) = (at - self.width, at - 1, &self.vertices);
        [
            (south, vertices[south].north),
            (west, vertices[west].east),
            (at + 1, vertices[at].east),
            (at + self.width, vertices[at].north),
        ]
    }

    /// Hands the sources and Robin terms of the odd vertices to the even ones, and leaves each its
    /// pivot's reciprocal as `robin`. Returns a scale that fits the weights into single precision.
    fn eliminate_odd(&mut self, count: usize) -> Lanes {
        vectorised!({
            let mut largest = Lanes::ZERO;
            for vertex in &self.vertices[self.width + 1..][..count] {
                // A weight to the Robin term may dwarf the others.
                largest = largest.max(vertex.east.max(vertex.north).max(vertex.robin * 1e-25));
            }
            for at in self.odd(count) {
                let (links, Vertex { robin, value, .. }) = (self.links(at), self.vertices[at]);
                let pivot = (links[0].1 + links[1].1) + (links[2].1 + links[3].1) + robin;
                let reciprocal = pivot.reciprocal();
                self.vertices[at].robin = reciprocal;
                for (other, weight) in links {
                    let (other, share) = (&mut self.vertices[other], weight * reciprocal);
                    other.robin += share * robin;
                    other.value += share * value;
                }
            }
            largest.reciprocal()
        })
    }

    fn eliminate_even(&mut self, count: usize, scale: Lanes) {
        vectorised!({
            for index in 0..count {
                self.eliminate(index, scale);
            }
        })
    }

    /// Leaves the vertex its pivot's reciprocal as `robin`.
    #[inline(always)]
    fn eliminate(&mut self, index: usize, scale: Lanes) {
        let (width, stride) = (self.width, self.width + GROUP);
        let around = &self.vertices[2 * index + width..][..width + 2];
        let (west, centre, east, north) = (&around[0], &around[1], &around[2], &around[width + 1]);
        let (by_west, by_east) = (west.east * west.robin, centre.east * east.robin);
        let by_north = centre.north * north.robin;
        // Through its odd neighbours it is joined to the east, north-west, north-east and north.
        let links = [
            (0, by_east * east.east),
            (width / 2 - 1, by_west * west.north + by_north * around[width].east),
            (width / 2, by_east * east.north + by_north * north.east),
            (width - 1, by_north * north.north),
        ];

        let (done, row) = self.band[index * stride..].split_at_mut(width * stride);
        let mut robin = (centre.robin * scale).convert::<f32>();
        // Each chunk starts at an earlier vertex's weight to this one, the farthest vertex first.
        let earlier = || done[width - 1..].chunks_exact(stride - 1);
        let (pivots, rises) = (&self.pivots[index..][..width], &self.values[index..][..width]);
        let (shares, mut source) = (&mut self.shares[..width], centre.value);
        for (k, weights) in (0..width).zip(earlier()) {
            shares[k] = weights[0] * pivots[k].reciprocal;
            robin += shares[k] * pivots[k].robin;
            source += rises[k] * weights[0].convert::<f64>();
        }
        for first in (0..width - 1).step_by(GROUP) {
            let mut sums = [Pack::<f32>::ZERO; GROUP];
            let chunks = done[width - 1 + (first + 1) * (stride - 1)..].chunks_exact(stride - 1);
            for (&share, chunk) in shares[first + 1..].iter().zip(chunks) {
                let passed = &chunk[first + 1..][..GROUP];
                for k in 0..GROUP {
                    sums[k] += share * passed[k];
                }
            }
            row[first..first + GROUP].copy_from_slice(&sums);
        }
        row[width - 1] = Pack::<f32>::ZERO;
        for (place, weight) in links {
            row[place] += (weight * scale).convert::<f32>();
        }
        let mut pivots = [robin.convert::<f64>() + row[0].convert(), Lanes::ZERO];
        for pair in row[1..width].as_chunks::<2>().0 {
            pivots = [pivots[0] + pair[0].convert(), pivots[1] + pair[1].convert()];
        }
        let pivot = pivots[0] + pivots[1];
        let reciprocal = pivot.reciprocal();
        self.pivots[index + width] =
            Pivot { reciprocal: pivot.convert::<f32>().reciprocal(), robin };
        self.values[index + width] = source * reciprocal;
        self.vertices[width + 1 + 2 * index].robin = reciprocal;
    }

    fn find_pressures(&mut self, count: usize, scale: Lanes) {
        let width = self.width;
        vectorised!({
            self.values[count.div_ceil(2) + width..].fill(Lanes::ZERO);
            for index in (0..count.div_ceil(2)).rev() {
                let weights = &self.band[(index + width) * (width + GROUP)..][..width];
                let (current, later) = self.values[index + width..].split_at_mut(1);
                let mut sum = Lanes::ZERO;
                for (&value, &weight) in later.iter().zip(weights).rev() {
                    sum += value * weight.convert::<f64>();
                }
                let vertex = &mut self.vertices[width + 1 + 2 * index];
                vertex.value = current[0] * scale + sum * vertex.robin;
                current[0] = vertex.value;
            }
            for at in self.odd(count) {
                let mut sum = self.vertices[at].value;
                for (other, weight) in self.links(at) {
                    sum += self.vertices[other].value * weight;
                }
                self.vertices[at].value = sum * self.vertices[at].robin;
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nodal::bilinear::Rect;

    #[test]
    fn its_pressures_send_out_the_sources_at_any_contrast_and_size() {
        let mut rng = fastrand::Rng::with_seed(1);
        for size in [[1, 5], [2, 2], [3, 4], [6, 1], [8, 7], [19, 23]] {
            let rect = Rect { low: [0, 0], size };
            let mut problem = Laplacian::new([size[0], size[1] + 2]).unwrap();
            // Lane k has a contrast of 10^k. The even lanes are closed, and the odd ones grounded.
            for ([i, j], lane) in rect.points().flat_map(|at| (0..8).map(move |lane| (at, lane))) {
                let mut weight =
                    |is_there| f64::from(is_there) * 10_f64.powf(lane as f64 * rng.f64());
                let vertex = &mut problem.row(j)[i];
                vertex.east[lane] = weight(i + 1 < size[0]);
                vertex.north[lane] = weight(j + 1 < size[1]);
                vertex.robin[lane] = weight(lane % 2 == 1 && (i + j) % 3 == 0);
                vertex.value[lane] = rect.index([i, j]) as f64 / (rect.len() - 1) as f64 - 0.5;
            }
            let given: Vec<Vertex> = rect.points().map(|[i, j]| problem.row(j)[i]).collect();
            problem.solve(size[1]);
            let solved: Vec<Lanes> = rect.points().map(|[i, j]| problem.row(j)[i].value).collect();
            let mut left: Vec<Lanes> = given.iter().map(|vertex| vertex.value).collect();
            for (from, vertex) in given.iter().enumerate() {
                left[from] -= vertex.robin * solved[from];
                for (to, weight) in [(from + 1, vertex.east), (from + size[0], vertex.north)] {
                    if to < rect.len() {
                        left[from] -= weight * (solved[from] - solved[to]);
                        left[to] += weight * (solved[from] - solved[to]);
                    }
                }
            }
            assert!(left.iter().flat_map(|left| left.0).all(|left| left.abs() < 1e-4), "{size:?}");
        }
    }
}
