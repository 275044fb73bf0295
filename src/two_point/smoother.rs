//! The smoother: incomplete Cholesky, in a Chebyshev polynomial.
//!
//! Where seams join the parts, the even ones are eliminated first, and then the odd ones.

use super::connectivity::{Connectivity, Seam, by_nodes};
use super::faces::Faces;
use crate::linalg::parallel::Par;
use crate::linalg::simd::vectorised;
use std::f64::consts::PI;

/// Incomplete Cholesky of an M-matrix is a convergent splitting, so no eigenvalue is higher.
const HIGHEST: f64 = 2.0;
/// What a seam takes from a pivot is cut by a hair, so that rounding leaves the pivot positive.
const NEARLY_ALL: f64 = 1.0 - 1e-14;

pub struct Smoother {
    factors: Vec<Factor>,
    /// Whether each part is eliminated before its neighbours.
    is_early: Vec<bool>,
}

struct Factor {
    seams: Vec<Seam>,
    /// Each edge's weight over the pivot at its start.
    multipliers: Vec<f32>,
    /// For each node, the reciprocal of its pivot, and the share of the pivot that is to the ground.
    reciprocals: Vec<f64>,
    leaks: Vec<f32>,
    is_grounded: bool,
}

/// One step of the polynomial: `next = last - length M^-1 (A last - residual)`.
struct Sweep<'a, C> {
    factors: &'a [Factor],
    faces: &'a Faces<C>,
    residual: &'a [f64],
    /// Empty for zero.
    last: &'a [f64],
    length: f64,
}

impl Smoother {
    pub fn new(par: &Par, faces: &Faces<impl Connectivity>) -> Self {
        let factors = par.map(faces.parts.iter().enumerate(), |(index, part)| Factor {
            seams: faces.connectivity.seams(index),
            multipliers: vec![0.0; part.edges.len()],
            reciprocals: vec![0.0; part.nodes.len()],
            leaks: vec![0.0; part.nodes.len()],
            is_grounded: false,
        });
        let is_early = |(part, own): (usize, &Factor)| part % 2 == 0 && !own.seams.is_empty();
        Self { is_early: factors.iter().enumerate().map(is_early).collect(), factors }
    }

    /// Each pivot is the weight that its node is still joined by, so it is never negative.
    pub fn factor(&mut self, par: &Par, faces: &Faces<impl Connectivity>, ground: &[f64]) {
        let Faces { connectivity, parts, weights, .. } = faces;
        for turn in [true, false] {
            in_turn(par, &mut self.factors, &self.is_early, turn, &|part, factor, others| {
                let Factor { seams, multipliers, reciprocals: pivots, leaks, is_grounded } = factor;
                let (ground, own) =
                    (&ground[parts[part].nodes.clone()], &weights[parts[part].edges.clone()]);
                pivots.copy_from_slice(ground);
                vectorised!(connectivity.add_at_starts(part, 0, own, pivots));
                for seam in seams.iter().filter(|_| !turn) {
                    let earlier =
                        others[seam.part].map_or(&[][..], |other| &other.reciprocals[seam.other..]);
                    let edges = weights[seam.edges.clone()].iter().zip(earlier);
                    for (pivot, (weight, reciprocal)) in pivots[seam.own..].iter_mut().zip(edges) {
                        *pivot -= NEARLY_ALL * weight * (weight * reciprocal).min(1.0);
                    }
                }
                connectivity.eliminate(part, weights, pivots, multipliers);
                *is_grounded = false;
                vectorised!(
                    for ((pivot, leak), &ground) in pivots.iter_mut().zip(leaks).zip(ground) {
                        *pivot = if *pivot >= f64::MIN_POSITIVE { 1.0 / *pivot } else { 0.0 };
                        *leak = (ground * *pivot) as f32;
                        *is_grounded |= ground > 0.0;
                    }
                );
            });
        }
    }

    /// Sets `out` to the pressure that `steps` sweeps make of a residual.
    pub fn apply(
        &self,
        par: &Par,
        faces: &Faces<impl Connectivity>,
        residual: &[f64],
        steps: usize,
        [mut out, mut scratch]: [&mut [f64]; 2],
    ) {
        // Each step reads the last pressure of every part, so two vectors take turns.
        if steps % 2 == 1 {
            std::mem::swap(&mut out, &mut scratch);
        }
        let Self { factors, is_early } = self;
        for step in 0..steps {
            std::mem::swap(&mut out, &mut scratch);
            let last = if step > 0 { &*scratch } else { &[] };
            let sweep = Sweep { factors, faces, residual, last, length: step_length(step, steps) };
            let mut pieces: Vec<&mut [f64]> = by_nodes(&faces.parts, out).collect();
            in_turn(par, &mut pieces, is_early, true, &|part, own, _| {
                sweep.forward(part, own, &[])
            });
            in_turn(par, &mut pieces, is_early, false, &|part, own, earlier| {
                sweep.forward(part, own, earlier);
                sweep.backward(part, own, &[]);
            });
            in_turn(par, &mut pieces, is_early, true, &|part, own, later| {
                sweep.backward(part, own, later)
            });
        }
    }
}

/// The pieces of the parts that are not at work.
type Others<'a, T> = &'a [Option<&'a T>];

/// Runs a task on the pieces of the early parts, or of the late ones.
fn in_turn<T: Send + Sync>(
    par: &Par,
    pieces: &mut [T],
    is_early: &[bool],
    turn: bool,
    task: &(impl Fn(usize, &mut T, Others<T>) + Sync),
) {
    let (mut due, mut others) = (Vec::new(), vec![None; pieces.len()]);
    for (part, piece) in pieces.iter_mut().enumerate() {
        if is_early[part] == turn {
            due.push((part, piece));
        } else {
            others[part] = Some(&*piece);
        }
    }
    par.for_each(due, |(part, piece)| task(part, piece, &others));
}

impl<C: Connectivity> Sweep<'_, C> {
    fn last(&self, part: usize) -> &[f64] {
        self.last.get(self.faces.parts[part].nodes.clone()).unwrap_or_default()
    }

    /// The seams to the parts that are given: each with its weights and the values beyond.
    fn seams<'a>(
        &'a self,
        part: usize,
        others: Others<'a, &mut [f64]>,
    ) -> impl Iterator<Item = (&'a Seam, &'a [f64], &'a [f64])> {
        self.factors[part].seams.iter().filter_map(|seam| {
            let beyond = others.get(seam.part).copied().flatten()?;
            Some((seam, &self.faces.weights[seam.edges.clone()], &beyond[seam.other..]))
        })
    }

    fn forward(&self, part: usize, out: &mut [f64], earlier: Others<&mut [f64]>) {
        let (factor, Faces { connectivity, parts, weights, .. }) =
            (&self.factors[part], self.faces);
        vectorised!(for (out, residual) in
            out.iter_mut().zip(&self.residual[parts[part].nodes.clone()])
        {
            *out = -residual;
        });
        if !self.last.is_empty() {
            connectivity.add_outflow::<false>(part, weights, self.last, out);
        }
        if factor.is_grounded {
            let leaks = factor.leaks.iter().zip(&factor.reciprocals);
            vectorised!(for ((out, last), (&leak, reciprocal)) in
                out.iter_mut().zip(self.last(part)).zip(leaks)
            {
                *out += f64::from(leak) * last / reciprocal.max(f64::MIN_POSITIVE);
            });
        }
        for (seam, weights, beyond) in self.seams(part, earlier) {
            let shares = weights.iter().zip(&self.factors[seam.part].reciprocals[seam.other..]);
            for ((out, beyond), (weight, reciprocal)) in
                out[seam.own..].iter_mut().zip(beyond).zip(shares)
            {
                *out += weight * reciprocal * beyond;
            }
        }
        connectivity.forward(part, &factor.multipliers, out);
    }

    fn backward(&self, part: usize, out: &mut [f64], later: Others<&mut [f64]>) {
        let factor = &self.factors[part];
        vectorised!(for (out, reciprocal) in out.iter_mut().zip(&factor.reciprocals) {
            *out *= -self.length * reciprocal;
        });
        for (seam, weights, beyond) in self.seams(part, later) {
            let last = self.last(seam.part).get(seam.other..).unwrap_or_default();
            for (i, weight) in weights.iter().enumerate() {
                let change = beyond[i] - last.get(i).unwrap_or(&0.0);
                out[seam.own + i] += weight * factor.reciprocals[seam.own + i] * change;
            }
        }
        self.faces.connectivity.backward(part, &factor.multipliers, out);
        vectorised!(for (out, last) in out.iter_mut().zip(self.last(part)) {
            *out += last;
        });
    }
}

/// The reciprocal of a root of the Chebyshev polynomial that damps the upper part of the spectrum.
fn step_length(step: usize, steps: usize) -> f64 {
    let lowest = 0.6 * HIGHEST / (steps * steps) as f64;
    let angle = PI * (step as f64 + 0.5) / steps as f64;
    2.0 / (HIGHEST + lowest + (HIGHEST - lowest) * angle.cos())
}
