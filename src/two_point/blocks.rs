//! The two-point offline space: on each block, the lowest modes of `A u = lambda D u`, where `A` is
//! the block's no-flow matrix and `D` the diagonal of the full matrix.

use super::connections::Connections;
use super::edges::EdgeList;
use super::numbering::Numbering;
use super::partition::Partition;
use crate::error::Result;
use crate::iterate::functions::{Functions, Selection, normalised};
use crate::linalg::envelope::Envelope;
use crate::linalg::modes::lowest_modes;
use crate::linalg::parallel::Par;
use crate::linalg::progress::Progress;
use crate::linalg::simd::Lanes;
use crate::model::{Location, Model};
use crate::options::SpaceOptions;
use std::sync::Arc;

/// Below the eigenvalues of a well-connected block, which are near 0.01.
const SHIFT: f64 = 1e-4;
const SHORTEST_ROW: usize = 8;

pub struct Blocks {
    pub numbering: Arc<Numbering>,
    /// None for a grid that stencils serve better.
    pub edges: Option<Arc<EdgeList>>,
    pub functions: Vec<Functions<f32>>,
}

/// With the online function, the counts fill one panel or two.
const SELECTION: Selection = Selection { usual: 3, most: 7, low: 1e-3, essential: 1e-3 };

impl Blocks {
    /// The blocks of a partition, as yet without functions.
    pub fn arrange(
        par: &Par,
        model: &Model,
        connections: &Connections,
        partition: Partition,
    ) -> Self {
        let numbering = Arc::new(Numbering::new(model, partition));
        // Stencils work along rows, and on inactive cells too.
        let has_stencil = model.grid().is_some_and(|grid| {
            let (row, cells) = (grid.cells.0[0], grid.cells.len());
            (SHORTEST_ROW..cells).contains(&row) && 3 * numbering.active() >= cells
        });
        let edges = (!has_stencil)
            .then(|| EdgeList::new(par, model, connections, numbering.clone()).into());
        Self { numbering, edges, functions: Vec::new() }
    }

    /// An upper bound on the memory in use while the blocks are arranged.
    pub fn layout_bytes(model: &Model) -> usize {
        120 * model.count(Location::Cells) + 90 * model.count(Location::Faces)
    }

    pub fn build(
        model: &Model,
        labels: Option<&[usize]>,
        options: &SpaceOptions,
        progress: &mut Progress,
    ) -> Result<Self> {
        progress.ensure_memory(Self::layout_bytes(model), 0)?;
        let connections = progress.stage(0.0, |par| Connections::new(par, model))?;
        let partition =
            progress.stage(0.1, |par| Partition::new(par, model, &connections, labels, options))?;
        let Self { numbering, edges, .. } =
            progress.stage(0.4, |par| Self::arrange(par, model, &connections, partition))?;

        let blocks = numbering.block_count();
        let largest = (0..blocks).map(|block| numbering.block(block).len()).max().unwrap_or(0);
        let values = 4 * options.offline.unwrap_or(SELECTION.most) * numbering.cells.len();
        progress.ensure_memory(values + 96 * blocks, largest * (4 * largest + 2048))?;
        let modes = |block| block_functions(&numbering, &connections, block, options.offline);
        let functions = progress.map(0.5..1.0, blocks, modes)?;
        Ok(Self { numbering, edges, functions })
    }
}

fn block_functions(
    numbering: &Numbering,
    connections: &Connections,
    block: usize,
    offline: Option<usize>,
) -> Functions<f32> {
    let nodes = numbering.block(block);
    let faces = |row: usize| connections.of(numbering.cells[nodes.start + row] as usize);
    // A row's neighbours that come earlier in the block.
    let earlier = |row: usize| {
        let columns = faces(row).map(|(cell, strength)| {
            ((numbering.nodes[cell] as usize).wrapping_sub(nodes.start), strength)
        });
        columns.filter(move |&(column, _)| column < row)
    };
    let diagonal: Vec<f64> =
        (0..nodes.len()).map(|row| faces(row).map(|face| face.1).sum()).collect();
    let mut matrix = Envelope::new(
        (0..nodes.len()).map(|row| earlier(row).map(|entry| entry.0).min().unwrap_or(row)),
    );
    for (row, mass) in diagonal.iter().enumerate() {
        matrix.add(row, row, SHIFT * mass);
        for (column, strength) in earlier(row) {
            matrix.add(row, row, strength);
            matrix.add(column, column, strength);
            matrix.add(row, column, -strength);
        }
    }
    let mass = |x: &[Lanes]| x.iter().zip(&diagonal).map(|(&x, &mass)| x * mass).collect();
    let modes = lowest_modes(&matrix.factor(), SHIFT, mass, SELECTION.wanted(offline));
    SELECTION.pick(&modes, offline, Vec::new(), |mode, values| {
        let function =
            modes.vectors[mode / Lanes::WIDTH].iter().map(|row| row[mode % Lanes::WIDTH]);
        values.extend(normalised(function).map(|value| value as f32));
    })
}
