//! Floating components: rock that is joined far more strongly within itself than to any given value.
//!
//! The constant on such a component is all but in the null space. Rounding inside it swamps what
//! crosses its boundary, and yet that alone sets its level. So the level becomes an unknown of its
//! own, whose equation is summed over the boundary: see Vuik, Segal and Meijerink, J. Comput. Phys.
//! 152 (1999). Floating components may lie in one another. A closed region is one with no boundary.

use super::fragments::FragmentTree;
use super::laplacian::{Faces, Laplacian};
use super::params::FLOATING;
use crate::error::Result;
use crate::linalg::graph::{DisjointSets, NONE};
use crate::linalg::vector::{self, CHUNK};
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};

#[derive(Default)]
pub struct FloatingComponents {
    /// Each node's innermost component, or `NONE`. It is empty if there is no component.
    of_node: Vec<u32>,
    /// Each comes before the one that it lies in.
    pub list: Vec<FloatingComponent>,
    /// The faces that cross the boundary of any, with their ends.
    pub boundary: Vec<(u32, [u32; 2])>,
}

#[derive(Clone, Copy)]
pub struct FloatingComponent {
    /// The weight of its strongest edge, and a node at that edge.
    pub weight: f64,
    pub centre: u32,
    /// The component that it lies in, or `NONE`.
    pub within: u32,
    pub has_boundary: bool,
}

/// Some vertices that the edges so far have joined.
#[derive(Clone, Copy)]
struct Cluster {
    centre: u32,
    strongest: f64,
    robin: f64,
}

impl FloatingComponents {
    pub fn new(par: &Par, laplacian: &Laplacian, tree: &FragmentTree) -> Result<Self> {
        let (list, of_vertex) = find(tree, &tree.robin(par, laplacian)?)?;
        let mut floating = Self { list, ..Self::default() };
        if !floating.list.is_empty() {
            floating.of_node = memory::filled(NONE, laplacian.nodes)?;
            par.for_each(vector::chunks(&mut floating.of_node), |(first, labels)| {
                (first as u32..)
                    .zip(labels)
                    .for_each(|(node, label)| *label = of_vertex[tree.vertex_of(node) as usize])
            });
        }
        if floating.any_boundary() {
            floating.boundary = floating.find_boundary(par, laplacian.faces)?;
        }
        Ok(floating)
    }

    fn find_boundary(
        &self,
        par: &Par,
        Faces { graph, weights }: Faces,
    ) -> Result<Vec<(u32, [u32; 2])>> {
        let chunks = par.map(ranges(graph.volumes(), CHUNK), |volumes| {
            let (mut faces, mut room) = (Vec::new(), Ok(()));
            // A face is found from its inner side, whose component has the lower number.
            for volume in volumes.filter(|&volume| {
                self.list.get(self.of(volume) as usize).is_some_and(|found| found.has_boundary)
            }) {
                graph.visit(volume, |other, face| {
                    if self.of(volume) < self.of(other)
                        && weights[face.index()] > 0.0
                        && room.is_ok()
                    {
                        room = memory::push(
                            &mut faces,
                            (face.index() as u32, graph.ends(face.index())),
                        );
                    }
                });
            }
            room.map(|()| faces)
        });
        memory::collect(chunks.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten())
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
        for (inner, component) in
            self.list.iter().enumerate().filter(|(_, component)| component.within != NONE)
        {
            sums[component.within as usize] += sums[inner];
        }
    }
}

/// Joins the vertices in the order of falling weights, and notes each cluster that floats when it is
/// taken into a stronger one. The spanning forest, with the Robin terms, joins them as all edges
/// would. Returns the components, and the innermost one of each vertex.
fn find(tree: &FragmentTree, robin: &[f64]) -> Result<(Vec<FloatingComponent>, Vec<u32>)> {
    let outside = robin.len() as u32;
    let inner = tree.joins.iter().filter(|join| join.vertices[1] != NONE);
    let held = (0..outside).filter(|&vertex| robin[vertex as usize] > 0.0);
    let held = held.map(|vertex| (robin[vertex as usize], [vertex, outside]));
    let mut edges = memory::collect(inner.map(|join| (join.weight, join.vertices)).chain(held))?;
    edges.sort_unstable_by_key(|&(weight, ends)| (!weight.to_bits(), ends));
    let alone = tree
        .vertices
        .iter()
        .map(|vertex| vertex.strongest.min(f64::MAX))
        .zip(robin.iter().copied());
    let alone = (0..).zip(alone.chain([(f64::INFINITY, 0.0)]));
    let mut clusters = memory::collect(alone.map(|(centre, (strongest, robin))| Cluster {
        centre,
        strongest,
        robin,
    }))?;
    let mut sets = DisjointSets::new(clusters.len())?;
    // The centre of each cluster that was taken in, with that of the one that took it.
    let (mut taken, mut list) = (memory::reserve(clusters.len())?, Vec::new());
    let mut of_vertex = memory::filled(NONE, clusters.len())?;
    let mut close = |Cluster { centre, strongest: weight, robin }, exit: f64| {
        if weight <= FLOATING * exit.max(robin) {
            return Ok(());
        }
        of_vertex[centre as usize] = list.len() as u32;
        let centre = tree.vertices[centre as usize].root;
        memory::push(
            &mut list,
            FloatingComponent { weight, centre, within: NONE, has_boundary: exit > 0.0 },
        )
    };
    for (weight, ends) in edges {
        let [a, b] = ends.map(|end| sets.find(end));
        if !sets.join(a, b) {
            continue;
        }
        let (mut kept, mut other) = (clusters[a as usize], clusters[b as usize]);
        if kept.strongest < other.strongest {
            std::mem::swap(&mut kept, &mut other);
        }
        close(other, weight)?;
        taken.push([other.centre, kept.centre]);
        clusters[a.min(b) as usize] = Cluster { robin: kept.robin + other.robin, ..kept };
    }
    for vertex in (0..outside).filter(|&vertex| sets.find(vertex) == vertex) {
        if clusters[vertex as usize].centre != outside {
            close(clusters[vertex as usize], 0.0)?;
        }
    }
    for [centre, into] in taken.into_iter().rev() {
        match of_vertex[centre as usize] {
            NONE => of_vertex[centre as usize] = of_vertex[into as usize],
            inner => list[inner as usize].within = of_vertex[into as usize],
        }
    }
    Ok((list, of_vertex))
}
