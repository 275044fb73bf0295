//! What the library needs of the machine: threads, memory and vector instructions.

pub mod cores;
pub mod memory;
pub mod parallel;
pub mod process;
pub mod progress;
pub mod simd;
