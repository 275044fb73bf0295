//! The offline space: subdomains, and a few functions on each that depend on the rock alone.

mod offline;
mod replace;
mod storage;

pub(crate) use offline::Offline;

use crate::check;
use crate::error::{Result, fail};
use crate::linalg::graph::NONE;
use crate::model::{Location, Model};
use crate::multilevel::space::CoarseSpace;
use crate::nodal::neighbourhoods::Neighbourhoods;
use crate::options::{Scheme, SpaceOptions};
use crate::runtime::memory;
use crate::runtime::progress::Progress;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

/// A model's offline basis. It never changes, and any number of solvers and clones share it.
#[derive(Clone)]
pub struct Space {
    pub(crate) model: Model,
    pub(crate) offline: Offline,
    /// The time that it took to build or to load.
    pub(crate) seconds: f64,
}

impl Space {
    /// Builds the space. The options are `block`, `offline`, `threshold`, `edges` and `threads`.
    pub fn build(model: &Model, options: &str) -> Result<Self> {
        Self::build_with(model, None, options, |_| ControlFlow::Continue(()))
    }

    /// Builds the space, on blocks of the caller's own if `partition` gives each cell a label.
    ///
    /// Blocks that are not connected are split. `progress` is called on this thread with the
    /// fraction done, and cancels the build by breaking.
    pub fn build_with(
        model: &Model,
        partition: Option<&[usize]>,
        options: &str,
        mut progress: impl FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Self> {
        let start = Instant::now();
        let options = SpaceOptions::parse(options)?;
        if let Some(labels) = partition {
            check::length(
                "partition",
                labels.len(),
                &[model.count(Location::Cells)],
                "one label for each cell",
            )?;
            if model.scheme == Scheme::Nodal {
                fail!(
                    Argument,
                    "partition is given, but the nodal scheme takes its blocks from the option block"
                );
            }
            if !options.block.is_empty() {
                fail!(Option, "option block cannot be given together with a partition");
            }
        }
        let mut progress = Progress::new(options.threads, &mut progress)?;
        let offline = match model.grid().filter(|_| model.scheme == Scheme::Nodal) {
            Some(grid) => {
                Offline::Nodal(Arc::new(Neighbourhoods::build(grid, &options, &mut progress)?))
            }
            None => {
                let (graph, weights) = progress.stage(0.0, |par| offline::rock(par, model))??;
                Offline::TwoPoint(
                    CoarseSpace::build((&graph, &weights), partition, &options, &mut progress)?
                        .into(),
                )
            }
        };
        progress.report(1.0)?;
        memory::give_back(model.count(Location::Volumes));
        let space = Self { model: model.clone(), offline, seconds: start.elapsed().as_secs_f64() };
        log::info!("built a space of {} blocks in {:.3} s", space.block_count(), space.seconds);
        Ok(space)
    }

    /// The number of coarse blocks.
    pub fn block_count(&self) -> usize {
        match &self.offline {
            Offline::TwoPoint(blocks) => blocks.functions.len(),
            Offline::Nodal(neighbourhoods) => neighbourhoods.grid.elements().len(),
        }
    }

    /// The block of each cell. In the two-point scheme an inactive cell has none.
    pub fn partition(&self) -> impl ExactSizeIterator<Item = Option<usize>> {
        (0..self.model.count(Location::Cells)).map(|cell| match &self.offline {
            Offline::TwoPoint(blocks) => Some(blocks.aggregate_of[cell])
                .filter(|&block| block != NONE)
                .map(|block| block as usize),
            Offline::Nodal(neighbourhoods) => Some(neighbourhoods.grid.element_of(cell)),
        })
    }

    /// The number of offline functions on each subdomain, its constant included. The subdomains are
    /// the blocks or, in the nodal scheme, the neighbourhoods of the coarse nodes, with x fastest.
    pub fn offline_counts(&self) -> impl ExactSizeIterator<Item = usize> {
        let subdomains = match &self.offline {
            Offline::TwoPoint(_) => self.block_count(),
            Offline::Nodal(neighbourhoods) => neighbourhoods.functions.len(),
        };
        (0..subdomains).map(|subdomain| match &self.offline {
            Offline::TwoPoint(blocks) => blocks.functions[subdomain].count.into(),
            Offline::Nodal(neighbourhoods) => neighbourhoods.functions[subdomain].count.into(),
        })
    }

    /// Writes the space to a file, which is replaced whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        storage::save(&self.model, &self.offline, path.as_ref())
    }

    /// Reads a space that was saved for the same grid, rock and scheme.
    pub fn load(model: &Model, path: impl AsRef<Path>) -> Result<Self> {
        let start = Instant::now();
        let offline = storage::load(model, path.as_ref())?;
        Ok(Self { model: model.clone(), offline, seconds: start.elapsed().as_secs_f64() })
    }
}

impl std::fmt::Debug for Space {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Space").field("blocks", &self.block_count()).finish_non_exhaustive()
    }
}
