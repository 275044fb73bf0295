//! The start, the Krylov loop, the stopping tests and the coarse system.

pub mod bound;
pub mod coarse;
pub mod functions;
pub mod iteration;
pub mod panels;
pub mod scheme;
pub mod system;
pub mod topology;
