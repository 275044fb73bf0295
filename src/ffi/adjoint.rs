//! The exports for gradients.

use super::arguments::{self as argument, fill, output};
use super::guard::{guard, guard_status, set_last_error};
use super::handle::{gms_solver, lock};
use super::status::{GMS_NOT_CONVERGED, GMS_OK};
use crate::Status;
use std::ffi::c_char;

/// Takes the derivatives of some function J by the last solve's results, and solves for those by
/// its inputs, which gms_solver_gradient then gives.
///
/// A pair may be NULL and 0, for zeros. Perforations are listed well after well. It needs the
/// two_point scheme, and no input set since the solve. It solves to the solver's tolerance (the
/// default one if that is none), and may return GMS_NOT_CONVERGED. The last solve's results, and the
/// start of the next solve, stay as they are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_adjoint(
    solver: *mut gms_solver,
    d_pressure: *const f64,
    n_volumes: i64,
    d_flux: *const f64,
    n_faces: i64,
    d_bhp: *const f64,
    n_wells: i64,
    d_inflow: *const f64,
    n_perforations: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard_status(|| unsafe {
        let mut solver = lock(solver)?;
        let [volumes, faces, wells, perforations] = solver.derivative_arrays()?;
        let input = |(name, count, meaning), values, n| {
            argument::input(name, values, n, &[count, 0], meaning)
        };
        let status = solver.adjoint(
            input(volumes, d_pressure, n_volumes)?,
            input(faces, d_flux, n_faces)?,
            input(wells, d_bhp, n_wells)?,
            input(perforations, d_inflow, n_perforations)?,
        )?;
        if status == Status::Converged {
            return Ok(GMS_OK);
        }
        set_last_error(&solver.adjoint_shortfall());
        Ok(GMS_NOT_CONVERGED)
    })
}

/// Copies out the derivative of the last adjoint's J by each of the n values of an input.
///
/// input: mobility (for each cell or face, as it was last set; on cells it includes the wells that
/// follow them), cell_multiplier, face_multiplier (1 if never set), sources, accumulation, previous
/// (for each volume), head (each face), well_value (each well's bottom-hole pressure or rate,
/// whichever is set) or well_index (each perforation).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_solver_gradient(
    solver: *const gms_solver,
    input: *const c_char,
    out: *mut f64,
    n: i64,
) -> i32 {
    // SAFETY: the host keeps the contract of every export.
    guard(|| unsafe {
        let values = lock(solver)?.gradient(&argument::text("input", input)?)?;
        fill(output("out", out, n, values.len())?, values);
        Ok(())
    })
}
