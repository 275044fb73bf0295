//! The two-point scheme: a pressure in each cell, and a flux through each face between two.
//!
//! Its [`Cycle`] preconditions any circuit, so the nodal scheme and assembled matrices use it too.

mod adapt;
mod basis;
pub mod blocks;
mod cycle;
mod extras;
mod faces;
mod galerkin;
mod lattice;
mod layout;
mod method;
pub mod modes;
pub mod partition;
mod pieces;
mod seams;
mod smoother;
mod stages;
mod stencil;
#[cfg(test)]
mod tests;
mod ties;
mod tiles;

pub use cycle::{Cycle, Lag};
pub use faces::TwoPoint;
pub use stages::Stage;
