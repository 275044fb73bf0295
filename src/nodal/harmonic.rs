//! The flows in a rectangle that pressures on its rim drive, with no sources inside.
//!
//! Values lie in *places*: first the vertices inside, and then those of the rim.

use super::bilinear::{Conductance, Rect, stiffness};
use super::local::LocalProblem;
use crate::error::Result;
use crate::runtime::memory;
use crate::runtime::simd::{Lanes, vectorised};

pub struct Harmonic {
    problem: LocalProblem,
    /// The number of vertices inside.
    inside: usize,
    /// The place of each vertex of the rectangle.
    pub places: Vec<usize>,
    /// From each vertex of the rim, counted along the rim, to its neighbours' places.
    links: Vec<(usize, usize, f64)>,
}

impl Harmonic {
    pub fn new(conductance: &Conductance, rect: Rect) -> Result<Self> {
        let (interior, mut next) = (rect.interior(), rect.interior().len()..);
        let (inside, mut places) = (interior.len(), memory::reserve(rect.len())?);
        places.extend(rect.points().filter_map(|vertex| match interior.contains(vertex) {
            true => Some(interior.index(vertex)),
            false => next.next(),
        }));
        let mut links = memory::reserve(6 * (rect.len() - inside))?;
        for cell in rect.cells().points() {
            let corners = rect.corners(cell).map(|corner| places[corner]);
            for k in (0..4).filter(|&k| corners[k] >= inside) {
                let entries = stiffness(conductance.at(cell))[k];
                let others = (0..4).filter(|&l| l != k);
                links.extend(others.map(|l| (corners[k] - inside, corners[l], -entries[l])));
            }
        }
        let problem = LocalProblem::new(conductance, rect, interior, |_| 0.0)?;
        Ok(Self { problem, inside, places, links })
    }

    /// The number of vertices on the rim.
    pub fn rim(&self) -> usize {
        self.places.len() - self.inside
    }

    /// Sets the pressure in every place from that on the rim.
    pub fn extend(&self, rim: &[Lanes], values: &mut [Lanes]) {
        let (inside, own_rim) = values.split_at_mut(self.inside);
        own_rim.copy_from_slice(rim);
        inside.fill(Lanes::ZERO);
        vectorised!(for &(from, to, weight) in &self.links {
            if let Some(value) = inside.get_mut(to) {
                *value += rim[from] * weight;
            }
        });
        self.problem.solve(inside);
    }

    /// The transpose of [`Self::extend`]: what reaches each vertex of the rim from sources in every
    /// place, which are used up.
    pub fn collect(&self, sources: &mut [Lanes], rim: &mut [Lanes]) {
        let (inside, own_rim) = sources.split_at_mut(self.inside);
        rim.copy_from_slice(own_rim);
        self.problem.solve(inside);
        vectorised!(for &(from, to, weight) in &self.links {
            if let Some(&value) = inside.get(to) {
                rim[from] += value * weight;
            }
        });
    }

    /// What each vertex of the rim sends into the rectangle.
    pub fn outflows(&self, values: &[Lanes], rim: &mut [Lanes]) {
        rim.fill(Lanes::ZERO);
        vectorised!(for &(from, to, weight) in &self.links {
            rim[from] += (values[self.inside + from] - values[to]) * weight;
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nodal::bilinear::outflows;

    #[test]
    fn its_flows_balance_cell_by_cell_and_collecting_is_the_transpose() {
        let mut rng = fastrand::Rng::with_seed(3);
        let cells = Rect { low: [0, 0], size: [12, 9] };
        let values = cells.points().map(|_| [rng.f64(), 10.0 * rng.f64()]).collect();
        let conductance = Conductance { cells, values };
        let mut noise = |count| {
            (0..count).map(|_| Lanes::from_each(&[(); 8].map(|()| rng.f64()), f64::from)).collect()
        };
        for size in [[2, 2], [2, 6], [3, 3], [11, 8]] {
            let rect = Rect { low: [2, 1], size };
            let harmonic = Harmonic::new(&conductance, rect).unwrap();
            let [rim, mut found]: [Vec<Lanes>; 2] = [harmonic.rim(); 2].map(&mut noise);
            let [mut values, mut sources]: [Vec<Lanes>; 2] = [rect.len(); 2].map(&mut noise);
            harmonic.extend(&rim, &mut values);
            harmonic.outflows(&values, &mut found);
            let mut left = [vec![Lanes::ZERO; harmonic.inside], found.clone()].concat();
            for cell in rect.cells().points() {
                let corners = rect.corners(cell).map(|corner| harmonic.places[corner]);
                let sent = outflows(conductance.at(cell), corners.map(|place| values[place]));
                (0..4).for_each(|k| left[corners[k]] -= sent[k]);
            }
            let dot = |a: &[Lanes], b: &[Lanes]| {
                a.iter().zip(b).fold(Lanes::ZERO, |sum, (&a, &b)| sum + a * b)
            };
            let product = dot(&sources, &values);
            harmonic.collect(&mut sources, &mut found);
            left.push(product - dot(&found, &rim));
            assert!(left.iter().flat_map(|left| left.0).all(|left| left.abs() < 1e-12), "{size:?}");
        }
    }
}
