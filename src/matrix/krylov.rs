//! Conjugate gradients and GMRES, which know only how to multiply and how to precondition.

use crate::error::Result;
use crate::linalg::vector::{self, dot};
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// The directions that GMRES keeps before it starts again.
const RESTART: usize = 30;

pub trait Operator {
    fn multiply(&self, par: &Par, x: &[f64], out: &mut [f64]);
    fn precondition(&mut self, par: &Par, residual: &[f64], out: &mut [f64]);
    /// `a . b`, in the signs that make a symmetric matrix positive.
    fn energy(&self, par: &Par, a: &[f64], b: &[f64]) -> f64;
}

/// One run of a method: it adds to `x` the solution for a residual of `length` times a unit vector.
pub struct Run<'a> {
    pub x: &'a mut [f64],
    pub unit: &'a mut Vec<f64>,
    pub length: f64,
    /// The share of the residual that may be left.
    pub goal: f64,
    pub max_iterations: usize,
}

/// The vectors of the methods, made when they are first needed.
#[derive(Default)]
pub struct Krylov {
    basis: Vec<Vec<f64>>,
    directions: Vec<Vec<f64>>,
}

fn provide(vectors: &mut Vec<Vec<f64>>, count: usize, size: usize) -> Result<()> {
    while vectors.len() < count {
        vectors.push(memory::filled(0.0, size)?);
    }
    Ok(())
}

fn add(par: &Par, target: &mut [f64], factor: f64, source: &[f64]) {
    vector::combine(par, target, source, |target, source| target + factor * source);
}

impl Krylov {
    /// Returns the number of iterations. It stops at a direction without positive energy.
    pub fn cg(&mut self, par: &Par, operator: &mut impl Operator, run: Run) -> Result<usize> {
        provide(&mut self.directions, 2, run.x.len())?;
        let ([direction, work, ..], residual) = (&mut self.directions[..], run.unit) else {
            unreachable!()
        };
        let mut last_slope = 0.0;
        for iteration in 1..=run.max_iterations {
            operator.precondition(par, residual, work);
            let slope = operator.energy(par, residual, work);
            if iteration == 1 {
                std::mem::swap(direction, work);
            } else {
                vector::combine(par, direction, work, |old, new| new + slope / last_slope * old);
            }
            operator.multiply(par, direction, work);
            let step = slope / operator.energy(par, direction, work);
            if !(step > 0.0 && step.is_finite()) {
                return Ok(iteration);
            }
            add(par, run.x, step * run.length, direction);
            add(par, residual, -step, work);
            if dot(par, residual, residual).sqrt() <= run.goal {
                return Ok(iteration);
            }
            last_slope = slope;
        }
        Ok(run.max_iterations)
    }

    /// Flexible GMRES up to its next restart. Returns the number of iterations.
    pub fn gmres(&mut self, par: &Par, operator: &mut impl Operator, run: Run) -> Result<usize> {
        let Self { basis, directions } = self;
        provide(basis, 1, run.x.len())?;
        std::mem::swap(&mut basis[0], run.unit);
        // The Hessenberg matrix by columns and the residual, both after the rotations.
        let (mut columns, mut left) = (Vec::<Vec<f64>>::new(), vec![1.0_f64]);
        let (mut rotations, mut count) = (Vec::<[f64; 2]>::new(), 0);
        while count < run.max_iterations.min(RESTART) && left[count].abs() > run.goal {
            provide(basis, count + 2, run.x.len())?;
            provide(directions, count + 1, run.x.len())?;
            let (earlier, [next, ..]) = basis.split_at_mut(count + 1) else { unreachable!() };
            operator.precondition(par, &earlier[count], &mut directions[count]);
            operator.multiply(par, &directions[count], next);
            let mut column = Vec::new();
            for unit in earlier {
                column.push(dot(par, unit, next));
                add(par, next, -column[column.len() - 1], unit);
            }
            let length = dot(par, next, next).sqrt();
            vector::update(par, next, |_, value| value * length.recip());
            for (k, [cos, sin]) in rotations.iter().enumerate() {
                let (a, b) = (column[k], column[k + 1]);
                (column[k], column[k + 1]) = (cos * a + sin * b, cos * b - sin * a);
            }
            let pivot = column[count].hypot(length);
            count += 1;
            if !pivot.is_normal() {
                break;
            }
            let [cos, sin] = [column[count - 1] / pivot, length / pivot];
            column[count - 1] = pivot;
            left.push(-sin * left[count - 1]);
            left[count - 1] *= cos;
            rotations.push([cos, sin]);
            columns.push(column);
        }
        for (k, column) in columns.iter().enumerate().rev() {
            let step = left[k] / column[k];
            left.iter_mut().zip(column).for_each(|(left, entry)| *left -= step * entry);
            add(par, run.x, step * run.length, &directions[k]);
        }
        Ok(count)
    }
}
