//! The library as a host sees it, judged by an independent fine-grid solver. One module a topic.

// What the tests stand on.
mod c_interface;
mod check;
mod heap;
mod random;
mod reference;

mod allocation;
mod bad_input;
mod enrichment;
mod fine_grid;
mod floods;
mod forces;
mod iterations;
mod models;
mod paper;
mod partitions;
mod progress;
mod properties;
mod random_calls;
mod repeats;
mod saved;
mod spe10;
