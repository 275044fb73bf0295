//! The Galerkin matrix of the blocks' functions, summed from the drops along edges, so that no
//! contrast makes its terms cancel.

use super::basis::{Basis, gather};
use super::connectivity::{Connectivity, by_edges};
use super::faces::Faces;
use crate::iterate::panels;
use crate::linalg::bricks::{Brick, BrickMatrix, Strip};
use crate::linalg::graph::{Lists, NONE};
use crate::linalg::parallel::Par;
use crate::linalg::simd::{self, Quad, vectorised};

/// The edges, sorted by the blocks that they join.
pub struct Galerkin {
    /// For each part, the edges that start in it, and their ends as places among the members of the
    /// lower block and of the higher.
    edges: Vec<(Vec<u32>, Vec<[u16; 2]>)>,
    /// Each part's first edge.
    starts: Vec<usize>,
    /// For each block, the runs that touch it.
    runs: Lists<Run>,
}

/// Some edges of one part that join one pair of blocks, or lie within one block.
#[derive(Clone, Copy, Default)]
struct Run {
    blocks: [u32; 2],
    part: u32,
    span: [u32; 2],
}

impl Galerkin {
    pub fn new(par: &Par, faces: &Faces<impl Connectivity>, basis: &Basis) -> Self {
        let mut places = vec![0; basis.blocks.len()];
        for members in basis.members.iter() {
            members
                .iter()
                .zip(0..=u16::MAX)
                .for_each(|(&node, place)| places[node as usize] = place);
        }
        let sorted = par.map(0..faces.parts.len(), |part| {
            let mut list = Vec::with_capacity(faces.parts[part].edges.len());
            faces.connectivity.visit_edges(part, |edge, ends| {
                let [a, b] = ends.map(|end| (basis.blocks[end], places[end]));
                let (low, high) = (a.min(b), a.max(b));
                let blocks = u64::from(low.0) << 32 | u64::from(high.0);
                list.extend((high.0 != NONE).then_some((blocks, edge as u32, [low.1, high.1])));
            });
            list.sort_by_key(|&(blocks, ..)| blocks);
            let mut end = 0;
            let runs = list.chunk_by(|a, b| a.0 == b.0).map(|run| {
                end += run.len() as u32;
                let blocks = [(run[0].0 >> 32) as u32, run[0].0 as u32];
                Run { blocks, part: part as u32, span: [end - run.len() as u32, end] }
            });
            let edges = list.iter().map(|&(_, edge, ends)| (edge, ends)).unzip();
            (edges, runs.collect::<Vec<Run>>())
        });
        let (edges, runs): (Vec<_>, Vec<_>) = sorted.into_iter().unzip();
        let runs = Lists::group(basis.functions.len(), || {
            runs.iter().flatten().flat_map(|run| {
                let count = 1 + usize::from(run.blocks[0] != run.blocks[1]);
                run.blocks.into_iter().take(count).map(|block| (block as usize, *run))
            })
        });
        Self { edges, starts: faces.parts.iter().map(|part| part.edges.start).collect(), runs }
    }

    /// The pairs of blocks that touch, with repeats.
    pub fn neighbours(&self) -> impl ExactSizeIterator<Item = [usize; 2]> {
        self.runs.entries().iter().map(|run| run.blocks.map(|block| block as usize))
    }

    /// Puts each part's weights in the order of its runs.
    pub fn sort(&self, par: &Par, faces: &Faces<impl Connectivity>, sorted: &mut [f64]) {
        let pieces = faces.parts.iter().zip(&self.edges).zip(by_edges(&faces.parts, sorted));
        par.for_each(pieces, |((part, (edges, _)), sorted)| {
            simd::prefetch(&faces.weights[part.edges.clone()]);
            for (weight, &edge) in sorted.iter_mut().zip(edges) {
                *weight = faces.weights[edge as usize];
            }
        });
    }

    /// `weights` are as [`Self::sort`] leaves them.
    pub fn assemble(
        &self,
        par: &Par,
        basis: &Basis,
        weights: &[f64],
        ground: &[f64],
        matrix: &mut BrickMatrix,
    ) {
        let ends = basis.groups().map(|blocks| panels::numbers(&basis.functions, blocks).end);
        par.for_each(basis.groups().zip(matrix.strips(ends)), |(blocks, mut strip)| {
            let mut ties = Vec::new();
            for block in blocks {
                // What ties each node to anything outside its block.
                let ties = gather(ground, basis.members.row(block), &mut ties);
                for run in self.runs.row(block) {
                    let (part, span) =
                        (run.part as usize, run.span[0] as usize..run.span[1] as usize);
                    let (weights, ends) =
                        (&weights[self.starts[part]..][span.clone()], &self.edges[part].1[span]);
                    let [low, high] = run.blocks.map(|block| block as usize);
                    if low == block {
                        add_edges(basis, [low, high], ends, weights, &mut strip);
                    }
                    if low != high {
                        let side = usize::from(high == block);
                        ends.iter()
                            .zip(weights)
                            .for_each(|(ends, weight)| ties[ends[side] as usize] += weight);
                    }
                }
                add_bricks(
                    basis,
                    [block; 2],
                    &mut strip,
                    #[inline(always)]
                    |sum, left, right| {
                        for ((&left, &right), &tie) in left.iter().zip(right).zip(&*ties) {
                            sum.add_outer(Quad::from(left) * tie, right.into());
                        }
                    },
                );
            }
        });
    }
}

/// Adds the energy of edges within a block, or the coupling of edges between two.
fn add_edges(
    basis: &Basis,
    blocks: [usize; 2],
    ends: &[[u16; 2]],
    weights: &[f64],
    strip: &mut Strip,
) {
    let at = |panel: &[[f32; 4]], place: u16| Quad::from(panel[place as usize]);
    add_bricks(
        basis,
        blocks,
        strip,
        #[inline(always)]
        |sum, left, right| {
            let edges = ends.iter().zip(weights);
            if blocks[0] != blocks[1] {
                for (&[a, b], &weight) in edges {
                    sum.add_outer(at(left, a) * -weight, at(right, b));
                }
            } else if std::ptr::eq(left, right) {
                for (&[a, b], &weight) in edges {
                    let drop = at(left, a) - at(left, b);
                    sum.add_outer(drop * weight, drop);
                }
            } else {
                for (&[a, b], &weight) in edges {
                    sum.add_outer(
                        (at(left, a) - at(left, b)) * weight,
                        at(right, a) - at(right, b),
                    );
                }
            }
        },
    );
}

/// Adds what `add` sums for each pair of two blocks' panels, on and above the diagonal.
#[inline(always)]
fn add_bricks(
    basis: &Basis,
    [low, high]: [usize; 2],
    strip: &mut Strip,
    add: impl Fn(&mut Brick, &[[f32; 4]], &[[f32; 4]]),
) {
    for (row, left) in basis.functions[low].panels() {
        for (column, right) in basis.functions[high].panels().filter(|&(column, _)| column >= row) {
            strip.brick(row, column).add(&vectorised!({
                let mut sum = Brick::ZERO;
                add(&mut sum, left, right);
                sum
            }));
        }
    }
}
