//! The inner faces at the current mobility: `flux = T (p_from - p_to + head)`.

use super::blocks::Blocks;
use super::stencil;
use crate::error::Result;
use crate::iterate::scheme::{Norms, Scheme};
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::vector;
use crate::model::{Graph, Location, Model, Network};
use crate::problem::forces::Forces;
use std::sync::Arc;

pub struct TwoPoint {
    model: Model,
    space: Arc<Blocks>,
    weights: Vec<f64>,
    heads: Vec<f64>,
}

/// The transmissibility of each inner face at mobility 1.
pub fn rock_weights(par: &Par, model: &Model) -> Result<Vec<f64>> {
    let mut weights = memory::filled(0.0, model.count(Location::Faces))?;
    weigh(par, model, &[], &[], &mut weights);
    Ok(weights)
}

/// With a mobility on the faces, that of the cells does not count. Either may be empty.
fn weigh(par: &Par, model: &Model, of_cells: &[f64], of_faces: &[f64], weights: &mut [f64]) {
    let of_cells = if of_faces.is_empty() { of_cells } else { &[] };
    match (model.grid(), model.as_network()) {
        (Some(grid), _) => stencil::weigh(par, grid, of_cells, of_faces, weights),
        (_, network) => {
            weigh_network(par, network.expect("it is no grid"), of_cells, of_faces, weights)
        }
    }
}

#[inline(never)]
fn weigh_network(
    par: &Par,
    network: &Network,
    of_cells: &[f64],
    of_faces: &[f64],
    weights: &mut [f64],
) {
    par.for_each(vector::pieces(weights), |(first, weights)| {
        network.conductances(first, of_cells, weights);
        let of_faces = of_faces.get(first..).unwrap_or_default();
        weights.iter_mut().zip(of_faces).for_each(|(weight, mobility)| *weight *= mobility.abs());
    });
}

impl TwoPoint {
    /// It starts at mobility 1.
    pub fn new(par: &Par, model: &Model, space: Arc<Blocks>) -> Result<Self> {
        Ok(Self {
            model: model.clone(),
            space,
            weights: rock_weights(par, model)?,
            heads: Vec::new(),
        })
    }

    /// For weights that come from no mobility.
    pub fn weights_mut(&mut self) -> &mut [f64] {
        &mut self.weights
    }
}

impl Scheme for TwoPoint {
    const LEAST_ENERGY: f64 = 1.0;

    fn set_faces(&mut self, par: &Par, forces: &Forces) -> Result<()> {
        memory::resize(&mut self.heads, forces.head.len(), 0.0)?;
        vector::copy(par, &mut self.heads, &forces.head);
        weigh(par, &self.model, &forces.mobility, &forces.face_mobility, &mut self.weights);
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

    #[inline(always)]
    fn block_of(&self, volume: usize) -> Option<usize> {
        self.space.block_of(volume)
    }

    fn inflow(&mut self, par: &Par, pressure: &[f64], with_heads: bool, out: &mut [f64]) -> Norms {
        let faces = [&self.weights[..], if with_heads { &self.heads } else { &[] }];
        let out = &mut out[..self.space.graph.volumes()];
        match &*self.space.graph {
            Graph::Grid(dims) => stencil::inflow(par, *dims, faces, pressure, out),
            Graph::Network(adjacency) => {
                Norms::total(par.map(vector::pieces(out), |(first, out)| {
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

    fn write_flux(&self, par: &Par, pressure: &[f64], flux: &mut [f64]) {
        match self.model.grid() {
            Some(grid) => {
                stencil::flux(par, grid.cells, [&self.weights, &self.heads], pressure, flux)
            }
            None => {
                let ends = self.model.as_network().expect("it is no grid").ends();
                par.for_each(vector::pieces(flux), |(first, flux)| {
                    let heads = self.heads.get(first..).unwrap_or_default();
                    network_flux(&ends[first..], [&self.weights[first..], heads], pressure, flux)
                })
            }
        }
    }
}

#[inline(never)]
fn network_flux(
    ends: &[[u32; 2]],
    [weights, heads]: [&[f64]; 2],
    pressure: &[f64],
    flux: &mut [f64],
) {
    // A boundary face has no weight, so any pressure may stand for the outside.
    let at = |cell: u32| pressure[(cell as usize).min(pressure.len() - 1)];
    flux.iter_mut().zip(ends).for_each(|(drop, &[from, to])| *drop = at(from) - at(to));
    flux.iter_mut().zip(heads).for_each(|(drop, head)| *drop += head);
    flux.iter_mut().zip(weights).for_each(|(drop, weight)| *drop *= weight);
}
