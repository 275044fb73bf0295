//! Pairwise aggregation: growing connected aggregates along strong connections, by rounds of pairing.
//!
//! Two aggregates with masses `m` and `n` (their summed diagonals) that are joined by `T` would have
//! a mode of eigenvalue `T (1/m + 1/n)`. Pairing where that is highest leaves the fewest low modes.
//! It is the quality measure of Napov and Notay, SIAM J. Sci. Comput. 34 (2012).

use super::params::{GOOD_PARTNER, STRAGGLER_ROUNDS};
use crate::error::Result;
use crate::linalg::graph::{Lists, NONE};
use crate::operator::laplacian::Faces;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// The least weight, over the largest mass, that single precision is asked to hold.
const FLOOR: f32 = 1e-30;

/// Aggregates, each with its neighbours and the weight to each.
pub struct WeightedGraph {
    links: Lists<(u32, f32)>,
    mass: Vec<f32>,
    /// The part of the mass that leads out of the graph.
    outside: Vec<f32>,
    size: Vec<u32>,
}

impl WeightedGraph {
    pub fn new(
        links: &Lists<(u32, f64)>,
        mass: &[f64],
        size: impl Fn(usize) -> u32,
    ) -> Result<Self> {
        let largest = mass.iter().fold(f64::MIN_POSITIVE, |top, &mass| top.max(mass)).min(f64::MAX);
        let narrow = |weight: f64| ((weight / largest) as f32).clamp(FLOOR, 1.0);
        Ok(Self {
            links: links.convert(|&(other, weight)| (other, narrow(weight)))?,
            mass: memory::collect(mass.iter().copied().map(narrow))?,
            outside: memory::collect(
                links
                    .iter()
                    .zip(mass)
                    .map(|(row, mass)| narrow(mass - row.iter().map(|link| link.1).sum::<f64>())),
            )?,
            size: memory::collect((0..mass.len()).map(size))?,
        })
    }

    /// Merges the aggregates that have one label.
    fn merged(&self, labels: &[u32], count: usize) -> Result<Self> {
        let members =
            Lists::group(count, || labels.iter().map(|&label| label as usize).zip(0_u32..))?;
        let (mut links, mut row) = (
            Lists::with_capacity(count, self.links.entries().len())?,
            memory::filled((0, 0.0), count + 1)?,
        );
        let (mut mass, mut size) = (memory::filled(0.0, count)?, memory::filled(0, count)?);
        let mut outside = memory::filled(0.0, count)?;
        // The weight from the aggregate at hand to each other one.
        let mut sums = memory::filled(0.0, count)?;
        for (label, members) in members.iter().enumerate() {
            // Its own sum is not zero, so it is never listed.
            let mut length = 0;
            sums[label] = 1.0;
            for member in members.iter().map(|&member| member as usize) {
                (mass[label], size[label]) =
                    (mass[label] + self.mass[member], size[label] + self.size[member]);
                outside[label] += self.outside[member];
                for &(other, weight) in self.links.row(member) {
                    let other = labels[other as usize];
                    row[length].0 = other;
                    length += usize::from(sums[other as usize] == 0.0);
                    sums[other as usize] += weight;
                }
            }
            sums[label] = 0.0;
            row[..length]
                .iter_mut()
                .for_each(|link| link.1 = std::mem::take(&mut sums[link.0 as usize]));
            links.push_slice(&row[..length])?;
        }
        Ok(Self { links, mass, outside, size })
    }

    /// Labels the aggregates so that those with one label have about `target` cells, and at most half
    /// as many again unless one was larger to begin with. The size that is aimed at doubles up to the
    /// target, and some further rounds gather stragglers. Returns the labels and their number.
    pub fn grow(mut self, target: f64, further: i32) -> Result<(Vec<u32>, usize)> {
        let (mut labels, mut count) =
            (memory::collect(0..self.size.len() as u32)?, self.size.len());
        let total: f64 = self.size.iter().copied().map(f64::from).sum();
        let rounds = (target * self.size.len() as f64 / total).log2().ceil() as i32;
        for rounds_left in (-further..rounds).rev() {
            let pairs;
            (pairs, count) =
                self.pair((target / 2f64.powi(rounds_left.max(0))).max(2.0).min(target))?;
            labels.iter_mut().for_each(|label| *label = pairs[*label as usize]);
            if rounds_left > -further {
                self = self.merged(&pairs, count)?;
            }
        }
        Ok((labels, count))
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
            // One whose best neighbour is outside waits for the rounds that see it. That neighbour is
            // taken to have the same mass.
            let mut best = 2.0 * self.outside[node] / self.mass[node];
            let (mut free, mut taken) = ((0.0, node), (0.0, node));
            let links = if self.size[node] < enough { self.links.row(node) } else { &[] };
            for &(other, weight) in links {
                let other = other as usize;
                if other == node {
                    continue;
                }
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
                |(value, other): (f32, usize)| other != node && value >= GOOD_PARTNER * best;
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

/// Grows aggregates of about `target` volumes from some connected groups. Returns the label of each
/// volume, which is under the number of groups, or `NONE` if it is in no group.
pub fn join_groups<I: ExactSizeIterator<Item = usize>>(
    par: &Par,
    faces: Faces,
    groups: usize,
    members: impl Fn(usize) -> I + Sync,
    target: usize,
) -> Result<Vec<u32>> {
    let mut label_of = memory::filled(NONE, faces.graph.volumes())?;
    (0..groups).for_each(|group| members(group).for_each(|volume| label_of[volume] = group as u32));
    // A row begins with the faces within its group. Its other links may repeat.
    let links = Lists::build(par, groups, |group, row: &mut Vec<(u32, f64)>| {
        const PLACES: usize = 64;
        let mut places = [0; PLACES];
        row.push((group as u32, 0.0));
        for volume in members(group) {
            faces.visit(
                volume,
                #[inline(always)]
                |other, weight| {
                    let place = &mut places[label_of[other] as usize % PLACES];
                    if row[*place].0 != label_of[other] {
                        *place = row
                            .iter()
                            .take(PLACES)
                            .position(|link| link.0 == label_of[other])
                            .unwrap_or(row.len());
                    }
                    match row.get_mut(*place) {
                        Some(link) => link.1 += weight,
                        None => row.push((label_of[other], weight)),
                    }
                },
            );
        }
    })?;
    let masses = memory::collect(links.iter().map(|row| row.iter().map(|link| link.1).sum()))?;
    let graph = WeightedGraph::new(&links, &masses, |group| members(group).len() as u32)?;
    let (labels, _) = graph.grow(target as f64, STRAGGLER_ROUNDS)?;
    label_of
        .iter_mut()
        .filter(|label| **label != NONE)
        .for_each(|label| *label = labels[*label as usize]);
    Ok(label_of)
}
