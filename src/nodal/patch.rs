//! The patch reconstruction: flow problems with two-point weights on overlapping rectangles.
//!
//! A patch covers the supports of a few coarse nodes in a column, and its source is the residual `r`
//! times the sum of their `chi`. Every problem balances by Galerkin orthogonality, and their fluxes
//! add up to a correction that removes `r`.
//!
//! The problems are factored afresh at each solve: reading kept factors from memory takes as long.

use super::bilinear::Rect;
use super::coarse_grid::CoarseGrid;
use super::dual::DualFaces;
use super::laplacian::{Laplacian, Vertex};
use super::neighbourhoods::Neighbourhoods;
use crate::error::Result;
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::simd::{Lanes, prefetch, vectorised};
use std::ops::Range;

/// The coarse nodes of a patch. With more, patches overlap less, but outgrow the cache.
const NODES: usize = 4;

pub struct Patches {
    grid: CoarseGrid,
    /// The largest patch.
    shape: [usize; 2],
    /// The pressures on each patch, in as much room as the largest takes.
    pressures: Vec<f64>,
    workspaces: Vec<Laplacian>,
}

/// What the problems share.
pub struct Setting<'a> {
    pub faces: &'a DualFaces,
    /// Infinite where the pressure is fixed. Nothing may leave a patch anywhere else.
    pub ground: &'a [f64],
}

impl Patches {
    pub fn new(grid: &CoarseGrid) -> Self {
        let [width, height] = grid.largest_support();
        let shape = [width, grid.vertices().size[1].min(height + (NODES - 1) * grid.block[1])];
        Self { grid: *grid, shape, pressures: Vec::new(), workspaces: Vec::new() }
    }

    /// Makes sure of a workspace for each thread that can have work. One thread gets two, so that
    /// its time counts as that of a parallel loop.
    pub fn reserve(&mut self, threads: usize) -> Result<()> {
        let (count, area) = (self.all().len(), self.shape[0] * self.shape[1]);
        memory::resize(&mut self.pressures, count * area, 0.0)?;
        let wanted = threads.max(2).min(count.div_ceil(Lanes::WIDTH));
        self.workspaces.truncate(wanted);
        while self.workspaces.len() < wanted {
            memory::push(&mut self.workspaces, Laplacian::new(self.shape)?)?;
        }
        Ok(())
    }

    /// All patches, each named by its column and row.
    fn all(&self) -> Rect {
        let [columns, rows] = self.grid.nodes().size;
        Rect { low: [0, 0], size: [columns, rows.div_ceil(NODES)] }
    }

    /// The coarse nodes of a patch, and its fine vertices.
    #[inline(always)]
    fn patch(&self, number: usize) -> [Rect; 2] {
        let [column, row] = self.all().point(number);
        let end = self.grid.nodes().size[1].min(NODES * (row + 1));
        let (first, last) = ([column, NODES * row], [column, end - 1]);
        let high = [0, 1].map(|axis| self.grid.support(last).along(axis).end - 1);
        [Rect::spanning(first, last), Rect::spanning(self.grid.support(first).low, high)]
    }

    /// Adds to `flux` the correction that removes `residual`.
    pub fn correct(
        &mut self,
        par: &Par,
        space: &Neighbourhoods,
        setting: &Setting,
        residual: &[f64],
        flux: &mut [f64],
    ) {
        let grid = &space.grid;
        self.solve(par, setting, |[nodes, patch], sources| {
            vectorised!(for node in nodes.along(1).map(|j| [nodes.low[0], j]) {
                let (outer, support) = (grid.neighbourhood(node), grid.support(node));
                let number = grid.nodes().index(node);
                let unity = &space.functions[number].values;
                let next = space.functions.get(number + 1).map_or(&[][..], |next| &next.values);
                for j in support.along(1) {
                    let row = outer.row_of(support, j);
                    prefetch(next.get(row.clone()).unwrap_or_default());
                    let terms =
                        unity[row].iter().zip(&residual[grid.vertices().row_of(support, j)]);
                    for (source, (chi, r)) in
                        sources[patch.row_of(support, j)].iter_mut().zip(terms)
                    {
                        *source += chi * r;
                    }
                }
            })
        });
        self.add_fluxes(par, setting.faces, flux);
    }

    /// Solves on every patch. `add_sources([nodes, patch], sources)` is given zeros on the patch.
    pub fn solve(
        &mut self,
        par: &Par,
        setting: &Setting,
        add_sources: impl Fn([Rect; 2], &mut [f64]) + Sync,
    ) {
        const W: usize = Lanes::WIDTH;
        let (mut pressures, mut workspaces) =
            (std::mem::take(&mut self.pressures), std::mem::take(&mut self.workspaces));
        let area = self.shape[0] * self.shape[1];
        let share = self.all().len().div_ceil(W).div_ceil(workspaces.len()) * W;
        let shares = pressures.chunks_mut(share * area).zip(&mut workspaces);
        par.for_each((0..).step_by(share).zip(shares), |(first, (pressures, problem))| {
            for (first, batch) in (first..).step_by(W).zip(pressures.chunks_mut(W * area)) {
                let mut rects = [Rect { low: [0, 0], size: [0, 0] }; W];
                for (lane, sources) in batch.chunks_mut(area).enumerate() {
                    let patch = self.patch(first + lane);
                    sources.fill(0.0);
                    add_sources(patch, sources);
                    rects[lane] = patch[1];
                }
                setting.solve_batch(&rects, batch.chunks_mut(area), problem);
            }
        });
        (self.pressures, self.workspaces) = (pressures, workspaces);
    }

    /// The patches that meet some rows of fine vertices, with their pressures.
    #[inline(always)]
    pub fn solutions(&self, rows: Range<usize>) -> impl Iterator<Item = (Rect, &[f64])> {
        let (low, high) =
            (self.grid.nodes_at([0, rows.start]), self.grid.nodes_at([0, rows.end - 1]));
        let patches = low.low[1] / NODES..high.along(1).end.div_ceil(NODES);
        let (area, columns) = (self.shape[0] * self.shape[1], self.all().size[0]);
        (patches.start * columns..patches.end * columns)
            .map(move |number| (self.patch(number)[1], &self.pressures[number * area..][..area]))
    }

    fn add_fluxes(&self, par: &Par, faces: &DualFaces, flux: &mut [f64]) {
        let mx = faces.vertices.size[0];
        faces.map_strips(par, self.grid.block[1], flux, |first, x, y| {
            let (mut east, mut north) = (vec![0.0; mx], vec![0.0; mx]);
            let rows = (first..).zip(x.chunks_mut(mx + 1).zip(y.chunks_mut(mx)));
            let patches: Vec<_> = self.solutions(first..first + rows.size_hint().0).collect();
            vectorised!(for (j, (x, y)) in rows {
                for &(rect, pressures) in
                    patches.iter().filter(|(rect, _)| rect.along(1).contains(&j))
                {
                    let (own, later) =
                        pressures[rect.row_of(rect, j).start..rect.len()].split_at(rect.size[0]);
                    prefetch(later.get(own.len()..2 * own.len()).unwrap_or_default());
                    add_drops(&mut east[rect.low[0]..], own, &own[1..]);
                    add_drops(&mut north[rect.low[0]..], own, later);
                }
                for (axis, flux, drops) in [(0, &mut x[1..], &mut east), (1, y, &mut north)] {
                    let weights = &faces.weight[faces.face(axis, [0, j])..];
                    for ((flux, weight), drop) in flux.iter_mut().zip(weights).zip(drops) {
                        *flux += weight * std::mem::take(drop);
                    }
                }
            })
        });
    }
}

#[inline(always)]
fn add_drops(drops: &mut [f64], from: &[f64], to: &[f64]) {
    drops.iter_mut().zip(from.iter().zip(to)).for_each(|(drop, (from, to))| *drop += from - to);
}

impl Setting<'_> {
    /// Replaces the sources on each of eight rectangles by the pressures.
    fn solve_batch<'a>(
        &self,
        rects: &[Rect; Lanes::WIDTH],
        values: impl Iterator<Item = &'a mut [f64]>,
        problem: &mut Laplacian,
    ) {
        let mut lanes: Vec<_> = rects.iter().zip(values).collect();
        let height = rects.iter().fold(0, |height, rect| rect.size[1].max(height));
        problem.clear();
        for row in 0..height {
            for (lane, (rect, sources)) in lanes.iter().enumerate() {
                if row < rect.size[1] {
                    let sources = &sources[row * rect.size[0]..][..rect.size[0]];
                    self.load_row(**rect, rect.low[1] + row, sources, problem.row(row), lane);
                }
            }
        }
        problem.solve(height);
        for row in 0..height {
            for (lane, (rect, pressures)) in lanes.iter_mut().enumerate() {
                let pressures = &mut pressures[row * rect.size[0]..][..rect.size[0]];
                for (pressure, vertex) in pressures.iter_mut().zip(problem.row(row)) {
                    *pressure = vertex.value[lane % Lanes::WIDTH];
                }
            }
        }
    }

    /// Puts one row of a rectangle into a lane of the problem.
    fn load_row(&self, rect: Rect, j: usize, sources: &[f64], row: &mut [Vertex], lane: usize) {
        let (lane, count) = (lane % Lanes::WIDTH, sources.len());
        let weights =
            |axis: usize| &self.faces.weight[self.faces.face(axis, [rect.low[0], j])..][..count];
        let (east, north) = (weights(0), weights(1));
        let ground = &self.ground[self.faces.vertices.row_of(rect, j)];
        let has_north = j + 1 < rect.along(1).end;
        let row = &mut row[..count];
        for i in 0..count {
            row[i].east[lane] = east[i];
            row[i].north[lane] = if has_north { north[i] } else { 0.0 };
            row[i].value[lane] = sources[i];
        }
        row[count - 1].east[lane] = 0.0;
        for i in (0..count).filter(|&i| ground[i].is_infinite()) {
            // A weight that dwarfs the vertex's faces holds it at 0, and keeps the sums finite.
            row[i].ground[lane] = 1e20 * self.faces.weight_at([rect.low[0] + i, j]);
        }
    }
}
