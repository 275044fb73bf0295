//! The Galerkin matrix of the nodal basis, one coarse element at a time.

use super::basis::{self, LocalBasis};
use super::scheme::Nodal;
use crate::error::Result;
use crate::linalg::bsr::{Block, BsrMatrix, Strip};
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{Quad, Simd, prefetch, vectorised};
use std::ops::Range;

/// The functions on one element, packed four to a quad with no gaps.
#[derive(Default)]
struct Element {
    points: usize,
    /// Each block column's number, and the places of its functions among the packed ones.
    block_columns: Vec<(usize, Range<usize>)>,
    by_vertex: Vec<[f64; 4]>,
    /// One quad of functions after another, each on all vertices, and what they send.
    values: Vec<Quad>,
    sent: Vec<Quad>,
    /// The matrix of their products, by columns, down to the quad on the diagonal.
    products: Vec<[f64; 4]>,
}

/// A node that the next element adds, if there is one, and its points in that element's rows.
type Ahead<'a> = Option<(&'a LocalBasis, Range<usize>)>;

impl Nodal {
    pub(super) fn project(&self, par: &Par, matrix: &mut BsrMatrix) -> Result<()> {
        let ([columns, rows], elements) = (self.grid().nodes().size, self.grid().elements());
        // A row of elements writes to two rows of nodes, so even and odd rows take turns.
        for parity in 0..2 {
            let ends = (parity..=rows)
                .step_by(2)
                .map(|row| basis::numbers(&self.basis, 0..row * columns).end);
            let strips = matrix.strips(ends).into_iter().skip(1);
            let outcomes =
                par.map(elements.along(1).skip(parity).step_by(2).zip(strips), |(j, mut strip)| {
                    let mut element = Element::default();
                    for i in elements.along(0) {
                        self.gather([i, j], &mut element)?;
                        self.send([i, j], &mut element, &self.ahead([i + 2, j], j));
                        element.multiply(&self.ahead([i + 2, j + 1], j));
                        element.add_to(&mut strip);
                    }
                    Ok(())
                });
            outcomes.into_iter().collect::<Result<()>>()?;
        }
        Ok(())
    }

    fn ahead(&self, node: [usize; 2], element_row: usize) -> Ahead<'_> {
        let grid = self.grid();
        grid.nodes().contains(node).then(|| {
            let (outer, rows) = (grid.neighbourhood(node), grid.element([0, element_row]).along(1));
            let points = outer.row_of(outer, rows.start).start..outer.row_of(outer, rows.end).start;
            (&self.basis[grid.nodes().index(node)], points)
        })
    }

    /// Takes the functions of an element's four nodes.
    fn gather(&self, [i, j]: [usize; 2], element: &mut Element) -> Result<()> {
        let (grid, rect) = (self.grid(), self.grid().element([i, j]));
        let nodes = [[i, j], [i + 1, j], [i, j + 1], [i + 1, j + 1]];
        let nodes =
            nodes.map(|node| (&self.basis[grid.nodes().index(node)], grid.neighbourhood(node)));
        let quads = nodes.iter().map(|(basis, _)| basis.count).sum::<usize>().div_ceil(4);
        let Element { points, block_columns, by_vertex, values, sent, products } = element;
        *points = rect.len();
        block_columns.clear();
        memory::resize(by_vertex, (quads + 1) * rect.len(), [0.0; 4])?;
        memory::resize(values, quads * rect.len(), Quad::ZERO)?;
        memory::resize(sent, quads * rect.len(), Quad::ZERO)?;
        memory::resize(products, 4 * quads * quads, [0.0; 4])?;
        vectorised!({
            // A block column is copied whole, and the next one overwrites its padding.
            let (mut first, stride) = (0, 4 * (quads + 1));
            for (basis, outer) in nodes {
                for (number, block_column) in basis.block_columns() {
                    let mut places = by_vertex.as_flattened_mut().chunks_exact_mut(stride);
                    for row in rect.along(1) {
                        for (functions, place) in
                            block_column[outer.row_of(rect, row)].iter().zip(&mut places)
                        {
                            place[first..first + 4].copy_from_slice(functions);
                        }
                    }
                    let width = (basis.count - 4 * (number - basis.first)).min(4);
                    block_columns.push((number, first..first + width));
                    first += width;
                }
            }
            for (quad, values) in values.chunks_exact_mut(rect.len()).enumerate() {
                for (value, place) in values.iter_mut().zip(by_vertex.chunks_exact(quads + 1)) {
                    *value = Simd(place[quad]);
                }
            }
        });
        Ok(())
    }

    /// Clears the functions on fixed vertices, and sets what they send into the cells and the Robin term.
    fn send(&self, [i, j]: [usize; 2], Element { values, sent, .. }: &mut Element, ahead: &Ahead) {
        let (grid, rect) = (self.grid(), self.grid().element([i, j]));
        let conductance = &self.faces.conductance;
        vectorised!({
            sent.fill(Quad::ZERO);
            for row in rect.along(1) {
                let robin = &self.robin[grid.vertices().row_of(rect, row)];
                if robin.iter().fold(true, |all, &weight| all & (weight == 0.0)) {
                    continue;
                }
                for (column, &weight) in rect.along(0).zip(robin) {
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
            let parts = values.len() / rect.size[0];
            let quads = values.chunks_exact(rect.len()).zip(sent.chunks_exact_mut(rect.len()));
            for (quad, (values, sent)) in quads.enumerate() {
                for row in rect.along(1) {
                    fetch(ahead, quad * rect.size[1] + row - rect.low[1], parts);
                    if quad == 0 {
                        prefetch(after(&self.robin, grid.vertices().row_of(rect, row)));
                        prefetch(after(&conductance.values, conductance.cells.row_of(rect, row)));
                    }
                    if row + 1 < rect.along(1).end {
                        conductance.add_outflows(rect, row, values, sent);
                    }
                }
            }
        })
    }
}

/// What follows an element's row in an array, as much again: the next element's.
#[inline(always)]
fn after<T>(values: &[T], row: Range<usize>) -> &[T] {
    values.get(row.end..row.end + row.len()).unwrap_or_default()
}

/// Starts to fetch one of so many parts of a node's functions, in the shade of other work.
#[inline(always)]
fn fetch(ahead: &Ahead, part: usize, parts: usize) {
    if let Some((basis, points)) = ahead {
        let place =
            |part: usize| points.start + (points.len().div_ceil(parts) * part).min(points.len());
        basis.prefetch(place(part)..place(part + 1));
    }
}

impl Element {
    fn multiply(&mut self, ahead: &Ahead) {
        let Self { points, values, sent, products, .. } = self;
        let quads = values.len() / *points;
        vectorised!(for (column, sent) in sent.chunks_exact(*points).enumerate() {
            for (row, values) in values.chunks_exact(*points).enumerate().take(column + 1) {
                fetch(ahead, column * (column + 1) / 2 + row, quads * (quads + 1) / 2);
                // Two sums, so that neither waits for its last term.
                let ((values, odd), (sent, odd_sent)) =
                    (values.as_chunks::<2>(), sent.as_chunks::<2>());
                let [mut sum, mut other] = [Block::ZERO; 2];
                for (values, sent) in values.iter().zip(sent) {
                    sum.add_outer(values[0], sent[0]);
                    other.add_outer(values[1], sent[1]);
                }
                if let ([values], [sent]) = (odd, odd_sent) {
                    sum.add_outer(*values, *sent);
                }
                sum.add(&other);
                for k in 0..4 {
                    products[(4 * column + k) * quads + row] = sum.0[k].0;
                }
            }
        })
    }

    fn add_to(&self, strip: &mut Strip) {
        let (products, size) =
            (self.products.as_flattened(), 4 * (self.values.len() / self.points));
        for (index, (column, rights)) in self.block_columns.iter().enumerate() {
            for (row, lefts) in &self.block_columns[..=index] {
                for (entries, right) in strip.block(*row, *column).0.iter_mut().zip(rights.clone())
                {
                    for (entry, left) in entries.0.iter_mut().zip(lefts.clone()) {
                        *entry += products[left.max(right) * size + left.min(right)];
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Model;
    use crate::nodal::bilinear::{Conductance, stiffness};
    use crate::nodal::neighbourhoods::Neighbourhoods;
    use crate::options::SpaceOptions;
    use crate::runtime::progress::Progress;
    use std::ops::ControlFlow::Continue;

    #[test]
    fn it_has_the_products_of_the_plain_loop_for_any_counts_of_functions() {
        let (mut rng, par) = (fastrand::Rng::with_seed(7), Par::serial());
        let perm: Vec<f64> = (0..11 * 7).map(|_| 0.1 + rng.f64()).collect();
        let model = Model::cartesian([11, 7, 1], &[1.0, 2.0, 1.0], &perm, "scheme=nodal").unwrap();
        let (options, mut go_on) =
            (SpaceOptions::parse("block=4,3 offline=7").unwrap(), |_| Continue(()));
        let mut progress = Progress::new(1, &mut go_on).unwrap();
        let space =
            Neighbourhoods::build(model.grid().unwrap(), &options, &mut progress).unwrap().into();
        let mut nodal = Nodal::new(&par, &model, space).unwrap();
        nodal.basis.iter_mut().for_each(|basis| basis.truncate(rng.usize(1..=basis.count)));
        basis::number(&mut nodal.basis);
        nodal.faces.conductance = Conductance::of_rock(model.grid().unwrap()).unwrap();
        let vertices = nodal.faces.vertices;
        nodal.robin =
            vertices.points().map(|_| [0.0, 0.0, 0.7, f64::INFINITY][rng.usize(..4)]).collect();
        let pattern = nodal.pattern().unwrap();
        let mut matrix = BsrMatrix::new(pattern.widths.len(), pattern.pairs).unwrap();
        nodal.project(&par, &mut matrix).unwrap();

        let mut subtract = |[a, b]: [usize; 2], entry: f64| {
            let free = |at: usize| {
                let is_free = nodal.robin[at].is_finite();
                nodal.functions_at(at).filter(move |_| is_free)
            };
            for ((row, left), (column, right)) in
                free(a).flat_map(|first| free(b).map(move |other| (first, other)))
            {
                if row <= column {
                    matrix.whole().block(row, column).add_outer(left * -entry, right);
                }
            }
        };
        nodal.robin.iter().enumerate().for_each(|(at, &weight)| subtract([at, at], weight));
        for cell in vertices.cells().points() {
            let (entries, corners) =
                (stiffness(nodal.faces.conductance.at(cell)), vertices.corners(cell));
            (0..16).for_each(|k| subtract([corners[k / 4], corners[k % 4]], entries[k / 4][k % 4]));
        }
        let mut left = matrix.blocks().iter().flat_map(|block| block.0).flat_map(|column| column.0);
        assert!(left.all(|left| left.abs() < 1e-12));
    }
}
