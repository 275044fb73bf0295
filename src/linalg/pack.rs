//! Eight values side by side, in single or double precision.

use std::ops::{Add, Div, Mul, Sub};

pub trait Real:
    Copy
    + Default
    + PartialOrd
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
    fn of(value: f64) -> Self;
}

impl Real for f32 {
    const TINY: Self = Self::MIN_POSITIVE;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as Self
    }
}

impl Real for f64 {
    const TINY: Self = Self::MIN_POSITIVE;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }
}

pub const LANES: usize = 8;

pub type Pack<T> = [T; LANES];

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

/// The reciprocal of each positive value, and zero for the rest.
#[inline(always)]
pub fn reciprocal<T: Real>(a: Pack<T>) -> Pack<T> {
    zip(a, a, |a, _| if a >= T::TINY { T::of(1.0) / a } else { T::default() })
}

/// In each lane the value of the next, and zero in the last.
#[inline(always)]
pub fn next<T: Real>(a: Pack<T>) -> Pack<T> {
    [a[1], a[2], a[3], a[4], a[5], a[6], a[7], T::default()]
}

/// In each lane the value of the one before, and zero in the first.
#[inline(always)]
pub fn previous<T: Real>(a: Pack<T>) -> Pack<T> {
    [T::default(), a[0], a[1], a[2], a[3], a[4], a[5], a[6]]
}
