//! The offline functions of every support, and how many a support gets.

use crate::error::Result;
use crate::linalg::eigen::Modes;
use crate::options::{MAX_OFFLINE, SpaceOptions};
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

/// How many functions a support gets, its constant included. Saved spaces hold this.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum ModeCount {
    /// The low modes, and as many more as fill the last block column.
    Adaptive,
    Fixed(u8),
    Below {
        threshold: f64,
        most: u8,
    },
    /// More modes, for matrices: they are solved further, and have no online function.
    #[serde(skip)]
    Ample,
}

impl ModeCount {
    pub fn new(options: &SpaceOptions) -> Self {
        match (options.threshold, options.offline) {
            (Some(threshold), most) => {
                Self::Below { threshold, most: most.unwrap_or(MAX_OFFLINE) as u8 }
            }
            (None, Some(count)) => Self::Fixed(count as u8),
            (None, None) => Self::Adaptive,
        }
    }

    /// Whether a support gets every low mode.
    pub fn is_complete(self) -> bool {
        matches!(self, Self::Adaptive | Self::Ample)
    }

    /// The host's limit, if it gave one.
    pub fn limit(self) -> Option<usize> {
        match self {
            Self::Adaptive | Self::Ample => None,
            Self::Fixed(most) | Self::Below { most, .. } => Some(most.into()),
        }
    }
}

/// How the eigenvalues of one kind of local problem are read.
pub struct Selection {
    /// The eigenvalue under which a mode is low, and the one under which it is essential.
    pub low: f64,
    pub essential: f64,
    /// The most functions on a support, unless the host says otherwise.
    pub most: usize,
    /// The places to leave free in the last block column, for online functions.
    pub spare: usize,
}

impl Selection {
    /// The number of functions that these eigenvalues ask for.
    fn asked(&self, count: ModeCount, values: &[f64]) -> usize {
        let below = |limit: f64| 1 + values.partition_point(|&value| value < limit);
        count.limit().unwrap_or(self.most).min(match count {
            ModeCount::Adaptive => (below(self.low) + self.spare).next_multiple_of(4) - self.spare,
            ModeCount::Ample => below(3.0 * self.low).max(3),
            ModeCount::Fixed(count) => count.into(),
            ModeCount::Below { threshold, .. } => below(threshold),
        })
    }

    /// Finds ever more modes, by `solve(wanted)`, until one past those that are kept shows that none
    /// is missing. Returns them with the functions to keep, whose values are still to be filled in.
    pub fn select<T>(
        &self,
        count: ModeCount,
        solve: impl Fn(usize) -> Result<Modes>,
    ) -> Result<(Modes, Functions<T>)> {
        let most = count.limit().unwrap_or(self.most);
        let mut wanted = (most - 1).min(self.asked(count, &[]).max(3));
        loop {
            let modes = solve(wanted)?;
            let kept = self.asked(count, &modes.values).min(1 + modes.values.len());
            if kept <= wanted || wanted + 1 >= most {
                let essential =
                    kept.min(1 + modes.values.partition_point(|&value| value < self.essential));
                return Ok((
                    modes,
                    Functions { count: kept as u8, essential: essential as u8, values: Vec::new() },
                ));
            }
            wanted = kept.min(most - 1);
        }
    }
}

/// A function scaled to a largest magnitude of 1, or zeros if it has no finite size.
pub fn normalised(function: impl Iterator<Item = f64> + Clone) -> impl Iterator<Item = f64> {
    let largest = function.clone().fold(0, |top, value| top.max(value.abs().to_bits()));
    let largest = f64::from_bits(largest);
    function.map(move |value| if largest.is_normal() { value / largest } else { 0.0 })
}
