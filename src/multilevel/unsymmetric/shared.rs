//! Numbers that threads read and write side by side.

use crate::error::Result;
use crate::runtime::memory;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// It costs no more than a plain number. Within a parallel loop no task reads what another writes, so
/// results do not depend on the threads.
#[derive(Default)]
pub struct Shared(AtomicU64);

impl Shared {
    pub fn zeros(length: usize) -> Result<Vec<Self>> {
        memory::collect((0..length).map(|_| Self::default()))
    }

    #[inline(always)]
    pub fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }

    #[inline(always)]
    pub fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }
}

/// The product of some entries of a row with a vector.
#[inline(always)]
pub fn product(values: &[Shared], columns: &[u32], x: &[Shared]) -> f64 {
    let terms = values.iter().zip(columns);
    terms.fold(0.0, |sum, (value, &column)| sum + value.get() * x[column as usize].get())
}
