//! The matrix of a solve as a network of weights, without what drives it.

use crate::model::Graph;

/// Its *nodes* are the volumes and then the wells.
pub struct Laplacian<'a> {
    pub faces: Faces<'a>,
    /// For each node, the weight that joins it to given pressures. It is infinite where the
    /// pressure is fixed. Whoever takes the Laplacian may write over it.
    pub robin: &'a mut [f64],
    pub spokes: &'a [Spoke],
}

/// The inner faces with their weights.
#[derive(Clone, Copy)]
pub struct Faces<'a> {
    pub graph: &'a Graph,
    pub weights: &'a [f64],
}

/// A perforation of a well under rate control.
#[derive(Clone, Copy)]
pub struct Spoke {
    /// The nodes of the volume and of the well.
    pub ends: [u32; 2],
    pub weight: f64,
}

impl Faces<'_> {
    /// Visits the neighbour and the weight of each face that conducts, and touches no hub.
    #[inline(always)]
    pub fn visit(self, volume: usize, mut visit: impl FnMut(usize, f64)) {
        self.graph.visit_without_hubs(volume, |other, face| {
            if self.weights[face.index()] > 0.0 {
                visit(other, self.weights[face.index()].min(f64::MAX));
            }
        });
    }

    /// The sum of those weights.
    pub fn diagonal(self, volume: usize) -> f64 {
        let mut sum = 0.0;
        self.visit(volume, |_, weight| sum += weight);
        sum
    }
}
