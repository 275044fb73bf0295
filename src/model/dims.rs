//! The numbering of a box of volumes and of its faces: x runs fastest, then y, then z.

use crate::linalg::graph::Signed;

#[derive(Clone, Copy)]
pub struct Dims(pub [usize; 3]);

impl Dims {
    pub fn len(self) -> usize {
        self.0.iter().product()
    }

    pub fn index(self, [i, j, k]: [usize; 3]) -> usize {
        i + self.0[0] * (j + self.0[1] * k)
    }

    pub fn position(self, index: usize) -> [usize; 3] {
        let row = index / self.0[0];
        [index % self.0[0], row % self.0[1], row / self.0[1]]
    }

    /// The axes that have faces: z has none in a single layer.
    pub fn axes(self) -> std::ops::Range<usize> {
        0..if self.0[2] == 1 { 2 } else { 3 }
    }

    /// The faces across one axis, which form a box of their own.
    pub fn faces_across(mut self, axis: usize) -> Self {
        self.0[axis] += 1;
        self
    }

    /// The distance between neighbours along an axis.
    pub fn stride(self, axis: usize) -> usize {
        self.0[..axis].iter().product()
    }

    /// The face on the low side of a position.
    #[inline(always)]
    pub fn low_face(self, axis: usize, position: [usize; 3]) -> usize {
        let earlier: usize = (0..axis).map(|axis| self.faces_across(axis).len()).sum();
        earlier + self.faces_across(axis).index(position)
    }

    /// The volumes before and after one along each axis, with the faces that lead there. Past the
    /// boundary it stands for its neighbour itself.
    #[inline(always)]
    pub fn neighbours(self, volume: usize) -> [(usize, Signed); 6] {
        let [nx, ny, nz] = self.0;
        // Division is faster in 32 bits.
        let row = (volume as u32 / nx as u32) as usize;
        let k = (row as u32 / ny as u32) as usize;
        let (x_faces, y_faces) = ((nx + 1) * ny * nz, nx * (ny + 1) * nz);
        let along = |position: usize, extent: usize, stride: usize, face: usize| {
            let before = if position > 0 { volume - stride } else { volume };
            let after = if position + 1 < extent { volume + stride } else { volume };
            [(before, Signed::new(face, true)), (after, Signed::new(face + stride, false))]
        };
        let [west, east] = along(volume - nx * row, nx, 1, volume + row);
        let [south, north] = along(row - ny * k, ny, nx, x_faces + volume + nx * k);
        let [below, above] = along(k, nz, nx * ny, x_faces + y_faces + volume);
        [west, east, south, north, below, above]
    }

    pub fn face_count(self) -> usize {
        self.axes().map(|axis| self.faces_across(axis).len()).sum()
    }

    /// The axis that a face crosses, and the volumes on its low and high sides.
    pub fn face(self, mut face: usize) -> (usize, [Option<usize>; 2]) {
        let mut axis = 0;
        while face >= self.faces_across(axis).len() {
            face -= self.faces_across(axis).len();
            axis += 1;
        }
        let position = self.faces_across(axis).position(face);
        let high = self.index(position);
        let low = (position[axis] > 0).then(|| high - self.stride(axis));
        (axis, [low, (position[axis] < self.0[axis]).then_some(high)])
    }
}
