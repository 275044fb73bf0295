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
    /// block of rows, whose first is 1 throughout unless columns are scaled. Rows that a sweep solves
    /// have none. They change when the statistic `basis_revision` does.
    pub fn basis(&mut self) -> Result<CsMat<f64>> {
        self.reload()?;
        let (size, is_fixed) = (self.size(), &self.values.is_fixed);
        let mut start = memory::filled(0, size + 1)?;
        for aggregate in self.cycles.aggregates() {
            let free = aggregate.rows.iter().filter(|&&row| !is_fixed[row as usize]);
            free.for_each(|&row| start[row as usize + 1] = aggregate.count);
        }
        (0..size).for_each(|row| start[row + 1] += start[row]);
        let (mut columns, mut values) =
            (memory::filled(0, start[size])?, memory::filled(0.0, start[size])?);
        let (factors, mut first) = (self.cycles.scaling.sides()[1], 0);
        for aggregate in self.cycles.aggregates() {
            for (place, row) in aggregate.rows.iter().map(|&row| row as usize).enumerate() {
                for (function, entry) in (start[row]..start[row + 1]).enumerate() {
                    columns[entry] = first + function;
                    values[entry] =
                        factors.get(row).unwrap_or(&1.0) * aggregate.value(function, place);
                }
            }
            first += aggregate.count;
        }
        Ok(CsMat::new((size, first), start, columns, values))
    }

    /// The number of entries of the basis.
    pub(super) fn basis_entries(&self) -> usize {
        let free =
            |rows: &[u32]| rows.iter().filter(|&&row| !self.values.is_fixed[row as usize]).count();
        self.cycles.aggregates().map(|aggregate| aggregate.count * free(aggregate.rows)).sum()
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
