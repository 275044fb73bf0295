//! The Galerkin matrix of the nodal basis, one coarse element at a time.

use super::Nodal;
use crate::iterate::panels;
use crate::linalg::bricks::{Brick, BrickMatrix, Strip};
use crate::linalg::parallel::Par;
use crate::linalg::simd::{Quad, vectorised};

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
                    let mut scratch = Default::default();
                    vectorised!(for i in elements.along(0) {
                        self.project_element([i, j], &mut strip, &mut scratch);
                    })
                },
            );
        }
    }

    #[inline(always)]
    fn project_element(
        &self,
        [i, j]: [usize; 2],
        strip: &mut Strip,
        (numbers, values, sent): &mut (Vec<usize>, Vec<Quad>, Vec<Quad>),
    ) {
        let (grid, rect) = (self.grid(), self.grid().element([i, j]));
        numbers.clear();
        values.clear();
        for node in [[i, j], [i + 1, j], [i, j + 1], [i + 1, j + 1]] {
            let outer = grid.neighbourhood(node);
            for (number, panel) in self.basis[grid.nodes().index(node)].panels() {
                numbers.push(number);
                for row in rect.along(1) {
                    values.extend(
                        panel[outer.row_of(rect, row)].iter().map(|&functions| Quad(functions)),
                    );
                }
            }
        }
        sent.clear();
        sent.resize(values.len(), Quad::ZERO);
        let ground = |row: usize| &self.ground[grid.vertices().row_of(rect, row)];
        let is_grounded = |&row: &usize| ground(row).iter().any(|&weight| weight != 0.0);
        let rows = rect.along(1).filter(is_grounded);
        for (row, (column, &weight)) in
            rows.flat_map(|row| rect.along(0).zip(ground(row)).map(move |entry| (row, entry)))
        {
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
        for (index, sent) in sent.chunks_exact_mut(rect.len()).enumerate() {
            // The next element's two new nodes are fetched while the first two panels are worked on.
            if let Some(node) =
                [[i + 2, j], [i + 2, j + 1]].get(index).filter(|&&node| grid.nodes().contains(node))
            {
                self.prefetch(grid.nodes().index(*node), rect.along(1));
            }
            self.faces.conductance.add_outflows(rect, &values[index * rect.len()..], sent);
            for (values, &row) in values.chunks_exact(rect.len()).zip(&numbers[..=index]) {
                let mut sum = Brick::ZERO;
                for (&values, &sent) in values.iter().zip(&*sent) {
                    sum.add_outer(values, sent);
                }
                strip.brick(row, numbers[index]).add(&sum);
            }
        }
    }
}
