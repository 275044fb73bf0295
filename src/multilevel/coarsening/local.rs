//! Some cells with the faces between them, in a numbering of their own.

use crate::error::Result;
use crate::linalg::graph::{Lists, NONE};
use crate::multilevel::params::MAX_AGGREGATE_CELLS;
use crate::operator::laplacian::Faces;
use crate::runtime::memory;

pub struct LocalGraph {
    /// For each cell, its neighbours among them and the weights to those.
    pub links: Lists<(u32, f64)>,
    /// The weights of all its faces, summed. Those of hubs are left out.
    pub diagonal: Vec<f64>,
}

impl LocalGraph {
    /// `number(volume)` is a volume's place among the cells, or `NONE`.
    pub fn new(faces: Faces, cells: &[u32], number: impl Fn(usize) -> u32) -> Result<Self> {
        let mut diagonal = memory::filled(0.0, cells.len())?;
        let most = cells.iter().map(|&cell| faces.graph.most_faces(cell as usize)).sum::<usize>();
        let (mut start, mut links, mut length) =
            (memory::filled(0, cells.len() + 1)?, memory::filled((0, 0.0), most + 1)?, 0);
        for ((&cell, diagonal), end) in cells.iter().zip(&mut diagonal).zip(&mut start[1..]) {
            // Each link is written, and kept if it stays inside: no branch could foretell that.
            faces.visit(
                cell as usize,
                #[inline(always)]
                |other, weight| {
                    *diagonal += weight;
                    links[length] = (number(other), weight);
                    length += usize::from(links[length].0 != NONE);
                },
            );
            *end = length;
        }
        links.truncate(length);
        Ok(Self { links: Lists::of_parts(start, links), diagonal })
    }

    /// Of a few cells from anywhere, which a hash table numbers.
    pub fn of_cells(faces: Faces, cells: &[u32]) -> Result<Self> {
        let bits = (8 * cells.len()).next_power_of_two().ilog2();
        let mut table = memory::filled([NONE; 2], 1 << bits)?;
        let probe = |table: &[[u32; 2]], cell: u32| {
            let mut at = (cell.wrapping_mul(0x9E37_79B1) >> (32 - bits)) as usize;
            while (table[at][0] ^ cell).min(table[at][0] ^ NONE) != 0 {
                at = (at + 1) & (table.len() - 1);
            }
            at
        };
        for (&cell, number) in cells.iter().zip(0..) {
            let at = probe(&table, cell);
            table[at] = [cell, number];
        }
        Self::new(
            faces,
            cells,
            #[inline(always)]
            |cell| table[probe(&table, cell as u32)][1],
        )
    }

    /// The connected parts of the cells that have one label, without those labelled `NONE`.
    pub fn parts(&self, labels: &[u32]) -> Result<Lists<u32>> {
        connected_parts(
            labels.len(),
            |cell| labels[cell] != NONE,
            |cell| {
                self.links
                    .row(cell)
                    .iter()
                    .map(|link| link.0)
                    .filter(move |&other| labels[other as usize] == labels[cell])
            },
        )
    }
}

/// The connected parts of the cells that are wanted, cut at an aggregate's limit. Each is in
/// breadth-first order from a far corner (Cuthill and McKee), which keeps the band of its matrix narrow.
fn connected_parts<I: Iterator<Item = u32>>(
    cells: usize,
    is_wanted: impl Fn(usize) -> bool,
    neighbours: impl Fn(usize) -> I,
) -> Result<Lists<u32>> {
    #[derive(Clone, Copy, PartialEq)]
    enum State {
        Free,
        Found,
        Done,
    }
    let mut states = memory::collect(
        (0..cells).map(|cell| if is_wanted(cell) { State::Free } else { State::Done }),
    )?;
    let (mut parts, mut queue) = (Lists::default(), Vec::new());
    // Lists the cells that it can move from one state to another, outwards from a seed.
    let flood = |states: &mut [State], queue: &mut Vec<u32>, seed: u32, [from, to]: [State; 2]| {
        queue.clear();
        queue.push(seed);
        states[seed as usize] = to;
        let mut next = 0;
        while let Some(&cell) = queue.get(next) {
            next += 1;
            for other in neighbours(cell as usize) {
                if states[other as usize] == from && queue.len() < MAX_AGGREGATE_CELLS {
                    states[other as usize] = to;
                    queue.push(other);
                }
            }
        }
    };
    for seed in 0..cells {
        if states[seed] == State::Free {
            flood(&mut states, &mut queue, seed as u32, [State::Free, State::Found]);
            let corner = queue[queue.len() - 1];
            flood(&mut states, &mut queue, corner, [State::Found, State::Done]);
            parts.push_slice(&queue)?;
        }
    }
    Ok(parts)
}
