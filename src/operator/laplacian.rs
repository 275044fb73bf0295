//! The matrix of a solve, as a weighted graph Laplacian with a diagonal term:
//!
//! ```text
//! (A x)_i = sum_j w_ij (x_i - x_j) + c_i x_i
//! ```
//!
//! Its *nodes* are the volumes of a graph, and then any others that links lead to, such as wells.
//! Its *edges* are the faces of the graph, and then the links. The *Robin term* `c_i` is all that
//! joins a node to given values. A Dirichlet node has an infinite one.

use crate::linalg::graph::NONE;
use crate::linalg::vector;
use crate::model::Graph;
use crate::runtime::parallel::Par;

#[derive(Clone, Copy)]
pub struct Laplacian<'a> {
    pub nodes: usize,
    pub faces: Faces<'a>,
    pub links: &'a [Edge],
    /// The part of each node's Robin term that is no link, such as accumulation. It may be empty.
    pub diagonal: &'a [f64],
    pub dirichlet: &'a [u32],
}

/// The inner faces with their weights.
#[derive(Clone, Copy)]
pub struct Faces<'a> {
    pub graph: &'a Graph,
    pub weights: &'a [f64],
}

/// A link: an edge that is no inner face.
#[derive(Clone, Copy)]
pub struct Edge {
    /// A volume; and a node after the volumes, or `NONE` for a given value.
    pub ends: [u32; 2],
    pub weight: f64,
}

impl Laplacian<'_> {
    #[inline(always)]
    pub fn weight(&self, edge: usize) -> f64 {
        let faces = self.faces.weights;
        faces.get(edge).copied().unwrap_or_else(|| self.links[edge - faces.len()].weight)
    }

    /// Sets the Robin term of each node.
    pub fn robin(&self, par: &Par, robin: &mut [f64]) {
        vector::pad(par, robin, self.diagonal);
        for link in self.links.iter().filter(|link| link.ends[1] == NONE) {
            robin[link.ends[0] as usize] += link.weight;
        }
        self.dirichlet.iter().for_each(|&node| robin[node as usize] = f64::INFINITY);
    }
}

impl Faces<'_> {
    /// Visits the neighbour and the weight of each face that conducts, and touches no hub.
    #[inline(always)]
    pub fn visit(self, volume: usize, mut visit: impl FnMut(usize, f64)) {
        self.graph.visit_without_hubs(
            volume,
            #[inline(always)]
            |other, face| {
                if self.weights[face.index()] > 0.0 {
                    visit(other, self.weights[face.index()].min(f64::MAX));
                }
            },
        );
    }

    /// The sum of those weights.
    #[inline(always)]
    pub fn diagonal(self, volume: usize) -> f64 {
        let mut sum = 0.0;
        self.visit(volume, |_, weight| sum += weight);
        sum
    }
}
