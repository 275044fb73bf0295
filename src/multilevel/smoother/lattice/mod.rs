//! The lattice: boxes of cells, whose kernels need no indices. Holes are slots without weights.

mod kernels;

pub use kernels::Rows;

use super::interface::InterfaceFace;
use super::layout::{Draft, Shape, Subdomain, subdomain_size};
use crate::error::Result;
use crate::linalg::graph::NONE;
use crate::model::Dims;
use crate::operator::laplacian::Faces;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::LANES;

/// The cells in a row of a box.
const ROW: usize = 2 * LANES;
/// Tiles do better if fewer of the slots hold active cells, or less of the weight is on the lattice.
const MIN_FILL: f64 = 0.45;
const MIN_ON_LATTICE: f64 = 0.8;

struct Boxes {
    dims: Dims,
    /// Each volume's place, or none if that is its number.
    places: Option<Vec<usize>>,
    /// The axis along a row, the one from row to row, and the one from plane to plane.
    axes: [usize; 3],
    /// The cells of a box along each of those.
    sides: [usize; 3],
}

/// None if tiles would do better.
pub fn cut(par: &Par, faces: Faces, active: usize) -> Result<Option<Vec<Draft>>> {
    let Some(boxes) = Boxes::new(faces)? else { return Ok(None) };
    let keyed = (0..faces.graph.volumes()).map(|volume| (boxes.number(volume), volume as u32));
    let mut keyed = memory::collect(keyed)?;
    keyed.sort_unstable();
    let bounded = par.map(keyed.chunk_by(|a, b| a.0 == b.0), |own| (own, boxes.bounds(own)));
    let slots: usize = bounded.iter().map(|(_, [_, size])| ROW * size[1] * size[2]).sum();
    if (active as f64) < MIN_FILL * slots as f64 {
        return Ok(None);
    }
    par.map(bounded, |(own, bounds)| boxes.subdomain(faces, own, bounds).map(Some))
        .into_iter()
        .collect()
}

impl Boxes {
    /// None if the model has no lattice, or its strong faces are off it.
    fn new(faces: Faces) -> Result<Option<Self>> {
        let (dims, places) = match (faces.graph.grid(), &faces.graph.lattice) {
            (Some(dims), _) => (dims, None),
            (_, Some(lattice)) => (lattice.dims, Some(lattice.places()?)),
            _ => return Ok(None),
        };
        let mut boxes = Self { dims, places, axes: [0, 1, 2], sides: [1; 3] };
        Ok(boxes.choose_shape(faces).then_some(boxes))
    }

    fn position(&self, volume: usize) -> [usize; 3] {
        let position =
            self.dims.position(self.places.as_ref().map_or(volume, |places| places[volume]));
        self.axes.map(|axis| position[axis])
    }

    /// The axis along which two volumes are neighbours on the lattice.
    fn axis_between(&self, a: usize, b: usize) -> Option<usize> {
        let [a, b] = [a, b].map(|volume| self.position(volume));
        let distance: usize = (0..3).map(|axis| a[axis].abs_diff(b[axis])).sum();
        (0..3).find(|&axis| distance == 1 && a[axis] != b[axis])
    }

    /// Makes the boxes longest where the faces are strongest. False if those are off the lattice.
    fn choose_shape(&mut self, faces: Faces) -> bool {
        let (volumes, mut shares) = (faces.graph.volumes(), [0.0; 4]);
        for volume in (0..volumes).step_by(1 + volumes / 10007) {
            let diagonal = faces.diagonal(volume);
            faces.visit(volume, |other, weight| {
                shares[self.axis_between(volume, other).unwrap_or(3)] += weight / diagonal
            });
        }
        let extents = self.dims.0;
        if extents[0] < 12 {
            self.axes.sort_by_key(|&axis| std::cmp::Reverse(extents[axis]));
        }
        let side = |axis: usize, most: usize| extents[axis].div_ceil(extents[axis].div_ceil(most));
        let cut = |axis: usize, side: usize| {
            shares[axis] * (extents[axis].div_ceil(side) - 1) as f64 / extents[axis] as f64
        };
        let ([along, second, third], rows) = (self.axes, subdomain_size(volumes) / ROW);
        let shapes = (1..=rows).map(|most| side(second, most)).map(|a| (a, side(third, rows / a)));
        let cost = |&(a, b): &(usize, usize)| cut(second, a) + cut(third, b);
        let (a, b) = shapes.min_by(|x, y| cost(x).total_cmp(&cost(y))).expect("there is a row");
        self.sides = [side(along, ROW), a, b];
        shares[3] <= (1.0 - MIN_ON_LATTICE) * shares.iter().sum::<f64>()
    }

    fn number(&self, volume: usize) -> usize {
        let position = self.position(volume);
        Dims(self.axes.map(|axis| self.dims.0[axis]))
            .index([0, 1, 2].map(|k| position[k] / self.sides[k]))
    }

    /// The low corner and the size of what some volumes take up.
    fn bounds(&self, own: &[(usize, u32)]) -> [[usize; 3]; 2] {
        let (mut low, mut high) = ([usize::MAX; 3], [0; 3]);
        for position in own.iter().map(|&(_, volume)| self.position(volume as usize)) {
            (0..3).for_each(|k| {
                (low[k], high[k]) = (low[k].min(position[k]), high[k].max(position[k]))
            });
        }
        [low, [0, 1, 2].map(|k| high[k] + 1 - low[k])]
    }

    fn subdomain(
        &self,
        faces: Faces,
        own: &[(usize, u32)],
        [low, size]: [[usize; 3]; 2],
    ) -> Result<Draft> {
        let slot = |volume: usize| {
            let position = self.position(volume);
            let [i, j, k] = [0, 1, 2].map(|k| position[k] - low[k]);
            (ROW * (j + size[1] * k) + LANES * (i % 2) + i / 2, position)
        };
        let slots = ROW * size[1] * size[2];
        let (mut volumes, mut links) =
            (memory::filled(NONE, slots)?, memory::filled(NONE, 3 * slots)?);
        let (mut interface, mut room) = (Vec::new(), Ok(()));
        for &(number, volume) in own {
            let (own_slot, position) = slot(volume as usize);
            volumes[own_slot] = volume;
            faces.graph.visit_without_hubs(volume as usize, |other, face| {
                let face = face.index() as u32;
                let axis = self
                    .axis_between(volume as usize, other)
                    .filter(|_| self.number(other) == number);
                // A link belongs to its lower cell, and of two faces between the same cells to the first.
                let link = axis.map(|axis| {
                    let (beyond, there) = slot(other);
                    let lower = if there[axis] < position[axis] { beyond } else { own_slot };
                    &mut links[ROW * (3 * (lower / ROW) + axis) + lower % ROW]
                });
                match link.filter(|link| [NONE, face].contains(link)) {
                    Some(link) => *link = face,
                    None if room.is_err() => {}
                    None => {
                        room = memory::push(
                            &mut interface,
                            InterfaceFace { slot: own_slot as u16, beyond: other as u32, face },
                        )
                    }
                }
            });
        }
        room.map(|()| {
            (Subdomain::new(volumes, links, Shape::Lattice(Rows { plane: size[1] })), interface)
        })
    }
}
