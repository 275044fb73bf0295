//! The coarse functions in the order of the layout: those of the blocks, and then one for each
//! extra unknown. A block's last function is its online one, the last pressure.
//!
//! The part of a subdomain that lies in one piece is a *fragment*. Values are stored piece by piece
//! and fragment by fragment, so that a cycle reads them in order.

mod transfer;

use super::basis::{self, Subdomain};
use super::selection::Functions;
use crate::error::Result;
use crate::linalg::graph::Lists;
use crate::multilevel::smoother::layout::Layout;
use crate::runtime::memory;
use crate::runtime::pack::{self, LANES, Pack, Packs, Real};
use crate::runtime::parallel::{Par, ranges, split};
use crate::runtime::simd::{self, Quad, vectorised};
use std::ops::Range;

/// The blocks in one piece of parallel work.
const BLOCKS: usize = 16;

/// The four functions of a panel on a pack of members.
type Sheet = [Pack<i16>; 4];

/// Values lie between -1 and 1, and are whole multiples of this. Its square is far below any
/// contrast that a block may hold.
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

pub struct Basis {
    pub blocks: usize,
    /// For each subdomain, how many functions it has, and its volumes in the order of their addresses.
    pub subdomains: Vec<Subdomain<()>>,
    pub members: Lists<u32>,
    /// By piece; and for each subdomain, which of them are its own.
    fragments: Lists<Fragment>,
    of_subdomains: Lists<usize>,
    /// The slots of the members in their pieces. Padding leads to slot 0, and has no values.
    slots: Vec<Pack<u16>>,
    values: Packs<i16>,
}

#[derive(Clone, Copy, Default)]
struct Fragment {
    subdomain: usize,
    /// The first of its members among those of the subdomain, and their number.
    first: usize,
    count: usize,
    /// The number of its first panel, and how many it has.
    panel: usize,
    panels: usize,
    /// Where its slots and its sheets begin.
    pack: usize,
    sheet: usize,
}

impl Fragment {
    fn packs(&self) -> usize {
        self.count.div_ceil(LANES)
    }

    fn sheets(&self) -> usize {
        self.packs() * self.panels
    }
}

impl Basis {
    /// The blocks' functions are scaled by `rest(volume)`. `extras` holds each extra unknown's
    /// volumes with its values there, and tells which have a function at all.
    pub fn new<'a>(
        par: &Par,
        layout: &Layout,
        blocks: impl Iterator<Item = (&'a [u32], &'a Functions<f32>)>,
        rest: impl Fn(usize) -> f32 + Sync,
        (extras, has_function): (&Lists<(u32, f32)>, impl Fn(usize) -> bool),
    ) -> Result<Self> {
        let blocks = memory::collect(blocks)?;
        let volume = |subdomain: usize, given: u32| match blocks.get(subdomain) {
            Some((cells, _)) => cells[given as usize],
            None => extras.row(subdomain - blocks.len())[given as usize].0,
        };
        let sizes = || blocks.iter().map(|own| own.0.len()).chain(extras.iter().map(<[_]>::len));
        let mut subdomains = memory::reserve(blocks.len() + extras.len())?;
        for (cells, offline) in &blocks {
            let has_online = usize::from(offline.count) < cells.len();
            let count = usize::from(offline.count) + usize::from(has_online);
            subdomains.push(Subdomain::counted(count, offline.essential.into(), has_online));
        }
        subdomains.extend(
            (0..extras.len())
                .map(|extra| usize::from(has_function(extra)))
                .map(|count| Subdomain::counted(count, count, false)),
        );
        basis::number(&mut subdomains);

        // Each member's place among the volumes as they were given.
        let mut order = memory::filled(0, sizes().sum())?;
        par.for_each(split(&mut order, sizes()).enumerate(), |(subdomain, order)| {
            order.iter_mut().zip(0..).for_each(|(own, given)| *own = given);
            order.sort_unstable_by_key(|&own| layout.addresses[volume(subdomain, own) as usize]);
        });
        let mut members = Lists::default();
        for (subdomain, order) in split(&mut order, sizes()).enumerate() {
            members.push(order.iter().map(|&given| volume(subdomain, given)))?;
        }
        members.shrink_to_fit();
        let mut basis = Self::arrange(layout, blocks.len(), subdomains, members)?;
        basis.for_each_member(par, |subdomain, member, volume, set| {
            let given = order[member] as usize;
            let Some((cells, offline)) = blocks.get(subdomain) else {
                return set(0, extras.row(subdomain - blocks.len())[given].1);
            };
            let rest = storable(rest(volume));
            set(0, rest);
            let values = offline.values.iter().skip(given).step_by(cells.len());
            (1..).zip(values).for_each(|(function, value)| set(function, value * rest));
        });
        Ok(basis)
    }

    /// With every function zero.
    fn arrange(
        layout: &Layout,
        blocks: usize,
        subdomains: Vec<Subdomain<()>>,
        members: Lists<u32>,
    ) -> Result<Self> {
        let address = |&volume: &u32| layout.addresses[volume as usize] as usize;
        let mut all = Vec::new();
        for (subdomain, volumes) in members.iter().enumerate() {
            let (mut first, numbers) = (0, subdomains[subdomain].numbers());
            let (panel, panels) = (numbers.start, numbers.len());
            while let Some(volume) = volumes.get(first) {
                let index = layout.piece_of(address(volume));
                let end = layout.pieces[index].first + layout.pieces[index].volumes.len();
                let count = volumes[first..].partition_point(|own| address(own) < end);
                let fragment =
                    Fragment { subdomain, first, count, panel, panels, pack: 0, sheet: 0 };
                memory::push(&mut all, (index, fragment))?;
                first += count;
            }
        }
        all.sort_unstable_by_key(|(piece, own)| (*piece, own.subdomain));
        let mut slots = memory::reserve(all.iter().map(|own| own.1.packs()).sum())?;
        let mut sheets = 0;
        for (piece, own) in &mut all {
            (own.pack, own.sheet, sheets) = (slots.len(), sheets, sheets + own.sheets());
            slots.resize(own.pack + own.packs(), [0; LANES]);
            let first = members.range(own.subdomain).start + own.first;
            for (member, volume) in members.entries()[first..][..own.count].iter().enumerate() {
                slots.as_flattened_mut()[LANES * own.pack + member] =
                    (address(volume) - layout.pieces[*piece].first) as u16;
            }
        }
        let fragments = Lists::group(layout.pieces.len(), || all.iter().copied())?;
        let of_subdomains =
            Lists::group(subdomains.len(), || all.iter().map(|own| own.1.subdomain).zip(0..))?;
        let values = Packs::zeros(4 * sheets)?;
        Ok(Self { blocks, subdomains, members, fragments, of_subdomains, slots, values })
    }

    /// Visits each fragment, with its volumes, the number of the first among all members, and its sheets.
    fn for_each_fragment(
        &mut self,
        par: &Par,
        visit: impl Fn(&Fragment, &Subdomain<()>, (usize, &[u32]), &mut [Sheet]) + Sync,
    ) {
        let lengths = self.fragments.iter().map(|own| own.iter().map(Fragment::sheets).sum());
        let pieces = self.fragments.iter().zip(split(self.values.as_chunks_mut().0, lengths));
        par.for_each(pieces, |(fragments, sheets)| {
            for (own, sheets) in
                fragments.iter().zip(split(sheets, fragments.iter().map(Fragment::sheets)))
            {
                let first = self.members.range(own.subdomain).start + own.first;
                let volumes = &self.members.entries()[first..][..own.count];
                visit(own, &self.subdomains[own.subdomain], (first, volumes), sheets);
            }
        });
    }

    /// Visits each member with its subdomain, its number, its volume and a way to set its values.
    fn for_each_member(
        &mut self,
        par: &Par,
        visit: impl Fn(usize, usize, usize, &mut dyn FnMut(usize, f32)) + Sync,
    ) {
        self.for_each_fragment(par, |own, _, (first, volumes), sheets| {
            for (member, &volume) in volumes.iter().enumerate() {
                let sheets = sheets[member / LANES * own.panels..].as_flattened_mut();
                let mut set =
                    |function: usize, value| sheets[function][member % LANES] = in_units(value);
                visit(own.subdomain, first + member, volume as usize, &mut set);
            }
        });
    }

    /// The pieces of parallel work on the blocks.
    pub fn groups(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        ranges(self.blocks, BLOCKS)
    }

    /// The panel of an extra unknown.
    pub fn extra(&self, extra: usize) -> Option<usize> {
        self.subdomains[self.blocks + extra].numbers().next()
    }

    /// The functions of one of a subdomain's panels, by the place of a member.
    #[inline(always)]
    pub fn panel(&self, subdomain: usize, number: usize) -> impl FnMut(usize) -> Quad {
        let (sheets, all): (&[Sheet], _) = (self.values.as_chunks().0, self.fragments.entries());
        let mut last = &all[self.of_subdomains.row(subdomain)[0]];
        #[inline(always)]
        move |place| {
            if place.wrapping_sub(last.first) >= last.count {
                let mut own = self.of_subdomains.row(subdomain).iter().map(|&index| &all[index]);
                last = own.find(|own| place < own.first + own.count).expect("it is a member");
            }
            let (pack, lane) = ((place - last.first) / LANES, (place - last.first) % LANES);
            let [a, b, c, d] = &sheets[last.sheet + pack * last.panels + (number - last.panel)];
            Quad(simd::pick(&[a[lane], b[lane], c[lane], d[lane]], f64::from)) * f64::from(UNIT)
        }
    }

    /// Makes each online function the pressure on its block, less its mean; or zero, with none.
    #[inline(never)]
    pub fn follow(&mut self, par: &Par, pressure: &[f64]) {
        let levels = par.map(self.groups(), |blocks| {
            let mut own = Vec::new();
            let level = |block| {
                let own = gather(pressure, self.members.row(block), &mut own);
                let (mean, [low, high]) =
                    vectorised!((simd::sum(own) / own.len() as f64, simd::extremes(own)));
                let is_new = high - low > 1e-14 * mean.abs() && (high - low).is_normal();
                (mean, if is_new { (high - low).recip() } else { 0.0 })
            };
            blocks.map(level).collect::<Vec<_>>()
        });
        self.for_each_fragment(par, |own, subdomain, (_, volumes), sheets| {
            if !subdomain.has_online {
                return;
            }
            let (mean, scale) = levels[own.subdomain / BLOCKS][own.subdomain % BLOCKS];
            vectorised!(for (volumes, sheets) in
                volumes.chunks(LANES).zip(sheets.chunks_mut(own.panels))
            {
                let volumes =
                    volumes.first_chunk().copied().unwrap_or_else(|| simd::padded(volumes));
                let own = simd::pick(&volumes, |volume| simd::or_default(pressure, volume));
                let own =
                    simd::pick(&own, |own: f64| ((own - mean) * scale).clamp(-1.0, 1.0) as f32);
                let own = pack::mul(own, pack::mul(converted(&sheets[0][0]), [UNIT; LANES]));
                sheets.as_flattened_mut()[subdomain.count - 1] = simd::pick(&own, in_units);
            })
        });
    }
}

#[inline(always)]
fn converted<T: Real>(function: &Pack<i16>) -> Pack<T> {
    simd::pick(function, T::from)
}

/// The values at some volumes, or zeros if there are none.
#[inline(never)]
pub fn gather<'a>(values: &[f64], indices: &[u32], list: &'a mut Vec<f64>) -> &'a mut [f64] {
    list.resize(list.len().max(indices.len()), 0.0);
    simd::gather(indices, list, |index| simd::or_default(values, index));
    &mut list[..indices.len()]
}
