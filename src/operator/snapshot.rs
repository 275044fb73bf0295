//! Weights as they once were, and how far they have moved since.
//!
//! A weight is kept as its logarithm, in sixteenths of a power of two.

use crate::error::Result;
use crate::linalg::vector::CHUNK;
use crate::runtime::memory;
use crate::runtime::parallel::{Par, ranges};
use crate::runtime::simd::{self, vectorised};

/// A factor of two.
pub const OCTAVE: i32 = 16;
/// The weights that are looked at to find the median change.
const SAMPLES: usize = 255;

/// The leading bits of a weight, which rise with its logarithm. It is 0 for zero alone.
#[inline(always)]
pub fn logarithm(weight: f64) -> i16 {
    ((weight.abs().to_bits() + ((1 << 48) - 1)) >> 48) as i16
}

#[derive(Default)]
pub struct Snapshot(Vec<i16>);

/// Some weights, against their snapshot. Weights and changes are logarithms.
#[derive(Clone, Copy)]
pub struct Drift {
    /// The lowest and the highest change among those that are not zero.
    lowest: i16,
    highest: i16,
    /// The weakest of those, and the strongest.
    weakest: i16,
    strongest: i16,
    /// The sizes of the changes, summed. None counts for more than an octave and a quarter.
    total: i64,
    count: i64,
    /// Whether any weight has become zero, or ceased to be.
    pub is_toggled: bool,
}

/// The changes that are tolerated: those within `radius` of `centre`.
#[derive(Clone, Copy)]
pub struct Window {
    pub centre: i32,
    pub radius: i32,
}

impl Snapshot {
    pub fn record(&mut self, par: &Par, weights: &[f64]) -> Result<()> {
        memory::resize(&mut self.0, weights.len(), 0)?;
        par.for_each(self.0.chunks_mut(CHUNK).zip(weights.chunks(CHUNK)), |(recorded, weights)| {
            vectorised!(
                recorded.iter_mut().zip(weights).for_each(|(old, &new)| *old = logarithm(new))
            )
        });
        Ok(())
    }

    pub fn try_clone(&self) -> Result<Self> {
        memory::copy(&self.0).map(Self)
    }

    /// Weights past the end of the snapshot were zero.
    pub fn drift(&self, par: &Par, weights: &[f64]) -> Drift {
        let drifts = par
            .map((0..).step_by(CHUNK).zip(weights.chunks(CHUNK)), |(first, weights)| {
                drift_of_chunk(weights, self.0.get(first..).unwrap_or_default())
            });
        let is_toggled = self.0.iter().skip(weights.len()).any(|&old| old != 0);
        drifts.into_iter().fold(Drift { is_toggled, ..Drift::NONE }, Drift::join)
    }

    /// The median change, from a sample.
    pub fn median(&self, weights: &[f64]) -> i32 {
        let pairs = self.0.iter().zip(weights).step_by((weights.len() / SAMPLES) | 1);
        let open = pairs.filter(|(old, new)| **old != 0 && **new > 0.0);
        let mut changes: Vec<_> = open.map(|(&old, &new)| change(new, old)).collect();
        let middle = changes.len() / 2;
        if changes.is_empty() { 0 } else { *changes.select_nth_unstable(middle).1 }
    }

    /// The changes to keep if the weights may move apart by so many octaves, or `None` if all are.
    /// A change of all weights alike is no reason to renew anything.
    pub fn window(&self, weights: &[f64], drift: Drift, octaves: i32) -> Option<Window> {
        let is_apart = i32::from(drift.highest) - i32::from(drift.lowest) > octaves * OCTAVE;
        let radius = if is_apart { octaves * OCTAVE / 2 } else { i32::MAX };
        (is_apart || drift.is_toggled).then(|| Window { centre: self.median(weights), radius })
    }

    /// Visits the weights that have left a window, and tells whether each has toggled.
    pub fn for_each_outlier(
        &self,
        par: &Par,
        weights: &[f64],
        window: Window,
        visit: impl Fn(usize, bool) + Sync,
    ) {
        par.for_each(ranges(weights.len().max(self.0.len()), CHUNK), |range| {
            for index in range {
                let (new, old) =
                    (*weights.get(index).unwrap_or(&0.0), *self.0.get(index).unwrap_or(&0));
                if !window.holds(new, old) {
                    visit(index, old == 0 || new == 0.0);
                }
            }
        });
    }

    /// Records those same weights, as if they had changed by the centre of the window.
    pub fn record_outliers(&mut self, par: &Par, weights: &[f64], window: Window) -> Result<()> {
        memory::resize(&mut self.0, weights.len(), 0)?;
        par.for_each(self.0.chunks_mut(CHUNK).zip(weights.chunks(CHUNK)), |(recorded, weights)| {
            for (old, &new) in
                recorded.iter_mut().zip(weights).filter(|(old, new)| !window.holds(**new, **old))
            {
                *old = if new > 0.0 {
                    change(new, window.centre as i16).clamp(1, i16::MAX.into()) as i16
                } else {
                    0
                };
            }
        });
        Ok(())
    }
}

#[inline(always)]
fn change(weight: f64, recorded: i16) -> i32 {
    i32::from(logarithm(weight)) - i32::from(recorded)
}

impl Window {
    #[inline(always)]
    fn holds(self, weight: f64, recorded: i16) -> bool {
        match (weight > 0.0, recorded != 0) {
            (true, true) => (change(weight, recorded) - self.centre).abs() <= self.radius,
            (is_open, was_open) => is_open == was_open,
        }
    }
}

#[inline(never)]
fn drift_of_chunk(weights: &[f64], recorded: &[i16]) -> Drift {
    // Sums over so few fit in 16 bits, and the two loops then take whole vector instructions.
    const RUN: usize = 512;
    let (mut drift, mut new) = (Drift::NONE, [0; RUN]);
    vectorised!(for (first, weights) in (0..).step_by(RUN).zip(weights.chunks(RUN)) {
        new.iter_mut().zip(weights).for_each(|(new, &weight)| *new = logarithm(weight));
        let old = recorded.get(first..).unwrap_or_default();
        let old = old.first_chunk().copied().unwrap_or_else(|| simd::padded::<_, RUN>(old));
        let Drift { mut lowest, mut highest, mut weakest, mut strongest, .. } = Drift::NONE;
        let (mut total, mut count, mut toggled) = (0_i16, 0_i16, 0_i16);
        for (&new, &old) in new[..weights.len()].iter().zip(&old) {
            let (change, is_open) = (new.wrapping_sub(old), (new != 0) & (old != 0));
            lowest = lowest.min(if is_open { change } else { i16::MAX });
            highest = highest.max(if is_open { change } else { i16::MIN });
            (weakest, strongest) =
                (weakest.min(if new != 0 { new } else { i16::MAX }), strongest.max(new));
            total += change.wrapping_abs().min(20);
            count += i16::from(new != 0);
            toggled |= i16::from((new == 0) != (old == 0));
        }
        let (total, count, is_toggled) = (total.into(), count.into(), toggled != 0);
        drift = drift.join(Drift { lowest, highest, weakest, strongest, total, count, is_toggled });
    });
    drift
}

impl Drift {
    pub const NONE: Self = Self {
        lowest: i16::MAX,
        highest: i16::MIN,
        weakest: i16::MAX,
        strongest: 0,
        total: 0,
        count: 0,
        is_toggled: false,
    };

    #[inline(always)]
    pub fn join(self, other: Self) -> Self {
        Self {
            lowest: self.lowest.min(other.lowest),
            highest: self.highest.max(other.highest),
            weakest: self.weakest.min(other.weakest),
            strongest: self.strongest.max(other.strongest),
            total: self.total + other.total,
            count: self.count + other.count,
            is_toggled: self.is_toggled | other.is_toggled,
        }
    }

    /// The largest factor by which any weight has fallen, and by which any has risen.
    pub fn fall_and_rise(self) -> [f64; 2] {
        [-i32::from(self.lowest), self.highest.into()]
            .map(|change| (f64::from(change.max(0)) / f64::from(OCTAVE)).exp2())
    }

    /// About the mean of `|new - old| / max(new, old)`.
    pub fn mean(self) -> f64 {
        self.total as f64 / self.count.max(1) as f64 * std::f64::consts::LN_2 / f64::from(OCTAVE)
    }

    /// The binary exponent of the strongest weight, or 0 if there is none.
    pub fn top(self) -> i32 {
        if self.count == 0 { 0 } else { i32::from(self.strongest) / OCTAVE - 1023 }
    }

    /// The powers of two between the weakest weight and the strongest.
    pub fn contrast(self) -> i32 {
        (i32::from(self.strongest) - i32::from(self.weakest)).max(0) / OCTAVE
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random;
    use std::sync::Mutex;

    #[test]
    fn one_weight_among_many_is_not_missed() {
        let (par, mut snapshot) = (Par::serial(), Snapshot::default());
        let mut weights = random(2 * CHUNK + 77, 1);
        snapshot.record(&par, &weights).unwrap();
        weights.iter_mut().for_each(|weight| *weight *= 1024.0);
        assert!(snapshot.window(&weights, snapshot.drift(&par, &weights), 6).is_none());
        (weights[5], weights[2 * CHUNK + 76]) = (0.0, weights[2 * CHUNK + 76] / 4096.0);
        let drift = snapshot.drift(&par, &weights);
        assert!(drift.is_toggled && drift.fall_and_rise() == [4.0, 1024.0]);

        let (window, found) =
            (snapshot.window(&weights, drift, 6).unwrap(), Mutex::new(Vec::new()));
        snapshot.for_each_outlier(&par, &weights, window, |k, toggled| {
            found.lock().unwrap().push((k, toggled))
        });
        assert_eq!(found.into_inner().unwrap(), [(5, true), (2 * CHUNK + 76, false)]);
        snapshot.record_outliers(&par, &weights, window).unwrap();
        assert!(snapshot.window(&weights, snapshot.drift(&par, &weights), 6).is_none());
    }
}
