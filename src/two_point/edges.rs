//! The conducting inner faces of any two-point model, as edges between the nodes of a
//! [`Numbering`], chunk by chunk. Every edge leads to the higher node.

use super::connections::Connections;
use super::numbering::Numbering;
use crate::linalg::graph::Signed;
use crate::linalg::parallel::{Par, ranges};
use crate::model::{Location, Model};
use std::ops::Range;
use std::sync::Arc;

/// The nodes whose edges are sorted together: enough to hide latency, and few enough for a cache.
const WINDOW: usize = 512;

pub struct EdgeList {
    pub numbering: Arc<Numbering>,
    pub chunks: Vec<Chunk>,
    /// The edge of each face, or `NONE`.
    pub edges: Vec<Signed>,
}

/// Some whole blocks. It owns the edges that start in it: `inner`, then `outgoing`.
pub struct Chunk {
    pub nodes: Range<usize>,
    pub edges: Range<usize>,
    /// Both ends, counted within the chunk. An edge comes after all that end at its start, and
    /// far from those that it depends on, so that a triangular sweep seldom waits.
    pub inner: Vec<[u16; 2]>,
    /// The start within the chunk, and the end in a later one.
    pub outgoing: Vec<[u32; 2]>,
    /// The edges of earlier chunks that end here.
    pub incoming: Vec<Incoming>,
    /// For each owned edge, the reciprocals of its halves and its face.
    pub resistances: Vec<[f64; 2]>,
    pub faces: Vec<Signed>,
}

pub struct Incoming {
    pub edge: u32,
    pub from: u32,
    /// Counted within the chunk.
    pub to: u32,
}

impl EdgeList {
    pub fn new(
        par: &Par,
        model: &Model,
        connections: &Connections,
        numbering: Arc<Numbering>,
    ) -> Self {
        let active = numbering.active();
        let inactive = ranges(numbering.cells.len() - active, 8192)
            .map(|nodes| active + nodes.start..active + nodes.end);
        let chunk = |nodes| Chunk::new(model, connections, &numbering, nodes);
        let chunks = par.map(numbering.chunks().chain(inactive), chunk);
        let edges = vec![Signed::NONE; model.count(Location::Faces)];
        let mut list = Self { numbering, chunks, edges };
        list.number_edges();
        list
    }

    fn number_edges(&mut self) {
        let mut first = 0;
        for index in 0..self.chunks.len() {
            let (chunk, later) =
                self.chunks[index..].split_first_mut().expect("the index is in range");
            chunk.edges = first..first + chunk.faces.len();
            first = chunk.edges.end;
            for (face, edge) in chunk.faces.iter().zip(chunk.edges.clone()) {
                self.edges[face.index()] = Signed::new(edge, face.is_reversed());
            }
            for (&[from, to], edge) in
                chunk.outgoing.iter().zip((chunk.edges.start + chunk.inner.len()) as u32..)
            {
                let target =
                    &mut later[later.partition_point(|other| other.nodes.end <= to as usize)];
                let (from, to) = (from + chunk.nodes.start as u32, to - target.nodes.start as u32);
                target.incoming.push(Incoming { edge, from, to });
            }
            chunk.incoming.shrink_to_fit();
        }
    }
}

impl Chunk {
    fn new(
        model: &Model,
        connections: &Connections,
        numbering: &Numbering,
        nodes: Range<usize>,
    ) -> Self {
        // How many edges of its window lead to each node, one after another.
        let mut depths = vec![0u32; nodes.len()];
        let (mut inner, mut outgoing, mut window) = (Vec::new(), Vec::new(), Vec::new());
        for own in ranges(nodes.len(), WINDOW) {
            for from in own.clone() {
                let faces = connections.by_cell.row(numbering.cells[nodes.start + from] as usize);
                let ends =
                    faces.iter().map(|&(other, face)| (numbering.nodes[other as usize], face));
                let later = ends.filter(|&(to, _)| to as usize > nodes.start + from);
                for ((to, face), rank) in later.zip(0u32..) {
                    let within = to as usize - nodes.start;
                    if within >= nodes.len() {
                        outgoing.push(([from as u32, to], face));
                        continue;
                    }
                    if own.contains(&within) {
                        depths[within] = depths[within].max(depths[from] + 1);
                    }
                    window.push(((depths[from], rank), ([from as u16, within as u16], face)));
                }
            }
            window.sort_by_key(|&(order, _)| order);
            inner.extend(window.drain(..).map(|(_, edge)| edge));
        }
        outgoing.sort_by_key(|&([_, to], _)| to);

        let starts = inner.iter().map(|&([from, _], face)| (from as usize, face));
        let starts = starts.chain(outgoing.iter().map(|&([from, _], face)| (from as usize, face)));
        let oriented = starts.map(|(from, face)| {
            let cell = numbering.cells[nodes.start + from] as usize;
            Signed::new(face as usize, model.face(face as usize)[0] != Some(cell))
        });
        let faces: Vec<Signed> = oriented.collect();
        let resistances = faces.iter().map(|face| {
            let [from, to] = model.resistances(face.index());
            if face.is_reversed() { [to, from] } else { [from, to] }
        });
        Self {
            nodes,
            edges: 0..0,
            inner: inner.iter().map(|&(ends, _)| ends).collect(),
            outgoing: outgoing.iter().map(|&(ends, _)| ends).collect(),
            incoming: Vec::new(),
            resistances: resistances.collect(),
            faces,
        }
    }
}
