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
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::{LANES, prefetch, vectorised};
use std::ops::Range;
use std::slice::ChunksMut;

/// The rows of cells that a patch's nodes may span. Longer patches overlap less, but outgrow the cache.
const ROWS: usize = 80;
const W: usize = LANES;

pub struct Patches {
    grid: CoarseGrid,
    /// The coarse nodes of a whole patch.
    nodes: usize,
    /// The largest patch.
    shape: [usize; 2],
    /// On each patch, in as much room as the largest takes: the sum of its `chi`, and its pressures.
    unity: Vec<f64>,
    pressures: Vec<f64>,
    workspaces: Vec<Laplacian>,
}

/// What the problems are made of.
struct Setting<'a> {
    faces: &'a DualFaces,
    /// Infinite where the pressure is fixed. Nothing may leave a patch anywhere else.
    robin: &'a [f64],
    residual: &'a [f64],
}

impl Patches {
    pub fn new(Neighbourhoods { grid, functions }: &Neighbourhoods) -> Result<Self> {
        let ([width, height], nodes) = (grid.largest_support(), (ROWS / grid.block[1]).max(1));
        let shape = [width, grid.vertices().size[1].min(height + (nodes - 1) * grid.block[1])];
        let (unity, pressures, workspaces) = Default::default();
        let mut patches = Self { grid: *grid, nodes, shape, unity, pressures, workspaces };
        let mut unity = memory::filled(0.0, patches.all().len() * shape[0] * shape[1])?;
        for (number, sums) in unity.chunks_mut(shape[0] * shape[1]).enumerate() {
            let [nodes, patch] = patches.patch(number);
            for node in nodes.points() {
                let (outer, support) = (grid.neighbourhood(node), grid.support(node));
                for j in support.along(1) {
                    let chi = &functions[grid.nodes().index(node)].values[outer.row_of(support, j)];
                    sums[patch.row_of(support, j)]
                        .iter_mut()
                        .zip(chi)
                        .for_each(|(sum, chi)| *sum += chi);
                }
            }
        }
        (patches.pressures, patches.unity) = (memory::filled(0.0, unity.len())?, unity);
        Ok(patches)
    }

    /// Makes sure of a workspace for each thread that can have work. One thread gets two, so that
    /// its time counts as that of a parallel loop.
    pub fn reserve(&mut self, threads: usize) -> Result<()> {
        let wanted = threads.max(2).min(self.all().len().div_ceil(W));
        self.workspaces.truncate(wanted);
        while self.workspaces.len() < wanted {
            memory::push(&mut self.workspaces, Laplacian::new(self.shape)?)?;
        }
        Ok(())
    }

    /// All patches, each named by its column and row.
    fn all(&self) -> Rect {
        let [columns, rows] = self.grid.nodes().size;
        Rect { low: [0, 0], size: [columns, rows.div_ceil(self.nodes)] }
    }

    /// The coarse nodes of a patch, and its fine vertices.
    #[inline(always)]
    fn patch(&self, number: usize) -> [Rect; 2] {
        let [column, row] = self.all().point(number);
        let end = self.grid.nodes().size[1].min(self.nodes * (row + 1));
        let (first, last) = ([column, self.nodes * row], [column, end - 1]);
        let high = [0, 1].map(|axis| self.grid.support(last).along(axis).end - 1);
        [Rect::spanning(first, last), Rect::spanning(self.grid.support(first).low, high)]
    }

    /// Adds to `flux` the correction that removes `residual`.
    pub fn correct(
        &mut self,
        par: &Par,
        faces: &DualFaces,
        robin: &[f64],
        residual: &[f64],
        flux: &mut [f64],
    ) {
        let setting = Setting { faces, robin, residual };
        let (mut pressures, mut workspaces) =
            (std::mem::take(&mut self.pressures), std::mem::take(&mut self.workspaces));
        let area = self.shape[0] * self.shape[1];
        let share = self.all().len().div_ceil(W).div_ceil(workspaces.len()) * W;
        let shares = pressures.chunks_mut(share * area).zip(&mut workspaces);
        par.for_each((0..).step_by(share).zip(shares), |(first, (pressures, problem))| {
            for (first, batch) in (first..).step_by(W).zip(pressures.chunks_mut(W * area)) {
                let patches =
                    (first..first + batch.len() / area).map(|number| self.patch(number)[1]);
                let patches: Vec<_> =
                    patches.zip(self.unity[first * area..].chunks(area)).collect();
                let height = patches.iter().fold(0, |height, (rect, _)| rect.size[1].max(height));
                setting.load(&patches, height, problem);
                problem.solve(height);
                unload(problem, height, &patches, batch.chunks_mut(area));
            }
        });
        (self.pressures, self.workspaces) = (pressures, workspaces);
        self.add_fluxes(par, faces, flux);
    }

    /// The patches that meet some rows of fine vertices, with their pressures.
    fn solutions(&self, rows: Range<usize>) -> impl Iterator<Item = (Rect, &[f64])> {
        let (low, high) =
            (self.grid.nodes_at([0, rows.start]), self.grid.nodes_at([0, rows.end - 1]));
        let patches = low.low[1] / self.nodes..high.along(1).end.div_ceil(self.nodes);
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
                    let (row, later) =
                        pressures[rect.row_of(rect, j).start..rect.len()].split_at(rect.size[0]);
                    prefetch(later.get(row.len()..2 * row.len()).unwrap_or_default());
                    add_drops(&mut east[rect.low[0]..], row, &row[1..]);
                    add_drops(&mut north[rect.low[0]..], row, later);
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

/// Copies the pressures out of the lanes of the problem.
#[inline(never)]
fn unload(
    problem: &mut Laplacian,
    height: usize,
    patches: &[(Rect, &[f64])],
    pressures: ChunksMut<f64>,
) {
    let mut lanes: Vec<_> =
        pressures.zip(patches).map(|(values, (rect, _))| values.chunks_mut(rect.size[0])).collect();
    for row in 0..height {
        for (lane, rows) in lanes.iter_mut().enumerate() {
            for (pressure, vertex) in
                rows.next().unwrap_or_default().iter_mut().zip(problem.row(row))
            {
                *pressure = vertex.value[lane % W];
            }
        }
    }
}

impl Setting<'_> {
    /// Puts each patch, which comes with the sum of its `chi`, into a lane of the problem.
    fn load(&self, patches: &[(Rect, &[f64])], height: usize, problem: &mut Laplacian) {
        vectorised!(for row in 0..height {
            let vertices = problem.row(row);
            vertices.fill(Vertex::default());
            for (lane, &(rect, unity)) in patches.iter().enumerate() {
                if row < rect.size[1] {
                    let unity = &unity[row * rect.size[0]..][..rect.size[0]];
                    self.load_row(rect, rect.low[1] + row, unity, vertices, lane % W);
                }
            }
        })
    }

    #[inline(always)]
    fn load_row(&self, rect: Rect, j: usize, unity: &[f64], row: &mut [Vertex], lane: usize) {
        let (faces, count) = (self.faces, unity.len());
        let weights = |axis: usize| &faces.weight[faces.face(axis, [rect.low[0], j])..][..count];
        let (east, north, row) = (weights(0), weights(1), &mut row[..count]);
        let start = faces.vertices.index([rect.low[0], j]);
        let (residual, robin) = (&self.residual[start..][..count], &self.robin[start..][..count]);
        // The rows of a patch lie far apart, so the processor does not foresee the next ones.
        if lane.is_multiple_of(2) {
            let ahead = 2 * faces.vertices.size[0];
            let [east, north] = [0, 1].map(|axis| faces.face(axis, [rect.low[0], j + 2]));
            for (values, first) in [
                (self.residual, start + ahead),
                (self.robin, start + ahead),
                (&faces.weight, east),
                (&faces.weight, north),
            ] {
                prefetch(values.get(first..first + count).unwrap_or_default());
            }
        }
        for i in 0..count {
            row[i].east[lane] = east[i];
            row[i].north[lane] = north[i];
            row[i].value[lane] = unity[i] * residual[i];
        }
        row[count - 1].east[lane] = 0.0;
        if j + 1 == rect.along(1).end {
            row.iter_mut().for_each(|vertex| vertex.north[lane] = 0.0);
        }
        if robin.iter().fold(false, |any, &weight| any | (weight == f64::INFINITY)) {
            for i in (0..count).filter(|&i| robin[i].is_infinite()) {
                // A weight that dwarfs the vertex's faces holds it at 0, and keeps the sums finite.
                row[i].robin[lane] = 1e20 * faces.weight_at([rect.low[0] + i, j]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::multilevel::coarsening::selection::Functions;
    use crate::nodal::bilinear::Conductance;

    #[test]
    fn the_correction_carries_off_a_residual_that_is_orthogonal_to_the_unity() {
        let (mut rng, par) = (fastrand::Rng::with_seed(5), Par::serial());
        let grid = CoarseGrid::new([22, 171], [4, 3]);
        let (vertices, cells) = (grid.vertices(), grid.vertices().cells());
        let hat = |node: [usize; 2]| {
            let (outer, centre) = (grid.neighbourhood(node), grid.vertex(node));
            let along = |axis: usize, k: usize| {
                let end =
                    if k < centre[axis] { outer.low[axis] } else { outer.along(axis).end - 1 };
                1.0 - k.abs_diff(centre[axis]) as f64 / end.abs_diff(centre[axis]).max(1) as f64
            };
            let values = outer.points().map(|[i, j]| along(0, i) * along(1, j)).collect();
            Functions { count: 1, essential: 1, values }
        };
        let space = Neighbourhoods { grid, functions: grid.nodes().points().map(hat).collect() };
        // Bilinear functions have no second difference inside a block.
        let mut residual = vec![0.0; vertices.len()];
        for vertex in vertices.points().filter(|&[i, _]| i % 4 != 0 && i < 22) {
            let (at, size) = (vertices.index(vertex), rng.f64());
            (0..3).for_each(|k| residual[at + k - 1] += [1.0, -2.0, 1.0][k] * size);
        }
        let values = cells.points().map(|_| [(); 2].map(|()| 1e6_f64.powf(rng.f64()))).collect();
        let mut flux = vec![0.0; 24 * 172 + 23 * 173];
        let conductance = Conductance { cells, values };
        let mut faces = DualFaces { vertices, conductance, weight: flux.clone(), head: Vec::new() };
        faces.lump(&par);
        let (mut patches, robin) = (Patches::new(&space).unwrap(), vec![0.0; vertices.len()]);
        patches.reserve(1).unwrap();
        patches.correct(&par, &faces, &robin, &residual, &mut flux);
        for (vertex, residual) in vertices.points().zip(residual) {
            assert!((faces.outflow_at(&flux, vertex) - residual).abs() < 1e-5, "{vertex:?}");
        }
    }
}
