//! The functions of an aggregate: the lowest modes of `A u = lambda D u`, where `A` is the aggregate's
//! no-flow matrix and `D` the diagonal of the whole Laplacian, without links and hubs.
//!
//! An error that the smoother leaves has little energy beside its `D`-norm, so on each aggregate it
//! lies near these modes: see Efendiev, Galvis and Hou, J. Comput. Phys. 251 (2013).

use super::local::LocalGraph;
use super::selection::{Functions, ModeCount, Selection, normalised};
use crate::error::Result;
use crate::linalg::eigen::lowest_modes;
use crate::linalg::envelope::Envelope;
use crate::multilevel::params::{EIGEN_SHIFT, ESSENTIAL_EIGENVALUE, LOW_EIGENVALUE};
use crate::operator::laplacian::Faces;
use crate::options::MAX_OFFLINE;
use crate::runtime::memory;
use crate::runtime::simd::{LANES, Lanes};

const SELECTION: Selection = Selection {
    low: LOW_EIGENVALUE,
    essential: ESSENTIAL_EIGENVALUE,
    most: MAX_OFFLINE - 1,
    spare: 1,
};

pub fn functions(faces: Faces, cells: &[u32], count: ModeCount) -> Result<Functions<f32>> {
    let graph = LocalGraph::of_cells(faces, cells)?;
    let (order, LocalGraph { links, diagonal }) =
        (graph.parts(&memory::filled(0, cells.len())?)?.into_entries(), graph);
    // The matrix has the cells in that order, which keeps its band narrow.
    let mut row_of = memory::filled(0, cells.len())?;
    order.iter().enumerate().for_each(|(row, &cell)| row_of[cell as usize] = row);
    let largest = diagonal.iter().fold(f64::MIN_POSITIVE, |top, &sum| sum.max(top));
    let masses = memory::collect(order.iter().map(|&cell| diagonal[cell as usize] / largest))?;
    let links_of = |row: usize| {
        links
            .row(order[row] as usize)
            .iter()
            .map(|&(cell, weight)| (row_of[cell as usize], weight / largest))
    };
    let mut matrix = Envelope::new(
        (0..cells.len()).map(|row| links_of(row).fold(row, |first, link| first.min(link.0))),
    )?;
    for (row, mass) in masses.iter().enumerate() {
        matrix.add(row, row, EIGEN_SHIFT * mass + links_of(row).map(|link| link.1).sum::<f64>());
        links_of(row).for_each(|(column, weight)| {
            matrix.add(row, column.min(row), if column < row { -weight } else { 0.0 })
        });
    }
    let factor = matrix.factor();
    let mass = |x: &[Lanes], out: &mut [Lanes]| {
        out.iter_mut().zip(x).zip(&masses).for_each(|((out, &x), &mass)| *out = x * mass)
    };
    let (modes, mut functions) = SELECTION.select(count, |wanted| {
        lowest_modes(&factor, EIGEN_SHIFT, mass, wanted, count.is_complete())
    })?;
    let kept = usize::from(functions.count) - 1;
    functions.values = memory::reserve(kept * cells.len())?;
    for mode in 0..kept {
        let function = row_of.iter().map(|&row| modes.vectors[mode / LANES][row][mode % LANES]);
        functions.values.extend(normalised(function).map(|value| value as f32));
    }
    Ok(functions)
}
