//! Parallel passes over long vectors.

use crate::runtime::parallel::Par;
use crate::runtime::simd::{self, vectorised};

/// The values in one chunk of parallel work.
pub const CHUNK: usize = 16384;

/// The chunks of a vector, each with the index of its first value.
pub fn chunks<T>(values: &mut [T]) -> impl Iterator<Item = (usize, &mut [T])> {
    (0..).step_by(CHUNK).zip(values.chunks_mut(CHUNK))
}

pub fn dot(par: &Par, a: &[f64], b: &[f64]) -> f64 {
    par.sum(a.chunks(CHUNK).zip(b.chunks(CHUNK)), |(a, b)| vectorised!(simd::dot(a, b)))
}

/// Sets each value from its index and its old value.
pub fn update(par: &Par, values: &mut [f64], rule: impl Fn(usize, f64) -> f64 + Sync) {
    par.for_each(chunks(values), |(start, chunk)| {
        for (index, value) in (start..).zip(chunk) {
            *value = rule(index, *value);
        }
    });
}

/// Sets `target = rule(target, source)`, value by value.
pub fn combine(
    par: &Par,
    target: &mut [f64],
    source: &[f64],
    rule: impl Fn(f64, f64) -> f64 + Sync,
) {
    par.for_each(target.chunks_mut(CHUNK).zip(source.chunks(CHUNK)), |(target, source)| {
        vectorised!(for (target, source) in target.iter_mut().zip(source) {
            *target = rule(*target, *source);
        })
    });
}

/// Adds a multiple of `source` to `target`.
pub fn add(par: &Par, target: &mut [f64], factor: f64, source: &[f64]) {
    combine(par, target, source, |target, source| target + factor * source);
}

pub fn copy(par: &Par, target: &mut [f64], source: &[f64]) {
    combine(par, target, source, |_, value| value);
}

/// Copies a source that may be shorter, and sets the rest to zero.
pub fn pad(par: &Par, target: &mut [f64], source: &[f64]) {
    par.for_each(chunks(target), |(first, target)| {
        let source = source.get(first..).unwrap_or_default();
        let (given, rest) = target.split_at_mut(target.len().min(source.len()));
        given.copy_from_slice(&source[..given.len()]);
        rest.fill(0.0);
    });
}

/// The largest magnitude, or NaN if there is one.
pub fn largest(par: &Par, values: &[f64]) -> f64 {
    // Without the sign, the order of the bit patterns is that of the values, with NaN on top.
    let tops = par.map(values.chunks(CHUNK), |chunk| {
        vectorised!(chunk.iter().fold(0, |top, value| top.max(value.abs().to_bits())))
    });
    f64::from_bits(tops.into_iter().max().unwrap_or(0))
}

/// The sum of a few terms, with no digit lost where they cancel.
#[inline(always)]
pub fn exact_sum<const N: usize>(terms: [f64; N]) -> f64 {
    let mut sum = ExactSum::default();
    terms.into_iter().for_each(|term| sum.add(term));
    sum.value()
}

/// A sum that keeps what rounding would lose (Knuth's two-sum).
#[derive(Clone, Copy, Default)]
pub struct ExactSum {
    sum: f64,
    lost: f64,
}

impl ExactSum {
    #[inline(always)]
    pub fn add(&mut self, term: f64) {
        let sum = self.sum + term;
        let taken = sum - self.sum;
        self.lost += (self.sum - (sum - taken)) + (term - taken);
        self.sum = sum;
    }

    pub fn merge(&mut self, other: Self) {
        self.add(other.sum);
        self.lost += other.lost;
    }

    pub fn value(self) -> f64 {
        self.sum + self.lost
    }
}
