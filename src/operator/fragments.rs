//! The rest of the spanning forest: Kruskal's algorithm on the small graph of all fragments.
//!
//! Its vertices are the fragments of each subdomain in turn, then the nodes after the volumes, and
//! last the *outside*, which stands for every given value and is the root of whatever reaches it.

use super::forest::{Domain, Forest};
use super::laplacian::Laplacian;
use super::params::FRAIL;
use super::spanning::{orient, rank, sorted};
use super::subdomains::Subdomains;
use crate::error::Result;
use crate::linalg::graph::{DisjointSets, NONE, Signed};
use crate::runtime::memory;
use crate::runtime::parallel::{Par, split};
use std::sync::Arc;

pub struct FragmentTree {
    pub subdomains: Arc<Subdomains>,
    pub forests: Vec<Arc<Forest>>,
    /// The first vertex of each subdomain, and the first after them.
    pub first: Vec<u32>,
    /// All but the outside.
    pub vertices: Vec<Vertex>,
    /// Leaves come first.
    pub joins: Vec<Join>,
    /// The connected component of each vertex. The outside connects nothing.
    pub component_of: Vec<u32>,
    /// The strongest vertex of each component, which is its root unless it reaches the outside.
    pub centres: Vec<u32>,
}

#[derive(Clone, Copy)]
pub struct Vertex {
    /// The weight of the strongest edge that touches it, and the node at that edge.
    pub strongest: f64,
    pub root: u32,
    pub volumes: u32,
}

/// An edge of the forest, followed from a vertex to its parent.
#[derive(Clone, Copy, Default)]
pub struct Join {
    /// `NONE` for a Dirichlet condition, which has no flux of its own.
    pub edge: Signed,
    pub weight: f64,
    /// The vertex and its parent, and the nodes at which the edge meets them. The outside is `NONE`.
    pub vertices: [u32; 2],
    pub nodes: [u32; 2],
    pub is_frail: bool,
    rank: u16,
}

impl FragmentTree {
    pub fn new(
        par: &Par,
        laplacian: &Laplacian,
        (subdomains, aggregate_of): (&Arc<Subdomains>, &[u32]),
        forests: Vec<Arc<Forest>>,
    ) -> Result<Self> {
        let (mut first, mut vertices) = (memory::filled(0, 1)?, Vec::new());
        for (forest, volumes) in forests.iter().zip(subdomains.volumes.iter()) {
            for fragment in &forest.fragments {
                let (root, strongest) = (volumes[usize::from(fragment.root)], fragment.strongest);
                memory::push(
                    &mut vertices,
                    Vertex { strongest, root, volumes: fragment.volumes.into() },
                )?;
            }
            memory::push(&mut first, vertices.len() as u32)?;
        }
        for root in subdomains.addresses.len() as u32..laplacian.nodes as u32 {
            memory::push(&mut vertices, Vertex { strongest: 0.0, root, volumes: 0 })?;
        }
        let (joins, component_of, centres) = Default::default();
        let mut tree = Self {
            subdomains: subdomains.clone(),
            forests,
            first,
            vertices,
            joins,
            component_of,
            centres,
        };
        let candidates = tree.candidates(par, laplacian, Domain { subdomains, aggregate_of })?;
        tree.span(candidates)?;
        Ok(tree)
    }

    /// The vertex that holds a node, or `NONE` for `NONE`.
    #[inline(always)]
    pub fn vertex_of(&self, node: u32) -> u32 {
        match (node as usize).checked_sub(self.subdomains.addresses.len()) {
            Some(_) if node == NONE => NONE,
            Some(later) => self.first[self.forests.len()] + later as u32,
            None => {
                let (subdomain, slot) = self.subdomains.locate(node as usize);
                self.first[subdomain]
                    + u32::from(self.forests[subdomain].fragment_of[usize::from(slot)])
            }
        }
    }

    /// The edges between vertices, strongest first.
    fn candidates(&self, par: &Par, laplacian: &Laplacian, domain: Domain) -> Result<Vec<Join>> {
        let join = |edge: Signed, nodes: [u32; 2], weight: f64| {
            let vertices = nodes.map(|node| self.vertex_of(node));
            Join { edge, weight, vertices, nodes, is_frail: false, rank: rank(weight) }
        };
        let faces = laplacian.faces;
        let of_faces = par.map(&self.forests, |forest| {
            // Of the many faces between two fragments only the first can count. A small table of
            // the pairs that were seen catches most of the others.
            let mut seen = [[NONE; 2]; 1024];
            memory::collect(forest.candidates.iter().filter_map(|&face| {
                let (nodes, weight) =
                    (faces.graph.ends(face as usize), faces.weights[face as usize]);
                let join = join(Signed::new(face as usize, false), nodes, weight);
                let [a, b] = join.vertices;
                let last =
                    std::mem::replace(&mut seen[(31 * a as usize + b as usize) % 1024], [a, b]);
                (last != [a, b]).then(|| Join {
                    rank: domain.rank(weight, nodes.map(|node| node as usize)),
                    ..join
                })
            }))
        });
        let dirichlet =
            laplacian.dirichlet.iter().map(|&node| join(Signed::NONE, [node, NONE], f64::INFINITY));
        let links =
            (faces.weights.len()..).zip(laplacian.links).filter(|(_, link)| link.weight > 0.0);
        let links =
            links.map(|(edge, link)| join(Signed::new(edge, false), link.ends, link.weight));
        let mut all = memory::collect(dirichlet.chain(links))?;
        for joins in of_faces {
            joins?.into_iter().try_for_each(|join| memory::push(&mut all, join))?;
        }
        sorted(&all, |join| join.rank)
    }

    fn span(&mut self, mut candidates: Vec<Join>) -> Result<()> {
        let outside = self.vertices.len() as u32;
        let (mut components, mut joined) =
            (DisjointSets::new(self.vertices.len())?, DisjointSets::new(self.vertices.len() + 1)?);
        candidates.retain(|&Join { vertices: [a, b], .. }| {
            if b != NONE {
                components.join(a, b);
            }
            joined.join(a, b.min(outside))
        });
        let count;
        (self.component_of, count) = components.into_labels();
        self.centres = memory::filled(NONE, count)?;
        for (vertex, &component) in self.component_of.iter().enumerate() {
            let centre = &mut self.centres[component as usize];
            if self
                .vertices
                .get(*centre as usize)
                .is_none_or(|old| self.vertices[vertex].strongest > old.strongest)
            {
                *centre = vertex as u32;
            }
        }

        let held = joined.find(outside);
        let roots = self.centres.iter().copied().filter(|&centre| joined.find(centre) != held);
        let ends = candidates.iter().map(|join| join.vertices.map(|vertex| vertex.min(outside)));
        let order = orient(outside as usize + 1, ends, roots.chain([outside]))?;
        let mut beneath = memory::collect(self.vertices.iter().map(|vertex| vertex.strongest))?;
        self.joins = memory::collect(order.into_iter().map(|step| {
            let mut join = candidates[step.edge as usize];
            if step.side == 1 {
                join.vertices.reverse();
                join.nodes.reverse();
                join.edge.0 ^= 1;
            }
            let strongest = beneath[join.vertices[0] as usize];
            if let Some(above) = beneath.get_mut(join.vertices[1] as usize) {
                *above = above.max(strongest).max(join.weight);
            }
            Join { is_frail: join.weight < FRAIL * strongest, ..join }
        }))?;
        Ok(())
    }

    /// The Robin terms of each vertex, summed.
    pub fn robin(&self, par: &Par, laplacian: &Laplacian) -> Result<Vec<f64>> {
        let mut sums = memory::filled(0.0, self.vertices.len())?;
        let lengths = self.forests.iter().map(|forest| forest.fragments.len());
        let forests = split(&mut sums, lengths).zip(&self.forests).enumerate();
        par.for_each(
            forests.filter(|_| !laplacian.diagonal.is_empty()),
            |(subdomain, (sums, forest))| {
                for (slot, volume) in self.subdomains.slots(subdomain) {
                    sums[usize::from(forest.fragment_of[usize::from(slot)])] +=
                        laplacian.diagonal[volume];
                }
            },
        );
        let links = laplacian.links.iter().filter(|link| link.ends[1] == NONE);
        let dirichlet = laplacian.dirichlet.iter().map(|&node| (node, f64::INFINITY));
        for (node, weight) in links.map(|link| (link.ends[0], link.weight)).chain(dirichlet) {
            sums[self.vertex_of(node) as usize] += weight;
        }
        Ok(sums)
    }
}
