//! The exports for wells.

use super::arguments::{self as argument, fill, host_index, indices, input, list, output, place};
use super::guard::guard;
use super::handle::{gms_solver, lock};
use crate::error::{Result, fail};
use crate::solver::MAX_PERFORATIONS;
use crate::{Location, Solver};

/// Adds a shut well with n perforations, and gives its number. `cells` lists volumes, which in the
/// nodal scheme are vertices. A perforation takes in well_index * mobility * (bhp - p + head).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_add_well(
    solver: *mut gms_solver,
    cells: *const i64,
    well_index: *const f64,
    n: i64,
    well: *mut i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let (mut solver, well) = (lock(solver)?, place("well", well)?);
        if n > MAX_PERFORATIONS as i64 {
            fail!(Limit, "the well has {n} perforations; the limit is {MAX_PERFORATIONS}");
        }
        let base = solver.model.base;
        let volumes = indices(
            "cells",
            list("cells", cells, n)?,
            solver.model.count(Location::Volumes),
            base,
        )?;
        well.write(host_index(
            Some(solver.add_well(&volumes, list("well_index", well_index, n)?)?),
            base,
        ));
        Ok(())
    })
}

/// Shuts a well (GMS_NO_FLOW), or sets its bottom-hole pressure (GMS_PRESSURE) or its total rate
/// into the reservoir (GMS_INFLOW).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_well(
    solver: *mut gms_solver,
    well: i64,
    kind: i32,
    value: f64,
) -> i32 {
    guard(|| {
        // SAFETY: the host keeps the contract of every export.
        let mut solver = unsafe { lock(solver) }?;
        let well = solver.well_number(well.into())?;
        solver.set_well(well, argument::condition(kind)?, value)
    })
}

type Setter = fn(&mut Solver, usize, &[f64]) -> Result<()>;

unsafe fn set_perforations(
    solver: *mut gms_solver,
    well: i64,
    set: Setter,
    name: &str,
    values: *const f64,
    n: i64,
) -> i32 {
    // SAFETY: passed on from the export.
    guard(|| unsafe {
        let mut solver = lock(solver)?;
        let well = solver.well_number(well.into())?;
        // Whether there may be none is for the setter to say.
        let allowed = [if n == 0 { 0 } else { solver.perforation_count(well) }];
        set(&mut solver, well, input(name, values, n, &allowed, "one for each perforation")?)
    })
}

/// Replaces the well index of each of a well's n perforations. Zero closes a perforation.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_well_index(
    solver: *mut gms_solver,
    well: i64,
    well_index: *const f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe { set_perforations(solver, well, Solver::set_well_index, "well_index", well_index, n) }
}

/// Sets the head of each of a well's n perforations: the well's pressure there, less its
/// bottom-hole pressure. n = 0 removes the heads.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_well_head(
    solver: *mut gms_solver,
    well: i64,
    head: *const f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe { set_perforations(solver, well, Solver::set_well_head, "head", head, n) }
}

/// Gives each of a well's n perforations a mobility of its own. With n = 0 they follow their
/// volumes again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_set_well_mobility(
    solver: *mut gms_solver,
    well: i64,
    mobility: *const f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    unsafe { set_perforations(solver, well, Solver::set_well_mobility, "mobility", mobility, n) }
}

/// Reads a well's bottom-hole pressure and the inflow of each of its n perforations. A shut well
/// reads zeros. bhp may be NULL, and so may inflow with n = 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_well_result(
    solver: *const gms_solver,
    well: i64,
    bhp: *mut f64,
    inflow: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export. One array is in use at a time.
    guard(|| unsafe {
        let solver = lock(solver)?;
        let (pressure, rates) = solver.well_result(solver.well_number(well.into())?)?;
        if n != 0 || !inflow.is_null() {
            fill(output("inflow", inflow, n, rates.len())?, rates.iter().copied());
        }
        if !bhp.is_null() {
            place("bhp", bhp)?.write(pressure);
        }
        Ok(())
    })
}
