//! The library as a host sees it, judged by an independent fine-grid solver. One module a topic.

// What the tests stand on.
#[allow(unsafe_code, reason = "declares the C functions")]
mod c_interface;
mod check;
#[allow(unsafe_code, reason = "is an allocator")]
mod heap;
mod kinds;
mod random;
mod reference;

mod allocation;
mod bad_input;
mod element_step;
mod enrichment;
mod fine_grid;
mod floods;
mod forces;
mod gradients;
mod hard;
mod iterations;
mod loops;
mod matrices;
mod models;
mod multipliers;
mod paper;
mod partitions;
mod progress;
mod properties;
#[allow(unsafe_code, reason = "calls the C functions")]
mod random_calls;
mod repeats;
mod saved;
mod sequences;
mod spe10;
mod velocity;
