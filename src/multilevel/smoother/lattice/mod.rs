//! The lattice: boxes of cells, whose kernels need no indices. Holes are slots without weights.

mod kernels;

pub use kernels::Rows;

use super::interface::{Draft, InterfaceFace};
use crate::error::Result;
use crate::linalg::graph::NONE;
use crate::model::{Dims, Graph};
use crate::multilevel::params::{MIN_LATTICE_FILL, MIN_ON_LATTICE};
use crate::operator::laplacian::Faces;
use crate::operator::subdomains::Subdomains;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::LANES;

/// The cells in a row of a box.
const ROW: usize = 2 * LANES;

pub struct Boxes {
    /// Box by box.
    runs: Vec<Run>,
}

/// Consecutive volumes in one row of one box.
#[derive(Clone, Copy)]
struct Run {
    /// That of the box.
    number: usize,
    volume: u32,
    /// Of the first volume in the box: along a row, from row to row, and from plane to plane.
    position: [u16; 3],
    length: u16,
}

/// Where the volumes lie.
struct Geometry {
    dims: Dims,
    /// Each volume's place, or none if that is its number.
    places: Option<Vec<usize>>,
}

impl Geometry {
    #[inline(always)]
    fn place(&self, volume: usize) -> usize {
        self.places.as_ref().map_or(volume, |places| places[volume])
    }

    /// The axes of a box, and its cells along each: it is longest where the faces are strongest. It
    /// is `None` if those are off the lattice.
    fn shape(&self, faces: Faces, slots: usize) -> Option<([usize; 3], [usize; 3])> {
        let (volumes, extents, mut shares) = (faces.graph.volumes(), self.dims.0, [0.0; 4]);
        for volume in (0..volumes).step_by(1 + volumes / 10007) {
            let diagonal = faces.diagonal(volume);
            faces.visit(volume, |other, weight| {
                let ends = [volume, other].map(|end| self.dims.position(self.place(end)));
                shares[axis_between(ends).unwrap_or(3)] += weight / diagonal
            });
        }
        let mut axes = [0, 1, 2];
        if extents[0] < 12 {
            axes.sort_by_key(|&axis| std::cmp::Reverse(extents[axis]));
        }
        let side = |axis: usize, most: usize| extents[axis].div_ceil(extents[axis].div_ceil(most));
        let cut = |axis: usize, side: usize| {
            shares[axis] * (extents[axis].div_ceil(side) - 1) as f64 / extents[axis] as f64
        };
        let ([along, second, third], rows) = (axes, slots / ROW);
        let shapes = (1..=rows).map(|most| side(second, most)).map(|a| (a, side(third, rows / a)));
        let cost = |&(a, b): &(usize, usize)| cut(second, a) + cut(third, b);
        let (a, b) = shapes.min_by(|x, y| cost(x).total_cmp(&cost(y))).expect("there is a row");
        (shares[3] <= (1.0 - MIN_ON_LATTICE) * shares.iter().sum::<f64>())
            .then_some((axes, [side(along, ROW), a, b]))
    }
}

/// The axis along which two positions are neighbours.
#[inline(always)]
fn axis_between([a, b]: [[usize; 3]; 2]) -> Option<usize> {
    match [a[0].abs_diff(b[0]), a[1].abs_diff(b[1]), a[2].abs_diff(b[2])] {
        [1, 0, 0] => Some(0),
        [0, 1, 0] => Some(1),
        [0, 0, 1] => Some(2),
        _ => None,
    }
}

/// The low corner, and the size, of the rows and the planes that the runs of a box take up.
fn bounds(runs: &[Run]) -> [[usize; 2]; 2] {
    let along = |axis: usize| runs.iter().map(move |run| usize::from(run.position[axis]));
    let low = [1, 2].map(|axis| along(axis).min().unwrap_or(0));
    [low, [1, 2].map(|axis| along(axis).max().unwrap_or(0) + 1 - low[axis - 1])]
}

impl Boxes {
    /// Of about so many slots. It is `None` if the graph has no lattice, or tiles would do better.
    pub fn new(faces: Faces, slots: usize, active: usize) -> Result<Option<Self>> {
        let geometry = match (faces.graph.grid(), &faces.graph.lattice) {
            (Some(dims), _) => Geometry { dims, places: None },
            (_, Some(lattice)) => Geometry { dims: lattice.dims, places: Some(lattice.places()?) },
            _ => return Ok(None),
        };
        let Some((axes, sides)) = geometry.shape(faces, slots) else { return Ok(None) };
        let (extents, volumes) =
            (Dims(axes.map(|axis| geometry.dims.0[axis])), faces.graph.volumes());
        let (mut runs, mut volume) = (Vec::new(), 0);
        while volume < volumes {
            let place = geometry.place(volume);
            let at = axes.map(|axis| geometry.dims.position(place)[axis]);
            let room =
                (sides[0] - at[0] % sides[0]).min(extents.0[0] - at[0]).min(volumes - volume);
            let length = (1..room)
                .take_while(|&k| {
                    geometry.place(volume + k) == place + k * geometry.dims.stride(axes[0])
                })
                .count()
                + 1;
            let (number, position) = (
                extents.index([0, 1, 2].map(|k| at[k] / sides[k])),
                [0, 1, 2].map(|k| (at[k] % sides[k]) as u16),
            );
            memory::push(
                &mut runs,
                Run { number, volume: volume as u32, position, length: length as u16 },
            )?;
            volume += length;
        }
        runs.sort_unstable_by_key(|run| run.number);
        let boxes = Self { runs };
        let slots: usize =
            boxes.each().map(|runs| ROW * bounds(runs)[1].iter().product::<usize>()).sum();
        Ok((active as f64 >= MIN_LATTICE_FILL * slots as f64).then_some(boxes))
    }

    fn each(&self) -> impl Iterator<Item = &[Run]> {
        self.runs.chunk_by(|a, b| a.number == b.number)
    }

    pub fn cut(&self, par: &Par, graph: &Graph) -> Result<(Subdomains, Vec<Draft<Rows>>)> {
        let slots = par.map(self.each(), |runs| {
            let [low, [rows, planes]] = bounds(runs);
            let mut volumes = memory::filled(NONE, ROW * rows * planes)?;
            for run in runs {
                let [i, j, k] = run.position.map(usize::from);
                let row = &mut volumes[ROW * (j - low[0] + rows * (k - low[1]))..];
                (i..i + usize::from(run.length))
                    .zip(run.volume..)
                    .for_each(|(i, volume)| row[LANES * (i % 2) + i / 2] = volume);
            }
            Ok(volumes)
        });
        let subdomains =
            Subdomains::new(slots.into_iter().collect::<Result<_>>()?, graph.volumes())?;
        let drafts = par.map(self.each().enumerate(), |(number, runs)| {
            draft(graph, &subdomains, number, bounds(runs)[1][0])
        });
        let drafts = drafts.into_iter().collect::<Result<_>>()?;
        Ok((subdomains, drafts))
    }
}

/// Sorts the faces of a box with so many rows in a plane.
fn draft(
    graph: &Graph,
    subdomains: &Subdomains,
    number: usize,
    plane: usize,
) -> Result<Draft<Rows>> {
    let (slots, slot_of) = (subdomains.volumes.row(number).len(), subdomains.slots_in(number));
    let rows = memory::collect((0..slots / ROW).map(|row| [row % plane, row / plane]))?;
    let position = |slot: usize| {
        [2 * (slot % LANES) + slot % ROW / LANES, rows[slot / ROW][0], rows[slot / ROW][1]]
    };
    let (mut inner, mut rest, mut room) = (memory::filled(NONE, 3 * slots)?, Vec::new(), Ok(()));
    for (slot, volume) in subdomains.slots(number) {
        let here = position(slot.into());
        graph.visit_without_hubs(
            volume,
            #[inline(always)]
            |other, face| {
                let face = face.index() as u32;
                // A weight belongs to its lower cell, and of two faces between the same cells to the first.
                let place = slot_of(other).and_then(|beyond| {
                    let there = position(beyond.into());
                    let axis = axis_between([here, there])?;
                    let lower = usize::from(if there[axis] < here[axis] { beyond } else { slot });
                    Some(ROW * (3 * (lower / ROW) + axis) + lower % ROW)
                });
                match place.filter(|&place| inner[place] == NONE || inner[place] == face) {
                    Some(place) => inner[place] = face,
                    None if room.is_err() => {}
                    None => {
                        room = memory::push(
                            &mut rest,
                            InterfaceFace { slot, beyond: other as u32, face },
                        )
                    }
                }
            },
        );
    }
    room.map(|()| (Rows { plane }, inner, rest))
}
