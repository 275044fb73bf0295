//! From the fine graph to the Galerkin matrix, in this order:
//!
//! 1. `aggregates` labels the cells by a coarsening rule.
//! 2. `modes` solves each aggregate's eigenproblem, and `selection` says how many modes to keep.
//! 3. `adapt` splits aggregates, and finds modes again, as the weights change.
//! 4. `deflation` adds vectors for hubs and floating components, on the edges that `couplings` finds.
//! 5. `prolongator` holds all these as columns, `support` by support.
//! 6. `galerkin` assembles `P'AP`.
//!
//! `transfer` keeps the last three up to date.

pub mod adapt;
pub mod aggregates;
mod couplings;
pub mod deflation;
mod galerkin;
mod local;
pub mod modes;
pub mod prolongator;
pub mod selection;
mod support;
pub mod transfer;
