//! The start, the Krylov loop, the stopping tests, the conservative flux and the coarse system.

pub mod coarse;
pub mod conserve;
pub mod drift;
pub mod functions;
pub mod krylov;
pub mod method;
mod origin;
mod pace;
pub mod panels;
mod ranges;
pub mod scheme;
pub mod stopping;
pub mod system;
pub mod topology;
