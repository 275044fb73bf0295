//! The preconditioner.

pub mod coarse;
pub mod coarsening;
pub mod cycle;
pub mod fine;
mod hierarchy;
pub mod smoother;
pub mod space;
#[cfg(test)]
mod tests;

pub use hierarchy::{Cycle, Hierarchy, Input, Usage};
