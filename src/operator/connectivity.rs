//! The spanning tree, the regions and the floating components, and when they must be found again.
//!
//! The edges of the tree are the faces, and then the links.

use super::components::Components;
use super::floating::{FloatingComponent, FloatingComponents};
use super::forest::{self, Candidate};
use super::laplacian::{Faces, Laplacian};
use crate::error::Result;
use crate::flux::tree::Tree;
use crate::linalg::exponents::{Span, exponent, power_of_two};
use crate::linalg::graph::NONE;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use std::sync::Arc;

/// Any tree conserves mass, but one of strong edges gives a tighter bound. It is kept until two
/// weights have moved apart by more than this many powers of two.
const MAX_DRIFT: i32 = 6;
/// How much weaker a face within a block may be and still be taken first. The residual about sums
/// to zero over a block, so a tree that stays within blocks carries little.
const PREFERENCE: f64 = 16.0;

/// What an update of the connectivity found.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    None,
    /// The forest, and with it the components, were found again.
    Structure,
}

#[derive(Default)]
pub struct Connectivity {
    /// The aggregate of each volume, or `NONE`.
    pub aggregate_of: Arc<Vec<u32>>,
    pub tree: Tree,
    /// The block that each branch on a face is charged to, or `NONE`.
    pub charged: Vec<u32>,
    pub components: Arc<Components>,
    pub floating: Arc<FloatingComponents>,
    /// How many topologies the solver has had, this one included.
    pub number: u64,
    nodes: usize,
    ends: Vec<[u32; 2]>,
    exponents: [Arc<Vec<i16>>; 3],
    /// The span of all those, that of the faces' alone, and how far they have risen since.
    span: Span,
    of_faces: Span,
    rise: i32,
}

fn ends(laplacian: &Laplacian) -> impl Iterator<Item = [u32; 2]> {
    let outside = laplacian.nodes as u32;
    let links = laplacian.links.iter().map(move |link| link.ends.map(|end| end.min(outside)));
    links.chain(laplacian.dirichlet.iter().map(move |&node| [node, outside]))
}

impl Connectivity {
    pub fn new(aggregate_of: Arc<Vec<u32>>) -> Self {
        Self { aggregate_of, ..Self::default() }
    }

    /// Finds it again unless the same things are connected, and about as strongly.
    pub fn update(&mut self, par: &Par, laplacian: &Laplacian) -> Result<Change> {
        if let Some(changes) = self.changes(par, laplacian) {
            self.rise = changes.top();
            return Ok(Change::None);
        }
        let (number, aggregate_of) = (self.number + 1, self.aggregate_of.clone());
        *self = Self { number, ..Self::new(aggregate_of.clone()) };
        *self = Self { number, ..Self::find(par, laplacian, aggregate_of)? };
        memory::give_back(laplacian.nodes);
        Ok(Change::Structure)
    }

    fn find(par: &Par, laplacian: &Laplacian, aggregate_of: Arc<Vec<u32>>) -> Result<Self> {
        let Faces { graph, weights } = laplacian.faces;
        let volumes = graph.volumes();
        let exponents = [
            memory::collect(weights.iter().map(|&weight| exponent(weight)))?,
            memory::collect(laplacian.links.iter().map(|link| exponent(link.weight)))?,
            memory::collect(laplacian.diagonal.iter().map(|&capacity| exponent(capacity)))?,
        ]
        .map(Arc::new);
        let [of_faces, of_links, of_capacities] =
            exponents.each_ref().map(|own| Span::of(own.iter().copied()));
        let weight = |edge: usize| laplacian.weight(edge);

        // Ranks are relative, so that the units do not matter.
        let largest = (0..weights.len() + laplacian.links.len()).map(weight).fold(0.0, f64::max);
        let candidates = |part: std::ops::Range<usize>| {
            let (mut list, mut room) = (Vec::new(), Ok(()));
            for from in part.start..part.end.min(volumes) {
                let block = aggregate_of[from];
                graph.visit(from, |to, face| {
                    if !face.is_reversed() && weights[face.index()] > 0.0 && room.is_ok() {
                        let favour = if block == aggregate_of[to] { PREFERENCE } else { 1.0 };
                        let rank = forest::rank(weights[face.index()] / largest * favour);
                        let (ends, edge) = ([from as u32, to as u32], face.index() as u32);
                        room = memory::push(&mut list, Candidate { ends, edge, rank });
                    }
                });
            }
            room.map(|()| list)
        };
        let ends = memory::collect(ends(laplacian))?;
        let extra = (weights.len()..).zip(&ends).filter_map(|(edge, &ends)| {
            if edge >= weights.len() + laplacian.links.len() {
                return Some(Candidate { ends, edge: NONE, rank: 0 });
            }
            let rank = forest::rank(weight(edge) / largest);
            (weight(edge) > 0.0).then_some(Candidate { ends, edge: edge as u32, rank })
        });
        let (forest, parts) =
            forest::span(par, laplacian.nodes, candidates, memory::collect(extra)?)?;
        memory::give_back(volumes);
        let mut robin = memory::filled(0.0, laplacian.nodes)?;
        laplacian.robin(par, &mut robin);
        let mut floating = FloatingComponents::new(&forest, weight, &robin)?;
        drop(robin);
        floating.find_boundary(laplacian.faces)?;
        let tree = Tree::new(forest, weight)?;
        let branches = tree.branches(0..weights.len()).iter();
        Ok(Self {
            charged: memory::collect(branches.map(|&branch| aggregate_of[tree.node(branch)]))?,
            aggregate_of,
            floating: floating.into(),
            tree,
            components: Components::new(&parts.of_node, &parts.centres, volumes)?.into(),
            span: of_faces.join(of_links).join(of_capacities),
            nodes: laplacian.nodes,
            ends,
            exponents,
            of_faces,
            ..Self::default()
        })
    }

    /// How the weights have changed, if it still fits them.
    fn changes(&self, par: &Par, laplacian: &Laplacian) -> Option<Span> {
        let [_, of_links, of_capacities] = &self.exponents;
        let is_alike = self.nodes == laplacian.nodes
            && of_links.len() == laplacian.links.len()
            && of_capacities.len() == laplacian.diagonal.len()
            && ends(laplacian).eq(self.ends.iter().copied());
        let changes = is_alike.then(|| {
            let of_faces = Span::of_changes(par, laplacian.faces.weights, self.recorded());
            let links = laplacian.links.iter().zip(of_links.iter());
            let changes = links
                .fold(Span::default(), |span, (link, &old)| span.with_change(link.weight, old));
            changes.join(of_faces).join(Span::of_changes(par, laplacian.diagonal, of_capacities))
        });
        changes.filter(|changes| changes.width() <= MAX_DRIFT)
    }

    /// The exponents of the faces' weights that it was found for.
    pub fn recorded(&self) -> &Arc<Vec<i16>> {
        &self.exponents[0]
    }

    /// About how many powers of two lie between the weakest weight and the strongest.
    pub fn contrast(&self) -> i32 {
        self.span.width()
    }

    /// About the exponent of the strongest weight.
    pub fn top(&self) -> i32 {
        self.span.top() + self.rise
    }

    /// The weight that pins a floating component's centre.
    pub fn pin(&self, component: &FloatingComponent) -> f64 {
        component.weight * power_of_two(self.rise)
    }

    /// About the weight of the strongest face.
    pub fn strongest_face(&self) -> f64 {
        power_of_two(self.of_faces.top() + self.rise)
    }
}
