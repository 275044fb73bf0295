//! The kernels below the method: vectors, sparse matrices, factorisations and threads.

pub mod aggregation;
pub mod bricks;
pub mod cholesky;
pub mod cores;
pub mod dissection;
pub mod envelope;
pub mod front;
pub mod graph;
pub mod memory;
pub mod modes;
pub mod pack;
pub mod parallel;
pub mod progress;
pub mod simd;
mod system;
pub mod vector;
