//! What surrounds every call: the floating-point mode, the panic guard and the last error.

use super::status::{self, GMS_ERROR_INTERNAL, GMS_OK};
use crate::Result;
use crate::runtime::parallel::THREAD_NAME;
use std::cell::Cell;
use std::ffi::{c_char, c_void};
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};

const MESSAGE_SIZE: usize = 1024;

// Neither has a destructor, so nothing is left to run on the host's threads.
thread_local! {
    static LAST_ERROR: Cell<[u8; MESSAGE_SIZE]> = const { Cell::new([0; MESSAGE_SIZE]) };
    static IS_INSIDE: Cell<bool> = const { Cell::new(false) };
}

unsafe extern "C" {
    fn gmsflow_in_default_mode(task: unsafe extern "C" fn(*mut c_void), data: *mut c_void);
}

/// Runs the body of an export that has no warnings.
pub fn guard(body: impl FnOnce() -> Result<()>) -> i32 {
    guard_status(|| body().map(|()| GMS_OK))
}

/// Runs the body of an export, and turns its error or panic into a status and a message.
pub fn guard_status(body: impl FnOnce() -> Result<i32>) -> i32 {
    unsafe extern "C" fn run(task: *mut c_void) {
        // SAFETY: this is the pointer to `task` below, which outlives the call.
        unsafe { (*task.cast::<&mut dyn FnMut()>())() }
    }
    let (mut body, mut outcome) = (Some(body), GMS_ERROR_INTERNAL);
    let mut task: &mut dyn FnMut() = &mut || {
        silence_our_panics();
        let was_inside = IS_INSIDE.replace(true);
        match panic::catch_unwind(AssertUnwindSafe(|| {
            body.take().map_or(Ok(GMS_OK), |body| body())
        })) {
            Ok(Ok(status)) => outcome = status,
            Ok(Err(error)) => {
                outcome = status::code(error.kind());
                set_last_error(&error.to_string());
            }
            Err(payload) => {
                let text = payload
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(payload.downcast_ref::<&str>().copied());
                set_last_error(&format!("internal fault: {}", text.unwrap_or("no message")));
            }
        }
        IS_INSIDE.set(was_inside);
    };
    // SAFETY: the C function only calls `run` once with this pointer, and no panic leaves `task`.
    unsafe { gmsflow_in_default_mode(run, (&raw mut task).cast()) };
    outcome
}

/// Keeps a panic of ours from printing. Those of a Rust host that shares our runtime still do.
fn silence_our_panics() {
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    if !std::thread::panicking() && !IS_DONE.swap(true, Ordering::Relaxed) {
        let hosts_hook = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_INSIDE.get() && std::thread::current().name() != Some(THREAD_NAME) {
                hosts_hook(panic);
            }
        }));
    }
}

pub fn set_last_error(message: &str) {
    let mut bytes = [0; MESSAGE_SIZE];
    let fitting =
        message.char_indices().take_while(|(at, letter)| at + letter.len_utf8() < MESSAGE_SIZE);
    fitting.for_each(|(at, letter)| _ = letter.encode_utf8(&mut bytes[at..]));
    LAST_ERROR.set(bytes);
}

/// The message of the calling thread's last error or warning; never NULL. The next one on this
/// thread overwrites it.
#[unsafe(no_mangle)]
pub extern "C" fn gms_last_error() -> *const c_char {
    LAST_ERROR.with(|message| message.as_ptr().cast_const().cast())
}
