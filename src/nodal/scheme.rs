//! The nodal scheme: bilinear elements, with a control volume around each vertex.
//!
//! The basis is frozen between enrichments, and counts as zero on fixed vertices.

use super::basis::{self, LocalBasis};
use super::bilinear::{Conductance, scale_by_rock};
use super::coarse_grid::CoarseGrid;
use super::downscale::Downscaling;
use super::dual::DualFaces;
use super::element::ElementStep;
use super::neighbourhoods::Neighbourhoods;
use super::patch::Patches;
use crate::error::Result;
use crate::flux::Norms;
use crate::linalg::vector::{self, CHUNK};
use crate::model::{Graph, Location, Model};
use crate::multilevel::coarse::pattern::Pattern;
use crate::operator::connectivity::Connectivity;
use crate::operator::subdomains::Subdomains;
use crate::options::Reconstruction;
use crate::problem::forces::Forces;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges, split};
use crate::runtime::simd::{Quad, Simd, vectorised};
use crate::solve::scheme::{Products, Scheme};
use std::ops::Range;
use std::sync::Arc;

/// A loop over strips of fine vertices takes at most a strip of scratch, and so many rows more.
const SCRATCH_ROWS: usize = 8;

pub struct Nodal {
    pub(super) model: Model,
    pub space: Arc<Neighbourhoods>,
    /// For each coarse node, on its neighbourhood.
    pub basis: Vec<LocalBasis>,
    pub faces: DualFaces,
    pub robin: Vec<f64>,
    /// The flux of the pressure, before it is reconstructed.
    plain: Vec<f64>,
    /// What a direction sends into each volume.
    image: Vec<f64>,
    pub graph: Arc<Graph>,
    patches: Patches,
    pub(super) downscaling: Downscaling,
    /// For the rows of scratch that each loop over strips takes, with no way to fail.
    _room: memory::Claim,
}

impl Nodal {
    pub fn new(par: &Par, model: &Model, space: Arc<Neighbourhoods>) -> Result<Self> {
        let (grid, count) = (&space.grid, model.count(Location::Faces));
        let nodes = grid.nodes().points().zip(&space.functions);
        let mut basis = memory::try_collect(par.try_map(nodes, |(node, offline)| {
            LocalBasis::new(offline, grid.neighbourhood(node).len())
        })?)?;
        basis::number(&mut basis);
        let vertices = grid.vertices();
        let conductance = Conductance {
            cells: vertices.cells(),
            values: memory::filled([0.0; 2], vertices.cells().len())?,
        };
        let faces = DualFaces {
            vertices,
            conductance,
            weight: memory::filled(0.0, count)?,
            head: Vec::new(),
        };
        let (robin, patches) = (Vec::new(), Patches::new(&space)?);
        let scratch = size_of::<f64>() * vertices.size[0] * (grid.block[1] + SCRATCH_ROWS);
        Ok(Self {
            _room: memory::Claim::standing(scratch * par.threads().min(vertices.size[1])),
            model: model.clone(),
            space,
            basis,
            faces,
            robin,
            plain: memory::filled(0.0, count)?,
            image: memory::filled(0.0, vertices.len())?,
            graph: model.graph()?.into(),
            patches,
            downscaling: Downscaling::default(),
        })
    }

    pub(super) fn grid(&self) -> &CoarseGrid {
        &self.space.grid
    }

    /// Strips of `block` rows of vertices, with their values.
    pub(super) fn strips<'a>(
        &self,
        values: &'a mut [f64],
    ) -> impl Iterator<Item = (Range<usize>, &'a mut [f64])> + use<'a> {
        let ([mx, my], rows) = (self.faces.vertices.size, self.grid().block[1]);
        ranges(my, rows).zip(values[..mx * my].chunks_mut(rows * mx))
    }

    /// Starts to fetch a node's functions, if there is such a node, on some rows of fine vertices.
    #[inline(always)]
    pub(super) fn prefetch(&self, node: usize, rows: Range<usize>) {
        if let Some(basis) = self.basis.get(node) {
            let outer = self.grid().neighbourhood(self.grid().nodes().point(node));
            let place =
                |row: usize| row.saturating_sub(outer.low[1]).min(outer.size[1]) * outer.size[0];
            basis.prefetch(place(rows.start)..place(rows.end));
        }
    }

    pub(super) fn clear_dirichlet(&self, rows: Range<usize>, values: &mut [f64]) {
        let robin = &self.robin[rows.start * self.faces.vertices.size[0]..];
        values
            .iter_mut()
            .zip(robin)
            .for_each(|(value, robin)| *value = if robin.is_finite() { *value } else { 0.0 });
    }
}

impl Scheme for Nodal {
    const MIN_ENERGY: f64 = 1.0 / 3.0;
    const HAS_LOCAL_PROBLEMS: bool = true;

    fn weights(&self) -> &[f64] {
        &self.faces.weight
    }

    fn heads(&self) -> &[f64] {
        &self.faces.head
    }

    fn heads_mut(&mut self) -> &mut Vec<f64> {
        &mut self.faces.head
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
        let (nx, rows) = (vertices.size[0] - 1, self.faces.rows_in_chunk());
        let mut values = std::mem::take(&mut self.faces.conductance.values);
        let faces = &self.faces;
        par.for_each(values.chunks_mut(rows * nx).enumerate(), |(strip, values)| {
            for (j, row) in (strip * rows..).zip(values.chunks_mut(nx)) {
                set_cell_mobility(faces, forces, j, row);
                apply_multipliers(faces, forces, j, row);
                scale_by_rock(fine, j, row);
            }
        });
        self.faces.conductance.values = values;
        self.faces.lump(par);
        Ok(())
    }

    fn inflow(&mut self, par: &Par, pressure: &[f64], with_heads: bool, out: &mut [f64]) -> Norms {
        let norms = self.faces.flow(par, pressure, with_heads, &mut self.plain);
        self.graph.inflow(par, &self.plain, out);
        norms
    }

    fn flux_at(&self, _: &[f64], face: usize) -> f64 {
        self.plain[face]
    }

    fn write_flux(&self, _: &[f64], first: usize, flux: &mut [f64]) {
        flux.copy_from_slice(&self.plain[first..][..flux.len()]);
    }

    fn products(
        &mut self,
        par: &Par,
        [direction, other]: [&[f64]; 2],
        with_heads: bool,
    ) -> Products {
        let mut image = std::mem::take(&mut self.image);
        let (flow, mut against) = (self.inflow(par, direction, false, &mut image), other);
        if with_heads && !self.faces.head.is_empty() {
            self.inflow(par, other, true, &mut image);
            against = direction;
        }
        self.image = image;
        Products { flow, overlap: -vector::dot(par, &self.image, &against[..self.image.len()]) }
    }

    fn reconstruct(
        &mut self,
        par: &Par,
        method: Reconstruction,
        pressure: &[f64],
        flux: &mut [f64],
        residual: &mut [f64],
    ) -> bool {
        match method {
            Reconstruction::Patch => {
                self.patches.correct(par, &self.faces, &self.robin, residual, flux);
            }
            // Without memory for the step, the tree still makes the flux conservative.
            Reconstruction::Element => {
                let Self { model, space, faces, robin, downscaling, .. } = self;
                // A block one cell wide has no midline to put a new flux on, so there it is corrected.
                let pressure = (!space.grid.block.contains(&1)).then_some(pressure);
                let fine = model.grid().expect("the nodal scheme has a grid");
                let step = ElementStep { fine, space, faces, robin, pressure };
                return downscaling.run(par, step, flux, residual).is_ok();
            }
        }
        true
    }

    fn measure(&self, par: &Par, flux: &[f64], errors: &mut [f64]) {
        self.faces.measure(par, self.grid().block, [flux, &self.plain], errors);
    }
}

impl Nodal {
    /// On rows of coarse elements. A vertex counts to the element of the cell above and to the right,
    /// or to the nearest.
    pub fn connectivity(&self) -> Result<Connectivity> {
        let (vertices, cells) = (self.faces.vertices, self.faces.vertices.cells());
        let elements = memory::collect(vertices.points().map(|vertex| {
            let cell = [0, 1].map(|axis| vertex[axis].min(cells.size[axis] - 1));
            self.grid().element_of(cells.index(cell)) as u32
        }))?;
        let row = vertices.size[0] * self.grid().block[1];
        let subdomains = Subdomains::in_order(vertices.len(), row * (CHUNK / 2 / row).max(1))?;
        Ok(Connectivity::new(subdomains.into(), elements.into(), true))
    }

    pub(super) fn pattern(&self) -> Result<Pattern> {
        let nodes = self.grid().nodes();
        let neighbours = self.grid().elements().points().flat_map(|element| {
            let [a, b, c, d] = nodes.corners(element);
            [[a, b], [a, c], [a, d], [b, c], [b, d], [c, d]]
        });
        let coordinates = |axis: usize| {
            let block_columns = nodes
                .points()
                .zip(&self.basis)
                .flat_map(|(node, basis)| basis.numbers().map(move |_| node[axis] as f32));
            memory::collect(block_columns)
        };
        let pattern = Pattern::new(
            self.basis.iter().map(|basis| [basis.count, basis.essential]),
            neighbours,
        )?;
        Ok(Pattern { axes: vec![coordinates(0)?, coordinates(1)?], ..pattern })
    }

    pub(super) fn functions_at(&self, node: usize) -> impl Iterator<Item = (usize, Quad)> {
        let (grid, vertex) = (self.grid(), self.faces.vertices.point(node));
        grid.nodes_at(vertex).points().flat_map(move |node| {
            let within = grid.neighbourhood(node).index(vertex);
            self.basis[grid.nodes().index(node)]
                .block_columns()
                .map(move |(number, block_column)| (number, Simd(block_column[within])))
        })
    }

    pub(super) fn restrict(&self, par: &Par, values: &[f64], coarse: &mut [[f64; 4]]) {
        let (grid, nodes) = (self.grid(), self.grid().nodes());
        let chunks = split(
            coarse,
            nodes.along(1).map(|j| basis::numbers(&self.basis, nodes.row_of(nodes, j)).len()),
        );
        par.for_each(nodes.along(1).zip(chunks), |(j, coarse)| {
            let mut coarse = coarse.iter_mut();
            vectorised!(for node in nodes.along(0).map(|i| [i, j]) {
                let (outer, support) = (grid.neighbourhood(node), grid.support(node));
                for ((_, block_column), coarse) in
                    self.basis[nodes.index(node)].block_columns().zip(&mut coarse)
                {
                    let mut sum = Quad::ZERO;
                    for row in support.along(1) {
                        let values = &values[grid.vertices().row_of(support, row)];
                        // Away from wells and boundaries, the residual of no pressure is zero.
                        if values.iter().fold(false, |any, &value| any | (value != 0.0)) {
                            sum +=
                                basis::product(&block_column[outer.row_of(support, row)], values);
                        }
                    }
                    *coarse = sum.0;
                }
            })
        });
    }

    pub(super) fn prolong(&self, par: &Par, coarse: &[[f64; 4]], values: &mut [f64]) {
        let (grid, mx) = (self.grid(), self.faces.vertices.size[0]);
        par.for_each(self.strips(values), |(rows, values)| {
            let mut change = vec![0.0; values.len()];
            vectorised!(for node in grid.nodes_over(rows.clone()) {
                self.prefetch(node + 1, rows.clone());
                let (outer, support) = (
                    grid.neighbourhood(grid.nodes().point(node)),
                    grid.support(grid.nodes().point(node)),
                );
                for (number, block_column) in self.basis[node].block_columns() {
                    for j in rows.clone().filter(|j| support.along(1).contains(j)) {
                        let row = &mut change[(j - rows.start) * mx + support.low[0]..];
                        basis::add_combination(
                            &block_column[outer.row_of(support, j)],
                            coarse[number],
                            row,
                        );
                    }
                }
            });
            self.clear_dirichlet(rows, &mut change);
            values.iter_mut().zip(change).for_each(|(value, change)| *value += change);
        });
    }
}

/// Sets the mobility along x and y in one row of cells, from wherever the host gave it.
fn set_cell_mobility(faces: &DualFaces, forces: &Forces, j: usize, row: &mut [[f64; 2]]) {
    let (nx, cells) = (row.len(), row.iter_mut().enumerate());
    if !forces.face_mobility.is_empty() {
        cells.for_each(|(i, cell)| *cell = mean_face_scale(faces, forces, [i, j]));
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

/// The faces' mobility, if there is one, has already brought in their multiplier.
fn apply_multipliers(faces: &DualFaces, forces: &Forces, j: usize, row: &mut [[f64; 2]]) {
    if forces.face_mobility.is_empty() && !forces.face_multiplier.is_empty() {
        for (i, cell) in row.iter_mut().enumerate() {
            let [x, y] = mean_face_scale(faces, forces, [i, j]);
            *cell = [cell[0] * x, cell[1] * y];
        }
    }
    let of_cells = forces.cell_multiplier.get(row.len() * j..).unwrap_or_default();
    for (cell, factor) in row.iter_mut().zip(of_cells) {
        *cell = cell.map(|mobility| mobility * factor.abs());
    }
}

/// Along each axis, the harmonic mean over the two faces that reach into a cell.
fn mean_face_scale(faces: &DualFaces, forces: &Forces, [i, j]: [usize; 2]) -> [f64; 2] {
    let slowness = |axis, vertex| forces.face_scale(faces.face(axis, vertex)).recip();
    let mean = |axis, far| 2.0 / (slowness(axis, [i, j]) + slowness(axis, far));
    [mean(0, [i, j + 1]), mean(1, [i + 1, j])]
}
