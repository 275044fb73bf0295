//! What a solve needs from a discretisation.
//!
//! Everything is in the host's numbering. Vectors over the volumes may run on, to the wells.

use crate::error::Result;
use crate::flux::Norms;
use crate::options::Reconstruction;
use crate::problem::forces::Forces;
use crate::runtime::parallel::Par;

/// The norms of the flux of a direction, and its product with the drops of another pressure.
#[derive(Clone, Copy, Default)]
pub struct Products {
    pub flow: Norms,
    pub overlap: f64,
}

impl Products {
    /// From each part's energy, squares and overlap.
    pub fn total(parts: Vec<[f64; 3]>) -> Self {
        let [energy, squares, overlap] = [0, 1, 2].map(|k| parts.iter().map(|part| part[k]).sum());
        Self { flow: Norms { energy, squares }, overlap }
    }
}

pub trait Scheme: Send + Sync {
    /// The energy of any pressure lies between this share of its energy in the weights, and all.
    const MIN_ENERGY: f64;

    /// Takes in mobility and heads.
    fn set_faces(&mut self, par: &Par, forces: &Forces) -> Result<()>;
    /// Each face's two-point transmissibility; zero on the boundary.
    fn weights(&self) -> &[f64];
    /// Each face's head, or none.
    fn heads(&self) -> &[f64];
    fn heads_mut(&mut self) -> &mut Vec<f64>;

    /// Sets what enters each volume through its inner faces.
    fn inflow(&mut self, par: &Par, pressure: &[f64], with_heads: bool, out: &mut [f64]) -> Norms;
    /// The flux through one inner face, from the last pressure whose inflow was taken.
    fn flux_at(&self, pressure: &[f64], face: usize) -> f64;
    /// Sets the flux of that pressure through the faces from `first` on, with zero on the boundary.
    fn write_flux(&self, pressure: &[f64], first: usize, flux: &mut [f64]);
    /// Of a direction and another pressure, which may have the heads.
    fn products(&mut self, par: &Par, pressures: [&[f64]; 2], with_heads: bool) -> Products;

    /// Whether a flux may depend on the pressure in a region that no face leads to.
    fn couples_regions(&self) -> bool {
        false
    }

    /// Corrects the flux of a Galerkin solution locally for its residual, which it may overwrite.
    /// False if it does not.
    fn reconstruct(
        &mut self,
        _par: &Par,
        _method: Reconstruction,
        _pressure: &[f64],
        _flux: &mut [f64],
        _residual: &mut [f64],
    ) -> bool {
        false
    }

    /// Whether the scheme can reconstruct and measure. If not, the weights measure the tree's correction.
    const HAS_LOCAL_PROBLEMS: bool = false;
    /// Sets each block's squared distance of `flux` from that of the pressure.
    fn measure(&self, _par: &Par, _flux: &[f64], _errors: &mut [f64]) {}
}
