//! The largest model that the library takes.

use crate::error::{Result, fail};

/// With these limits every index fits in 31 bits.
const MAX_CELLS: usize = 500_000_000;
const MAX_FACES: usize = 2_000_000_000;

/// Refuses a model that is too large, before any of its arrays is read.
pub fn check_size(cells: u128, faces: u128) -> Result<()> {
    if cells > MAX_CELLS as u128 {
        fail!(Limit, "the model has {cells} cells; the limit is {MAX_CELLS}");
    }
    if faces > MAX_FACES as u128 {
        fail!(Limit, "the model has {faces} faces; the limit is {MAX_FACES}");
    }
    Ok(())
}
