//! The Galerkin matrix of the aggregates' functions, summed from the drops along edges, so that no
//! contrast makes its terms cancel.

use super::basis;
use super::prolongator::{Prolongator, gather};
use crate::error::Result;
use crate::linalg::bsr::{Block, BsrMatrix};
use crate::linalg::graph::{Lists, NONE};
use crate::model::Graph;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{self, Quad, vectorised};
use std::ops::Range;

/// The share by which an online function's energy is raised. It may be all but a combination of the
/// others, and the difference would magnify the rounding of a cycle in single precision.
pub const ONLINE_SHIFT: f64 = 1e-7;

/// The faces, sorted by the aggregates that they join.
pub struct Galerkin {
    aggregates: Vec<Listed>,
    /// For each aggregate, the earlier ones that touch it, and which of their runs that is.
    incoming: Lists<(u32, u32)>,
}

/// The faces within an aggregate, and those from it to later aggregates or to none.
struct Listed {
    faces: Vec<u32>,
    /// Their ends, as places among the members of this aggregate and of the other.
    ends: Vec<[u16; 2]>,
    /// The other aggregate of each run, and where the run ends.
    runs: Vec<(u32, u32)>,
}

/// A volume's aggregate, or `NONE`, and its place among the members.
pub type Place = (u32, u16);

impl Listed {
    fn run(&self, run: usize) -> Range<usize> {
        run.checked_sub(1).map_or(0, |before| self.runs[before].1 as usize)
            ..self.runs[run].1 as usize
    }
}

pub fn places(prolongator: &Prolongator, volumes: usize) -> Result<Vec<Place>> {
    let mut places = memory::filled((NONE, 0), volumes)?;
    for (members, aggregate) in prolongator.members.iter().take(prolongator.aggregates).zip(0..) {
        members
            .iter()
            .zip(0..=u16::MAX)
            .for_each(|(&own, place)| places[own as usize] = (aggregate, place));
    }
    Ok(places)
}

impl Galerkin {
    pub fn new(
        par: &Par,
        graph: &Graph,
        prolongator: &Prolongator,
        places: &[Place],
    ) -> Result<Self> {
        let aggregates = par.map(0..prolongator.aggregates, |aggregate| {
            let mut list = Vec::new();
            for &volume in prolongator.members.row(aggregate) {
                graph.visit_without_hubs(volume as usize, |other, face| {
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
        let mut galerkin = Self {
            aggregates: aggregates.into_iter().collect::<Result<_>>()?,
            incoming: Lists::default(),
        };
        let pairs =
            || galerkin.pairs().map(|([own, other], run)| (other, (own as u32, run as u32)));
        galerkin.incoming = Lists::group(prolongator.aggregates, pairs)?;
        Ok(galerkin)
    }

    /// The pairs of aggregates that touch, each with its run.
    pub fn pairs(&self) -> impl Iterator<Item = ([usize; 2], usize)> {
        self.aggregates.iter().enumerate().flat_map(|(own, edges)| {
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
        prolongator: &Prolongator,
        [weights, robin]: [&[f64]; 2],
        matrix: &mut BsrMatrix,
    ) {
        let ends = prolongator
            .groups()
            .map(|aggregates| basis::numbers(&prolongator.bases, aggregates).end);
        par.for_each(prolongator.groups().zip(matrix.strips(ends)), |(aggregates, mut strip)| {
            let (mut diagonal, mut own_weights, mut functions): (_, _, Vec<Quad>) =
                Default::default();
            for aggregate in aggregates {
                if let Some(next) = self.aggregates.get(aggregate + 1) {
                    simd::prefetch(&next.faces);
                    simd::prefetch(&next.ends);
                }
                // What diagonal each member to anything outside its aggregate. Functions are zero where it
                // is fixed.
                let diagonal = gather(robin, prolongator.members.row(aggregate), &mut diagonal);
                diagonal.iter_mut().for_each(|add| *add = if add.is_finite() { *add } else { 0.0 });
                let mut add = |ends: &[[u16; 2]], weights: &[f64], side: usize| {
                    ends.iter()
                        .zip(weights)
                        .for_each(|(ends, weight)| diagonal[usize::from(ends[side])] += weight)
                };
                for &(earlier, run) in self.incoming.row(aggregate) {
                    let edges = &self.aggregates[earlier as usize];
                    let run = edges.run(run as usize);
                    add(
                        &edges.ends[run.clone()],
                        gather(weights, &edges.faces[run], &mut own_weights),
                        1,
                    );
                }
                let edges = &self.aggregates[aggregate];
                let weights = gather(weights, &edges.faces, &mut own_weights);
                let (numbers, count) = (
                    prolongator.bases[aggregate].numbers(),
                    prolongator.members.row(aggregate).len(),
                );
                functions.clear();
                for number in numbers.clone() {
                    let (first, mut block_column) =
                        (functions.len(), prolongator.block_column(aggregate, number));
                    functions.resize(first + count, Quad::ZERO);
                    vectorised!(for (place, own) in functions[first..].iter_mut().enumerate() {
                        *own = block_column(place);
                    });
                }
                let own = || numbers.clone().zip(functions.chunks(count));
                let mut within = (&[][..], &[][..]);
                for (run, &(other, _)) in edges.runs.iter().enumerate() {
                    let (ends, weights) = (&edges.ends[edges.run(run)], &weights[edges.run(run)]);
                    if other as usize == aggregate {
                        within = (ends, weights);
                        continue;
                    }
                    add(ends, weights, 0);
                    let others = if other == NONE {
                        0..0
                    } else {
                        prolongator.bases[other as usize].numbers()
                    };
                    for column in others {
                        for (row, left) in own() {
                            let right = prolongator.block_column(other as usize, column);
                            strip.block(row, column).add(&coupling(ends, weights, left, right));
                        }
                    }
                }
                for (row, left) in own() {
                    for (column, right) in own().filter(|&(column, _)| column >= row) {
                        strip.block(row, column).add(&energy(within, diagonal, [left, right]));
                    }
                }
                if prolongator.bases[aggregate].has_online {
                    let (block_column, lane) =
                        (numbers.end - 1, (prolongator.bases[aggregate].count - 1) % 4);
                    strip.block(block_column, block_column).0[lane][lane] *= 1.0 + ONLINE_SHIFT;
                }
            }
        });
    }
}

/// Of two aggregates' block columns, through the edges between them.
#[inline(never)]
fn coupling(
    ends: &[[u16; 2]],
    weights: &[f64],
    left: &[Quad],
    mut right: impl FnMut(usize) -> Quad,
) -> Block {
    vectorised!({
        let mut sum = Block::ZERO;
        for (&[a, b], &weight) in ends.iter().zip(weights) {
            sum.add_outer(left[usize::from(a)] * -weight, right(b.into()));
        }
        sum
    })
}

/// Of two block columns of one aggregate, in its edges and in what diagonal its members to the outside.
#[inline(never)]
fn energy(
    (ends, weights): (&[[u16; 2]], &[f64]),
    diagonal: &[f64],
    [left, right]: [&[Quad]; 2],
) -> Block {
    vectorised!(move {
        let (mut sum, right) = (Block::ZERO, &right[..left.len()]);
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
        for ((&left, &right), &add) in left.iter().zip(right).zip(diagonal) {
            sum.add_outer(left * add, right);
        }
        sum
    })
}
