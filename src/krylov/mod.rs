//! Krylov methods. They know only how to multiply and how to precondition.

pub mod fcg;
pub mod fgmres;
mod traits;

pub use traits::{Operator, Preconditioner, StopReason};
