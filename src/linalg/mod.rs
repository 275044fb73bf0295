//! The kernels below the method: vectors, sparse matrices, factorisations and threads.

pub mod cg;
pub mod cholesky;
pub mod dissection;
pub mod envelope;
pub mod front;
pub mod graph;
pub mod laplacian;
pub mod modes;
pub mod parallel;
pub mod simd;
pub mod tiles;
pub mod vector;
