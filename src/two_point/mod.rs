//! The two-point scheme: a pressure in each cell, and a flux through each face between two.

pub mod faces;
pub mod halves;
pub mod loops;
mod method;
mod stencil;
#[cfg(test)]
mod tests;
