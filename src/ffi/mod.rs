//! The C interface: thin exports over the Rust one. The comments on them become the header's.
//!
//! Every export has the same safety contract, which `cbindgen.toml` states at the top of the
//! header: a pointer is NULL or points to as many values as its length says, a string ends in a
//! zero byte, and a handle has not been freed.

#![allow(unsafe_code, non_camel_case_types, clippy::missing_safety_doc)]

mod adjoint;
mod arguments;
mod guard;
mod handle;
mod logging;
mod matrix;
mod model;
mod solver;
mod space;
mod status;
mod wells;

use std::ffi::c_char;

/// The version of the binary interface. Programs built for it work with every later library.
pub const GMS_ABI_VERSION: i32 = 1;

/// The library's version, such as "1.0.0".
#[unsafe(no_mangle)]
pub extern "C" fn gms_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// The GMS_ABI_VERSION that the library was built with.
#[unsafe(no_mangle)]
pub extern "C" fn gms_abi_version() -> i32 {
    GMS_ABI_VERSION
}
