//! Growing connected aggregates along strong connections, by rounds of pairing.
//!
//! Two aggregates with masses `m` and `n` (their summed diagonals) that are joined by `T` would have
//! a mode of eigenvalue `T (1/m + 1/n)`. Pairing where that is highest leaves the fewest low modes.

use super::graph::{Lists, NONE};
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// A free partner is taken if it has at least this share of the best neighbour's eigenvalue.
const GOOD_ENOUGH: f32 = 0.3;

pub struct WeightedGraph {
    links: Lists<(u32, f32)>,
    mass: Vec<f32>,
    size: Vec<u32>,
}

impl WeightedGraph {
    /// WeightedGraph of the given sizes, each with its neighbours and the weight to each.
    pub fn new(links: Lists<(u32, f32)>, size: Vec<u32>) -> Result<Self> {
        let mass = memory::collect(links.iter().map(|row| row.iter().map(|link| link.1).sum()))?;
        Ok(Self { links, mass, size })
    }

    /// The mean number of neighbours, among the aggregates that have any.
    pub fn mean_links(&self) -> f64 {
        let connected = self.links.iter().filter(|row| !row.is_empty()).count();
        self.links.entries().len() as f64 / connected as f64
    }

    /// Merges the aggregates that have one label, and leaves out those labelled `NONE`.
    pub fn merged(&self, par: &Par, labels: &[u32], count: usize) -> Result<Self> {
        let labelled = || labels.iter().zip(0u32..).filter(|(label, _)| **label != NONE);
        let members = Lists::group(count, || labelled().map(|(&label, k)| (label as usize, k)))?;
        let links = Lists::build(par, count, |label, row: &mut Vec<(u32, f32)>| {
            for &member in members.row(label) {
                let links = self.links.row(member as usize).iter();
                let links = links.map(|&(other, weight)| (labels[other as usize], weight));
                row.extend(links.filter(|&(other, _)| other as usize != label));
            }
            row.sort_unstable_by_key(|link| link.0);
            row.dedup_by(|link, kept| {
                kept.1 += if link.0 == kept.0 { link.1 } else { 0.0 };
                link.0 == kept.0
            });
        })?;
        let mass = members.iter().map(|row| row.iter().map(|&k| self.mass[k as usize]).sum());
        let size = members.iter().map(|row| row.iter().map(|&k| self.size[k as usize]).sum());
        Ok(Self { links, mass: memory::collect(mass)?, size: memory::collect(size)? })
    }

    /// Labels the aggregates so that those with one label have about `target` cells, and at most
    /// half as many again unless one was larger to begin with.
    pub fn grow(&self, par: &Par, target: usize) -> Result<Vec<u32>> {
        let mut labels = memory::collect(0..self.size.len() as u32)?;
        let total: f64 = self.size.iter().copied().map(f64::from).sum();
        let rounds = (target as f64 * self.size.len() as f64 / total).log2().ceil() as i32;
        let mut grown: Option<Self> = None;
        // The size that is aimed at doubles up to the target; two more rounds gather stragglers.
        for rounds_left in (-2..rounds).rev() {
            let aim = (target as f64 / 2f64.powi(rounds_left.max(0))).max(2.0);
            let aggregates = grown.as_ref().unwrap_or(self);
            let (pairs, count) = aggregates.pair(aim.min(target as f64))?;
            labels.iter_mut().for_each(|label| *label = pairs[*label as usize]);
            grown = Some(aggregates.merged(par, &pairs, count)?);
        }
        Ok(labels)
    }

    /// Lets each aggregate that is short of `aim` pair with a free neighbour, or else join its best.
    fn pair(&self, aim: f64) -> Result<(Vec<u32>, usize)> {
        let (enough, limit) = ((0.75 * aim).ceil() as u32, (1.5 * aim) as u32);
        let mut labels = memory::filled(NONE, self.size.len())?;
        let mut sizes: Vec<u32> = memory::reserve(self.size.len())?;
        for node in 0..labels.len() {
            if labels[node] != NONE {
                continue;
            }
            let (mut best, mut free, mut taken) = (0.0, (0.0, node), (0.0, node));
            let links = if self.size[node] < enough { self.links.row(node) } else { &[] };
            for &(other, weight) in links {
                let other = other as usize;
                let value = weight / self.mass[node] + weight / self.mass[other];
                let (choice, size) = match labels[other] {
                    NONE => (&mut free, self.size[other]),
                    label => (&mut taken, sizes[label as usize]),
                };
                best = value.max(best);
                // A margin keeps rounding from breaking the ties of uniform rock.
                if value > 1.001 * choice.0 && size + self.size[node] <= limit {
                    *choice = (value, other);
                }
            }
            let is_good =
                |(value, other): (f32, usize)| other != node && value >= GOOD_ENOUGH * best;
            if !is_good(free) && is_good(taken) {
                labels[node] = labels[taken.1];
                sizes[labels[node] as usize] += self.size[node];
                continue;
            }
            labels[node] = sizes.len() as u32;
            sizes.push(self.size[node]);
            if is_good(free) {
                labels[free.1] = labels[node];
                sizes[labels[node] as usize] += self.size[free.1];
            }
        }
        Ok((labels, sizes.len()))
    }
}
