//! The prolongator `P` of some aggregates, and the Galerkin matrix `P'AP`.

use super::aggregate::{self, Aggregate};
use super::smoother::Smoother;
use crate::error::Result;
use crate::linalg::graph::{Lists, NONE};
use crate::linalg::sparsity::Sparsity;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges, split};
use crate::runtime::simd::{self, Quad, Simd, vectorised};
use std::ops::Range;

/// The aggregates in one chunk of parallel work.
const AGGREGATES: usize = 16;

/// It knows only the aggregates that have functions, and their rows by position.
pub struct Transfer {
    members: Lists<u32>,
    /// The functions in fours, padded with zeros: for each aggregate, one four after another.
    functions: Lists<Quad>,
    /// Each row's aggregate, or `NONE`, and its place among the members.
    labels: Vec<u32>,
    places: Vec<u32>,
    /// The other aggregates that each touches, its first coarse unknown, and its essential ones.
    pub graph: Lists<u32>,
    pub first: Vec<u32>,
    pub essential: Vec<u32>,
}

impl Transfer {
    pub fn new(par: &Par, smoother: &Smoother, aggregates: &[Aggregate]) -> Result<Self> {
        let (mut members, mut functions) = (Lists::default(), Lists::default());
        let (mut first, mut essential, mut rows) = (vec![0], Vec::new(), Vec::new());
        let mut places = memory::filled(0, smoother.sparsity.size())?;
        for aggregate in aggregates.iter().filter(|aggregate| aggregate.count > 0) {
            let positions =
                aggregate.rows.iter().map(|&row| smoother.ordering.positions[row as usize]);
            memory::refill(&mut rows, positions.zip(0..).filter(|row| row.0 != NONE))?;
            rows.sort_unstable();
            rows.iter().zip(0..).for_each(|(row, place)| places[row.0 as usize] = place);
            members.push(rows.iter().map(|row| row.0))?;
            let value =
                |k, place| if k < aggregate.count { aggregate.value(k, place) } else { 0.0 };
            functions.push((0..aggregate.count).step_by(4).flat_map(|k| {
                rows.iter().map(move |row| Simd([k, k + 1, k + 2, k + 3].map(|k| value(k, row.1))))
            }))?;
            let end = first[essential.len()] + aggregate.count as u32;
            memory::push(&mut first, end)?;
            memory::push(&mut essential, aggregate.essential as u32)?;
        }
        let labels = aggregate::labels(places.len(), &members)?;
        let graph = aggregate::neighbours(par, &smoother.sparsity, &members)?;
        Ok(Self { members, functions, labels, places, graph, first, essential })
    }

    /// The coarse unknowns of an aggregate.
    #[inline(always)]
    pub fn unknowns(&self, aggregate: usize) -> Range<usize> {
        self.first[aggregate] as usize..self.first[aggregate + 1] as usize
    }

    /// The pattern of the Galerkin matrix.
    pub fn sparsity(&self, par: &Par) -> Result<Sparsity> {
        let mut rows = Lists::default();
        for (aggregate, others) in self.graph.iter().enumerate() {
            let (before, after) =
                others.split_at(others.partition_point(|&k| (k as usize) < aggregate));
            let itself = [aggregate as u32];
            let coupled = before.iter().chain(&itself).chain(after);
            let columns = coupled.flat_map(|&k| self.first[k as usize]..self.first[k as usize + 1]);
            self.unknowns(aggregate).try_for_each(|_| rows.push(columns.clone()))?;
        }
        Sparsity::new(par, rows)
    }

    /// Chunks of aggregates, each with its coarse unknowns.
    fn chunks(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        let unknowns = |k: &Range<usize>| self.first[k.start] as usize..self.first[k.end] as usize;
        ranges(self.members.len(), AGGREGATES).map(move |chunk| (chunk.clone(), unknowns(&chunk)))
    }

    /// The functions of an aggregate in fours, each with a value for every member.
    #[inline(always)]
    fn fours(&self, aggregate: usize) -> std::slice::ChunksExact<'_, Quad> {
        self.functions.row(aggregate).chunks_exact(self.members.row(aggregate).len().max(1))
    }

    /// Sets the values of the Galerkin matrix.
    #[inline(never)]
    pub fn galerkin(&self, par: &Par, fine: &Smoother, coarse: &Sparsity, values: &mut [f64]) {
        let strips = split(values, self.chunks().map(|chunk| coarse.slots(chunk.1).len()));
        par.for_each(self.chunks().zip(strips), |((chunk, unknowns), strip)| {
            let offset = coarse.slots(unknowns).start;
            for aggregate in chunk {
                let rows = self.unknowns(aggregate);
                let (slots, width) = (coarse.slots(rows.clone()), coarse.row(rows.start).len());
                let strip = &mut strip[slots.start - offset..slots.end - offset];
                let columns = &coarse.columns[coarse.row(rows.start)];
                for (tests, strip) in self.fours(aggregate).zip(strip.chunks_mut(4 * width)) {
                    let sums = self.products(fine, aggregate, tests, columns);
                    for (k, row) in strip.chunks_mut(width).enumerate() {
                        row.iter_mut().zip(&sums).for_each(|(value, sum)| *value = sum[k]);
                    }
                }
            }
        });
    }

    /// `t'Ap` for four functions `t` of an aggregate, and each function `p` among some columns.
    fn products(
        &self,
        fine: &Smoother,
        aggregate: usize,
        tests: &[Quad],
        columns: &[u32],
    ) -> Vec<Quad> {
        let mut sums = vec![Quad::ZERO; columns.len() + 3];
        let start = |other: usize| columns.partition_point(|&column| column < self.first[other]);
        let mut add = |column: usize, test: Quad, image: Quad| {
            (0..4).for_each(|k| sums[column + k] += test * image[k])
        };
        let (diagonal, mut images) =
            (start(aggregate), vec![Quad::ZERO; self.fours(aggregate).len()]);
        vectorised!(for (&row, &test) in self.members.row(aggregate).iter().zip(tests) {
            for (slot, column) in fine.sparsity.entries(fine.sparsity.row(row as usize)) {
                let (other, place) = (self.labels[column] as usize, self.places[column] as usize);
                let value = fine.values[slot].get();
                if other == aggregate {
                    for (k, image) in images.iter_mut().enumerate() {
                        *image += self.functions.row(aggregate)[k * tests.len() + place] * value;
                    }
                } else if other != NONE as usize {
                    for (column, four) in (start(other)..).step_by(4).zip(self.fours(other)) {
                        add(column, test, four[place] * value);
                    }
                }
            }
            for (column, image) in (diagonal..).step_by(4).zip(&mut images) {
                add(column, test, std::mem::take(image));
            }
        });
        sums
    }

    /// Sets `coarse = P'(b - A z)`.
    #[inline(never)]
    pub fn restrict(&self, par: &Par, fine: &Smoother, coarse: &mut [f64]) {
        let residual = fine.residual(par);
        let parts = split(coarse, self.chunks().map(|chunk| chunk.1.len()));
        par.for_each(self.chunks().zip(parts), |((chunk, unknowns), part)| {
            vectorised!(for aggregate in chunk {
                let Range { start, end } = self.unknowns(aggregate);
                let part = &mut part[start - unknowns.start..end - unknowns.start];
                for (four, out) in self.fours(aggregate).zip(part.chunks_mut(4)) {
                    let mut sum = Quad::ZERO;
                    for (&values, &row) in four.iter().zip(self.members.row(aggregate)) {
                        sum += values * residual[row as usize].get();
                    }
                    out.copy_from_slice(&sum.0[..out.len()]);
                }
            })
        });
    }

    /// Adds `P coarse` to `z`.
    #[inline(never)]
    pub fn prolong(&self, par: &Par, coarse: &[f64], fine: &Smoother) {
        let z = &fine.z[..];
        par.for_each(self.chunks(), |(chunk, _)| {
            vectorised!(for aggregate in chunk {
                for (four, weights) in
                    self.fours(aggregate).zip(coarse[self.unknowns(aggregate)].chunks(4))
                {
                    let weights = Simd(simd::padded(weights));
                    for (&values, &row) in four.iter().zip(self.members.row(aggregate)) {
                        z[row as usize].set(z[row as usize].get() + (values * weights).sum());
                    }
                }
            })
        });
    }
}
