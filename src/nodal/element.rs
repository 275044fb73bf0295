//! The paper's element step: the flux between the coarse control volumes.
//!
//! The midlines of a coarse element lie on fine edges, and cut it into quadrants. The Galerkin
//! equation of a node lets `a(p, chi) - (q, chi)` in through the rim of its quadrant, and these sum
//! to zero around the node. The quadrant must pass that and its own sources over the midlines.
//!
//! The paper takes the profile of this outflow from a combination of the four `chi`. At high
//! contrast that can send a large false flow round the element's centre. So the element is also
//! solved on its fine cells, and that profile is taken where the paper's is much the larger.
//!
//! Both profiles assume that flow can cross the element anywhere. One with dead cells, which the
//! paper does not have, takes its profile from the pressure.

use super::bilinear::{Rect, half_flux, outflows};
use super::dual::DualFaces;
use super::local::LocalProblem;
use super::neighbourhoods::Neighbourhoods;
use crate::error::Result;
use crate::model::Cartesian;
use crate::runtime::memory;
use crate::runtime::simd::{Quad, Simd};
use nalgebra::{Matrix3, Vector3};

/// The paper's outflows are kept while their magnitudes sum to at most this many of the fine ones.
const GUARD: f64 = 1.5;

pub struct ElementStep<'a> {
    pub fine: &'a Cartesian,
    pub space: &'a Neighbourhoods,
    pub faces: &'a DualFaces,
    /// Infinite where the pressure is fixed.
    pub robin: &'a [f64],
    /// The paper replaces the flux of the pressure, so its error does not fall with the pressure's.
    /// Without a pressure the step is taken for the residual alone, which can reach a tolerance.
    pub pressure: Option<&'a [f64]>,
}

/// Over an element's vertices, a value for each quadrant. Quadrants count as their corners do.
type ByQuadrant = Vec<Quad>;

/// A side of an element: the axis across it, which end of that axis, and its line of vertices.
type Side = (usize, usize, usize);

/// A coarse element, and the vertex where its midlines cross.
#[derive(Clone, Copy)]
struct Element {
    low_node: [usize; 2],
    rect: Rect,
    middle: [usize; 2],
}

/// Half a fine edge on a midline, and what the four `chi` send over it.
struct Crossing {
    vertex: usize,
    quadrants: [usize; 2],
    flux: Quad,
}

impl ElementStep<'_> {
    /// What each vertex must send into each quadrant's cells, beyond what the pressure sends.
    /// `flux` and `residual` are those of the pressure.
    pub fn loads(
        &self,
        low_node: [usize; 2],
        flux: &[f64],
        residual: &[f64],
    ) -> Result<ByQuadrant> {
        let grid = &self.space.grid;
        let element =
            Element { low_node, rect: grid.element(low_node), middle: grid.middle(low_node) };
        let (mut loads, sources) = self.excess(element, flux, residual)?;
        let mut inflows = Quad::ZERO;
        for (vertex, excess) in element.rect.points().zip(&loads) {
            inflows -= self.unity(element, vertex) * excess.sum();
        }
        for side @ (axis, end, _) in self.inner_sides(element) {
            let mut neighbour = low_node;
            neighbour[axis] = neighbour[axis] + 2 * end - 1;
            inflows += if self.is_broken(low_node) || self.is_broken(neighbour) {
                self.as_it_flows(element, side, &loads, residual)
            } else {
                self.sliver(element, side)
            };
        }
        let outflows = if self.is_broken(low_node) {
            self.outflows_as_they_flow(element, inflows, &loads)?
        } else {
            let magnitude = |outflows: &ByQuadrant| -> f64 {
                outflows.iter().flat_map(|outflow| outflow.0).map(f64::abs).sum()
            };
            let on_cells = self.outflows_on_cells(element, inflows, &loads)?;
            let on_unity = self.outflows_on_unity(element, inflows + sources)?;
            on_unity
                .filter(|loads| magnitude(loads) <= GUARD * magnitude(&on_cells))
                .unwrap_or(on_cells)
        };
        loads.iter_mut().zip(outflows).for_each(|(load, out)| *load -= out);
        Ok(loads)
    }

    /// The sources less what the pressure sends into the cells, and each quadrant's total source.
    /// Cells share a vertex's source by their conductance. A fixed vertex gives each what it takes.
    fn excess(
        &self,
        element: Element,
        flux: &[f64],
        residual: &[f64],
    ) -> Result<(ByQuadrant, Quad)> {
        let (mut excess, mut sources) =
            (memory::filled(Quad::ZERO, element.rect.len())?, Quad::ZERO);
        for cell in element.rect.cells().points() {
            let ([[south, north], [west, east]], quadrant) =
                ([0, 1].map(|axis| self.halves(cell, axis)), element.quadrant(cell));
            let [tx, ty] = self.faces.conductance.at(cell);
            let sent = [south + west, east - south, north - west, -north - east];
            for (vertex, sent) in Rect::spanning(cell, cell.map(|k| k + 1)).points().zip(sent) {
                let index = self.faces.vertices.index(vertex);
                let source = if self.robin[index].is_infinite() || tx + ty == 0.0 {
                    sent
                } else {
                    let outflow =
                        self.pressure.map_or(0.0, |_| self.faces.outflow_at(flux, vertex));
                    (residual[index] + outflow) * (0.5 * (tx + ty) / self.faces.weight_at(vertex))
                };
                excess[element.rect.index(vertex)][quadrant] += source - sent;
                sources[quadrant] += source;
            }
        }
        Ok((excess, sources))
    }

    /// The Galerkin equations share the flow through a side as if the midline halved it. Where it
    /// does not, the pressure's flux through the sliver between the two changes quadrant. The
    /// element across that side does the opposite, so every node stays balanced.
    fn sliver(&self, element: Element, (axis, end, line): Side) -> Quad {
        let (along, cells) = (1 - axis, element.rect.cells().along(1 - axis));
        let widths = &self.fine.widths[along][cells.clone()];
        let (mut to_half, mut inflows) = (0.5 * widths.iter().sum::<f64>(), Quad::ZERO);
        for (k, width) in cells.zip(widths) {
            let share = f64::from(k < element.middle[along]) - (to_half / width).clamp(0.0, 1.0);
            let beside = [line - 1, line].map(|row| self.halves(point(axis, row, k), axis));
            let inflow = [0.5, -0.5][end] * beside.as_flattened().iter().sum::<f64>();
            inflows[end << axis] += share * inflow;
            inflows[end << axis | 1 << along] -= share * inflow;
            to_half -= width;
        }
        inflows
    }

    /// The like exchange that gives each quadrant what the pressure sends through its part of a side.
    fn as_it_flows(&self, element: Element, side: Side, excess: &[Quad], residual: &[f64]) -> Quad {
        let ((axis, _, line), mut inflows) = (side, Quad::ZERO);
        for vertex in element.rect.interior().along(1 - axis).map(|k| point(axis, line, k)) {
            let inflow = 0.5 * residual[self.faces.vertices.index(vertex)]
                - excess[element.rect.index(vertex)].sum();
            inflows -= self.unity(element, vertex) * inflow;
            inflows[element.quadrant_of_vertex(vertex)] += inflow;
        }
        inflows
    }

    /// The outflows when the rim lets in what the pressure sends, and shares only what is left.
    fn outflows_as_they_flow(
        &self,
        element: Element,
        mut inflows: Quad,
        excess: &[Quad],
    ) -> Result<ByQuadrant> {
        let mut excess = memory::copy(excess)?;
        for (axis, _, line) in self.inner_sides(element) {
            for vertex in element.rect.along(1 - axis).map(|k| point(axis, line, k)) {
                let (corners, quadrant) =
                    (&mut excess[element.rect.index(vertex)], element.quadrant_of_vertex(vertex));
                inflows[quadrant] += corners.sum();
                corners[quadrant] -= corners.sum();
            }
        }
        self.outflows_on_cells(element, inflows, &excess)
    }

    /// The outflows of the Neumann problem on the element's cells. Each quadrant's inflow is shared
    /// among its edges on the rim, by permeability times length.
    fn outflows_on_cells(
        &self,
        element: Element,
        inflows: Quad,
        excess: &[Quad],
    ) -> Result<ByQuadrant> {
        let (rect, conductance) = (element.rect, &self.faces.conductance);
        let (mut rim, mut totals) = (memory::filled(Quad::ZERO, rect.len())?, Quad::ZERO);
        for (axis, side, line) in self.inner_sides(element) {
            for k in rect.cells().along(1 - axis) {
                let weight = conductance.at(point(axis, line - side, k))[axis]
                    * self.fine.widths[axis][line - side];
                let quadrant = element.quadrant_beside(axis, side, k);
                for end in [k, k + 1] {
                    rim[rect.index(point(axis, line, end))][quadrant] += weight;
                    totals[quadrant] += weight;
                }
            }
        }
        // A quadrant with no such edge, as at a corner of the grid, takes its inflow at its node.
        for quadrant in 0..4 {
            if totals[quadrant] == 0.0 {
                let corner = self.space.grid.vertex(element.node(quadrant));
                (rim[rect.index(corner)][quadrant], totals[quadrant]) = (1.0, 1.0);
            }
        }
        let mut out = rim;
        for (out, &excess) in out.iter_mut().zip(excess) {
            *out = Simd([0, 1, 2, 3].map(|k| out[k] / totals[k])) * inflows + excess;
        }
        let mut pressure = memory::collect(out.iter().map(|load| load.sum()))?;
        LocalProblem::closed(conductance, rect, |_| false)?.solve_one(&mut pressure)?;
        for cell in rect.cells().points() {
            let corners = rect.corners(cell);
            let sent = outflows(conductance.at(cell), corners.map(|corner| pressure[corner]));
            (0..4).for_each(|k| out[corners[k]][element.quadrant(cell)] -= sent[k]);
        }
        Ok(out)
    }

    /// The outflows of the combination of the four `chi` that has these totals, if there is one.
    fn outflows_on_unity(&self, element: Element, totals: Quad) -> Result<Option<ByQuadrant>> {
        let crossings = self.crossings(element)?;
        let mut matrix = [Quad::ZERO; 4];
        for &Crossing { quadrants: [from, to], flux, .. } in &crossings {
            matrix[from] += flux;
            matrix[to] -= flux;
        }
        // Constants send nothing and the totals sum to zero, so one function and one row can go.
        let matrix = Matrix3::from_fn(|quadrant, function| matrix[quadrant][function]);
        let Some(weights) = matrix.lu().solve(&Vector3::from_row_slice(&totals.0[..3])) else {
            return Ok(None);
        };
        let weights = Simd([weights[0], weights[1], weights[2], 0.0]);
        let mut out = memory::filled(Quad::ZERO, element.rect.len())?;
        for Crossing { vertex, quadrants: [from, to], flux } in crossings {
            out[vertex][from] += (flux * weights).sum();
            out[vertex][to] -= (flux * weights).sum();
        }
        Ok(Some(out))
    }

    /// The flux over a midline is the mean of the half faces in the cells on its two sides.
    fn crossings(&self, element: Element) -> Result<Vec<Crossing>> {
        let (cells, mut crossings) = (element.rect.cells(), Vec::new());
        for (axis, line) in element.middle.into_iter().enumerate() {
            let rows = line.saturating_sub(1).max(cells.low[axis])..line + 1;
            let conductance = |row, k| self.faces.conductance.at(point(axis, row, k))[axis];
            let drop = |row, k| {
                self.unity(element, point(axis, row, k))
                    - self.unity(element, point(axis, row + 1, k))
            };
            for k in cells.along(1 - axis) {
                for [near, far] in [[k, k + 1], [k + 1, k]] {
                    let half =
                        |row| half_flux(conductance(row, k), drop(row, near), drop(row, far));
                    let sum = rows.clone().fold(Quad::ZERO, |sum, row| sum + half(row));
                    let crossing = Crossing {
                        vertex: element.rect.index(point(axis, line, near)),
                        quadrants: [0, 1].map(|side| element.quadrant_beside(axis, side, k)),
                        flux: sum * (rows.len() as f64).recip(),
                    };
                    memory::push(&mut crossings, crossing)?;
                }
            }
        }
        Ok(crossings)
    }

    /// Whether an element has a cell that does not conduct along both axes.
    fn is_broken(&self, low_node: [usize; 2]) -> bool {
        let mut cells = self.space.grid.element(low_node).cells().points();
        cells.any(|cell| self.faces.conductance.at(cell).contains(&0.0))
    }

    /// The sides that lead to another element.
    fn inner_sides(&self, element: Element) -> impl Iterator<Item = Side> {
        let Rect { low, size } = element.rect;
        let sides = [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter();
        let sides =
            sides.map(move |(axis, side)| (axis, side, low[axis] + side * (size[axis] - 1)));
        sides.filter(|&(axis, _, line)| self.faces.vertices.interior().along(axis).contains(&line))
    }

    /// The pressure's flux through a cell's two half faces along an axis.
    fn halves(&self, cell: [usize; 2], axis: usize) -> [f64; 2] {
        let Some(pressure) = self.pressure else { return [0.0; 2] };
        let drop =
            |step| self.faces.drop(pressure, axis, point(axis, cell[axis], cell[1 - axis] + step));
        let conductance = self.faces.conductance.at(cell)[axis];
        [half_flux(conductance, drop(0), drop(1)), half_flux(conductance, drop(1), drop(0))]
    }

    fn unity(&self, element: Element, vertex: [usize; 2]) -> Quad {
        let Neighbourhoods { grid, functions } = self.space;
        Simd([0, 1, 2, 3].map(|corner| element.node(corner)).map(|node| {
            functions[grid.nodes().index(node)].values[grid.neighbourhood(node).index(vertex)]
        }))
    }
}

impl Element {
    fn node(self, corner: usize) -> [usize; 2] {
        [self.low_node[0] + corner % 2, self.low_node[1] + corner / 2]
    }

    fn quadrant(self, cell: [usize; 2]) -> usize {
        self.quadrant_beside(0, usize::from(cell[0] >= self.middle[0]), cell[1])
    }

    fn quadrant_of_vertex(self, vertex: [usize; 2]) -> usize {
        let is_high = |axis: usize| vertex[axis] >= self.middle[axis].max(self.rect.low[axis] + 1);
        usize::from(is_high(0)) + 2 * usize::from(is_high(1))
    }

    /// The quadrant on the low or high side along `axis`, at cell `k` of the other axis.
    fn quadrant_beside(self, axis: usize, side: usize, k: usize) -> usize {
        side << axis | usize::from(k >= self.middle[1 - axis]) << (1 - axis)
    }
}

/// The point at `along` on an axis, and at `across` on the other.
fn point(axis: usize, along: usize, across: usize) -> [usize; 2] {
    if axis == 0 { [along, across] } else { [across, along] }
}
