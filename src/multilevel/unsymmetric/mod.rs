//! The general cycle, for a matrix that is no network: one that is not symmetric, or has many entries
//! of its diagonal's sign. It takes only the prolongator `P` from the hierarchy of a nearby network,
//! and smooths and corrects with the matrix itself:
//!
//! ```text
//! I - B A = (I - M^-1 A)^2 (I - P (P'AP)^-1 P'A) (I - M^-1 A)^2
//! ```
//!
//! `B` is linear to double precision, and the `B` of the transposed matrix is its transpose.

mod aggregate;
mod level;
mod ordering;
mod params;
mod shared;
mod smoother;
mod transfer;

pub use aggregate::Aggregate;
pub use level::Level;
