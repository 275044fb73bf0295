//! One solver through a long random run of local and global changes, at the default space. No answer
//! may be wrong with a good status, and none out of balance.

use gmsflow::{Condition, ErrorKind, Location, Solver, Status};

use crate::check::{assert_at_most, assert_refused, assert_right, busy, is_still, solve, stat};
use crate::kinds::{Form, Maker};
use crate::random::{Random, balance, for_each_seed, for_seeds};
use crate::reference::answer::{Answer, largest};
use crate::reference::exact::Exact;
use crate::reference::grid::{Lattice, SCHEMES};
use crate::reference::problem::{Problem, Well};

const SEEDS: u64 = 25;
const SOLVES: usize = 12;

struct Run<'a> {
    maker: Maker<'a>,
    problem: Problem,
    solver: Solver,
}

impl Run<'_> {
    /// A factor within so many decades of 1.
    fn factor(&mut self, decades: f64) -> f64 {
        10f64.powf(decades * self.maker.random.signed())
    }

    /// Multiplies the mobility near one cell, which may be at a well.
    fn change_locally(&mut self, radius: usize, factor: f64) {
        let (random, points) =
            (&mut *self.maker.random, Vec::from_iter(Lattice(self.maker.cells).points()));
        let well = &self.problem.wells[random.0.usize(..self.problem.wells.len())];
        // A nodal well lies on vertices, of which each row has one more.
        let rows = well.volumes[0] / (self.maker.cells[0] + 1);
        let at_well =
            points[well.volumes[0] - if self.maker.form == Form::Nodal { rows } else { 0 }];
        let centre = if random.chance(0.4) { at_well } else { random.pick(&points) };
        let is_near =
            |at: &[usize; 3]| (0..3).all(|axis| at[axis].abs_diff(centre[axis]) <= radius);
        for (mobility, _) in
            self.problem.mobility.1.iter_mut().zip(&points).filter(|cell| is_near(cell.1))
        {
            *mobility =
                if factor == 0.0 { 0.0 } else { (mobility.max(1e-5) * factor).clamp(1e-5, 1e5) };
        }
    }

    fn change_well(&mut self) {
        // The first well holds the pressure throughout.
        let number = self.maker.random.0.usize(1..self.problem.wells.len());
        let (factor, value) = (self.factor(7.0), self.maker.random.signed());
        let (random, well) = (&mut *self.maker.random, &mut self.problem.wells[number]);
        if random.chance(0.3) {
            well.index.fill(factor);
            self.solver.set_well_index(number, &well.index).unwrap();
        }
        let condition = random.pick(&[Condition::NoFlow, Condition::Pressure, Condition::Inflow]);
        well.control = (
            condition,
            if condition == Condition::Inflow { value * well.index[0].min(1.0) } else { value },
        );
    }

    fn add_well(&mut self) {
        let at = [0; 2].map(|_| self.maker.random.0.f64());
        let (index, value) = (self.factor(2.0), self.maker.random.signed());
        let well = self.maker.well(at, index, Condition::Pressure, value);
        well.add_to(&mut self.solver);
        self.problem.wells.push(well);
    }

    /// A time step of another length, an aquifer at one end, or no storage at all.
    fn change_storage(&mut self) {
        let (size, aquifer) = (1e-3 * self.factor(3.0), self.maker.random.pick(&[1.0, 1.0, 1e6]));
        let count = if self.maker.random.chance(0.3) { 0 } else { self.problem.volumes() };
        self.problem.accumulation = (0..count)
            .map(|volume| if volume < count / 20 { aquifer * size } else { size })
            .collect();
        self.problem.previous =
            self.solver.pressure().map_or(vec![0.0; count], |last| last[..count].to_vec());
    }

    fn change(&mut self) {
        let kind = self.maker.random.0.u8(..12);
        println!("change {kind}");
        match kind {
            0..=3 => {
                let (radius, decades) =
                    (self.maker.random.0.usize(..5), self.maker.random.pick(&[0.5, 2.0, 4.0]));
                let factor = self.factor(decades);
                self.change_locally(radius, factor);
            }
            4 => self.change_locally(0, 0.0),
            5 => {
                let (all, each) = (self.factor(1.0), self.maker.random.pick(&[0.0, 0.05, 1.0]));
                self.problem.mobility.1 =
                    (0..self.problem.grid.cells()).map(|_| all * self.factor(each)).collect();
            }
            6..=8 => self.change_well(),
            9 => self.add_well(),
            10 => self.change_storage(),
            _ => {}
        }
    }
}

/// The manual promises nothing for a well whose flow is under 1e-12 of the flux, and truly so.
fn without_idle_wells(mut answer: Answer, exact: &Answer) -> Answer {
    let flux = exact.flux.iter().map(|flux| flux * flux).sum::<f64>().sqrt();
    for (ours, theirs) in answer.wells.iter_mut().zip(&exact.wells) {
        if ours.1.iter().chain(&theirs.1).all(|rate| rate.abs() < 1e-12 * flux) {
            ours.1.clone_from(&theirs.1);
        }
    }
    answer
}

fn run(random: &mut Random, form: Form) {
    let layers = if form == Form::Nodal { 1 } else { random.pick(&[1, 2, 4]) };
    let cells = [random.0.usize(12..44), random.0.usize(12..44) / layers + 4, layers];
    let tolerance: f64 = random.pick(&[1e-2, 1e-2, 1e-4, 1e-6]);
    let mut maker = Maker { random, form, cells };
    let problem = maker.any_rock();
    let solver =
        problem.solver(&problem.space("threads=1"), &format!("tolerance={tolerance} threads=1"));
    let mut run = Run { maker, problem, solver };
    for _ in 0..SOLVES {
        run.change();
        let Run { problem, solver, .. } = &mut run;
        balance(problem);
        problem.tell(solver);
        let (status, exact) = (solver.solve().unwrap(), Exact::new(problem));
        println!(
            "{form:?} to {tolerance:e}: {status:?} after {} iterations",
            stat(solver, "iterations")
        );
        let answer = Answer::read(problem, solver);
        // An aquifer's storage is known only to the last digit of the largest pressure.
        let level =
            answer.wells.iter().fold(largest(&answer.pressure), |top, well| top.max(well.0.abs()));
        let imbalance = answer.imbalance_at_level(problem, level);
        assert_at_most("the imbalance", imbalance, 1e-12);
        // A tolerance within a hundred roundings of the pressure may be out of reach.
        if tolerance * exact.norm > 100.0 * exact.rounding && !is_still(&exact) {
            assert_eq!(status, Status::Converged);
            assert_right(problem, &without_idle_wells(answer, &exact.answer), &exact, tolerance);
        }
    }
}

#[test]
fn on_grids() {
    for_seeds(SEEDS, |random| run(random, Form::Grid));
}

#[test]
fn on_networks() {
    for_seeds(SEEDS, |random| run(random, Form::Network));
}

#[test]
fn on_lattices() {
    for_seeds(SEEDS, |random| run(random, Form::Lattice));
}

#[test]
fn in_the_nodal_scheme() {
    for_seeds(SEEDS, |random| run(random, Form::Nodal));
}

/// In this one a step of the nodal scheme falls short of a local error.
#[test]
fn where_the_cycle_is_stiffer_than_the_scheme() {
    for_each_seed([417], |random| run(random, Form::Nodal));
}

#[test]
fn a_refused_solve_changes_no_later_digit() {
    for scheme in SCHEMES {
        let mut problem = busy(scheme);
        problem.wells.push(Well::new(vec![50], 1.0, Condition::NoFlow, 0.0));
        let answers = [false, true].map(|is_interrupted| {
            let mut solver = problem.solver(&problem.space("block=5,4"), "");
            solve(&problem, &mut solver);
            let mut next = problem.clone();
            next.set_mobility(
                Location::Cells,
                (0..next.grid.cells()).map(|cell| 1.0 + (cell % 7) as f64 / 9.0).collect(),
            );
            if is_interrupted {
                solver.set_mobility(Location::Cells, &vec![0.0; next.grid.cells()]).unwrap();
                solver.set_well(2, Condition::Inflow, 1.0).unwrap();
                assert_refused(solver.solve(), ErrorKind::Unbalanced, &[]);
            }
            next.tell(&mut solver);
            solve(&next, &mut solver)
        });
        assert!(answers[0] == answers[1], "{scheme:?}");
    }
}
