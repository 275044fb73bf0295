//! Allocations that fail with an error, where Rust's own would abort the process.
//!
//! Whatever grows with the model is allocated here. Small allocations stay infallible, so under a
//! limit on address space (`ulimit -v`) a request is refused while there is still room for those
//! of every thread. That is settled before the allocator is asked: taking the last bytes even for
//! a moment could abort another thread.

use super::process;
use crate::error::{Result, fail};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

/// The room left for small allocations. A 64th of what is mapped is added, for large models.
const HEADROOM: usize = 4 << 20;
/// A thread looks at the limit each time it has asked for so much more.
const STRIDE: usize = 128 << 10;
/// What glibc reserves for a thread's allocations. For a moment it takes twice that.
const ARENA: usize = 64 << 20;
pub const STACK: usize = 2 << 20;

/// Bytes that threads have found room for, and are about to map or may map at any time.
static CLAIMED: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static ASKED: Cell<usize> = const { Cell::new(0) };
}

/// Room under the limit, which no other thread counts on until this is dropped.
pub struct Claim(usize);

impl Claim {
    fn new(bytes: usize) -> Option<Self> {
        let Some((_, limit)) = process::address_space() else { return Some(Self(0)) };
        let claimed = (bytes <= limit).then(|| CLAIMED.fetch_add(bytes, SeqCst))? + bytes;
        let claim = Self(bytes);
        // Read again, or a claim that was mapped and dropped meanwhile would be missed.
        let Some((mapped, limit)) = process::address_space() else { return Some(claim) };
        let (left, headroom) = (limit.checked_sub(mapped + claimed)?, HEADROOM + mapped / 64);
        // A thread with no arena tries for one at each allocation, which would take the headroom.
        let is_eaten = (ARENA..ARENA + headroom).contains(&left) && process::lacks_arena();
        (left >= headroom && !is_eaten).then_some(claim)
    }

    /// Room that every later request must leave, under a limit that may not have been set yet.
    pub fn standing(bytes: usize) -> Self {
        CLAIMED.fetch_add(bytes, SeqCst);
        Self(bytes)
    }

    /// Room for as many of `wanted` threads as fit, and their number. One is the caller's own.
    pub fn threads(wanted: usize) -> (usize, Self) {
        let claim = |count: usize| Some((count, Self::new(count.checked_mul(STACK + 2 * ARENA)?)?));
        (2..=wanted).rev().find_map(claim).unwrap_or((1, Self(0)))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if self.0 > 0 {
            CLAIMED.fetch_sub(self.0, SeqCst);
        }
    }
}

/// Keeps room for work in many small allocations, none of which can report a failure.
pub fn ensure(bytes: usize, purpose: &str) -> Result<Claim> {
    // The compiler may otherwise take an unused allocation for granted.
    let fits = std::hint::black_box(reserve::<u8>(bytes)).is_ok();
    match Claim::new(bytes).filter(|_| fits) {
        Some(claim) => Ok(claim),
        None => fail!(Memory, "not enough memory for {purpose}: {} MB", bytes.div_ceil(1 << 20)),
    }
}

/// Fails if small allocations have used up the headroom, as many of them together can.
pub fn check_headroom() -> Result<()> {
    if Claim::new(0).is_none() {
        fail!(Memory, "not enough memory: the limit on address space is nearly reached");
    }
    Ok(())
}

/// Lets a vector hold `length` values, without growing it further than that.
pub fn make_room<T>(values: &mut Vec<T>, length: usize) -> Result<()> {
    if length <= values.capacity() {
        return Ok(());
    }
    let additional = length - values.len();
    let bytes = length.saturating_mul(size_of::<T>());
    allocate(bytes, &mut || values.try_reserve_exact(additional).is_ok())?;
    process::prefer_huge_pages(values.as_mut_ptr().cast(), bytes);
    Ok(())
}

/// Compiled once, and kept apart so that a test can tell its requests from those that would abort.
#[inline(never)]
fn allocate(bytes: usize, attempt: &mut dyn FnMut() -> bool) -> Result<()> {
    // Without an arena, the smallest request takes a page.
    let asked = ASKED.get().saturating_add(bytes.max(4096));
    let claim = if asked < STRIDE { Some(Claim(0)) } else { Claim::new(bytes) };
    ASKED.set(if asked < STRIDE || claim.is_none() { asked } else { 0 });
    if !claim.is_some_and(|_held| attempt()) {
        fail!(Memory, "not enough memory for another {} MB", bytes.div_ceil(1 << 20));
    }
    Ok(())
}

/// Follows work on so many volumes that has freed much. One thread's allocator would keep that
/// memory while another's asks for more.
pub fn give_back(volumes: usize) {
    if volumes >= 1 << 18 {
        process::trim_heap();
    }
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

pub fn filled<T: Clone>(value: T, length: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    resize(&mut values, length, value)?;
    Ok(values)
}

#[inline(always)]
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

/// Replaces the values of a vector, and keeps its memory.
pub fn refill<T>(values: &mut Vec<T>, items: impl IntoIterator<Item = T>) -> Result<()> {
    values.clear();
    items.into_iter().try_for_each(|item| push(values, item))
}

/// So many values of a list that only grows. They are whatever was left there.
pub fn scratch<T: Clone>(list: &mut Vec<T>, length: usize, zero: T) -> Result<&mut [T]> {
    if list.len() < length {
        make_room(list, length)?;
        list.resize(length, zero);
    }
    Ok(&mut list[..length])
}

/// Every value, or the first error.
pub fn try_collect<T>(results: impl IntoIterator<Item = Result<T>>) -> Result<Vec<T>> {
    let mut results = results.into_iter();
    let mut values = reserve(results.size_hint().0)?;
    results.try_for_each(|result| push(&mut values, result?))?;
    Ok(values)
}

pub fn copy<T: Copy>(values: &[T]) -> Result<Vec<T>> {
    let mut copy = reserve(values.len())?;
    copy.extend_from_slice(values);
    Ok(copy)
}
