//! Vectors, graphs, sparse matrices, Cholesky and LU factors and small eigenproblems.

pub mod bsr;
pub mod cholesky;
pub mod dissection;
pub mod eigen;
pub mod envelope;
pub mod exponents;
pub mod front;
pub mod graph;
pub mod lu;
pub mod sparsity;
pub mod vector;
