//! Which cells share a tile.
//!
//! Tiles grow along the strong faces, so that few of those become interface faces. They grow from *runs* of
//! cells that follow each other in the host's order and touch, so that they have flat sides and
//! read the host's vectors by whole cache lines.

use crate::error::Result;
use crate::linalg::graph::{Lists, NONE};
use crate::multilevel::coarsening::aggregates::clusters;
use crate::multilevel::smoother::layout::subdomain_size;
use crate::operator::laplacian::Faces;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

const MAX_IN_RUN: u8 = 32;
/// The cells to aim at in a tile, whose scattered reads should stay in the nearest caches.
const MAX_IN_TILE: usize = 8192;

/// The volumes of each tile, in rising order. Those that are not active come last, all together.
pub fn group(par: &Par, faces: Faces, active: usize) -> Result<Lists<u32>> {
    let (run_of, runs) = runs(faces)?;
    let target = subdomain_size(active).min(MAX_IN_TILE);
    let cluster_of = clusters(par, faces)?.merged(par, &run_of, runs)?.grow(par, target)?;
    let cluster = |run: u32| cluster_of.get(run as usize).map(|&own| own as usize);
    let mut sizes = memory::filled(0, runs)?;
    run_of.iter().filter_map(|&run| cluster(run)).for_each(|own| sizes[own] += 1);
    // Small clusters, as of cells that touch nothing, are run together.
    let (mut tiles, mut filled) = (0, target);
    let tile_of = memory::collect(sizes.iter().map(|&size| {
        if size > 0 && 4 * filled >= target {
            (tiles, filled) = (tiles + 1, 0);
        }
        filled += size;
        tiles - 1
    }))?;
    let tile = |&run: &u32| cluster(run).map_or(tiles, |own| tile_of[own]);
    Lists::group(tiles + 1, || run_of.iter().map(tile).zip(0..))
}

/// Each volume's run, or `NONE`, and their number.
fn runs(faces: Faces) -> Result<(Vec<u32>, usize)> {
    let (mut count, mut length) = (0, 0);
    let run_of = memory::collect((0..faces.graph.volumes()).map(|volume| {
        if !faces.graph.active[volume] {
            return NONE;
        }
        let mut follows = false;
        faces.visit(volume, |other, _| follows |= other + 1 == volume);
        if !follows || length == MAX_IN_RUN {
            (count, length) = (count + 1, 0);
        }
        length += 1;
        count - 1
    }))?;
    Ok((run_of, count as usize))
}
