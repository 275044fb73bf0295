//! A solver's own aggregates, where those of the space no longer serve.
//!
//! An aggregate gets new functions when mobility has changed the contrast of its faces. It is cut where a
//! function would else span the boundary of a floating component, or rock so different that an error which costs
//! no energy in one part would swamp the pressure of the other. Hubs are taken out.

use super::aggregates::connected_parts;
use super::modes::{Aggregate, ModeCount};
use super::selection::Functions;
use crate::error::Result;
use crate::linalg::exponents::{Span, exponent};
use crate::linalg::graph::NONE;
use crate::multilevel::space::CoarseSpace;
use crate::operator::connectivity::Connectivity;
use crate::operator::floating::FloatingComponents;
use crate::operator::laplacian::Faces;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use std::sync::Arc;

/// The powers of two by which weights in an aggregate may move apart before it is renewed, and that its
/// diagonal may span before it is cut.
const MAX_DRIFT: i32 = 5;
const MAX_SPAN: i16 = 24;

pub type Part = (Vec<u32>, Functions<f32>);

pub struct Adapted {
    /// For each aggregate of the space, how its cells were told apart, and the parts that replace it.
    aggregates: Vec<Option<(Vec<u32>, Vec<Part>)>>,
    /// The exponents of the faces' weights at the last update, and for each aggregate at most how far
    /// they had moved apart by then, since its functions were found.
    exponents: Arc<Vec<i16>>,
    drifts: Vec<i32>,
    /// Whether the aggregates have all their low modes, whatever the space was asked for.
    pub is_complete: bool,
}

impl Adapted {
    /// `weights` are those that the space was built for.
    pub fn new(space: &CoarseSpace, weights: &[f64]) -> Result<Self> {
        Ok(Self {
            aggregates: memory::filled(None, space.functions.len())?,
            is_complete: space.count.is_complete(),
            exponents: memory::collect(weights.iter().map(|&weight| exponent(weight)))?.into(),
            drifts: memory::filled(0, space.functions.len())?,
        })
    }

    /// The cells and the functions of each aggregate that is in use.
    pub fn aggregates<'a>(
        &'a self,
        space: &'a CoarseSpace,
    ) -> impl Iterator<Item = (&'a [u32], &'a Functions<f32>)> {
        let offline = space.partition.aggregates().zip(&space.functions);
        offline.zip(&self.aggregates).flat_map(|(offline, own)| {
            let parts =
                own.iter().flat_map(|own| &own.1).map(|(cells, functions)| (&cells[..], functions));
            own.is_none().then_some(offline).into_iter().chain(parts)
        })
    }

    /// Has the next update find every aggregate's functions again: all its low modes, or as many as the
    /// space was asked for.
    pub fn renew_all(&mut self, is_complete: bool) {
        self.is_complete = is_complete;
        self.aggregates.fill(Some((vec![NONE], Vec::new())));
    }

    pub fn update(
        &mut self,
        par: &Par,
        space: &CoarseSpace,
        faces: Faces,
        connectivity: &Connectivity,
    ) -> Result<()> {
        let (floating, exponents) = (&connectivity.floating, connectivity.recorded());
        let count = if self.is_complete && !space.count.is_complete() {
            ModeCount::Adaptive
        } else {
            space.count
        };
        let aggregates = space.partition.aggregates().zip(&self.aggregates).zip(&self.drifts);
        let renewed = par.map(aggregates, |((cells, old), &before)| {
            let mut span = Span::default();
            for &cell in cells {
                faces.graph.visit_without_hubs(cell as usize, |_, face| {
                    span =
                        span.with_exponents(exponents[face.index()], self.exponents[face.index()]);
                });
            }
            // With a count of the host's own, only a face that opens or shuts is reason enough.
            let is_ignored = matches!(count, ModeCount::Fixed(_)) && span.width() <= 4096;
            let drift = if is_ignored { 0 } else { span.width().saturating_add(before) };
            let kinds = kinds(faces, floating, cells);
            if drift <= MAX_DRIFT && old.as_ref().map_or(&[][..], |old| &old.0) == kinds {
                return Ok((drift, None));
            }
            let parts = parts(faces, cells, &kinds, count)?;
            Ok((0, Some((kinds, parts))))
        });
        for (aggregate, renewed) in renewed.into_iter().enumerate() {
            let (drift, new) = renewed?;
            (self.drifts[aggregate], self.aggregates[aggregate]) =
                (drift, new.or(self.aggregates[aggregate].take()));
        }
        self.exponents = exponents.clone();
        Ok(())
    }
}

/// For each cell, the first that is of its kind; or nothing if all are alike and none is a hub.
fn kinds(faces: Faces, floating: &FloatingComponents, cells: &[u32]) -> Vec<u32> {
    let key = |(&cell, place): (&u32, u32)| {
        let cell = cell as usize;
        (faces.graph.is_hub(cell), floating.of(cell), exponent(faces.diagonal(cell)), place)
    };
    let mut keys: Vec<_> = cells.iter().zip(0..).map(key).collect();
    keys.sort_unstable();
    let mut open: Vec<_> = keys.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).collect();
    let mut kinds = vec![0; cells.len()];
    while let Some(group) = open.pop() {
        let (low, high) = (group[0].2, group[group.len() - 1].2);
        if high - low <= MAX_SPAN {
            let first = group.iter().map(|key| key.3).min().unwrap_or(0);
            group.iter().for_each(|key| kinds[key.3 as usize] = first);
            continue;
        }
        // At the widest gap, and else in the middle.
        let merit =
            |&k: &usize| (group[k].2 - group[k - 1].2, -(2 * group[k].2 - low - high).abs());
        let (weak, strong) = group.split_at((1..group.len()).max_by_key(merit).unwrap_or(1));
        open.extend([weak, strong]);
    }
    if kinds.iter().all(|&kind| kind == 0) && !keys[0].0 { Vec::new() } else { kinds }
}

fn parts(faces: Faces, cells: &[u32], kinds: &[u32], count: ModeCount) -> Result<Vec<Part>> {
    let whole = Aggregate::new(faces, cells)?;
    let is_wanted = |place: usize| !faces.graph.is_hub(cells[place] as usize);
    let parts = connected_parts(cells.len(), is_wanted, |place, visit| {
        let others = whole.links.row(place).iter().map(|link| link.0 as usize);
        others.filter(|&other| kinds.get(other) == kinds.get(place)).for_each(visit)
    })?;
    let part = |places: &[u32]| {
        let cells: Vec<u32> = places.iter().map(|&place| cells[place as usize]).collect();
        let functions = Aggregate::new(faces, &cells)?.functions(count)?;
        Ok((cells, functions))
    };
    parts.iter().map(part).collect()
}
