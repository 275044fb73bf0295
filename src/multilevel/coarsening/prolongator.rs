//! The prolongator `P`, from the coarse unknowns to the cells.
//!
//! Its columns are the functions on each part of each aggregate, and then the deflation vectors.
//! They come in block columns of four, so that every coarse kernel is whole vector instructions.

use super::support::{Run, Support};
use crate::error::Result;
use crate::linalg::graph::Lists;
use crate::operator::subdomains::Subdomains;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{Quad, Real, vectorised};
use std::ops::Range;

/// The supports in one task of parallel work.
pub const BATCH: usize = 16;

#[derive(Default)]
pub struct Prolongator {
    pub supports: Vec<Support>,
    /// The first support of each aggregate, and then that of the first deflation vector.
    first: Vec<u32>,
    /// For each subdomain, the supports that reach it, each with its packs there.
    runs: Lists<(u32, [u32; 2])>,
}

impl Prolongator {
    /// Replaces the supports of the aggregates that have new ones, and those of the deflation vectors.
    pub fn replace(
        &mut self,
        subdomains: &Subdomains,
        aggregates: Vec<Option<Vec<Support>>>,
        vectors: Vec<Support>,
    ) -> Result<()> {
        let (mut old, mut first) =
            (std::mem::take(&mut self.supports), memory::reserve(aggregates.len() + 1)?);
        for (aggregate, new) in aggregates.into_iter().enumerate() {
            first.push(self.supports.len() as u32);
            let kept = if new.is_none() { &mut old[self.of_aggregate(aggregate)] } else { &mut [] };
            for support in kept.iter_mut().map(std::mem::take).chain(new.into_iter().flatten()) {
                memory::push(&mut self.supports, support)?;
            }
        }
        first.push(self.supports.len() as u32);
        self.first = first;
        vectors.into_iter().try_for_each(|support| memory::push(&mut self.supports, support))?;
        let mut next = 0;
        for support in &mut self.supports {
            support.first = next;
            next = support.columns().end;
        }
        self.runs = Lists::group(subdomains.len(), || {
            let supports = self.supports.iter().zip(0..).filter(|(support, _)| support.count > 0);
            supports.flat_map(|(support, k)| {
                support.runs.iter().map(move |(subdomain, packs)| {
                    (*subdomain as usize, (k, [packs.start, packs.end]))
                })
            })
        })?;
        Ok(())
    }

    /// The supports of an aggregate's parts.
    #[inline(always)]
    pub fn of_aggregate(&self, aggregate: usize) -> Range<usize> {
        self.first[aggregate] as usize..self.first[aggregate + 1] as usize
    }

    /// The number of supports before those of the deflation vectors.
    pub fn parts(&self) -> usize {
        self.first.last().map_or(0, |&end| end as usize)
    }

    /// The block column of a deflation vector, if it has one.
    pub fn column_of_vector(&self, vector: usize) -> Option<usize> {
        self.supports[self.parts() + vector].columns().next()
    }

    /// Makes the online functions follow a solution, which may be empty.
    pub fn follow(&mut self, par: &Par, solution: &[f64]) -> Result<()> {
        let outcomes = par.try_map(self.supports.chunks_mut(BATCH), |supports| {
            let mut scratch = Vec::new();
            supports.iter_mut().try_for_each(|support| support.follow(solution, &mut scratch))
        });
        outcomes?.into_iter().collect()
    }

    /// The block columns that reach a subdomain, each with its run there. They are looked up ahead of
    /// the work, so that those reads overlap.
    fn columns_in(&self, subdomain: usize) -> Result<Vec<(usize, Run<'_>)>> {
        let mut columns = memory::reserve(2 * self.runs.row(subdomain).len())?;
        for &(support, [start, end]) in self.runs.row(subdomain) {
            let support = &self.supports[support as usize];
            for column in support.columns() {
                memory::push(
                    &mut columns,
                    (column, support.run(column, start as usize..end as usize)),
                )?;
            }
        }
        Ok(columns)
    }

    /// The terms of `P' v` from one subdomain, by block column.
    #[inline(never)]
    pub fn restrict<T: Real>(&self, subdomain: usize, vector: &[T]) -> Result<Vec<(usize, Quad)>> {
        let columns = self.columns_in(subdomain)?;
        let mut terms = memory::filled((0, Quad::ZERO), columns.len())?;
        vectorised!(for (index, (&(column, run), terms)) in
            columns.iter().zip(&mut terms).enumerate()
        {
            *terms =
                (column, run.restrict(columns.get(index + 1).unwrap_or(&(column, run)).1, vector));
        });
        Ok(terms)
    }

    /// Adds `P coarse` to a vector on one subdomain.
    #[inline(never)]
    pub fn prolong<T: Real>(
        &self,
        subdomain: usize,
        coarse: &[[f64; 4]],
        vector: &mut [T],
    ) -> Result<()> {
        let columns = self.columns_in(subdomain)?;
        vectorised!(move for (index, &(column, run)) in columns.iter().enumerate() {
            run.prolong(columns.get(index + 1).unwrap_or(&(column, run)).1, &coarse[column], vector);
        });
        Ok(())
    }
}
