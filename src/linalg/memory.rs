//! Asking for memory before work begins.
//!
//! Rust aborts the process when an allocation fails. So each stage first asks for an upper bound
//! of what it will need in a way that can fail, and gives it straight back.

use crate::error::{Result, fail};

/// Room for the small allocations that no estimate counts: as much again, up to this.
const SLACK: usize = 2 << 20;

/// The address space that a thread takes as it starts: its stack, and twice glibc's 64 MiB arena.
const THREAD: usize = 132 << 20;

/// How many of `wanted` threads have room under the limit on address space (`ulimit -v`).
///
/// A thread that gets no arena asks again at each allocation, and so takes for a moment, or for
/// good, the room that `ensure` has just found for another.
pub fn threads_that_fit(wanted: usize) -> usize {
    address_space_left().map_or(wanted, |bytes| wanted.min(bytes / THREAD).max(1))
}

/// None where there is no limit, or the system does not tell.
fn address_space_left() -> Option<usize> {
    let number_after = |key: &str, path: &str| -> Option<usize> {
        let text = std::fs::read(path).ok()?;
        String::from_utf8_lossy(&text).split_once(key)?.1.split_whitespace().next()?.parse().ok()
    };
    let limit = number_after("Max address space", "/proc/self/limits")?;
    Some(limit.saturating_sub(number_after("VmSize:", "/proc/self/status")? << 10))
}

/// Fails unless `bytes` more can be allocated now.
pub fn ensure(bytes: usize, purpose: &str) -> Result<()> {
    let mut probe: Vec<u8> = Vec::new();
    if probe.try_reserve_exact(bytes.saturating_add(bytes.min(SLACK))).is_err() {
        fail!(
            Memory,
            "not enough memory for {purpose}, which needs {} MB",
            bytes.div_ceil(1 << 20)
        );
    }
    // The compiler may otherwise take an unused allocation for granted.
    std::hint::black_box(&mut probe);
    Ok(())
}

/// Lets a vector hold `length` values, without growing it further than that.
pub fn make_room<T>(values: &mut Vec<T>, length: usize) -> Result<()> {
    if values.try_reserve_exact(length.saturating_sub(values.len())).is_err() {
        let megabytes = length.saturating_mul(size_of::<T>()).div_ceil(1 << 20);
        fail!(Memory, "not enough memory for another {megabytes} MB");
    }
    Ok(())
}

/// An empty vector with room for `length` values.
pub fn reserve<T>(length: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    make_room(&mut values, length)?;
    Ok(values)
}

pub fn resize<T: Clone>(values: &mut Vec<T>, length: usize, value: T) -> Result<()> {
    make_room(values, length)?;
    values.resize(length, value);
    Ok(())
}

#[allow(dead_code)]
pub fn filled<T: Clone>(value: T, length: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    resize(&mut values, length, value)?;
    Ok(values)
}

pub fn push<T>(values: &mut Vec<T>, value: T) -> Result<()> {
    if values.len() == values.capacity() {
        make_room(values, (2 * values.len()).max(4))?;
    }
    values.push(value);
    Ok(())
}

pub fn collect<T>(items: impl IntoIterator<Item = T>) -> Result<Vec<T>> {
    let mut items = items.into_iter();
    let mut values = reserve(items.size_hint().0)?;
    items.try_for_each(|item| push(&mut values, item))?;
    values.shrink_to_fit();
    Ok(values)
}

pub fn copy<T: Copy>(values: &[T]) -> Result<Vec<T>> {
    let mut copy = reserve(values.len())?;
    copy.extend_from_slice(values);
    Ok(copy)
}
