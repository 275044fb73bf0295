//! One short vector type, [`Simd`], whose loops over lanes compile to single instructions.

use bytemuck::{Pod, Zeroable};
use std::ops::{Add, AddAssign, Div, Index, IndexMut, Mul, Sub, SubAssign};

/// `f32` or `f64`.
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
    const ZERO: Self;
    /// The least value with a reciprocal.
    const TINY: Self;
    /// The upper half of its bits, which has its whole range but fewer digits (bfloat16 for `f32`).
    type Half: Pod + Default + Send + Sync;
    fn of(value: f64) -> Self;
    /// Rounds to the nearest.
    fn half(self) -> Self::Half;
    fn whole(half: Self::Half) -> Self;
}

macro_rules! real {
    ($real:ty, $half:ty, $bits:ty) => {
        impl Real for $real {
            const ZERO: Self = 0.0;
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

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C, align(32))]
pub struct Simd<T, const N: usize>(pub [T; N]);

pub const LANES: usize = 8;

/// Eight cells side by side, in either precision.
pub type Pack<T> = Simd<T, LANES>;
/// Eight independent problems, or right-hand sides, side by side.
pub type Lanes = Pack<f64>;
/// Four basis functions at one point, or four faces.
pub type Quad = Simd<f64, 4>;
/// A pack as it is stored at half length.
pub type Halves<T> = [<T as Real>::Half; LANES];

// SAFETY: zero bits are a value of `T`, and so of an array of them.
#[allow(unsafe_code)]
unsafe impl<T: Real, const N: usize> Zeroable for Simd<T, N> {}
// SAFETY: eight values of four or eight bytes are a multiple of the alignment, so none is padding.
#[allow(unsafe_code)]
unsafe impl<T: Real> Pod for Pack<T> {}
// SAFETY: the same holds for four values of eight bytes.
#[allow(unsafe_code)]
unsafe impl Pod for Quad {}

impl<T: Real, const N: usize> Simd<T, N> {
    pub const ZERO: Self = Self([T::ZERO; N]);

    #[inline(always)]
    pub fn splat(value: T) -> Self {
        Self([value; N])
    }

    /// Applies a rule to each lane of an array, which may hold indices to look up.
    #[inline(always)]
    pub fn from_each<I: Copy>(inputs: &[I; N], rule: impl Fn(I) -> T) -> Self {
        let mut values = Self::ZERO;
        for lane in 0..N {
            values[lane] = rule(inputs[lane]);
        }
        values
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, rule: impl Fn(T, T) -> T) -> Self {
        for lane in 0..N {
            self[lane] = rule(self[lane], other[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if b > a { b } else { a })
    }

    /// The reciprocal of each positive value, and zero for the rest.
    #[inline(always)]
    pub fn reciprocal(self) -> Self {
        self.zip(self, |a, _| if a >= T::TINY { T::of(1.0) / a } else { T::ZERO })
    }

    /// In another precision.
    #[inline(always)]
    pub fn convert<U: Real>(self) -> Simd<U, N> {
        Simd::from_each(&self.0, |value| U::of(value.into()))
    }
}

impl<T: Real> Pack<T> {
    #[inline(always)]
    pub fn widen(halves: Halves<T>) -> Self {
        Self::from_each(&halves, T::whole)
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let a = self.convert::<f64>();
        ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]))
    }

    /// In each lane the value of the next, and that of the first in the last.
    #[inline(always)]
    pub fn next(self) -> Self {
        Self([self[1], self[2], self[3], self[4], self[5], self[6], self[7], self[0]])
    }

    /// The other way round.
    #[inline(always)]
    pub fn previous(self) -> Self {
        Self([self[7], self[0], self[1], self[2], self[3], self[4], self[5], self[6]])
    }
}

impl Quad {
    #[inline(always)]
    pub fn sum(self) -> f64 {
        (self[0] + self[2]) + (self[1] + self[3])
    }

    /// The sum at the end of a loop. A compiler that saw it would arrange the loop's lanes to suit it.
    #[inline(always)]
    pub fn total(self) -> f64 {
        std::hint::black_box(self).sum()
    }
}

impl<T: Real, const N: usize> Default for Simd<T, N> {
    fn default() -> Self {
        Self::ZERO
    }
}

macro_rules! lane_by_lane {
    ($($trait:ident $method:ident),*) => {$(
        impl<T: Real, const N: usize> $trait for Simd<T, N> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, T::$method)
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

impl<T: Real, const N: usize> Mul<T> for Simd<T, N> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: T) -> Self {
        self * Self::splat(factor)
    }
}

impl<T: Real, const N: usize> AddAssign for Simd<T, N> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<T: Real, const N: usize> SubAssign for Simd<T, N> {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl<T, const N: usize> Index<usize> for Simd<T, N> {
    type Output = T;
    #[inline(always)]
    fn index(&self, lane: usize) -> &T {
        &self.0[lane]
    }
}

impl<T, const N: usize> IndexMut<usize> for Simd<T, N> {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut T {
        &mut self.0[lane]
    }
}
