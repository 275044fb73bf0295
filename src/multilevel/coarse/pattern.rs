//! The structure of a coarse matrix.
//!
//! The functions on one support are its unknowns. They fill block rows of four, padded with zeros.

use crate::error::Result;
use crate::runtime::memory;

#[derive(Default, PartialEq)]
pub struct Pattern {
    /// For each block row, its functions and its essential ones.
    pub widths: Vec<u8>,
    pub essential: Vec<u8>,
    /// Whether its first function is a support's constant.
    pub has_constant: Vec<bool>,
    /// The block rows that are coupled.
    pub pairs: Vec<[u32; 2]>,
    /// Coordinates of the block rows, where there is a grid to take them from.
    pub axes: Vec<Vec<f32>>,
}

impl Pattern {
    /// From the number of functions and of essential ones on each support, and the pairs that touch.
    pub fn new(
        counts: impl Iterator<Item = [usize; 2]>,
        neighbours: impl Iterator<Item = [usize; 2]>,
    ) -> Result<Self> {
        let (mut pattern, mut rows) = (Self::default(), Vec::new());
        for [count, essential] in counts {
            let start = pattern.widths.len() as u32;
            for first in (0..count).step_by(4) {
                memory::push(&mut pattern.widths, (count - first).min(4) as u8)?;
                memory::push(&mut pattern.essential, essential.saturating_sub(first).min(4) as u8)?;
                memory::push(&mut pattern.has_constant, first == 0)?;
            }
            memory::push(&mut rows, start..pattern.widths.len() as u32)?;
        }
        let (pairs, rows) = (neighbours.chain((0..rows.len()).map(|support| [support; 2])), &rows);
        let pairs = pairs.flat_map(|[a, b]| {
            rows[a].clone().flat_map(move |row| rows[b].clone().map(move |column| [row, column]))
        });
        pattern.pairs = memory::collect(pairs)?;
        Ok(pattern)
    }
}
