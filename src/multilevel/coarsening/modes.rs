//! The functions of an aggregate: the lowest modes of `A u = lambda D u`, where `A` is the aggregate's
//! no-flow matrix and `D` the diagonal of the full matrix, without wells and hubs.

use super::selection::{Functions, normalised};
use crate::error::Result;
use crate::linalg::eigen::lowest_modes;
use crate::linalg::envelope::Envelope;
use crate::linalg::graph::Lists;
use crate::operator::laplacian::Faces;
use crate::options::{MAX_OFFLINE, SpaceOptions};
use crate::runtime::memory;
use crate::runtime::simd::{LANES, Lanes};
use serde::{Deserialize, Serialize};

/// Below the eigenvalues of a well-connected aggregate, which are near 0.01.
const SHIFT: f64 = 1e-4;
/// The eigenvalue under which a mode is kept, and the one under which it is essential.
const LOW: f64 = 4e-3;
const ESSENTIAL: f64 = 1e-3;

/// How many functions an aggregate gets, its constant included. Saved spaces hold this.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum ModeCount {
    /// The low modes, and as many more as fill the last block column along with the online function.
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

    /// Whether an aggregate gets every low mode.
    pub fn is_complete(self) -> bool {
        matches!(self, Self::Adaptive | Self::Ample)
    }

    pub fn most(self) -> usize {
        match self {
            Self::Adaptive | Self::Ample => MAX_OFFLINE - 1,
            Self::Fixed(most) | Self::Below { most, .. } => most.into(),
        }
    }

    /// What these eigenvalues ask for.
    fn of(self, values: &[f64]) -> usize {
        let below = |limit: f64| 1 + values.partition_point(|&value| value < limit);
        self.most().min(match self {
            Self::Adaptive => below(LOW) | 3,
            Self::Ample => below(3.0 * LOW).max(3),
            Self::Fixed(count) => count.into(),
            Self::Below { threshold, .. } => below(threshold),
        })
    }
}

/// An aggregate's cells with their faces, in the aggregate's own numbering.
pub struct Aggregate {
    /// For each cell, its neighbours in the aggregate and the weights to them.
    pub links: Lists<(u32, f64)>,
    pub diagonal: Vec<f64>,
}

impl Aggregate {
    pub fn new(faces: Faces, cells: &[u32]) -> Result<Self> {
        let mut sorted: Vec<(u32, u32)> = cells.iter().copied().zip(0..).collect();
        sorted.sort_unstable();
        let (mut links, mut row) = (Lists::default(), Vec::new());
        let mut diagonal = vec![0.0; cells.len()];
        for (&cell, diagonal) in cells.iter().zip(&mut diagonal) {
            faces.visit(cell as usize, |other, weight| {
                *diagonal += weight;
                if let Ok(found) = sorted.binary_search_by_key(&(other as u32), |own| own.0) {
                    row.push((sorted[found].1, weight));
                }
            });
            links.push(row.drain(..))?;
        }
        Ok(Self { links, diagonal })
    }

    pub fn functions(&self, count: ModeCount) -> Result<Functions<f32>> {
        let size = self.diagonal.len();
        let largest = self.diagonal.iter().fold(f64::MIN_POSITIVE, |top, &own| own.max(top));
        let masses: Vec<f64> = self.diagonal.iter().map(|own| own / largest).collect();
        let earlier = |row: usize| {
            let links =
                self.links.row(row).iter().map(|&(column, weight)| (column as usize, weight));
            links.filter(move |&(column, _)| column < row)
        };
        let first = |row: usize| earlier(row).map(|link| link.0).min().unwrap_or(row);
        let mut matrix = Envelope::new((0..size).map(first))?;
        for (row, mass) in masses.iter().enumerate() {
            matrix.add(row, row, SHIFT * mass);
            for (column, weight) in earlier(row) {
                matrix.add(row, row, weight / largest);
                matrix.add(column, column, weight / largest);
                matrix.add(row, column, -weight / largest);
            }
        }
        let factor = matrix.factor();
        let mass = |x: &[Lanes], out: &mut [Lanes]| {
            out.iter_mut().zip(x).zip(&masses).for_each(|((out, &x), &mass)| *out = x * mass)
        };
        // One mode past those that are kept shows that none is missing.
        let mut wanted =
            if let ModeCount::Fixed(count) = count { usize::from(count) - 1 } else { 3 };
        let (modes, kept) = loop {
            let modes = lowest_modes(&factor, SHIFT, mass, wanted)?;
            let kept = count.of(&modes.values).min(1 + modes.values.len());
            if kept <= wanted || wanted + 1 >= count.most().min(size) {
                break (modes, kept);
            }
            wanted = kept;
        };
        let mut values = memory::reserve((kept - 1) * size)?;
        for mode in 0..kept - 1 {
            let function = modes.vectors[mode / LANES].iter().map(|row| row[mode % LANES]);
            values.extend(normalised(function).map(|value| value as f32));
        }
        let essential = 1 + modes.values.partition_point(|&value| value < ESSENTIAL);
        Ok(Functions { count: kept as u8, essential: essential.min(kept) as u8, values })
    }
}
