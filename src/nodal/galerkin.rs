//! The Galerkin matrix of the nodal basis, one coarse element at a time.

use super::Nodal;
use crate::iterate::panels;
use crate::linalg::bricks::{Brick, BrickMatrix, Strip};
use crate::linalg::parallel::Par;
use crate::linalg::simd::{Quad, vectorised};
use std::ops::Range;

/// The functions on one element, packed four to a quad with no gaps.
#[derive(Default)]
struct Element {
    points: usize,
    /// Each panel's number, and the places of its functions among the packed ones.
    panels: Vec<(usize, Range<usize>)>,
    by_vertex: Vec<[f64; 4]>,
    /// One quad of functions after another, each on all vertices, and what they send.
    values: Vec<Quad>,
    sent: Vec<Quad>,
    /// The products of the quads: the upper triangle, by columns.
    products: Vec<Brick>,
}

impl Nodal {
    pub(super) fn project(&self, par: &Par, matrix: &mut BrickMatrix) {
        let ([columns, rows], elements) = (self.grid().nodes().size, self.grid().elements());
        // A row of elements writes to two rows of nodes, so even and odd rows take turns.
        for parity in 0..2 {
            let ends = (parity..=rows)
                .step_by(2)
                .map(|row| panels::numbers(&self.basis, 0..row * columns).end);
            let strips = matrix.strips(ends).into_iter().skip(1);
            par.for_each(
                elements.along(1).skip(parity).step_by(2).zip(strips),
                |(j, mut strip)| {
                    let mut element = Element::default();
                    for i in elements.along(0) {
                        self.gather([i, j], &mut element);
                        self.send([i, j], &mut element);
                        element.multiply();
                        element.add_to(&mut strip);
                    }
                },
            );
        }
    }

    /// Takes the functions of an element's four nodes.
    fn gather(&self, [i, j]: [usize; 2], element: &mut Element) {
        let (grid, rect) = (self.grid(), self.grid().element([i, j]));
        let nodes = [[i, j], [i + 1, j], [i, j + 1], [i + 1, j + 1]];
        let nodes =
            nodes.map(|node| (&self.basis[grid.nodes().index(node)], grid.neighbourhood(node)));
        let quads = nodes.iter().map(|(own, _)| own.count).sum::<usize>().div_ceil(4);
        let Element { points, panels, by_vertex, values, .. } = element;
        *points = rect.len();
        panels.clear();
        by_vertex.resize((quads + 1) * rect.len(), [0.0; 4]);
        values.resize(quads * rect.len(), Quad::ZERO);
        vectorised!({
            // A panel is copied whole, and the next one overwrites its padding.
            let (mut first, stride) = (0, 4 * (quads + 1));
            for (own, outer) in nodes {
                for (number, panel) in own.panels() {
                    let mut places = by_vertex.as_flattened_mut().chunks_exact_mut(stride);
                    for row in rect.along(1) {
                        for (functions, place) in
                            panel[outer.row_of(rect, row)].iter().zip(&mut places)
                        {
                            place[first..first + 4].copy_from_slice(functions);
                        }
                    }
                    let width = (own.count - 4 * (number - own.first)).min(4);
                    panels.push((number, first..first + width));
                    first += width;
                }
            }
            for (quad, values) in values.chunks_exact_mut(rect.len()).enumerate() {
                for (value, place) in values.iter_mut().zip(by_vertex.chunks_exact(quads + 1)) {
                    *value = Quad(place[quad]);
                }
            }
        })
    }

    /// Clears the functions on fixed vertices, and sets what they send into the cells and the ground.
    fn send(&self, [i, j]: [usize; 2], Element { values, sent, .. }: &mut Element) {
        let (grid, rect) = (self.grid(), self.grid().element([i, j]));
        vectorised!({
            sent.clear();
            sent.resize(values.len(), Quad::ZERO);
            for row in rect.along(1) {
                let ground = &self.ground[grid.vertices().row_of(rect, row)];
                if ground.iter().fold(true, |all, &weight| all & (weight == 0.0)) {
                    continue;
                }
                for (column, &weight) in rect.along(0).zip(ground) {
                    // A vertex on the high side belongs to the next element, if there is one.
                    let is_own = [column, row].iter().enumerate().all(|(axis, &k)| {
                        k + 1 < rect.along(axis).end || k + 1 == grid.vertices().size[axis]
                    });
                    for at in (rect.index([column, row])..values.len()).step_by(rect.len()) {
                        if weight.is_infinite() {
                            values[at] = Quad::ZERO;
                        } else if is_own {
                            sent[at] = values[at] * weight;
                        }
                    }
                }
            }
            let quads = values.chunks_exact(rect.len()).zip(sent.chunks_exact_mut(rect.len()));
            for (quad, (values, sent)) in quads.enumerate() {
                // The next element's two new nodes are fetched meanwhile, a row at a time.
                let next =
                    Some([i + 2, j + quad]).filter(|&node| quad < 2 && grid.nodes().contains(node));
                let next = next
                    .map(|node| (&self.basis[grid.nodes().index(node)], grid.neighbourhood(node)));
                for row in rect.along(1) {
                    if let Some((own, outer)) = next {
                        own.prefetch(outer.row_of(outer, row));
                    }
                    if row + 1 < rect.along(1).end {
                        self.faces.conductance.add_outflows(rect, row, values, sent);
                    }
                }
            }
        })
    }
}

impl Element {
    fn multiply(&mut self) {
        let Self { points, values, sent, products, .. } = self;
        products.clear();
        vectorised!(for (column, sent) in sent.chunks_exact(*points).enumerate() {
            for values in values.chunks_exact(*points).take(column + 1) {
                let mut sum = Brick::ZERO;
                for (&values, &sent) in values.iter().zip(sent) {
                    sum.add_outer(values, sent);
                }
                products.push(sum);
            }
        })
    }

    fn add_to(&self, strip: &mut Strip) {
        for (index, (column, rights)) in self.panels.iter().enumerate() {
            for (row, lefts) in &self.panels[..=index] {
                for (entries, right) in strip.brick(*row, *column).0.iter_mut().zip(rights.clone())
                {
                    for (entry, left) in entries.0.iter_mut().zip(lefts.clone()) {
                        let (low, high) = (left.min(right), left.max(right));
                        let before = high / 4 * (high / 4 + 1) / 2;
                        *entry += self.products[before + low / 4].0[high % 4][low % 4];
                    }
                }
            }
        }
    }
}
