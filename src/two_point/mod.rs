//! The two-point scheme: a pressure in each cell, and a flux through each face between two.

pub mod basis;
pub mod blocks;
pub mod connections;
pub mod connectivity;
pub mod edge_list;
pub mod edges;
pub mod faces;
pub mod galerkin;
pub mod numbering;
pub mod partition;
pub mod smoother;
pub mod stencil;

pub use connectivity::Connectivity;
pub use stencil::Stencil;

use crate::error::Result;
use crate::iterate::panels::{self, Pattern};
use crate::iterate::scheme::Scheme;
use crate::linalg::bricks::BrickMatrix;
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::simd::Quad;
use crate::options::SolverOptions;
use crate::problem::forces::Forces;
use basis::Basis;
use blocks::Blocks;
use faces::Faces;
use galerkin::Galerkin;
use smoother::Smoother;
use std::ops::Range;

pub struct TwoPoint<C> {
    faces: Faces<C>,
    smoother: Smoother,
    basis: Basis,
    galerkin: Galerkin,
}

impl<C: Connectivity> TwoPoint<C> {
    /// Fails unless there is memory for it and for `spare` bytes more.
    pub fn new(par: &Par, space: &Blocks, connectivity: C, spare: usize) -> Result<Self> {
        let (numbering, parts) = (&space.numbering, connectivity.parts());
        let blocks = space.functions.iter().enumerate();
        let panels = blocks
            .map(|(block, own)| (usize::from(own.count) / 4 + 1) * numbering.block(block).len());
        // An edge is held twice more while its part is sorted.
        let edges = parts.iter().map(|part| part.edges.len());
        let of_edges = 20 * edges.clone().sum::<usize>()
            + 32 * par.threads().min(parts.len()) * edges.max().unwrap_or(0);
        let of_runs =
            60 * parts.last().map_or(0, |part| part.edges.end).min(32 * space.functions.len());
        let of_blocks = 16 * panels.sum::<usize>() + 256 * space.functions.len();
        memory::ensure(
            spare + of_edges + of_runs + of_blocks + 26 * numbering.cells.len(),
            "the solver",
        )?;

        let faces = Faces::new(connectivity);
        let basis = Basis::new(par, space, &faces.connectivity, &faces.parts);
        let galerkin = Galerkin::new(par, &faces, &basis);
        Ok(Self { smoother: Smoother::new(par, &faces), faces, basis, galerkin })
    }

    /// The offline functions, and an online one for each block once there is a pressure.
    pub fn dimension(&self, pressure: &[f64]) -> usize {
        let online = pressure.iter().any(|&value| value != 0.0);
        self.basis.functions.iter().map(|own| own.count - usize::from(!online)).sum()
    }
}

impl<C: Connectivity> Scheme for TwoPoint<C> {
    const FOLLOWS_PRESSURE: bool = true;

    #[inline(always)]
    fn node(&self, volume: usize) -> usize {
        self.faces.connectivity.node(volume)
    }

    #[inline(always)]
    fn volume(&self, node: usize) -> usize {
        self.faces.connectivity.volume(node)
    }

    fn face_flux(&self, par: &Par, flux: &[f64], faces: &mut [f64]) {
        self.faces.connectivity.face_flux(par, flux, faces);
    }

    fn parts(&self) -> Vec<Range<usize>> {
        self.faces.parts.iter().map(|part| part.nodes.clone()).collect()
    }

    /// The residual sums to zero over each block, so a tree that stays within blocks carries little.
    fn visit_edges(&self, part: usize, mut visit: impl FnMut(usize, [usize; 2], bool)) {
        let blocks = &self.basis.blocks;
        self.faces
            .connectivity
            .visit_edges(part, |edge, ends| visit(edge, ends, blocks[ends[0]] == blocks[ends[1]]));
    }

    fn weights(&self) -> &[f64] {
        &self.faces.weights
    }

    fn heads(&self) -> &[f64] {
        &self.faces.heads
    }

    fn set_faces(&mut self, par: &Par, forces: &Forces) -> Result<()> {
        self.faces.set(par, forces)
    }

    fn assemble(
        &mut self,
        par: &Par,
        ground: &[f64],
        pressure: &[f64],
        flux: &mut [f64],
        matrix: &mut BrickMatrix,
    ) {
        self.smoother.factor(par, &self.faces, ground);
        self.basis.follow(par, pressure);
        self.galerkin.sort(par, &self.faces, flux);
        self.galerkin.assemble(par, &self.basis, flux, ground, matrix);
    }

    fn apply(
        &self,
        par: &Par,
        pressure: &[f64],
        with_head: bool,
        flux: &mut [f64],
        out: &mut [f64],
    ) -> f64 {
        if !with_head || self.faces.heads.is_empty() {
            return self.faces.apply(par, pressure, out);
        }
        self.faces.flow(par, pressure, flux, out)
    }

    fn flow(&mut self, par: &Par, pressure: &[f64], flux: &mut [f64], out: &mut [f64]) -> f64 {
        self.faces.flow(par, pressure, flux, out)
    }

    fn outflow(&self, par: &Par, flux: &[f64], out: &mut [f64]) {
        self.faces.outflow(par, flux, out);
    }

    fn smooth(
        &mut self,
        par: &Par,
        residual: &[f64],
        steps: usize,
        out: &mut [f64],
        scratch: &mut [f64],
    ) {
        self.smoother.apply(par, &self.faces, residual, steps, [out, scratch]);
    }

    fn reconstruct(
        &mut self,
        _: &Par,
        _: &SolverOptions,
        _: &[f64],
        _: &mut [f64],
        _: &mut [f64],
    ) -> bool {
        false
    }

    fn measure(
        &self,
        par: &Par,
        pressure: &[f64],
        flux: &[f64],
        errors: &mut [f64],
        scratch: &mut [f64],
    ) -> f64 {
        let norm = self.faces.measure(par, pressure, flux, scratch);
        self.basis.sum(par, &self.faces.parts, scratch, errors);
        norm
    }

    fn block_of(&self, node: usize) -> Option<usize> {
        self.basis.place(node).map(|(block, _)| block)
    }

    fn pattern(&self) -> Pattern {
        Pattern::new(&self.basis.functions, self.galerkin.neighbours())
    }

    fn pattern_bytes(&self) -> usize {
        panels::pattern_bytes(&self.basis.functions, self.galerkin.neighbours().len())
    }

    fn functions_at(&self, node: usize) -> impl Iterator<Item = (usize, Quad)> {
        self.basis.place(node).into_iter().flat_map(|(block, place)| {
            self.basis.functions[block]
                .panels()
                .map(move |(number, panel)| (number, panel[place].into()))
        })
    }

    fn restrict(&self, par: &Par, values: &[f64], coarse: &mut [[f64; 4]]) {
        self.basis.restrict(par, &self.faces.parts, values, coarse);
    }

    fn prolong(&self, par: &Par, coarse: &[[f64; 4]], values: &mut [f64]) {
        self.basis.prolong(par, &self.faces.parts, coarse, values);
    }
}
