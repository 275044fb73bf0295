//! Nested dissection: an elimination order that keeps a Cholesky factor sparse and parallel.

use super::graph::{DisjointSets, Lists, NONE};
use crate::error::Result;
use crate::runtime::parallel::Par;

/// Parts with at most this many nodes are eliminated together.
const LEAF: usize = 12;
/// A dense node has this many times the mean number of neighbours.
const DENSE: usize = 8;

/// Nodes that are eliminated after the parts which they separate: two halves, and any small components.
pub struct Dissection {
    pub separator: Vec<u32>,
    pub parts: Vec<Dissection>,
}

/// Cuts along `axes`, which give each node a coordinate, or along the graph's own long directions
/// when there are none. Nodes that touch far more than is usual, and so would be in every
/// separator, come last.
pub fn dissect(par: &Par, graph: &Lists<u32>, axes: &[Vec<f32>]) -> Result<Dissection> {
    let usual = DENSE * (1 + graph.entries().len() / graph.len().max(1));
    let (dense, rest): (Vec<_>, Vec<_>) =
        (0..graph.len()).partition(|&k| graph.row(k).len() > usual);
    let named = |members: &[usize]| members.iter().map(|&k| k as u32).collect();
    let rest = bisect(par, &subgraph(graph, &rest)?, named(&rest), axes)?;
    Ok(if dense.is_empty() {
        rest
    } else {
        Dissection { separator: named(&dense), parts: vec![rest] }
    })
}

fn bisect(par: &Par, graph: &Lists<u32>, nodes: Vec<u32>, axes: &[Vec<f32>]) -> Result<Dissection> {
    if nodes.len() <= LEAF {
        return Ok(Dissection { separator: nodes, parts: Vec::new() });
    }
    let sides = split_off_small_components(graph)?.unwrap_or_else(|| {
        let own_axes = if axes.is_empty() { long_directions(graph) } else { Vec::new() };
        let given = axes.iter().map(|axis| nodes.iter().map(|&node| axis[node as usize]).collect());
        let cuts = given.chain(own_axes).map(|axis| cut(graph, &axis));
        let best = cuts.min_by_key(|sides| sides.iter().filter(|side| side.is_none()).count());
        best.expect("there is an axis")
    });
    let members = |side| (0..nodes.len()).filter(|&k| sides[k] == side).collect::<Vec<_>>();
    let named = |members: &[usize]| members.iter().map(|&k| nodes[k]).collect();
    let halves = [members(Some(false)), members(Some(true))];
    let halves = par.map(halves.iter().filter(|half| !half.is_empty()), |half| {
        bisect(&par.nested(), &subgraph(graph, half)?, named(half), axes)
    });
    let mut parts = Vec::new();
    for half in halves {
        match half? {
            Dissection { separator, parts: inner } if separator.is_empty() => parts.extend(inner),
            half => parts.push(half),
        }
    }
    Ok(Dissection { separator: named(&members(None)), parts })
}

/// Parts the largest component from the others, which would only mislead the search for its middle.
fn split_off_small_components(graph: &Lists<u32>) -> Result<Option<Vec<Option<bool>>>> {
    let mut sets = DisjointSets::new(graph.len())?;
    for (others, node) in graph.iter().zip(0..) {
        others.iter().for_each(|&other| _ = sets.join(node, other));
    }
    let (labels, count) = sets.into_labels();
    let mut sizes = vec![0; count];
    labels.iter().for_each(|&label| sizes[label as usize] += 1);
    let largest = (0..count).max_by_key(|&label| sizes[label]).unwrap_or(0);
    let is_worth_it = count > 1 && 8 * sizes[largest] > graph.len();
    Ok(is_worth_it.then(|| labels.iter().map(|&label| Some(label as usize == largest)).collect()))
}

fn subgraph(graph: &Lists<u32>, members: &[usize]) -> Result<Lists<u32>> {
    let mut place = vec![NONE; graph.len()];
    members.iter().zip(0..).for_each(|(&node, k)| place[node] = k);
    let mut part = Lists::default();
    for &node in members {
        part.push(
            graph.row(node).iter().map(|&other| place[other as usize]).filter(|&k| k != NONE),
        )?;
    }
    Ok(part)
}

/// Splits at the median of a coordinate: each node's side, or none for the separator.
fn cut(graph: &Lists<u32>, axis: &[f32]) -> Vec<Option<bool>> {
    let mut order: Vec<usize> = (0..graph.len()).collect();
    order.sort_by(|&a, &b| axis[a].total_cmp(&axis[b]));
    // Equal coordinates form a plane of a grid, which stays whole if the halves allow.
    let middle = order.len() / 2;
    let plane = order.partition_point(|&node| axis[node] < axis[order[middle]]);
    let mut is_high = vec![false; order.len()];
    order[if 2 * plane >= middle { plane } else { middle }..]
        .iter()
        .for_each(|&k| is_high[k] = true);
    smallest_cover(graph, &is_high)
}

/// Takes out the fewest nodes that part the sides (by König's theorem, from a largest matching).
fn smallest_cover(graph: &Lists<u32>, is_high: &[bool]) -> Vec<Option<bool>> {
    let size = graph.len();
    let across = |node: usize| {
        let others = graph.row(node).iter().map(|&other| other as usize);
        others.filter(move |&other| is_high[other] != is_high[node])
    };
    let mut partner = vec![usize::MAX; size];
    let mut came_from = vec![usize::MAX; size];
    // A search that fails reaches only nodes that no later search can use, so its marks stay.
    for start in (0..size).filter(|&node| !is_high[node]) {
        let mut reached = vec![start];
        came_from[start] = start;
        let (mut next, mut free) = (0, None);
        while next < reached.len() && free.is_none() {
            let low = reached[next];
            next += 1;
            for high in across(low) {
                if came_from[high] == usize::MAX {
                    came_from[high] = low;
                    if partner[high] == usize::MAX {
                        free = Some(high);
                        break;
                    }
                    came_from[partner[high]] = high;
                    reached.push(partner[high]);
                }
            }
        }
        let Some(end) = free else { continue };
        let highs: Vec<usize> = reached[1..].iter().map(|&low| partner[low]).collect();
        let mut high = end;
        while high != usize::MAX {
            let low = came_from[high];
            partner[high] = low;
            high = std::mem::replace(&mut partner[low], high);
        }
        for node in reached.into_iter().chain(highs).chain([end]) {
            came_from[node] = usize::MAX;
        }
    }
    let stays = |node: usize| is_high[node] == (came_from[node] == usize::MAX);
    (0..size).map(|node| stays(node).then_some(is_high[node])).collect()
}

/// Coordinates along a few long directions: smoothed differences of the distances from far nodes.
fn long_directions(graph: &Lists<u32>) -> Vec<Vec<f32>> {
    let farthest = |distance: &[f32]| {
        (0..distance.len()).max_by(|&a, &b| distance[a].total_cmp(&distance[b])).unwrap_or(0)
    };
    let mut nearest = distances(graph, 0);
    let direction = |_| {
        let from = distances(graph, farthest(&nearest));
        let to = distances(graph, farthest(&from));
        let mut axis: Vec<f32> = from.iter().zip(&to).map(|(from, to)| from - to).collect();
        for node in 0..graph.len() {
            nearest[node] = nearest[node].min(from[node]).min(to[node]);
        }
        for node in (0..8).flat_map(|_| 0..graph.len()) {
            let others = graph.row(node);
            let sum: f32 = others.iter().map(|&other| axis[other as usize]).sum();
            axis[node] = (axis[node] + sum) / (others.len() + 1) as f32;
        }
        axis
    };
    (0..3).map(direction).collect()
}

/// Steps from `source`. Each part that it does not reach lies beyond the last.
fn distances(graph: &Lists<u32>, source: usize) -> Vec<f32> {
    let mut distance = vec![-1.0; graph.len()];
    let mut queue: Vec<usize> = Vec::with_capacity(graph.len());
    for seed in [source].into_iter().chain(0..graph.len()) {
        if distance[seed] >= 0.0 {
            continue;
        }
        distance[seed] = queue.last().map_or(0.0, |&last| distance[last] + 1.0);
        let mut next = queue.len();
        queue.push(seed);
        while let Some(&node) = queue.get(next) {
            next += 1;
            for &other in graph.row(node) {
                if distance[other as usize] < 0.0 {
                    distance[other as usize] = distance[node] + 1.0;
                    queue.push(other as usize);
                }
            }
        }
    }
    distance
}
