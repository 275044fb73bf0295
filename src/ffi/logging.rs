//! Forwarding `log` messages to the host's callback.

use super::guard::guard;
use crate::error::fail;
use log::{LevelFilter, Log, Metadata, Record};
use std::ffi::{CString, c_char, c_void};
use std::sync::atomic::{AtomicPtr, Ordering};

/// Log level: solves that stop short of their tolerance.
pub const GMS_LOG_WARNING: i32 = 1;
/// Log level: also builds and enrichments.
pub const GMS_LOG_INFO: i32 = 2;
/// Log level: also every solve.
pub const GMS_LOG_DEBUG: i32 = 3;

/// Receives a message, on the thread that made the call which it is about. It must not use the
/// solver of that call.
pub type gms_log_fn =
    Option<unsafe extern "C" fn(level: i32, message: *const c_char, user: *mut c_void)>;

unsafe extern "C" {
    fn gmsflow_call_log(
        callback: gms_log_fn,
        level: i32,
        message: *const c_char,
        user: *mut c_void,
    );
}

/// A callback that has been set at some time. Sinks are never changed or freed, so they need no
/// lock, which a fork could leave held. Setting the same one again takes no more memory.
struct Sink {
    callback: gms_log_fn,
    user: *mut c_void,
    older: *mut Sink,
}

static CURRENT: AtomicPtr<Sink> = AtomicPtr::new(std::ptr::null_mut());
static NEWEST: AtomicPtr<Sink> = AtomicPtr::new(std::ptr::null_mut());

fn view(sink: *mut Sink) -> Option<&'static Sink> {
    // SAFETY: the pointers in this module are NULL or come from leaked boxes.
    unsafe { sink.as_ref() }
}

struct Forwarder;

impl Log for Forwarder {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("gmsflow")
    }

    fn log(&self, record: &Record) {
        let sink =
            view(CURRENT.load(Ordering::Acquire)).filter(|_| self.enabled(record.metadata()));
        if let (Some(sink), Ok(message)) = (sink, CString::new(record.args().to_string())) {
            let level = (record.level() as i32 - 1).clamp(GMS_LOG_WARNING, GMS_LOG_DEBUG);
            // SAFETY: the callback is not NULL, and the host vouches for it and for its pointer.
            unsafe { gmsflow_call_log(sink.callback, level, message.as_ptr(), sink.user) }
        }
    }

    fn flush(&self) {}
}

/// Sends the messages up to `level` (GMS_LOG_*) to a callback, for the whole process. NULL, the
/// default, silences them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gms_set_log(callback: gms_log_fn, level: i32, user: *mut c_void) -> i32 {
    guard(|| {
        let Some(function) = callback else {
            CURRENT.store(std::ptr::null_mut(), Ordering::Release);
            return Ok(());
        };
        let filter = match level {
            GMS_LOG_WARNING => LevelFilter::Warn,
            GMS_LOG_INFO => LevelFilter::Info,
            GMS_LOG_DEBUG => LevelFilter::Debug,
            _ => fail!(
                Argument,
                "level is {level}, but must be GMS_LOG_WARNING, GMS_LOG_INFO or GMS_LOG_DEBUG"
            ),
        };
        static FORWARDER: &dyn Log = &Forwarder;
        if log::set_logger(FORWARDER).is_err() && !std::ptr::eq(log::logger(), FORWARDER) {
            fail!(State, "a Rust logger is already set in this process, and gets the messages");
        }
        let older = NEWEST.load(Ordering::Acquire);
        let mut known = std::iter::successors(view(older), |sink| view(sink.older));
        let same = known.find(|sink| {
            sink.user == user
                && sink.callback.is_some_and(|old| std::ptr::fn_addr_eq(old, function))
        });
        let sink = same.map(|sink| std::ptr::from_ref(sink).cast_mut()).unwrap_or_else(|| {
            let sink = Box::into_raw(Box::new(Sink { callback, user, older }));
            NEWEST.store(sink, Ordering::Release);
            sink
        });
        CURRENT.store(sink, Ordering::Release);
        log::set_max_level(filter);
        Ok(())
    })
}
