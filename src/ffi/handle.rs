//! Handles: boxes that begin with a tag, so that one of the wrong kind is told apart.

use super::guard::guard;
use crate::error::{Result, fail};
use crate::{MatrixSolver, Model, Solver, Space};
use std::sync::{Mutex, MutexGuard};

/// A grid and its rock. It never changes.
pub struct gms_model;
/// A model's offline basis. It never changes, and any number of solvers may share it.
pub struct gms_space;
/// Mobility, driving forces, online functions and the last solution. Calls on one solver from
/// several threads take turns.
pub struct gms_solver;
/// An assembled pressure matrix with its space. Calls on one matrix from several threads take turns.
pub struct gms_matrix;

/// What a `gms_matrix` holds.
pub struct Matrix {
    pub solver: MatrixSolver,
    /// Where a cycle or a sweep leaves its result, before it is copied out.
    pub image: Vec<f64>,
}

pub trait Handle: Sized {
    type Value;
    const TAG: u64;
    const NAME: &str;
}

impl Handle for gms_model {
    type Value = Model;
    const TAG: u64 = u64::from_le_bytes(*b"gmsmodel");
    const NAME: &str = "model";
}

impl Handle for gms_space {
    type Value = Space;
    const TAG: u64 = u64::from_le_bytes(*b"gmsspace");
    const NAME: &str = "space";
}

impl Handle for gms_solver {
    type Value = Mutex<Solver>;
    const TAG: u64 = u64::from_le_bytes(*b"gmssolve");
    const NAME: &str = "solver";
}

impl Handle for gms_matrix {
    type Value = Mutex<Matrix>;
    const TAG: u64 = u64::from_le_bytes(*b"gmsmatrx");
    const NAME: &str = "matrix";
}

#[repr(C)]
struct Tagged<T> {
    tag: u64,
    value: T,
}

pub fn create<H: Handle>(value: H::Value) -> *mut H {
    Box::into_raw(Box::new(Tagged { tag: H::TAG, value })).cast()
}

/// # Safety
/// `handle` is NULL or a live handle of any kind, and stays so for `'a`.
pub unsafe fn borrow<'a, H: Handle>(handle: *const H) -> Result<&'a H::Value> {
    let name = H::NAME;
    if handle.is_null() {
        fail!(Argument, "{name} is NULL");
    }
    // SAFETY: a handle of any kind begins with its tag.
    if !handle.cast::<u64>().is_aligned() || unsafe { handle.cast::<u64>().read() } != H::TAG {
        fail!(Argument, "{name} is not a gms_{name} handle");
    }
    // SAFETY: the tag shows that `create` made it for this kind.
    Ok(unsafe { &(*handle.cast::<Tagged<H::Value>>()).value })
}

/// # Safety
/// As for [`borrow`].
pub unsafe fn lock<'a, T, H: Handle<Value = Mutex<T>> + 'a>(
    handle: *const H,
) -> Result<MutexGuard<'a, T>> {
    // SAFETY: passed on from the caller.
    match unsafe { borrow(handle) }?.lock() {
        Ok(value) => Ok(value),
        Err(_) => {
            fail!(Internal, "{} met an internal fault earlier, and can only be freed", H::NAME)
        }
    }
}

/// Frees a handle of the right kind, and ignores any other.
///
/// # Safety
/// As for [`borrow`], and nothing uses the handle afterwards.
pub unsafe fn free<H: Handle>(handle: *mut H) {
    guard(|| {
        // SAFETY: passed on from the caller; the tag shows that `create` boxed it as this type.
        unsafe {
            if borrow(handle).is_ok() {
                handle.cast::<u64>().write_volatile(0);
                drop(Box::from_raw(handle.cast::<Tagged<H::Value>>()));
            }
        }
        Ok(())
    });
}
