//! The numbering of a box of volumes and of its faces: x runs fastest, then y, then z.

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
        let (high, stride): (usize, usize) =
            (self.index(position), self.0[..axis].iter().product());
        let low = (position[axis] > 0).then(|| high - stride);
        (axis, [low, (position[axis] < self.0[axis]).then_some(high)])
    }
}
