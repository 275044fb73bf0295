//! The coarse levels: solving with the Galerkin matrix `P'AP`.
//!
//! It is factored whole when that costs about as much as a few passes over the fine grid. Otherwise
//! conjugate gradients solve it, deflated by the *essential* functions: those of so little energy that
//! no smoother reaches them. Their matrix is factored, or regrouped into a further level of this same
//! kind. The whole is a K-cycle: see Notay and Vassilevski, Numer. Linear Algebra Appl. 15 (2008).

mod inner;
pub mod pattern;
mod regrouping;
#[cfg(test)]
mod tests;

use super::params::{ACCURACY_BELOW, BUDGET_BELOW, FACTOR_BUDGET, STALLED_BUDGET};
use crate::error::Result;
use crate::linalg::bsr::BsrMatrix;
use crate::linalg::cholesky::{Analysis, Cholesky};
use crate::linalg::dissection::dissect;
use crate::linalg::graph::Lists;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use inner::Inner;
use pattern::Pattern;
use regrouping::Regrouping;

#[derive(Clone, Copy)]
pub enum Accuracy {
    /// An iteration to about this relative error in energy.
    Relative(f64),
    /// A fixed, symmetric linear map, with sweeps where there would be an iteration.
    Linear,
}

pub struct Coarse {
    pub matrix: BsrMatrix,
    pub rhs: Vec<f64>,
    pub solution: Vec<f64>,
    pub pattern: Pattern,
    budget: f64,
    is_tightened: bool,
    /// Absent before the first factorisation.
    plan: Option<(Direct, Option<Inner>)>,
}

/// What solves for all functions if there is no iteration, and else for the essential ones.
enum Direct {
    Factor(Box<Cholesky>),
    Level(Regrouping, Box<Coarse>),
}

impl Coarse {
    pub fn new(pattern: Pattern, fine_nodes: usize) -> Result<Self> {
        Self::with_budget(pattern, FACTOR_BUDGET[0] + FACTOR_BUDGET[1] * fine_nodes as f64)
    }

    /// `budget` is the number of multiplications that a factor may cost.
    fn with_budget(pattern: Pattern, budget: f64) -> Result<Self> {
        let size = pattern.widths.len();
        let matrix = BsrMatrix::new(size, memory::copy(&pattern.pairs)?)?;
        let (rhs, solution) = (memory::filled(0.0, 4 * size)?, memory::filled(0.0, 4 * size)?);
        Ok(Self { matrix, rhs, solution, pattern, budget, is_tightened: false, plan: None })
    }

    fn plan(&self, par: &Par) -> Result<(Direct, Option<Inner>)> {
        let (Self { matrix, pattern, budget, .. }, size) = (self, self.matrix.len());
        // The orderings work in many short lists, none of which can report a failure.
        let _room = memory::ensure(128 * matrix.blocks().len() + 1024 * size, "the coarse system")?;
        let graph = Lists::build(par, size, |row, others| {
            let columns = matrix.row(row).map(|(other, _)| other);
            others.extend(columns.filter(|&other| other as usize != row));
        })?;
        let dissection = dissect(par, &graph, &pattern.axes)?;
        let factor = |analysis: Analysis| Ok(Direct::Factor(analysis.allocate()?.into()));
        let whole = Analysis::new(par, matrix, &pattern.widths, &dissection);
        if whole.work() <= *budget {
            return Ok((factor(whole)?, None));
        }
        drop(whole);
        let iteration = Some(Inner::new(matrix, &pattern.essential)?);
        let essential = Analysis::new(par, matrix, &pattern.essential, &dissection);
        if essential.work() > *budget
            && let Some((regrouping, below)) = Regrouping::new(par, matrix, pattern)?
        {
            let below = Self::with_budget(below, BUDGET_BELOW * budget)?;
            return Ok((Direct::Level(regrouping, below.into()), iteration));
        }
        Ok((factor(essential)?, iteration))
    }

    /// The number of functions that are not zero in the first block rows.
    pub fn dimension(&self, block_rows: usize) -> usize {
        let energies =
            (0..block_rows).flat_map(|block_row| self.matrix.diagonal(block_row).diagonal().0);
        energies.filter(|&energy| energy > 0.0).count()
    }

    /// The levels from this one on, a line each.
    pub fn view(&self, level: usize) -> String {
        let [all, essential] = [&self.pattern.widths, &self.pattern.essential]
            .map(|counts| counts.iter().map(|&count| usize::from(count)).sum::<usize>());
        let how = match &self.plan {
            Some((Direct::Level(_, below), _)) => {
                format!("block Jacobi in FCG{}", below.view(level + 1))
            }
            Some((_, Some(_))) => {
                format!("block Jacobi in FCG\nlevel {}: {essential} unknowns, Cholesky", level + 1)
            }
            _ => "Cholesky".into(),
        };
        format!(
            "\nlevel {level}: {all} unknowns in {} blocks of 4 x 4, {how}",
            self.matrix.blocks().len()
        )
    }

    /// Unless `is_rough`, it factors more from now on, if there is memory for it. An inner iteration
    /// overlooks modes of very low energy that are not essential, and keeps the outer one from finding them.
    pub fn factor(&mut self, par: &Par, is_rough: bool) -> Result<()> {
        if !is_rough && !self.is_tightened && !matches!(self.plan, Some((_, None))) {
            (self.budget, self.is_tightened) = (STALLED_BUDGET * self.budget, true);
            self.plan = self.plan(par).ok().or(self.plan.take());
        }
        let plan = self.plan.take().map_or_else(|| self.plan(par), Ok)?;
        let (direct, iteration) = self.plan.insert(plan);
        if let Some(iteration) = iteration {
            iteration.load(par, &self.matrix, &self.pattern.essential);
        }
        match direct {
            Direct::Factor(factor) => factor.factor(par, &self.matrix),
            Direct::Level(regrouping, below) => {
                regrouping.assemble(par, &self.matrix, &mut below.matrix);
                below.factor(par, true)?;
            }
        }
        Ok(())
    }

    /// Solves for `rhs`, with a relative error of about `accuracy` in energy.
    pub fn solve(&mut self, par: &Par, accuracy: Accuracy) -> Result<()> {
        let Self { matrix, rhs, solution, plan, .. } = self;
        let (direct, iteration) = plan.as_mut().expect("it has been factored");
        solution.fill(0.0);
        let further = if let Accuracy::Linear = accuracy {
            accuracy
        } else {
            Accuracy::Relative(ACCURACY_BELOW)
        };
        let mut direct = |b: &[f64], x: &mut [f64]| direct.add_solution(par, b, x, further);
        match (iteration, accuracy) {
            (None, _) => direct(rhs, solution),
            (Some(inner), Accuracy::Linear) => {
                inner.apply_fixed(par, (matrix, rhs), solution, &mut direct)
            }
            (Some(inner), Accuracy::Relative(accuracy)) => {
                inner.solve(par, (matrix, rhs), (solution, accuracy), &mut direct)
            }
        }
    }
}

impl Direct {
    fn add_solution(
        &mut self,
        par: &Par,
        b: &[f64],
        x: &mut [f64],
        accuracy: Accuracy,
    ) -> Result<()> {
        match self {
            Self::Factor(factor) => factor.add_solution(par, b, x),
            Self::Level(regrouping, below) => {
                regrouping.restrict(b, &mut below.rhs);
                below.solve(par, accuracy)?;
                regrouping.prolong(&below.solution, x);
            }
        }
        Ok(())
    }
}
