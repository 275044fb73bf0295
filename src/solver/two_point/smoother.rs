//! The smoother: incomplete Cholesky within each part, in a Chebyshev polynomial.

use super::connectivity::Connectivity;
use super::faces::Faces;
use crate::linalg::parallel::Par;
use crate::linalg::simd::vectorised;
use std::f64::consts::PI;

/// Incomplete Cholesky of an M-matrix is a convergent splitting, so no eigenvalue is higher.
const HIGHEST: f64 = 2.0;

/// The factor of each part.
pub struct Smoother(Vec<Factor>);

struct Factor {
    /// Each edge's weight over the pivot at its start.
    multipliers: Vec<f32>,
    /// For each node, the reciprocal of its pivot, and the share of the pivot that is to the ground.
    reciprocals: Vec<f64>,
    leaks: Vec<f32>,
    is_grounded: bool,
}

impl Smoother {
    pub fn new(faces: &Faces<impl Connectivity>) -> Self {
        let factors = faces.parts.iter().map(|part| Factor {
            multipliers: vec![0.0; part.edges.len()],
            reciprocals: vec![0.0; part.nodes.len()],
            leaks: vec![0.0; part.nodes.len()],
            is_grounded: false,
        });
        Self(factors.collect())
    }

    /// Each pivot is the weight that its node is still joined by, so it is never negative.
    pub fn factor(&mut self, par: &Par, faces: &Faces<impl Connectivity>, ground: &[f64]) {
        let Faces { connectivity, parts, weights, .. } = faces;
        par.for_each(parts.iter().zip(&mut self.0).enumerate(), |(index, (part, factor))| {
            let Factor { multipliers, reciprocals: pivots, leaks, is_grounded } = factor;
            let ground = &ground[part.nodes.clone()];
            pivots.copy_from_slice(ground);
            vectorised!(connectivity.add_at_starts(index, 0, &weights[part.edges.clone()], pivots));
            connectivity.eliminate(index, weights, pivots, multipliers);
            *is_grounded = false;
            vectorised!(for ((pivot, leak), &ground) in pivots.iter_mut().zip(leaks).zip(ground) {
                *pivot = if *pivot >= f64::MIN_POSITIVE { 1.0 / *pivot } else { 0.0 };
                *leak = (ground * *pivot) as f32;
                *is_grounded |= ground > 0.0;
            });
        });
    }

    /// Sets `out` to the pressure that `steps` sweeps make of a residual.
    pub fn apply<'a>(
        &self,
        par: &Par,
        faces: &Faces<impl Connectivity>,
        residual: &[f64],
        steps: usize,
        [mut out, mut scratch]: [&'a mut [f64]; 2],
    ) {
        // Each step reads the last pressure of every part, so two vectors take turns.
        if steps % 2 == 1 {
            std::mem::swap(&mut out, &mut scratch);
        }
        for step in 0..steps {
            std::mem::swap(&mut out, &mut scratch);
            let (last, length) = ((step > 0).then_some(&*scratch), step_length(step, steps));
            par.for_each(faces.node_pieces(out), |(part, out)| {
                self.0[part].sweep(faces, part, residual, last, length, out);
            });
        }
    }
}

impl Factor {
    /// Sets `out = last - length M^-1 (A last - residual)` on a part.
    fn sweep(
        &self,
        faces: &Faces<impl Connectivity>,
        part: usize,
        residual: &[f64],
        last: Option<&[f64]>,
        length: f64,
        out: &mut [f64],
    ) {
        let (connectivity, nodes) = (&faces.connectivity, faces.parts[part].nodes.clone());
        vectorised!(for (out, residual) in out.iter_mut().zip(&residual[nodes.clone()]) {
            *out = -residual;
        });
        if let Some(last) = last {
            connectivity.add_outflow::<false>(part, &faces.weights, last, out);
        }
        let last = last.map_or(&[][..], |last| &last[nodes]);
        if self.is_grounded {
            let leaks = self.leaks.iter().zip(&self.reciprocals);
            vectorised!(for ((out, last), (&leak, reciprocal)) in
                out.iter_mut().zip(last).zip(leaks)
            {
                *out += f64::from(leak) * last / reciprocal.max(f64::MIN_POSITIVE);
            });
        }
        connectivity.forward(part, &self.multipliers, out);
        vectorised!(for (out, reciprocal) in out.iter_mut().zip(&self.reciprocals) {
            *out *= -length * reciprocal;
        });
        connectivity.backward(part, &self.multipliers, out);
        vectorised!(for (out, last) in out.iter_mut().zip(last) {
            *out += last;
        });
    }
}

/// The reciprocal of a root of the Chebyshev polynomial that damps the upper part of the spectrum.
fn step_length(step: usize, steps: usize) -> f64 {
    let lowest = HIGHEST * crate::tune("CHEB", 0.6) / (steps * steps) as f64;
    let angle = PI * (step as f64 + 0.5) / steps as f64;
    2.0 / (HIGHEST + lowest + (HIGHEST - lowest) * angle.cos())
}
