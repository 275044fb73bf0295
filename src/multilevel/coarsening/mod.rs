//! From the fine graph to the Galerkin matrix.

pub mod adapt;
pub mod aggregates;
pub mod basis;
pub mod couplings;
pub mod deflation;
pub mod galerkin;
pub mod modes;
pub mod prolongator;
pub mod selection;
