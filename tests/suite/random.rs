//! Seeded random models, and random changes made to a problem and its solver alike.

use std::env;
use std::panic::{self, AssertUnwindSafe};

use fastrand::Rng;
use gmsflow::{Condition, Location, Solver};

use crate::reference::equations::Equations;
use crate::reference::grid::{Grid, Lattice, Network, Rock, Scheme};
use crate::reference::problem::{Problem, Well};

const CONDITIONS: [Condition; 3] = [Condition::NoFlow, Condition::Pressure, Condition::Inflow];

/// Runs `test` on `count` seeds, or on the range in GMSFLOW_SEEDS (such as `17..18`), and names
/// those that fail. Each seed's output follows a line with its number.
pub fn for_seeds(count: u64, test: impl Fn(&mut Random)) {
    let seeds = env::var("GMSFLOW_SEEDS").map_or(0..count, |range| {
        let (first, end) = range.split_once("..").expect("a range such as 17..18");
        first.parse().unwrap()..end.parse().unwrap()
    });
    for_each_seed(seeds, test);
}

pub fn for_each_seed(seeds: impl IntoIterator<Item = u64>, test: impl Fn(&mut Random)) {
    let fails = |&seed: &u64| {
        println!("seed {seed}");
        panic::catch_unwind(AssertUnwindSafe(|| test(&mut Random(Rng::with_seed(seed))))).is_err()
    };
    let failed: Vec<_> = seeds.into_iter().filter(fails).take(20).collect();
    assert!(failed.is_empty(), "seeds {failed:?} fail");
}

pub struct Random(pub Rng);

impl Random {
    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.f64() < probability
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.usize(..choices.len())]
    }

    pub fn signed(&mut self) -> f64 {
        2.0 * self.0.f64() - 1.0
    }

    pub fn signed_values(&mut self, count: usize, size: f64) -> Vec<f64> {
        (0..count).map(|_| size * self.signed()).collect()
    }

    /// Values around 1 that span `contrast`, spread out or at its two ends, with a share of zeros.
    pub fn positive(&mut self, count: usize, contrast: f64, zeros: f64) -> Vec<f64> {
        let two_valued = self.chance(0.3);
        let value = |_| {
            let exponent = if two_valued { self.signed().signum() } else { self.signed() };
            if self.chance(zeros) { 0.0 } else { contrast.powf(exponent / 2.0) }
        };
        (0..count).map(value).collect()
    }

    /// Mostly none.
    fn share_of_zeros(&mut self) -> f64 {
        self.pick(&[0.0, 0.0, 0.0, 0.05, 0.35])
    }

    fn contrast(&mut self) -> f64 {
        self.pick(&[1.0, 1e2, 1e4, 1e6, 1e8])
    }

    pub fn rock(&mut self, scheme: Scheme) -> Rock {
        let deep = scheme == Scheme::TwoPoint && self.chance(0.5);
        let limits = if deep { [12, 10, 8] } else { [30, 24, 1] };
        let cells = limits.map(|limit| self.0.usize(1..=limit));
        self.rock_of(cells)
    }

    pub fn rock_of(&mut self, cells: [usize; 3]) -> Rock {
        let widths = self.pick(&[3, cells.iter().sum()]);
        let (contrast, zeros) = (self.contrast(), self.share_of_zeros());
        let mut perm = self.positive(Lattice(cells).count(), contrast, zeros);
        perm[0] = 1.0;
        if self.chance(0.4) {
            let factors = self.positive(3 * perm.len(), 30.0, 0.0);
            perm = factors.iter().zip(perm.iter().cycle()).map(|(f, k)| f * k).collect();
        }
        Rock { cells, widths: self.positive(widths, 8.0, 0.0), perm }
    }

    /// A shuffled grid with non-neighbour connections, parallel faces and faces turned round.
    pub fn network(&mut self) -> Network {
        let rock = self.rock(Scheme::TwoPoint);
        let Network { cells, mut faces, .. } = rock.network();
        for _ in 0..self.0.usize(..=cells / 8) {
            let [a, b] = [(); 2].map(|()| Some(self.0.usize(..cells)));
            faces.push(if a == b { [a, None] } else { [a, b] });
            faces.push(self.pick(&faces));
        }
        for ends in faces.iter_mut().filter(|_| self.chance(0.3)) {
            ends.reverse();
        }
        self.0.shuffle(&mut faces);
        let blocks = self.0.usize(1..=2);
        let (contrast, zeros) = (self.contrast(), self.share_of_zeros());
        let mut trans = self.positive(blocks * faces.len(), contrast, zeros);
        trans.iter_mut().step_by(faces.len()).for_each(|first| *first = 1.0);
        let mut names: Vec<_> = (0..cells).collect();
        self.0.shuffle(&mut names);
        // On a lattice, there is a hole at the end of each row.
        let ([nx, ny, nz], mut places) = (rock.cells, vec![0; cells]);
        names.iter().enumerate().for_each(|(cell, &name)| places[name] = cell + cell / nx);
        let places = self.chance(0.5).then_some(([nx + 1, ny, nz], places));
        Network { cells, faces, trans, places }.renumbered(&names)
    }

    /// A two-point problem after so many changes, whose closed regions balance.
    pub fn two_point_problem(&mut self, changes: usize) -> Problem {
        let mut problem = Problem::new(match self.chance(0.5) {
            true => Grid::Network(self.network()),
            false => Grid::Cartesian(Scheme::TwoPoint, self.rock(Scheme::TwoPoint)),
        });
        let mut solver = problem.solver(&problem.space("threads=1"), "threads=1");
        (0..changes).for_each(|_| self.change(&mut problem, &mut solver));
        balance(&mut problem);
        problem
    }

    /// One change of any kind that a host may make between two solves.
    pub fn change(&mut self, problem: &mut Problem, solver: &mut Solver) {
        let volumes = problem.volumes();
        match self.0.u8(..10) {
            0 | 1 => self.change_mobility(problem, solver),
            2 | 3 => self.change_boundary(problem, solver),
            4 => {
                let share = self.pick(&[0.0, 0.02, 1.0]);
                let rate = |&on: &bool| f64::from(on && self.chance(share)) * self.signed();
                problem.sources = problem.active.iter().map(rate).collect();
                solver.set_sources(&problem.sources).unwrap();
                println!("sources in a share of {share}");
            }
            5 => {
                let count = self.pick(&[0, problem.faces.len(), problem.faces.len()]);
                problem.head = self.signed_values(count, 0.1);
                solver.set_head(&problem.head).unwrap();
                println!("{count} heads");
            }
            6 => {
                let (count, zeros) = (self.pick(&[0, volumes, volumes]), self.share_of_zeros());
                let size = self.pick(&[1e-5, 1e-2, 10.0]);
                let values = self.positive(count, 100.0, zeros).into_iter().zip(&problem.active);
                problem.accumulation = values.map(|(c, &on)| f64::from(on) * size * c).collect();
                problem.previous = self.signed_values(count, 1.0);
                solver.set_accumulation(&problem.accumulation, &problem.previous).unwrap();
                println!("{count} accumulation terms near {size}");
            }
            _ if problem.wells.is_empty() || self.chance(0.3) => self.add_well(problem, solver),
            _ => self.change_well(problem, solver),
        }
    }

    fn change_mobility(&mut self, problem: &mut Problem, solver: &mut Solver) {
        let location = self.pick(&[Location::Cells, Location::Volumes, Location::Faces]);
        let (contrast, zeros) = (self.pick(&[1.1, 10.0, 100.0]), self.share_of_zeros());
        let mobility = self.positive(problem.count(location), contrast, zeros);
        solver.set_mobility(location, &mobility).unwrap();
        problem.set_mobility(location, mobility);
        println!("mobility on {location:?}, contrast {contrast}, zeros {zeros}");
    }

    /// Gives one condition to a run of boundary faces, or to a scatter of them.
    pub fn change_boundary(&mut self, problem: &mut Problem, solver: &mut Solver) {
        let condition = self.pick(&CONDITIONS);
        let outer: Vec<_> = problem.outer_faces().collect();
        let run = &outer[self.0.usize(..outer.len())..];
        let run = &run[..self.0.usize(1..=run.len())];
        let (share, level, spread) =
            (self.pick(&[0.1, 1.0]), self.signed(), self.pick(&[0.0, 1.0]));
        let by_volume = self.signed_values(problem.volumes(), spread);
        let (mut faces, mut values) = (Vec::new(), Vec::new());
        for &(face, volume, _) in run.iter().filter(|_| self.chance(share)) {
            let mut value = level + by_volume[volume];
            if condition == Condition::Inflow && !problem.active[volume] {
                value = 0.0;
            }
            // The two faces of a corner vertex must agree on its pressure.
            if condition == Condition::Pressure && problem.grid.nodal().is_some() {
                let others = outer.iter().filter(|other| other.1 == volume && other.0 != face);
                let mut given = others.map(|other| problem.boundary[other.0]);
                value = given.find(|given| given.0 == condition).map_or(value, |given| given.1);
            }
            problem.boundary[face] = (condition, value);
            faces.push(face);
            values.push(value);
        }
        solver.set_boundary(condition, &faces, &values).unwrap();
        println!("{condition:?} on {} faces", faces.len());
    }

    fn add_well(&mut self, problem: &mut Problem, solver: &mut Solver) {
        let mut volumes: Vec<_> = (0..problem.volumes()).collect();
        self.0.shuffle(&mut volumes);
        volumes.truncate(self.0.usize(1..8));
        let mut well = Well::new(volumes, 0.0, self.pick(&CONDITIONS[1..]), self.signed());
        well.index = self.positive(well.volumes.len(), 1e3, 0.05);
        well.add_to(solver);
        println!("a well in {:?}, under {:?}", well.volumes, well.control);
        problem.wells.push(well);
    }

    fn change_well(&mut self, problem: &mut Problem, solver: &mut Solver) {
        let n = self.0.usize(..problem.wells.len());
        let well = &mut problem.wells[n];
        let count = well.volumes.len();
        let (what, result) = match self.0.u8(..4) {
            0 => {
                well.control = (self.pick(&CONDITIONS), self.signed());
                ("control", solver.set_well(n, well.control.0, well.control.1))
            }
            1 => {
                well.index = self.positive(count, 1e3, 0.2);
                ("index", solver.set_well_index(n, &well.index))
            }
            2 => {
                well.head = self.signed_values(count, 0.3);
                ("head", solver.set_well_head(n, &well.head))
            }
            _ => {
                let count = self.pick(&[0, count, count]);
                well.mobility = self.positive(count, 10.0, 0.1);
                ("mobility", solver.set_well_mobility(n, &well.mobility))
            }
        };
        result.unwrap();
        println!("the {what} of well {n}, under {:?}", well.control);
    }
}

/// Balances each closed region by one of its sources, and shuts rate wells that reach no volume.
/// Returns whether anything was out of balance by more than round-off. The solver is not told.
pub fn balance(problem: &mut Problem) -> bool {
    problem.sources.resize(problem.volumes(), 0.0);
    let equations = Equations::new(problem);
    let mut unbalanced = false;
    for region in equations.closed_regions() {
        let supplies = region.iter().map(|&node| equations.supply[node]);
        let faces = problem.outer_faces().filter(|outer| region.binary_search(&outer.1).is_ok());
        let inflows =
            faces.map(|outer| problem.boundary[outer.0]).filter(|own| own.0 == Condition::Inflow);
        let gross: f64 = supplies.clone().chain(inflows.map(|own| own.1)).map(f64::abs).sum();
        unbalanced |= supplies.clone().sum::<f64>().abs() > 1e-6 * gross;
        let first = region[0];
        match first.checked_sub(problem.volumes()) {
            Some(well) => problem.wells[well].control = (Condition::NoFlow, 0.0),
            None => {
                let faces = problem.outer_faces().filter(|outer| outer.1 == first);
                let given = faces.map(|outer| problem.boundary[outer.0]);
                let inflows =
                    given.filter(|given| given.0 == Condition::Inflow).map(|given| given.1);
                problem.sources[first] = -inflows.chain(supplies.skip(1)).sum::<f64>();
            }
        }
    }
    unbalanced
}
