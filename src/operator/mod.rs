//! The weighted graph Laplacian, how its nodes are connected, and how its weights have changed.

pub mod components;
pub mod connectivity;
pub mod floating;
pub mod forest;
pub mod fragments;
pub mod laplacian;
pub mod params;
pub mod snapshot;
mod spanning;
pub mod subdomains;
