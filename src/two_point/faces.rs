//! The inner faces at the current mobility: `flux = T (p_from - p_to + head)`.

use super::stencil;
use crate::error::Result;
use crate::flux::Norms;
use crate::linalg::vector::{self, CHUNK};
use crate::model::{Ends, Graph, Location, Model, Stencil};
use crate::problem::forces::Forces;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use crate::runtime::simd::vectorised;
use crate::solve::scheme::{Products, Scheme};
use std::sync::Arc;

pub struct TwoPoint {
    model: Model,
    graph: Arc<Graph>,
    weights: Vec<f64>,
    heads: Vec<f64>,
    /// Each cell's mobility times its multiplier, if both count.
    scales: Vec<f64>,
}

/// The transmissibility of each inner face at mobility 1.
pub fn rock_weights(par: &Par, model: &Model) -> Result<Vec<f64>> {
    let mut weights = memory::filled(0.0, model.count(Location::Faces))?;
    par.for_each(vector::chunks(&mut weights), |(first, out)| weigh(model, &[], first, out));
    Ok(weights)
}

/// Sets the weights from `first` on, for a scale of each cell's permeability or for none.
fn weigh(model: &Model, of_cells: &[f64], first: usize, weights: &mut [f64]) {
    match (model.grid(), model.as_network()) {
        (Some(grid), _) => stencil::weigh(grid, of_cells, first, weights),
        (_, network) => network.expect("it is no grid").conductances(first, of_cells, weights),
    }
}

impl TwoPoint {
    /// It starts at mobility 1.
    pub fn new(par: &Par, model: &Model, graph: Arc<Graph>) -> Result<Self> {
        Ok(Self {
            model: model.clone(),
            graph,
            weights: rock_weights(par, model)?,
            heads: Vec::new(),
            scales: Vec::new(),
        })
    }

    fn ends(&self) -> &Ends {
        self.model.as_network().expect("it is no grid").ends()
    }
}

impl Scheme for TwoPoint {
    const MIN_ENERGY: f64 = 1.0;

    fn set_faces(&mut self, par: &Par, forces: &Forces) -> Result<()> {
        memory::resize(&mut self.heads, forces.head.len(), 0.0)?;
        vector::copy(par, &mut self.heads, &forces.head);
        let of_cells = match forces.cell_factors() {
            [only, []] | [[], only] => only,
            [mobility, multiplier] => {
                memory::resize(&mut self.scales, mobility.len(), 0.0)?;
                vector::update(par, &mut self.scales, |cell, _| mobility[cell] * multiplier[cell]);
                &self.scales
            }
        };
        par.for_each(vector::chunks(&mut self.weights), |(first, weights)| {
            weigh(&self.model, of_cells, first, weights);
            for factors in [&forces.face_mobility, &forces.face_multiplier] {
                let faces = weights.iter_mut().zip(factors.get(first..).unwrap_or_default());
                vectorised!(faces.for_each(|(weight, factor)| *weight *= factor.abs()));
            }
        });
        Ok(())
    }

    fn weights(&self) -> &[f64] {
        &self.weights
    }

    fn heads(&self) -> &[f64] {
        &self.heads
    }

    fn heads_mut(&mut self) -> &mut Vec<f64> {
        &mut self.heads
    }

    fn inflow(&mut self, par: &Par, pressure: &[f64], with_heads: bool, out: &mut [f64]) -> Norms {
        let faces = [&self.weights[..], if with_heads { &self.heads } else { &[] }];
        let out = &mut out[..self.graph.volumes()];
        match &self.graph.stencil {
            Stencil::Grid(dims) if faces[1].is_empty() => {
                stencil::inflow::<false>(par, *dims, faces, pressure, out)
            }
            Stencil::Grid(dims) => stencil::inflow::<true>(par, *dims, faces, pressure, out),
            Stencil::Network(adjacency, _) => {
                Norms::total(par.map(vector::chunks(out), |(first, out)| {
                    let [energy, squares] = match faces[1] {
                        [] => adjacency.inflow::<false>(faces, pressure, first, out),
                        _ => adjacency.inflow::<true>(faces, pressure, first, out),
                    };
                    Norms { energy: 0.5 * energy, squares: 0.5 * squares }
                }))
            }
        }
    }

    #[inline(always)]
    fn flux_at(&self, pressure: &[f64], face: usize) -> f64 {
        let [Some(from), Some(to)] = self.model.face(face) else { return 0.0 };
        self.weights[face] * (pressure[from] - pressure[to] + self.heads.get(face).unwrap_or(&0.0))
    }

    fn write_flux(&self, pressure: &[f64], first: usize, flux: &mut [f64]) {
        let faces = [&self.weights[..], &self.heads];
        match self.model.grid() {
            Some(grid) => stencil::flux(grid.cells, faces, pressure, first, flux),
            None => self.ends().flux(faces, pressure, first, flux),
        }
    }

    fn products(&mut self, par: &Par, pressures: [&[f64]; 2], with_heads: bool) -> Products {
        let faces = [&self.weights[..], if with_heads { &self.heads } else { &[] }];
        match self.model.grid() {
            Some(grid) => stencil::products(par, grid.cells, faces, pressures),
            None => Products::total(par.map(ranges(self.weights.len(), CHUNK), |some| {
                self.ends().products(faces, pressures, some)
            })),
        }
    }
}
