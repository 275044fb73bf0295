//! Gaussian elimination on the weights between nodes. A pivot is a sum of weights and not a
//! difference, so any contrast keeps its digits.

use std::collections::BTreeMap;

use super::equations::Equations;

/// The pressure of every node. Those that are `held` and not given are at 0.
pub fn eliminate(equations: &Equations, held: &[bool]) -> Vec<f64> {
    let mut weights = vec![BTreeMap::<usize, f64>::new(); held.len()];
    let mut join = |a: usize, b: usize, weight: f64| {
        *weights[a].entry(b).or_default() += weight;
        *weights[b].entry(a).or_default() += weight;
    };
    for (n, link) in equations.links.iter().enumerate() {
        let [a, b] = link.ends;
        join(a, b, link.weight);
        // 2 (a - b) (c - d) = (a - d)^2 + (b - c)^2 - (a - c)^2 - (b - d)^2
        if let Some([c, d]) = link.twin.filter(|&twin| twin > n).map(|n| equations.links[n].ends) {
            for (from, to, share) in [(a, d, 0.5), (b, c, 0.5), (a, c, -0.5), (b, d, -0.5)] {
                join(from, to, share * link.weight);
            }
        }
    }
    let heads: Vec<_> = equations.links.iter().map(|link| link.head).collect();
    let mut supply = equations.residual(&heads);
    let mut pressure: Vec<_> = equations.given.iter().map(|p| p.unwrap_or(0.0)).collect();
    let mut leaks = vec![0.0; held.len()];
    let free: Vec<_> = (0..held.len()).filter(|&node| !held[node]).collect();
    for &node in &free {
        for (&other, weight) in weights[node].iter().filter(|link| held[*link.0]) {
            leaks[node] += weight;
            supply[node] += weight * pressure[other];
        }
        weights[node].retain(|&other, _| !held[other]);
    }
    let mut rows = Vec::new();
    for &node in &free {
        let later: Vec<_> = weights[node].split_off(&(node + 1)).into_iter().collect();
        let pivot = leaks[node] + later.iter().map(|link| link.1).sum::<f64>();
        for (k, &(other, weight)) in later.iter().enumerate() {
            let share = weight / pivot;
            leaks[other] += share * leaks[node];
            supply[other] += share * supply[node];
            for &(third, weight) in &later[k + 1..] {
                *weights[other].entry(third).or_default() += share * weight;
            }
        }
        rows.push((node, pivot, later));
    }
    for (node, pivot, later) in rows.into_iter().rev() {
        let inflow: f64 = later.iter().map(|&(other, weight)| weight * pressure[other]).sum();
        pressure[node] = (supply[node] + inflow) / pivot;
    }
    pressure
}
