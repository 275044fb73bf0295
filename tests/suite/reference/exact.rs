//! The fine-grid solution, and an answer's distance from it in the norm of the error bound.
//!
//! At high contrast a drop across good rock is below the last digit of the pressure. So the
//! pressure is refined in twice the working precision, against residuals summed from flows.

use gmsflow::Condition;

use super::answer::Answer;
use super::cholesky::{Cholesky, Lower};
use super::elimination::eliminate;
use super::equations::{Equations, dot, two_sum};
use super::problem::Problem;

pub struct Exact {
    pub answer: Answer,
    pub equations: Equations,
    /// The energy norm of the flow.
    pub norm: f64,
    /// The energy norm of one rounding of every pressure and head: what no answer can beat.
    pub rounding: f64,
    /// The share of the pressure to which a drop is known.
    pub resolution: f64,
    drops: Vec<f64>,
    flows: Vec<f64>,
}

/// A pressure field in twice the working precision.
struct Pressure {
    high: Vec<f64>,
    low: Vec<f64>,
}

impl Pressure {
    fn new(high: Vec<f64>) -> Self {
        let low = vec![0.0; high.len()];
        Self { high, low }
    }

    fn add(&mut self, node: usize, change: f64) {
        let (sum, lost) = two_sum(self.high[node], change);
        (self.high[node], self.low[node]) = two_sum(sum, self.low[node] + lost);
    }

    fn drops(&self, equations: &Equations) -> Vec<f64> {
        let links = equations.links.iter();
        links
            .map(|link| {
                let [from, to] = link.ends;
                let (drop, lost) = two_sum(self.high[from], -self.high[to]);
                (drop + link.head) + (lost + self.low[from] - self.low[to])
            })
            .collect()
    }

    fn rounding(&self, equations: &Equations) -> f64 {
        let sizes: Vec<_> = (equations.links.iter())
            .map(|link| {
                link.ends.iter().map(|&n| self.high[n].abs()).sum::<f64>() + link.head.abs()
            })
            .collect();
        f64::EPSILON * equations.energy(&sizes)
    }
}

/// Solves and refines until a correction no longer shows, with the `held` nodes left as they are.
fn refine(equations: &Equations, held: &[bool]) -> Pressure {
    let mut factor = Cholesky::new(&equations.matrix(held).finish());
    let mut pressure = Pressure::new(equations.given.iter().map(|p| p.unwrap_or(0.0)).collect());
    for _ in 0..100 {
        let drops = pressure.drops(equations);
        let mut residual = equations.residual(&drops);
        for (residual, _) in residual.iter_mut().zip(held).filter(|pair| *pair.1) {
            *residual = 0.0;
        }
        let correction = factor.solve(residual.clone());
        for (node, &change) in correction.iter().enumerate() {
            pressure.add(node, change);
        }
        let negligible = 1e-15 * equations.energy(&drops) + 1e-2 * pressure.rounding(equations);
        if dot(&correction, &residual).abs().sqrt() <= negligible {
            return pressure;
        }
    }
    panic!("the reference solution does not settle");
}

impl Exact {
    /// Closed regions must balance.
    pub fn new(problem: &Problem) -> Self {
        let equations = Equations::new(problem);
        let closed = equations.closed_regions();
        let mut held: Vec<_> = equations.given.iter().map(Option::is_some).collect();
        for region in &closed {
            held[region[0]] = true;
        }
        let weights = || equations.links.iter().map(|link| link.weight);
        let contrast = weights().fold(0.0, f64::max) / weights().fold(f64::MAX, f64::min);
        // Past this, the rounding of a residual in good rock outweighs what seals let through.
        let is_refined = contrast < 1e18;
        let mut pressure = match is_refined {
            true => refine(&equations, &held),
            false => Pressure::new(eliminate(&equations, &held)),
        };
        for region in &closed {
            let volumes = &region[..region.partition_point(|&node| node < problem.volumes())];
            let sum: f64 = volumes.iter().map(|&volume| pressure.high[volume]).sum();
            for &node in region {
                pressure.add(node, -sum / volumes.len().max(1) as f64);
            }
        }
        let drops = pressure.drops(&equations);
        let flows = connection_flows(problem, &equations, &drops);
        Self {
            answer: Answer::from_flows(problem, &pressure.high, &flows),
            norm: equations.energy(&drops),
            rounding: pressure.rounding(&equations),
            resolution: if is_refined { 1e-20 } else { 1e-13 },
            equations,
            drops,
            flows,
        }
    }

    /// The energy norm of the error in an answer's pressure.
    pub fn pressure_distance(&self, answer: &Answer) -> f64 {
        let mut nodes = answer.pressure.clone();
        nodes.extend(answer.wells.iter().map(|well| well.0));
        nodes.extend(self.equations.given[nodes.len()..].iter().flatten());
        let drops = Pressure::new(nodes).drops(&self.equations);
        self.equations.energy(&difference(&drops, &self.drops))
    }

    /// The energy norm of the error in an answer's flux. A nodal face hides how its flux splits
    /// into halves, so this is the least norm of any split: `d' (B C B')^-1 d`, where C gives the
    /// flows of the halves from their drops and B sums the halves.
    pub fn flux_distance(&self, problem: &Problem, answer: &Answer) -> f64 {
        let links = &self.equations.links;
        let mut error = difference(&answer.flows(problem), &self.flows);
        let mut matrix = Lower::new(error.len());
        let mut linked = vec![false; error.len()];
        for (n, link) in links.iter().enumerate() {
            linked[link.connection] = true;
            for (m, weight) in self.equations.drivers(n) {
                matrix.add(link.connection, links[m].connection, weight);
            }
        }
        // The rest are given, or follow from a volume's balance; the imbalance judges both.
        for connection in (0..error.len()).filter(|&connection| !linked[connection]) {
            matrix.add(connection, connection, 1.0);
            error[connection] = 0.0;
        }
        dot(&Cholesky::new(&matrix.finish()).solve(error.clone()), &error).sqrt()
    }

    /// The larger of the two distances: what `error_bound` times `norm` must cover.
    pub fn distance(&self, problem: &Problem, answer: &Answer) -> f64 {
        let flux = self.flux_distance(problem, answer);
        self.pressure_distance(answer).max(flux)
    }
}

/// The flow through each of the problem's connections.
pub fn connection_flows(problem: &Problem, equations: &Equations, drops: &[f64]) -> Vec<f64> {
    let mut flows = vec![0.0; problem.connections().len()];
    for (link, flow) in equations.links.iter().zip(equations.flows(drops)) {
        flows[link.connection] += flow;
    }
    let mut surplus = equations.residual(drops);
    for (face, volume, inward) in problem.outer_faces() {
        match problem.boundary[face] {
            (Condition::Inflow, rate) => flows[face] = inward * rate,
            (Condition::Pressure, _) if problem.grid.nodal().is_some() => {
                flows[face] = -inward * std::mem::take(&mut surplus[volume]);
            }
            _ => {}
        }
    }
    flows
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}
