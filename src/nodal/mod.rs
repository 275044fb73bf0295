//! The nodal scheme: bilinear elements, with a control volume around each vertex.
//!
//! The smoother adds up solves on the neighbourhoods, each with a pressure of 0 around it (Schwarz).
//! The basis is frozen between enrichments, and counts as zero on fixed vertices.

pub mod band;
pub mod bilinear;
pub mod coarse_grid;
pub mod downscale;
pub mod dual;
pub mod element;
pub mod galerkin;
pub mod harmonic;
pub mod laplacian;
pub mod local;
pub mod neighbourhoods;
pub mod patch;
pub mod unity;

use crate::error::Result;
use crate::iterate::panels::{self, Pattern, Subdomain};
use crate::iterate::scheme::Scheme;
use crate::linalg::bricks::BrickMatrix;
use crate::linalg::memory;
use crate::linalg::parallel::{Par, ranges, split};
use crate::linalg::simd::{Quad, vectorised};
use crate::linalg::vector;
use crate::model::{Location, Model};
use crate::options::{Reconstruction, SolverOptions};
use crate::problem::forces::Forces;
use bilinear::{Conductance, Rect, rock_conductance};
use coarse_grid::CoarseGrid;
use downscale::Downscaling;
use dual::DualFaces;
use neighbourhoods::Neighbourhoods;
use patch::{Patches, Setting};
use std::ops::Range;
use std::sync::Arc;

pub struct Nodal {
    model: Model,
    pub space: Arc<Neighbourhoods>,
    /// For each coarse node, on its neighbourhood.
    pub basis: Vec<Subdomain<f64>>,
    pub faces: DualFaces,
    pub ground: Vec<f64>,
    /// The flux of the pressure, before it is reconstructed.
    plain: Vec<f64>,
    patches: Patches,
    downscaling: Downscaling,
}

impl Nodal {
    pub fn bytes(space: &Neighbourhoods) -> usize {
        let panels = space.functions.iter().map(|own| {
            own.values.len() / usize::from(own.count) * usize::from(own.count.div_ceil(4))
        });
        32 * panels.sum::<usize>() + 128 * space.functions.len() + 80 * space.grid.vertices().len()
    }

    pub fn new(par: &Par, model: &Model, space: Arc<Neighbourhoods>) -> Self {
        let (grid, count) = (&space.grid, model.count(Location::Faces));
        let nodes = grid.nodes().points().zip(&space.functions);
        let mut basis = par.map(nodes, |(node, offline)| {
            Subdomain::new(offline, grid.neighbourhood(node).len(), None, 0)
        });
        panels::number(&mut basis);
        let vertices = grid.vertices();
        let conductance =
            Conductance { cells: vertices.cells(), values: vec![[0.0; 2]; vertices.cells().len()] };
        let faces = DualFaces { vertices, conductance, weight: vec![0.0; count], head: Vec::new() };
        let (ground, patches) = (vec![0.0; vertices.len()], Patches::new(grid));
        Self {
            model: model.clone(),
            space,
            basis,
            faces,
            ground,
            plain: vec![0.0; count],
            patches,
            downscaling: Downscaling::default(),
        }
    }

    fn grid(&self) -> &CoarseGrid {
        &self.space.grid
    }

    /// Strips of `block` rows of vertices, with their values.
    fn strips<'a>(
        &self,
        values: &'a mut [f64],
    ) -> impl Iterator<Item = (Range<usize>, &'a mut [f64])> + use<'a> {
        let ([mx, my], rows) = (self.faces.vertices.size, self.grid().block[1]);
        ranges(my, rows).zip(values[..mx * my].chunks_mut(rows * mx))
    }

    /// Starts to fetch a node's functions, if there is such a node, on some rows of fine vertices.
    #[inline(always)]
    fn prefetch(&self, node: usize, rows: Range<usize>) {
        if let Some(own) = self.basis.get(node) {
            let outer = self.grid().neighbourhood(self.grid().nodes().point(node));
            let place =
                |row: usize| row.saturating_sub(outer.low[1]).min(outer.size[1]) * outer.size[0];
            own.prefetch(place(rows.start)..place(rows.end));
        }
    }

    fn clear_fixed(&self, rows: Range<usize>, values: &mut [f64]) {
        let ground = &self.ground[rows.start * self.faces.vertices.size[0]..];
        values
            .iter_mut()
            .zip(ground)
            .for_each(|(value, ground)| *value = if ground.is_finite() { *value } else { 0.0 });
    }
}

impl Scheme for Nodal {
    const FOLLOWS_PRESSURE: bool = false;

    fn node(&self, volume: usize) -> usize {
        volume
    }

    fn volume(&self, node: usize) -> usize {
        node
    }

    fn face_flux(&self, par: &Par, flux: &[f64], faces: &mut [f64]) {
        vector::copy(par, faces, flux);
    }

    fn parts(&self) -> Vec<Range<usize>> {
        let vertices = self.faces.vertices;
        ranges(vertices.len(), 2 * self.faces.rows_in_piece() * vertices.size[0]).collect()
    }

    fn visit_edges(&self, part: usize, mut visit: impl FnMut(usize, [usize; 2], bool)) {
        let (vertices, rows) = (self.faces.vertices, 2 * self.faces.rows_in_piece());
        let strip = Rect::spanning(
            [0, part * rows],
            [vertices.size[0] - 1, vertices.size[1].min((part + 1) * rows) - 1],
        );
        for vertex in strip.points() {
            let node = vertices.index(vertex);
            for axis in (0..2).filter(|&axis| vertex[axis] + 1 < vertices.size[axis]) {
                visit(
                    self.faces.face(axis, vertex),
                    [node, node + [1, vertices.size[0]][axis]],
                    false,
                );
            }
        }
    }

    fn weights(&self) -> &[f64] {
        &self.faces.weight
    }

    fn heads(&self) -> &[f64] {
        &self.faces.head
    }

    /// A cell that conducts along one axis does not join its two edges, yet each drives the other.
    fn couples_regions(&self) -> bool {
        self.faces.conductance.values.iter().any(|&[x, y]| (x > 0.0) != (y > 0.0))
    }

    fn set_faces(&mut self, par: &Par, forces: &Forces) -> Result<()> {
        self.patches.reserve(par.threads())?;
        memory::resize(&mut self.faces.head, forces.head.len(), 0.0)?;
        vector::copy(par, &mut self.faces.head, &forces.head);
        let (fine, vertices) =
            (self.model.grid().expect("the nodal scheme has a grid"), self.faces.vertices);
        let (nx, rows) = (vertices.size[0] - 1, self.faces.rows_in_piece());
        let mut values = std::mem::take(&mut self.faces.conductance.values);
        let faces = &self.faces;
        par.for_each(values.chunks_mut(rows * nx).enumerate(), |(strip, values)| {
            for (j, row) in (strip * rows..).zip(values.chunks_mut(nx)) {
                set_cell_mobility(faces, forces, j, row);
                for (i, value) in row.iter_mut().enumerate() {
                    let rock = rock_conductance(fine, [i, j]);
                    *value = [rock[0] * value[0], rock[1] * value[1]];
                }
            }
        });
        self.faces.conductance.values = values;
        self.faces.lump(par);
        Ok(())
    }

    fn assemble(
        &mut self,
        par: &Par,
        ground: &[f64],
        _: &[f64],
        _: &mut [f64],
        matrix: &mut BrickMatrix,
    ) {
        vector::copy(par, &mut self.ground, ground);
        self.project(par, matrix);
    }

    fn apply(
        &self,
        par: &Par,
        pressure: &[f64],
        with_head: bool,
        flux: &mut [f64],
        out: &mut [f64],
    ) -> f64 {
        let energy = self.faces.flow(par, pressure, with_head, flux);
        self.faces.outflow(par, flux, out);
        energy
    }

    fn flow(&mut self, par: &Par, pressure: &[f64], flux: &mut [f64], out: &mut [f64]) -> f64 {
        let energy = self.apply(par, pressure, true, flux, out);
        vector::copy(par, &mut self.plain, flux);
        energy
    }

    fn outflow(&self, par: &Par, flux: &[f64], out: &mut [f64]) {
        self.faces.outflow(par, flux, out);
    }

    fn smooth(&mut self, par: &Par, residual: &[f64], _: usize, out: &mut [f64], _: &mut [f64]) {
        let grid = &self.space.grid;
        let setting = Setting { faces: &self.faces, ground: &self.ground, leaks: true };
        self.patches.solve(par, &setting, |[_, patch], sources| {
            for j in patch.along(1) {
                let row = &residual[grid.vertices().row_of(patch, j)];
                sources[patch.row_of(patch, j)].copy_from_slice(row);
            }
        });
        let mx = self.faces.vertices.size[0];
        par.for_each(self.strips(out), |(rows, out)| {
            out.fill(0.0);
            vectorised!(for (support, pressures) in self.patches.solutions(rows.clone()) {
                for j in rows.clone().filter(|j| support.along(1).contains(j)) {
                    let row = out[(j - rows.start) * mx + support.low[0]..].iter_mut();
                    row.zip(&pressures[support.row_of(support, j)]).for_each(|(out, p)| *out += p);
                }
            });
            self.clear_fixed(rows, out);
        });
    }

    fn reconstruct(
        &mut self,
        par: &Par,
        options: &SolverOptions,
        pressure: &[f64],
        flux: &mut [f64],
        residual: &mut [f64],
    ) -> bool {
        match options.reconstruction {
            Reconstruction::Patch => {
                let setting = Setting { faces: &self.faces, ground: &self.ground, leaks: false };
                self.patches.correct(par, &self.space, &setting, residual, flux);
            }
            Reconstruction::Element => {
                // Without memory for the step, the tree still makes the flux conservative.
                let replaced = options.tolerance.is_none().then_some(pressure);
                return self.downscale(par, replaced, flux, residual).is_ok();
            }
        }
        true
    }

    fn measure(
        &self,
        par: &Par,
        pressure: &[f64],
        flux: &[f64],
        errors: &mut [f64],
        _: &mut [f64],
    ) -> f64 {
        let ([bx, by], [mx, my]) = (self.grid().block, self.faces.vertices.size);
        par.sum(
            ranges(my - 1, by).zip(errors.chunks_mut(self.grid().elements().size[0])),
            |(rows, errors)| {
                let (mut scratch, mut norm) = (std::array::from_fn(|_| vec![0.0; mx]), 0.0);
                errors.fill(0.0);
                vectorised!(for j in rows {
                    self.faces.measure_row(pressure, flux, &self.plain, j, &mut scratch);
                    let [.., norms, cell_errors] = &scratch;
                    norm += crate::linalg::simd::sum(norms);
                    errors
                        .iter_mut()
                        .zip(cell_errors.chunks(bx))
                        .for_each(|(error, cells)| *error += cells.iter().sum::<f64>());
                });
                norm
            },
        )
    }

    fn block_of(&self, node: usize) -> Option<usize> {
        let cells = self.faces.vertices.cells();
        let cell =
            [0, 1].map(|axis| self.faces.vertices.point(node)[axis].min(cells.size[axis] - 1));
        Some(self.grid().element_of(cells.index(cell)))
    }

    fn pattern(&self) -> Pattern {
        let nodes = self.grid().nodes();
        let neighbours = self.grid().elements().points().flat_map(|element| {
            let [a, b, c, d] = nodes.corners(element);
            [[a, b], [a, c], [a, d], [b, c], [b, d], [c, d]]
        });
        let coordinates = |axis: usize| {
            let panels = nodes
                .points()
                .zip(&self.basis)
                .flat_map(|(node, own)| own.numbers().map(move |_| node[axis] as f32));
            panels.collect()
        };
        Pattern {
            axes: vec![coordinates(0), coordinates(1)],
            ..Pattern::new(&self.basis, neighbours)
        }
    }

    fn pattern_bytes(&self) -> usize {
        panels::pattern_bytes(&self.basis, 6 * self.grid().elements().len())
    }

    fn functions_at(&self, node: usize) -> impl Iterator<Item = (usize, Quad)> {
        let (grid, vertex) = (self.grid(), self.faces.vertices.point(node));
        grid.nodes_at(vertex).points().flat_map(move |node| {
            let within = grid.neighbourhood(node).index(vertex);
            self.basis[grid.nodes().index(node)]
                .panels()
                .map(move |(number, panel)| (number, Quad(panel[within])))
        })
    }

    fn restrict(&self, par: &Par, values: &[f64], coarse: &mut [[f64; 4]]) {
        let (grid, nodes) = (self.grid(), self.grid().nodes());
        let pieces = split(
            coarse,
            nodes.along(1).map(|j| panels::numbers(&self.basis, nodes.row_of(nodes, j)).len()),
        );
        par.for_each(nodes.along(1).zip(pieces), |(j, coarse)| {
            let mut coarse = coarse.iter_mut();
            vectorised!(for node in nodes.along(0).map(|i| [i, j]) {
                let (outer, support) = (grid.neighbourhood(node), grid.support(node));
                for ((_, panel), coarse) in self.basis[nodes.index(node)].panels().zip(&mut coarse)
                {
                    let mut sum = Quad::ZERO;
                    for row in support.along(1) {
                        let values = &values[grid.vertices().row_of(support, row)];
                        // Away from wells and boundaries, the residual of no pressure is zero.
                        if values.iter().fold(false, |any, &value| any | (value != 0.0)) {
                            sum += panels::product(&panel[outer.row_of(support, row)], values);
                        }
                    }
                    *coarse = sum.0;
                }
            })
        });
    }

    fn prolong(&self, par: &Par, coarse: &[[f64; 4]], values: &mut [f64]) {
        let (grid, mx) = (self.grid(), self.faces.vertices.size[0]);
        par.for_each(self.strips(values), |(rows, values)| {
            let mut change = vec![0.0; values.len()];
            vectorised!(for node in grid.nodes_over(rows.clone()) {
                self.prefetch(node + 1, rows.clone());
                let (outer, support) = (
                    grid.neighbourhood(grid.nodes().point(node)),
                    grid.support(grid.nodes().point(node)),
                );
                for (number, panel) in self.basis[node].panels() {
                    for j in rows.clone().filter(|j| support.along(1).contains(j)) {
                        let row = &mut change[(j - rows.start) * mx + support.low[0]..];
                        panels::add_combination(
                            &panel[outer.row_of(support, j)],
                            coarse[number],
                            row,
                        );
                    }
                }
            });
            self.clear_fixed(rows, &mut change);
            values.iter_mut().zip(change).for_each(|(value, change)| *value += change);
        });
    }
}

/// Sets the mobility along x and y in one row of cells, from wherever the host gave it.
fn set_cell_mobility(faces: &DualFaces, forces: &Forces, j: usize, row: &mut [[f64; 2]]) {
    let (nx, cells) = (row.len(), row.iter_mut().enumerate());
    if !forces.face_mobility.is_empty() {
        let slowness = |axis, vertex| forces.face_mobility[faces.face(axis, vertex)].abs().recip();
        for (i, cell) in cells {
            let mean = |axis, far| 2.0 / (slowness(axis, [i, j]) + slowness(axis, far));
            *cell = [mean(0, [i, j + 1]), mean(1, [i + 1, j])];
        }
    } else if forces.mobility.len() == faces.vertices.len() {
        let (low, high) = forces.mobility[(nx + 1) * j..].split_at(nx + 1);
        for (i, cell) in cells {
            *cell =
                [(0.25 * low[i] + 0.25 * low[i + 1]) + (0.25 * high[i] + 0.25 * high[i + 1]); 2];
        }
    } else {
        cells.for_each(|(i, cell)| *cell = [forces.mobility[i + nx * j]; 2]);
    }
}
