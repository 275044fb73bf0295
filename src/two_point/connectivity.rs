//! What the two-point scheme needs to know of how its cells are joined.

use crate::linalg::parallel::{Par, split};
use crate::problem::forces::Forces;
use std::ops::Range;

/// A piece of parallel work: consecutive nodes, and the edges that start at them.
pub struct Part {
    pub nodes: Range<usize>,
    pub edges: Range<usize>,
}

/// Consecutive edges between consecutive nodes of an even part and of an odd one.
pub struct Seam {
    pub edges: Range<usize>,
    /// The first node on this side, the other part, and the first node there; counted within parts.
    pub own: usize,
    pub part: usize,
    pub other: usize,
}

/// Values over the nodes, cut into those of each part.
pub fn by_nodes<'a, T>(
    parts: &'a [Part],
    values: &'a mut [T],
) -> impl Iterator<Item = &'a mut [T]> {
    split(values, parts.iter().map(|part| part.nodes.len()))
}

pub fn by_edges<'a, T>(
    parts: &'a [Part],
    values: &'a mut [T],
) -> impl Iterator<Item = &'a mut [T]> {
    split(values, parts.iter().map(|part| part.edges.len()))
}

/// Kernels on one part. Slices that they write cover the part, as do `values` and `multipliers`;
/// the other slices are whole. Every edge leads to the higher node.
pub trait Connectivity: Send + Sync + 'static {
    fn parts(&self) -> Vec<Part>;
    fn node(&self, volume: usize) -> usize;
    fn volume(&self, node: usize) -> usize;
    /// Visits the number and the ends of each edge that stands for a face.
    fn visit_edges(&self, part: usize, visit: impl FnMut(usize, [usize; 2]));
    /// Sets the flux of every face from that of the edges, with zero on the boundary.
    fn face_flux(&self, par: &Par, flux: &[f64], faces: &mut [f64]);
    /// Sets each edge's transmissibility.
    fn weigh(&self, part: usize, forces: &Forces, weights: &mut [f64]);
    /// Sets each edge's head from those of the faces.
    fn take_heads(&self, part: usize, of_faces: &[f64], heads: &mut [f64]);

    /// Sets the pressure drops along some edges, from the part's `first` on.
    fn drops(&self, part: usize, first: usize, pressure: &[f64], drops: &mut [f64]);
    /// Adds the values of some edges, from the part's `first` on, to their starts.
    fn add_at_starts(&self, part: usize, first: usize, values: &[f64], out: &mut [f64]);
    /// Subtracts the flux of every edge that ends in the part from its end.
    fn take_at_ends(&self, part: usize, flux: &[f64], out: &mut [f64]);
    /// Adds each node's outflow without heads, and returns the edges' energy if asked to.
    fn add_outflow<const ENERGY: bool>(
        &self,
        part: usize,
        weights: &[f64],
        pressure: &[f64],
        out: &mut [f64],
    ) -> f64;

    /// The edges out of the part that the smoother should follow. It takes the rest as grounded.
    fn seams(&self, _part: usize) -> Vec<Seam> {
        Vec::new()
    }
    /// Incomplete Cholesky within the part. It adds to each pivot what is left of the edges that
    /// end there, and sets each edge's weight over the pivot at its start.
    fn eliminate(&self, part: usize, weights: &[f64], pivots: &mut [f64], multipliers: &mut [f32]);
    /// Adds multiples of each start's value to the ends, in rising order.
    fn forward(&self, part: usize, multipliers: &[f32], values: &mut [f64]);
    /// Adds multiples of each end's value to the starts, in falling order.
    fn backward(&self, part: usize, multipliers: &[f32], values: &mut [f64]);
}
