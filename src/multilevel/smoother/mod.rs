//! The smoother.

pub mod incomplete;
pub mod interface;
pub mod lattice;
pub mod layout;
pub mod tiles;
