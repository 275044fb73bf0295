//! The exports for solvers, but for their wells.

use super::arguments::{self as argument, count, fill, indices, input, list, output, place};
use super::guard::{guard, guard_status, set_last_error};
use super::handle::{self, borrow, gms_solver, gms_space, lock};
use super::status::{GMS_NOT_CONVERGED, GMS_OK};
use crate::error::{Result, fail};
use crate::linalg::vector::CHUNK;
use crate::{Condition, Location, Solver, Status};
use std::ffi::c_char;
use std::sync::Mutex;

/// Makes a solver with mobility 1, closed boundaries and no sources.
///
/// options: tolerance (what error_bound and the estimates pressure_error, well_error and flux_error
/// must reach, by default 0.01; none asks for a small, fixed amount of work), max_iterations
/// (500), loops (two_point: keep, the default, or cancel, after which no path along the flux returns
/// to its start unless it passes a head), reconstruction (nodal with no tolerance: patch, the default, or element),
/// enrich_fraction (nodal: the share of the residual that enrichment treats, by default 1) and
/// threads (as for the space).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_new(
    space: *const gms_space,
    options: *const c_char,
    out: *mut *mut gms_solver,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (space, out) = (borrow(space)?, place("out", out)?);
        out.write(handle::create(Mutex::new(Solver::new(space, &argument::options(options))?)));
        Ok(())
    })
}

/// Changes the options that are named, and keeps the others.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_options(
    solver: *mut gms_solver,
    options: *const c_char,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe { lock(solver)?.set_options(&argument::options(options)) })
}

/// Sets the mobility at a location.
///
/// On GMS_CELLS it scales each half-transmissibility. On GMS_FACES it scales the whole one, for
/// hosts that upwind; wells then keep the last mobility of the cells. On nodal GMS_VOLUMES it is
/// averaged to the cells.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_mobility(
    solver: *mut gms_solver,
    location: i32,
    values: *const f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (mut solver, location) = (lock(solver)?, argument::location(location)?);
        let count = solver.model.count(location);
        let values = input("values", values, n, &[count], "one mobility for each place")?;
        solver.set_mobility(location, values)
    })
}

/// Scales each cell's permeability (GMS_CELLS) or each face's transmissibility (GMS_FACES), on top
/// of the mobility. Both may be set at once, and n = 0 removes one. Well indices are not scaled, and
/// a cell with a multiplier of zero is inactive. The space is kept.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_multiplier(
    solver: *mut gms_solver,
    location: i32,
    values: *const f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (mut solver, location) = (lock(solver)?, argument::location(location)?);
        let count = solver.model.count(location);
        let values = input("values", values, n, &[count, 0], "one for each place, or none")?;
        solver.set_multiplier(location, values)
    })
}

/// Sets a kind of condition on n boundary faces, and leaves the others as they are.
///
/// values: a pressure or an inflow for each face; ignored for GMS_NO_FLOW, and may then be NULL.
/// In the nodal scheme a pressure fixes the face's vertex.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_boundary(
    solver: *mut gms_solver,
    kind: i32,
    faces: *const i64,
    values: *const f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (mut solver, condition) = (lock(solver)?, argument::condition(kind)?);
        let count = solver.model.count(Location::Faces);
        if n > count as i64 {
            fail!(Argument, "faces has length {n}, but the model has {count} faces");
        }
        let faces = indices("faces", list("faces", faces, n)?, count, solver.model.base)?;
        let values = if condition == Condition::NoFlow { &[] } else { list("values", values, n)? };
        solver.set_boundary(condition, &faces, values)
    })
}

/// Holds n volumes at these pressures, in place of any earlier list. n = 0 frees them all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_fixed(
    solver: *mut gms_solver,
    volumes: *const i64,
    pressure: *const f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let mut solver = lock(solver)?;
        let count = solver.model.count(Location::Volumes);
        if n > count as i64 {
            fail!(Argument, "volumes has length {n}, but the model has {count} volumes");
        }
        let volumes = indices("volumes", list("volumes", volumes, n)?, count, solver.model.base)?;
        solver.set_fixed(&volumes, list("pressure", pressure, n)?)
    })
}

/// An array with a value for each place of a location, or with none.
unsafe fn optional<'a>(
    solver: &Solver,
    location: Location,
    name: &str,
    values: *const f64,
    n: i64,
) -> Result<&'a [f64]> {
    let meaning = match location {
        Location::Cells => "one for each cell, or none",
        Location::Volumes => "one for each volume, or none",
        Location::Faces => "one for each face, or none",
    };
    // SAFETY: passed on from the export.
    unsafe { input(name, values, n, &[solver.model.count(location), 0], meaning) }
}

/// Sets the rate into each of the n volumes. n = 0 removes the sources.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_sources(
    solver: *mut gms_solver,
    rates: *const f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let mut solver = lock(solver)?;
        let rates = optional(&solver, Location::Volumes, "rates", rates, n)?;
        solver.set_sources(rates)
    })
}

/// Sets the head of each of the n faces, for gravity and capillary terms:
/// flux = T (p_from - p_to + head). n = 0 removes the heads.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_head(
    solver: *mut gms_solver,
    head: *const f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let mut solver = lock(solver)?;
        let head = optional(&solver, Location::Faces, "head", head, n)?;
        solver.set_head(head)
    })
}

/// Adds coefficient (p - previous) to the outflow of each of the n volumes, for slightly
/// compressible flow. n = 0 removes the term.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_accumulation(
    solver: *mut gms_solver,
    coefficient: *const f64,
    previous: *const f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let mut solver = lock(solver)?;
        let coefficient = optional(&solver, Location::Volumes, "coefficient", coefficient, n)?;
        solver.set_accumulation(coefficient, list("previous", previous, n)?)
    })
}

/// Adds levels of online functions for the current mobility and forces. In the nodal scheme they
/// stay as they are until dropped. In the two_point scheme they follow the pressure by themselves,
/// and this only improves them ahead of a solve.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_enrich(solver: *mut gms_solver, levels: i32) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe { lock(solver) }?.enrich(count("levels", levels.into())?))
}

/// Goes back to the offline space, and forgets the pressures that solves start from.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_drop_online(solver: *mut gms_solver) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe { lock(solver) }?.drop_online())
}

/// Solves for the current mobility and forces. Returns the warning GMS_NOT_CONVERGED if it stopped
/// short of the tolerance; the flux is conservative all the same.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_solve(solver: *mut gms_solver) -> i32 {
    guard_status(|| {
        // SAFETY: the host keeps the contract of every export.
        let mut solver = unsafe { lock(solver) }?;
        if solver.solve()? == Status::Converged {
            return Ok(GMS_OK);
        }
        set_last_error(&solver.shortfall());
        Ok(GMS_NOT_CONVERGED)
    })
}

unsafe fn copy_out(
    solver: *const gms_solver,
    result: fn(&Solver) -> Result<&[f64]>,
    out: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: passed on from the export.
    guard(|| unsafe {
        let solver = lock(solver)?;
        let values = result(&solver)?;
        let out = output("out", out, n, values.len())?;
        solver.pool.share(values.len(), |par| {
            par.for_each(out.chunks_mut(CHUNK).zip(values.chunks(CHUNK)), |(out, values)| {
                fill(out, values.iter().copied());
            });
        });
        Ok(())
    })
}

/// Copies out the pressure of each of the n volumes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_pressure(
    solver: *const gms_solver,
    out: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe { copy_out(solver, Solver::pressure, out, n) }
}

/// Copies out the rate through each of the n faces, positive from `from` to `to`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_flux(solver: *const gms_solver, out: *mut f64, n: i64) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe { copy_out(solver, Solver::flux, out, n) }
}

/// Copies out the T of flux = T (p_from - p_to + head) in the last solve, for each of the n faces of
/// the two_point scheme. It is zero on a boundary face where no pressure was given.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_transmissibility(
    solver: *const gms_solver,
    out: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe { copy_out(solver, Solver::transmissibility, out, n) }
}

/// Copies out the rate into the reservoir that held each of the n fixed volumes in the last solve,
/// in the order in which they were given.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_fixed_inflow(
    solver: *const gms_solver,
    out: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe { copy_out(solver, Solver::fixed_inflow, out, n) }
}

/// Copies out the mean Darcy velocity in each cell of a Cartesian grid, from the conservative flux:
/// all x, then all y, then all z components, so n is three times the number of cells.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_velocity(
    solver: *const gms_solver,
    out: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let solver = lock(solver)?;
        let values = solver.velocity()?;
        fill(output("out", out, n, values.len())?, values);
        Ok(())
    })
}

/// Copies out each of the n blocks' share of error_bound. Their squares sum to its square.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_block_errors(
    solver: *const gms_solver,
    out: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe { copy_out(solver, Solver::block_errors, out, n) }
}

/// Reads a statistic: error_bound (guaranteed); pressure_error, well_error and flux_error
/// (estimated); limiting_test (the last of those four to be met, from 1); dimension, imbalance,
/// iterations, threads; or the seconds of time_build, time_enrich, time_solve, time_assemble,
/// time_factor, time_iterate, time_reconstruct or time_serial.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_stat(
    solver: *const gms_solver,
    name: *const c_char,
    out: *mut f64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (solver, out) = (lock(solver)?, place("out", out)?);
        out.write(solver.stat(&argument::text("name", name)?)?);
        Ok(())
    })
}

/// Frees a solver, and ends its threads.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_free(solver: *mut gms_solver) {
    // SAFETY: the host keeps the contract of every export.
    unsafe { handle::free(solver) }
}
