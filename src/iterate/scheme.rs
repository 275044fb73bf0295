//! What the iteration needs from a discretisation and its basis.
//!
//! A scheme numbers the volumes as *nodes* and the inner faces as *edges*, in the order that suits
//! it. Vectors over nodes that it is given may run on past them, to the wells.

use super::panels::Pattern;
use crate::error::Result;
use crate::linalg::bricks::BrickMatrix;
use crate::linalg::parallel::Par;
use crate::linalg::simd::Quad;
use crate::options::SolverOptions;
use crate::problem::forces::Forces;
use std::ops::Range;

pub trait Scheme: Send + Sync {
    /// Whether a solve with no tolerance starts from the last pressure, which is then in the space.
    const FOLLOWS_PRESSURE: bool;

    fn node(&self, volume: usize) -> usize;
    fn volume(&self, node: usize) -> usize;
    /// Sets the flux of every face from that of the edges, with zero on the boundary.
    fn face_flux(&self, par: &Par, flux: &[f64], faces: &mut [f64]);

    /// Consecutive ranges of nodes for parallel work.
    fn parts(&self) -> Vec<Range<usize>>;
    /// Visits the edges that start in a part: the number, the ends, and whether the tree should
    /// prefer it to an equal edge.
    fn visit_edges(&self, part: usize, visit: impl FnMut(usize, [usize; 2], bool));
    /// Each edge's two-point transmissibility at the current mobility.
    fn weights(&self) -> &[f64];
    /// Each edge's head, or none.
    fn heads(&self) -> &[f64];

    /// Whether a flux may depend on the pressure in a region that no edge leads to.
    fn couples_regions(&self) -> bool {
        false
    }

    /// Takes in mobility and heads.
    fn set_faces(&mut self, par: &Par, forces: &Forces) -> Result<()>;
    /// Sets up the smoother and assembles the coarse matrix. `ground` joins each node to a
    /// pressure of zero, and is infinite where the pressure is fixed. `flux` is scratch.
    fn assemble(
        &mut self,
        par: &Par,
        ground: &[f64],
        pressure: &[f64],
        flux: &mut [f64],
        matrix: &mut BrickMatrix,
    );

    /// Sets each node's outflow through the edges, and returns the flux's squared norm. `flux` is
    /// scratch.
    fn apply(
        &self,
        par: &Par,
        pressure: &[f64],
        with_head: bool,
        flux: &mut [f64],
        out: &mut [f64],
    ) -> f64;
    /// The same with heads, keeping the flux.
    fn flow(&mut self, par: &Par, pressure: &[f64], flux: &mut [f64], out: &mut [f64]) -> f64;
    /// Sets each node's outflow for a given flux.
    fn outflow(&self, par: &Par, flux: &[f64], out: &mut [f64]);
    /// Sets a cheap approximation of the pressure that a residual causes, in at most `steps` sweeps.
    fn smooth(
        &mut self,
        par: &Par,
        residual: &[f64],
        steps: usize,
        out: &mut [f64],
        scratch: &mut [f64],
    );
    /// Corrects the flux locally for the residual, which it may overwrite; false if it never does.
    fn reconstruct(
        &mut self,
        par: &Par,
        options: &SolverOptions,
        pressure: &[f64],
        flux: &mut [f64],
        residual: &mut [f64],
    ) -> bool;
    /// Returns the squared norm of `flux`, and sets each block's share of its squared distance from
    /// the flux of `pressure`, which was the last to be passed to [`Self::flow`].
    fn measure(
        &self,
        par: &Par,
        pressure: &[f64],
        flux: &[f64],
        errors: &mut [f64],
        scratch: &mut [f64],
    ) -> f64;
    fn block_of(&self, node: usize) -> Option<usize>;

    fn pattern(&self) -> Pattern;
    /// An upper bound on the memory of the pattern.
    fn pattern_bytes(&self) -> usize;
    /// The panels that are not zero at a node, with their values there.
    fn functions_at(&self, node: usize) -> impl Iterator<Item = (usize, Quad)>;
    /// Sets the product of every basis function with a vector.
    fn restrict(&self, par: &Par, values: &[f64], coarse: &mut [[f64; 4]]);
    /// Adds a combination of the basis functions to a vector.
    fn prolong(&self, par: &Par, coarse: &[[f64; 4]], values: &mut [f64]);
}
