//! Eight values side by side, in single or double precision.

use super::memory;
use super::simd::pick;
use crate::error::Result;
use bytemuck::Pod;
use std::ops::{Add, Deref, DerefMut, Div, Mul, Sub};

pub trait Real:
    Pod
    + Default
    + PartialOrd
    + From<i16>
    + Into<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Send
    + Sync
    + 'static
{
    /// The least value with a reciprocal.
    const TINY: Self;
    /// The upper half of its bits, which has its whole range but fewer digits.
    type Half: Pod + Default + Send + Sync;
    fn of(value: f64) -> Self;
    /// Rounds to the nearest.
    fn half(self) -> Self::Half;
    fn whole(half: Self::Half) -> Self;
}

macro_rules! real {
    ($real:ty, $half:ty, $bits:ty) => {
        impl Real for $real {
            const TINY: Self = Self::MIN_POSITIVE;
            type Half = $half;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn half(self) -> $half {
                (self.to_bits().wrapping_add(1 << (<$half>::BITS - 1)) >> <$half>::BITS) as $half
            }

            #[inline(always)]
            fn whole(half: $half) -> Self {
                Self::from_bits(<$bits>::from(half) << <$half>::BITS)
            }
        }
    };
}
real!(f32, u16, u32);
real!(f64, u32, u64);

pub const LANES: usize = 8;

pub type Pack<T> = [T; LANES];
pub type Halves<T> = Pack<<T as Real>::Half>;

/// Packs that begin on a cache line, so that none lies across two.
#[derive(Default)]
pub struct Packs<T> {
    values: Vec<T>,
    first: usize,
}

impl<T: Copy + Default> Packs<T> {
    pub fn zeros(count: usize) -> Result<Self> {
        const LINE: usize = 64;
        let mut values = memory::filled(T::default(), LANES * count + LINE / size_of::<T>())?;
        let first = values.as_ptr().addr().wrapping_neg() % LINE / size_of::<T>();
        values.truncate(first + LANES * count);
        Ok(Self { values, first })
    }
}

impl<T> Deref for Packs<T> {
    type Target = [Pack<T>];

    fn deref(&self) -> &[Pack<T>] {
        self.values[self.first..].as_chunks().0
    }
}

impl<T> DerefMut for Packs<T> {
    fn deref_mut(&mut self) -> &mut [Pack<T>] {
        self.values[self.first..].as_chunks_mut().0
    }
}

#[inline(always)]
pub fn widen<T: Real>(halves: Halves<T>) -> Pack<T> {
    pick(&halves, T::whole)
}

#[inline(always)]
pub fn zero<T: Real>() -> Pack<T> {
    [T::default(); LANES]
}

#[inline(always)]
pub fn zip<T: Real>(mut a: Pack<T>, b: Pack<T>, rule: impl Fn(T, T) -> T) -> Pack<T> {
    for lane in 0..LANES {
        a[lane] = rule(a[lane], b[lane]);
    }
    a
}

#[inline(always)]
pub fn add<T: Real>(a: Pack<T>, b: Pack<T>) -> Pack<T> {
    zip(a, b, T::add)
}

#[inline(always)]
pub fn sub<T: Real>(a: Pack<T>, b: Pack<T>) -> Pack<T> {
    zip(a, b, T::sub)
}

#[inline(always)]
pub fn mul<T: Real>(a: Pack<T>, b: Pack<T>) -> Pack<T> {
    zip(a, b, T::mul)
}

#[inline(always)]
pub fn total<T: Real>(a: Pack<T>) -> f64 {
    let a = pick(&a, T::into);
    ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]))
}

/// The reciprocal of each positive value, and zero for the rest.
#[inline(always)]
pub fn reciprocal<T: Real>(a: Pack<T>) -> Pack<T> {
    zip(a, a, |a, _| if a >= T::TINY { T::of(1.0) / a } else { T::default() })
}

/// In each lane the value of the next, and that of the first in the last.
#[inline(always)]
pub fn next<T: Real>(a: Pack<T>) -> Pack<T> {
    [a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[0]]
}

/// The other way round.
#[inline(always)]
pub fn previous<T: Real>(a: Pack<T>) -> Pack<T> {
    [a[7], a[0], a[1], a[2], a[3], a[4], a[5], a[6]]
}
