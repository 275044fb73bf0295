//! How far weights have moved apart since they were recorded, in powers of two.

use super::vector::CHUNK;
use crate::runtime::parallel::Par;
use crate::runtime::simd::vectorised;

/// Far from every other exponent.
const OF_ZERO: i16 = -8192;

/// The binary exponent of a weight, counted from that of 1.
#[inline(always)]
pub fn exponent(weight: f64) -> i16 {
    if weight > 0.0 { (weight.to_bits() >> 52) as i16 - 1023 } else { OF_ZERO }
}

/// The nearest that is finite and not zero.
pub fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent.clamp(-1022, 1023) + 1023) as u64) << 52)
}

/// The lowest and the highest of some exponents, or of their changes.
#[derive(Clone, Copy)]
pub struct Span(pub i16, pub i16);

impl Default for Span {
    fn default() -> Self {
        Self(i16::MAX, i16::MIN)
    }
}

impl Span {
    /// Of the weights that are not zero.
    pub fn of(exponents: impl Iterator<Item = i16>) -> Self {
        let present = exponents.filter(|&exponent| exponent != OF_ZERO);
        present.fold(Self::default(), |span, exponent| span.join(Self(exponent, exponent)))
    }

    pub fn of_changes(par: &Par, weights: &[f64], recorded: &[i16]) -> Self {
        let chunks = weights.chunks(CHUNK).zip(recorded.chunks(CHUNK));
        Self::total(par.map(chunks, |(weights, recorded)| Self::of_chunk(weights, recorded)))
    }

    /// The same on one thread.
    #[inline(never)]
    pub fn of_chunk(weights: &[f64], recorded: &[i16]) -> Self {
        let pairs = weights.iter().zip(recorded);
        vectorised!(pairs.fold(Self::default(), |span, (&new, &old)| span.with_change(new, old)))
    }

    pub fn total(spans: Vec<Self>) -> Self {
        spans.into_iter().fold(Self::default(), Self::join)
    }

    #[inline(always)]
    pub fn with_change(self, weight: f64, recorded: i16) -> Self {
        self.with_exponents(exponent(weight), recorded)
    }

    #[inline(always)]
    pub fn with_exponents(self, new: i16, old: i16) -> Self {
        let change = new - old;
        self.join(if new != OF_ZERO || change != 0 {
            Self(change, change)
        } else {
            Self::default()
        })
    }

    #[inline(always)]
    pub fn join(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }

    /// Past any limit if a weight has vanished or appeared.
    pub fn width(self) -> i32 {
        match self {
            Self(low, high) if low > high => 0,
            Self(low, _) if low.abs() > 4096 => i32::MAX,
            Self(low, high) => i32::from(high) - i32::from(low),
        }
    }

    /// The highest, or zero if there is none.
    pub fn top(self) -> i32 {
        if self.0 > self.1 { 0 } else { self.1.into() }
    }
}
