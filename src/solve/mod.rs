//! One solve: the initial guess, the iteration, the convergence test and the conservative flux.

pub mod conserve;
pub mod convergence;
mod guess;
pub mod iteration;
pub mod method;
pub mod params;
mod ranges;
pub mod scheme;
mod stagnation;
pub mod system;
pub mod workspace;
