//! Status codes and their texts.

use crate::ErrorKind;
use std::ffi::{CStr, c_char};

/// Success. Errors are negative and warnings positive.
pub const GMS_OK: i32 = 0;
/// Warning: the solve stopped short of its tolerance. Its results are there, and conservative.
pub const GMS_NOT_CONVERGED: i32 = 1;
/// An argument is NULL, is the wrong kind of handle, or has a wrong length or value.
pub const GMS_ERROR_ARGUMENT: i32 = -1;
/// An option is unknown or has a bad value.
pub const GMS_ERROR_OPTION: i32 = -2;
/// The call needs something that has not happened yet, such as a solve.
pub const GMS_ERROR_STATE: i32 = -3;
/// Sources have nowhere to go: in an inactive cell, or in a closed region that does not balance.
pub const GMS_ERROR_UNBALANCED: i32 = -4;
/// The input is past a stated limit.
pub const GMS_ERROR_LIMIT: i32 = -5;
/// There is not enough memory, or a thread could not be started.
pub const GMS_ERROR_MEMORY: i32 = -6;
/// A file could not be read or written, or does not hold a space for this model.
pub const GMS_ERROR_FILE: i32 = -7;
/// The progress callback asked to stop.
pub const GMS_ERROR_CANCELLED: i32 = -8;
/// A fault in the library.
pub const GMS_ERROR_INTERNAL: i32 = -9;

const STATUSES: [(i32, Option<ErrorKind>, &CStr); 11] = [
    (GMS_OK, None, c"success"),
    (GMS_NOT_CONVERGED, None, c"the tolerance was not reached"),
    (GMS_ERROR_ARGUMENT, Some(ErrorKind::Argument), c"bad argument"),
    (GMS_ERROR_OPTION, Some(ErrorKind::Option), c"bad option"),
    (GMS_ERROR_STATE, Some(ErrorKind::State), c"call out of order"),
    (GMS_ERROR_UNBALANCED, Some(ErrorKind::Unbalanced), c"unbalanced sources"),
    (GMS_ERROR_LIMIT, Some(ErrorKind::Limit), c"past a limit"),
    (GMS_ERROR_MEMORY, Some(ErrorKind::Memory), c"not enough memory"),
    (GMS_ERROR_FILE, Some(ErrorKind::File), c"file error"),
    (GMS_ERROR_CANCELLED, Some(ErrorKind::Cancelled), c"cancelled"),
    (GMS_ERROR_INTERNAL, Some(ErrorKind::Internal), c"internal fault"),
];

pub fn code(kind: ErrorKind) -> i32 {
    STATUSES
        .iter()
        .find(|status| status.1 == Some(kind))
        .map_or(GMS_ERROR_INTERNAL, |status| status.0)
}

/// A few words for a status; never NULL. gms_last_error has the particulars.
#[unsafe(no_mangle)]
pub extern "C" fn gms_status_text(status: i32) -> *const c_char {
    STATUSES
        .iter()
        .find(|known| known.0 == status)
        .map_or(c"unknown status", |known| known.2)
        .as_ptr()
}
