//! The two cells of each face of a network, and the kernels that go through its faces in order.

use crate::linalg::graph::NONE;
use crate::runtime::simd::{self, Quad, Simd, vectorised};
use std::ops::{Deref, Range};

/// The `from` and `to` cell of each face, with `NONE` for the outside.
pub struct Ends {
    faces: Vec<[u32; 2]>,
    cells: usize,
}

/// Those of four faces. Cell 0 stands for the outside, as a boundary face has no weight.
#[derive(Clone, Copy)]
struct Four {
    ends: [[u32; 2]; 4],
    cells: usize,
}

impl Four {
    #[inline(always)]
    #[allow(unsafe_code)]
    fn sides(self, values: &[f64]) -> [Quad; 2] {
        let values = &values[..self.cells];
        // SAFETY: `Ends::new` checked every cell against the length that `values` was just cut to.
        let at = |cell: u32| unsafe { *values.get_unchecked(cell as usize) };
        [
            Simd::from_each(&self.ends, |[from, _]| at(from)),
            Simd::from_each(&self.ends, |[_, to]| at(to)),
        ]
    }

    #[inline(always)]
    fn drops(self, pressure: &[f64]) -> Quad {
        let [from, to] = self.sides(pressure);
        from - to
    }
}

#[cold]
fn inside(ends: &[[u32; 2]]) -> [[u32; 2]; 4] {
    simd::padded(ends).map(|ends| ends.map(|cell| if cell == NONE { 0 } else { cell }))
}

impl Ends {
    pub fn new(faces: Vec<[u32; 2]>, cells: usize) -> Self {
        assert!(
            cells > 0
                && faces.as_flattened().iter().all(|&cell| (cell as usize) < cells || cell == NONE)
        );
        Self { faces, cells }
    }

    /// Visits some faces four at a time, with their weights and heads. The last are padded.
    #[inline(always)]
    fn for_each_four(
        &self,
        [weights, heads]: [&[f64]; 2],
        faces: Range<usize>,
        mut visit: impl FnMut(usize, Four, Quad, Quad),
    ) {
        let ((ends, last_ends), (weights, last_weights)) =
            (self.faces[faces.clone()].as_chunks::<4>(), weights[faces.clone()].as_chunks());
        let ((heads, last_heads), cells) =
            (heads.get(faces).unwrap_or_default().as_chunks(), self.cells);
        let mut fixed;
        for (index, (mut ends, &weights)) in ends.iter().zip(weights).enumerate() {
            // `NONE` has the highest bit.
            if bytemuck::cast::<_, [u64; 4]>(*ends).iter().fold(0, |any, ends| any | ends)
                & (1 << 63 | 1 << 31)
                != 0
            {
                fixed = inside(ends);
                ends = &fixed;
            }
            visit(
                index,
                Four { ends: *ends, cells },
                Simd(weights),
                Simd(*heads.get(index).unwrap_or(&[0.0; 4])),
            );
        }
        if !last_ends.is_empty() {
            let four = Four { ends: inside(last_ends), cells };
            visit(
                ends.len(),
                four,
                Simd(simd::padded(last_weights)),
                Simd(simd::padded(last_heads)),
            );
        }
    }

    /// Sets `weight (p_from - p_to + head)` for the faces from `first` on.
    #[inline(never)]
    pub fn flux(&self, faces: [&[f64]; 2], pressure: &[f64], first: usize, flux: &mut [f64]) {
        vectorised!({
            let (some, pressure) = (first..first + flux.len(), &pressure[..self.cells]);
            let ((quads, rest), mut tail) = (flux.as_chunks_mut(), [0.0; 4]);
            self.for_each_four(
                faces,
                some,
                #[inline(always)]
                |index, four, weights, heads| {
                    *quads.get_mut(index).unwrap_or(&mut tail) =
                        (weights * (four.drops(pressure) + heads)).0;
                },
            );
            rest.copy_from_slice(&tail[..rest.len()]);
        })
    }

    /// The sums over some faces of the flux of a direction: times its drop, times itself, and times
    /// the drop of another pressure with the head.
    #[inline(never)]
    pub fn products(
        &self,
        faces: [&[f64]; 2],
        [direction, other]: [&[f64]; 2],
        some: Range<usize>,
    ) -> [f64; 3] {
        vectorised!({
            let (direction, other) = (&direction[..self.cells], &other[..self.cells]);
            let [mut energy, mut squares, mut overlap] = [Quad::ZERO; 3];
            self.for_each_four(
                faces,
                some,
                #[inline(always)]
                |_, four, weights, heads| {
                    let drop = four.drops(direction);
                    let flux = weights * drop;
                    energy += flux * drop;
                    squares += flux * flux;
                    overlap += flux * (four.drops(other) + heads);
                },
            );
            [energy.total(), squares.total(), overlap.total()]
        })
    }
}

impl Deref for Ends {
    type Target = [[u32; 2]];

    #[inline(always)]
    fn deref(&self) -> &[[u32; 2]] {
        &self.faces
    }
}
