//! One subdomain's part of the spanning forest of greatest weight.
//!
//! Kruskal's algorithm runs on the subdomain alone. The strongest edge that leaves a set of nodes
//! is in the forest, whatever lies beyond (Boruvka's rule). So a set grows until that edge leaves
//! the subdomain, or may be the boundary of a floating component. The sets that result are the
//! *fragments*, and the edges between them are left to a small global problem.

use super::laplacian::{Faces, Laplacian};
use super::params::{FLOATING, PREFERENCE, UNEVEN_DIAGONAL};
use super::spanning::{orient, rank, sorted};
use super::subdomains::Subdomains;
use crate::error::Result;
use crate::linalg::graph::{DisjointSets, NONE, Signed};
use crate::runtime::memory;

/// In place of a slot: whatever is not in the subdomain.
const OUTSIDE: u16 = u16::MAX;

/// What a forest is made from, beside the Laplacian.
#[derive(Clone, Copy)]
pub struct Domain<'a> {
    pub subdomains: &'a Subdomains,
    /// The aggregate of each volume, or `NONE`.
    pub aggregate_of: &'a [u32],
}

pub struct Forest {
    pub fragments: Vec<Fragment>,
    /// The fragment of each slot. Empty slots count to the first.
    pub fragment_of: Vec<u16>,
    /// The faces that may join two fragments, strongest first. One that leaves the subdomain is
    /// listed at its `from` volume.
    pub candidates: Vec<u32>,
    /// Each slot but the roots of the fragments, with its parent. Leaves come first.
    pub steps: Vec<[u16; 2]>,
    /// The same edges in the order of their faces.
    pub branches: Vec<Branch>,
    /// The aggregates that the branches lie in.
    pub aggregates: Vec<u32>,
}

#[derive(Clone, Copy)]
pub struct Fragment {
    /// The weight of the strongest edge that touches it, and the slot at that edge.
    pub strongest: f64,
    pub root: u16,
    pub volumes: u16,
}

/// A face of the forest, followed from a slot to its parent.
#[derive(Clone, Copy, Default)]
pub struct Branch {
    pub face: Signed,
    pub slot: u16,
    /// The slot's, as a place among the forest's aggregates.
    pub aggregate: u16,
}

#[derive(Clone, Copy, Default)]
struct Edge {
    rank: u16,
    /// A face within the subdomain leads from the first to the second.
    slots: [u16; 2],
    /// For a link, the number of faces plus its place in the subdomain's list.
    edge: Signed,
}

#[derive(Clone, Copy)]
struct Set {
    fragment: Fragment,
    diagonal: f64,
    /// Whether none of the edges so far has left it.
    is_growing: bool,
}

impl Set {
    fn touch(&mut self, slot: u16, weight: f64) {
        if weight > self.fragment.strongest {
            (self.fragment.strongest, self.fragment.root) = (weight, slot);
        }
    }

    /// Whether its strongest way out is this edge, and it neither floats nor holds the other.
    fn may_join(&self, other: &Self, weight: f64) -> bool {
        let may_float = self.fragment.strongest > FLOATING / (4.0 * PREFERENCE) * weight;
        self.is_growing && !may_float && self.diagonal <= UNEVEN_DIAGONAL * other.diagonal
    }
}

impl Domain<'_> {
    /// The rank of a face between two volumes.
    #[inline(always)]
    pub fn rank(self, weight: f64, [a, b]: [usize; 2]) -> u16 {
        rank(if self.aggregate_of[a] == self.aggregate_of[b] {
            PREFERENCE * weight
        } else {
            weight
        })
    }

    /// The edges that touch a subdomain, strongest first.
    fn edges(
        self,
        subdomain: usize,
        Faces { graph, weights }: Faces,
        links: &[(u16, f64)],
    ) -> Result<Vec<Edge>> {
        let slot_of = self.subdomains.slots_in(subdomain);
        let (mut edges, mut room) =
            (memory::reserve(4 * self.subdomains.volumes.row(subdomain).len())?, Ok(()));
        for (index, &(slot, weight)) in links.iter().enumerate().filter(|link| link.1.1 > 0.0) {
            let edge = Signed::new(weights.len() + index, true);
            memory::push(&mut edges, Edge { rank: rank(weight), slots: [slot, OUTSIDE], edge })?;
        }
        for (slot, volume) in self.subdomains.slots(subdomain) {
            graph.visit(
                volume,
                #[inline(always)]
                |other, edge| {
                    let beyond = slot_of(other).unwrap_or(OUTSIDE);
                    if (beyond == OUTSIDE || !edge.is_reversed())
                        && weights[edge.index()] > 0.0
                        && room.is_ok()
                    {
                        let rank = self.rank(weights[edge.index()], [volume, other]);
                        room = memory::push(&mut edges, Edge { rank, slots: [slot, beyond], edge });
                    }
                },
            );
        }
        room.and_then(|()| sorted(&edges, |edge| edge.rank))
    }
}

impl Forest {
    /// `links` has the slot and the weight of each link, with an infinite one for a Dirichlet node.
    /// The steps and the branches are found only if `is_oriented`.
    pub fn new(
        domain: Domain,
        subdomain: usize,
        laplacian: &Laplacian,
        links: &[(u16, f64)],
        is_oriented: bool,
    ) -> Result<Self> {
        let (volumes, weights) =
            (domain.subdomains.volumes.row(subdomain), laplacian.faces.weights);
        let mut sets =
            memory::collect(volumes.iter().zip(0..=u16::MAX).map(|(&volume, root)| Set {
                fragment: Fragment { strongest: 0.0, root, volumes: u16::from(volume != NONE) },
                diagonal: *laplacian.diagonal.get(volume as usize).unwrap_or(&0.0),
                is_growing: true,
            }))?;
        // Fragments; and the larger sets that candidates join them into.
        let (mut fragments, mut joined) =
            (DisjointSets::new(sets.len())?, DisjointSets::new(sets.len())?);
        let (mut tree, mut candidates) = (memory::reserve(sets.len())?, Vec::new());
        for edge in domain.edges(subdomain, laplacian.faces, links)? {
            let ([from, to], index) = (edge.slots, edge.edge.index());
            if to != OUTSIDE && !joined.join(from.into(), to.into()) {
                continue;
            }
            let weight =
                weights.get(index).copied().unwrap_or_else(|| links[index - weights.len()].1);
            let [a, b] = [from, if to == OUTSIDE { from } else { to }]
                .map(|slot| fragments.find(slot.into()) as usize);
            let (mut first, second) = (sets[a], sets[b]);
            if a != b && (first.may_join(&second, weight) || second.may_join(&first, weight)) {
                first.touch(second.fragment.root, second.fragment.strongest);
                first.touch(from, weight);
                first.fragment.volumes += second.fragment.volumes;
                (first.diagonal, first.is_growing) =
                    (first.diagonal + second.diagonal, first.is_growing & second.is_growing);
                fragments.join(a as u32, b as u32);
                sets[a.min(b)] = first;
                tree.push(edge);
                continue;
            }
            for (set, slot) in [(a, from), (b, to)].into_iter().filter(|end| end.1 != OUTSIDE) {
                sets[set].touch(slot, weight);
                sets[set].is_growing = false;
            }
            if !edge.edge.is_reversed() {
                memory::push(&mut candidates, index as u32)?;
            }
        }

        let (mut list, mut fragment_of) = (Vec::new(), memory::filled(0, sets.len())?);
        for (slot, _) in domain.subdomains.slots(subdomain) {
            let (slot, lowest) = (usize::from(slot), fragments.find(slot.into()) as usize);
            fragment_of[slot] =
                if lowest == slot { list.len() as u16 } else { fragment_of[lowest] };
            if lowest == slot {
                memory::push(&mut list, sets[slot].fragment)?;
            }
        }
        candidates.shrink_to_fit();
        let (steps, branches, aggregates) = Default::default();
        let mut forest =
            Self { fragments: list, fragment_of, candidates, steps, branches, aggregates };
        if is_oriented {
            forest
                .orient(&tree, |slot| domain.aggregate_of[volumes[usize::from(slot)] as usize])?;
        }
        Ok(forest)
    }

    fn orient(&mut self, tree: &[Edge], aggregate_of: impl Fn(u16) -> u32) -> Result<()> {
        let roots = self.fragments.iter().map(|fragment| fragment.root.into());
        let order = orient(
            self.fragment_of.len(),
            tree.iter().map(|edge| edge.slots.map(u32::from)),
            roots,
        )?;
        (self.steps, self.branches) =
            (memory::reserve(order.len())?, memory::reserve(order.len())?);
        for step in order {
            let (Edge { slots, edge, .. }, side) = (tree[step.edge as usize], step.side as usize);
            self.steps.push([slots[side], slots[1 - side]]);
            self.branches.push(Branch {
                face: Signed::new(edge.index(), side == 1),
                slot: slots[side],
                aggregate: 0,
            });
        }
        self.branches.sort_unstable_by_key(|branch| branch.face.0);
        // An aggregate that the small table has lost is merely listed again.
        let mut places = [0; 1024];
        for branch in &mut self.branches {
            let aggregate = aggregate_of(branch.slot);
            let place = &mut places[aggregate as usize % 1024];
            if self.aggregates.get(usize::from(*place)) != Some(&aggregate) {
                *place = self.aggregates.len() as u16;
                memory::push(&mut self.aggregates, aggregate)?;
            }
            branch.aggregate = *place;
        }
        Ok(())
    }
}
