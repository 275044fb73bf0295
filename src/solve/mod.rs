//! One solve: the initial guess, the iteration, the convergence test and the conservative flux.

pub mod conserve;
pub mod convergence;
pub mod guess;
pub mod iteration;
pub mod method;
pub mod ranges;
pub mod scheme;
pub mod stagnation;
pub mod system;
