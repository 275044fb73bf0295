//! The faces between subdomains. Each is listed on both sides, and the two are *twins*.
//!
//! A subdomain copies the values at its interface faces to its *halo*, while they are in the cache.
//! Twins lie in runs, so the others read those values in order.

use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{self, Real, vectorised};
use std::ops::Range;

const BATCH: usize = 128;

#[derive(Clone, Copy)]
pub struct InterfaceFace {
    pub slot: u16,
    /// The volume on the other side.
    pub beyond: u32,
    pub face: u32,
}

/// A subdomain before its interface is paired: its shape, its inner faces and all its others.
pub type Draft<Shape> = (Shape, Vec<u32>, Vec<InterfaceFace>);

/// Those of one subdomain.
#[derive(Default)]
pub struct Interface {
    /// The number of the first, counted through all subdomains.
    first: usize,
    slots: Vec<u16>,
    pub faces: Vec<u32>,
    /// The numbers of the twins, run by run.
    twins: Vec<Range<usize>>,
}

/// Pairs the interface faces of all subdomains. `place(volume)` is its subdomain and its slot in that.
pub fn pair(
    par: &Par,
    lists: Vec<Vec<InterfaceFace>>,
    place: impl Fn(u32) -> (usize, u16) + Sync,
) -> Result<Vec<Interface>> {
    let sorted = par.map(lists.into_iter().enumerate(), |(subdomain, list)| {
        let mut keyed = memory::collect(list.iter().map(|face| {
            let beyond = place(face.beyond);
            ((beyond.0, beyond < (subdomain, face.slot)), face.face, face.slot)
        }))?;
        keyed.sort_unstable();
        let mut end = 0;
        let runs = memory::collect(keyed.chunk_by(|a, b| a.0 == b.0).map(|run| {
            end += run.len();
            (run[0].0, end - run.len()..end)
        }))?;
        let faces = memory::collect(keyed.iter().map(|face| face.1))?;
        let slots = memory::collect(keyed.iter().map(|face| face.2))?;
        Ok((Interface { slots, faces, ..Interface::default() }, runs))
    });
    let (mut all, runs): (Vec<_>, Vec<_>) = sorted.into_iter().collect::<Result<_>>()?;
    for subdomain in 1..all.len() {
        all[subdomain].first = all[subdomain - 1].first + all[subdomain - 1].len();
    }
    for subdomain in 0..all.len() {
        all[subdomain].twins =
            memory::collect(runs[subdomain].iter().map(|&((other, is_later), _)| {
                let index = runs[other].partition_point(|run| run.0 < (subdomain, !is_later));
                let (first, twins) = (all[other].first, &runs[other][index].1);
                first + twins.start..first + twins.end
            }))?;
    }
    Ok(all)
}

impl Interface {
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn add_weights<T: Real>(&self, weights: &[T::Half], sums: &mut [T]) {
        for (&slot, &weight) in self.slots.iter().zip(weights) {
            sums[usize::from(slot)] = sums[usize::from(slot)] + T::whole(weight);
        }
    }

    #[inline(never)]
    pub fn copy_halo<T: Real>(&self, values: &[T], halo: &mut [T]) {
        simd::gather(&self.slots, halo, |slot| values[usize::from(slot)]);
    }

    /// Adds what enters each slot, from the halos of all subdomains.
    #[inline(never)]
    pub fn add_inflow<T: Real>(&self, weights: &[T::Half], halos: &[T], out: &mut [T]) {
        let (mut first, mut inflow) = (0, [T::default(); BATCH]);
        vectorised!(
            for beyond in self.twins.iter().flat_map(|run| halos[run.clone()].chunks(BATCH)) {
                let sides = beyond.iter().zip(&halos[self.first + first..]).zip(&weights[first..]);
                for (inflow, ((&beyond, &here), &weight)) in inflow.iter_mut().zip(sides) {
                    *inflow = T::whole(weight) * (beyond - here);
                }
                for (&slot, &inflow) in self.slots[first..][..beyond.len()].iter().zip(&inflow) {
                    out[usize::from(slot)] = out[usize::from(slot)] + inflow;
                }
                first += beyond.len();
            }
        )
    }
}
