//! The conservative flux.

pub mod tree;
