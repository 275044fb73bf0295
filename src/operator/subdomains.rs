//! The volumes in subdomains that fit in a cache, which are the units of parallel work.
//!
//! Within its subdomain a volume has a 16-bit *slot*. Counted through all subdomains, that is its
//! *address*. Slots come in whole packs, and those left over hold `NONE`.

use crate::error::Result;
use crate::linalg::graph::{Lists, NONE};
use crate::linalg::vector::CHUNK;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{self, LANES, Pack, Real, Simd, vectorised};

pub struct Subdomains {
    /// The volume in each slot.
    pub volumes: Lists<u32>,
    pub addresses: Vec<u32>,
    /// The subdomain of each pack of addresses.
    of_pack: Vec<u32>,
}

impl Subdomains {
    pub fn new(lists: Vec<Vec<u32>>, count: usize) -> Result<Self> {
        let packs: usize = lists.iter().map(|list| list.len().div_ceil(LANES)).sum();
        let (mut volumes, mut of_pack) =
            (Lists::with_capacity(lists.len(), LANES * packs)?, memory::reserve(packs)?);
        for (mut list, subdomain) in lists.into_iter().zip(0..) {
            let packs = list.len().div_ceil(LANES);
            memory::resize(&mut list, LANES * packs, NONE)?;
            volumes.push_slice(&list)?;
            of_pack.resize(of_pack.len() + packs, subdomain);
        }
        let mut addresses = memory::filled(0, count)?;
        for (&volume, address) in volumes.entries().iter().zip(0..).filter(|slot| *slot.0 != NONE) {
            addresses[volume as usize] = address;
        }
        Ok(Self { volumes, addresses, of_pack })
    }

    /// Of consecutive volumes, so many in each if that fits a cache.
    pub fn in_order(count: usize, size: usize) -> Result<Self> {
        let size = if size <= 2 * CHUNK { size } else { CHUNK };
        let lists = (0..count)
            .step_by(size)
            .map(|first| memory::collect(first as u32..count.min(first + size) as u32));
        Self::new(lists.collect::<Result<_>>()?, count)
    }

    pub fn len(&self) -> usize {
        self.volumes.len()
    }

    /// The number of packs in each.
    pub fn packs(&self) -> impl Iterator<Item = usize> + Clone {
        self.volumes.iter().map(|slots| slots.len() / LANES)
    }

    /// A volume's subdomain and its slot there.
    #[inline(always)]
    pub fn locate(&self, volume: usize) -> (usize, u16) {
        let address = self.addresses[volume] as usize;
        let subdomain = self.of_pack[address / LANES] as usize;
        (subdomain, (address - self.volumes.range(subdomain).start) as u16)
    }

    /// A function from a volume to its slot, if it lies in this subdomain.
    #[inline(always)]
    pub fn slots_in(&self, subdomain: usize) -> impl Fn(usize) -> Option<u16> + Copy {
        let (first, count) =
            (self.volumes.range(subdomain).start, self.volumes.row(subdomain).len());
        move |volume| {
            let slot = (self.addresses[volume] as usize).wrapping_sub(first);
            (slot < count).then_some(slot as u16)
        }
    }

    /// The slots of a subdomain that hold a volume, with that volume.
    pub fn slots(&self, subdomain: usize) -> impl Iterator<Item = (u16, usize)> {
        let slots = self.volumes.row(subdomain).iter().zip(0..=u16::MAX);
        slots.filter(|slot| *slot.0 != NONE).map(|(&volume, slot)| (slot, volume as usize))
    }

    /// Sets a subdomain's slots to a multiple of the values of their volumes, or to zero.
    #[inline(never)]
    pub fn gather<T: Real>(
        &self,
        subdomain: usize,
        values: &[f64],
        scale: f64,
        out: &mut [Pack<T>],
    ) {
        const AHEAD: usize = 32;
        let packs = self.volumes.row(subdomain).as_chunks::<LANES>().0;
        vectorised!(move for (pack, (out, volumes)) in out.iter_mut().zip(packs).enumerate() {
            if let Some(later) = packs.get(pack + AHEAD) {
                simd::prefetch_at(values, later[pack % 2 * (LANES - 2)] as usize);
            }
            let found = simd::pick(volumes, |volume| *values.get(volume as usize).unwrap_or(&0.0));
            *out = Simd::from_each(&found, |value| T::of(value * scale));
        })
    }

    /// Sets each volume's value to a multiple of that at its address.
    pub fn scatter<T: Real>(&self, par: &Par, values: &[Pack<T>], scale: f64, out: &mut [f64]) {
        let values = simd::flat(values);
        par.for_each(self.addresses.chunks(CHUNK).zip(out.chunks_mut(CHUNK)), |(addresses, out)| {
            vectorised!(move simd::gather(addresses, out, |address| scale * values[address as usize].into()))
        });
    }
}
