//! The parts of the cycle, for a host that spreads its matrix over many processes and keeps the
//! coarse solve to itself.

use super::MatrixSolver;
use super::cycles::Map;
use super::scaling::Side;
use crate::error::Result;
use crate::runtime::memory;
use sprs::CsMat;

impl MatrixSolver {
    /// Sets `out` to what one sweep of the smoother, incomplete Cholesky, makes of `rhs`. It is
    /// linear, and symmetric when the matrix is; its product with the matrix then has no eigenvalue
    /// above 2.
    pub fn smooth(&mut self, rhs: &[f64], out: &mut [f64]) -> Result<()> {
        self.apply(Map::Sweep, rhs, out)
    }

    /// The functions of the space, as the columns of a matrix in compressed rows. Each lies on one
    /// block of rows, whose first is 1 throughout unless columns are scaled. All rows that a sweep
    /// solves form one block, with one function. They change when the statistic `basis_revision` does.
    pub fn basis(&mut self) -> Result<CsMat<f64>> {
        self.reload()?;
        let (size, is_fixed) = (self.size(), &self.values.is_fixed);
        let mut start = memory::filled(1, size + 1)?;
        start[0] = 0;
        for aggregate in self.cycles.aggregates().filter(|aggregate| aggregate.count > 0) {
            let free = aggregate.rows.iter().filter(|&&row| !is_fixed[row as usize]);
            free.for_each(|&row| start[row as usize + 1] = aggregate.count);
        }
        (0..size).for_each(|row| start[row + 1] += start[row]);
        let (dimension, factors) = (self.basis_size()[0], self.cycles.scaling.sides()[1]);
        let factor = |row: usize| factors.get(row).copied().unwrap_or(1.0);
        // The last function is that of the rows which no aggregate takes.
        let mut columns = memory::filled(dimension.saturating_sub(1), start[size])?;
        let (mut values, mut first) = (memory::filled(0.0, start[size])?, 0);
        (0..size).for_each(|row| values[start[row]] = factor(row));
        for aggregate in self.cycles.aggregates() {
            let rows = aggregate.rows.iter().map(|&row| row as usize).enumerate();
            for (place, row) in rows.filter(|&(_, row)| !is_fixed[row]) {
                for (function, entry) in (start[row]..).take(aggregate.count).enumerate() {
                    columns[entry] = first + function;
                    values[entry] = factor(row) * aggregate.value(function, place);
                }
            }
            first += aggregate.count;
        }
        Ok(CsMat::new((size, dimension), start, columns, values))
    }

    /// The number of functions of the basis, and of its entries.
    pub(super) fn basis_size(&self) -> [usize; 2] {
        let (mut functions, mut entries, mut left) = (0, 0, self.size());
        for aggregate in self.cycles.aggregates().filter(|aggregate| aggregate.count > 0) {
            let rows =
                aggregate.rows.iter().filter(|&&row| !self.values.is_fixed[row as usize]).count();
            (functions, entries, left) =
                (functions + aggregate.count, entries + aggregate.count * rows, left - rows);
        }
        [functions + usize::from(left > 0), entries + left]
    }

    /// The factors S of the rows, such that P'SAP is the coarse matrix of the basis P. They make every
    /// diagonal entry positive, and are 1 or -1 if the matrix is symmetric.
    pub fn scaling(&mut self) -> Result<&[f64]> {
        self.reload()?;
        let (scaling, reciprocals) = (&self.cycles.scaling, &mut self.scratch.trial);
        if scaling.side != Side::Columns {
            return Ok(&scaling.factors);
        }
        memory::refill(reciprocals, scaling.factors.iter().map(|factor| factor.recip()))?;
        Ok(reciprocals)
    }
}
