//! Tiles, for any network: a tile's cells are sorted into *waves*, such that none touches another
//! of its wave.

mod grouping;
mod kernels;

pub use kernels::Slices;

use super::interface::InterfaceFace;
use super::layout::{Draft, Shape, Subdomain};
use crate::error::Result;
use crate::linalg::graph::{Lists, NONE};
use crate::operator::laplacian::Faces;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::LANES;

/// With every wave padded to whole packs, the slots of a tile still count in 16 bits.
const MAX_CELLS: usize = 1 << 15;
const MAX_WAVES: usize = 1 << 12;
/// A cell comes in the wave after its earlier neighbours, but the count starts again after one wave
/// for so many cells, so that a thin chain still fills its packs.
const CELLS_IN_WAVE: usize = 96;

pub fn cut(par: &Par, faces: Faces, active: usize) -> Result<Vec<Draft>> {
    let groups = grouping::group(par, faces, active)?;
    let tiles: Vec<&[u32]> = groups.iter().flat_map(|own| own.chunks(MAX_CELLS)).collect();
    // For each volume its tile, and its number in that.
    let mut places = memory::filled([NONE; 2], faces.graph.volumes())?;
    for (cells, tile) in tiles.iter().zip(0..) {
        cells
            .iter()
            .zip(0..)
            .for_each(|(&volume, number)| places[volume as usize] = [tile, number]);
    }
    par.map(tiles, |cells| tile(faces, cells, &places)).into_iter().collect()
}

fn tile(faces: Faces, cells: &[u32], places: &[[u32; 2]]) -> Result<Draft> {
    let (own, mut all) = (places[cells[0] as usize][0], Lists::default());
    let mut row = Vec::new();
    for &volume in cells {
        faces.graph.visit_without_hubs(volume as usize, |other, face| {
            row.push((other as u32, face.index() as u32))
        });
        all.push(row.drain(..))?;
    }
    let number = |other: u32| {
        Some(places[other as usize]).filter(|place| place[0] == own).map(|place| place[1] as usize)
    };
    let waves = waves(&all, number)?;
    // Two cells of one wave, which only a very dense tile has, meet at a interface face.
    let side = |cell: usize, other: u32| {
        number(other)
            .filter(|&other| waves[other] != waves[cell])
            .map(|other| (usize::from(waves[other] > waves[cell]), other))
    };
    let count = |cell: usize, wanted: usize| {
        all.row(cell)
            .iter()
            .filter(|link| side(cell, link.0).is_some_and(|(side, _)| side == wanted))
            .count()
    };
    let mut sorted = memory::collect(
        (0..cells.len()).map(|cell| (waves[cell], count(cell, 0), count(cell, 1), cell)),
    )?;
    sorted.sort_unstable();
    let packs = || sorted.chunk_by(|a, b| a.0 == b.0).flat_map(|wave| wave.chunks(LANES));
    let (mut slots, mut volumes) =
        (memory::filled(0, cells.len())?, memory::filled(NONE, LANES * packs().count())?);
    for (first, pack) in (0..).step_by(LANES).zip(packs()) {
        for (slot, &(.., cell)) in (first..).zip(pack) {
            (slots[cell], volumes[slot]) = (slot as u16, cells[cell]);
        }
    }

    let (mut ends, mut columns, mut links, mut interface) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for pack in packs() {
        let lower = pack.iter().map(|own| own.1).max().unwrap_or(0);
        let upper = pack.iter().map(|own| own.2).max().unwrap_or(0);
        let start = columns.len();
        for _ in 0..lower + upper {
            memory::push(&mut columns, [0; LANES])?;
            memory::push(&mut links, [NONE; LANES])?;
        }
        memory::push(&mut ends, [start + lower, columns.len()].map(|end| end as u32))?;
        for (lane, &(.., cell)) in pack.iter().enumerate() {
            let mut free = [start, start + lower];
            for &(beyond, face) in all.row(cell) {
                let Some((side, other)) = side(cell, beyond) else {
                    memory::push(
                        &mut interface,
                        InterfaceFace { slot: slots[cell], beyond, face },
                    )?;
                    continue;
                };
                (columns[free[side]][lane], links[free[side]][lane]) = (slots[other], face);
                free[side] += 1;
            }
        }
    }
    links.shrink_to_fit();
    let shape = Shape::Tile(Slices::new(ends, columns));
    Ok((Subdomain::new(volumes, links.into_flattened(), shape), interface))
}

fn waves(links: &Lists<(u32, u32)>, number: impl Fn(u32) -> Option<usize>) -> Result<Vec<usize>> {
    let (mut waves, period) = (memory::reserve(links.len())?, (links.len() / CELLS_IN_WAVE).max(8));
    for row in links.iter() {
        let earlier = || row.iter().filter_map(|link| waves.get(number(link.0)?).copied());
        let after = earlier().max().map_or(0, |last: usize| (last + 1) % period);
        let mut choices = (after..period).chain(0..after).chain(period..MAX_WAVES);
        let wave = choices.find(|&wave| earlier().all(|other| other != wave)).unwrap_or(after);
        waves.push(wave);
    }
    Ok(waves)
}
