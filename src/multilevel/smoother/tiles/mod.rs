//! Tiles, for any graph: a tile's cells are sorted into *wavefronts*, such that none touches another
//! of its own, and each wavefront fills whole packs.

mod grouping;
mod kernels;

pub use kernels::Slices;

use super::interface::{Draft, InterfaceFace};
use crate::error::Result;
use crate::linalg::graph::{Lists, NONE};
use crate::multilevel::params::MAX_TILE_CELLS;
use crate::operator::laplacian::Faces;
use crate::operator::subdomains::Subdomains;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::LANES;

/// With every wavefront padded to whole packs, the slots of a tile still count in 16 bits.
const MAX_CELLS: usize = 1 << 15;
const MAX_WAVEFRONTS: usize = 1 << 12;
/// A cell comes in the wavefront after its earlier neighbours, but the count starts again after one
/// for so many cells, so that a thin chain still fills its packs.
const CELLS_IN_WAVEFRONT: usize = 96;

/// A face of a cell.
#[derive(Clone, Copy, Default)]
struct Neighbour {
    face: u32,
    volume: u32,
    /// The volume's number in the tile, or `NONE`.
    cell: u32,
}

/// Into tiles of about so many cells.
pub fn cut(par: &Par, faces: Faces, cells: usize) -> Result<(Subdomains, Vec<Draft<Slices>>)> {
    let groups = grouping::group(par, faces, cells.min(MAX_TILE_CELLS))?;
    let tiles: Vec<&[u32]> = groups.iter().flat_map(|group| group.chunks(MAX_CELLS)).collect();
    // Each volume's place among those of all tiles.
    let mut places = memory::filled(0, faces.graph.volumes())?;
    groups.entries().iter().zip(0..).for_each(|(&volume, place)| places[volume as usize] = place);
    let (volumes, drafts) =
        par.map(tiles, |cells| tile(faces, cells, &places)).into_iter().collect::<Result<_>>()?;
    Ok((Subdomains::new(volumes, places.len())?, drafts))
}

/// The volume in each slot of a tile, and its faces.
fn tile(faces: Faces, cells: &[u32], places: &[u32]) -> Result<(Vec<u32>, Draft<Slices>)> {
    let (first, mut all, mut row) = (
        places[cells[0] as usize],
        Lists::with_capacity(cells.len(), 6 * cells.len())?,
        Vec::new(),
    );
    for &volume in cells {
        row.clear();
        faces.graph.visit_without_hubs(volume as usize, |other, face| {
            let cell = Some(places[other].wrapping_sub(first))
                .filter(|&cell| (cell as usize) < cells.len());
            row.push(Neighbour {
                face: face.index() as u32,
                volume: other as u32,
                cell: cell.unwrap_or(NONE),
            })
        });
        all.push_slice(&row)?;
    }
    let fronts = wavefronts(&all)?;
    // Whether a neighbour is earlier (0) or later (1). Two cells of one wavefront, which only a very
    // dense tile has, meet at the interface.
    let side = |cell: usize, other: &Neighbour| {
        fronts
            .get(other.cell as usize)
            .filter(|&&front| front != fronts[cell])
            .map(|&front| usize::from(front > fronts[cell]))
    };
    // Cells with as many faces share a pack, so that little of it is padding.
    let mut sorted = memory::collect(all.iter().enumerate().map(|(cell, row)| {
        let mut counts = [0_u32; 2];
        row.iter().filter_map(|other| side(cell, other)).for_each(|side| counts[side] += 1);
        (fronts[cell], counts, cell as u32)
    }))?;
    sorted.sort_unstable_by_key(|&(front, [lower, upper], cell)| {
        (u64::from(front) << 48)
            | (u64::from(lower) << 32)
            | (u64::from(upper) << 16)
            | u64::from(cell)
    });
    let packs = || sorted.chunk_by(|a, b| a.0 == b.0).flat_map(|front| front.chunks(LANES));
    let (mut slots, mut volumes) =
        (memory::filled(0, cells.len())?, memory::filled(NONE, LANES * packs().count())?);
    let (mut ends, mut end) = (memory::reserve(volumes.len() / LANES)?, 0);
    for (first, pack) in (0..).step_by(LANES).zip(packs()) {
        for (slot, &(.., cell)) in (first..).zip(pack) {
            (slots[cell as usize], volumes[slot]) = (slot as u16, cells[cell as usize]);
        }
        ends.push([0, 1].map(|side| {
            end += pack.iter().map(|cell| cell.1[side]).max().unwrap_or(0);
            end
        }));
    }

    let (mut columns, mut inner) =
        (memory::filled([0; LANES], end as usize)?, memory::filled([NONE; LANES], end as usize)?);
    let (mut rest, mut start) = (Vec::new(), 0);
    for (pack, &[middle, end]) in packs().zip(&ends) {
        for (lane, cell) in pack.iter().map(|cell| cell.2 as usize).enumerate() {
            let mut free = [start as usize, middle as usize];
            for other in all.row(cell) {
                let Some(side) = side(cell, other) else {
                    memory::push(
                        &mut rest,
                        InterfaceFace { slot: slots[cell], beyond: other.volume, face: other.face },
                    )?;
                    continue;
                };
                (columns[free[side]][lane], inner[free[side]][lane]) =
                    (slots[other.cell as usize], other.face);
                free[side] += 1;
            }
        }
        start = end;
    }
    Ok((volumes, (Slices::new(ends, columns), inner.into_flattened(), rest)))
}

fn wavefronts(all: &Lists<Neighbour>) -> Result<Vec<u16>> {
    let (mut fronts, period) =
        (memory::reserve(all.len())?, (all.len() / CELLS_IN_WAVEFRONT).max(8));
    for row in all.iter() {
        let earlier = || {
            row.iter().filter_map(|other| fronts.get(other.cell as usize).copied().map(usize::from))
        };
        let after = earlier().max().map_or(0, |last| if last + 1 < period { last + 1 } else { 0 });
        let mut choices = (after..period).chain(0..after).chain(period..MAX_WAVEFRONTS);
        let front = choices.find(|&front| earlier().all(|other| other != front)).unwrap_or(after);
        fronts.push(front as u16);
    }
    Ok(fronts)
}
