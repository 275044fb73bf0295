//! A program that takes gmsflow as a git dependency.

use gmsflow::{Condition, Model, Solver, Space};

fn main() -> gmsflow::Result<()> {
    // Four unit cells in a row: a drop in pressure of 8 drives a rate of 2.
    let model = Model::cartesian([4, 1, 1], &[1.0; 3], &[1.0; 4], "")?;
    let mut solver = Solver::new(&Space::build(&model, "")?, "tolerance=1e-8")?;
    solver.set_boundary(Condition::Pressure, &[0, 4], &[8.0, 0.0])?;
    solver.solve()?;
    assert!((solver.flux()?[2] - 2.0).abs() < 1e-6);
    Ok(())
}
