//! Finding the *ties* of a circuit: the edges whose drop depends on an extra unknown, or on its
//! coarse function.

use crate::error::Result;
use crate::linalg::graph::NONE;
use crate::operator::connectivity::Topology;
use crate::operator::floating::Islands;
use crate::operator::laplacian::Circuit;
use crate::runtime::memory;

/// What an edge stands for.
#[derive(Clone, Copy)]
pub enum Source {
    Face(u32),
    Spoke(u32),
    Ground,
    /// That of an island.
    Pin(u32),
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub source: Source,
    /// Its two nodes, with `NONE` for the ground.
    pub nodes: [u32; 2],
}

impl Edge {
    pub fn weight(self, circuit: &Circuit, topology: &Topology) -> f64 {
        match self.source {
            Source::Face(face) => circuit.faces.weights[face as usize],
            Source::Spoke(spoke) => circuit.spokes[spoke as usize].weight,
            Source::Ground => circuit.ground[self.nodes[0] as usize],
            Source::Pin(island) => topology.pin(&topology.islands.list[island as usize]),
        }
    }
}

/// Whether a node is a volume and no hub.
pub fn is_cell(circuit: &Circuit, node: u32) -> bool {
    (node as usize) < circuit.faces.graph.volumes() && !circuit.faces.graph.is_hub(node as usize)
}

/// Adds those faces of a volume that conduct, and lead to a volume that `is_due`.
fn add_faces(
    circuit: &Circuit,
    volume: usize,
    is_due: impl Fn(usize) -> bool,
    edges: &mut Vec<Edge>,
) -> Result<()> {
    let mut room = Ok(());
    circuit.faces.graph.visit(volume, |other, face| {
        if circuit.faces.weights[face.index()] > 0.0 && is_due(other) && room.is_ok() {
            let ends = if face.is_reversed() { [other, volume] } else { [volume, other] };
            let source = Source::Face(face.index() as u32);
            room = memory::push(edges, Edge { source, nodes: ends.map(|end| end as u32) });
        }
    });
    room
}

/// The edges of the wells under rate control, and of some volumes that are hubs.
pub fn of_hubs(circuit: &Circuit, volumes: &[u32]) -> Result<Vec<Edge>> {
    let open = circuit.spokes.iter().zip(0..).filter(|(spoke, _)| spoke.weight > 0.0);
    let mut edges = memory::collect(
        open.map(|(spoke, k)| Edge { source: Source::Spoke(k), nodes: spoke.ends }),
    )?;
    for hub in volumes.iter().map(|&hub| hub as usize) {
        add_faces(
            circuit,
            hub,
            |other| other > hub || !circuit.faces.graph.is_hub(other),
            &mut edges,
        )?;
    }
    Ok(edges)
}

/// Adds the other edges of the cells that are `shared` with a hub, which must be in order; those
/// that cross a shore; the ground of the `hubs`; and the pins.
pub fn add_others(
    circuit: &Circuit,
    islands: &Islands,
    [hubs, shared]: [&[u32]; 2],
    edges: &mut Vec<Edge>,
) -> Result<()> {
    let is_shared = |cell: usize| shared.binary_search(&(cell as u32)).is_ok();
    let is_shore =
        |a: usize, b: usize| islands.crossed([islands.of(a), islands.of(b)]).next().is_some();
    let has_shores = islands.have_shores();
    let all = (0..circuit.ground.len() as u32).take_while(|_| has_shores);
    for node in all.chain(shared.iter().chain(hubs).copied().take_while(|_| !has_shores)) {
        let (own, ground) = (node as usize, circuit.ground[node as usize]);
        if is_cell(circuit, node) {
            let is_due = |other: usize| match (is_shared(own), is_shared(other)) {
                _ if circuit.faces.graph.is_hub(other) => false,
                (false, false) => own < other && is_shore(own, other),
                (here, beyond) => here && (!beyond || own < other),
            };
            add_faces(circuit, own, is_due, edges)?;
        }
        if ground > 0.0 && ground.is_finite() {
            memory::push(edges, Edge { source: Source::Ground, nodes: [node, NONE] })?;
        }
    }
    let pins = islands
        .list
        .iter()
        .zip(0..)
        .map(|(own, k)| Edge { source: Source::Pin(k), nodes: [own.centre, NONE] });
    pins.into_iter().try_for_each(|pin| memory::push(edges, pin))
}
