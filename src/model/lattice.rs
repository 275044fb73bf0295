//! Where the cells of a network lie on a box with holes.

use super::dims::Dims;
use crate::check::IndexBase;
use crate::error::{Result, fail};
use crate::runtime::memory;
use std::ops::Range;

/// The box may be mostly holes, so it costs no memory, and only its numbering limits it.
const MAX_PLACES: u128 = 1 << 62;

pub struct Lattice {
    pub dims: Dims,
    /// The places of the cells, which as a rule follow each other along x.
    runs: Vec<Range<usize>>,
}

impl Lattice {
    /// `position` counts from `base`. None if cells share a place, as refined cells do their
    /// parent's: the model is then a network like any other.
    pub fn new(
        dims: [usize; 3],
        position: impl ExactSizeIterator<Item = i128>,
        base: IndexBase,
    ) -> Result<Option<Self>> {
        if let Some(axis) = dims.iter().position(|&side| side == 0) {
            fail!(Argument, "dims[{}] is 0, but must be at least 1", axis + base.0);
        }
        let size = dims.iter().fold(1, |size: u128, &side| size.saturating_mul(side as u128));
        if size > MAX_PLACES {
            fail!(Limit, "dims make a box of {size} places; the limit is {MAX_PLACES}");
        }
        let mut places = memory::reserve(position.len())?;
        for (cell, given) in position.enumerate() {
            match given - base.0 as i128 {
                place if (0..size as i128).contains(&place) => places.push(place as usize),
                _ => return base.out_of_range("position", cell, given, size as usize),
            }
        }
        let runs = places.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len());
        let runs = memory::collect(runs)?;
        places.sort_unstable();
        Ok(places.is_sorted_by(|a, b| a < b).then_some(Self { dims: Dims(dims), runs }))
    }

    /// Each cell's place in the box, x fastest.
    pub fn places(&self) -> Result<Vec<usize>> {
        let mut places = memory::reserve(self.runs.iter().map(Range::len).sum())?;
        places.extend(self.runs.iter().cloned().flatten());
        Ok(places)
    }
}
