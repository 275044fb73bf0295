//! The C functions, declared as an outside program would from the header.

use std::ffi::{CStr, c_char, c_void};

pub type Handle = *mut c_void;
pub type Text = *const c_char;
pub type Progress = Option<extern "C" fn(fraction: f64, user: *mut c_void) -> i32>;

pub const ERROR_INTERNAL: i32 = -9;

#[rustfmt::skip]
unsafe extern "C" {
    pub fn gms_model_cartesian(cells: *const i64, widths: *const f64, n_widths: i64,
        perm: *const f64, n_perm: i64, options: Text, out: *mut Handle) -> i32;
    pub fn gms_model_network(n_cells: i64, n_faces: i64, from: *const i64, to: *const i64,
        trans: *const f64, n_trans: i64, options: Text, out: *mut Handle) -> i32;
    pub fn gms_model_count(model: Handle, location: i32, out: *mut i64) -> i32;
    pub fn gms_model_faces(model: Handle, from: *mut i64, to: *mut i64, n: i64) -> i32;
    pub fn gms_model_free(model: Handle);

    pub fn gms_space_build(model: Handle, options: Text, out: *mut Handle) -> i32;
    pub fn gms_space_build_with(model: Handle, partition: *const i64, n: i64, options: Text,
        progress: Progress, user: *mut c_void, out: *mut Handle) -> i32;
    pub fn gms_space_block_count(space: Handle, out: *mut i64) -> i32;
    pub fn gms_space_partition(space: Handle, block: *mut i64, n: i64) -> i32;
    pub fn gms_space_save(space: Handle, path: Text) -> i32;
    pub fn gms_space_load(model: Handle, path: Text, out: *mut Handle) -> i32;
    pub fn gms_space_free(space: Handle);

    pub fn gms_solver_new(space: Handle, options: Text, out: *mut Handle) -> i32;
    pub fn gms_solver_set_options(solver: Handle, options: Text) -> i32;
    pub fn gms_solver_set_mobility(solver: Handle, location: i32, values: *const f64, n: i64) -> i32;
    pub fn gms_solver_set_boundary(solver: Handle, kind: i32, faces: *const i64,
        values: *const f64, n: i64) -> i32;
    pub fn gms_solver_set_sources(solver: Handle, rates: *const f64, n: i64) -> i32;
    pub fn gms_solver_set_head(solver: Handle, head: *const f64, n: i64) -> i32;
    pub fn gms_solver_set_accumulation(solver: Handle, coefficient: *const f64,
        previous: *const f64, n: i64) -> i32;
    pub fn gms_solver_add_well(solver: Handle, cells: *const i64, index: *const f64, n: i64,
        well: *mut i64) -> i32;
    pub fn gms_solver_set_well(solver: Handle, well: i64, kind: i32, value: f64) -> i32;
    pub fn gms_solver_set_well_index(solver: Handle, well: i64, index: *const f64, n: i64) -> i32;
    pub fn gms_solver_set_well_head(solver: Handle, well: i64, head: *const f64, n: i64) -> i32;
    pub fn gms_solver_set_well_mobility(solver: Handle, well: i64, values: *const f64, n: i64) -> i32;
    pub fn gms_solver_enrich(solver: Handle, levels: i32) -> i32;
    pub fn gms_solver_drop_online(solver: Handle) -> i32;
    pub fn gms_solver_solve(solver: Handle) -> i32;
    pub fn gms_solver_pressure(solver: Handle, out: *mut f64, n: i64) -> i32;
    pub fn gms_solver_flux(solver: Handle, out: *mut f64, n: i64) -> i32;
    pub fn gms_solver_block_errors(solver: Handle, out: *mut f64, n: i64) -> i32;
    pub fn gms_solver_well_result(solver: Handle, well: i64, bhp: *mut f64, inflow: *mut f64,
        n: i64) -> i32;
    pub fn gms_solver_stat(solver: Handle, name: Text, out: *mut f64) -> i32;
    pub fn gms_solver_free(solver: Handle);

    safe fn gms_last_error() -> Text;
}

pub fn last_error() -> String {
    // SAFETY: the message is never NULL, and lasts until this thread's next call.
    unsafe { CStr::from_ptr(gms_last_error()) }.to_string_lossy().into_owned()
}
