//! Finding the *couplings* of a Laplacian: the edges whose drop depends on a deflation vector.

use crate::error::Result;
use crate::linalg::graph::NONE;
use crate::operator::connectivity::Connectivity;
use crate::operator::floating::FloatingComponents;
use crate::operator::laplacian::{Faces, Laplacian};
use crate::runtime::memory;

/// What a coupling stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// A face or a link.
    Edge(u32),
    /// The Robin term of its first node.
    Robin,
    /// The pin of a floating component.
    Pin(u32),
}

#[derive(Clone, Copy)]
pub struct Coupled {
    pub source: Source,
    /// Its two nodes, with `NONE` for a given value.
    pub nodes: [u32; 2],
}

impl Coupled {
    pub fn weight(self, laplacian: &Laplacian, connectivity: &Connectivity, robin: &[f64]) -> f64 {
        match self.source {
            Source::Edge(edge) => laplacian.weight(edge as usize),
            Source::Robin => robin[self.nodes[0] as usize],
            Source::Pin(component) => {
                connectivity.pin(&connectivity.floating.list[component as usize])
            }
        }
    }
}

/// Whether a node is a volume and no hub.
pub fn is_cell(faces: Faces, node: u32) -> bool {
    (node as usize) < faces.graph.volumes() && !faces.graph.is_hub(node as usize)
}

/// Adds those faces of a volume that conduct, and lead to a volume that `is_due`.
fn add_faces(
    faces: Faces,
    volume: u32,
    is_due: impl Fn(u32) -> bool,
    edges: &mut Vec<Coupled>,
) -> Result<()> {
    let mut room = Ok(());
    faces.graph.visit(volume as usize, |other, face| {
        if faces.weights[face.index()] > 0.0 && is_due(other as u32) && room.is_ok() {
            room = memory::push(
                edges,
                Coupled {
                    source: Source::Edge(face.index() as u32),
                    nodes: [volume, other as u32],
                },
            );
        }
    });
    room
}

/// The edges of the hubs: the links between two nodes, and the faces of the graph's hubs.
pub fn of_hubs(Laplacian { faces, links, .. }: &Laplacian) -> Result<Vec<Coupled>> {
    let open = links
        .iter()
        .zip(faces.weights.len() as u32..)
        .filter(|(link, _)| link.weight > 0.0 && link.ends[1] != NONE);
    let mut edges = memory::collect(
        open.map(|(link, edge)| Coupled { source: Source::Edge(edge), nodes: link.ends }),
    )?;
    for &hub in faces.graph.hubs() {
        add_faces(*faces, hub, |other| other > hub || is_cell(*faces, other), &mut edges)?;
    }
    Ok(edges)
}

/// Adds the other edges of the cells that are `shared` with a hub, which must be in order; the edges
/// that cross the boundary of a floating component; the Robin terms of all these; and the pins.
pub fn add_others(
    faces: Faces,
    robin: &[f64],
    floating: &FloatingComponents,
    [hubs, shared]: [&[u32]; 2],
    edges: &mut Vec<Coupled>,
) -> Result<()> {
    let is_shared = |cell: u32| shared.binary_search(&cell).is_ok();
    for &cell in shared {
        add_faces(
            faces,
            cell,
            |other| is_cell(faces, other) && (cell < other || !is_shared(other)),
            edges,
        )?;
    }
    let crossing = floating
        .boundary
        .iter()
        .filter(|(_, ends)| ends.iter().all(|&end| is_cell(faces, end) && !is_shared(end)));
    let crossing = crossing.map(|&(face, nodes)| Coupled { source: Source::Edge(face), nodes });
    let has_robin = |&node: &u32| robin[node as usize] > 0.0 && robin[node as usize].is_finite();
    let inside =
        (0..if floating.any_boundary() { robin.len() as u32 } else { 0 }).filter(has_robin);
    let inside = inside.filter(|&node| {
        floating.of(node as usize) != NONE && is_cell(faces, node) && !is_shared(node)
    });
    let held = shared.iter().chain(hubs).copied().filter(has_robin).chain(inside);
    let held = held.map(|node| Coupled { source: Source::Robin, nodes: [node, NONE] });
    let pins = floating
        .list
        .iter()
        .zip(0..)
        .map(|(component, k)| Coupled { source: Source::Pin(k), nodes: [component.centre, NONE] });
    crossing.chain(held).chain(pins).try_for_each(|edge| memory::push(edges, edge))
}
