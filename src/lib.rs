//! A multiscale pressure solver for reservoir simulators.
//!
//! Describe the rock as a [`Model`], build its [`Space`] once, and at each time step give a
//! [`Solver`] the mobility. It returns pressures, fluxes that conserve mass to round-off, and a
//! guaranteed bound on their distance from the fine-grid solution.
//!
//! ```
//! use gmsflow::{Condition, Location, Model, Solver, Space};
//!
//! # fn main() -> gmsflow::Result<()> {
//! // A row of 100 unit cells with pressure 1 on the left and 0 on the right.
//! let model = Model::cartesian([100, 1, 1], &[1.0, 1.0, 1.0], &[5.0; 100], "")?;
//! let space = Space::build(&model, "")?;
//! let mut solver = Solver::new(&space, "tolerance=1e-6")?;
//! solver.set_boundary(Condition::Pressure, &[0, 100], &[1.0, 0.0])?;
//!
//! solver.set_mobility(Location::Cells, &[2.0; 100])?;
//! solver.solve()?;
//! assert!((solver.flux()?[50] - 0.1).abs() < 1e-7);
//! # Ok(())
//! # }
//! ```
//!
//! The equations are `flux = T (p_from - p_to + head)` on each face, and outflow equal to sources
//! plus well inflow on each volume. Units are the caller's. Inputs are copied, and a call that
//! is refused changes nothing. Indices count from 0; the option `index_base` moves those of the C
//! interface and of messages.

mod check;
mod error;
mod ffi;
mod flux;
mod krylov;
mod linalg;
mod matrix;
mod model;
mod multilevel;
mod nodal;
mod operator;
mod options;
mod problem;
mod runtime;
mod solve;
mod solver;
mod space;
#[cfg(test)]
mod testing;
mod two_point;

pub use error::{Error, ErrorKind, Result};
pub use matrix::MatrixSolver;
pub use model::{Location, Model};
pub use solver::{Condition, Solver, Status};
pub use space::Space;
pub use sprs;
