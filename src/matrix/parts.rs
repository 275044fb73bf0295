//! The parts of the cycle, for a host that spreads its matrix over many processes and keeps the
//! coarse solve to itself.

use super::MatrixSolver;
use super::network::Network;
use crate::check;
use crate::error::Result;
use crate::linalg::graph::Lists;
use crate::multilevel::{Cycle, Usage};
use crate::runtime::memory;
use sprs::CsMat;

impl MatrixSolver {
    /// Sets `out` to what one sweep of the smoother, incomplete Cholesky, makes of `rhs`. It is
    /// linear, and symmetric when the matrix is; its product with the matrix then has no eigenvalue
    /// above 2.
    pub fn smooth(&mut self, rhs: &[f64], out: &mut [f64]) -> Result<()> {
        self.check_vectors(&[("rhs", rhs)])?;
        check::length("out", out.len(), &[self.size()], "one for each row")?;
        self.run(Usage::Smoother, |par, equations, scratch| {
            equations.cycle(par, scratch, Cycle::Sweep, rhs, out)
        })
    }

    /// The functions of the space, as the columns of a matrix in compressed rows. Each lies on one
    /// block of rows, whose first is 1 throughout. They change when the statistic `basis_revision`
    /// does.
    pub fn basis(&mut self) -> Result<CsMat<f64>> {
        let size = self.size();
        let (rows, count) =
            self.run(self.used, |_, equations, _| functions(equations.network, size))?;
        let start =
            memory::collect([0].into_iter().chain((0..size).map(|row| rows.range(row).end)))?;
        let columns = memory::collect(rows.entries().iter().map(|entry| entry.0 as usize))?;
        let values = memory::collect(rows.entries().iter().map(|entry| f64::from(entry.1)))?;
        Ok(CsMat::new((size, count), start, columns, values))
    }

    /// The factor of each row that makes the matrix about symmetric, with a positive diagonal. They
    /// are 1 or -1 if it is symmetric already.
    pub fn scaling(&mut self) -> Result<&[f64]> {
        self.run(self.used, |_, _, _| Ok(()))?;
        Ok(&self.network.scaling.factors)
    }
}

/// Each row's functions with their values there, and the number of functions.
fn functions(network: &Network, size: usize) -> Result<(Lists<(u32, f32)>, usize)> {
    let entries = || {
        let numbered = network.subdomains().scan(0, |next, (rows, count, modes)| {
            *next += count as u32;
            Some((rows, *next - count as u32, modes))
        });
        numbered.flat_map(|(rows, first, modes)| {
            let values = std::iter::repeat_n(&1.0, rows.len()).chain(modes);
            let places =
                (first..).flat_map(move |function| rows.iter().map(move |&row| (row, function)));
            places.zip(values).map(|((row, function), &value)| (row as usize, (function, value)))
        })
    };
    Ok((Lists::group(size, entries)?, network.dimension()))
}
