//! Gradients against differences of the direct solution.

use gmsflow::{Condition, ErrorKind, Location, Solver, Status};

use crate::check::{SMALL_BLOCKS, assert_at_most, assert_close, assert_refused, busy, solve, stat};
use crate::random::{Random, balance, for_seeds};
use crate::reference::answer::{Answer, relative_error};
use crate::reference::data;
use crate::reference::equations::dot;
use crate::reference::exact::{Exact, difference};
use crate::reference::grid::Scheme;
use crate::reference::problem::{Problem, Well};
use crate::spe10::five_spot;

const INPUTS: [&str; 9] = [
    "mobility",
    "cell_multiplier",
    "face_multiplier",
    "sources",
    "accumulation",
    "previous",
    "head",
    "well_value",
    "well_index",
];

/// A problem with its multipliers.
#[derive(Clone)]
struct Inputs {
    problem: Problem,
    of_cells: Vec<f64>,
    of_faces: Vec<f64>,
}

impl Inputs {
    fn new(problem: Problem) -> Self {
        let ones = |location| vec![1.0; problem.count(location)];
        Self { of_cells: ones(Location::Cells), of_faces: ones(Location::Faces), problem }
    }

    fn solver(&self, blocks: &str, options: &str) -> Solver {
        let mut solver = self.problem.solver(&self.problem.space(blocks), options);
        for (location, factors) in
            [(Location::Cells, &self.of_cells), (Location::Faces, &self.of_faces)]
        {
            if factors.iter().any(|&factor| factor != 1.0) {
                solver.set_multiplier(location, factors).unwrap();
            }
        }
        solver
    }

    fn values(&mut self, input: &str) -> Vec<&mut f64> {
        let Self { problem, of_cells, of_faces } = self;
        let wells = problem.wells.iter_mut();
        let values = match input {
            "well_value" => return wells.map(|well| &mut well.control.1).collect(),
            "well_index" => return wells.flat_map(|well| &mut well.index).collect(),
            "mobility" => problem.face_mobility.as_mut().unwrap_or(&mut problem.mobility.1),
            "cell_multiplier" => of_cells,
            "face_multiplier" => of_faces,
            "sources" => &mut problem.sources,
            "accumulation" => &mut problem.accumulation,
            "previous" => &mut problem.previous,
            _ => {
                problem.head.resize(problem.faces.len(), 0.0);
                &mut problem.head
            }
        };
        values.iter_mut().collect()
    }

    /// The direct solution after a step of one input, and the sources that then balance it.
    fn moved(&self, input: &str, direction: &[f64], length: f64) -> (Answer, Vec<f64>) {
        let mut moved = self.clone();
        let values = moved.values(input).into_iter().zip(direction);
        values.for_each(|(value, change)| *value += length * change);
        let mut problem = moved.problem.with_rock(&moved.of_cells, &moved.of_faces);
        balance(&mut problem);
        (Exact::new(&problem).answer, problem.sources)
    }
}

/// A linear function of the results: its weights for pressure, flux, bhp and inflow.
#[derive(Clone, Default)]
struct Objective([Vec<f64>; 4]);

impl Objective {
    fn random(random: &mut Random, problem: &Problem, share: f64) -> Self {
        let perforations = problem.wells.iter().map(|well| well.volumes.len()).sum();
        let counts = [problem.volumes(), problem.faces.len(), problem.wells.len(), perforations];
        let counts = counts.map(|count| if random.chance(share) { count } else { 0 });
        Self(counts.map(|count| random.signed_values(count, 1.0)))
    }

    fn rate_of(problem: &Problem, well: usize) -> Self {
        let wells = problem.wells.iter().enumerate();
        let weights = wells.flat_map(|(n, own)| vec![f64::from(n == well); own.volumes.len()]);
        Self([Vec::new(), Vec::new(), Vec::new(), weights.collect()])
    }

    fn adjoint(&self, solver: &mut Solver) -> gmsflow::Result<Status> {
        let [pressure, flux, bhp, inflow] = &self.0;
        solver.adjoint(pressure, flux, bhp, inflow)
    }

    /// Each result times its weight.
    fn terms(&self, Answer { pressure, flux, wells }: &Answer) -> Vec<f64> {
        let bhp = wells.iter().map(|well| well.0).collect();
        let inflow = wells.iter().flat_map(|well| well.1.clone()).collect();
        let pairs = self.0.iter().zip([pressure, flux, &bhp, &inflow]);
        pairs.flat_map(|(weights, own)| weights.iter().zip(own).map(|(a, b)| a * b)).collect()
    }

    fn rise(&self, from: &Answer, to: &Answer) -> f64 {
        difference(&self.terms(to), &self.terms(from)).iter().sum()
    }
}

fn magnitude(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).sum()
}

/// Holds the gradient by one input, along a random direction, to 1e-6 of the terms that it sums.
fn assert_agrees(
    random: &mut Random,
    inputs: &Inputs,
    j: &Objective,
    solver: &Solver,
    input: &str,
) {
    const STEP: f64 = 1e-4;
    let is_signed = ["sources", "previous", "head", "well_value"].contains(&input);
    let change = |value: &mut f64| random.signed() * if is_signed { 1.0 } else { *value };
    let direction: Vec<f64> = inputs.clone().values(input).into_iter().map(change).collect();
    let mut gradient = solver.gradient(input).unwrap();
    if direction.is_empty() {
        return;
    }
    let [(low, taken), (high, given)] = [-STEP, STEP].map(|h| inputs.moved(input, &direction, h));
    let mut change: Vec<f64> = direction.iter().map(|change| 2.0 * STEP * change).collect();
    if input == "sources" {
        (gradient, change) = Default::default();
    }
    gradient.extend(solver.gradient("sources").unwrap());
    change.extend(difference(&given, &taken));
    let error = dot(&gradient, &change) - j.rise(&low, &high);
    let size = magnitude(gradient.iter().zip(&change).map(|(a, b)| a * b));
    // J is a rounded sum of its terms, and a slope of zero one of adjoint flows.
    let adjoint_flows = magnitude(solver.gradient("head").unwrap().into_iter().chain(j.0.concat()));
    let round_off = 1e-14 * (magnitude(j.terms(&high)) + STEP * adjoint_flows);
    assert_at_most(&format!("the error by {input}"), error.abs(), 1e-6 * size + round_off);
}

#[test]
fn every_gradient_agrees_with_differences_on_random_models() {
    for_seeds(150, |random| {
        let changes = random.0.usize(2..16);
        let mut inputs = Inputs::new(random.two_point_problem(changes));
        for factors in [&mut inputs.of_cells, &mut inputs.of_faces] {
            let contrast = random.pick(&[1.0, 10.0]);
            *factors = random.positive(factors.len(), contrast, 0.0);
        }
        let (problem, share) = (&mut inputs.problem, random.pick(&[0.0, 0.0, 0.03]));
        for volume in 0..problem.volumes() {
            problem.fixed.extend(random.chance(share).then(|| (volume, random.signed())));
        }
        let mut solver = inputs.solver(SMALL_BLOCKS, "tolerance=1e-9 threads=1");
        solver.solve().unwrap();
        let objective = Objective::random(random, &inputs.problem, 0.6);
        objective.adjoint(&mut solver).unwrap();
        for input in INPUTS {
            assert_agrees(random, &inputs, &objective, &solver, input);
        }
    });
}

/// An optimiser with bounds, or one that looks where to drill, needs the slope at zero.
#[test]
fn what_is_shut_has_the_slope_of_opening_it() {
    let mut random = Random(fastrand::Rng::with_seed(1));
    // An inner face, one with a given pressure, a cell that stores fluid, and a perforation.
    let shut = [
        ("face_multiplier", 200),
        ("face_multiplier", 24),
        ("cell_multiplier", 150),
        ("mobility", 100),
        ("well_index", 1),
        ("well_index", 4),
    ];
    for (input, place) in shut {
        let mut inputs = Inputs::new(busy(Scheme::TwoPoint));
        let mut direction = vec![0.0; inputs.values(input).len()];
        (*inputs.values(input)[place], direction[place]) = (0.0, 1.0);
        let objective = Objective::random(&mut random, &inputs.problem, 1.0);
        let mut solver = inputs.solver(SMALL_BLOCKS, "tolerance=1e-10");
        solver.solve().unwrap();
        objective.adjoint(&mut solver).unwrap();
        // That of the parabola through three small openings.
        let [a, b, c] = [1e-9, 2e-9, 3e-9].map(|length| inputs.moved(input, &direction, length).0);
        let slope = (5.0 * objective.rise(&a, &b) - 3.0 * objective.rise(&b, &c)) / 2e-9;
        assert_close(input, &[solver.gradient(input).unwrap()[place]], &[slope], 1e-3);
    }
}

#[test]
fn a_uniform_weight_on_a_closed_region_has_no_gradient() {
    let mut problem = busy(Scheme::TwoPoint);
    problem.boundary.fill((Condition::NoFlow, 0.0));
    (problem.accumulation, problem.previous) = Default::default();
    problem.wells[1] = Well::new(vec![300], 1.0, Condition::Inflow, -0.7);
    balance(&mut problem);
    let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), "");
    solver.solve().unwrap();
    solver.adjoint(&vec![0.1; problem.volumes()], &[], &[], &[]).unwrap();
    assert_at_most("its size", magnitude(solver.gradient("mobility").unwrap()), 1e-12);
}

#[test]
fn the_default_tolerance_gives_a_wells_gradient_to_three_percent() {
    // As many layers of SPE10 as a direct solve does quickly. The benchmark takes all.
    let (Some(norne), Some(layers)) = (data::norne(), data::spe10_layers(33, 6)) else { return };
    for inputs in [norne, five_spot(&layers)].map(Inputs::new) {
        let objective = Objective::rate_of(&inputs.problem, 1);
        let [loose, tight] = ["", "tolerance=1e-9"].map(|options| {
            let mut solver = inputs.solver("", options);
            solve(&inputs.problem, &mut solver);
            assert_eq!(objective.adjoint(&mut solver).unwrap(), Status::Converged);
            solver.gradient("cell_multiplier").unwrap()
        });
        let uphill: Vec<f64> = tight.iter().map(|slope| slope.signum()).collect();
        let [low, high] = [-1e-4, 1e-4].map(|h| inputs.moved("cell_multiplier", &uphill, h).0);
        let slope = objective.rise(&low, &high) / 2e-4;
        assert_close("the tight slope", &[dot(&tight, &uphill)], &[slope], 1e-6);
        assert_close("the slope", &[dot(&loose, &uphill)], &[slope], 0.03);
        assert_at_most("the error in the 2-norm", relative_error(&loose, &tight), 0.03);
    }
}

#[test]
fn an_adjoint_leaves_the_results_and_the_next_solves_as_they_were() {
    let mut random = Random(fastrand::Rng::with_seed(1));
    let mut problem = busy(Scheme::TwoPoint);
    let space = problem.space(SMALL_BLOCKS);
    for options in ["", "tolerance=1e-7", "tolerance=none"] {
        let mut solvers = [0; 2].map(|_| problem.solver(&space, options));
        for _ in 0..6 {
            problem.mobility.1 = random.positive(problem.volumes(), 1.1, 0.0);
            for solver in &mut solvers {
                problem.tell(solver);
                solver.solve().unwrap();
            }
            Objective::random(&mut random, &problem, 1.0).adjoint(&mut solvers[0]).unwrap();
            let [with, without] = solvers.each_ref().map(|solver| {
                let statistics = ["iterations", "error_bound"].map(|name| stat(solver, name));
                (Answer::read(&problem, solver), solver.transmissibility().unwrap(), statistics)
            });
            assert!(with == without, "with {options}");
        }
    }
}

#[test]
fn calls_out_of_order_or_of_a_wrong_length_are_refused_and_change_nothing() {
    let (state, argument) = (ErrorKind::State, ErrorKind::Argument);
    let problem = busy(Scheme::TwoPoint);
    let objective = Objective::rate_of(&problem, 1);
    let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), "");
    assert_refused(objective.adjoint(&mut solver), state, &["first solve"]);
    solver.solve().unwrap();
    assert_refused(solver.gradient("head"), state, &["adjoint"]);
    objective.adjoint(&mut solver).unwrap();
    let gradient = solver.gradient(" Head").unwrap();

    assert_refused(solver.gradient("heads"), argument, &["heads", "'head'"]);
    for (place, name) in ["d_pressure", "d_flux", "d_bhp", "d_inflow"].into_iter().enumerate() {
        let mut bad = Objective::random(&mut Random(fastrand::Rng::with_seed(1)), &problem, 1.0);
        bad.0[place][1] = f64::NAN;
        assert_refused(bad.adjoint(&mut solver), argument, &[name, "[1]"]);
        bad.0[place].truncate(1);
        assert_refused(bad.adjoint(&mut solver), argument, &[name, "length 1"]);
    }
    assert_refused(solver.set_sources(&[1.0]), argument, &[]);
    assert_eq!(solver.gradient("head").unwrap(), gradient);

    solver.set_options("max_iterations=1 tolerance=1e-9").unwrap();
    assert_eq!(objective.adjoint(&mut solver).unwrap(), Status::NotConverged);
    assert!(solver.gradient("head").unwrap() != gradient);
    solver.solve().unwrap();
    assert_refused(solver.gradient("head"), state, &["adjoint"]);

    let changes: [fn(&mut Solver) -> gmsflow::Result<()>; 9] = [
        |solver| solver.set_multiplier(Location::Cells, &[]),
        |solver| solver.set_head(&[]),
        |solver| solver.set_boundary(Condition::NoFlow, &[0], &[]),
        |solver| solver.set_fixed(&[0], &[1.0]),
        |solver| solver.set_well(0, Condition::Inflow, 1.0),
        |solver| solver.set_well_index(1, &[1.0; 2]),
        |solver| solver.set_well_head(1, &[1.0; 2]),
        |solver| solver.set_well_mobility(1, &[1.0; 2]),
        |solver| solver.add_well(&[0], &[1.0]).map(drop),
    ];
    for change in changes {
        solver.solve().unwrap();
        objective.adjoint(&mut solver).unwrap();
        change(&mut solver).unwrap();
        assert_refused(solver.gradient("head"), state, &["changed"]);
        assert_refused(objective.adjoint(&mut solver), state, &["changed"]);
    }

    let nodal = busy(Scheme::Nodal);
    let mut solver = nodal.solver(&nodal.space(SMALL_BLOCKS), "");
    solver.solve().unwrap();
    assert_refused(objective.adjoint(&mut solver), state, &["nodal"]);
    assert_refused(solver.gradient("head"), state, &["nodal"]);
}
