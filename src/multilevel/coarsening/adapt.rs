//! A hierarchy's own aggregates, where those of the space no longer serve.
//!
//! An aggregate gets new modes when its weights have changed. It is split into *parts* where a
//! function would else span the boundary of a floating component, or rock so different that an error
//! which costs no energy in one part would swamp the pressure of the other. Hubs are taken out.

use super::local::LocalGraph;
use super::modes;
use super::selection::{Functions, ModeCount};
use crate::error::Result;
use crate::linalg::exponents::exponent;
use crate::linalg::graph::NONE;
use crate::multilevel::params::{MAX_DIAGONAL_SPAN, MAX_SPREAD};
use crate::multilevel::policy::{self, Change, Context, Renewal};
use crate::multilevel::space::CoarseSpace;
use crate::operator::floating::FloatingComponents;
use crate::operator::laplacian::Faces;
use crate::operator::snapshot::Snapshot;
use crate::runtime::memory;
use crate::runtime::parallel::{Flags, Par};
use std::sync::Arc;

pub struct Aggregates {
    pub space: Arc<CoarseSpace>,
    count: ModeCount,
    /// What replaces each aggregate of the space, if anything does.
    replaced: Vec<Option<Replacement>>,
    /// What the prolongator has yet to renew of each.
    pub stale: Vec<Renewal>,
    /// It rises whenever any modes change.
    pub revision: u64,
    /// The weights that the modes are for, if those are no longer the space's.
    snapshot: Option<Snapshot>,
    /// The floating components that the parts respect. It is absent before the first update.
    floating: Option<Arc<FloatingComponents>>,
    /// Whether the count has changed since the last update.
    is_recounted: bool,
}

struct Replacement {
    /// As [`labels`] gave them.
    labels: Vec<u32>,
    parts: Vec<(Vec<u32>, Functions<f32>)>,
}

impl Aggregates {
    pub fn new(space: Arc<CoarseSpace>) -> Result<Self> {
        Ok(Self {
            count: space.count,
            replaced: memory::collect((0..space.len()).map(|_| None))?,
            stale: memory::filled(Renewal::Modes, space.len())?,
            revision: 1,
            snapshot: None,
            floating: None,
            is_recounted: false,
            space,
        })
    }

    /// The cells and the functions of each part of an aggregate.
    pub fn parts(&self, aggregate: usize) -> impl Iterator<Item = (&[u32], &Functions<f32>)> {
        let replaced = &self.replaced[aggregate];
        let parts = replaced
            .iter()
            .flat_map(|new| &new.parts)
            .map(|(cells, functions)| (&cells[..], functions));
        let offline = (self.space.cells(aggregate), &self.space.functions[aggregate]);
        replaced.is_none().then_some(offline).into_iter().chain(parts)
    }

    /// Those of all aggregates.
    pub fn all(&self) -> impl Iterator<Item = (&[u32], &Functions<f32>)> {
        (0..self.space.len()).flat_map(|aggregate| self.parts(aggregate))
    }

    pub fn count(&self) -> ModeCount {
        self.count
    }

    /// Another count has the next update find all modes again.
    pub fn set_count(&mut self, count: ModeCount) {
        self.is_recounted |= std::mem::replace(&mut self.count, count) != count;
    }

    /// How far the median face has moved from the weights of the space, as a logarithm.
    pub fn shift(&self, weights: &[f64]) -> i32 {
        self.snapshot().median(weights)
    }

    fn snapshot(&self) -> &Snapshot {
        self.snapshot.as_ref().unwrap_or(&self.space.snapshot)
    }

    /// Notes a change of an aggregate that leaves its modes as they are.
    pub fn mark(&mut self, aggregate: usize, change: Change, context: Context) {
        self.stale[aggregate] = self.stale[aggregate].max(policy::renewal(change, context));
    }

    /// Finds the modes again where the policy says so.
    pub fn update(
        &mut self,
        par: &Par,
        faces: Faces,
        floating: &Arc<FloatingComponents>,
        context: Context,
    ) -> Result<()> {
        let (space, snapshot, weights) = (&*self.space, self.snapshot(), faces.weights);
        let (spread, toggled) = (Flags::new(space.len(), false)?, Flags::new(space.len(), false)?);
        let window = snapshot.window(weights, snapshot.drift(par, weights), MAX_SPREAD);
        if let Some(window) = window {
            snapshot.for_each_outlier(par, weights, window, |face, is_toggled| {
                let aggregates = faces
                    .graph
                    .ends(face)
                    .into_iter()
                    .filter_map(|end| space.aggregate_of.get(end as usize));
                aggregates.for_each(|&aggregate| {
                    if is_toggled { &toggled } else { &spread }.set(aggregate as usize)
                });
            });
        }
        let is_first = self.floating.is_none();
        let floats_anew = self.floating.as_ref().is_some_and(|old| {
            !Arc::ptr_eq(old, floating) && (old.any_boundary() || floating.any_boundary())
        });
        if window.is_none() && !(is_first || floats_anew || self.is_recounted) {
            return Ok(());
        }

        let found = par.try_map(0..space.len(), |aggregate| {
            let (cells, old) = (
                space.cells(aggregate),
                self.replaced[aggregate].as_ref().map_or(&[][..], |old| &old.labels),
            );
            let moved = toggled
                .get(aggregate)
                .then_some(Change::Toggled)
                .or(spread.get(aggregate).then_some(Change::Spread));
            let straddles = || {
                cells
                    .iter()
                    .any(|&cell| floating.of(cell as usize) != floating.of(cells[0] as usize))
            };
            let may_split = is_first || (floats_anew && (!old.is_empty() || straddles()));
            if moved.is_none() && !may_split && !self.is_recounted {
                return Ok(None);
            }
            let labels = labels(faces, floating, cells)?;
            let Some(change) =
                (labels != old || self.is_recounted).then_some(Change::Parts).or(moved)
            else {
                return Ok(None);
            };
            let is_due = policy::renewal(change, context) == Renewal::Modes;
            Ok(Some((
                change,
                is_due.then(|| replace(faces, cells, labels, self.count)).transpose()?,
            )))
        })?;
        let (mut renewed, mut cause) = (0, None);
        for (aggregate, found) in found.into_iter().enumerate() {
            let Some((change, replacement)) = found? else { continue };
            self.mark(aggregate, change, context);
            if replacement.is_some() {
                (self.replaced[aggregate], self.revision) =
                    (replacement, self.revision + u64::from(renewed == 0));
                (renewed, cause) = (renewed + 1, cause.or(Some(change)));
            }
        }
        if let Some(cause) = cause {
            par.debug(|| {
                format!(
                    "renewed the modes of {renewed} of {} aggregates, the first for: {cause:?}",
                    self.space.len()
                )
            });
        }
        if let Some(window) = window {
            let snapshot =
                self.snapshot.take().map_or_else(|| self.space.snapshot.try_clone(), Ok)?;
            self.snapshot.insert(snapshot).record_outliers(par, weights, window)?;
        }
        (self.floating, self.is_recounted) = (Some(floating.clone()), false);
        Ok(())
    }
}

/// For each cell the first that may share a part with it, or `NONE` for a hub. It is empty if all may.
fn labels(faces: Faces, floating: &FloatingComponents, cells: &[u32]) -> Result<Vec<u32>> {
    let key = |(&cell, place): (&u32, u32)| {
        let cell = cell as usize;
        (faces.graph.is_hub(cell), floating.of(cell), exponent(faces.diagonal(cell)), place)
    };
    let mut keys = memory::collect(cells.iter().zip(0..).map(key))?;
    let (low, high) = keys
        .iter()
        .fold((i32::MAX, i32::MIN), |(low, high), key| (low.min(key.2), high.max(key.2)));
    if high - low <= MAX_DIAGONAL_SPAN && keys.iter().all(|key| !key.0 && key.1 == keys[0].1) {
        return Ok(Vec::new());
    }
    keys.sort_unstable();
    let mut open = memory::collect(
        keys.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter(|group| !group[0].0),
    )?;
    let mut labels = memory::filled(NONE, cells.len())?;
    while let Some(group) = open.pop() {
        let (low, high) = (group[0].2, group[group.len() - 1].2);
        if high - low <= MAX_DIAGONAL_SPAN {
            let first = group.iter().map(|key| key.3).min().unwrap_or(0);
            group.iter().for_each(|key| labels[key.3 as usize] = first);
            continue;
        }
        // At the widest gap, and else in the middle.
        let merit =
            |&k: &usize| (group[k].2 - group[k - 1].2, -(2 * group[k].2 - low - high).abs());
        let (weak, strong) = group.split_at((1..group.len()).max_by_key(merit).unwrap_or(1));
        open.extend([weak, strong]);
    }
    Ok(labels)
}

fn replace(faces: Faces, cells: &[u32], labels: Vec<u32>, count: ModeCount) -> Result<Replacement> {
    let alike = memory::filled(0, cells.len())?;
    let parts = LocalGraph::of_cells(faces, cells)?.parts(if labels.is_empty() {
        &alike
    } else {
        &labels
    })?;
    let mut replacement = Replacement { labels, parts: memory::reserve(parts.len())? };
    for part in parts.map(|place| cells[place as usize]).iter() {
        replacement.parts.push((memory::copy(part)?, modes::functions(faces, part, count)?));
    }
    Ok(replacement)
}
