//! An assembled matrix, read as a network: its rows are scaled until it is about symmetric, and the
//! cycle of that network preconditions the matrix itself.

mod flux;
mod network;
mod parts;
mod pattern;
mod scaling;
mod solve;
mod values;

pub(crate) use pattern::check_size;

use crate::check::{self, IndexBase, Rule};
use crate::error::{Result, fail};
use crate::multilevel::{Cycle, Usage};
use crate::options::{MatrixOptions, nearest};
use crate::runtime::memory;
use crate::runtime::parallel::{Par, Pool};
use crate::solve::convergence::Status;
use flux::Conserver;
use network::Network;
use pattern::Pattern;
use solve::{Equations, Outcome, Scratch};
use sprs::{CsMatViewI, SpIndex};
use std::time::Instant;
use values::Values;

/// A solver and preconditioner for a pressure matrix that the host has assembled.
///
/// The matrix is square, and of the pressure kind up to a scaling of each row, of either sign.
///
/// ```
/// use gmsflow::{MatrixSolver, sprs::CsMat};
///
/// # fn main() -> gmsflow::Result<()> {
/// let matrix = CsMat::new((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], vec![2.0, -1.0, -1.0, 2.0]);
/// let mut solver = MatrixSolver::new(matrix.view(), "tolerance=1e-10")?;
/// let mut x = [0.0; 2];
/// solver.solve(&[3.0, 0.0], &mut x)?;
/// assert!((x[0] - 2.0).abs() < 1e-9);
/// # Ok(())
/// # }
/// ```
pub struct MatrixSolver {
    options: MatrixOptions,
    pool: Pool,
    pattern: Pattern,
    values: Values,
    /// New values are checked here, so that bad ones change nothing.
    spare: Values,
    network: Network,
    /// How much of the network has these values. Nothing has after an update that ran out of memory.
    loaded: Option<Usage>,
    /// How much of it the host used last, which is what an update loads.
    used: Usage,
    conserver: Option<Conserver>,
    scratch: Scratch,
    outcome: Option<Outcome>,
    /// The seconds of the build, of the last update and of the last solve.
    seconds: [f64; 3],
}

impl MatrixSolver {
    /// Builds the space for a matrix in compressed rows or columns. The options are `tolerance`,
    /// `max_iterations`, `threads`, `block`, `offline`, `threshold` and `index_base`.
    pub fn new<I: SpIndex, P: SpIndex>(
        matrix: CsMatViewI<f64, I, P>,
        options: &str,
    ) -> Result<Self> {
        let (options, (rows, columns)) = (MatrixOptions::parse(options)?, matrix.shape());
        if rows != columns {
            fail!(Argument, "the matrix has {rows} rows and {columns} columns, but must be square");
        }
        check_size(rows, matrix.nnz())?;
        let index =
            |axis: usize| memory::collect(positions(&matrix).map(|position| position[axis] as u32));
        Self::of_entries(rows, [index(0)?, index(1)?], matrix.data(), options)
    }

    /// From the row, the column and the value of each entry.
    pub(crate) fn of_entries(
        size: usize,
        positions: [Vec<u32>; 2],
        entries: &[f64],
        options: MatrixOptions,
    ) -> Result<Self> {
        let start = Instant::now();
        let (pattern, mut values) = (Pattern::new(size, positions)?, Values::default());
        values.read(&pattern, entries, IndexBase(options.index_base))?;
        let mut pool = Pool::new(options.threads)?;
        let network = pool.run(|par| {
            let mut network = Network::new(par, &pattern, &values, &options.space)?;
            network.load(par, &pattern, &values, Usage::Exact).map(|()| network)
        })?;
        let (spare, scratch, conserver, outcome) = Default::default();
        let seconds = [start.elapsed().as_secs_f64(), 0.0, 0.0];
        Ok(Self {
            options,
            pool,
            pattern,
            values,
            spare,
            network,
            loaded: Some(Usage::Exact),
            used: Usage::Exact,
            conserver,
            scratch,
            outcome,
            seconds,
        })
    }

    /// Changes `tolerance`, `max_iterations` or `threads`, and keeps the others.
    pub fn set_options(&mut self, options: &str) -> Result<()> {
        let options = self.options.with(options)?;
        if options.threads != self.options.threads {
            self.pool = Pool::new(options.threads)?;
        }
        self.options = options;
        Ok(())
    }

    /// Takes a matrix with the same entries in the same order. It keeps the space, and renews what
    /// has drifted.
    pub fn update<I: SpIndex, P: SpIndex>(&mut self, matrix: CsMatViewI<f64, I, P>) -> Result<()> {
        let (size, count) = (self.size(), self.entry_count());
        if matrix.shape() != (size, size) || matrix.nnz() != count {
            let ((rows, columns), given) = (matrix.shape(), matrix.nnz());
            fail!(
                Argument,
                "the matrix is {rows} x {columns} with {given} entries, but must be {size} x {size} with {count}"
            );
        }
        let mut entries = positions(&matrix).enumerate();
        if let Some((_, moved)) =
            entries.find(|&(entry, position)| position != self.pattern.position(entry))
        {
            let [row, column] = moved.map(|index| index + self.base().0);
            fail!(Argument, "the pattern has changed, first at row {row} and column {column}");
        }
        self.update_values(matrix.data())
    }

    /// The same, from the values alone.
    pub fn update_values(&mut self, values: &[f64]) -> Result<()> {
        let (start, base) = (Instant::now(), self.base());
        check::length("values", values.len(), &[self.entry_count()], "one for each entry")?;
        self.spare.read(&self.pattern, values, base)?;
        self.loaded = None;
        self.pool.run(|par| self.network.load(par, &self.pattern, &self.spare, self.used))?;
        std::mem::swap(&mut self.values, &mut self.spare);
        (self.loaded, self.conserver) = (Some(self.used), None);
        self.seconds[1] = start.elapsed().as_secs_f64();
        Ok(())
    }

    /// Improves the guess in `x` until `|rhs - A x| <= tolerance |rhs|`.
    pub fn solve(&mut self, rhs: &[f64], x: &mut [f64]) -> Result<Status> {
        let (start, options) = (Instant::now(), self.options.clone());
        self.check_vectors(&[("rhs", rhs), ("x", x)])?;
        let outcome = self.run(Usage::Exact, |par, equations, scratch| {
            equations.solve(par, scratch, &options, rhs, x)
        })?;
        (self.outcome, self.seconds[2]) = (Some(outcome), start.elapsed().as_secs_f64());
        let Outcome { iterations, residual } = outcome;
        log::debug!("solved the matrix in {iterations} iterations: residual {residual:.2e}");
        if residual <= options.tolerance {
            return Ok(Status::Converged);
        }
        log::warn!("{}", self.shortfall());
        Ok(Status::NotConverged)
    }

    /// What to say of a solve that did not converge.
    pub(crate) fn shortfall(&self) -> String {
        let Some(Outcome { iterations, residual }) = self.outcome else { return String::new() };
        let MatrixOptions { tolerance, max_iterations, .. } = self.options;
        let event = if iterations < max_iterations { "stalled" } else { "reached its limit" };
        let cause = match self.values.weakest_row(&self.pattern) {
            Some((row, factor)) => format!(
                "; the matrix may be indefinite, as the other entries of row {} come to {factor:.3} times its diagonal",
                row + self.base().0
            ),
            None if iterations < max_iterations => {
                "; rounding may allow no less, or the matrix is singular and rhs does not balance"
                    .into()
            }
            None if self.network.is_singular() => {
                "; the matrix is singular, so rhs must balance".into()
            }
            None => String::new(),
        };
        format!(
            "the solve {event} after {iterations} iterations, with a residual of {residual:.2e} for a tolerance of {tolerance:e}{cause}"
        )
    }

    /// One cycle: a fixed linear map between updates, in single precision, which is symmetric when
    /// the matrix is.
    pub fn precondition(&mut self, rhs: &[f64], out: &mut [f64]) -> Result<()> {
        self.check_vectors(&[("rhs", rhs)])?;
        check::length("out", out.len(), &[self.size()], "one for each row")?;
        self.run(Usage::Exact, |par, equations, scratch| {
            equations.cycle(par, scratch, Cycle::Symmetric, rhs, out)
        })
    }

    /// Turns any `x` into conservative fluxes, for a symmetric matrix. They come in the order of its
    /// entries: at (i, j) the rate from i to j, and on the diagonal the rate from i to the outside.
    /// Each row sums to its `rhs` to round-off.
    pub fn flux(&mut self, rhs: &[f64], x: &[f64]) -> Result<Vec<f64>> {
        self.check_vectors(&[("rhs", rhs), ("x", x)])?;
        let (base, Self { pool, pattern, values, conserver, network, .. }) = (self.base(), self);
        if let Some([row, other]) = values.asymmetry.map(|rows| rows.map(|row| row + base.0)) {
            fail!(
                Argument,
                "fluxes need a symmetric matrix, but row {row} and row {other} have different entries for each other"
            );
        }
        pool.run(|par| {
            let kept = conserver
                .take()
                .map_or_else(|| Conserver::new(par, pattern, values, &network.space), Ok)?;
            let mut flux = conserver.insert(kept).flux(par, (pattern, values), [rhs, x], base)?;
            // Of repeated entries, the first takes it all.
            let slots = pattern.slots.iter();
            memory::collect(slots.map(|&slot| std::mem::take(&mut flux[slot as usize])))
        })
    }

    /// A statistic by name: `iterations` and `residual` of the last solve, `dimension`,
    /// `basis_entries`, `basis_revision`, `symmetric` (1 or 0), `threads`, or the seconds of
    /// `time_build`, `time_update` or `time_solve`.
    pub fn stat(&self, name: &str) -> Result<f64> {
        let table = [
            ("iterations", self.outcome.map(|outcome| outcome.iterations as f64)),
            ("residual", self.outcome.map(|outcome| outcome.residual)),
            ("dimension", Some(self.network.dimension() as f64)),
            ("basis_entries", Some(self.basis_entries() as f64)),
            ("basis_revision", Some(self.network.revision() as f64)),
            ("symmetric", Some(f64::from(self.values.asymmetry.is_none()))),
            ("threads", Some(self.pool.threads() as f64)),
            ("time_build", Some(self.seconds[0])),
            ("time_update", Some(self.seconds[1])),
            ("time_solve", Some(self.seconds[2])),
        ];
        let name: String = name.trim().chars().take(64).collect();
        match table.iter().find(|entry| entry.0.eq_ignore_ascii_case(&name)) {
            Some(&(_, Some(value))) => Ok(value),
            Some(_) => fail!(State, "there is no {name} before the first solve"),
            None => {
                let hint = nearest(&name, table.iter().map(|entry| entry.0));
                fail!(Argument, "unknown statistic '{name}'; did you mean '{hint}'?")
            }
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.pattern.size()
    }

    pub(crate) fn entry_count(&self) -> usize {
        self.pattern.slots.len()
    }

    fn basis_entries(&self) -> usize {
        self.network.subdomains().map(|(rows, count, _)| rows.len() * count).sum()
    }

    pub(crate) fn base(&self) -> IndexBase {
        IndexBase(self.options.index_base)
    }

    fn check_vectors(&self, vectors: &[(&str, &[f64])]) -> Result<()> {
        vectors.iter().try_for_each(|&(name, vector)| {
            check::length(name, vector.len(), &[self.size()], "one for each row")?;
            self.base().values(name, vector, Rule::Finite)
        })
    }

    fn run<R: Send>(
        &mut self,
        usage: Usage,
        work: impl FnOnce(&Par, &mut Equations, &mut Scratch) -> Result<R> + Send,
    ) -> Result<R> {
        self.used = usage;
        let Self { pool, pattern, values, network, loaded, scratch, .. } = self;
        pool.run(|par| {
            if *loaded < Some(usage) {
                *loaded = None;
                network.load(par, pattern, values, usage)?;
                *loaded = Some(usage);
            }
            work(par, &mut Equations { pattern, values, network }, scratch)
        })
    }
}

/// The row and the column of each entry.
fn positions<I: SpIndex, P: SpIndex>(
    matrix: &CsMatViewI<f64, I, P>,
) -> impl Iterator<Item = [usize; 2]> {
    matrix.iter().map(|(_, (row, column))| [row.index(), column.index()])
}

impl std::fmt::Debug for MatrixSolver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("MatrixSolver").field("rows", &self.size()).finish_non_exhaustive()
    }
}
