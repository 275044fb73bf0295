//! The offline functions of every support, and how many a support gets.

use crate::linalg::eigen::Modes;
use serde::{Deserialize, Serialize};

/// The functions of one support. The first is its constant: 1 on an aggregate, or the partition of
/// unity on a neighbourhood. Saved spaces hold this structure, so its fields must not change.
#[derive(Clone, Serialize, Deserialize)]
pub struct Functions<T> {
    pub count: u8,
    /// How many of them, from the first, cost so little energy that no smoother can stand in for
    /// them: the constant, and the modes of channels that barely touch.
    pub essential: u8,
    /// One function after another. An aggregate's constant is left out.
    pub values: Vec<T>,
}

/// How a scheme reads its eigenvalues.
pub struct Selection {
    /// The number of functions that a support gets, and the number if it has too many low modes.
    pub usual: usize,
    pub most: usize,
    /// The eigenvalue below which a mode must not be left out.
    pub low: f64,
    /// The eigenvalue below which a mode is essential.
    pub essential: f64,
}

impl Selection {
    /// The number of modes after the constant that must be computed accurately.
    pub fn wanted(&self, offline: Option<usize>) -> usize {
        offline.map_or(self.usual, |count| count - 1)
    }

    /// Picks the functions: `write(mode, values)` appends one mode.
    pub fn pick<T>(
        &self,
        modes: &Modes,
        offline: Option<usize>,
        mut values: Vec<T>,
        mut write: impl FnMut(usize, &mut Vec<T>),
    ) -> Functions<T> {
        let below = |limit: f64| 1 + modes.values.partition_point(|&value| value < limit);
        let count =
            offline.unwrap_or(if below(self.low) > self.usual { self.most } else { self.usual });
        let count = count.min(1 + modes.values.len());
        (0..count - 1).for_each(|mode| write(mode, &mut values));
        values.shrink_to_fit();
        Functions { count: count as u8, essential: below(self.essential).min(count) as u8, values }
    }
}

/// A function scaled to a largest magnitude of 1, or zeros if it has no finite size.
pub fn normalised(function: impl Iterator<Item = f64> + Clone) -> impl Iterator<Item = f64> {
    let largest = function.clone().fold(0, |top, value| top.max(value.abs().to_bits()));
    let largest = f64::from_bits(largest);
    function.map(move |value| if largest.is_normal() { value / largest } else { 0.0 })
}
