//! Any cells joined by faces: corner-point grids, faults and non-neighbour connections.

use super::ends::Ends;
use super::lattice::Lattice;
use super::limits::check_size;
use super::series::in_series;
use crate::check::{self, IndexBase, Rule};
use crate::error::{Result, fail};
use crate::linalg::graph::NONE;
use crate::runtime::memory;
use crate::runtime::simd::{self, vectorised};
use std::sync::Arc;

pub struct Network {
    faces: Arc<Ends>,
    /// One value a face, or two blocks of halves with zero for the outside.
    trans: Vec<f64>,
    active: Vec<bool>,
    pub lattice: Option<Arc<Lattice>>,
}

impl Network {
    pub fn new(
        cells: usize,
        host_faces: impl ExactSizeIterator<Item = [i128; 2]>,
        trans: &[f64],
        base: IndexBase,
    ) -> Result<Self> {
        let count = host_faces.len();
        check_size(cells as u128, count as u128)?;
        if cells == 0 {
            fail!(Argument, "n_cells is 0, but must be at least 1");
        }
        check::length(
            "trans",
            trans.len(),
            &[count, 2 * count],
            "one value or two halves for each face",
        )?;

        let (mut faces, mut trans) = (memory::reserve(count)?, memory::copy(trans)?);
        for (face, ends) in host_faces.enumerate() {
            let mut cell = [NONE; 2];
            for (side, name) in ["from", "to"].into_iter().enumerate() {
                match ends[side] - base.0 as i128 {
                    -1 if trans.len() > count => trans[side * count + face] = 0.0,
                    -1 => {}
                    index if (0..cells as i128).contains(&index) => cell[side] = index as u32,
                    _ => return base.out_of_range(name, face, ends[side], cells),
                }
            }
            if cell[0] == cell[1] {
                let face = face + base.0;
                fail!(
                    Argument,
                    "from[{face}] and to[{face}] are both {}, but a face needs two sides",
                    ends[0]
                );
            }
            faces.push(cell);
        }
        base.values("trans", &trans, Rule::NonNegative)?;
        let (faces, active) = (Arc::new(Ends::new(faces, cells)), memory::filled(true, cells)?);
        let mut network = Self { faces, trans, active, lattice: None };
        network.mark_active();
        Ok(network)
    }

    /// A cell is inactive when it has faces and its side of every one is shut.
    fn mark_active(&mut self) {
        let sides = || {
            let ends = self
                .faces
                .iter()
                .enumerate()
                .flat_map(|(face, ends)| [(face, 0, ends[0]), (face, 1, ends[1])]);
            ends.filter(|&(_, _, cell)| cell != NONE)
        };
        sides().for_each(|(_, _, cell)| self.active[cell as usize] = false);
        let second_block = self.trans.len() - self.faces.len();
        for (face, side, cell) in sides() {
            self.active[cell as usize] |= self.trans[side * second_block + face] > 0.0;
        }
    }

    pub fn cell_count(&self) -> usize {
        self.active.len()
    }

    pub fn face_count(&self) -> usize {
        self.faces.len()
    }

    #[inline(always)]
    pub fn face(&self, face: usize) -> [Option<usize>; 2] {
        self.faces[face].map(|cell| (cell != NONE).then_some(cell as usize))
    }

    pub fn ends(&self) -> &Arc<Ends> {
        &self.faces
    }

    pub fn is_active(&self, cell: usize) -> bool {
        self.active[cell]
    }

    /// A whole face is shared equally between its cells, which gives the harmonic mean of mobility.
    #[inline(always)]
    pub fn resistances(&self, face: usize) -> [f64; 2] {
        let (ends, second_block) = (self.faces[face], self.trans.len() - self.faces.len());
        let share = if second_block == 0 && !ends.contains(&NONE) { 0.5 } else { 1.0 };
        [0, 1].map(|side| match ends[side] {
            NONE => 0.0,
            _ => share / self.trans[side * second_block + face].abs(),
        })
    }

    /// Sets the transmissibilities of the faces from `first` on, with zero on the boundary. The
    /// mobility of the cells may be empty.
    #[inline(never)]
    pub fn conductances(&self, first: usize, mobility: &[f64], out: &mut [f64]) {
        const RUN: usize = 256;
        let second_block = self.trans.len() - self.faces.len();
        let whole = if second_block == 0 { 2.0 } else { 1.0 };
        let (mut low, mut high) = ([1.0; RUN], [1.0; RUN]);
        for (first, out) in (first..).step_by(RUN).zip(out.chunks_mut(RUN)) {
            let (ends, count) = (&self.faces[first..][..out.len()], out.len());
            // The outside has no mobility, which shuts the face.
            if mobility.is_empty() {
                simd::gather(ends, &mut low, |[from, to]| f64::from(from.max(to) != NONE));
            } else {
                simd::gather(ends, &mut low, |[from, _]| simd::or_default(mobility, from));
                simd::gather(ends, &mut high, |[_, to]| simd::or_default(mobility, to));
            }
            let (from, to) =
                (&self.trans[first..][..count], &self.trans[second_block + first..][..count]);
            vectorised!(for k in 0..count.min(RUN) {
                out[k] = whole * in_series(from[k] * low[k], to[k] * high[k]);
            });
        }
    }

    /// The network as plain words.
    pub fn words(&self) -> impl Iterator<Item = u64> {
        let sizes = [self.cell_count(), self.face_count()].map(|size| size as u64);
        let ends = self.faces.iter().flatten().map(|&cell| u64::from(cell));
        sizes.into_iter().chain(ends).chain(self.trans.iter().map(|value| value.abs().to_bits()))
    }
}
