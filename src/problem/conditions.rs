//! The driving forces of one solve, on the nodes.
//!
//! Each well has a node after the volumes, which is in use while the well is under rate control.
//! Pressures here are measured from the same origin as the unknowns, and [`Conditions::shift`] moves it.

use super::forces::{Condition, Forces};
use crate::error::{Result, fail};
use crate::linalg::graph::NONE;
use crate::linalg::vector::{self, exact_sum};
use crate::model::{Location, Model};
use crate::operator::laplacian::{Edge, Faces, Laplacian};
use crate::options::Scheme;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// A connection that is not an inner face. It takes `weight (p - p_well + offset)` out of its node.
pub struct Link {
    pub node: usize,
    /// The node of its well under rate control. Without one, it leads to a given pressure.
    pub well: Option<usize>,
    pub weight: f64,
    /// The given pressure as the host has it, or zero; and the head that adds to it.
    pub outside: f64,
    pub head: f64,
    pub offset: f64,
    pub origin: Origin,
    /// What it takes out.
    pub flux: f64,
}

#[derive(Clone, Copy)]
pub enum Origin {
    Face(Side),
    Perforation { well: usize, perforation: usize },
}

impl Origin {
    pub fn well(self) -> Option<usize> {
        if let Self::Perforation { well, .. } = self { Some(well) } else { None }
    }
}

/// A boundary face, the node inside it, and the sign of its flux for an inflow.
#[derive(Clone, Copy)]
pub struct Side {
    pub face: usize,
    pub node: usize,
    pub inward: f64,
}

/// A volume that the host holds, or a boundary face that fixes the pressure of its vertex.
pub struct Dirichlet {
    pub node: usize,
    /// As the host has it. Where two faces meet at a corner, the mean of their pressures.
    pub pressure: f64,
    pub side: Option<Side>,
    /// Its part of the flow into the node.
    pub share: f64,
}

/// Vectors over the nodes are empty when they would be zero.
#[derive(Default)]
pub struct Conditions {
    pub nodes: usize,
    /// Those of the boundary, and then those of each well in turn.
    pub links: Vec<Link>,
    pub dirichlet: Vec<Dirichlet>,
    /// Those two lists, as the operator sees them.
    edges: Vec<Edge>,
    dirichlet_nodes: Vec<u32>,
    pub inflows: Vec<(Side, f64)>,
    /// Sources, boundary inflows and well rates.
    pub supply: Vec<f64>,
    pub capacity: Vec<f64>,
    pub previous: Vec<f64>,
}

impl Conditions {
    pub fn update(&mut self, par: &Par, model: &Model, forces: &Forces) -> Result<()> {
        self.nodes = model.count(Location::Volumes) + forces.wells.len();
        let take = |target: &mut Vec<f64>, values: &[f64], is_used: bool| {
            memory::resize(target, if is_used { self.nodes } else { 0 }, 0.0)?;
            vector::pad(par, target, values);
            Ok(())
        };
        let of_wells = forces.wells.iter().map(|well| (well.condition, well.value));
        let mut controls = forces.boundary.values().copied().chain(of_wells);
        let has_rates = controls.any(|(kind, value)| kind == Condition::Inflow && value != 0.0)
            || vector::largest(par, &forces.sources) > 0.0;
        take(&mut self.supply, &forces.sources, has_rates)?;
        take(&mut self.capacity, &forces.capacity, !forces.capacity.is_empty())?;
        take(&mut self.previous, &forces.previous, !forces.capacity.is_empty())?;

        self.links.clear();
        self.dirichlet.clear();
        self.inflows.clear();
        self.add_boundary(model, forces)?;
        self.add_dirichlet(forces)?;
        self.add_wells(model, forces)?;
        memory::refill(&mut self.edges, self.links.iter().map(Link::edge))?;
        memory::refill(
            &mut self.dirichlet_nodes,
            self.dirichlet.iter().map(|fixed| fixed.node as u32),
        )?;
        self.refuse_inactive_sources(par, model, forces)
    }

    fn add_boundary(&mut self, model: &Model, forces: &Forces) -> Result<()> {
        for (&face, &(condition, value)) in &forces.boundary {
            let [from, to] = model.face(face);
            let node = from.or(to).expect("a face has a volume");
            let side = Side { face, node, inward: if from.is_none() { 1.0 } else { -1.0 } };
            match (condition, model.grid().filter(|_| model.scheme == Scheme::Nodal)) {
                (Condition::Pressure, None) => {
                    let weight = forces.boundary_weight(model, face, node);
                    let head = side.inward * forces.head.get(face).unwrap_or(&0.0);
                    let link = Link::new(node, weight, head, Origin::Face(side));
                    memory::push(&mut self.links, Link { outside: value, ..link })?;
                }
                (Condition::Pressure, Some(grid)) if forces.is_active(model, node) => {
                    // Only corners have two faces, and there each is half its cell's side.
                    let across = 1 - grid.volumes.face(face).0;
                    let cell = grid.volumes.position(node)[across].saturating_sub(1);
                    let share = grid.widths[across][cell];
                    let fixed = Dirichlet { node, pressure: value, side: Some(side), share };
                    memory::push(&mut self.dirichlet, fixed)?;
                }
                (Condition::Inflow, _) if value != 0.0 => {
                    self.supply[node] += value;
                    memory::push(&mut self.inflows, (side, value))?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// A volume that the host holds goes before the boundary faces of its vertex.
    fn add_dirichlet(&mut self, forces: &Forces) -> Result<()> {
        for &(node, pressure) in &forces.fixed {
            memory::push(
                &mut self.dirichlet,
                Dirichlet { node, pressure, side: None, share: 1.0 },
            )?;
        }
        self.dirichlet.sort_unstable_by_key(|fixed| (fixed.node, fixed.side.map(|side| side.face)));
        self.dirichlet.dedup_by(|later, kept| later.node == kept.node && kept.side.is_none());
        for faces in self.dirichlet.chunk_by_mut(|a, b| a.node == b.node) {
            let pressure = faces[0].pressure.midpoint(faces[faces.len() - 1].pressure);
            let length: f64 = faces.iter().map(|fixed| fixed.share).sum();
            for fixed in faces {
                (fixed.pressure, fixed.share) = (pressure, fixed.share / length);
            }
        }
        Ok(())
    }

    fn add_wells(&mut self, model: &Model, forces: &Forces) -> Result<()> {
        for (index, well) in forces.wells.iter().enumerate() {
            let well_node = model.count(Location::Volumes) + index;
            if well.condition == Condition::NoFlow {
                continue;
            }
            if well.condition == Condition::Inflow && well.value != 0.0 {
                self.supply[well_node] = well.value;
            }
            for (perforation, &node) in well.volumes.iter().enumerate() {
                let weight = forces.perforation_weight(model, well, perforation);
                let head = well.head.get(perforation).copied().unwrap_or(0.0);
                let origin = Origin::Perforation { well: index, perforation };
                let mut link = Link::new(node, weight, head, origin);
                if well.condition == Condition::Inflow {
                    link.well = Some(well_node);
                } else {
                    link.outside = well.value;
                }
                memory::push(&mut self.links, link)?;
            }
        }
        Ok(())
    }

    fn refuse_inactive_sources(&self, par: &Par, model: &Model, forces: &Forces) -> Result<()> {
        let supply = self.supply.get(..model.count(Location::Volumes)).unwrap_or_default();
        let chunks = (0..).step_by(vector::CHUNK).zip(supply.chunks(vector::CHUNK));
        let found = par.map(chunks, |(first, rates)| {
            (first..).zip(rates).find(|&(node, &rate)| rate != 0.0 && !forces.is_live(model, node))
        });
        if let Some((node, rate)) = found.into_iter().flatten().next() {
            let name = model.name_volume(node);
            fail!(Unbalanced, "{name} is inactive, but has a source or inflow of {rate:?}");
        }
        Ok(())
    }

    /// Follows unknowns from which `origin(node)` has been taken.
    pub fn shift(&mut self, par: &Par, origin: impl Fn(usize) -> f64 + Sync) {
        for link in &mut self.links {
            let beyond = link.well.map_or(0.0, &origin);
            link.offset = exact_sum([origin(link.node), -beyond, link.offset]);
        }
        vector::update(par, &mut self.previous, |node, previous| previous - origin(node));
    }

    /// Measures the links from `reference(node)`, which is the same on both sides of any link that
    /// conducts.
    pub fn refer_links(&mut self, reference: impl Fn(usize) -> f64) {
        for link in &mut self.links {
            let level = if link.well.is_some() { 0.0 } else { reference(link.node) };
            link.offset = exact_sum([level, -link.outside, -link.head]);
        }
    }

    /// The matrix, with these inner faces.
    pub fn laplacian<'a>(&'a self, faces: Faces<'a>) -> Laplacian<'a> {
        let (links, diagonal, dirichlet) = (&self.edges, &self.capacity, &self.dirichlet_nodes);
        Laplacian { nodes: self.nodes, faces, links, diagonal, dirichlet }
    }

    /// What a node is given, less what it stores.
    #[inline(always)]
    pub fn surplus(&self, node: usize, unknown: f64) -> f64 {
        self.supply.get(node).unwrap_or(&0.0) - self.stored(node, unknown)
    }

    #[inline(always)]
    pub fn stored(&self, node: usize, unknown: f64) -> f64 {
        self.capacity.get(node).map_or(0.0, |capacity| capacity * (unknown - self.previous[node]))
    }

    pub fn clear_dirichlet(&self, values: &mut [f64]) {
        self.dirichlet.iter().for_each(|fixed| values[fixed.node] = 0.0);
    }

    /// The perforations of the wells under rate control.
    pub fn rate_perforations(&self) -> impl Iterator<Item = &Edge> {
        self.edges.iter().filter(|edge| edge.ends[1] != NONE)
    }

    /// The links of each well that is not shut, with the number of the first.
    pub fn wells(&self) -> impl Iterator<Item = (usize, &[Link])> {
        let well = |link: &Link| link.origin.well();
        let mut end = self.links.partition_point(|link| well(link).is_none());
        self.links[end..].chunk_by(move |a, b| well(a) == well(b)).map(move |links| {
            end += links.len();
            (end - links.len(), links)
        })
    }
}

impl Link {
    fn new(node: usize, weight: f64, head: f64, origin: Origin) -> Self {
        Self { node, well: None, weight, outside: 0.0, head, offset: 0.0, origin, flux: 0.0 }
    }

    fn edge(&self) -> Edge {
        let ends = [self.node as u32, self.well.map_or(NONE, |well| well as u32)];
        Edge { ends, weight: self.weight }
    }

    /// Takes a flux out of the link's node, and gives it to its well.
    pub fn send(&self, flux: f64, inflow: &mut [f64]) {
        inflow[self.node] -= flux;
        if let Some(well) = self.well {
            inflow[well] += flux;
        }
    }

    /// The part of the pressure drop that depends on the unknowns.
    pub fn difference(&self, unknowns: &[f64]) -> f64 {
        unknowns[self.node] - self.well.map_or(0.0, |well| unknowns[well])
    }

    pub fn drop(&self, unknowns: &[f64]) -> f64 {
        self.difference(unknowns) + self.offset
    }
}
