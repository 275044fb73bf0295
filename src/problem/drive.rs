//! The driving forces of one solve, on the scheme's nodes.
//!
//! Each well has a node after the volumes, which is in use while the well is under rate control.

use super::forces::{Condition, Forces};
use crate::error::{Result, fail};
use crate::iterate::scheme::Scheme;
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::vector;
use crate::model::{Location, Model};
use crate::options;

/// A connection that is not an inner face. It takes `weight (p - outside - head)` out of its node.
pub struct Link {
    pub node: usize,
    pub outside: Outside,
    pub weight: f64,
    pub head: f64,
    pub origin: Origin,
    /// What it takes out in the reconstructed flux.
    pub flux: f64,
}

#[derive(Clone, Copy)]
pub enum Outside {
    Pressure(f64),
    /// The node of a well under rate control.
    Well(usize),
}

#[derive(Clone, Copy)]
pub enum Origin {
    Face(Side),
    Perforation { well: usize, perforation: usize },
}

/// A boundary face, the node inside it, and the sign of its flux for an inflow.
#[derive(Clone, Copy)]
pub struct Side {
    pub face: usize,
    pub node: usize,
    pub inward: f64,
}

/// A boundary face that fixes the pressure of its vertex.
pub struct Fixed {
    pub node: usize,
    /// Where two faces meet at a corner, the mean of their pressures.
    pub pressure: f64,
    /// None for a volume that the host holds.
    pub side: Option<Side>,
    /// Its part of the flow into the vertex.
    pub share: f64,
}

/// Vectors over the nodes are empty when they would be zero.
#[derive(Default)]
pub struct Drive {
    pub links: Vec<Link>,
    pub fixed: Vec<Fixed>,
    pub inflows: Vec<(Side, f64)>,
    /// Sources, boundary inflows and well rates.
    pub supply: Vec<f64>,
    pub capacity: Vec<f64>,
    pub previous: Vec<f64>,
}

impl Drive {
    pub fn update(
        &mut self,
        par: &Par,
        model: &Model,
        scheme: &impl Scheme,
        forces: &Forces,
    ) -> Result<()> {
        let volumes = model.count(Location::Volumes);
        let gather = |target: &mut Vec<f64>, values: &[f64], is_used: bool| {
            memory::resize(target, if is_used { volumes + forces.wells.len() } else { 0 }, 0.0)?;
            let given = values.len();
            vector::update(par, target, |node, _| {
                if node < given { values[scheme.volume(node)] } else { 0.0 }
            });
            Ok(())
        };
        let mut controls = forces
            .boundary
            .values()
            .copied()
            .chain(forces.wells.iter().map(|well| (well.condition, well.value)));
        let has_rates =
            controls.any(|(condition, value)| condition == Condition::Inflow && value != 0.0);
        gather(
            &mut self.supply,
            &forces.sources,
            has_rates || vector::largest(par, &forces.sources) > 0.0,
        )?;
        gather(&mut self.capacity, &forces.capacity, !forces.capacity.is_empty())?;
        gather(&mut self.previous, &forces.previous, !forces.capacity.is_empty())?;

        let count = forces.boundary.len() + forces.perforations;
        if count > self.links.len() + self.fixed.len() + self.inflows.len() {
            memory::ensure(3 * size_of::<Link>() * count, "the driving forces")?;
        }
        self.links.clear();
        self.fixed.clear();
        self.inflows.clear();
        self.add_boundary(model, scheme, forces);
        let held = forces.fixed.iter().map(|&(volume, pressure)| Fixed {
            node: scheme.node(volume),
            pressure,
            side: None,
            share: 1.0,
        });
        let nodes: std::collections::BTreeSet<usize> =
            held.clone().map(|fixed| fixed.node).collect();
        self.fixed.retain(|fixed| !nodes.contains(&fixed.node));
        self.fixed.extend(held);
        self.add_wells(model, scheme, forces);
        self.refuse_inactive_sources(par, model, scheme)
    }

    fn add_boundary(&mut self, model: &Model, scheme: &impl Scheme, forces: &Forces) {
        for (&face, &(condition, value)) in &forces.boundary {
            let [from, to] = model.face(face);
            let volume = from.or(to).expect("a face has a volume");
            let node = scheme.node(volume);
            let side = Side { face, node, inward: if from.is_none() { 1.0 } else { -1.0 } };
            match (condition, model.grid().filter(|_| model.scheme == options::Scheme::Nodal)) {
                (Condition::Pressure, None) => {
                    let (weight, head) = (
                        forces.boundary_weight(model, face, volume),
                        side.inward * forces.head.get(face).unwrap_or(&0.0),
                    );
                    self.links.push(Link {
                        node,
                        outside: Outside::Pressure(value),
                        weight,
                        head,
                        origin: Origin::Face(side),
                        flux: 0.0,
                    });
                }
                (Condition::Pressure, Some(grid)) if model.is_active(volume) => {
                    // Only corners have two faces, and there each is half its cell's side.
                    let across = 1 - grid.volumes.face(face).0;
                    let share = grid.widths[across]
                        [grid.volumes.position(volume)[across].saturating_sub(1)];
                    self.fixed.push(Fixed { node, pressure: value, side: Some(side), share });
                }
                (Condition::Inflow, _) if value != 0.0 => {
                    self.supply[node] += value;
                    self.inflows.push((side, value));
                }
                _ => {}
            }
        }
        self.fixed.sort_by_key(|fixed| fixed.node);
        for faces in self.fixed.chunk_by_mut(|a, b| a.node == b.node) {
            let pressure = faces[0].pressure.midpoint(faces[faces.len() - 1].pressure);
            let length: f64 = faces.iter().map(|fixed| fixed.share).sum();
            faces
                .iter_mut()
                .for_each(|fixed| (fixed.pressure, fixed.share) = (pressure, fixed.share / length));
        }
    }

    fn add_wells(&mut self, model: &Model, scheme: &impl Scheme, forces: &Forces) {
        for (index, well) in forces.wells.iter().enumerate() {
            let own_node = model.count(Location::Volumes) + index;
            let outside = match well.condition {
                Condition::NoFlow => continue,
                Condition::Pressure => Outside::Pressure(well.value),
                Condition::Inflow => Outside::Well(own_node),
            };
            if well.condition == Condition::Inflow && well.value != 0.0 {
                self.supply[own_node] = well.value;
            }
            self.links.extend(well.volumes.iter().enumerate().map(|(perforation, &volume)| Link {
                node: scheme.node(volume),
                outside,
                weight: forces.perforation_weight(model, well, perforation),
                head: well.head.get(perforation).copied().unwrap_or(0.0),
                origin: Origin::Perforation { well: index, perforation },
                flux: 0.0,
            }));
        }
    }

    fn refuse_inactive_sources(
        &self,
        par: &Par,
        model: &Model,
        scheme: &impl Scheme,
    ) -> Result<()> {
        let supply = self.supply.get(..model.count(Location::Volumes)).unwrap_or_default();
        let found = par.map(
            (0..).step_by(vector::PIECE).zip(supply.chunks(vector::PIECE)),
            |(first, rates)| {
                (first..)
                    .zip(rates)
                    .find(|&(node, &rate)| rate != 0.0 && !model.is_active(scheme.volume(node)))
            },
        );
        if let Some((node, rate)) = found.into_iter().flatten().next() {
            fail!(
                Unbalanced,
                "{} is inactive, but has a source or inflow of {rate:?}",
                model.name_volume(scheme.volume(node))
            );
        }
        Ok(())
    }
}

impl Link {
    pub fn well(&self) -> Option<usize> {
        match self.outside {
            Outside::Pressure(_) => None,
            Outside::Well(node) => Some(node),
        }
    }

    /// Takes a flux out of the link's node, and gives it to its well.
    pub fn send(&self, flux: f64, outflow: &mut [f64]) {
        outflow[self.node] += flux;
        if let Some(well) = self.well() {
            outflow[well] -= flux;
        }
    }

    /// The part of the pressure drop that depends on the unknowns.
    pub fn difference(&self, pressure: &[f64]) -> f64 {
        pressure[self.node] - self.well().map_or(0.0, |well| pressure[well])
    }

    /// The rest of the drop, for unknowns that are measured from `reference`.
    pub fn offset(&self, reference: f64) -> f64 {
        match self.outside {
            Outside::Pressure(pressure) => (reference - pressure) - self.head,
            Outside::Well(_) => -self.head,
        }
    }
}
