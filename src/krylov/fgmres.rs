//! Flexible GMRES: Saad, *A flexible inner-outer preconditioned GMRES algorithm*, SIAM J. Sci.
//! Comput. 14 (1993). It minimises `|r - A Z y|` over the preconditioned Arnoldi vectors `Z`.

use super::traits::{Operator, Outcome, Preconditioner, StopReason};
use crate::error::Result;
use crate::linalg::vector::{self, add, dot};
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// The vectors are made when they are first needed.
#[derive(Default)]
pub struct Fgmres {
    arnoldi: Vec<Vec<f64>>,
    preconditioned: Vec<Vec<f64>>,
}

fn provide(vectors: &mut Vec<Vec<f64>>, count: usize, size: usize) -> Result<()> {
    while vectors.len() < count {
        vectors.push(memory::filled(0.0, size)?);
    }
    Ok(())
}

impl Fgmres {
    /// Sets `x` to about `A^-1 r`, for an `r` of norm 1, until the test accepts the norm of what is
    /// left. It keeps two vectors for each iteration, so the caller restarts it.
    pub fn solve(
        &mut self,
        par: &Par,
        problem: &mut (impl Operator + Preconditioner),
        (r, x): (&[f64], &mut [f64]),
        max_iterations: usize,
        is_converged: impl Fn(f64) -> bool,
    ) -> Result<Outcome> {
        let Self { arnoldi, preconditioned } = self;
        provide(arnoldi, 1, r.len())?;
        vector::copy(par, &mut arnoldi[0], r);
        // The Hessenberg matrix by columns and the right-hand side, both after Givens rotations.
        let (mut columns, mut rhs) = (Vec::<Vec<f64>>::new(), vec![1.0_f64]);
        let mut rotations = Vec::<[f64; 2]>::new();
        let mut outcome = Outcome { reason: StopReason::IterationLimit, iterations: 0 };
        for k in 0..max_iterations {
            outcome.iterations = k + 1;
            provide(arnoldi, k + 2, r.len())?;
            provide(preconditioned, k + 1, r.len())?;
            let (earlier, [next, ..]) = arnoldi.split_at_mut(k + 1) else { unreachable!() };
            problem.precondition(par, &earlier[k], &mut preconditioned[k])?;
            problem.multiply(par, &preconditioned[k], next);
            let mut column = Vec::new();
            for unit in earlier {
                column.push(dot(par, unit, next));
                add(par, next, -column[column.len() - 1], unit);
            }
            let norm = dot(par, next, next).sqrt();
            vector::update(par, next, |_, value| value * norm.recip());
            for (j, [cos, sin]) in rotations.iter().enumerate() {
                let (a, b) = (column[j], column[j + 1]);
                (column[j], column[j + 1]) = (cos * a + sin * b, cos * b - sin * a);
            }
            let pivot = column[k].hypot(norm);
            if !pivot.is_normal() {
                outcome.reason = StopReason::Breakdown;
                break;
            }
            let [cos, sin] = [column[k] / pivot, norm / pivot];
            column[k] = pivot;
            rhs.push(-sin * rhs[k]);
            rhs[k] *= cos;
            rotations.push([cos, sin]);
            columns.push(column);
            if is_converged(rhs[k + 1].abs()) {
                outcome.reason = StopReason::Converged;
                break;
            }
        }
        x.fill(0.0);
        for (k, column) in columns.iter().enumerate().rev() {
            let y = rhs[k] / column[k];
            rhs.iter_mut().zip(column).for_each(|(rhs, entry)| *rhs -= y * entry);
            add(par, x, y, &preconditioned[k]);
        }
        Ok(outcome)
    }
}
