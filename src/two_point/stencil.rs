//! The kernels for a Cartesian grid, with no index arrays.
//!
//! Nodes run along x, then along the shorter of y and z, and a part is some whole planes across the
//! longer. Each node starts one edge along each axis, whose weight is zero at the far boundary. A
//! part holds all its edges along one axis, then all along the next.

use super::connectivity::{Connectivity, Part, Seam};
use crate::linalg::parallel::{Par, ranges, split};
use crate::linalg::simd::{self, vectorised};
use crate::linalg::vector::PIECE;
use crate::model::{Cartesian, Dims, Model};
use crate::problem::forces::Forces;
use std::ops::Range;

/// The values that several loops pass over while they are in the nearest cache.
const TILE: usize = 128;
/// Thinner parts would cut the spanning tree into too many pieces.
const LEAST_PLANES: usize = 4;

pub struct Stencil {
    model: Model,
    cells: Dims,
    /// Whether z runs faster than y.
    is_turned: bool,
    /// Each axis with more than one cell, and the distance between neighbours along it, rising.
    axes: Vec<(usize, usize)>,
    /// The nodes in every part but the last.
    part_size: usize,
}

impl Stencil {
    /// The grid must have more than one cell along x, and more than one row of them.
    pub fn new(model: &Model) -> Self {
        let cells = model.grid().expect("a stencil has a grid").cells;
        let ([nx, ny, nz], count) = (cells.0, cells.len());
        let is_turned = ny > nz;
        let axes = if is_turned {
            [(0, 1), (2, nx), (1, nx * nz)]
        } else {
            [(0, 1), (1, nx), (2, nx * ny)]
        };
        let plane = axes[2].1;
        let wanted = (count / 32).clamp(1024, 32768);
        Self {
            model: model.clone(),
            cells,
            is_turned,
            axes: axes.into_iter().filter(|&(axis, _)| cells.0[axis] > 1).collect(),
            part_size: plane * wanted.div_ceil(plane).max(LEAST_PLANES),
        }
    }

    fn grid(&self) -> &Cartesian {
        self.model.grid().expect("a stencil has a grid")
    }

    fn nodes(&self, part: usize) -> Range<usize> {
        part * self.part_size..self.cells.len().min((part + 1) * self.part_size)
    }

    /// The part's edges along the axis at a place in `axes`.
    #[inline(always)]
    fn edges(&self, part: usize, place: usize) -> Range<usize> {
        let nodes = self.nodes(part);
        let first = self.axes.len() * nodes.start + place * nodes.len();
        first..first + nodes.len()
    }

    /// The edges that lead into the part's first plane, and the nodes that they start at.
    fn incoming(&self, part: usize) -> [Range<usize>; 2] {
        let Some(before) = part.checked_sub(1) else { return [0..0, 0..0] };
        let last = self.axes.len() - 1;
        [self.edges(before, last).end, self.nodes(before).end]
            .map(|end| end - self.axes[last].1..end)
    }

    /// Turns an index in which the first of two axes after x runs faster into one where the second does.
    #[inline(always)]
    fn transpose(&self, index: usize, [first, second]: [usize; 2]) -> usize {
        if !self.is_turned || self.axes.len() < 3 {
            return index;
        }
        let (index, [nx, first, second]) =
            (index as u32, [0, first, second].map(|axis| self.cells.0[axis] as u32));
        let row = index / nx;
        (index % nx + nx * (row / first + second * (row % first))) as usize
    }

    /// The number of the face on the low side of a position.
    fn face(&self, axis: usize, position: [usize; 3]) -> usize {
        let earlier: usize = (0..axis).map(|axis| self.cells.faces_across(axis).len()).sum();
        earlier + self.cells.faces_across(axis).index(position)
    }

    /// The part's rows of edges that stand for faces: the axis, the places within the part, and the
    /// positions of the first edge's ends.
    fn rows(&self, part: usize) -> impl Iterator<Item = (usize, Range<usize>, [[usize; 3]; 2])> {
        let (nodes, nx) = (self.nodes(part), self.cells.0[0]);
        nodes.clone().step_by(nx).flat_map(move |node| {
            let (from, first, count) =
                (self.cells.position(self.volume(node)), node - nodes.start, nodes.len());
            self.axes.iter().enumerate().filter_map(move |(place, &(axis, _))| {
                let (mut to, first) = (from, place * count + first);
                to[axis] += 1;
                let places = first..first + nx - usize::from(axis == 0);
                (to[axis] < self.cells.0[axis]).then_some((axis, places, [from, to]))
            })
        })
    }

    /// Cuts some of the part's edges by axis: the stride, the starts within the part, and the
    /// places among those edges.
    fn by_axis(
        &self,
        part: usize,
        first: usize,
        count: usize,
    ) -> impl Iterator<Item = (usize, Range<usize>, Range<usize>)> {
        let size = self.nodes(part).len();
        self.axes.iter().enumerate().filter_map(move |(place, &(_, stride))| {
            let offset = place * size;
            let (low, high) = (first.max(offset), (first + count).min(offset + size));
            (low < high).then(|| (stride, low - offset..high - offset, low - first..high - first))
        })
    }
}

impl Connectivity for Stencil {
    fn parts(&self) -> Vec<Part> {
        let edges =
            |nodes: &Range<usize>| self.axes.len() * nodes.start..self.axes.len() * nodes.end;
        ranges(self.cells.len(), self.part_size)
            .map(|nodes| Part { edges: edges(&nodes), nodes })
            .collect()
    }

    #[inline(always)]
    fn node(&self, volume: usize) -> usize {
        self.transpose(volume, [1, 2])
    }

    #[inline(always)]
    fn volume(&self, node: usize) -> usize {
        self.transpose(node, [2, 1])
    }

    fn visit_edges(&self, part: usize, mut visit: impl FnMut(usize, [usize; 2])) {
        let first = self.edges(part, 0).start;
        for (_, places, ends) in self.rows(part) {
            let [from, to] = ends.map(|end| self.node(self.cells.index(end)));
            places.enumerate().for_each(|(i, place)| visit(first + place, [from + i, to + i]));
        }
    }

    fn face_flux(&self, par: &Par, flux: &[f64], faces: &mut [f64]) {
        let boxes = self.cells.axes().map(|axis| self.cells.faces_across(axis));
        for (axis, faces) in split(faces, boxes.map(Dims::len)).enumerate() {
            let (across, place) =
                (self.cells.faces_across(axis), self.axes.iter().position(|own| own.0 == axis));
            let (row, piece) = (across.0[0], PIECE.next_multiple_of(across.0[0]));
            par.for_each((0..).step_by(piece).zip(faces.chunks_mut(piece)), |(first, faces)| {
                for (face, faces) in (first..).step_by(row).zip(faces.chunks_mut(row)) {
                    // An x row begins with a boundary face; other rows follow the cells below them.
                    let mut from = across.position(face);
                    let Some(place) = place.filter(|_| axis == 0 || from[axis] > 0) else {
                        faces.fill(0.0);
                        continue;
                    };
                    from[axis] = from[axis].saturating_sub(1);
                    let (node, nx) = (self.node(self.cells.index(from)), self.cells.0[0]);
                    let edge =
                        self.edges(node / self.part_size, place).start + node % self.part_size;
                    faces[0] = 0.0;
                    faces[row - nx..].copy_from_slice(&flux[edge..][..nx]);
                }
            });
        }
    }

    fn weigh(&self, part: usize, forces: &Forces, weights: &mut [f64]) {
        let (grid, on_faces) = (self.grid(), !forces.face_mobility.is_empty());
        // A half-transmissibility is a factor of x times a factor of the row.
        let (along, ones) = (&grid.widths[0], vec![1.0; grid.widths[0].len()]);
        let against: Vec<f64> = along.iter().map(|width| width.recip()).collect();
        for (axis, places, ends) in self.rows(part) {
            let weights = &mut weights[places];
            let count = weights.len();
            let side = |position: [usize; 3]| {
                let (cell, of_x) =
                    (self.cells.index(position), if axis == 0 { &against } else { along });
                let mobility = if on_faces { &ones[..] } else { &forces.mobility[cell..] };
                let of_row = 2.0 * grid.shape_factor(position, axis) / of_x[position[0]];
                (
                    of_row,
                    [
                        &of_x[position[0]..][..count],
                        &grid.perm(axis)[cell..][..count],
                        &mobility[..count],
                    ],
                )
            };
            let ((low, [a, b, c]), (high, [d, e, f])) = (side(ends[0]), side(ends[1]));
            let scale =
                if on_faces { &forces.face_mobility[self.face(axis, ends[1])..] } else { &ones };
            let scale = &scale[..count];
            vectorised!(for i in 0..count {
                let halves = [low * a[i] * b[i] * c[i], high * d[i] * e[i] * f[i]];
                weights[i] = scale[i] / (halves[0].abs().recip() + halves[1].abs().recip());
            });
        }
    }

    fn take_heads(&self, part: usize, of_faces: &[f64], heads: &mut [f64]) {
        for (axis, places, [_, to]) in self.rows(part) {
            heads[places.clone()].copy_from_slice(&of_faces[self.face(axis, to)..][..places.len()]);
        }
    }

    #[inline(always)]
    fn drops(&self, part: usize, first: usize, pressure: &[f64], drops: &mut [f64]) {
        let pressure = &pressure[self.nodes(part).start..self.cells.len()];
        for (stride, starts, places) in self.by_axis(part, first, drops.len()) {
            let (drops, ends) =
                (&mut drops[places], pressure.get(starts.start + stride..).unwrap_or_default());
            for (drop, (from, to)) in drops.iter_mut().zip(pressure[starts].iter().zip(ends)) {
                *drop = from - to;
            }
            drops.get_mut(ends.len()..).unwrap_or_default().fill(0.0);
        }
    }

    #[inline(always)]
    fn add_at_starts(&self, part: usize, first: usize, values: &[f64], out: &mut [f64]) {
        for (_, starts, places) in self.by_axis(part, first, values.len()) {
            for (out, value) in out[starts].iter_mut().zip(&values[places]) {
                *out += value;
            }
        }
    }

    fn take_at_ends(&self, part: usize, flux: &[f64], out: &mut [f64]) {
        let own =
            self.axes.iter().enumerate().map(|(place, axis)| (axis.1, self.edges(part, place)));
        let [incoming, _] = self.incoming(part);
        for (first, edges) in own.chain([(0, incoming)]) {
            vectorised!(for (out, flux) in out[first..].iter_mut().zip(&flux[edges]) {
                *out -= flux;
            });
        }
    }

    fn add_outflow<const ENERGY: bool>(
        &self,
        part: usize,
        weights: &[f64],
        pressure: &[f64],
        out: &mut [f64],
    ) -> f64 {
        let [edges, before] = self.incoming(part);
        let (own, size) = (&pressure[self.nodes(part).start..self.cells.len()], out.len());
        let (mut flux, mut energies) = ([0.0; TILE], [0.0; TILE]);
        vectorised!({
            let drops = pressure[before].iter().zip(own).map(|(from, to)| from - to);
            for ((out, weight), drop) in out.iter_mut().zip(&weights[edges]).zip(drops) {
                *out -= weight * drop;
            }
            for first in (0..size).step_by(TILE) {
                for (place, &(_, stride)) in self.axes.iter().enumerate() {
                    let Some(to) = own.get(first + stride..) else { continue };
                    let count = to.len().min(size - first).min(TILE);
                    let weights = &weights[self.edges(part, place).start + first..];
                    simd::prefetch(weights.get(TILE..2 * TILE).unwrap_or_default());
                    let weights = &weights[..count];
                    let (from, to, starts) =
                        (&own[first..][..count], &to[..count], &mut out[first..][..count]);
                    for i in 0..count {
                        let drop = from[i] - to[i];
                        flux[i] = weights[i] * drop;
                        starts[i] += flux[i];
                        if ENERGY {
                            energies[i] += flux[i] * drop;
                        }
                    }
                    let ends = out.get_mut(first + stride..).unwrap_or_default();
                    for (end, flux) in ends.iter_mut().zip(&flux[..count]) {
                        *end -= flux;
                    }
                }
            }
            simd::sum(&energies)
        })
    }

    fn seams(&self, part: usize) -> Vec<Seam> {
        let plane = self.axes[self.axes.len() - 1].1;
        let (last, mut seams) = (self.part_size - plane, Vec::new());
        if part > 0 {
            let [edges, _] = self.incoming(part);
            seams.push(Seam { edges, own: 0, part: part - 1, other: last });
        }
        if self.nodes(part).end < self.cells.len() {
            let [edges, _] = self.incoming(part + 1);
            seams.push(Seam { edges, own: last, part: part + 1, other: 0 });
        }
        seams
    }

    fn eliminate(&self, part: usize, weights: &[f64], pivots: &mut [f64], multipliers: &mut [f32]) {
        let ([incoming, _], nx, size) = (self.incoming(part), self.cells.0[0], pivots.len());
        pivots.iter_mut().zip(&weights[incoming]).for_each(|(pivot, weight)| *pivot += weight);
        let weights = &weights[self.edges(part, 0).start..];
        vectorised!(for first in (0..size).step_by(nx) {
            let (row, later) = pivots[first..].split_at_mut(nx);
            let mut left = 0.0;
            for ((pivot, weight), multiplier) in
                row.iter_mut().zip(&weights[first..]).zip(&mut multipliers[first..])
            {
                *pivot += left;
                let share = weight / pivot.max(f64::MIN_POSITIVE);
                (left, *multiplier) = (weight * (1.0 - share), share as f32);
            }
            for (place, &(_, stride)) in self.axes.iter().enumerate().skip(1) {
                let ends = later.get_mut(stride - nx..).unwrap_or_default();
                let edges = weights[place * size + first..]
                    .iter()
                    .zip(&mut multipliers[place * size + first..]);
                for ((pivot, end), (weight, multiplier)) in row.iter().zip(ends).zip(edges) {
                    let share = weight / pivot.max(f64::MIN_POSITIVE);
                    *end += weight * (1.0 - share);
                    *multiplier = share as f32;
                }
            }
        })
    }

    fn forward(&self, _: usize, multipliers: &[f32], values: &mut [f64]) {
        let (nx, size) = (self.cells.0[0], values.len());
        vectorised!(for first in (0..size).step_by(nx) {
            let (earlier, row) = values[..first + nx].split_at_mut(first);
            for (place, &(_, stride)) in self.axes.iter().enumerate().skip(1).rev() {
                if let Some(start) = first.checked_sub(stride) {
                    add_multiples(row, &multipliers[place * size + start..], &earlier[start..]);
                }
            }
            // Two values at a time, which halves the chain of operations that wait for each other.
            let ((pairs, rest), mut passed) = (row.as_chunks_mut::<2>(), 0.0);
            for (pair, &[m, n]) in pairs.iter_mut().zip(multipliers[first..].as_chunks().0) {
                let (m, n) = (f64::from(m), f64::from(n));
                let second = pair[1] + m * pair[0];
                *pair = [pair[0] + passed, second + m * passed];
                passed = n * second + (n * m) * passed;
            }
            rest.iter_mut().for_each(|last| *last += passed);
        })
    }

    fn backward(&self, _: usize, multipliers: &[f32], values: &mut [f64]) {
        let (nx, size) = (self.cells.0[0], values.len());
        vectorised!(for first in (0..size).step_by(nx).rev() {
            let (row, later) = values[first..].split_at_mut(nx);
            for (place, &(_, stride)) in self.axes.iter().enumerate().skip(1).rev() {
                let ends = later.get(stride - nx..).unwrap_or_default();
                add_multiples(row, &multipliers[place * size + first..], ends);
            }
            let (pairs, rest) = row.as_chunks_mut::<2>();
            let mut next = rest.first().copied().unwrap_or(0.0);
            for (pair, &[m, n]) in
                pairs.iter_mut().zip(multipliers[first..][..nx].as_chunks().0).rev()
            {
                let (m, n) = (f64::from(m), f64::from(n));
                *pair = [(pair[0] + m * pair[1]) + (m * n) * next, pair[1] + n * next];
                next = pair[0];
            }
        })
    }
}

#[inline(always)]
fn add_multiples(values: &mut [f64], multipliers: &[f32], others: &[f64]) {
    for (value, (&multiplier, other)) in values.iter_mut().zip(multipliers.iter().zip(others)) {
        *value += f64::from(multiplier) * other;
    }
}
