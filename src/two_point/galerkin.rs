//! The Galerkin matrix of the blocks' functions, summed from the drops along edges, so that no
//! contrast makes its terms cancel.

use super::basis::{Basis, gather};
use crate::error::Result;
use crate::iterate::panels;
use crate::linalg::bricks::{Brick, BrickMatrix, Strip};
use crate::linalg::graph::{Lists, NONE};
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::simd::{self, Quad, vectorised};
use crate::model::Graph;
use std::ops::Range;

/// The faces, sorted by the blocks that they join.
pub struct Galerkin {
    blocks: Vec<Listed>,
    /// For each block, the earlier ones that touch it, and which of their runs that is.
    incoming: Lists<(u32, u32)>,
}

/// The faces within a block, and those from it to later blocks or to none.
struct Listed {
    faces: Vec<u32>,
    /// Their ends, as places among the members of this block and of the other.
    ends: Vec<[u16; 2]>,
    /// The other block of each run, and where the run ends.
    runs: Vec<(u32, u32)>,
}

/// A volume's block, or `NONE`, and its place among the members.
pub type Place = (u32, u16);

impl Listed {
    fn run(&self, run: usize) -> Range<usize> {
        run.checked_sub(1).map_or(0, |before| self.runs[before].1 as usize)
            ..self.runs[run].1 as usize
    }
}

pub fn places(basis: &Basis, volumes: usize) -> Result<Vec<Place>> {
    let mut places = memory::filled((NONE, 0), volumes)?;
    for (members, block) in basis.members.iter().take(basis.blocks).zip(0..) {
        members
            .iter()
            .zip(0..=u16::MAX)
            .for_each(|(&own, place)| places[own as usize] = (block, place));
    }
    Ok(places)
}

impl Galerkin {
    pub fn new(par: &Par, graph: &Graph, basis: &Basis, places: &[Place]) -> Result<Self> {
        let blocks = par.map(0..basis.blocks, |block| {
            let mut list = Vec::new();
            for &volume in basis.members.row(block) {
                graph.visit_plain(volume as usize, |other, face| {
                    let (own, other) = (places[volume as usize], places[other]);
                    list.extend((own < other).then_some((
                        other.0,
                        face.index() as u32,
                        [own.1, other.1],
                    )));
                });
            }
            list.sort_unstable();
            let mut end = 0;
            let runs = list.chunk_by(|a, b| a.0 == b.0).map(|run| {
                end += run.len() as u32;
                (run[0].0, end)
            });
            Ok(Listed {
                runs: memory::collect(runs)?,
                faces: memory::collect(list.iter().map(|edge| edge.1))?,
                ends: memory::collect(list.iter().map(|edge| edge.2))?,
            })
        });
        let mut galerkin =
            Self { blocks: blocks.into_iter().collect::<Result<_>>()?, incoming: Lists::default() };
        let pairs =
            || galerkin.pairs().map(|([own, other], run)| (other, (own as u32, run as u32)));
        galerkin.incoming = Lists::group(basis.blocks, pairs)?;
        Ok(galerkin)
    }

    /// The pairs of blocks that touch, each with its run.
    pub fn pairs(&self) -> impl Iterator<Item = ([usize; 2], usize)> {
        self.blocks.iter().enumerate().flat_map(|(own, edges)| {
            let others = edges
                .runs
                .iter()
                .enumerate()
                .filter(move |(_, run)| ![own as u32, NONE].contains(&run.0));
            others.map(move |(index, run)| ([own, run.0 as usize], index))
        })
    }

    #[inline(never)]
    pub fn assemble(
        &self,
        par: &Par,
        basis: &Basis,
        [weights, ground]: [&[f64]; 2],
        matrix: &mut BrickMatrix,
    ) {
        let ends = basis.groups().map(|blocks| panels::numbers(&basis.functions, blocks).end);
        par.for_each(basis.groups().zip(matrix.strips(ends)), |(blocks, mut strip)| {
            let (mut ties, mut own_weights) = Default::default();
            for block in blocks {
                if let Some(next) = self.blocks.get(block + 1) {
                    simd::prefetch(&next.faces);
                    simd::prefetch(&next.ends);
                }
                // What ties each member to anything outside its block. Functions are zero where it
                // is fixed.
                let ties = gather(ground, basis.members.row(block), &mut ties);
                ties.iter_mut().for_each(|tie| *tie = if tie.is_finite() { *tie } else { 0.0 });
                let mut tie = |ends: &[[u16; 2]], weights: &[f64], side: usize| {
                    ends.iter()
                        .zip(weights)
                        .for_each(|(ends, weight)| ties[usize::from(ends[side])] += weight)
                };
                for &(earlier, run) in self.incoming.row(block) {
                    let edges = &self.blocks[earlier as usize];
                    let run = edges.run(run as usize);
                    tie(
                        &edges.ends[run.clone()],
                        gather(weights, &edges.faces[run], &mut own_weights),
                        1,
                    );
                }
                let edges = &self.blocks[block];
                let weights = gather(weights, &edges.faces, &mut own_weights);
                for (run, &(other, _)) in edges.runs.iter().enumerate() {
                    let (ends, weights) = (&edges.ends[edges.run(run)], &weights[edges.run(run)]);
                    if other != NONE {
                        add_edges(basis, [block, other as usize], ends, weights, &mut strip);
                    }
                    if other as usize != block {
                        tie(ends, weights, 0);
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
