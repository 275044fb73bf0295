//! A host's waterflood: explicit upwind transport at uniform porosity, with the paper's fluids
//! (`krw = S^2`, `kro = (1 - S)^2`, oil five times as viscous as water).

use gmsflow::{Location, Solver};

use super::answer::{Answer, largest};
use super::equations::dot;
use super::exact::{Exact, difference};
use super::problem::Problem;

/// The paper's flood runs to 0.5 pore volumes in this many pressure steps.
pub const STEPS: usize = 40;
pub const PORE_VOLUMES_A_STEP: f64 = 0.5 / STEPS as f64;
/// Above the steepest slope of the fractional flow, which is 2.45.
const FASTEST_WAVE: f64 = 2.5;

pub fn total_mobility(saturation: f64) -> f64 {
    saturation.powi(2) + (1.0 - saturation).powi(2) / 5.0
}

pub fn fractional_flow(saturation: f64) -> f64 {
    saturation.powi(2) / total_mobility(saturation)
}

pub struct Flood {
    pub pore_volumes: Vec<f64>,
    pub saturation: Vec<f64>,
    pub time: f64,
    pub water_produced: f64,
}

impl Flood {
    pub fn new(problem: &Problem) -> Self {
        Self {
            pore_volumes: problem.grid.bulk_volumes(),
            saturation: vec![0.0; problem.volumes()],
            time: 0.0,
            water_produced: 0.0,
        }
    }

    pub fn mobility(&self) -> Vec<f64> {
        self.saturation.iter().map(|&s| total_mobility(s)).collect()
    }

    pub fn water_in_place(&self) -> f64 {
        dot(&self.pore_volumes, &self.saturation)
    }

    /// Injects one step's water along the flows of `answer`.
    ///
    /// A volume sees only what enters it, and is taken to pass on as much. Water is then conserved
    /// only if the flux is; the usual form, a sum of face fluxes, would conserve it for any flux.
    pub fn advance(&mut self, problem: &Problem, answer: &Answer) {
        let outside = problem.volumes();
        let mut streams = Vec::new();
        let mut entering = vec![0.0; outside + 1];
        for (ends, flow) in problem.connections().iter().zip(answer.flows(problem)) {
            let [a, b] = ends.map(|end| end.unwrap_or(outside));
            let (from, to) = if flow > 0.0 { (a, b) } else { (b, a) };
            streams.push((from, to, flow.abs()));
            entering[to] += flow.abs();
        }
        let duration =
            PORE_VOLUMES_A_STEP * self.pore_volumes.iter().sum::<f64>() / entering[outside];
        let turnover: Vec<_> =
            (entering.iter().zip(&self.pore_volumes)).map(|(rate, volume)| rate / volume).collect();
        let substeps = (duration * FASTEST_WAVE * largest(&turnover)).ceil();
        let dt = duration / substeps;

        let mut fraction = vec![1.0; outside + 1];
        let mut water = vec![0.0; outside + 1];
        for _ in 0..substeps as usize {
            for (fraction, &saturation) in fraction.iter_mut().zip(&self.saturation) {
                *fraction = fractional_flow(saturation);
            }
            water.fill(0.0);
            for &(from, to, rate) in &streams {
                water[to] += rate * fraction[from];
            }
            for (v, saturation) in self.saturation.iter_mut().enumerate() {
                let gain = dt * (water[v] - entering[v] * fraction[v]) / self.pore_volumes[v];
                // Traces ahead of the front would decay into subnormals, which are slow.
                *saturation += if gain.abs() < 1e-100 { 0.0 } else { gain };
            }
            self.water_produced += dt * water[outside];
        }
        self.time += duration;
    }
}

/// The saturation after each step of a flood whose flows come from `solve`, given the mobility.
fn history(problem: &Problem, mut solve: impl FnMut(Vec<f64>) -> Answer) -> Vec<Vec<f64>> {
    let mut flood = Flood::new(problem);
    let step = |_| {
        flood.advance(problem, &solve(flood.mobility()));
        flood.saturation.clone()
    };
    (0..STEPS).map(step).collect()
}

pub fn fine_history(problem: &Problem) -> Vec<Vec<f64>> {
    let mut now = problem.clone();
    history(problem, |mobility| {
        now.set_mobility(Location::Volumes, mobility);
        Exact::new(&now).answer
    })
}

pub fn multiscale_history(problem: &Problem, solver: &mut Solver) -> Vec<Vec<f64>> {
    history(problem, |mobility| {
        solver.set_mobility(Location::Volumes, &mobility).unwrap();
        solver.solve().unwrap();
        Answer::read(problem, solver)
    })
}

/// The relative L2 error, weighted by pore volume.
pub fn saturation_error(pore_volumes: &[f64], saturation: &[f64], fine: &[f64]) -> f64 {
    let norm = |values: &[f64]| {
        let squares: Vec<_> = values.iter().map(|v| v * v).collect();
        dot(pore_volumes, &squares).sqrt()
    };
    norm(&difference(saturation, fine)) / norm(fine)
}

/// The error after each step.
pub fn saturation_errors(problem: &Problem, history: &[Vec<f64>], fine: &[Vec<f64>]) -> Vec<f64> {
    let pore_volumes = problem.grid.bulk_volumes();
    (history.iter().zip(fine))
        .map(|(saturation, fine)| saturation_error(&pore_volumes, saturation, fine))
        .collect()
}
