//! Which cells share a tile.
//!
//! Tiles grow along the strong faces, so that few of those become interface faces. They grow from *runs* of
//! cells that follow each other in the host's order and touch, so that they have flat sides and
//! read the host's vectors by whole cache lines.

use crate::error::Result;
use crate::linalg::graph::Lists;
use crate::linalg::vector;
use crate::multilevel::pairing::join_groups;
use crate::operator::laplacian::Faces;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use std::ops::Range;

const MAX_RUN: usize = 32;

/// The volumes of each tile, in rising order. Those that are not active come last, all together.
pub fn group(par: &Par, faces: Faces, target: usize) -> Result<Lists<u32>> {
    let runs = runs(par, faces)?;
    let labels = join_groups(par, faces, runs.len(), |run| runs[run].clone(), target)?;
    let mut sizes = memory::filled(0, runs.len())?;
    runs.iter().for_each(|run| sizes[labels[run.start] as usize] += run.len());
    // Small aggregates, as of cells that touch nothing, are put together.
    let (mut tiles, mut filled) = (0, target);
    let tile_of = memory::collect(sizes.iter().map(|&size| {
        if size > 0 && 4 * filled >= target {
            (tiles, filled) = (tiles + 1, 0);
        }
        filled += size;
        tiles - 1
    }))?;
    let tile = |&label: &u32| tile_of.get(label as usize).copied().unwrap_or(tiles);
    Lists::group(tiles + 1, || labels.iter().map(tile).zip(0..))
}

fn runs(par: &Par, faces: Faces) -> Result<Vec<Range<usize>>> {
    let mut follows = memory::filled(false, faces.graph.volumes())?;
    par.for_each(vector::chunks(&mut follows), |(first, follows)| {
        for (volume, follows) in (first..).zip(follows) {
            faces.visit(volume, |other, _| *follows |= other + 1 == volume);
        }
    });
    let mut runs: Vec<Range<usize>> = Vec::new();
    for volume in (0..follows.len()).filter(|&volume| faces.graph.active[volume]) {
        match runs.last_mut() {
            Some(run) if follows[volume] && run.len() < MAX_RUN => run.end += 1,
            _ => memory::push(&mut runs, volume..volume + 1)?,
        }
    }
    Ok(runs)
}
