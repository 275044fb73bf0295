//! What the smoother asks of a subdomain's shape.

use crate::runtime::simd::{Halves, Pack, Real};

/// The kernels of a shape, for the Laplacian `A` of its inner faces. Slots are eliminated in rising order.
pub trait Kernels {
    /// Adds the weights at each slot.
    fn sum<T: Real>(&self, weights: &[Halves<T>], sums: &mut [Pack<T>]);
    /// Turns a diagonal into the reciprocal pivots of the incomplete Cholesky factor `M`, which has
    /// the off-diagonal entries of `A`. A diagonal of zero leaves its slot out.
    fn factor<T: Real>(&self, weights: &[Halves<T>], pivots: &mut [Pack<T>]);
    /// Adds `b - A z` to `x`, from differences, which keep their digits.
    fn defect<T: Real>(&self, weights: &[Halves<T>], b_and_z: [&[Pack<T>]; 2], x: &mut [Pack<T>]);
    /// Adds `omega M^-1 (x + b - A z)` to `z`, and writes over `x`. On the way forward `z` takes
    /// each slot's change at once, so that one product serves the defect and the substitution. It may
    /// be told that `z` is zero.
    fn sweep<T: Real>(
        &self,
        weights: &[Halves<T>],
        pivots_and_b: [&[Pack<T>]; 2],
        step: (T, bool),
        z_and_x: [&mut [Pack<T>]; 2],
    );
}
