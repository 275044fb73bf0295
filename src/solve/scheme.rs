//! What the iteration needs from a discretisation, and from a preconditioner.
//!
//! Everything is in the host's numbering. Vectors over the volumes may run on, to the wells.

use crate::error::Result;
use crate::linalg::exponents::Span;
use crate::operator::connectivity::Connectivity;
use crate::operator::floating::FloatingComponents;
use crate::operator::laplacian::Laplacian;
use crate::options::Reconstruction;
use crate::problem::forces::Forces;
use crate::runtime::parallel::Par;

/// Two sums over a flux: `flux * drop`, which is its energy, and `flux^2`.
#[derive(Clone, Copy, Default, Debug)]
pub struct Norms {
    pub energy: f64,
    pub squares: f64,
}

impl Norms {
    pub fn total(parts: Vec<Self>) -> Self {
        parts.into_iter().fold(Self::default(), |sum, part| Self {
            energy: sum.energy + part.energy,
            squares: sum.squares + part.squares,
        })
    }
}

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

    /// Takes in mobility and heads. Returns how the weights have moved from some recorded exponents.
    fn set_faces(&mut self, par: &Par, forces: &Forces, recorded: &[i16]) -> Result<Span>;
    /// Each face's two-point transmissibility; zero on the boundary.
    fn weights(&self) -> &[f64];
    /// Each face's head, or none.
    fn heads(&self) -> &[f64];
    fn heads_mut(&mut self) -> &mut Vec<f64>;
    /// The block that an error at a volume is charged to.
    fn aggregate_of(&self, volume: usize) -> Option<usize>;

    /// Sets what enters each volume through its inner faces.
    fn inflow(&mut self, par: &Par, pressure: &[f64], with_heads: bool, out: &mut [f64]) -> Norms;
    /// The flux through one inner face, from the last pressure whose inflow was taken.
    fn flux_at(&self, pressure: &[f64], face: usize) -> f64;
    /// Sets the flux of that pressure through the faces from `first` on, with zero on the boundary.
    fn write_flux(&self, pressure: &[f64], first: usize, flux: &mut [f64]);
    /// Of a direction and another pressure, which may have the heads.
    fn products(
        &mut self,
        par: &Par,
        pressures: [&[f64]; 2],
        with_heads: bool,
        scratch: &mut [f64],
    ) -> Products;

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

pub trait Preconditioner {
    /// Sets `out` to about the pressure that a residual causes. `on_floating` holds its sums there.
    fn apply(
        &mut self,
        par: &Par,
        residual: &[f64],
        on_floating: (&FloatingComponents, &[f64]),
        out: &mut [f64],
    );
    /// The faces that cross the boundary of a floating component, with their ends.
    fn boundaries(&self) -> &[(u32, [u32; 2])];
    /// Whether it leans on anything that was made for other weights, or to save time.
    fn can_improve(&self) -> bool;
    /// Does without some of that.
    fn improve(
        &mut self,
        par: &Par,
        laplacian: Laplacian,
        connectivity: &Connectivity,
        pressure: &[f64],
    ) -> Result<()>;
}
