//! The smoother: incomplete Cholesky on each subdomain, accelerated by a Chebyshev polynomial.
//!
//! `incomplete` factors and sweeps, with the kernels of a `lattice` or of `tiles`. `layout` chooses
//! between those, and `interface` joins the subdomains.

pub mod chebyshev;
pub mod incomplete;
mod interface;
mod kernels;
mod lattice;
pub mod layout;
mod tiles;
