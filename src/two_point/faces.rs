//! The inner faces at the current mobility: `flux = T (p_from - p_to + head)`.

use super::blocks::Blocks;
use super::stencil;
use crate::error::Result;
use crate::iterate::scheme::{Norms, Scheme};
use crate::linalg::graph::{Lists, Signed};
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::simd::vectorised;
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
            Graph::Lists(lists) if faces[1].is_empty() => {
                inflow::<false>(par, lists, faces, pressure, out)
            }
            Graph::Lists(lists) => inflow::<true>(par, lists, faces, pressure, out),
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

/// Each face is met from both of its cells, which find the same flux.
fn inflow<const HEADS: bool>(
    par: &Par,
    lists: &Lists<(u32, Signed)>,
    faces: [&[f64]; 2],
    pressure: &[f64],
    out: &mut [f64],
) -> Norms {
    let pieces = vector::pieces(out);
    let twice = Norms::total(
        par.map(pieces, |(first, out)| inflow_piece::<HEADS>(lists, faces, pressure, first, out)),
    );
    Norms { energy: 0.5 * twice.energy, squares: 0.5 * twice.squares }
}

/// Faces are taken six at a time, with no weight past the last, so that the usual cell costs no
/// branch that cannot be foreseen.
#[inline(never)]
fn inflow_piece<const HEADS: bool>(
    lists: &Lists<(u32, Signed)>,
    [weights, heads]: [&[f64]; 2],
    pressure: &[f64],
    first: usize,
    out: &mut [f64],
) -> Norms {
    const AT_ONCE: usize = 6;
    const MASKS: [f64; 2 * AT_ONCE] = [1., 1., 1., 1., 1., 1., 0., 0., 0., 0., 0., 0.];
    let (mut energy, mut squares) = ([0.0; AT_ONCE], [0.0; AT_ONCE]);
    vectorised!(for (cell, out) in (first..).zip(out) {
        let (own, mut sum, range) = (pressure[cell], 0.0, lists.range(cell));
        let mut start = range.start;
        while start < range.end {
            let count = AT_ONCE.min(range.end - start);
            let last;
            let entries = match lists.entries()[start..].first_chunk::<AT_ONCE>() {
                Some(entries) => entries,
                None => {
                    last = std::array::from_fn(|k| lists.entries()[start + k.min(count - 1)]);
                    &last
                }
            };
            let (mut drops, mut fluxes) = ([0.0; AT_ONCE], [0.0; AT_ONCE]);
            for (k, &(other, face)) in entries.iter().enumerate() {
                (drops[k], fluxes[k]) = (own - pressure[other as usize], weights[face.index()]);
                if HEADS {
                    drops[k] += face.orient(heads[face.index()]);
                }
            }
            let masks = &MASKS[AT_ONCE - count..][..AT_ONCE];
            for k in 0..AT_ONCE {
                fluxes[k] = fluxes[k] * masks[k] * drops[k];
                energy[k] += fluxes[k] * drops[k];
                squares[k] += fluxes[k] * fluxes[k];
            }
            sum -= ((fluxes[0] + fluxes[2]) + fluxes[4]) + ((fluxes[1] + fluxes[3]) + fluxes[5]);
            start += AT_ONCE;
        }
        *out = sum;
    });
    Norms { energy: energy.iter().sum(), squares: squares.iter().sum() }
}
