//! The spanning tree, the regions and the floating components, and when they must be found again.
//!
//! The edges of the tree are the faces, and then the links.

use super::floating::{FloatingComponent, FloatingComponents};
use super::forest::{self, Candidate};
use crate::error::Result;
use crate::flux::tree::Tree;
use crate::linalg::exponents::{Span, exponent, power_of_two};
use crate::linalg::graph::NONE;
use crate::model::Graph;
use crate::problem::conditions::Conditions;
use crate::problem::regions::Regions;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::solve::scheme::Scheme;
use std::sync::Arc;

/// Any tree conserves mass, but one of strong edges gives a tighter bound. It is kept until two
/// weights have moved apart by more than this many powers of two.
const MAX_DRIFT: i32 = 6;
/// How much weaker a face within a block may be and still be taken first. The residual about sums
/// to zero over a block, so a tree that stays within blocks carries little.
const PREFERENCE: f64 = 16.0;

#[derive(Default)]
pub struct Connectivity {
    pub tree: Tree,
    /// The block that each branch on a face is charged to, or `NONE`.
    pub charged: Vec<u32>,
    pub regions: Regions,
    pub floating: FloatingComponents,
    /// How many topologies the solver has had, this one included.
    pub number: u64,
    /// What it was found for: the ends of the links and fixed nodes, and the exponents of the
    /// weights of the faces, of the links and of the capacities.
    nodes: usize,
    ends: Vec<[u32; 2]>,
    exponents: [Arc<Vec<i16>>; 3],
    /// The span of all those, that of the faces' alone, and how far they have risen since.
    span: Span,
    of_faces: Span,
    rise: i32,
}

fn ends(conditions: &Conditions) -> impl Iterator<Item = [u32; 2]> {
    let links =
        conditions.links.iter().map(|link| [link.node, link.well.unwrap_or(conditions.nodes)]);
    let fixed = conditions.dirichlet.iter().map(|fixed| [fixed.node, conditions.nodes]);
    links.chain(fixed).map(|ends| ends.map(|end| end as u32))
}

impl Connectivity {
    /// Finds it again unless the same things are connected, and about as strongly. `moved` is
    /// how the faces have changed since it [`Self::recorded`] them, and `robin` is scratch.
    pub fn update(
        &mut self,
        par: &Par,
        graph: &Graph,
        (scheme, moved): (&impl Scheme, Span),
        conditions: &Conditions,
        robin: &mut [f64],
    ) -> Result<()> {
        if let Some(changes) = self.changes(par, moved, conditions) {
            self.rise = changes.top();
            return Ok(());
        }
        let number = self.number + 1;
        *self = Self { number, ..Self::default() };
        conditions.robin(par, robin);
        *self = Self { number, ..Self::new(par, graph, scheme, conditions, robin)? };
        memory::give_back(graph.volumes());
        Ok(())
    }

    fn new(
        par: &Par,
        graph: &Graph,
        scheme: &impl Scheme,
        conditions: &Conditions,
        robin: &[f64],
    ) -> Result<Self> {
        let (weights, volumes) = (scheme.weights(), graph.volumes());
        let exponents = [
            memory::collect(weights.iter().map(|&weight| exponent(weight)))?,
            memory::collect(conditions.links.iter().map(|link| exponent(link.weight)))?,
            memory::collect(conditions.capacity.iter().map(|&capacity| exponent(capacity)))?,
        ]
        .map(Arc::new);
        let [of_faces, of_links, of_capacities] =
            exponents.each_ref().map(|own| Span::of(own.iter().copied()));
        let weight = |edge: usize| match weights.get(edge) {
            Some(&weight) => weight,
            None => conditions.links[edge - weights.len()].weight,
        };

        // Ranks are relative, so that the units do not matter.
        let largest = (0..weights.len() + conditions.links.len()).map(weight).fold(0.0, f64::max);
        let candidates = |part: std::ops::Range<usize>| {
            let (mut list, mut room) = (Vec::new(), Ok(()));
            for from in part.start..part.end.min(volumes) {
                let block = scheme.aggregate_of(from);
                graph.visit(from, |to, face| {
                    if !face.is_reversed() && weights[face.index()] > 0.0 && room.is_ok() {
                        let favour =
                            if block == scheme.aggregate_of(to) { PREFERENCE } else { 1.0 };
                        let rank = forest::rank(weights[face.index()] / largest * favour);
                        let (ends, edge) = ([from as u32, to as u32], face.index() as u32);
                        room = memory::push(&mut list, Candidate { ends, edge, rank });
                    }
                });
            }
            room.map(|()| list)
        };
        let ends = memory::collect(ends(conditions))?;
        let extra = (weights.len()..).zip(&ends).filter_map(|(edge, &ends)| {
            if edge >= weights.len() + conditions.links.len() {
                return Some(Candidate { ends, edge: NONE, rank: 0 });
            }
            let rank = forest::rank(weight(edge) / largest);
            (weight(edge) > 0.0).then_some(Candidate { ends, edge: edge as u32, rank })
        });
        let (forest, parts) =
            forest::span(par, conditions.nodes, candidates, memory::collect(extra)?)?;
        memory::give_back(volumes);
        let floating = FloatingComponents::new(&forest, weight, robin)?;
        let tree = Tree::new(forest, weight)?;
        let blocks =
            tree.branches(0..weights.len()).iter().map(|&own| scheme.aggregate_of(tree.node(own)));
        Ok(Self {
            charged: memory::collect(blocks.map(|block| block.map_or(NONE, |block| block as u32)))?,
            floating,
            tree,
            regions: Regions::new(&parts.of_node, &parts.centres, volumes)?,
            span: of_faces.join(of_links).join(of_capacities),
            nodes: conditions.nodes,
            ends,
            exponents,
            of_faces,
            ..Self::default()
        })
    }

    /// How the weights have changed, if it still fits them.
    fn changes(&self, par: &Par, of_faces: Span, conditions: &Conditions) -> Option<Span> {
        let [_, of_links, of_capacities] = &self.exponents;
        let is_alike = self.nodes == conditions.nodes
            && of_links.len() == conditions.links.len()
            && of_capacities.len() == conditions.capacity.len()
            && ends(conditions).eq(self.ends.iter().copied());
        let changes = is_alike.then(|| {
            let links = conditions.links.iter().zip(of_links.iter());
            let changes = links
                .fold(Span::default(), |span, (link, &old)| span.with_change(link.weight, old));
            changes.join(of_faces).join(Span::of_changes(par, &conditions.capacity, of_capacities))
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
