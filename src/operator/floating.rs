//! FloatingComponents: rock that is joined far more strongly within itself than to any given pressure.
//!
//! Rounding inside a floating component swamps what crosses its boundary, and yet that alone sets its level. So
//! the level is an unknown of its own, whose equation is summed over the boundary. Floating components may lie in
//! floating components. A region with no pressure condition is a floating component without a boundary.

use super::forest::Forest;
use super::laplacian::Faces;
use crate::error::Result;
use crate::linalg::graph::{DisjointSets, Lists, NONE};
use crate::runtime::memory;

/// How many times its strongest edge a floating component is stronger than its strongest way out.
const CONTRAST: f64 = 3e7;

#[derive(Default)]
pub struct FloatingComponents {
    /// Each node's innermost floating component, or `NONE`. It is empty if there is no floating component.
    of_node: Vec<u32>,
    /// Each comes before the one that it lies in.
    pub list: Vec<FloatingComponent>,
    /// The faces that cross the boundary of any, with their ends.
    pub boundary: Vec<(u32, [u32; 2])>,
}

#[derive(Clone, Copy)]
pub struct FloatingComponent {
    /// A node that lies in no floating component within it, and the weight of the strongest edge, which is there.
    pub centre: u32,
    pub weight: f64,
    pub within: u32,
    pub has_boundary: bool,
}

/// Some nodes that the edges so far have joined.
#[derive(Clone, Copy)]
struct Cluster {
    centre: u32,
    strongest: f64,
    robin: f64,
}

impl FloatingComponents {
    /// Joins the nodes in the order of falling weights. The edges of a spanning forest of greatest
    /// weight, with each node's `robin`, join them as all edges would.
    pub fn new(forest: &Forest, weight: impl Fn(usize) -> f64, robin: &[f64]) -> Result<Self> {
        let nodes = robin.len();
        let edges = || {
            let inner = (0..nodes).filter(|&node| forest.parent[node] != NONE);
            let inner =
                inner.map(|k| (weight(forest.branch[k].index()), [k as u32, forest.parent[k]]));
            let grounded = (0..nodes).filter(|&node| robin[node] > 0.0);
            let all = inner.chain(grounded.map(|node| (robin[node], [node as u32, nodes as u32])));
            all.map(|edge| (2047 - (edge.0.to_bits() >> 52) as usize, edge))
        };
        let edges = Lists::group(2048, edges)?.into_entries();
        let alone = |(node, &robin)| Cluster { centre: node, strongest: 0.0, robin };
        let mut clusters = memory::collect((0..).zip(robin.iter().chain([&0.0])).map(alone))?;
        clusters[nodes].strongest = f64::INFINITY;
        let mut sets = DisjointSets::new(nodes + 1)?;
        // The centre of the cluster that each centre's own was taken into, and the order of that.
        let (mut taken, mut list) = (memory::reserve(nodes)?, Vec::new());
        let mut of_node = memory::filled(NONE, nodes + 1)?;
        let mut close = |cluster: Cluster, exit: f64| {
            if cluster.strongest <= CONTRAST * exit.max(cluster.robin) {
                return Ok(());
            }
            let Cluster { centre, strongest: weight, .. } = cluster;
            of_node[centre as usize] = list.len() as u32;
            memory::push(
                &mut list,
                FloatingComponent { centre, weight, within: NONE, has_boundary: exit > 0.0 },
            )
        };
        for (weight, ends) in edges {
            let [a, b] = ends.map(|end| sets.find(end));
            if !sets.join(a, b) {
                continue;
            }
            let [a, b, root] = [a, b, a.min(b)].map(|set| set as usize);
            let [kept, other] =
                if clusters[a].strongest >= clusters[b].strongest { [a, b] } else { [b, a] };
            let (mut kept, other) = (clusters[kept], clusters[other]);
            close(other, weight)?;
            taken.push([other.centre, kept.centre]);
            (kept.strongest, kept.robin) =
                (kept.strongest.max(weight.min(f64::MAX)), kept.robin + other.robin);
            clusters[root] = kept;
        }
        for node in (0..nodes as u32).filter(|&node| sets.find(node) == node) {
            let cluster = clusters[node as usize];
            if cluster.centre as usize != nodes {
                close(cluster, 0.0)?;
            }
        }
        if list.is_empty() {
            return Ok(Self::default());
        }
        for [centre, into] in taken.into_iter().rev() {
            match of_node[centre as usize] {
                NONE => of_node[centre as usize] = of_node[into as usize],
                own => list[own as usize].within = of_node[into as usize],
            }
        }
        Ok(Self { of_node, list, boundary: Vec::new() })
    }

    pub fn find_boundary(&mut self, Faces { graph, weights }: Faces) -> Result<()> {
        let (mut boundary, mut room) = (Vec::new(), Ok(()));
        for from in 0..if self.any_boundary() { graph.volumes() } else { 0 } {
            graph.visit(from, |to, face| {
                let crosses = || self.crossed([self.of(from), self.of(to)]).next().is_some();
                if !face.is_reversed() && weights[face.index()] > 0.0 && crosses() && room.is_ok() {
                    room = memory::push(
                        &mut boundary,
                        (face.index() as u32, [from as u32, to as u32]),
                    );
                }
            });
        }
        self.boundary = boundary;
        room
    }

    /// A node's innermost floating component, or `NONE`.
    #[inline(always)]
    pub fn of(&self, node: usize) -> u32 {
        self.of_node.get(node).copied().unwrap_or(NONE)
    }

    pub fn any_boundary(&self) -> bool {
        self.list.iter().any(|component| component.has_boundary)
    }

    /// The floating components with a boundary that a way from one floating component to another leaves (1) and enters (-1).
    pub fn crossed(&self, [mut from, mut to]: [u32; 2]) -> impl Iterator<Item = (usize, f64)> {
        let all = std::iter::from_fn(move || {
            let (inner, sign) = match from.cmp(&to) {
                std::cmp::Ordering::Equal => return None,
                std::cmp::Ordering::Less => (&mut from, 1.0),
                std::cmp::Ordering::Greater => (&mut to, -1.0),
            };
            Some((std::mem::replace(inner, self.list[*inner as usize].within) as usize, sign))
        });
        all.filter(|&(component, _)| self.list[component].has_boundary)
    }

    /// Sets the sum of a term over the nodes of each floating component.
    pub fn sum(&self, term: impl Fn(usize) -> f64, sums: &mut [f64]) {
        sums.fill(0.0);
        let nodes = self.of_node.iter().enumerate().filter(|(_, component)| **component != NONE);
        nodes.for_each(|(node, &component)| sums[component as usize] += term(node));
        for (inner, component) in self.list.iter().enumerate().filter(|(_, own)| own.within != NONE)
        {
            sums[component.within as usize] += sums[inner];
        }
    }
}
