//! The tree pass: every node hands its mass residual, and all that it was handed, to its parent in
//! the spanning forest. What a node hands on is the correction of the flux through that edge.
//!
//! It takes three steps. The residual is summed over each fragment, in parallel. Those sums are
//! handed on along the joins of the small tree. Then each fragment takes what its joins bring and
//! send as sources, and hands all on to its root, in parallel again.

use super::bound::Norms;
use crate::error::Result;
use crate::linalg::graph::{Lists, NONE, Signed};
use crate::linalg::vector::{self, CHUNK};
use crate::operator::forest::{Branch, Forest};
use crate::operator::fragments::{FragmentTree, Join};
use crate::operator::laplacian::Laplacian;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, split};
use crate::runtime::simd::{self, Lanes, Quad, Simd, vectorised};
use std::sync::Arc;

/// A larger imbalance means that the correction cancelled digits. Another pass restores them.
const BALANCED: f64 = 2e-14;
const MAX_PASSES: usize = 4;

/// Repeats a pass, which takes its number and returns the relative imbalance, until that is round-off.
pub fn until_balanced(mut pass: impl FnMut(usize) -> f64) -> f64 {
    let mut imbalance = f64::NAN;
    for number in 0..MAX_PASSES {
        imbalance = pass(number);
        if imbalance <= BALANCED {
            break;
        }
    }
    imbalance
}

#[derive(Default)]
pub struct TreePass {
    /// Absent until it has followed one.
    tree: Option<Arc<FragmentTree>>,
    /// For each subdomain, the slots at which joins meet it. Each has the vertex below its join,
    /// reversed if the slot is that vertex's own.
    ports: Lists<(u16, Signed)>,
    /// For each chunk of the faces, the branches that lie in it: a subdomain, and a range of its own.
    segments: Lists<[u32; 3]>,
    /// The edge of each join with the vertex below it, in the order of the edges.
    joins: Vec<(Signed, u32)>,
    /// What each slot, and each vertex, hands on.
    of_slots: Vec<Lanes>,
    of_vertices: Vec<f64>,
    /// The energy of that in the aggregates of each forest in turn.
    energies: Vec<f64>,
}

impl TreePass {
    /// Makes ready for a spanning forest on so many faces.
    pub fn follow(&mut self, tree: &Arc<FragmentTree>, faces: usize) -> Result<()> {
        if self.tree.as_ref().is_some_and(|old| Arc::ptr_eq(old, tree)) {
            return Ok(());
        }
        self.tree = None;
        let subdomains = &tree.subdomains;
        self.ports = Lists::group(subdomains.len(), || {
            let ends = tree.joins.iter().flat_map(|join| {
                [0, 1].map(|side| {
                    (join.nodes[side], Signed::new(join.vertices[0] as usize, side == 0))
                })
            });
            ends.filter(|end| (end.0 as usize) < subdomains.addresses.len()).map(
                |(node, vertex)| {
                    let (subdomain, slot) = subdomains.locate(node as usize);
                    (subdomain, (slot, vertex))
                },
            )
        })?;
        self.segments = Lists::group(faces.div_ceil(CHUNK), || {
            tree.forests.iter().zip(0..).flat_map(|(forest, subdomain)| {
                let mut end = 0;
                std::iter::from_fn(move || {
                    let (start, chunk) = (end, forest.branches.get(end)?.face.index() / CHUNK);
                    end += forest.branches[start..]
                        .partition_point(|branch| branch.face.index() / CHUNK == chunk);
                    Some((chunk, [subdomain, start as u32, end as u32]))
                })
            })
        })?;
        let with_flux = tree.joins.iter().filter(|join| join.edge != Signed::NONE);
        self.joins = memory::collect(with_flux.map(|join| (join.edge, join.vertices[0])))?;
        self.joins.sort_unstable_by_key(|join| join.0.0);
        memory::resize(&mut self.of_slots, subdomains.packs().sum(), Lanes::ZERO)?;
        memory::resize(&mut self.of_vertices, tree.vertices.len(), 0.0)?;
        memory::resize(
            &mut self.energies,
            tree.forests.iter().map(|forest| forest.aggregates.len()).sum(),
            0.0,
        )?;
        self.tree = Some(tree.clone());
        Ok(())
    }

    fn tree(&self) -> Arc<FragmentTree> {
        self.tree.clone().expect("it has followed a tree")
    }

    /// Finds what each node must hand on so that none is left with a residual. A frail join carries
    /// nothing under `noise`.
    pub fn carry(&mut self, par: &Par, residual: &[f64], noise: f64) {
        let (tree, Self { ports, of_slots, of_vertices: sums, .. }) = (self.tree(), self);
        let (subdomains, forests) = (&tree.subdomains, || tree.forests.iter().enumerate());
        let outputs = split(of_slots, subdomains.packs())
            .zip(split(sums, forests().map(|(_, forest)| forest.fragments.len())));
        par.for_each(forests().zip(outputs), |((subdomain, forest), (values, sums))| {
            subdomains.gather(subdomain, residual, 1.0, values);
            sum_fragments(forest, simd::flat(values), sums);
        });
        let later = &residual[subdomains.addresses.len()..];
        sums[tree.vertices.len() - later.len()..].copy_from_slice(later);
        for &Join { vertices: [vertex, parent], is_frail, .. } in &tree.joins {
            if is_frail && sums[vertex as usize].abs() <= noise {
                sums[vertex as usize] = 0.0;
            } else if parent != NONE {
                sums[parent as usize] += sums[vertex as usize];
            }
        }
        par.for_each(
            forests().zip(split(of_slots, subdomains.packs())),
            |((subdomain, forest), values)| {
                let values = simd::flat_mut(values);
                for &(slot, vertex) in ports.row(subdomain) {
                    values[usize::from(slot)] += vertex.orient(sums[vertex.index()]);
                }
                hand_on(&forest.steps, values);
            },
        );
    }

    /// The correction along each join on some edges, with its edge.
    pub fn on_joins(&self, edges: std::ops::Range<usize>) -> impl Iterator<Item = (usize, f64)> {
        let before = |edge: usize| self.joins.partition_point(|join| join.0.index() < edge);
        let joins = self.joins[before(edges.start)..before(edges.end)].iter();
        joins.map(|&(edge, vertex)| (edge.index(), edge.orient(self.of_vertices[vertex as usize])))
    }

    /// The norms of the correction. As in a residual, links count in the energy alone.
    pub fn measure(&mut self, par: &Par, laplacian: &Laplacian) -> Norms {
        let (tree, weights) = (self.tree(), laplacian.faces.weights);
        let energies =
            split(&mut self.energies, tree.forests.iter().map(|forest| forest.aggregates.len()));
        let mut norms = Norms::total(par.map(
            tree.forests.iter().zip(energies).enumerate(),
            |(subdomain, (forest, energies))| {
                let values = &simd::flat(&self.of_slots)[tree.subdomains.volumes.range(subdomain)];
                measure_branches(&forest.branches, weights, values, energies)
            },
        ));
        for (edge, flux) in self.on_joins(0..usize::MAX) {
            norms.energy += flux * (flux / laplacian.weight(edge));
            norms.squares += if edge < weights.len() { flux * flux } else { 0.0 };
        }
        norms
    }

    /// Visits the energy of the correction on the faces, as last measured, in parts that each lie in
    /// one aggregate.
    pub fn charge(&self, weights: &[f64], aggregate_of: &[u32], mut visit: impl FnMut(u32, f64)) {
        let tree = self.tree();
        let aggregates = tree.forests.iter().flat_map(|forest| &forest.aggregates);
        aggregates.zip(&self.energies).for_each(|(&aggregate, &energy)| visit(aggregate, energy));
        for join in tree.joins.iter().filter(|join| join.edge.index() < weights.len()) {
            let flux = self.of_vertices[join.vertices[0] as usize];
            visit(aggregate_of[join.nodes[0] as usize], flux * (flux / weights[join.edge.index()]));
        }
    }

    /// Adds the correction to the flux of the faces, and returns the largest of them. `write` may
    /// set each chunk first, while that is in the cache.
    pub fn add_to(
        &self,
        par: &Par,
        flux: &mut [f64],
        write: impl Fn(usize, &mut [f64]) + Sync,
    ) -> f64 {
        let tree = self.tree();
        let largest = par.map(vector::chunks(flux), |(first, flux)| {
            write(first, flux);
            for &[subdomain, start, end] in self.segments.row(first / CHUNK) {
                let values =
                    &simd::flat(&self.of_slots)[tree.subdomains.volumes.range(subdomain as usize)];
                for branch in
                    &tree.forests[subdomain as usize].branches[start as usize..end as usize]
                {
                    flux[branch.face.index() - first] +=
                        branch.face.orient(values[usize::from(branch.slot)]);
                }
            }
            self.on_joins(first..first + flux.len())
                .for_each(|(face, change)| flux[face - first] += change);
            vector::largest(&Par::serial(), flux)
        });
        vector::largest(par, &largest)
    }

    /// Sets the values at which the drop along every edge of the forest cancels `offset(edge)`.
    /// Dirichlet nodes, and the roots of closed components, keep theirs.
    pub fn descend(&mut self, par: &Par, offset: impl Fn(usize) -> f64 + Sync, values: &mut [f64]) {
        let (tree, Self { of_slots, of_vertices: levels, .. }) = (self.tree(), self);
        let (subdomains, volumes) = (&tree.subdomains, tree.subdomains.addresses.len());
        // First each slot's value less that at the root of its fragment.
        par.for_each(
            tree.forests.iter().zip(split(of_slots, subdomains.packs())),
            |(forest, rises)| {
                let rises = simd::flat_mut(rises);
                rises.fill(0.0);
                for branch in &forest.branches {
                    rises[usize::from(branch.slot)] -=
                        branch.face.orient(offset(branch.face.index()));
                }
                for &[slot, parent] in forest.steps.iter().rev() {
                    rises[usize::from(slot)] += rises[usize::from(parent)];
                }
            },
        );
        let rise = |node: u32| {
            subdomains
                .addresses
                .get(node as usize)
                .map_or(0.0, |&address| simd::flat(of_slots)[address as usize])
        };
        levels
            .iter_mut()
            .zip(&tree.vertices)
            .for_each(|(level, vertex)| *level = values[vertex.root as usize]);
        for &Join { edge, vertices: [vertex, parent], nodes, .. } in tree.joins.iter().rev() {
            let at_node = match edge {
                Signed::NONE => values[nodes[0] as usize],
                _ => {
                    levels.get(parent as usize).unwrap_or(&0.0) + rise(nodes[1])
                        - edge.orient(offset(edge.index()))
                }
            };
            levels[vertex as usize] = at_node - rise(nodes[0]);
        }
        let later = &mut values[volumes..];
        later.copy_from_slice(&levels[levels.len() - later.len()..]);
        par.for_each(
            tree.forests.iter().zip(&tree.first).zip(split(of_slots, subdomains.packs())),
            |((forest, &first), rises)| {
                for (rise, &fragment) in simd::flat_mut(rises).iter_mut().zip(&forest.fragment_of) {
                    *rise += levels[first as usize + usize::from(fragment)];
                }
            },
        );
        subdomains.scatter(par, of_slots, 1.0, values);
    }
}

#[inline(never)]
fn sum_fragments(forest: &Forest, values: &[f64], sums: &mut [f64]) {
    sums.fill(0.0);
    // Whole packs in one fragment are the rule, and their terms need not wait for each other.
    for (values, fragments) in
        values.as_chunks().0.iter().zip(forest.fragment_of.as_chunks::<8>().0)
    {
        if *fragments == [fragments[0]; 8] {
            sums[usize::from(fragments[0])] += Simd::<f64, 8>(*values).sum();
        } else {
            values
                .iter()
                .zip(fragments)
                .for_each(|(value, &fragment)| sums[usize::from(fragment)] += value);
        }
    }
}

#[inline(never)]
fn hand_on(steps: &[[u16; 2]], values: &mut [f64]) {
    for &[slot, parent] in steps {
        values[usize::from(parent)] += values[usize::from(slot)];
    }
}

#[inline(never)]
fn measure_branches(
    branches: &[Branch],
    weights: &[f64],
    values: &[f64],
    energies: &mut [f64],
) -> Norms {
    energies.fill(0.0);
    let squares = vectorised!({
        let (mut squares, (quads, rest)) = (Quad::ZERO, branches.as_chunks::<4>());
        for (index, branches) in quads.iter().enumerate() {
            // A subdomain's faces lie in many short runs, which the processor does not foresee.
            simd::prefetch_at(
                weights,
                quads.get(index + 32).map_or(0, |later| later[0].face.index()),
            );
            let flux = Simd::from_each(branches, |branch| values[usize::from(branch.slot)]);
            let energy =
                flux * (flux / Simd::from_each(branches, |branch| weights[branch.face.index()]));
            squares += flux * flux;
            (0..4).for_each(|lane| energies[usize::from(branches[lane].aggregate)] += energy[lane]);
        }
        rest.iter().fold(squares.total(), |squares, branch| {
            let flux = values[usize::from(branch.slot)];
            energies[usize::from(branch.aggregate)] += flux * (flux / weights[branch.face.index()]);
            squares + flux * flux
        })
    });
    Norms { energy: energies.iter().sum(), squares }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Location;
    use crate::operator::connectivity::Connectivity;
    use crate::operator::laplacian::{Edge, Faces};
    use crate::operator::subdomains::Subdomains;
    use crate::testing::{assert_close, inner_faces, models, random};

    /// On many subdomains, with a rate well, two given pressures and weights over twelve decades.
    #[test]
    fn the_correction_balances_every_node_and_lies_on_a_tree() {
        for model in models() {
            let (par, graph, faces) = (Par::serial(), model.graph().unwrap(), inner_faces(&model));
            let (count, exponents) = (graph.volumes(), random(model.count(Location::Faces), 1));
            let mut weights = vec![0.0; exponents.len()];
            faces.iter().for_each(|&(face, ..)| weights[face] = 1e12_f64.powf(exponents[face]));
            let ends = [[3, NONE], [900, NONE], [40, count as u32], [2000, count as u32]];
            let links = ends.map(|ends| Edge { ends, weight: 1e9 });
            let laplacian = Laplacian {
                nodes: count + 1,
                faces: Faces { graph: &graph, weights: &weights },
                links: &links,
                diagonal: &[],
                dirichlet: &[],
            };
            let aggregates = (0..count as u32).map(|cell| cell / 50).collect::<Vec<_>>();
            let mut connectivity = Connectivity::new(
                Subdomains::in_order(count, 300).unwrap().into(),
                aggregates.into(),
                true,
            );
            connectivity.update(&par, &laplacian).unwrap();
            let (mut pass, residual) = (TreePass::default(), random(count + 1, 2));
            pass.follow(connectivity.tree(), weights.len()).unwrap();
            pass.carry(&par, &residual, 0.0);
            let mut flux = vec![0.0; weights.len() + links.len()];
            pass.add_to(&par, &mut flux[..weights.len()], |_, _| ());
            pass.on_joins(weights.len()..usize::MAX).for_each(|(edge, change)| flux[edge] = change);
            assert_eq!(flux.iter().filter(|flux| **flux != 0.0).count(), count + 1);

            let of_links = (weights.len()..)
                .zip(ends)
                .map(|(edge, [a, b])| (edge, a as usize, (b as usize).min(count + 1)));
            let edges: Vec<_> =
                faces.iter().copied().chain(of_links).filter(|edge| flux[edge.0] != 0.0).collect();
            let (mut outflow, mut energy) = (vec![0.0; count + 2], 0.0);
            for &(edge, a, b) in &edges {
                (outflow[a], outflow[b]) = (outflow[a] + flux[edge], outflow[b] - flux[edge]);
                energy += flux[edge].powi(2) / laplacian.weight(edge);
            }
            assert_close(&outflow[..=count], &residual, 1e-11);
            assert_close(&[pass.measure(&par, &laplacian).energy], &[energy], 1e-12);

            let (offsets, mut values) = (random(flux.len(), 3), vec![0.0; count + 2]);
            pass.descend(&par, |edge| offsets[edge], &mut values[..=count]);
            assert!(
                edges
                    .iter()
                    .all(|&(edge, a, b)| (values[a] - values[b] + offsets[edge]).abs() < 1e-12)
            );
        }
    }
}
