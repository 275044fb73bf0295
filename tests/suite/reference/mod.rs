//! The fine-grid equations of both schemes, written from their definition and solved directly.
//!
//! Nothing here calls the library's numerics, so it can judge them. The accuracy study and the
//! benchmark against a direct solver share it.

pub mod answer;
pub mod cholesky;
pub mod data;
pub mod elimination;
pub mod equations;
pub mod exact;
pub mod fields;
pub mod flood;
pub mod grid;
pub mod implicit;
pub mod problem;
