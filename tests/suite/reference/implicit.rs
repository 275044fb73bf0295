//! The transport of the five-spot flood: implicit upwind, quadratic relative permeabilities, and oil
//! ten times as viscous as water.

use super::answer::Answer;
use super::problem::Problem;

/// A change of fractional flow that is not worth passing downstream.
const SETTLED: f64 = 1e-7;

pub fn total_mobility(saturation: f64) -> f64 {
    saturation.powi(2) + (1.0 - saturation).powi(2) / 10.0
}

fn fractional_flow(saturation: f64) -> f64 {
    saturation.powi(2) / total_mobility(saturation)
}

/// The root of `s + turnover f(s) = supply`, by Newton's method inside a bracket.
fn balanced_saturation(mut s: f64, turnover: f64, supply: f64) -> f64 {
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..100 {
        let excess = s + turnover * fractional_flow(s) - supply;
        let slope = 1.0 + turnover * 0.2 * s * (1.0 - s) / total_mobility(s).powi(2);
        let next = s - excess / slope;
        if (next - s).abs() < 1e-12 {
            break;
        }
        (low, high) = if excess > 0.0 { (low, s) } else { (s, high) };
        s = if low < next && next < high { next } else { (low + high) / 2.0 };
    }
    s
}

/// Injects a volume of `water` along the flows of `answer`, sweeping in order of falling pressure.
pub fn advance(
    problem: &Problem,
    answer: &Answer,
    pore_volumes: &[f64],
    water: f64,
    saturation: &mut [f64],
) {
    let outside = problem.volumes();
    let mut leaving = vec![Vec::new(); outside + 1];
    for (ends, flow) in problem.connections().iter().zip(answer.flows(problem)) {
        let [a, b] = ends.map(|end| end.unwrap_or(outside));
        let (from, to) = if flow > 0.0 { (a, b) } else { (b, a) };
        leaving[from].push((to, flow.abs()));
    }
    let outflow = |volume: usize| leaving[volume].iter().map(|stream| stream.1).sum::<f64>();
    let duration = water / outflow(outside);
    let mut entering = vec![0.0; outside + 1];
    leaving[outside].iter().for_each(|&(to, rate)| entering[to] += rate);

    let mut order: Vec<_> = (0..outside).collect();
    order.sort_unstable_by(|&a, &b| answer.pressure[b].total_cmp(&answer.pressure[a]));
    let (old, mut passed, mut is_due) =
        (saturation.to_vec(), vec![0.0; outside], vec![true; outside + 1]);
    while is_due[..outside].contains(&true) {
        for &v in &order {
            if !std::mem::take(&mut is_due[v]) {
                continue;
            }
            let scale = duration / pore_volumes[v];
            let supply = old[v] + scale * entering[v];
            saturation[v] = balanced_saturation(saturation[v], scale * outflow(v), supply);
            let change = fractional_flow(saturation[v]) - passed[v];
            if change.abs() > SETTLED {
                passed[v] += change;
                for &(to, rate) in &leaving[v] {
                    entering[to] += rate * change;
                    is_due[to] = true;
                }
            }
        }
    }
}
