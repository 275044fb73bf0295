//! The inner faces of each cell of a network, stored by column for four cells at a time.

use crate::error::Result;
use crate::linalg::graph::{NONE, Signed};
use crate::runtime::memory;
use crate::runtime::simd::{self, Quad, Simd, vectorised};
use std::ops::Range;

/// A hub has more faces than this, and than so many times the mean.
const HUB_FACES: usize = 64;
const HUB_RATIO: usize = 16;

pub struct Adjacency {
    cells: usize,
    faces: usize,
    /// The first column of each four cells, and the end of the last.
    starts: Vec<usize>,
    columns: Vec<Column>,
    hubs: Vec<u32>,
}

/// The other cells, and the faces that lead there. Padding leads from a cell to itself.
#[derive(Clone, Copy)]
struct Column {
    others: [u32; 4],
    faces: [Signed; 4],
}

impl Adjacency {
    /// From the two cells of each face, with `NONE` for the outside.
    pub fn new(cells: usize, ends: &[[u32; 2]]) -> Result<Self> {
        let faces = ends.len();
        let inner = || ends.iter().enumerate().filter(|(_, ends)| !ends.contains(&NONE));
        let mut counts = memory::filled(0u32, cells)?;
        inner().flat_map(|(_, ends)| ends).for_each(|&cell| counts[cell as usize] += 1);
        let most = HUB_FACES.max(HUB_RATIO * 2 * inner().count() / cells);
        let hubs = memory::collect(
            (0..cells as u32).filter(|&cell| counts[cell as usize] as usize > most),
        )?;
        let widths = counts.chunks(4).map(|four| four.iter().copied().max().unwrap_or(0) as usize);
        let (mut starts, mut columns) =
            (memory::reserve(widths.len() + 1)?, memory::reserve(widths.clone().sum())?);
        for (first, width) in (0..).step_by(4).zip(widths) {
            starts.push(columns.len());
            let others = [0, 1, 2, 3].map(|lane| (first + lane).min(cells as u32 - 1));
            columns.resize(columns.len() + width, Column { others, faces: [Signed(0); 4] });
        }
        starts.push(columns.len());
        counts.fill(0);
        for (face, ends) in inner() {
            for (side, cell) in ends.iter().map(|&cell| cell as usize).enumerate() {
                let column = &mut columns[starts[cell / 4] + counts[cell] as usize];
                (column.others[cell % 4], column.faces[cell % 4]) =
                    (ends[1 - side], Signed::new(face, side == 1));
                counts[cell] += 1;
            }
        }
        Ok(Self { cells, faces, starts, columns, hubs })
    }

    #[inline(always)]
    pub fn span(&self, cell: usize) -> Range<usize> {
        self.starts[cell / 4]..self.starts[cell / 4 + 1]
    }

    pub fn hubs(&self) -> &[u32] {
        &self.hubs
    }

    #[inline(always)]
    pub fn is_hub(&self, cell: usize) -> bool {
        !self.hubs.is_empty() && self.hubs.binary_search(&(cell as u32)).is_ok()
    }

    /// A cell's neighbours, each with the face that leads there.
    #[inline(always)]
    pub fn of(&self, cell: usize) -> impl Iterator<Item = (usize, Signed)> {
        let all = self.columns[self.span(cell)]
            .iter()
            .map(move |column| (column.others[cell % 4] as usize, column.faces[cell % 4]));
        all.take_while(move |&(other, _)| other != cell)
    }

    /// Sets what enters the cells from `first` on, which is a multiple of 4, with the flux
    /// `weight (p_from - p_to + head)`. Returns twice the sums of `flux * drop` and of `flux^2`, as
    /// each face is met from both of its cells.
    #[inline(never)]
    #[allow(unsafe_code)]
    pub fn inflow<const HEADS: bool>(
        &self,
        [weights, heads]: [&[f64]; 2],
        pressure: &[f64],
        first: usize,
        out: &mut [f64],
    ) -> [f64; 2] {
        vectorised!({
            let (weights, pressure) = (&weights[..self.faces], &pressure[..self.cells]);
            let (mut energy, mut squares) = (Quad::ZERO, Quad::ZERO);
            self.for_each_four(
                first,
                out,
                #[inline(always)]
                |cells, columns| {
                    let here = pressure[cells[0] as usize..].first_chunk().copied();
                    let here = Simd(
                        here.unwrap_or_else(|| simd::pick(&cells, |cell| pressure[cell as usize])),
                    );
                    let mut sum = Quad::ZERO;
                    for column @ Column { others, faces } in columns {
                        // SAFETY: `new` stored only cells and faces of the network, to whose numbers
                        // both slices were just cut. A column exists only if there is a face 0.
                        let (beyond, weight) = unsafe {
                            (
                                simd::pick(others, |other| *pressure.get_unchecked(other as usize)),
                                simd::pick(faces, |face| *weights.get_unchecked(face.index())),
                            )
                        };
                        let mut drop = here - Simd(beyond);
                        if HEADS {
                            drop += column.outward(cells, heads);
                        }
                        let flux = Simd(weight) * drop;
                        sum -= flux;
                        energy += flux * drop;
                        squares += flux * flux;
                    }
                    sum
                },
            );
            [energy.total(), squares.total()]
        })
    }

    /// Sets what a flux brings into the cells from `first` on.
    #[inline(never)]
    pub fn sum_flux(&self, flux: &[f64], first: usize, out: &mut [f64]) {
        vectorised!(move {
            self.for_each_four(
                first,
                out,
                #[inline(always)]
                |cells, columns| {
                    let mut sum = Quad::ZERO;
                    for column in columns {
                        sum -= column.outward(cells, flux);
                    }
                    sum
                },
            )
        })
    }

    /// Sets values from four cells and their columns. The last cell stands for those after it.
    #[inline(always)]
    fn for_each_four(
        &self,
        first: usize,
        out: &mut [f64],
        mut rule: impl FnMut([u32; 4], &[Column]) -> Quad,
    ) {
        let (last, (quads, rest)) = (self.cells as u32 - 1, out.as_chunks_mut());
        let mut tail = [0.0; 4];
        let starts = &self.starts[first / 4..][..quads.len() + usize::from(!rest.is_empty()) + 1];
        for (index, span) in starts.windows(2).enumerate() {
            let cell = (first + 4 * index) as u32;
            let cells = simd::pick(&[0, 1, 2, 3], |lane: u32| last.min(cell + lane));
            *quads.get_mut(index).unwrap_or(&mut tail) =
                rule(cells, &self.columns[span[0]..span[1]]).0;
        }
        rest.copy_from_slice(&tail[..rest.len()]);
    }
}

impl Column {
    /// The values of its faces, as seen from its cells, with zero for padding.
    #[inline(always)]
    fn outward(&self, cells: [u32; 4], values: &[f64]) -> Quad {
        let mut outward = simd::pick(&self.faces, |face| values[face.index()]);
        for lane in 0..4 {
            let mask = u64::from(self.others[lane] != cells[lane]).wrapping_neg();
            outward[lane] = f64::from_bits(self.faces[lane].orient(outward[lane]).to_bits() & mask);
        }
        Simd(outward)
    }
}
