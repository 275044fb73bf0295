//! Checks of the caller's arrays, with messages that name the argument, the index and the value.

use crate::error::{Result, fail};
use crate::linalg::vector::CHUNK;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::runtime::simd::vectorised;

/// What every value of an array must be.
#[derive(Clone, Copy)]
pub enum Rule {
    Finite,
    NonNegative,
    Positive,
}

/// The number from which the caller counts.
#[derive(Clone, Copy)]
pub struct IndexBase(pub usize);

impl IndexBase {
    pub fn values(self, name: &str, values: &[f64], rule: Rule) -> Result<()> {
        self.values_in_parallel(&Par::serial(), name, values, rule)
    }

    pub fn values_in_parallel(
        self,
        par: &Par,
        name: &str,
        values: &[f64],
        rule: Rule,
    ) -> Result<()> {
        let (lowest, wanted) = match rule {
            Rule::Finite => (f64::MIN, "finite"),
            Rule::NonNegative => (0.0, "finite and not negative"),
            Rule::Positive => (f64::MIN_POSITIVE, "finite and positive"),
        };
        let is_good = |value: f64| (value >= lowest) & (value <= f64::MAX);
        let verdicts = par.map(values.chunks(CHUNK), |chunk| {
            vectorised!(chunk.iter().fold(true, |good, &value| good & is_good(value)))
        });
        let suspects = if verdicts.contains(&false) { values } else { &[] };
        if let Some(index) = suspects.iter().position(|&value| !is_good(value)) {
            fail!(
                Argument,
                "{name}[{}] is {:?}, but must be {wanted}",
                index + self.0,
                values[index]
            );
        }
        Ok(())
    }

    /// Checks that every index is below `count`.
    pub fn indices(self, name: &str, indices: &[usize], count: usize) -> Result<()> {
        match indices.iter().position(|&index| index >= count) {
            Some(place) => {
                self.out_of_range(name, place, indices[place] as i128 + self.0 as i128, count)
            }
            None => Ok(()),
        }
    }

    /// Checks that no index is there twice.
    pub fn distinct(self, name: &str, indices: &[usize]) -> Result<()> {
        if indices.is_sorted_by(|a, b| a < b) {
            return Ok(());
        }
        let mut sorted = memory::collect(indices.iter().copied().zip(self.0..))?;
        sorted.sort_unstable();
        if let Some(&[(index, first), (_, second)]) =
            sorted.windows(2).find(|pair| pair[0].0 == pair[1].0)
        {
            let index = index + self.0;
            fail!(
                Argument,
                "{name}[{first}] and {name}[{second}] are both {index}, but must differ"
            );
        }
        Ok(())
    }

    /// The error for an index, as the caller wrote it, that is not one of `count`.
    pub fn out_of_range<T>(self, name: &str, place: usize, value: i128, count: usize) -> Result<T> {
        let (first, last) = (self.0, count + self.0 - 1);
        fail!(Argument, "{name}[{}] is {value}, but must be from {first} to {last}", place + first)
    }
}

/// Checks that an array has one of the allowed lengths; `meaning` says what they stand for.
pub fn length(name: &str, length: usize, allowed: &[usize], meaning: &str) -> Result<()> {
    if !allowed.contains(&length) {
        let allowed: Vec<String> = allowed.iter().map(usize::to_string).collect();
        fail!(
            Argument,
            "{name} has length {length}, but must have {} ({meaning})",
            allowed.join(" or ")
        );
    }
    Ok(())
}
