//! The guaranteed bound on the error of a conservative flux.
//!
//! For a pressure with flux `v`, any conservative flux `w` and the exact flux `v*`, in the norm
//! `|v|^2 = sum(v^2 / T)`, the identity of Prager and Synge (Quart. Appl. Math. 5, 1947) is
//!
//! ```text
//! |w - v|^2 = |w - v*|^2 + |v - v*|^2
//! ```
//!
//! So with `e = |w - v|`, neither relative error exceeds `e / (|v| - e)`.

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

/// The error over the least that the true norm can be. One that is lost in rounding may be zero.
pub fn bound(error: f64, norm: f64) -> f64 {
    match norm - error {
        _ if error == 0.0 => 0.0,
        least if least > 1e-9 * norm => error / least,
        _ => f64::INFINITY,
    }
}
/// An error over a size. No error is none even where the size is zero.
pub fn ratio(error: f64, size: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / size }
}
