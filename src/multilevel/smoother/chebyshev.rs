//! The step lengths `omega` that make some sweeps a Chebyshev polynomial in `M^-1 A`.

use std::f64::consts::PI;

/// Incomplete Cholesky of an M-matrix is a convergent splitting, so no eigenvalue is higher.
const HIGHEST: f64 = 2.0;

/// The reciprocals of the roots of the Chebyshev polynomial that damps the upper part of the spectrum.
/// Each root is the farthest from those before it (Leja), so that no rounding error grows much.
pub fn step_lengths(steps: usize) -> impl Iterator<Item = f64> {
    let lowest = 1.2 * HIGHEST / (steps * steps + 1) as f64;
    let root = |step: usize| {
        let angle = PI * (step as f64 + 0.5) / steps as f64;
        0.5 * (HIGHEST + lowest + (HIGHEST - lowest) * angle.cos())
    };
    let mut roots: Vec<f64> = (0..steps).map(root).collect();
    for done in 1..steps {
        let distance =
            |next: f64| roots[..done].iter().map(|root| (root - next).abs()).product::<f64>();
        // The roots lie in pairs about the middle. A margin gives a tie to the higher.
        let merit = |&step: &usize| -> f64 { (1.0 + 1e-6 * roots[step]) * distance(roots[step]) };
        let next = (done..steps).max_by(|a, b| merit(a).total_cmp(&merit(b))).unwrap_or(done);
        roots.swap(done, next);
    }
    roots.into_iter().map(f64::recip)
}
