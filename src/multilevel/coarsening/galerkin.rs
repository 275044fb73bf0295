//! The Galerkin matrix of the blocks' functions, summed from the drops along edges, so that no
//! contrast makes its terms cancel.

use super::basis;
use super::prolongator::{Basis, gather};
use crate::error::Result;
use crate::linalg::bsr::{Brick, BrickMatrix};
use crate::linalg::graph::{Lists, NONE};
use crate::model::Graph;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{self, Quad, vectorised};
use std::ops::Range;

/// The share by which an online function's energy is raised. It may be all but a combination of the
/// others, and the difference would magnify the rounding of a cycle in single precision.
pub const ONLINE_SHIFT: f64 = 1e-7;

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
        let ends = basis.groups().map(|blocks| basis::numbers(&basis.subdomains, blocks).end);
        par.for_each(basis.groups().zip(matrix.strips(ends)), |(blocks, mut strip)| {
            let (mut ties, mut own_weights, mut functions): (_, _, Vec<Quad>) = Default::default();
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
                let (numbers, count) =
                    (basis.subdomains[block].numbers(), basis.members.row(block).len());
                functions.clear();
                for number in numbers.clone() {
                    let (first, mut panel) = (functions.len(), basis.panel(block, number));
                    functions.resize(first + count, Quad::ZERO);
                    vectorised!(for (place, own) in functions[first..].iter_mut().enumerate() {
                        *own = panel(place);
                    });
                }
                let own = || numbers.clone().zip(functions.chunks(count));
                let mut within = (&[][..], &[][..]);
                for (run, &(other, _)) in edges.runs.iter().enumerate() {
                    let (ends, weights) = (&edges.ends[edges.run(run)], &weights[edges.run(run)]);
                    if other as usize == block {
                        within = (ends, weights);
                        continue;
                    }
                    tie(ends, weights, 0);
                    let others = if other == NONE {
                        0..0
                    } else {
                        basis.subdomains[other as usize].numbers()
                    };
                    for column in others {
                        for (row, left) in own() {
                            let right = basis.panel(other as usize, column);
                            strip.brick(row, column).add(&coupling(ends, weights, left, right));
                        }
                    }
                }
                for (row, left) in own() {
                    for (column, right) in own().filter(|&(column, _)| column >= row) {
                        strip.brick(row, column).add(&energy(within, ties, [left, right]));
                    }
                }
                if basis.subdomains[block].has_online {
                    let (panel, lane) = (numbers.end - 1, (basis.subdomains[block].count - 1) % 4);
                    strip.brick(panel, panel).0[lane][lane] *= 1.0 + ONLINE_SHIFT;
                }
            }
        });
    }
}

/// Of two blocks' panels, through the edges between them.
#[inline(never)]
fn coupling(
    ends: &[[u16; 2]],
    weights: &[f64],
    left: &[Quad],
    mut right: impl FnMut(usize) -> Quad,
) -> Brick {
    vectorised!({
        let mut sum = Brick::ZERO;
        for (&[a, b], &weight) in ends.iter().zip(weights) {
            sum.add_outer(left[usize::from(a)] * -weight, right(b.into()));
        }
        sum
    })
}

/// Of two panels of one block, in its edges and in what ties its members to the outside.
#[inline(never)]
fn energy(
    (ends, weights): (&[[u16; 2]], &[f64]),
    ties: &[f64],
    [left, right]: [&[Quad]; 2],
) -> Brick {
    vectorised!(move {
        let (mut sum, right) = (Brick::ZERO, &right[..left.len()]);
        let edges = ends.iter().map(|&[a, b]| (usize::from(a), usize::from(b))).zip(weights);
        if std::ptr::eq(left, right) {
            for ((a, b), &weight) in edges {
                let drop = left[a] - left[b];
                sum.add_outer(drop * weight, drop);
            }
        } else {
            for ((a, b), &weight) in edges {
                sum.add_outer((left[a] - left[b]) * weight, right[a] - right[b]);
            }
        }
        for ((&left, &right), &tie) in left.iter().zip(right).zip(ties) {
            sum.add_outer(left * tie, right);
        }
        sum
    })
}
