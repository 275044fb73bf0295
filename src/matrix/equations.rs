//! The reduced system: the equations of the free rows, with the constant of each closed region
//! projected out of what they give.

use super::cycles::{Cycles, Map};
use super::pattern::Pattern;
use super::scaling::Side;
use super::values::Values;
use crate::error::Result;
use crate::krylov::{Operator, Preconditioner};
use crate::linalg::vector;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

pub struct Equations<'a> {
    pub pattern: &'a Pattern,
    pub values: &'a Values,
    pub cycles: &'a mut Cycles,
    /// The preconditioner, which has been prepared.
    pub map: Map,
}

impl Operator for Equations<'_> {
    fn multiply(&mut self, par: &Par, x: &[f64], out: &mut [f64]) {
        self.pattern.multiply(par, &self.values.of_slots, x, out);
        self.values.fixed.iter().for_each(|&fixed| out[fixed] = 0.0);
        if self.values.asymmetry.is_some() {
            self.project(out, |_, _| {});
        }
    }
}

impl Preconditioner for Equations<'_> {
    fn precondition(&mut self, par: &Par, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.cycles.apply(par, self.map, r, z)
    }
}

/// Symmetric equations, with the sign of each row chosen so that they are positive.
pub struct Positive<'a, 'b>(pub &'a mut Equations<'b>);

impl Positive<'_, '_> {
    pub fn flip(&self, par: &Par, values: &mut [f64]) {
        vector::combine(par, values, self.0.cycles.scaling.sides()[0], |value, sign| sign * value);
    }
}

impl Operator for Positive<'_, '_> {
    fn multiply(&mut self, par: &Par, x: &[f64], out: &mut [f64]) {
        self.0.multiply(par, x, out);
        self.flip(par, out);
    }
}

impl Preconditioner for Positive<'_, '_> {
    fn precondition(&mut self, par: &Par, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.0.cycles.apply_scaled(par, self.0.map, r, z)
    }
}

impl Equations<'_> {
    /// Makes the preconditioner, or changes to another.
    pub fn prepare(&mut self, par: &Par, map: Map) -> Result<()> {
        self.map = map;
        self.cycles.prepare(par, self.pattern, self.values, map)
    }

    /// The factor with which a row counts in the sum over a closed region.
    pub fn weight(&self, row: usize) -> f64 {
        if self.cycles.scaling.side == Side::Columns {
            1.0
        } else {
            self.cycles.scaling.factors[row]
        }
    }

    /// Makes a residual sum to zero over each closed region, and reports the region and its sum before.
    /// Rows take their parts by their diagonals, so that tight rock gets no pressure from it.
    pub fn project(&self, residual: &mut [f64], mut report: impl FnMut(&[u32], f64)) {
        let part = |row: usize| self.values.diagonal(self.pattern, row).copysign(self.weight(row));
        for region in self.values.closed.iter() {
            let rows = || region.iter().map(|&row| row as usize);
            let (sum, whole) = rows().fold((0.0, 0.0), |(sum, whole), row| {
                (sum + self.weight(row) * residual[row], whole + self.weight(row) * part(row))
            });
            rows().for_each(|row| residual[row] -= sum * (part(row) / whole));
            report(region, sum);
        }
    }

    /// The entries of a row and another for each other, in the matrix that the map is for.
    fn entries(&self, slot: usize) -> [f64; 2] {
        let [a, b] = [slot, self.pattern.mirror[slot] as usize].map(|k| self.values.of_slots[k]);
        if self.map == Map::Transposed { [b, a] } else { [a, b] }
    }

    /// Solves some rows in turn for their unknowns, which start from zero, and leaves in `rest` the
    /// residual of all other rows. That of an empty row is given.
    pub fn eliminate(&self, rows: &[usize], of_empty: impl Fn(usize) -> f64, rest: &mut [f64]) {
        for &row in rows {
            let diagonal = self.values.diagonal(self.pattern, row);
            let x = if diagonal == 0.0 { of_empty(row) } else { rest[row] / diagonal };
            self.pattern
                .others(row)
                .for_each(|(slot, other)| rest[other] -= self.entries(slot)[1] * x);
        }
        rows.iter().for_each(|&row| rest[row] = 0.0);
    }

    /// Solves some rows in turn for their unknowns. That of an empty row stays.
    pub fn relax(&self, rows: &[usize], rhs: &[f64], x: &mut [f64]) {
        for &row in rows {
            let diagonal = self.values.diagonal(self.pattern, row);
            let others =
                self.pattern.others(row).map(|(slot, other)| self.entries(slot)[0] * x[other]);
            if diagonal != 0.0 {
                x[row] = (rhs[row] - others.sum::<f64>()) / diagonal;
            }
        }
    }

    /// The map for the whole matrix, with the fixed rows solved before it and after it.
    pub fn cycle(
        &mut self,
        par: &Par,
        rest: &mut Vec<f64>,
        rhs: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let fixed = &self.values.fixed;
        if fixed.iter().all(|&row| rhs[row] == 0.0) {
            self.precondition(par, rhs, out)?;
        } else {
            memory::resize(rest, rhs.len(), 0.0)?;
            vector::copy(par, rest, rhs);
            self.eliminate(fixed, |_| 0.0, rest);
            self.precondition(par, rest, out)?;
        }
        self.relax(fixed, rhs, out);
        Ok(())
    }
}
