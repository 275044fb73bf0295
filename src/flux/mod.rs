//! The tree pass, which makes a flux conservative, and the bound on the error of that flux.

mod bound;
pub mod tree;

pub use bound::{Norms, bound, ratio};
