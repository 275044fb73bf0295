//! The coarse system: the Galerkin matrix of the basis, and of one unknown for each rate well.
//!
//! It is factored whole when that costs about as much as a few passes over the fine grid. Otherwise
//! only the essential functions are factored, as a further level, and conjugate gradients do the
//! rest. Either way the residual ends orthogonal to every subdomain's constant.

use super::panels::Pattern;
use crate::error::Result;
use crate::linalg::cg::Cg;
use crate::linalg::cholesky::{Analysis, Cholesky};
use crate::linalg::dissection::dissect;
use crate::linalg::graph::Rows;
use crate::linalg::parallel::Par;
use crate::linalg::simd::{Quad, vectorised};
use crate::linalg::tiles::{ROWS, Tile, TileMatrix};
use crate::linalg::vector;
use crate::memory;

/// The multiplications that a whole factor may cost: for each fine node, and on any grid.
const WORK_EACH_NODE: f64 = 600.0;
const WORK_ANYWAY: f64 = 2e7;
const MOST_ITERATIONS: usize = 300;

pub struct Coarse {
    pub matrix: TileMatrix,
    /// The panels of the basis, after which each well has one.
    pub panels: usize,
    pub rhs: Vec<f64>,
    pub solution: Vec<f64>,
    factor: Cholesky,
    iteration: Option<Iteration>,
}

struct Iteration {
    cg: Cg,
    /// The factors of the diagonal tiles.
    diagonal: Vec<Tile>,
    defect: Vec<f64>,
}

impl Coarse {
    /// `couplings` pairs each well, counted from 0, with the panels at its perforations.
    pub fn new(
        par: &Par,
        mut pattern: Pattern,
        wells: usize,
        couplings: &[[usize; 2]],
        fine_nodes: usize,
    ) -> Result<Self> {
        let panels = pattern.widths.len();
        let size = panels + wells;
        memory::ensure(
            256 * (pattern.pairs.len() + couplings.len()) + 1024 * size,
            "the coarse system",
        )?;
        pattern.widths.resize(size, 0);
        pattern.essential.resize(size, 0);
        pattern.axes.iter_mut().for_each(|axis| axis.resize(size, 0.0));
        for &[well, panel] in couplings {
            (pattern.widths[panels + well], pattern.essential[panels + well]) = (1, 1);
            pattern.pairs.push([panel as u32, (panels + well) as u32]);
            pattern.axes.iter_mut().for_each(|axis| axis[panels + well] = axis[panel]);
        }
        let matrix = TileMatrix::new(size, pattern.pairs);
        let graph = Rows::build(par, size, |row, others| {
            others.extend(
                matrix.row(row).map(|(other, _)| other).filter(|&other| other as usize != row),
            );
        });
        let dissection = dissect(par, &graph, (0..size as u32).collect(), &pattern.axes);
        let whole = Analysis::new(&matrix, &pattern.widths, &dissection);
        let is_cheap = whole.work() <= WORK_ANYWAY + WORK_EACH_NODE * fine_nodes as f64;
        let work = whole.work();
        let analysis =
            if is_cheap { whole } else { Analysis::new(&matrix, &pattern.essential, &dissection) };
        if crate::tune("SHOW", 0.0) > 0.0 {
            eprintln!(
                "panels {size} tiles {} work {work:.2e} used {:.2e} bytes {} ess {}",
                matrix.tiles().len(),
                analysis.work(),
                analysis.bytes(),
                pattern.essential.iter().map(|&e| e as usize).sum::<usize>()
            );
        }
        memory::ensure(analysis.bytes() + 512 * size, "the coarse factor")?;
        let zeros = || vec![0.0; 4 * size];
        let iteration = (!is_cheap).then(|| Iteration {
            cg: Cg::new(4 * size),
            diagonal: vec![Tile::ZERO; size],
            defect: zeros(),
        });
        Ok(Self {
            matrix,
            panels,
            rhs: zeros(),
            solution: zeros(),
            factor: analysis.allocate(),
            iteration,
        })
    }

    /// The number of basis functions that are not zero.
    pub fn dimension(&self) -> usize {
        (0..self.panels)
            .flat_map(|panel| self.matrix.diagonal(panel).diagonal().0)
            .filter(|&energy| energy > 0.0)
            .count()
    }

    pub fn factor(&mut self, par: &Par) {
        self.factor.factor(par, &self.matrix);
        if let Some(iteration) = &mut self.iteration {
            par.for_each(iteration.diagonal.chunks_mut(ROWS).enumerate(), |(piece, factors)| {
                for (row, factor) in (piece * ROWS..).zip(factors) {
                    let tile = self.matrix.diagonal(row);
                    *factor = tile.factor(tile.diagonal() * 1e-12);
                }
            });
        }
    }

    /// Solves for `rhs`, with a relative error of about `accuracy` in energy.
    pub fn solve(&mut self, par: &Par, accuracy: f64) {
        let Self { matrix, rhs, solution, factor, .. } = self;
        solution.fill(0.0);
        factor.add_solution(par, rhs, solution);
        let Some(Iteration { cg, diagonal, defect }) = &mut self.iteration else { return };
        let mut energy = matrix.apply(par, solution, &mut cg.residual);
        vector::combine(par, &mut cg.residual, rhs, |image, rhs| rhs - image);
        cg.restart();
        for _ in 0..MOST_ITERATIONS {
            let pieces = cg
                .proposal
                .chunks_mut(4 * ROWS)
                .zip(cg.residual.chunks(4 * ROWS))
                .zip(diagonal.chunks(ROWS));
            par.for_each(pieces, |((proposal, residual), factors)| {
                let rows = proposal.as_chunks_mut().0.iter_mut().zip(residual.as_chunks().0);
                vectorised!(
                    rows.zip(factors).for_each(
                        |((z, &r), factor)| *z = factor.backward(factor.forward(Quad(r))).0
                    )
                );
            });
            matrix.apply(par, &cg.proposal, defect);
            vector::combine(par, defect, &cg.residual, |image, residual| residual - image);
            factor.add_solution(par, defect, &mut cg.proposal);
            let gain = cg.step(par, solution, |x, image| matrix.apply(par, x, image));
            energy += gain;
            if gain <= accuracy * accuracy * energy || gain.is_nan() {
                break;
            }
        }
    }
}
