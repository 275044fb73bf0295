//! The Galerkin matrix `P'AP` of the aggregates' functions.
//!
//! It is summed from the drops along faces, `sum w (u_i - u_j)(v_i - v_j)`, so that no contrast makes
//! its terms cancel.

use super::prolongator::{BATCH, Prolongator};
use super::support::{Support, gather};
use crate::error::Result;
use crate::linalg::bsr::{Block, BsrMatrix, Strip};
use crate::linalg::graph::{Lists, NONE};
use crate::model::Graph;
use crate::multilevel::params::ONLINE_SHIFT;
use crate::runtime::memory;
use crate::runtime::parallel::{Flags, Par, ranges};
use crate::runtime::simd::{self, Quad, vectorised};
use std::ops::Range;

/// The faces, sorted by the parts that they join.
#[derive(Default)]
pub struct Galerkin {
    /// For each part of each aggregate.
    lists: Vec<Vec<FaceList>>,
    /// For each support, the earlier parts that touch it, and which of their runs that is.
    incoming: Lists<(Part, u32)>,
}

/// An aggregate, and one of its parts. Unlike the number of a support, it outlasts changes elsewhere.
type Part = (u32, u16);

/// The faces within a part, and then those from it to later parts.
struct FaceList {
    faces: Vec<u32>,
    /// Their ends, as places in this support and in the other.
    ends: Vec<[u16; 2]>,
    within: usize,
    /// The other part of each run, and where the run lies.
    runs: Vec<(Part, Range<u32>)>,
}

fn support_of(prolongator: &Prolongator, (aggregate, part): Part) -> usize {
    prolongator.of_aggregate(aggregate as usize).start + usize::from(part)
}

fn widened(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl Galerkin {
    /// Lists again the faces of some aggregates whose parts are new, and of those that touch them.
    pub fn renew(
        &mut self,
        par: &Par,
        (graph, aggregate_of): (&Graph, &[u32]),
        prolongator: &Prolongator,
        new: &[usize],
        aggregates: usize,
    ) -> Result<()> {
        let supports =
            |aggregate: usize| &prolongator.supports[prolongator.of_aggregate(aggregate)];
        let due = Flags::new(aggregates, new.len() == aggregates)?;
        par.for_each(new.chunks(BATCH).filter(|_| new.len() < aggregates), |new| {
            for &aggregate in new {
                due.set(aggregate);
                for (_, cell) in supports(aggregate).iter().flat_map(Support::places) {
                    graph.visit(cell as usize, |other, _| due.set(aggregate_of[other] as usize));
                }
            }
        });
        // Each cell's part in its aggregate, and its place in that.
        let mut places = memory::filled([0; 2], if new.is_empty() { 0 } else { graph.volumes() })?;
        for aggregate in (0..aggregates).filter(|_| !new.is_empty()) {
            for (support, part) in supports(aggregate).iter().zip(0..) {
                support.places().for_each(|(place, cell)| places[cell as usize] = [part, place]);
            }
        }
        let locate = |cell: usize| ((aggregate_of[cell], places[cell][0]), places[cell][1]);
        let due = due.into_list()?;
        let lists = par.try_map(&due, |&aggregate| {
            let mut lists = memory::reserve(supports(aggregate).len())?;
            supports(aggregate).iter().try_for_each(|support| {
                FaceList::new(graph, support, locate).map(|list| lists.push(list))
            })?;
            Ok(lists)
        })?;
        memory::make_room(&mut self.lists, aggregates)?;
        self.lists.resize_with(aggregates, Vec::new);
        for (aggregate, lists) in due.into_iter().zip(lists) {
            self.lists[aggregate] = lists?;
        }
        self.incoming = Lists::group(prolongator.parts(), || {
            self.runs().map(|(part, other, run)| (support_of(prolongator, other), (part, run)))
        })?;
        Ok(())
    }

    fn parts(&self) -> impl Iterator<Item = (Part, &FaceList)> {
        self.lists.iter().zip(0..).flat_map(|(lists, aggregate)| {
            lists.iter().zip(0..).map(move |(list, part)| ((aggregate, part), list))
        })
    }

    /// Each part with a later one that it touches, and the number of that run.
    fn runs(&self) -> impl Iterator<Item = (Part, Part, u32)> {
        self.parts().flat_map(|(part, list)| {
            list.runs.iter().zip(0..).map(move |(run, number)| (part, run.0, number))
        })
    }

    /// The pairs of supports that touch.
    pub fn pairs(&self, prolongator: &Prolongator) -> impl Iterator<Item = [usize; 2]> {
        self.runs().map(|(part, other, _)| [part, other].map(|part| support_of(prolongator, part)))
    }

    /// Adds the rows of the aggregates to a matrix.
    #[inline(never)]
    pub fn assemble(
        &self,
        par: &Par,
        prolongator: &Prolongator,
        terms: [&[f64]; 2],
        matrix: &mut BsrMatrix,
    ) -> Result<()> {
        let batches = || ranges(self.lists.len(), BATCH);
        let end = |aggregates: Range<usize>| {
            prolongator.of_aggregate(aggregates.end - 1).end.checked_sub(1)
        };
        let ends = batches().map(|aggregates| {
            end(aggregates).map_or(0, |last| prolongator.supports[last].columns().end)
        });
        let outcomes =
            par.try_map(batches().zip(matrix.strips(ends)), |(aggregates, mut strip)| {
                let mut scratch = Scratch::default();
                for aggregate in aggregates {
                    if let Some(next) =
                        self.lists.get(aggregate + 1).and_then(|lists| lists.first())
                    {
                        simd::prefetch(&next.faces);
                        simd::prefetch(&next.ends);
                    }
                    for (support, list) in
                        prolongator.of_aggregate(aggregate).zip(&self.lists[aggregate])
                    {
                        if prolongator.supports[support].count > 0 {
                            self.assemble_part(
                                prolongator,
                                (support, list),
                                terms,
                                &mut scratch,
                                &mut strip,
                            )?;
                        }
                    }
                }
                Ok(())
            });
        outcomes?.into_iter().collect()
    }

    fn assemble_part(
        &self,
        prolongator: &Prolongator,
        (number, list): (usize, &FaceList),
        [weights, robin]: [&[f64]; 2],
        scratch: &mut Scratch,
        strip: &mut Strip,
    ) -> Result<()> {
        let (support, Scratch { diagonal, gathered, functions }) =
            (&prolongator.supports[number], scratch);
        // What joins each cell to anything outside the part. Functions are zero at Dirichlet nodes.
        let diagonal = gather(robin, support.cells.as_flattened(), diagonal)?;
        diagonal.iter_mut().for_each(|term| *term = if term.is_finite() { *term } else { 0.0 });
        let mut add = |ends: &[[u16; 2]], weights: &[f64], side: usize| {
            ends.iter()
                .zip(weights)
                .for_each(|(ends, weight)| diagonal[usize::from(ends[side])] += weight)
        };
        for &((aggregate, part), run) in self.incoming.row(number) {
            let earlier = &self.lists[aggregate as usize][usize::from(part)];
            let run = widened(&earlier.runs[run as usize].1);
            add(&earlier.ends[run.clone()], gather(weights, &earlier.faces[run], gathered)?, 1);
        }
        let weights = gather(weights, &list.faces, gathered)?;
        add(&list.ends[list.within..], &weights[list.within..], 0);

        let functions =
            memory::scratch(functions, support.columns().len() * diagonal.len(), Quad::ZERO)?;
        for (column, functions) in support.columns().zip(functions.chunks_mut(diagonal.len())) {
            let at = support.functions(column);
            vectorised!(for (place, functions) in functions.iter_mut().enumerate() {
                *functions = at(place);
            });
        }
        let columns = || support.columns().zip(functions.chunks(diagonal.len()));
        for (row, left) in columns() {
            for (other, run) in &list.runs {
                let (other, run) =
                    (&prolongator.supports[support_of(prolongator, *other)], widened(run));
                for column in other.columns() {
                    strip.block(row, column).add(&coupling(
                        &list.ends[run.clone()],
                        &weights[run.clone()],
                        left,
                        other.functions(column),
                    ));
                }
            }
            for (column, right) in columns().filter(|&(column, _)| column >= row) {
                strip.block(row, column).add(&energy(
                    (&list.ends[..list.within], weights),
                    diagonal,
                    [left, right],
                ));
            }
        }
        if support.has_online {
            let (column, lane) = (support.columns().end - 1, (support.count - 1) % 4);
            strip.block(column, column).0[lane][lane] *= 1.0 + ONLINE_SHIFT;
        }
        Ok(())
    }
}

#[derive(Default)]
struct Scratch {
    diagonal: Vec<f64>,
    gathered: Vec<f64>,
    functions: Vec<Quad>,
}

impl FaceList {
    /// Shut faces are listed too, since they may open.
    fn new(
        graph: &Graph,
        support: &Support,
        locate: impl Fn(usize) -> (Part, u16),
    ) -> Result<Self> {
        let (mut within, mut leaving) = (
            memory::reserve(24 * support.cells.len())?,
            memory::reserve(16 * support.cells.len())?,
        );
        let (part, mut room) = (locate(support.cells[0][0] as usize).0, Ok(()));
        for (place, cell) in support.places() {
            graph.visit_without_hubs(
                cell as usize,
                #[inline(always)]
                |other, face| {
                    let ((other, beyond), face) = (locate(other), face.index() as u32);
                    if other == part && place < beyond && room.is_ok() {
                        room = memory::push(&mut within, (face, [place, beyond]));
                    } else if other > part && other.0 != NONE && room.is_ok() {
                        room = memory::push(&mut leaving, (other, face, [place, beyond]));
                    }
                },
            );
        }
        room?;
        leaving.sort_unstable_by_key(|&((aggregate, part), ..)| {
            u64::from(aggregate) << 16 | u64::from(part)
        });
        let mut end = within.len() as u32;
        let runs = memory::collect(leaving.chunk_by(|a, b| a.0 == b.0).map(|run| {
            end += run.len() as u32;
            (run[0].0, end - run.len() as u32..end)
        }))?;
        let all =
            || within.iter().copied().chain(leaving.iter().map(|&(_, face, ends)| (face, ends)));
        let (faces, ends) = (
            memory::collect(all().map(|face| face.0))?,
            memory::collect(all().map(|face| face.1))?,
        );
        Ok(Self { faces, ends, within: within.len(), runs })
    }
}

/// `P'AP` for block columns of two parts, through the faces between them.
#[inline(never)]
fn coupling(
    ends: &[[u16; 2]],
    weights: &[f64],
    left: &[Quad],
    right: impl Fn(usize) -> Quad,
) -> Block {
    vectorised!({
        let mut sum = Block::ZERO;
        for (&[a, b], &weight) in ends.iter().zip(weights) {
            sum.add_outer(left[usize::from(a)] * -weight, right(b.into()));
        }
        sum
    })
}

/// The same for two block columns of one part: in its faces, and in all that joins its cells to others.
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
        for ((&left, &right), &weight) in left.iter().zip(right).zip(diagonal) {
            sum.add_outer(left * weight, right);
        }
        sum
    })
}
