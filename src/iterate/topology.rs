//! The spanning tree and the regions, and when they must be found again.

use super::scheme::Scheme;
use crate::error::Result;
use crate::flux::spanning::{self, Candidate};
use crate::flux::tree::Tree;
use crate::linalg::graph::NONE;
use crate::linalg::memory;
use crate::linalg::parallel::Par;
use crate::linalg::simd::vectorised;
use crate::linalg::vector::{self, PIECE};
use crate::problem::drive::Drive;
use crate::problem::regions::Regions;

/// Any tree conserves mass, but one of strong edges gives a tighter bound. It is kept until two
/// weights have moved apart by this many powers of two.
const MOST_DRIFT: i16 = 7;
/// How much weaker a preferred edge may be and still be taken first.
const PREFERENCE: f64 = 16.0;

pub struct Topology {
    pub tree: Tree,
    pub regions: Regions,
    /// What the tree was grown for: the ends of the links and fixed vertices, and the binary
    /// exponents of the edges' and links' weights.
    nodes: usize,
    ends: Vec<[u32; 2]>,
    exponents: Vec<i16>,
}

/// Far from every other exponent when the weight is zero.
#[inline(always)]
fn exponent(weight: f64) -> i16 {
    if weight > 0.0 { (weight.to_bits() >> 52) as i16 } else { -8192 }
}

fn ends(drive: &Drive, nodes: usize) -> impl Iterator<Item = [u32; 2]> {
    let links = drive.links.iter().map(move |link| [link.node, link.well().unwrap_or(nodes)]);
    links
        .chain(drive.fixed.iter().map(move |fixed| [fixed.node, nodes]))
        .map(|ends| ends.map(|end| end as u32))
}

impl Topology {
    /// `nodes` counts the volumes and the wells.
    pub fn new(par: &Par, scheme: &impl Scheme, drive: &Drive, nodes: usize) -> Result<Self> {
        let (weights, mut parts) = (scheme.weights(), scheme.parts());
        let (own_parts, volumes) = (parts.len(), parts.last().map_or(0, |part| part.end));
        memory::ensure(
            96 * nodes + 18 * weights.len() + 64 * (drive.links.len() + drive.fixed.len()),
            "the spanning tree",
        )?;
        parts.push(volumes..nodes);

        let link_weights = || drive.links.iter().map(|link| link.weight);
        let largest = link_weights().fold(vector::largest(par, weights), f64::max);
        let ends: Vec<[u32; 2]> = ends(drive, nodes).collect();
        let candidates = |part: usize| {
            let mut list = Vec::new();
            if part < own_parts {
                scheme.visit_edges(part, |edge, ends, is_preferred| {
                    let rank = spanning::rank(
                        weights[edge] / largest * if is_preferred { PREFERENCE } else { 1.0 },
                    );
                    list.extend((weights[edge] > 0.0).then_some(Candidate {
                        ends: ends.map(|end| end as u32),
                        edge: edge as u32,
                        rank,
                    }));
                });
            }
            list
        };
        let extra =
            ends.iter().enumerate().filter_map(|(index, &ends)| match drive.links.get(index) {
                Some(link) => (link.weight > 0.0).then(|| Candidate {
                    ends,
                    edge: (weights.len() + index) as u32,
                    rank: spanning::rank(link.weight / largest),
                }),
                None => Some(Candidate { ends, edge: NONE, rank: 0 }),
            });
        let (forest, components) = spanning::span(par, &parts, candidates, extra.collect());
        let tree = Tree::new(par, &parts, forest);
        let exponents = weights.iter().copied().chain(link_weights()).map(exponent).collect();
        Ok(Self { tree, regions: Regions::new(components, volumes), nodes, ends, exponents })
    }

    /// Whether the same things are connected, and about as strongly.
    pub fn fits(&self, par: &Par, weights: &[f64], drive: &Drive, nodes: usize) -> bool {
        if self.nodes != nodes
            || self.exponents.len() != weights.len() + drive.links.len()
            || !ends(drive, nodes).eq(self.ends.iter().copied())
        {
            return false;
        }
        #[inline(always)]
        fn widen((low, high): (i16, i16), (weight, old): (f64, &i16)) -> (i16, i16) {
            let change = exponent(weight) - old;
            if weight > 0.0 || change != 0 {
                (low.min(change), high.max(change))
            } else {
                (low, high)
            }
        }
        const EMPTY: (i16, i16) = (i16::MAX, i16::MIN);
        let (of_edges, of_links) = self.exponents.split_at(weights.len());
        let spans = par.map(weights.chunks(PIECE).zip(of_edges.chunks(PIECE)), |(weights, old)| {
            vectorised!(weights.iter().copied().zip(old).fold(EMPTY, widen))
        });
        let of_links = drive.links.iter().map(|link| link.weight).zip(of_links).fold(EMPTY, widen);
        let (low, high) = spans.into_iter().fold(of_links, |a, b| (a.0.min(b.0), a.1.max(b.1)));
        low > high || (high - low <= MOST_DRIFT && low.abs() < 4096)
    }
}
