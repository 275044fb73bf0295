//! Both schemes as links between nodes: `flow = weight (drop + twin's drop / 2)`, with
//! `drop = p_from - p_to + head`.
//!
//! A two-point face, a perforation and a volume's storage are links with no twin. A bilinear cell
//! has two twins along each axis, its half faces, each of weight `k area / (3 length)`.

use gmsflow::{Condition, Location};

use super::cholesky::Lower;
use super::grid::{Grid, Lattice, Network, Rock, Scheme};
use super::problem::{Problem, entry};

pub struct Link {
    pub ends: [usize; 2],
    pub head: f64,
    pub weight: f64,
    pub twin: Option<usize>,
    /// The entry of `Problem::connections` that this link's flow adds to.
    pub connection: usize,
}

/// The nodes are the volumes, the wells, then one for each pressure given outside the volumes.
pub struct Equations {
    pub links: Vec<Link>,
    pub given: Vec<Option<f64>>,
    pub supply: Vec<f64>,
}

impl Equations {
    pub fn new(problem: &Problem) -> Self {
        let nodes = problem.volumes() + problem.wells.len();
        let mut equations =
            Self { links: Vec::new(), given: vec![None; nodes], supply: problem.sources.clone() };
        equations.supply.resize(nodes, 0.0);
        match &problem.grid {
            Grid::Cartesian(Scheme::Nodal, rock) => equations.add_elements(problem, rock),
            Grid::Cartesian(_, rock) => equations.add_faces(problem, &rock.network()),
            Grid::Network(network) => equations.add_faces(problem, network),
        }
        for (face, volume, _) in problem.outer_faces() {
            match problem.boundary[face] {
                (Condition::Inflow, rate) => equations.supply[volume] += rate,
                (Condition::Pressure, value) if problem.grid.nodal().is_some() => {
                    equations.given[volume] = Some(value);
                }
                _ => {}
            }
        }
        for &(volume, pressure) in &problem.fixed {
            equations.given[volume] = Some(pressure);
        }
        let storage = equations.add_wells(problem);
        for (volume, &coefficient) in problem.accumulation.iter().enumerate() {
            if problem.active[volume] {
                let ends = [volume, equations.outside(problem.previous[volume])];
                equations.link(ends, 0.0, coefficient, storage + volume);
            }
        }
        equations
    }

    fn outside(&mut self, pressure: f64) -> usize {
        self.given.push(Some(pressure));
        self.supply.push(0.0);
        self.given.len() - 1
    }

    fn link(&mut self, ends: [usize; 2], head: f64, weight: f64, connection: usize) {
        if weight > 0.0 {
            self.links.push(Link { ends, head, weight, twin: None, connection });
        }
    }

    fn add_faces(&mut self, problem: &Problem, network: &Network) {
        for (face, ends) in network.faces.iter().enumerate() {
            let (condition, value) = problem.boundary[face];
            if ends.contains(&None) && condition != Condition::Pressure {
                continue;
            }
            let weight = match &problem.face_mobility {
                Some(mobility) => mobility[face] * network.transmissibility(face, |_| 1.0),
                None => network.transmissibility(face, |cell| problem.mobility.1[cell]),
            };
            let ends = ends.map(|end| end.unwrap_or_else(|| self.outside(value)));
            self.link(ends, entry(&problem.head, face), weight, face);
        }
    }

    fn add_elements(&mut self, problem: &Problem, rock: &Rock) {
        let [x_faces, y_faces] = [0, 1].map(|axis| rock.vertices().across(axis));
        for (cell, at @ [i, j, _]) in Lattice(rock.cells).points().enumerate() {
            let along_x = [j, j + 1].map(|j| x_faces.index([i + 1, j, 0]));
            let along_y = [i, i + 1].map(|i| x_faces.count() + y_faces.index([i, j + 1, 0]));
            for (axis, edges) in [along_x, along_y].into_iter().enumerate() {
                let mobility = match (&problem.face_mobility, &problem.mobility) {
                    (Some(m), _) => 2.0 / (1.0 / m[edges[0]] + 1.0 / m[edges[1]]),
                    (None, (Location::Cells, m)) => m[cell],
                    (None, (_, m)) => rock.corners(at).iter().map(|&v| m[v] / 4.0).sum(),
                };
                let weight = mobility * rock.conductance(at, axis) / 3.0;
                let first = self.links.len();
                for face in edges {
                    let ends = problem.faces[face].map(Option::unwrap);
                    self.link(ends, entry(&problem.head, face), weight, face);
                }
                if let [a, b] = &mut self.links[first..] {
                    (a.twin, b.twin) = (Some(first + 1), Some(first));
                }
            }
        }
    }

    /// Returns the connection that follows the last perforation.
    fn add_wells(&mut self, problem: &Problem) -> usize {
        let followed = volume_mobility(problem);
        let mut connection = problem.faces.len();
        for (node, well) in (problem.volumes()..).zip(&problem.wells) {
            let (condition, value) = well.control;
            match condition {
                Condition::Pressure => self.given[node] = Some(value),
                Condition::Inflow => self.supply[node] = value,
                _ => self.given[node] = Some(0.0),
            }
            for (n, &volume) in well.volumes.iter().enumerate() {
                if condition != Condition::NoFlow && problem.active[volume] {
                    let weight = well.index[n] * well.mobility.get(n).unwrap_or(&followed[volume]);
                    self.link([node, volume], entry(&well.head, n), weight, connection + n);
                }
            }
            connection += well.volumes.len();
        }
        connection
    }

    /// The links whose drops drive the flow of link `n`, each with its weight.
    pub fn drivers(&self, n: usize) -> impl Iterator<Item = (usize, f64)> {
        let Link { weight, twin, .. } = self.links[n];
        [(n, weight)].into_iter().chain(twin.map(|twin| (twin, weight / 2.0)))
    }

    pub fn flows(&self, drops: &[f64]) -> Vec<f64> {
        let flow = |n| self.drivers(n).map(|(m, weight)| weight * drops[m]).sum();
        (0..drops.len()).map(flow).collect()
    }

    /// The energy norm of the flow that `drops` drive.
    pub fn energy(&self, drops: &[f64]) -> f64 {
        dot(&self.flows(drops), drops).sqrt()
    }

    /// Each node's supply less its outflow. The sums keep what they round off, which beside a loop
    /// of good rock would be a source.
    pub fn residual(&self, drops: &[f64]) -> Vec<f64> {
        let mut sums: Vec<_> = self.supply.iter().map(|&supply| (supply, 0.0)).collect();
        for (link, flow) in self.links.iter().zip(self.flows(drops)) {
            for (node, inflow) in link.ends.into_iter().zip([-flow, flow]) {
                let (sum, lost) = two_sum(sums[node].0, inflow);
                sums[node] = (sum, sums[node].1 + lost);
            }
        }
        sums.iter().map(|(sum, lost)| sum + lost).collect()
    }

    /// The matrix, with a row of the identity for each node that is `held`.
    pub fn matrix(&self, held: &[bool]) -> Lower {
        let mut matrix = Lower::new(held.len());
        let free_ends = |n: usize| {
            let ends = self.links[n].ends.into_iter().zip([1.0, -1.0]);
            ends.filter(|&(node, _)| !held[node])
        };
        for n in 0..self.links.len() {
            for (m, weight) in self.drivers(n) {
                for (row, row_sign) in free_ends(n) {
                    for (column, sign) in free_ends(m) {
                        matrix.add(row, column, row_sign * sign * weight);
                    }
                }
            }
        }
        for node in (0..held.len()).filter(|&node| held[node]) {
            matrix.add(node, node, 1.0);
        }
        matrix
    }

    /// The nodes, in order, of each connected region in which no pressure is given.
    pub fn closed_regions(&self) -> Vec<Vec<usize>> {
        let nodes = self.given.len();
        let mut regions = components(nodes, self.links.iter().map(|link| link.ends));
        regions.retain(|region| region.iter().all(|&node| self.given[node].is_none()));
        regions
    }
}

/// The mobility that a perforation follows in each volume: at a vertex, its active cells' mean.
fn volume_mobility(problem: &Problem) -> Vec<f64> {
    let (location, mobility) = &problem.mobility;
    if problem.grid.nodal().is_none() || *location == Location::Volumes {
        return mobility.clone();
    }
    let grid = &problem.grid;
    let active = |rock: &Rock, at| f64::from(rock.is_active(at));
    let sums =
        grid.to_volumes(|rock, at| active(rock, at) * mobility[Lattice(rock.cells).index(at)]);
    let shares = grid.to_volumes(active);
    sums.iter().zip(shares).map(|(sum, n)| sum / n).collect()
}

/// The connected components of a graph, each in ascending order.
pub fn components(nodes: usize, edges: impl Iterator<Item = [usize; 2]>) -> Vec<Vec<usize>> {
    fn root(parent: &mut [usize], mut node: usize) -> usize {
        while parent[node] != node {
            parent[node] = parent[parent[node]];
            node = parent[node];
        }
        node
    }
    let mut parent: Vec<_> = (0..nodes).collect();
    for ends in edges {
        let [a, b] = ends.map(|end| root(&mut parent, end));
        parent[a.max(b)] = a.min(b);
    }
    let mut members = vec![Vec::new(); nodes];
    for node in 0..nodes {
        members[root(&mut parent, node)].push(node);
    }
    members.retain(|component| !component.is_empty());
    members
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A rounded sum and what the rounding lost.
pub fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let b_kept = sum - a;
    (sum, (a - (sum - b_kept)) + (b - b_kept))
}
