//! What every Krylov method takes, and what it returns.

use crate::error::Result;
use crate::runtime::parallel::Par;

pub trait Operator {
    /// Sets `out = A x`.
    fn multiply(&mut self, par: &Par, x: &[f64], out: &mut [f64]);
}

pub trait Preconditioner {
    /// Sets `z` to about `A^-1 r`. The map may differ from call to call.
    fn precondition(&mut self, par: &Par, r: &[f64], z: &mut [f64]) -> Result<()>;
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum StopReason {
    /// The convergence test is met.
    #[default]
    Converged,
    IterationLimit,
    /// The steps no longer gain, as at the rounding of the numbers.
    Stagnated,
    /// The method cannot go on: a direction has no positive energy, or a number has overflowed.
    Breakdown,
}

#[derive(Clone, Copy, Default)]
pub struct Outcome {
    pub reason: StopReason,
    pub iterations: usize,
}
