//! The exports for spaces.

use super::arguments::{self as argument, fill, host_index, indices, input, output, place};
use super::guard::guard;
use super::handle::{self, borrow, gms_model, gms_space};
use crate::{Location, Space};
use std::ffi::{c_char, c_void};
use std::ops::ControlFlow;

/// Hears how far a build has come, from 0 to 1, on the thread that started it. Anything but 0
/// cancels the build.
pub type gms_progress_fn = Option<unsafe extern "C" fn(fraction: f64, user: *mut c_void) -> i32>;

unsafe extern "C" {
    fn gmsflow_call_progress(callback: gms_progress_fn, fraction: f64, user: *mut c_void) -> i32;
}

/// Builds a model's offline space.
///
/// options: block (cells along each axis; by default 10,10 in the nodal scheme, and otherwise
/// blocks that follow the strong connections), offline (functions on each block or neighbourhood;
/// by default chosen from the eigenvalues), threshold (keeps every mode whose eigenvalue is under
/// it; offline is then the most), edges (nodal: oscillatory, the default, or linear) and threads
/// (by default OMP_NUM_THREADS, or else the cores that the process may use).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_space_build(
    model: *const gms_model,
    options: *const c_char,
    out: *mut *mut gms_space,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe {
        gms_space_build_with(model, std::ptr::null(), 0, options, None, std::ptr::null_mut(), out)
    }
}

/// Builds a space as gms_space_build does, with two more choices.
///
/// partition: a block label for each of the n cells of a two_point model, or NULL with n = 0.
/// Blocks that are not connected are split, and the labels of inactive cells are ignored.
/// progress: a callback, which is handed `user`, or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_space_build_with(
    model: *const gms_model,
    partition: *const i64,
    n: i64,
    options: *const c_char,
    progress: gms_progress_fn,
    user: *mut c_void,
    out: *mut *mut gms_space,
) -> i32 {
    // SAFETY: the host keeps the contract of every export, and vouches for its callback.
    guard(|| unsafe {
        let (model, out) = (borrow(model)?, place("out", out)?);
        let allowed = [model.count(Location::Cells), 0];
        let partition =
            input("partition", partition, n, &allowed, "one label for each cell, or none")?;
        let mut labels = crate::runtime::memory::copy(partition)?;
        (0..labels.len())
            .filter(|&cell| !model.is_active(cell))
            .for_each(|cell| labels[cell] = model.base.0 as i64);
        let labels = indices("partition", &labels, i64::MAX as usize - 1, model.base)?;
        let report =
            |fraction| match progress.map(|_| gmsflow_call_progress(progress, fraction, user)) {
                None | Some(0) => ControlFlow::Continue(()),
                Some(_) => ControlFlow::Break(()),
            };
        out.write(handle::create(Space::build_with(
            model,
            (n > 0).then_some(&labels),
            &argument::options(options),
            report,
        )?));
        Ok(())
    })
}

/// Counts a space's coarse blocks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_space_block_count(space: *const gms_space, out: *mut i64) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let count = borrow(space)?.block_count();
        place("out", out)?.write(count as i64);
        Ok(())
    })
}

/// Lists the block of each of the n cells. In the two_point scheme an inactive cell reads -1 (0
/// with index_base=1).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_space_partition(
    space: *const gms_space,
    block: *mut i64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let space = borrow(space)?;
        let blocks = space.partition().map(|block| host_index(block, space.model.base));
        fill(output("block", block, n, blocks.len())?, blocks);
        Ok(())
    })
}

/// Counts a space's subdomains: its blocks or, in the nodal scheme, its coarse nodes'
/// neighbourhoods.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_space_subdomain_count(space: *const gms_space, out: *mut i64) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let count = borrow(space)?.offline_counts().len();
        place("out", out)?.write(count as i64);
        Ok(())
    })
}

/// Lists the number of offline functions on each of the n subdomains, its constant included. Coarse
/// nodes count with x fastest.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_space_offline_counts(
    space: *const gms_space,
    counts: *mut i64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let values = borrow(space)?.offline_counts().map(|count| count as i64);
        fill(output("counts", counts, n, values.len())?, values);
        Ok(())
    })
}

/// Writes a space to a file, which is replaced whole or not at all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_space_save(space: *const gms_space, path: *const c_char) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe { borrow(space)?.save(argument::path(path)?) })
}

/// Reads a space that was saved for the same grid, rock and scheme.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_space_load(
    model: *const gms_model,
    path: *const c_char,
    out: *mut *mut gms_space,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (model, out) = (borrow(model)?, place("out", out)?);
        out.write(handle::create(Space::load(model, argument::path(path)?)?));
        Ok(())
    })
}

/// Frees a space. Solvers that were made from it keep working.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_space_free(space: *mut gms_space) {
    // SAFETY: the host keeps the contract of every export.
    unsafe { handle::free(space) }
}
