//! Finding the *couplings* of a Laplacian: the edges whose drop depends on an deflation unknown, or on its
//! coarse function.

use crate::error::Result;
use crate::linalg::graph::NONE;
use crate::operator::connectivity::Connectivity;
use crate::operator::floating::FloatingComponents;
use crate::operator::laplacian::{Edge, Faces};
use crate::runtime::memory;

/// A Laplacian with its Robin terms summed.
pub struct Weights<'a> {
    pub faces: Faces<'a>,
    pub links: &'a [Edge],
    pub robin: &'a mut [f64],
}

/// What an edge stands for.
#[derive(Clone, Copy)]
pub enum Source {
    Face(u32),
    Link(u32),
    Robin,
    /// That of a floating component.
    Pin(u32),
}

#[derive(Clone, Copy)]
pub struct Coupled {
    pub source: Source,
    /// Its two nodes, with `NONE` for the Robin term.
    pub nodes: [u32; 2],
}

impl Coupled {
    pub fn weight(self, laplacian: &Weights, connectivity: &Connectivity) -> f64 {
        match self.source {
            Source::Face(face) => laplacian.faces.weights[face as usize],
            Source::Link(link) => laplacian.links[link as usize].weight,
            Source::Robin => laplacian.robin[self.nodes[0] as usize],
            Source::Pin(component) => {
                connectivity.pin(&connectivity.floating.list[component as usize])
            }
        }
    }
}

/// Whether a node is a volume and no hub.
pub fn is_cell(laplacian: &Weights, node: u32) -> bool {
    (node as usize) < laplacian.faces.graph.volumes()
        && !laplacian.faces.graph.is_hub(node as usize)
}

/// Adds those faces of a volume that conduct, and lead to a volume that `is_due`.
fn add_faces(
    laplacian: &Weights,
    volume: usize,
    is_due: impl Fn(usize) -> bool,
    edges: &mut Vec<Coupled>,
) -> Result<()> {
    let mut room = Ok(());
    laplacian.faces.graph.visit(volume, |other, face| {
        if laplacian.faces.weights[face.index()] > 0.0 && is_due(other) && room.is_ok() {
            let ends = if face.is_reversed() { [other, volume] } else { [volume, other] };
            let source = Source::Face(face.index() as u32);
            room = memory::push(edges, Coupled { source, nodes: ends.map(|end| end as u32) });
        }
    });
    room
}

/// The edges of the wells under rate control, and of some volumes that are hubs.
pub fn of_hubs(laplacian: &Weights, volumes: &[u32]) -> Result<Vec<Coupled>> {
    let open = laplacian
        .links
        .iter()
        .zip(0..)
        .filter(|(link, _)| link.weight > 0.0 && link.ends[1] != NONE);
    let mut edges = memory::collect(
        open.map(|(link, k)| Coupled { source: Source::Link(k), nodes: link.ends }),
    )?;
    for hub in volumes.iter().map(|&hub| hub as usize) {
        add_faces(
            laplacian,
            hub,
            |other| other > hub || !laplacian.faces.graph.is_hub(other),
            &mut edges,
        )?;
    }
    Ok(edges)
}

/// Adds the other edges of the cells that are `shared` with a hub, which must be in order; those
/// that cross a boundary; the Robin term of the `hubs`; and the pins.
pub fn add_others(
    laplacian: &Weights,
    floating: &FloatingComponents,
    [hubs, shared]: [&[u32]; 2],
    edges: &mut Vec<Coupled>,
) -> Result<()> {
    let is_shared = |cell: usize| shared.binary_search(&(cell as u32)).is_ok();
    let is_boundary =
        |a: usize, b: usize| floating.crossed([floating.of(a), floating.of(b)]).next().is_some();
    let any_boundary = floating.any_boundary();
    let all = (0..laplacian.robin.len() as u32).take_while(|_| any_boundary);
    for node in all.chain(shared.iter().chain(hubs).copied().take_while(|_| !any_boundary)) {
        let (own, robin) = (node as usize, laplacian.robin[node as usize]);
        if is_cell(laplacian, node) {
            let is_due = |other: usize| match (is_shared(own), is_shared(other)) {
                _ if laplacian.faces.graph.is_hub(other) => false,
                (false, false) => own < other && is_boundary(own, other),
                (here, beyond) => here && (!beyond || own < other),
            };
            add_faces(laplacian, own, is_due, edges)?;
        }
        if robin > 0.0 && robin.is_finite() {
            memory::push(edges, Coupled { source: Source::Robin, nodes: [node, NONE] })?;
        }
    }
    let pins = floating
        .list
        .iter()
        .zip(0..)
        .map(|(own, k)| Coupled { source: Source::Pin(k), nodes: [own.centre, NONE] });
    pins.into_iter().try_for_each(|pin| memory::push(edges, pin))
}
