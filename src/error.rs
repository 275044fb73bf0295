//! The one error type.

use std::fmt;

/// The result of a call that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed, with a message that names the cause.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The classes of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument has a wrong length or value.
    Argument,
    /// An option is unknown or has a bad value.
    Option,
    /// The call needs something that has not happened yet, such as a solve.
    State,
    /// The sources of a region with no pressure condition do not balance.
    Unbalanced,
    /// The input is past a stated limit.
    Limit,
    /// There is not enough memory, or a thread could not be started.
    Memory,
    /// A file could not be read or written, or does not hold a space for this model.
    File,
    /// The progress callback asked to stop.
    Cancelled,
    /// A fault in the library.
    Internal,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// The class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Returns an error of the given kind with a formatted message.
macro_rules! fail {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::error::Error::new($crate::error::ErrorKind::$kind, format!($($message)+)))
    };
}
pub(crate) use fail;
