//! Turning C's pointers, lengths and codes into checked Rust values.
//!
//! The unsafe functions here need what every export is promised: see the module above. Even an
//! unused reference to memory that is not there is undefined behaviour. So a slice is made only once
//! its length has passed every check, and an output is `MaybeUninit` until it is written.

use crate::check::{self, IndexBase};
use crate::error::{Result, fail};
use crate::runtime::memory;
use crate::{Condition, Location};
use std::borrow::Cow;
use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;
use std::path::PathBuf;

/// Location: the cells, which hold the rock.
pub const GMS_CELLS: i32 = 0;
/// Location: the control volumes. They are the cells, or in the nodal scheme the vertices' boxes.
pub const GMS_VOLUMES: i32 = 1;
/// Location: the faces between volumes, those on the boundary included.
pub const GMS_FACES: i32 = 2;
/// Kind: a closed face, or a shut well.
pub const GMS_NO_FLOW: i32 = 0;
/// Kind: the pressure outside a face, or a well's bottom-hole pressure.
pub const GMS_PRESSURE: i32 = 1;
/// Kind: the rate into the reservoir through a face, or a well's total rate.
pub const GMS_INFLOW: i32 = 2;

pub fn location(code: i32) -> Result<Location> {
    match code {
        GMS_CELLS => Ok(Location::Cells),
        GMS_VOLUMES => Ok(Location::Volumes),
        GMS_FACES => Ok(Location::Faces),
        _ => fail!(Argument, "location is {code}, but must be GMS_CELLS, GMS_VOLUMES or GMS_FACES"),
    }
}

pub fn condition(code: i32) -> Result<Condition> {
    match code {
        GMS_NO_FLOW => Ok(Condition::NoFlow),
        GMS_PRESSURE => Ok(Condition::Pressure),
        GMS_INFLOW => Ok(Condition::Inflow),
        _ => fail!(Argument, "kind is {code}, but must be GMS_NO_FLOW, GMS_PRESSURE or GMS_INFLOW"),
    }
}

pub fn count(name: &str, value: i64) -> Result<usize> {
    usize::try_from(value)
        .or_else(|_| fail!(Argument, "{name} is {value}, but must not be negative"))
}

/// The length of an array at a pointer, if the two can be an array at all.
fn extent<T>(name: &str, pointer: *const T, length: i64) -> Result<usize> {
    let length = count(&format!("the length of {name}"), length)?;
    if length > 0 && pointer.is_null() {
        fail!(Argument, "{name} is NULL");
    }
    if length > 0 && !pointer.is_aligned() {
        fail!(Argument, "{name} is not aligned for its type");
    }
    if length > 1 << 32 {
        fail!(Argument, "{name} has length {length}, which no array of a model can have");
    }
    Ok(length)
}

/// An array that must have one of the `allowed` lengths; `meaning` says what they stand for.
pub unsafe fn input<'a, T>(
    name: &str,
    pointer: *const T,
    length: i64,
    allowed: &[usize],
    meaning: &str,
) -> Result<&'a [T]> {
    check::length(name, extent(name, pointer, length)?, allowed, meaning)?;
    // SAFETY: passed on from the caller.
    unsafe { list(name, pointer, length) }
}

/// An array whose length is the host's to choose. The caller has held it to any limit.
pub unsafe fn list<'a, T>(name: &str, pointer: *const T, length: i64) -> Result<&'a [T]> {
    match extent(name, pointer, length)? {
        0 => Ok(&[]),
        // SAFETY: it is aligned and not NULL, and the host vouches for its length.
        length => Ok(unsafe { std::slice::from_raw_parts(pointer, length) }),
    }
}

/// An array to fill, which must have the length `wanted`.
pub unsafe fn output<'a, T>(
    name: &str,
    pointer: *mut T,
    length: i64,
    wanted: usize,
) -> Result<&'a mut [MaybeUninit<T>]> {
    check::length(name, extent(name, pointer, length)?, &[wanted], "the number of results")?;
    match wanted {
        0 => Ok(&mut []),
        // SAFETY: it is aligned and not NULL, and the host vouches for its length.
        _ => Ok(unsafe { std::slice::from_raw_parts_mut(pointer.cast(), wanted) }),
    }
}

/// The place for one result.
pub unsafe fn place<'a, T>(name: &str, pointer: *mut T) -> Result<&'a mut MaybeUninit<T>> {
    // SAFETY: passed on from the caller.
    Ok(&mut unsafe { output(name, pointer, 1, 1) }?[0])
}

pub fn fill<T>(out: &mut [MaybeUninit<T>], values: impl IntoIterator<Item = T>) {
    out.iter_mut().zip(values).for_each(|(out, value)| _ = out.write(value));
}

/// The host's indices, each one of `count`, as counted from 0.
pub fn indices(name: &str, host: &[i64], count: usize, base: IndexBase) -> Result<Vec<usize>> {
    let is_wrong = |&index: &i64| !(base.0 as i64..(count + base.0) as i64).contains(&index);
    if let Some(place) = host.iter().position(is_wrong) {
        return base.out_of_range(name, place, host[place].into(), count);
    }
    let mut indices = memory::reserve(host.len())?;
    indices.extend(host.iter().map(|&index| index as usize - base.0));
    Ok(indices)
}

/// An index as the host counts, where one before the first stands for none.
pub fn host_index(index: Option<usize>, base: IndexBase) -> i64 {
    index.map_or(-1, |index| index as i64) + base.0 as i64
}

unsafe fn string<'a>(name: &str, pointer: *const c_char) -> Result<&'a CStr> {
    if pointer.is_null() {
        fail!(Argument, "{name} is NULL");
    }
    // SAFETY: the host vouches for the zero at its end.
    Ok(unsafe { CStr::from_ptr(pointer) })
}

pub unsafe fn text<'a>(name: &str, pointer: *const c_char) -> Result<Cow<'a, str>> {
    // SAFETY: passed on from the caller.
    Ok(unsafe { string(name, pointer) }?.to_string_lossy())
}

/// NULL stands for no options.
pub unsafe fn options<'a>(pointer: *const c_char) -> Cow<'a, str> {
    // SAFETY: passed on from the caller.
    unsafe { text("options", pointer) }.unwrap_or_default()
}

pub unsafe fn path(pointer: *const c_char) -> Result<PathBuf> {
    // SAFETY: passed on from the caller.
    let path = unsafe { string("path", pointer) }?;
    #[cfg(unix)]
    let path: &std::ffi::OsStr = std::os::unix::ffi::OsStrExt::from_bytes(path.to_bytes());
    #[cfg(not(unix))]
    let Ok(path) = path.to_str() else {
        fail!(Argument, "path is '{}', which is not UTF-8", path.to_string_lossy());
    };
    Ok(path.into())
}
