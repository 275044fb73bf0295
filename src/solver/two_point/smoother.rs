//! The smoother: incomplete Cholesky within each chunk, in a Chebyshev polynomial.

use crate::linalg::parallel::Par;
use crate::linalg::simd::vectorised;
use crate::space::layout::{Chunk, Layout};
use std::f64::consts::PI;

/// Incomplete Cholesky of an M-matrix is a convergent splitting, so no eigenvalue is higher.
const HIGHEST: f64 = 2.0;

pub struct Smoother {
    /// Each inner edge's weight over the pivot at its start.
    multipliers: Vec<f32>,
    /// For each node, the reciprocal of its pivot, and the share of the pivot that is to the ground.
    reciprocals: Vec<f64>,
    leaks: Vec<f32>,
}

impl Smoother {
    pub fn bytes(layout: &Layout) -> usize {
        4 * layout.edge_count() + 12 * layout.cells.len()
    }

    pub fn new(layout: &Layout) -> Self {
        let (edges, nodes) = (layout.edge_count(), layout.cells.len());
        Self {
            multipliers: vec![0.0; edges],
            reciprocals: vec![0.0; nodes],
            leaks: vec![0.0; nodes],
        }
    }

    /// Each pivot is the weight that its node is still joined by, so it is never negative.
    pub fn factor(&mut self, par: &Par, layout: &Layout, weights: &[f64], ground: &[f64]) {
        let nodes =
            layout.node_pieces(&mut self.reciprocals).zip(layout.node_pieces(&mut self.leaks));
        let pieces = nodes.zip(layout.edge_pieces(&mut self.multipliers));
        par.for_each(pieces, |(((chunk, pivots), (_, leaks)), multipliers)| {
            let (inner, outgoing) = weights[chunk.edges.clone()].split_at(chunk.inner.len());
            let ground = &ground[chunk.nodes.clone()];
            pivots.copy_from_slice(ground);
            for (&[from, _], weight) in chunk.inner.iter().zip(inner) {
                pivots[from as usize] += weight;
            }
            for (&[from, _], weight) in chunk.outgoing.iter().zip(outgoing) {
                pivots[from as usize] += weight;
            }
            for edge in &chunk.incoming {
                pivots[edge.to as usize] += weights[edge.edge as usize];
            }
            for ((&[from, to], &weight), multiplier) in
                chunk.inner.iter().zip(inner).zip(multipliers)
            {
                let share = weight / pivots[from as usize].max(f64::MIN_POSITIVE);
                pivots[to as usize] += weight * (1.0 - share);
                *multiplier = share as f32;
            }
            vectorised!(for ((pivot, leak), ground) in pivots.iter_mut().zip(leaks).zip(ground) {
                *pivot = if *pivot >= f64::MIN_POSITIVE { 1.0 / *pivot } else { 0.0 };
                *leak = (ground * *pivot) as f32;
            });
        });
    }

    /// Sets `out` to the pressure that `steps` sweeps make of a residual.
    pub fn apply<'a>(
        &self,
        par: &Par,
        (layout, weights): (&Layout, &[f64]),
        residual: &[f64],
        steps: usize,
        [mut out, mut scratch]: [&'a mut [f64]; 2],
    ) {
        // Each step reads the last pressure of every chunk, so two vectors take turns.
        if steps % 2 == 1 {
            std::mem::swap(&mut out, &mut scratch);
        }
        for step in 0..steps {
            std::mem::swap(&mut out, &mut scratch);
            let (last, length) = (&*scratch, step_length(step, steps));
            par.for_each(layout.node_pieces(out), |(chunk, out)| {
                out.copy_from_slice(&residual[chunk.nodes.clone()]);
                let own_last = (step > 0).then(|| &last[chunk.nodes.clone()]);
                if step > 0 {
                    let own = &weights[chunk.edges.clone()];
                    chunk.add_outflow(
                        last,
                        out,
                        |k, drop| -drop * own[k],
                        |k, drop| -drop * weights[k],
                    );
                }
                self.sweep(chunk, own_last, length, out);
            });
        }
    }

    /// Turns a chunk's defect, less what `last` sends to the ground, into the next pressure.
    fn sweep(&self, chunk: &Chunk, last: Option<&[f64]>, length: f64, values: &mut [f64]) {
        let reciprocals = &self.reciprocals[chunk.nodes.clone()];
        let edges = chunk.inner.iter().zip(&self.multipliers[chunk.edges.clone()]);
        let (last, leaks) = (last.unwrap_or_default(), &self.leaks[chunk.nodes.clone()]);
        vectorised!(for ((value, last), (&leak, reciprocal)) in
            values.iter_mut().zip(last).zip(leaks.iter().zip(reciprocals))
        {
            *value -= f64::from(leak) * last / reciprocal.max(f64::MIN_POSITIVE);
        });
        for (&[from, to], &multiplier) in edges.clone() {
            values[to as usize] += f64::from(multiplier) * values[from as usize];
        }
        vectorised!(for (value, reciprocal) in values.iter_mut().zip(reciprocals) {
            *value *= length * reciprocal;
        });
        for (&[from, to], &multiplier) in edges.rev() {
            values[from as usize] += f64::from(multiplier) * values[to as usize];
        }
        vectorised!(for (value, last) in values.iter_mut().zip(last) {
            *value += last;
        });
    }
}

/// The reciprocal of a root of the Chebyshev polynomial that damps the upper part of the spectrum.
fn step_length(step: usize, steps: usize) -> f64 {
    let highest = crate::tune("HIGH", HIGHEST);
    let lowest = highest * crate::tune("CHEB", 0.5) / (steps * steps) as f64;
    let angle = PI * (step as f64 + 0.5) / steps as f64;
    2.0 / (highest + lowest + (highest - lowest) * angle.cos())
}
