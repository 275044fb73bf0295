//! The coarse functions in the order of the layout: those of the blocks, and then one for each
//! extra unknown. A block's last function is its online one, the last pressure.

use super::layout::Layout;
use crate::error::Result;
use crate::iterate::functions::Functions;
use crate::iterate::panels::{self, Subdomain};
use crate::linalg::graph::Lists;
use crate::linalg::memory;
use crate::linalg::pack::Real;
use crate::linalg::parallel::{Par, ranges};
use crate::linalg::simd::{self, Quad, vectorised};
use std::ops::Range;

/// The blocks in one piece of parallel work.
const BLOCKS: usize = 16;

pub struct Basis {
    pub blocks: usize,
    /// For each subdomain, its functions on its volumes, and those in the order of their addresses.
    pub functions: Vec<Subdomain<f32>>,
    pub members: Lists<u32>,
    /// The slot of each member in its piece.
    slots: Vec<u16>,
    /// For each piece, the subdomains that reach into it, with the span of their members that do.
    fragments: Lists<(u32, [u32; 2])>,
}

impl Basis {
    /// The blocks' functions are scaled by `rest(volume)`. `extras` holds each extra unknown's
    /// volumes with its values there.
    pub fn new<'a>(
        par: &Par,
        layout: &Layout,
        blocks: impl Iterator<Item = (&'a [u32], &'a Functions<f32>)>,
        rest: impl Fn(usize) -> f32 + Sync,
        extras: &Lists<(u32, f32)>,
    ) -> Result<Self> {
        let in_order = |volumes: &mut dyn Iterator<Item = u32>| {
            let mut order = memory::collect(volumes.zip(0..))?;
            order.sort_unstable_by_key(|&(volume, _): &(u32, usize)| {
                layout.addresses[volume as usize]
            });
            Ok(order)
        };
        let mut sorted = par.map(blocks, |(cells, offline)| {
            let order = in_order(&mut cells.iter().copied())?;
            let has_online = usize::from(offline.count) < cells.len();
            let mut own = Subdomain::zeros(
                cells.len(),
                usize::from(offline.count) + usize::from(has_online),
                offline.essential.into(),
            )?;
            let rests: Vec<f32> = order.iter().map(|&(cell, _)| rest(cell as usize)).collect();
            own.function_mut(0).zip(&rests).for_each(|(value, &rest)| *value = rest);
            for (function, values) in (1..).zip(offline.values.chunks(cells.len())) {
                let scaled = order.iter().zip(&rests).map(|(&(_, k), rest)| values[k] * rest);
                own.function_mut(function).zip(scaled).for_each(|(value, new)| *value = new);
            }
            own.has_online = has_online;
            Ok((own, order))
        });
        let blocks = sorted.len();
        memory::make_room(&mut sorted, blocks + extras.len())?;
        sorted.extend(extras.iter().map(|shares| {
            let order = in_order(&mut shares.iter().map(|share| share.0))?;
            let mut own = Subdomain::zeros(shares.len(), 1, 1)?;
            own.function_mut(0).zip(&order).for_each(|(value, &(_, k))| *value = shares[k].1);
            Ok((own, order))
        }));
        let (mut functions, mut members) = (memory::reserve(sorted.len())?, Lists::default());
        for subdomain in sorted {
            let (own, order): (_, Vec<(u32, usize)>) = subdomain?;
            functions.push(own);
            members.push(order.iter().map(|&(volume, _)| volume))?;
        }
        members.shrink_to_fit();
        panels::number(&mut functions);

        let (mut slots, mut fragments) = (memory::reserve(members.entries().len())?, Vec::new());
        for (volumes, subdomain) in members.iter().zip(0..) {
            let (address, mut first) =
                (|&volume: &u32| layout.addresses[volume as usize] as usize, 0);
            while let Some(volume) = volumes.get(first) {
                let index = layout.piece_of(address(volume));
                let piece = &layout.pieces[index];
                let end =
                    volumes.partition_point(|own| address(own) < piece.first + piece.volumes.len());
                slots.extend(
                    volumes[first..end].iter().map(|own| (address(own) - piece.first) as u16),
                );
                memory::push(&mut fragments, (index, (subdomain, [first as u32, end as u32])))?;
                first = end;
            }
        }
        let fragments = Lists::group(layout.pieces.len(), || fragments.iter().copied())?;
        Ok(Self { blocks, functions, members, slots, fragments })
    }

    /// The pieces of parallel work on the blocks.
    pub fn groups(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        ranges(self.blocks, BLOCKS)
    }

    /// The panel of an extra unknown.
    pub fn extra(&self, extra: usize) -> usize {
        self.functions[self.blocks + extra].first
    }

    /// Makes each online function the pressure on its block, less its mean; or zero, with none.
    #[inline(never)]
    pub fn follow(&mut self, par: &Par, pressure: &[f64]) {
        par.for_each(
            self.groups().zip(self.functions.chunks_mut(BLOCKS)),
            |(blocks, functions)| {
                let mut own_pressure = Vec::new();
                vectorised!(for (block, own) in
                    blocks.zip(functions).filter(|(_, own)| own.has_online)
                {
                    let pressure = gather(pressure, self.members.row(block), &mut own_pressure);
                    let (mean, [low, high]) =
                        (simd::sum(pressure) / pressure.len() as f64, simd::extremes(pressure));
                    let is_new = high - low > 1e-14 * mean.abs() && (high - low).is_normal();
                    let scale = if is_new { (high - low).recip() } else { 0.0 };
                    let rests =
                        own.panels().flat_map(|panel| panel.1).map(|functions| functions[0]);
                    pressure
                        .iter_mut()
                        .zip(rests)
                        .for_each(|(p, rest)| *p = (*p - mean) * scale * f64::from(rest));
                    own.function_mut(own.count - 1)
                        .zip(&*pressure)
                        .for_each(|(value, &p)| *value = p as f32);
                })
            },
        );
    }

    /// The fragments of a piece: the subdomain, the span of its members, and their slots. Each is
    /// fetched while the one before is in use.
    #[inline(always)]
    fn fragments(
        &self,
        piece: usize,
    ) -> impl Iterator<Item = (&Subdomain<f32>, Range<usize>, &[u16])> {
        let fragment = move |index: usize| {
            let &(subdomain, [start, end]) = self.fragments.row(piece).get(index)?;
            let (subdomain, span) = (subdomain as usize, start as usize..end as usize);
            Some((
                &self.functions[subdomain],
                span.clone(),
                &self.slots[self.members.range(subdomain)][span],
            ))
        };
        (0..).map_while(move |index| {
            if let Some((own, span, slots)) = fragment(index + 1) {
                simd::prefetch(slots);
                own.prefetch(span);
            }
            fragment(index)
        })
    }

    /// The products of the panels with a vector on one piece.
    #[inline(never)]
    pub fn restrict<T: Real>(&self, piece: usize, values: &[T]) -> Vec<(usize, [f64; 4])> {
        let mut terms = Vec::with_capacity(self.fragments.row(piece).len());
        vectorised!(for (own, span, slots) in self.fragments(piece) {
            for (number, panel) in own.panels() {
                let term = |functions: [f32; 4], slot: u16| {
                    Quad::from(functions) * values[usize::from(slot)].into()
                };
                let ((pairs, last), (slots, last_slot)) =
                    (panel[span.clone()].as_chunks::<2>(), slots.as_chunks::<2>());
                let mut sums = [Quad::ZERO; 2];
                for (functions, slots) in pairs.iter().zip(slots) {
                    sums = [
                        sums[0] + term(functions[0], slots[0]),
                        sums[1] + term(functions[1], slots[1]),
                    ];
                }
                let sum = last
                    .iter()
                    .zip(last_slot)
                    .fold(sums[0] + sums[1], |sum, (&own, &slot)| sum + term(own, slot));
                terms.push((number, sum.0));
            }
        });
        terms
    }

    /// Adds a combination of the functions to a vector on one piece.
    #[inline(never)]
    pub fn prolong<T: Real>(&self, piece: usize, coarse: &[[f64; 4]], values: &mut [T]) {
        let mut changes = Vec::new();
        vectorised!(for (own, span, slots) in self.fragments(piece) {
            changes.clear();
            changes.resize(slots.len(), T::default());
            for (number, panel) in own.panels() {
                let [a, b, c, d] = coarse[number];
                let factors = [T::of(a), T::of(b), T::of(c), T::of(d)];
                for (change, functions) in changes.iter_mut().zip(&panel[span.clone()]) {
                    let term = |k: usize| T::of(functions[k].into()) * factors[k];
                    *change = *change + ((term(0) + term(1)) + (term(2) + term(3)));
                }
            }
            for (&slot, &change) in slots.iter().zip(&changes) {
                values[usize::from(slot)] = values[usize::from(slot)] + change;
            }
        })
    }
}

/// The values at some volumes, or zeros if there are none.
#[inline(never)]
pub fn gather<'a>(values: &[f64], indices: &[u32], list: &'a mut Vec<f64>) -> &'a mut [f64] {
    list.clear();
    list.extend(indices.iter().map(|&index| values.get(index as usize).copied().unwrap_or(0.0)));
    list
}
