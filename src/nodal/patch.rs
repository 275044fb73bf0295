//! Flow problems with two-point weights on one rectangle around each coarse node.
//!
//! With the source `chi r` on each neighbourhood, every problem balances by Galerkin orthogonality,
//! and their fluxes add up to a correction that removes the residual `r`.

use super::bilinear::Rect;
use super::coarse_grid::CoarseGrid;
use super::dual::DualFaces;
use super::laplacian::{Laplacian, Vertex};
use crate::error::Result;
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::simd::{Lanes, prefetch, vectorised};

pub struct Patches {
    /// The largest patch.
    shape: [usize; 2],
    /// For each coarse node, its rectangle and the pressures on it.
    rects: Vec<Rect>,
    pressures: Vec<f64>,
    workspaces: Vec<Laplacian>,
}

/// What the problems share.
pub struct Setting<'a> {
    pub faces: &'a DualFaces,
    /// Each vertex's weight to a pressure of 0; infinite where the pressure is fixed.
    pub ground: &'a [f64],
    /// Whether the pressure is 0 around a patch, and finite weights to the ground count. When flux
    /// is reconstructed, nothing may leave but at a fixed vertex.
    pub leaks: bool,
}

impl Patches {
    pub fn new(grid: &CoarseGrid) -> Self {
        let (shape, nodes) = (grid.largest_support(), grid.nodes().len());
        Self {
            shape,
            rects: Vec::with_capacity(nodes),
            pressures: vec![0.0; nodes * shape[0] * shape[1]],
            workspaces: Vec::new(),
        }
    }

    /// Makes sure of a workspace for each thread that can have work. One thread gets two, so that
    /// its time counts as that of a parallel loop.
    pub fn reserve(&mut self, threads: usize) -> Result<()> {
        let wanted = threads.max(2).min(self.rects.capacity().div_ceil(Lanes::WIDTH));
        let missing = wanted.saturating_sub(self.workspaces.len());
        memory::ensure(missing * Laplacian::bytes(self.shape), "the patch problems")?;
        self.workspaces.resize_with(wanted, || Laplacian::new(self.shape));
        Ok(())
    }

    /// Solves on `rects`. `source(node, rect, j, row)` writes a row of a node's source.
    pub fn solve(
        &mut self,
        par: &Par,
        setting: &Setting,
        rects: impl Iterator<Item = Rect>,
        source: impl Fn(usize, Rect, usize, &mut [f64]) + Sync,
    ) {
        const W: usize = Lanes::WIDTH;
        self.rects.clear();
        self.rects.extend(rects);
        let area = self.shape[0] * self.shape[1];
        let share = self.rects.len().div_ceil(W).div_ceil(self.workspaces.len()) * W;
        let shares = self.rects.chunks(share).zip(self.pressures.chunks_mut(share * area));
        par.for_each(
            shares.zip(&mut self.workspaces).enumerate(),
            |(index, ((rects, pressures), problem))| {
                for (batch, (rects, pressures)) in
                    rects.chunks(W).zip(pressures.chunks_mut(W * area)).enumerate()
                {
                    vectorised!(problem.vertices.fill(Vertex::default()));
                    for (lane, (&rect, row)) in
                        rects.iter().zip(pressures.chunks_mut(area)).enumerate()
                    {
                        let node = index * share + batch * W + lane;
                        for j in rect.along(1) {
                            source(node, rect, j, &mut row[..rect.size[0]]);
                            setting.load_row(rect, j, &row[..rect.size[0]], problem, lane);
                        }
                    }
                    problem.solve();
                    for (lane, (rect, pressures)) in
                        rects.iter().zip(pressures.chunks_mut(area)).enumerate()
                    {
                        let rows = pressures[..rect.len()].chunks_mut(rect.size[0]);
                        for (row, vertices) in rows.zip(problem.vertices.chunks(problem.width())) {
                            row.iter_mut()
                                .zip(vertices)
                                .for_each(|(pressure, vertex)| *pressure = vertex.value[lane % W]);
                        }
                    }
                }
            },
        );
    }

    /// The rectangle and the pressures of some coarse nodes, each fetched while the last is in use.
    pub fn solutions(&self, nodes: std::ops::Range<usize>) -> impl Iterator<Item = (Rect, &[f64])> {
        let area = self.shape[0] * self.shape[1];
        nodes.map(move |node| {
            let pressures = &self.pressures[node * area..];
            prefetch(pressures.get(area..2 * area).unwrap_or_default());
            (self.rects[node], &pressures[..self.rects[node].len()])
        })
    }

    /// Adds the flux of every solution.
    pub fn add_fluxes(&self, par: &Par, grid: &CoarseGrid, faces: &DualFaces, flux: &mut [f64]) {
        let mx = faces.vertices.size[0];
        faces.map_strips(par, grid.block[1], flux, |first, x, y| {
            let rows = first..first + y.len() / mx;
            vectorised!(for (rect, pressures) in self.solutions(grid.nodes_over(rows.clone())) {
                for j in rows.clone().filter(|j| rect.along(1).contains(j)) {
                    let (own, i) = (&pressures[rect.row_of(rect, j)], rect.low[0]);
                    let weights = |axis: usize| &faces.weight[faces.face(axis, [i, j])..];
                    add_row(&mut x[(j - first) * (mx + 1) + i + 1..], weights(0), own, &own[1..]);
                    if j + 1 < rect.along(1).end {
                        add_row(
                            &mut y[(j - first) * mx + i..],
                            weights(1),
                            own,
                            &pressures[rect.row_of(rect, j + 1)],
                        );
                    }
                }
            })
        });
    }
}

#[inline(always)]
fn add_row(flux: &mut [f64], weights: &[f64], from: &[f64], to: &[f64]) {
    for ((flux, weight), (from, to)) in flux.iter_mut().zip(weights).zip(from.iter().zip(to)) {
        *flux += weight * (from - to);
    }
}

impl Setting<'_> {
    /// Puts one row of a rectangle into a lane of the problem.
    fn load_row(
        &self,
        rect: Rect,
        j: usize,
        sources: &[f64],
        problem: &mut Laplacian,
        lane: usize,
    ) {
        let (lane, width, count) = (lane % Lanes::WIDTH, problem.width(), rect.size[0]);
        let first = (j - rect.low[1]) * width;
        let weights =
            |axis: usize| &self.faces.weight[self.faces.face(axis, [rect.low[0], j])..][..count];
        let (east, north) = (weights(0), weights(1));
        let ground = &self.ground[self.faces.vertices.row_of(rect, j)];
        let has_north = j + 1 < rect.along(1).end;
        let row = &mut problem.vertices[first..][..count];
        for i in 0..count {
            row[i].east[lane] = east[i];
            row[i].north[lane] = if has_north { north[i] } else { 0.0 };
            row[i].value[lane] = sources[i];
        }
        row[count - 1].east[lane] = 0.0;
        for i in (0..count).filter(|&i| ground[i] != 0.0) {
            if ground[i].is_infinite() {
                // A weight that dwarfs the vertex's faces holds it at 0, and keeps the sums finite.
                let faces = [0, 1].map(|axis| self.faces.face(axis, [rect.low[0] + i, j]));
                let before = [faces[0] - 1, faces[1] - self.faces.vertices.size[0]];
                let weights = faces.iter().chain(&before).map(|&face| self.faces.weight[face]);
                row[i].ground[lane] = 1e20 * weights.sum::<f64>();
            } else if self.leaks {
                row[i].ground[lane] = ground[i];
            }
        }
        if self.leaks {
            let before = |axis: usize| {
                let step = [1, self.faces.vertices.size[0]][axis];
                &self.faces.weight[self.faces.face(axis, [rect.low[0], j]) - step..]
            };
            let mut leak = |i: usize, weight: f64| row[i].ground[lane] += weight;
            leak(0, before(0)[0]);
            leak(count - 1, east[count - 1]);
            for (is_rim, weights) in [(j == rect.low[1], before(1)), (!has_north, north)] {
                if is_rim {
                    (0..count).for_each(|i| leak(i, weights[i]));
                }
            }
        }
    }
}
