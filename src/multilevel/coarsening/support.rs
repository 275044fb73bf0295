//! Columns of the prolongator that share their cells: those of a part of an aggregate, or a
//! deflation vector.
//!
//! The cells are in the order of their addresses, in packs that each lie in one subdomain. A pack is
//! filled up with its last cell, at which the functions are zero. Values are held in 16 bits, since
//! a cycle waits on memory.

use crate::error::Result;
use crate::operator::subdomains::Subdomains;
use crate::runtime::memory;
use crate::runtime::simd::{self, LANES, Pack, Quad, Real, Simd, vectorised};
use std::ops::Range;

/// Values lie between -1 and 1, and are whole multiples of this. Its square is far below any
/// contrast that an aggregate may hold.
const UNIT: f32 = 1.0 / 16384.0;

/// The four functions of a block column, on a pack of cells.
type Values = [[i16; LANES]; 4];

#[inline(always)]
fn in_units(value: f32) -> i16 {
    // With this added, the last digits of a sum are the nearest whole number.
    const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
    (value / UNIT + ROUNDER).to_bits() as i16
}

/// The nearest value that a function can have.
pub fn storable(value: f64) -> f32 {
    UNIT * f32::from(in_units(value as f32))
}

#[derive(Default)]
pub struct Support {
    pub cells: Vec<[u32; LANES]>,
    /// Its functions, and how many of them are essential.
    pub count: usize,
    pub essential: usize,
    /// Whether the last function follows the solution.
    pub has_online: bool,
    /// The number of its first block column.
    pub first: usize,
    /// The packs in each subdomain that it reaches.
    pub runs: Vec<(u32, Range<u32>)>,
    slots: Vec<[u16; LANES]>,
    /// Pack by pack, for one block column after another.
    values: Vec<Values>,
}

impl Support {
    /// The first function is `scale(k)` at `cells[k]`. Each of the `modes`, which follow one another,
    /// is multiplied by that. There are no functions at all if every scale is zero.
    pub fn new(
        subdomains: &Subdomains,
        cells: &[u32],
        scale: impl Fn(usize) -> f32,
        (modes, essential): (&[f32], usize),
        has_online: bool,
    ) -> Result<Self> {
        let keys = cells
            .iter()
            .zip(0..)
            .map(|(&cell, k)| u64::from(subdomains.addresses[cell as usize]) << 32 | k);
        let mut order = memory::collect(keys)?;
        order.sort_unstable();
        let locate = |key: u64| subdomains.locate(cells[key as u32 as usize] as usize);
        let runs = || order.chunk_by(|&a, &b| locate(a).0 == locate(b).0);
        let packs = runs().map(|run| run.len().div_ceil(LANES)).sum();
        let count = 1 + modes.len() / cells.len().max(1) + usize::from(has_online);
        let mut support = Self {
            count,
            essential,
            has_online,
            cells: memory::reserve(packs)?,
            slots: memory::reserve(packs)?,
            ..Self::default()
        };
        support.values = memory::filled(Values::default(), packs * count.div_ceil(4))?;
        for run in runs() {
            let start = support.cells.len() as u32;
            for keys in run.chunks(LANES) {
                let (pack, padded) = (
                    support.cells.len(),
                    std::array::from_fn(|lane| keys[lane.min(keys.len() - 1)]),
                );
                support.cells.push(simd::pick(&padded, |key| cells[key as u32 as usize]));
                support.slots.push(simd::pick(&padded, |key| locate(key).1));
                for (lane, k) in keys.iter().map(|&key| key as u32 as usize).enumerate() {
                    let (scale, modes) = (scale(k), modes.iter().skip(k).step_by(cells.len()));
                    for (function, value) in [&1.0].into_iter().chain(modes).enumerate() {
                        support.values[function / 4 * packs + pack][function % 4][lane] =
                            in_units(value * scale);
                    }
                }
            }
            memory::push(
                &mut support.runs,
                (locate(run[0]).0 as u32, start..support.cells.len() as u32),
            )?;
        }
        if support.values[..packs].iter().all(|values| values[0] == [0; LANES]) {
            (support.count, support.essential, support.has_online, support.values) =
                Default::default();
        }
        Ok(support)
    }

    /// The numbers of its block columns.
    #[inline(always)]
    pub fn columns(&self) -> Range<usize> {
        self.first..self.first + self.count.div_ceil(4)
    }

    #[inline(always)]
    fn column(&self, column: usize) -> &[Values] {
        &self.values[(column - self.first) * self.cells.len()..][..self.cells.len()]
    }

    /// The functions of a block column, by the place of a cell.
    #[inline(always)]
    pub fn functions(&self, column: usize) -> impl Fn(usize) -> Quad {
        let values = self.column(column);
        #[inline(always)]
        move |place| {
            let ([a, b, c, d], lane) = (&values[place / LANES], place % LANES);
            Simd::from_each(&[a[lane], b[lane], c[lane], d[lane]], f64::from) * f64::from(UNIT)
        }
    }

    /// The place of a cell, if it is one of its own.
    pub fn place(&self, subdomains: &Subdomains, cell: u32) -> Option<usize> {
        let (cells, address) =
            (self.cells.as_flattened(), |cell: u32| subdomains.addresses[cell as usize]);
        let place = cells.partition_point(|&other| address(other) < address(cell));
        (cells.get(place) == Some(&cell)).then_some(place)
    }

    /// The places that are no padding, with their cells.
    pub fn places(&self) -> impl Iterator<Item = (u16, u32)> {
        let cells = self.cells.as_flattened();
        (0..cells.len())
            .filter(|&k| k == 0 || cells[k] != cells[k - 1])
            .map(|k| (k as u16, cells[k]))
    }

    /// Makes the online function the solution here, less its middle value; or zero, with none.
    #[inline(never)]
    pub fn follow(&mut self, solution: &[f64], scratch: &mut Vec<f64>) -> Result<()> {
        if !self.has_online {
            return Ok(());
        }
        let (local, online, packs) = (
            gather(solution, self.cells.as_flattened(), scratch)?,
            self.count - 1,
            self.cells.len(),
        );
        vectorised!({
            let [low, high] = simd::extremes(local);
            let (middle, range) = (low.midpoint(high), high - low);
            let scale =
                if range > 1e-14 * middle.abs() && range.is_normal() { range.recip() } else { 0.0 };
            for (pack, local) in local.as_chunks().0.iter().enumerate() {
                let shape = Simd::from_each(local, |value| ((value - middle) * scale) as f32);
                let values = shape * (widen(&self.values[pack][0]) * UNIT);
                self.values[online / 4 * packs + pack][online % 4] =
                    simd::pick(&values.0, in_units);
            }
        });
        Ok(())
    }

    /// A block column on the packs of one subdomain.
    #[inline(always)]
    pub fn run(&self, column: usize, packs: Range<usize>) -> Run<'_> {
        Run { slots: &self.slots[packs.clone()], values: &self.column(column)[packs] }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Run<'a> {
    slots: &'a [[u16; LANES]],
    values: &'a [Values],
}

impl Run<'_> {
    /// Its packs. Runs lie apart in memory, so those of the next are fetched along the way.
    #[inline(always)]
    fn for_each_pack(self, next: Self, mut visit: impl FnMut(&[u16; LANES], &Values)) {
        for (pack, (slots, values)) in self.slots.iter().zip(self.values).enumerate() {
            simd::prefetch_at(next.slots, pack);
            simd::prefetch_at(next.values, pack);
            visit(slots, values);
        }
    }

    /// The products of the functions with a vector over the slots.
    #[inline(always)]
    pub fn restrict<T: Real>(self, next: Self, vector: &[T]) -> Quad {
        let mut sums = [Pack::<T>::ZERO; 4];
        self.for_each_pack(
            next,
            #[inline(always)]
            |slots, values| {
                let local = Simd::from_each(slots, |slot| vector[usize::from(slot)]);
                for (sum, function) in sums.iter_mut().zip(values) {
                    *sum += widen(function) * local;
                }
            },
        );
        Simd::from_each(&std::hint::black_box(sums), Pack::sum) * f64::from(UNIT)
    }

    /// Adds a combination of the functions to such a vector.
    #[inline(always)]
    pub fn prolong<T: Real>(self, next: Self, factors: &[f64; 4], vector: &mut [T]) {
        let factors = simd::pick(factors, |factor| Pack::splat(T::of(factor * f64::from(UNIT))));
        self.for_each_pack(
            next,
            #[inline(always)]
            |&slots, values| {
                let mut change = Pack::ZERO;
                for (&factor, function) in factors.iter().zip(values) {
                    change += factor * widen(function);
                }
                for (slot, change) in slots.into_iter().zip(std::hint::black_box(change.0)) {
                    vector[usize::from(slot)] = vector[usize::from(slot)] + change;
                }
            },
        )
    }
}

#[inline(always)]
fn widen<T: Real>(function: &[i16; LANES]) -> Pack<T> {
    Simd::from_each(function, T::from)
}

/// The values at some indices, or zeros if there are none.
#[inline(never)]
pub fn gather<'a>(
    values: &[f64],
    indices: &[u32],
    list: &'a mut Vec<f64>,
) -> Result<&'a mut [f64]> {
    let list = memory::scratch(list, indices.len(), 0.0)?;
    simd::gather(indices, list, |index| simd::or_default(values, index));
    Ok(list)
}
