//! An assembled matrix. It is scaled until it is near a network, whose hierarchy gives the coarse space.
//! The cycle of that network preconditions it if it is near enough, and else the general cycle does.

mod closed;
mod cycles;
mod directions;
mod equations;
mod flux;
mod network;
mod params;
mod parts;
mod pattern;
mod scaling;
mod solve;
mod values;

pub(crate) use pattern::check_size;

use crate::check::{self, IndexBase, Rule};
use crate::error::{Result, fail};
use crate::options::{MatrixOptions, nearest};
use crate::runtime::memory;
use crate::runtime::parallel::{Par, Pool};
use crate::solve::convergence::Status;
use cycles::{Cycles, Map};
use equations::Equations;
use flux::Conserver;
use pattern::Pattern;
use solve::{Outcome, Scratch};
use sprs::{CsMatViewI, SpIndex};
use std::time::Instant;
use values::Values;

/// A solver and preconditioner for a pressure matrix that the host has assembled.
///
/// The matrix is square, and of the pressure kind up to a scaling of each row or each column, of
/// either sign. It need not be symmetric.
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
    cycles: Cycles,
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
        let (mut pool, mut values) = (Pool::new(options.threads)?, Values::default());
        let (pattern, cycles) = pool.run(|par| {
            let pattern = Pattern::new(par, size, positions)?;
            read(par, &pattern, entries, IndexBase(options.index_base), &mut values)?;
            let cycles = Cycles::new(par, &pattern, &values, &options.space)?;
            Ok((pattern, cycles))
        })?;
        let (spare, scratch, conserver, outcome) = Default::default();
        let seconds = [start.elapsed().as_secs_f64(), 0.0, 0.0];
        Ok(Self {
            options,
            pool,
            pattern,
            values,
            spare,
            cycles,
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

    /// Takes a matrix with the same entries in the same order. It renews what has drifted, and makes the
    /// space again if the strong couplings have turned.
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
        let Self { pool, pattern, spare, cycles, options, .. } = self;
        pool.run(|par| {
            read(par, pattern, values, base, spare)?;
            cycles.update(par, pattern, spare, &options.space)
        })?;
        std::mem::swap(&mut self.values, &mut self.spare);
        self.conserver = None;
        self.seconds[1] = start.elapsed().as_secs_f64();
        Ok(())
    }

    /// Improves the guess in `x` until `|rhs - A x| <= tolerance |rhs|`, or down to the rounding of the
    /// rows. It goes further where a penalty, a datum or rows of small entries would hide an error.
    pub fn solve(&mut self, rhs: &[f64], x: &mut [f64]) -> Result<Status> {
        let (start, options) = (Instant::now(), self.options.clone());
        self.check_vectors(&[("rhs", rhs), ("x", x)])?;
        if let Some(row) = self.values.empty(&self.pattern).find(|&row| rhs[row] != 0.0) {
            let (row, rate) = (row + self.base().0, rhs[row]);
            fail!(Argument, "row {row} is empty, with no diagonal, but rhs[{row}] is {rate:?}");
        }
        self.reload()?;
        let map = if self.cycles.is_network() { Map::Network } else { Map::General };
        let outcome = self
            .run(map, |par, equations, scratch| equations.solve(par, scratch, &options, rhs, x))?;
        (self.outcome, self.seconds[2]) = (Some(outcome), start.elapsed().as_secs_f64());
        let Outcome { iterations, residual, .. } = outcome;
        log::debug!("solved the matrix in {iterations} iterations: residual {residual:.2e}");
        if outcome.is_converged {
            return Ok(Status::Converged);
        }
        log::warn!("{}", self.shortfall());
        Ok(Status::NotConverged)
    }

    /// What to say of a solve that did not converge.
    pub(crate) fn shortfall(&self) -> String {
        let Some(Outcome { iterations, residual, unbalanced, .. }) = self.outcome else {
            return String::new();
        };
        let MatrixOptions { tolerance, max_iterations, .. } = self.options;
        if let Some(row) = unbalanced.map(|row| row + self.base().0) {
            return format!(
                "the matrix is singular on the rows that are coupled to row {row}, and rhs does not balance over them: that leaves a residual of {residual:.2e} for a tolerance of {tolerance:e}"
            );
        }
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
            None => String::new(),
        };
        format!(
            "the solve {event} after {iterations} iterations, with a residual of {residual:.2e} for a tolerance of {tolerance:e}{cause}"
        )
    }

    /// One cycle: a fixed map between updates, which is linear to double precision, and symmetric when
    /// the matrix is.
    pub fn precondition(&mut self, rhs: &[f64], out: &mut [f64]) -> Result<()> {
        self.apply(Map::General, rhs, out)
    }

    /// The transpose of that map, for adjoints and BiCG.
    pub fn precondition_transposed(&mut self, rhs: &[f64], out: &mut [f64]) -> Result<()> {
        self.apply(Map::Transposed, rhs, out)
    }

    /// Turns any `x` into conservative fluxes, for a symmetric matrix. They come in the order of its
    /// entries: at (i, j) the rate from i to j, and on the diagonal the rate from i to the outside.
    /// Each row sums to its `rhs` to round-off.
    pub fn flux(&mut self, rhs: &[f64], x: &[f64]) -> Result<Vec<f64>> {
        self.check_vectors(&[("rhs", rhs), ("x", x)])?;
        let (base, Self { pool, pattern, values, conserver, cycles, .. }) = (self.base(), self);
        if let Some([row, other]) = values.asymmetry.map(|rows| rows.map(|row| row + base.0)) {
            fail!(
                Argument,
                "fluxes need a symmetric matrix, but row {row} and row {other} have different entries for each other"
            );
        }
        pool.run(|par| {
            let kept = conserver
                .take()
                .map_or_else(|| Conserver::new(par, pattern, values, &cycles.network.space), Ok)?;
            let mut flux = conserver.insert(kept).flux(par, (pattern, values), [rhs, x], base)?;
            // Of repeated entries, the first takes it all.
            let slots = pattern.slots.iter();
            memory::collect(slots.map(|&slot| std::mem::take(&mut flux[slot as usize])))
        })
    }

    /// A statistic by name: `iterations` and `residual` of the last solve, `dimension`,
    /// `basis_entries`, `basis_revision`, `symmetric` and `network` (1 or 0), `scaling`, `threads`, or
    /// the seconds of `time_build`, `time_update` or `time_solve`.
    pub fn stat(&self, name: &str) -> Result<f64> {
        // These take a pass over the rows.
        let is_size =
            ["dimension", "basis_entries"].iter().any(|of| name.trim().eq_ignore_ascii_case(of));
        let size = is_size.then(|| self.basis_size());
        let table = [
            ("iterations", self.outcome.map(|outcome| outcome.iterations as f64)),
            ("residual", self.outcome.map(|outcome| outcome.residual)),
            ("dimension", size.map(|size| size[0] as f64)),
            ("basis_entries", size.map(|size| size[1] as f64)),
            ("basis_revision", Some(self.cycles.revision as f64)),
            ("symmetric", Some(f64::from(self.values.asymmetry.is_none()))),
            ("network", Some(f64::from(self.cycles.is_network()))),
            ("scaling", Some(f64::from(self.cycles.scaling.side as u8))),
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

    pub(crate) fn base(&self) -> IndexBase {
        IndexBase(self.options.index_base)
    }

    fn check_vectors(&self, vectors: &[(&str, &[f64])]) -> Result<()> {
        vectors.iter().try_for_each(|&(name, vector)| {
            check::length(name, vector.len(), &[self.size()], "one for each row")?;
            self.base().values(name, vector, Rule::Finite)
        })
    }

    fn apply(&mut self, map: Map, rhs: &[f64], out: &mut [f64]) -> Result<()> {
        self.check_vectors(&[("rhs", rhs)])?;
        check::length("out", out.len(), &[self.size()], "one for each row")?;
        self.reload()?;
        self.run(map, |par, equations, scratch| equations.cycle(par, &mut scratch.trial, rhs, out))
    }

    /// Brings the cycles back to these values, after a call that ran out of memory.
    fn reload(&mut self) -> Result<()> {
        let Self { pool, pattern, values, cycles, options, .. } = self;
        if cycles.is_loaded() {
            return Ok(());
        }
        pool.run(|par| cycles.update(par, pattern, values, &options.space))
    }

    fn run<R: Send>(
        &mut self,
        map: Map,
        work: impl FnOnce(&Par, &mut Equations, &mut Scratch) -> Result<R> + Send,
    ) -> Result<R> {
        let Self { pool, pattern, values, cycles, scratch, .. } = self;
        pool.run(|par| {
            let mut equations = Equations { pattern, values, cycles, map };
            equations.prepare(par, map)?;
            work(par, &mut equations, scratch)
        })
    }
}

fn read(
    par: &Par,
    pattern: &Pattern,
    entries: &[f64],
    base: IndexBase,
    values: &mut Values,
) -> Result<()> {
    values.read(par, pattern, entries, base)?;
    closed::close(pattern, values)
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
