//! The nodal scheme, and the method of Wang, Chung, Fu and Presho (arXiv 2006.12955) on it.

mod band;
mod basis;
mod bilinear;
pub mod coarse_grid;
mod downscale;
mod dual;
mod element;
mod enrichment;
mod galerkin;
mod harmonic;
mod laplacian;
mod local;
mod method;
pub mod neighbourhoods;
mod patch;
mod projection;
mod scheme;
mod unity;

pub use method::NodalMethod;
pub use scheme::Nodal;
