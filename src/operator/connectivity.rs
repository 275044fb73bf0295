//! The spanning forest, the connected components and the floating ones, kept up with the weights.
//!
//! A change renews the forests of the subdomains that it touches. All the rest lives on the small
//! graph of fragments, and is found again whole.

use super::components::Components;
use super::floating::{FloatingComponent, FloatingComponents};
use super::forest::{Domain, Forest};
use super::fragments::FragmentTree;
use super::laplacian::Laplacian;
use super::params::MAX_SPREAD;
use super::snapshot::{Drift, OCTAVE, Snapshot, Window, logarithm};
use super::subdomains::Subdomains;
use crate::error::Result;
use crate::linalg::exponents::power_of_two;
use crate::linalg::graph::Lists;
use crate::runtime::memory;
use crate::runtime::parallel::{Flags, Par};
use std::sync::Arc;

pub struct Connectivity {
    subdomains: Arc<Subdomains>,
    pub aggregate_of: Arc<Vec<u32>>,
    /// Whether the forest is oriented, as a tree pass needs it.
    is_oriented: bool,
    /// Absent before the first update.
    tree: Option<Arc<FragmentTree>>,
    pub components: Arc<Components>,
    pub floating: Arc<FloatingComponents>,
    /// It rises whenever those three are found again.
    pub revision: u64,
    /// What the forests were made for: the faces and the diagonal, and the links of each subdomain.
    snapshots: [Snapshot; 2],
    links: Vec<Vec<(u16, i32)>>,
    /// What the rest was found for.
    global: Global,
    /// The faces at the last update, and all terms.
    faces: Drift,
    all: Drift,
    /// How far the median face has moved from its snapshot.
    shift: i32,
}

/// What the graph of fragments depends on, beside the forests.
#[derive(Default)]
struct Global {
    nodes: usize,
    /// Those of the links, and the Dirichlet nodes twice over.
    ends: Vec<[u32; 2]>,
    /// The exponents of the strongest face and of the strongest diagonal term.
    tops: [i32; 2],
    shift: i32,
}

/// An update that has been worked out, and has changed nothing yet.
pub struct Update {
    drifts: [Drift; 3],
    shift: i32,
    windows: [Option<Window>; 2],
    renewed: Option<Renewed>,
}

struct Renewed {
    tree: Arc<FragmentTree>,
    components: Arc<Components>,
    floating: Arc<FloatingComponents>,
    links: Vec<(usize, Vec<(u16, i32)>)>,
    global: Global,
}

/// What an update found.
#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    None,
    /// The graph of fragments is new, and so are the forests of so many subdomains.
    Structure {
        subdomains: usize,
    },
}

fn ends(laplacian: &Laplacian) -> impl Iterator<Item = [u32; 2]> {
    laplacian
        .links
        .iter()
        .map(|link| link.ends)
        .chain(laplacian.dirichlet.iter().map(|&node| [node; 2]))
}

impl Connectivity {
    /// The forest prefers faces within an aggregate.
    pub fn new(
        subdomains: Arc<Subdomains>,
        aggregate_of: Arc<Vec<u32>>,
        is_oriented: bool,
    ) -> Self {
        let (tree, components, floating, snapshots, links, global) = Default::default();
        Self {
            subdomains,
            aggregate_of,
            is_oriented,
            tree,
            components,
            floating,
            revision: 0,
            snapshots,
            links,
            global,
            faces: Drift::NONE,
            all: Drift::NONE,
            shift: 0,
        }
    }

    pub fn update(&mut self, par: &Par, laplacian: &Laplacian) -> Result<Change> {
        let update = self.prepare(par, laplacian)?;
        self.commit(par, laplacian, update)
    }

    /// The first half of an update, for a caller that may yet refuse the Laplacian.
    pub fn prepare(&self, par: &Par, laplacian: &Laplacian) -> Result<Update> {
        let (graph, terms) = (laplacian.faces.graph, [laplacian.faces.weights, laplacian.diagonal]);
        let [faces, diagonal] = [0, 1].map(|k| self.snapshots[k].drift(par, terms[k]));
        let windows = [(0, faces), (1, diagonal)]
            .map(|(k, drift)| self.snapshots[k].window(terms[k], drift, MAX_SPREAD));
        let stale = Flags::new(self.subdomains.len(), self.tree.is_none())?;
        let mark = |volume: usize| {
            if volume < graph.volumes() {
                stale.set(self.subdomains.locate(volume).0)
            }
        };
        if let (Some(window), Some(_)) = (windows[0], &self.tree) {
            self.snapshots[0].for_each_outlier(par, terms[0], window, |face, _| {
                graph.ends(face).into_iter().for_each(|end| mark(end as usize))
            });
        }
        if let Some(window) = windows[1] {
            self.snapshots[1].for_each_outlier(par, terms[1], window, |node, _| mark(node));
        }

        // Links are measured against the faces, whose snapshot a uniform change leaves as it is.
        let (links, shift) = (self.local_links(laplacian)?, self.snapshots[0].median(terms[0]));
        let strength = move |weight: f64| match weight {
            0.0 => i32::MIN / 2,
            f64::INFINITY => i32::MAX / 2,
            _ => i32::from(logarithm(weight)) - shift,
        };
        for (subdomain, (new, old)) in links.iter().zip(&self.links).enumerate() {
            let is_near = |(new, old): (&(u16, f64), &(u16, i32))| {
                new.0 == old.0 && (strength(new.1) - old.1).abs() <= MAX_SPREAD * OCTAVE
            };
            if new.len() != old.len() || !new.iter().zip(old).all(is_near) {
                stale.set(subdomain);
            }
        }

        let of_links = memory::collect(laplacian.links.iter().map(|link| link.weight))?;
        let drifts = [faces, diagonal, Snapshot::default().drift(par, &of_links)];
        let (stale, tops, old) = (stale.into_list()?, [faces.top(), diagonal.top()], &self.global);
        let moved = (tops[1] - tops[0]) - (old.tops[1] - old.tops[0]);
        let is_kept = stale.is_empty()
            && old.nodes == laplacian.nodes
            && ends(laplacian).eq(old.ends.iter().copied())
            && (laplacian.diagonal.is_empty() || moved.abs() < MAX_SPREAD);
        if is_kept {
            return Ok(Update { drifts, shift, windows, renewed: None });
        }

        let tree = Arc::new(self.renew(par, laplacian, &stale, &links)?);
        let recorded = stale.iter().map(|&subdomain| {
            let recorded =
                links.row(subdomain).iter().map(|&(slot, weight)| (slot, strength(weight)));
            Ok((subdomain, memory::collect(recorded)?))
        });
        let renewed = Renewed {
            components: Components::new(par, &tree, laplacian.nodes)?.into(),
            floating: FloatingComponents::new(par, laplacian, &tree)?.into(),
            links: recorded.collect::<Result<_>>()?,
            global: Global {
                nodes: laplacian.nodes,
                ends: memory::collect(ends(laplacian))?,
                tops,
                shift,
            },
            tree,
        };
        Ok(Update { drifts, shift, windows, renewed: Some(renewed) })
    }

    /// The links of each subdomain by slot and weight, and its Dirichlet nodes with an infinite one.
    fn local_links(&self, laplacian: &Laplacian) -> Result<Lists<(u16, f64)>> {
        Lists::group(self.subdomains.len(), || {
            let links = laplacian.links.iter().map(|link| (link.ends[0], link.weight));
            links.chain(laplacian.dirichlet.iter().map(|&node| (node, f64::INFINITY))).map(
                |(node, weight)| {
                    let (subdomain, slot) = self.subdomains.locate(node as usize);
                    (subdomain, (slot, weight))
                },
            )
        })
    }

    fn renew(
        &self,
        par: &Par,
        laplacian: &Laplacian,
        stale: &[usize],
        links: &Lists<(u16, f64)>,
    ) -> Result<FragmentTree> {
        let domain = Domain { subdomains: &self.subdomains, aggregate_of: &self.aggregate_of };
        let forests = par.map(0..self.subdomains.len(), |subdomain| match &self.tree {
            Some(old) if stale.binary_search(&subdomain).is_err() => {
                Ok(old.forests[subdomain].clone())
            }
            _ => Forest::new(domain, subdomain, laplacian, links.row(subdomain), self.is_oriented)
                .map(Arc::new),
        });
        let forests = forests.into_iter().collect::<Result<_>>()?;
        FragmentTree::new(par, laplacian, (&self.subdomains, &self.aggregate_of), forests)
    }

    /// The second half, with the same Laplacian.
    pub fn commit(&mut self, par: &Par, laplacian: &Laplacian, update: Update) -> Result<Change> {
        let [faces, diagonal, links] = update.drifts;
        (self.faces, self.all) = (faces, faces.join(diagonal).join(links));
        self.shift = update.shift;
        let Some(renewed) = update.renewed else { return Ok(Change::None) };
        // If memory runs out from here on, the next update starts from nothing.
        self.tree = None;
        let terms = [laplacian.faces.weights, laplacian.diagonal];
        for ((snapshot, weights), window) in
            self.snapshots.iter_mut().zip(terms).zip(update.windows)
        {
            window.map_or(Ok(()), |window| snapshot.record_outliers(par, weights, window))?;
        }
        let subdomains = renewed.links.len();
        memory::resize(&mut self.links, self.subdomains.len(), Vec::new())?;
        renewed.links.into_iter().for_each(|(subdomain, links)| self.links[subdomain] = links);
        (self.tree, self.components, self.floating) =
            (Some(renewed.tree), renewed.components, renewed.floating);
        (self.global, self.revision) = (renewed.global, self.revision + 1);
        par.debug(|| {
            format!(
                "renewed the spanning forest in {subdomains} of {} subdomains",
                self.subdomains.len()
            )
        });
        Ok(Change::Structure { subdomains })
    }

    /// The components that there will be after an update.
    pub fn components_after<'a>(&'a self, update: &'a Update) -> &'a Arc<Components> {
        update.renewed.as_ref().map_or(&self.components, |renewed| &renewed.components)
    }

    pub fn tree(&self) -> &Arc<FragmentTree> {
        self.tree.as_ref().expect("it has been updated")
    }

    /// The powers of two between the weakest term of the Laplacian and the strongest.
    pub fn contrast(&self) -> i32 {
        self.all.contrast()
    }

    /// The exponent of the strongest term.
    pub fn top(&self) -> i32 {
        self.all.top()
    }

    /// The weight of the strongest face, to a factor of two.
    pub fn strongest_face(&self) -> f64 {
        power_of_two(self.faces.top())
    }

    /// The weight that pins a floating component's centre: about that of its strongest edge.
    pub fn pin(&self, component: &FloatingComponent) -> f64 {
        component.weight * power_of_two((self.shift - self.global.shift) / OCTAVE)
    }
}
