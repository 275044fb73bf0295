//! All that lies between the fine level and the coarse one, kept up with the aggregates: the
//! deflation vectors, the prolongator, and the lists of faces for the Galerkin product.

use super::adapt::Aggregates;
use super::deflation::Deflation;
use super::galerkin::Galerkin;
use super::prolongator::Prolongator;
use super::support::{Support, storable};
use crate::error::Result;
use crate::linalg::bsr::BsrMatrix;
use crate::multilevel::coarse::pattern::Pattern;
use crate::multilevel::params::{MAX_ROBIN_DRIFT, SMALL_COMPONENT, STRONG_ROBIN};
use crate::multilevel::policy::{Change, Context, Renewal};
use crate::operator::components::Components;
use crate::operator::connectivity::Connectivity;
use crate::operator::laplacian::{Faces, Laplacian};
use crate::operator::snapshot::{OCTAVE, Snapshot, Window};
use crate::runtime::memory;
use crate::runtime::parallel::{Flags, Par};

#[derive(Default)]
pub struct Transfer {
    pub deflation: Deflation,
    pub prolongator: Prolongator,
    galerkin: Galerkin,
    /// The Robin terms and the links that the functions are scaled for.
    snapshots: [Snapshot; 2],
    /// That of the connectivity which the deflation vectors are for.
    revision: u64,
    /// Whether the prolongator has those vectors.
    is_current: bool,
    /// The small components that have no functions, each with an aggregate that reaches into it.
    omitted: Vec<[u32; 2]>,
}

impl Transfer {
    /// Marks the aggregates whose scaling is outdated, and renews the deflation vectors if any is.
    /// `robin` is as the Laplacian has it, and `links` holds the weights of its links.
    pub fn follow(
        &mut self,
        par: &Par,
        aggregates: &mut Aggregates,
        (laplacian, connectivity): (&Laplacian, &Connectivity),
        [robin, links]: [&[f64]; 2],
        context: Context,
    ) -> Result<()> {
        let space = aggregates.space.clone();
        if self.revision == 0 {
            aggregates.stale.fill(Renewal::Modes);
        }
        let moved = Flags::new(space.len(), false)?;
        let mark = |node: usize| {
            space
                .aggregate_of
                .get(node)
                .into_iter()
                .for_each(|&aggregate| moved.set(aggregate as usize))
        };
        let window = Window {
            centre: aggregates.shift(laplacian.faces.weights),
            radius: MAX_ROBIN_DRIFT * OCTAVE,
        };
        self.snapshots[0].for_each_outlier(par, robin, window, |node, _| mark(node));
        self.snapshots[1].for_each_outlier(par, links, window, |link, _| {
            laplacian.links.get(link).into_iter().for_each(|link| mark(link.ends[0] as usize))
        });
        let is_stale = |aggregate: usize| {
            moved.get(aggregate) || aggregates.stale[aggregate] > Renewal::Smoother
        };
        if self.revision == connectivity.revision && !(0..space.len()).any(is_stale) {
            return Ok(());
        }
        self.snapshots
            .iter_mut()
            .zip([robin, links])
            .try_for_each(|(old, new)| old.record_outliers(par, new, window))?;
        // The shares of the vectors and the scales of the aggregates must be of one age.
        self.deflation.robin_terms().for_each(|(cell, _)| mark(cell));
        self.deflation = Deflation::new(laplacian, connectivity, robin)?;
        self.deflation.robin_terms().for_each(|(cell, _)| mark(cell));
        (self.revision, self.is_current) = (connectivity.revision, false);
        moved
            .into_list()?
            .into_iter()
            .for_each(|aggregate| aggregates.mark(aggregate, Change::Robin, context));
        Ok(())
    }

    /// Whether something now drives a component that has no functions.
    pub fn omits_driven(&self, is_driven: impl Fn(usize) -> bool) -> bool {
        self.omitted.iter().any(|&[component, _]| is_driven(component as usize))
    }

    /// The component of a cell, if it needs no functions.
    pub fn may_omit(
        components: &Components,
        cell: u32,
        is_driven: impl Fn(usize) -> bool,
    ) -> Option<u32> {
        let component = components.of(cell as usize);
        (components.list[component].nodes <= SMALL_COMPONENT && !is_driven(component))
            .then_some(component as u32)
    }

    /// Renews the stale columns of the prolongator, and returns the pattern of the coarse matrix if
    /// there were any. `robin` is as the cycle sees it.
    pub fn renew(
        &mut self,
        par: &Par,
        aggregates: &mut Aggregates,
        faces: Faces,
        robin: &[f64],
        omit: impl Fn(u32) -> Option<u32> + Sync,
        context: Context,
    ) -> Result<Option<Pattern>> {
        let space = aggregates.space.clone();
        let (subdomains, count) = (&*space.layout.subdomains, space.len());
        let omitted = (0..count).flat_map(|aggregate| {
            aggregates.parts(aggregate).map(move |(cells, _)| (cells[0], aggregate as u32))
        });
        let omitted = memory::collect(
            omitted.filter_map(|(cell, aggregate)| Some([omit(cell)?, aggregate])),
        )?;
        if omitted != self.omitted {
            self.omitted.iter().chain(&omitted).for_each(|&[_, aggregate]| {
                aggregates.mark(aggregate as usize, Change::Driven, context)
            });
            (self.omitted, self.is_current) = (omitted, false);
        }
        if self.is_current {
            return Ok(None);
        }

        let supports = par.try_map(0..count, |aggregate| {
            if aggregates.stale[aggregate] < Renewal::Prolongator {
                return Ok(None);
            }
            let mut supports = Vec::new();
            for (cells, offline) in aggregates.parts(aggregate) {
                let is_omitted = omit(cells[0]).is_some();
                let scale =
                    |k: usize| if is_omitted { 0.0 } else { self.scale(faces, robin, cells[k]) };
                let (modes, has_online) = (
                    (&offline.values[..], offline.essential.into()),
                    usize::from(offline.count) < cells.len(),
                );
                memory::push(
                    &mut supports,
                    Support::new(subdomains, cells, scale, modes, has_online)?,
                )?;
            }
            Ok(Some(supports))
        })?;
        let supports = memory::try_collect(supports)?;
        par.debug(|| {
            format!(
                "renewed the prolongator on {} of {count} aggregates",
                supports.iter().flatten().count()
            )
        });
        self.prolongator.replace(subdomains, supports, self.deflation.supports(subdomains)?)?;
        let (prolongator, new) = (
            &self.prolongator,
            memory::collect(
                (0..count).filter(|&aggregate| aggregates.stale[aggregate] == Renewal::Modes),
            )?,
        );
        self.galerkin.renew(par, (faces.graph, &space.aggregate_of), prolongator, &new, count)?;
        self.deflation.locate(|cell| {
            let aggregate = Some(space.aggregate_of[cell as usize] as usize)
                .filter(|&aggregate| aggregate < count)?;
            prolongator.of_aggregate(aggregate).find_map(|k| {
                Some([k as u32, prolongator.supports[k].place(subdomains, cell)? as u32])
            })
        });
        aggregates.stale.fill(Renewal::Smoother);
        self.is_current = true;

        let counts = prolongator.supports.iter().map(|support| [support.count, support.essential]);
        let mut pattern = Pattern::new(
            counts,
            self.galerkin.pairs(prolongator).chain(self.deflation.pairs(prolongator.parts())),
        )?;
        let vectors = prolongator
            .supports
            .get(prolongator.parts())
            .map_or(pattern.widths.len(), |support| support.first);
        pattern.has_constant[vectors..].fill(false);
        Ok(Some(pattern))
    }

    /// What the functions are multiplied by at a cell: the share of its faces in its diagonal. A
    /// strong Robin term holds the cell, and a function that ignored that would be too stiff.
    fn scale(&self, faces: Faces, robin: &[f64], cell: u32) -> f32 {
        if robin[cell as usize] == 0.0 {
            return 1.0;
        }
        self.deflation.scale(cell).unwrap_or_else(|| {
            match 1.0 / (1.0 + robin[cell as usize] / faces.diagonal(cell as usize)) {
                share if share > 1.0 - STRONG_ROBIN => 1.0,
                share => storable(share),
            }
        })
    }

    /// Sets the Galerkin matrix, with online functions that follow a solution.
    pub fn assemble(
        &mut self,
        par: &Par,
        terms: [&[f64]; 2],
        solution: &[f64],
        matrix: &mut BsrMatrix,
    ) -> Result<()> {
        self.prolongator.follow(par, solution)?;
        matrix.clear(par);
        self.galerkin.assemble(par, &self.prolongator, terms, matrix)?;
        self.deflation.assemble(&self.prolongator, matrix);
        Ok(())
    }
}
