//! The weighted graph Laplacian, and how its nodes are connected.

pub mod components;
pub mod connectivity;
pub mod floating;
pub mod forest;
pub mod laplacian;
