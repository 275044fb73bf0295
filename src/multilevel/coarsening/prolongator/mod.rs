//! The coarse functions in the order of the layout: those of the aggregates, and then one for each
//! deflation unknown. An aggregate's last function is its online one, the last pressure.
//!
//! The part of a support that lies in one subdomain is a *fragment*. Values are stored subdomain by subdomain
//! and fragment by fragment, so that a cycle reads them in order.

mod transfer;

use super::basis::{self, LocalBasis};
use super::selection::Functions;
use crate::error::Result;
use crate::linalg::graph::Lists;
use crate::multilevel::smoother::layout::Layout;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges, split};
use crate::runtime::simd::{self, LANES, Pack, Quad, Real, Simd, vectorised};
use std::ops::Range;

/// The aggregates in one subdomain of parallel work.
const AGGREGATES: usize = 16;

/// The four functions of a block column on a pack of members.
type Sheet = [[i16; LANES]; 4];

/// Values lie between -1 and 1, and are whole multiples of this. Its square is far below any
/// contrast that an aggregate may hold.
const UNIT: f32 = 1.0 / 16384.0;

#[inline(always)]
fn in_units(value: f32) -> i16 {
    // With this added, the last digits of a sum are the nearest whole number.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    (value / UNIT + ROUNDER).to_bits() as i16
}

/// The nearest value that a function can have, other than zero.
pub fn storable(value: f32) -> f32 {
    if value > 0.0 { UNIT * f32::from(in_units(value).max(1)) } else { 0.0 }
}

pub struct Prolongator {
    pub aggregates: usize,
    /// For each support, how many functions it has, and its volumes in the order of their addresses.
    pub bases: Vec<LocalBasis<()>>,
    pub members: Lists<u32>,
    /// By subdomain; and for each support, which of them are its own.
    fragments: Lists<Fragment>,
    of_supports: Lists<usize>,
    /// The slots of the members in their subdomains. Padding leads to slot 0, and has no values.
    slots: Vec<[u16; LANES]>,
    values: Vec<Sheet>,
}

#[derive(Clone, Copy, Default)]
struct Fragment {
    support: usize,
    /// The first of its members among those of the support, and their number.
    first: usize,
    count: usize,
    /// The number of its first block column, and how many it has.
    block_column: usize,
    block_columns: usize,
    /// Where its slots and its sheets begin.
    pack: usize,
    sheet: usize,
}

impl Fragment {
    fn packs(&self) -> usize {
        self.count.div_ceil(LANES)
    }

    fn sheets(&self) -> usize {
        self.packs() * self.block_columns
    }
}

impl Prolongator {
    /// The aggregates' functions are scaled by `rest(volume)`. `deflation` holds each deflation unknown's
    /// volumes with its values there, and tells which have a function at all.
    pub fn new<'a>(
        par: &Par,
        layout: &Layout,
        aggregates: impl Iterator<Item = (&'a [u32], &'a Functions<f32>)>,
        rest: impl Fn(usize) -> f32 + Sync,
        (deflation, has_function): (&Lists<(u32, f32)>, impl Fn(usize) -> bool),
    ) -> Result<Self> {
        let aggregates = memory::collect(aggregates)?;
        let volume = |support: usize, given: u32| match aggregates.get(support) {
            Some((cells, _)) => cells[given as usize],
            None => deflation.row(support - aggregates.len())[given as usize].0,
        };
        let sizes =
            || aggregates.iter().map(|own| own.0.len()).chain(deflation.iter().map(<[_]>::len));
        let mut bases = memory::reserve(aggregates.len() + deflation.len())?;
        for (cells, offline) in &aggregates {
            let has_online = usize::from(offline.count) < cells.len();
            let count = usize::from(offline.count) + usize::from(has_online);
            bases.push(LocalBasis::counted(count, offline.essential.into(), has_online));
        }
        bases.extend(
            (0..deflation.len())
                .map(|vector| usize::from(has_function(vector)))
                .map(|count| LocalBasis::counted(count, count, false)),
        );
        basis::number(&mut bases);

        // Each member's place among the volumes as they were given.
        let mut order = memory::filled(0, sizes().sum())?;
        par.for_each(split(&mut order, sizes()).enumerate(), |(support, order)| {
            order.iter_mut().zip(0..).for_each(|(own, given)| *own = given);
            order.sort_unstable_by_key(|&own| layout.addresses[volume(support, own) as usize]);
        });
        let mut members = Lists::default();
        for (support, order) in split(&mut order, sizes()).enumerate() {
            members.push(order.iter().map(|&given| volume(support, given)))?;
        }
        members.shrink_to_fit();
        let mut prolongator = Self::arrange(layout, aggregates.len(), bases, members)?;
        prolongator.for_each_member(par, |support, member, volume, set| {
            let given = order[member] as usize;
            let Some((cells, offline)) = aggregates.get(support) else {
                return set(0, deflation.row(support - aggregates.len())[given].1);
            };
            let rest = storable(rest(volume));
            set(0, rest);
            let values = offline.values.iter().skip(given).step_by(cells.len());
            (1..).zip(values).for_each(|(function, value)| set(function, value * rest));
        });
        Ok(prolongator)
    }

    /// With every function zero.
    fn arrange(
        layout: &Layout,
        aggregates: usize,
        bases: Vec<LocalBasis<()>>,
        members: Lists<u32>,
    ) -> Result<Self> {
        let address = |&volume: &u32| layout.addresses[volume as usize] as usize;
        let mut all = Vec::new();
        for (support, volumes) in members.iter().enumerate() {
            let (mut first, numbers) = (0, bases[support].numbers());
            let (block_column, block_columns) = (numbers.start, numbers.len());
            while let Some(volume) = volumes.get(first) {
                let index = layout.subdomain_of(address(volume));
                let end = layout.subdomains[index].first + layout.subdomains[index].volumes.len();
                let count = volumes[first..].partition_point(|own| address(own) < end);
                let fragment = Fragment {
                    support,
                    first,
                    count,
                    block_column,
                    block_columns,
                    pack: 0,
                    sheet: 0,
                };
                memory::push(&mut all, (index, fragment))?;
                first += count;
            }
        }
        all.sort_unstable_by_key(|(subdomain, own)| (*subdomain, own.support));
        let mut slots = memory::reserve(all.iter().map(|own| own.1.packs()).sum())?;
        let mut sheets = 0;
        for (subdomain, own) in &mut all {
            (own.pack, own.sheet, sheets) = (slots.len(), sheets, sheets + own.sheets());
            slots.resize(own.pack + own.packs(), [0; LANES]);
            let first = members.range(own.support).start + own.first;
            for (member, volume) in members.entries()[first..][..own.count].iter().enumerate() {
                slots.as_flattened_mut()[LANES * own.pack + member] =
                    (address(volume) - layout.subdomains[*subdomain].first) as u16;
            }
        }
        let fragments = Lists::group(layout.subdomains.len(), || all.iter().copied())?;
        let of_supports =
            Lists::group(bases.len(), || all.iter().map(|own| own.1.support).zip(0..))?;
        let values = memory::filled(Sheet::default(), sheets)?;
        Ok(Self { aggregates, bases, members, fragments, of_supports, slots, values })
    }

    /// Visits each fragment, with its volumes, the number of the first among all members, and its sheets.
    fn for_each_fragment(
        &mut self,
        par: &Par,
        visit: impl Fn(&Fragment, &LocalBasis<()>, (usize, &[u32]), &mut [Sheet]) + Sync,
    ) {
        let lengths = self.fragments.iter().map(|own| own.iter().map(Fragment::sheets).sum());
        let subdomains = self.fragments.iter().zip(split(&mut self.values, lengths));
        par.for_each(subdomains, |(fragments, sheets)| {
            for (own, sheets) in
                fragments.iter().zip(split(sheets, fragments.iter().map(Fragment::sheets)))
            {
                let first = self.members.range(own.support).start + own.first;
                let volumes = &self.members.entries()[first..][..own.count];
                visit(own, &self.bases[own.support], (first, volumes), sheets);
            }
        });
    }

    /// Visits each member with its support, its number, its volume and a way to set its values.
    fn for_each_member(
        &mut self,
        par: &Par,
        visit: impl Fn(usize, usize, usize, &mut dyn FnMut(usize, f32)) + Sync,
    ) {
        self.for_each_fragment(par, |own, _, (first, volumes), sheets| {
            for (member, &volume) in volumes.iter().enumerate() {
                let sheets = sheets[member / LANES * own.block_columns..].as_flattened_mut();
                let mut set =
                    |function: usize, value| sheets[function][member % LANES] = in_units(value);
                visit(own.support, first + member, volume as usize, &mut set);
            }
        });
    }

    /// The subdomains of parallel work on the aggregates.
    pub fn groups(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        ranges(self.aggregates, AGGREGATES)
    }

    /// The block column of an deflation unknown.
    pub fn vector(&self, vector: usize) -> Option<usize> {
        self.bases[self.aggregates + vector].numbers().next()
    }

    /// The functions of one of a support's block columns, by the place of a member.
    #[inline(always)]
    pub fn block_column(&self, support: usize, number: usize) -> impl FnMut(usize) -> Quad {
        let (sheets, all): (&[Sheet], _) = (&self.values[..], self.fragments.entries());
        let mut last = &all[self.of_supports.row(support)[0]];
        #[inline(always)]
        move |place| {
            if place.wrapping_sub(last.first) >= last.count {
                let mut own = self.of_supports.row(support).iter().map(|&index| &all[index]);
                last = own.find(|own| place < own.first + own.count).expect("it is a member");
            }
            let (pack, lane) = ((place - last.first) / LANES, (place - last.first) % LANES);
            let [a, b, c, d] =
                &sheets[last.sheet + pack * last.block_columns + (number - last.block_column)];
            Simd(simd::pick(&[a[lane], b[lane], c[lane], d[lane]], f64::from)) * f64::from(UNIT)
        }
    }

    /// Makes each online function the pressure on its aggregate, less its mean; or zero, with none.
    #[inline(never)]
    pub fn follow(&mut self, par: &Par, pressure: &[f64]) {
        let levels = par.map(self.groups(), |aggregates| {
            let mut own = Vec::new();
            let level = |aggregate| {
                let own = gather(pressure, self.members.row(aggregate), &mut own);
                let (mean, [low, high]) =
                    vectorised!((simd::sum(own) / own.len() as f64, simd::extremes(own)));
                let is_new = high - low > 1e-14 * mean.abs() && (high - low).is_normal();
                (mean, if is_new { (high - low).recip() } else { 0.0 })
            };
            aggregates.map(level).collect::<Vec<_>>()
        });
        self.for_each_fragment(par, |own, support, (_, volumes), sheets| {
            if !support.has_online {
                return;
            }
            let (mean, scale) = levels[own.support / AGGREGATES][own.support % AGGREGATES];
            vectorised!(for (volumes, sheets) in
                volumes.chunks(LANES).zip(sheets.chunks_mut(own.block_columns))
            {
                let volumes =
                    volumes.first_chunk().copied().unwrap_or_else(|| simd::padded(volumes));
                let own = simd::pick(&volumes, |volume| simd::or_default(pressure, volume));
                let own =
                    simd::pick(&own, |own: f64| ((own - mean) * scale).clamp(-1.0, 1.0) as f32);
                let own = Simd(own) * (converted(&sheets[0][0]) * UNIT);
                sheets.as_flattened_mut()[support.count - 1] = simd::pick(&own.0, in_units);
            })
        });
    }
}

#[inline(always)]
fn converted<T: Real>(function: &[i16; LANES]) -> Pack<T> {
    Simd::from_each(function, T::from)
}

/// The values at some volumes, or zeros if there are none.
#[inline(never)]
pub fn gather<'a>(values: &[f64], indices: &[u32], list: &'a mut Vec<f64>) -> &'a mut [f64] {
    list.resize(list.len().max(indices.len()), 0.0);
    simd::gather(indices, list, |index| simd::or_default(values, index));
    &mut list[..indices.len()]
}
