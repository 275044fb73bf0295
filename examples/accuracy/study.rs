//! The paper's experiments on one field.

use std::thread;

use gmsflow::Solver;

use crate::reference::answer::{Answer, relative_error};
use crate::reference::exact::Exact;
use crate::reference::grid::{Lattice, Rock, Scheme};
use crate::reference::problem::Problem;
use crate::reference::{data, fields, flood};

/// Offline functions and online levels.
pub type Space = (usize, usize);
/// Every space that the paper names.
pub const SPACES: [Space; 7] = [(1, 0), (2, 0), (3, 0), (5, 0), (8, 0), (2, 1), (2, 2)];
/// The places in `SPACES` of those in its velocity table.
pub const TABLED: [usize; 3] = [0, 3, 5];
/// The pressure steps after which the saturation is drawn.
pub const PICTURED_STEPS: [usize; 3] = [flood::STEPS / 5, flood::STEPS / 2, flood::STEPS];

#[derive(Clone, Copy)]
pub struct Method {
    pub name: &'static str,
    pub edges: &'static str,
    pub reconstruction: &'static str,
}

pub const PAPER: Method = Method { name: "paper's", edges: "linear", reconstruction: "element" };
pub const DEFAULT: Method =
    Method { name: "default", edges: "oscillatory", reconstruction: "patch" };
pub const METHODS: [Method; 2] = [PAPER, DEFAULT];

impl Method {
    /// A solver that has solved once.
    pub fn solver(self, problem: &Problem, (offline, online): Space) -> Solver {
        let mut solver = problem.paper_solver(offline, online, self.edges);
        solver.set_options(&format!("reconstruction={}", self.reconstruction)).unwrap();
        solver.solve().unwrap();
        solver
    }
}

pub fn label((offline, online): Space) -> String {
    format!("{offline}+{online}")
}

/// A field on the unit square, with flow along x.
pub struct Field {
    pub name: &'static str,
    pub rock: Rock,
    /// The errors in the paper's velocity table, on its own field of this kind.
    pub published: Option<[f64; 3]>,
    /// The places in `SPACES` of those in the paper's pictures of the flood.
    pub pictured: [usize; 3],
}

/// The paper's kappa 1 to 4, or ours of their kind. Public data may be missing.
pub fn paper_fields() -> Vec<Field> {
    let lengthwise = |layer| {
        let rock = data::spe10_layers(layer, 1)?;
        let [nx, ny, _] = rock.cells;
        Some(Rock::from_fn([ny, nx, 1], |[j, i, _]| rock.perm[i + nx * j]))
    };
    let all = [
        ("layer 85", lengthwise(85), None, TABLED),
        ("inclusions", data::inclusions(), Some([1.30, 0.16, 0.14]), TABLED),
        ("fractures", Some(fields::fractures()), Some([0.21, 0.09, 0.08]), TABLED),
        ("layer 36", lengthwise(36), None, [2, 4, 5]),
    ];
    let present = all.into_iter().filter_map(|(name, rock, published, pictured)| {
        let widths = rock.as_ref()?.cells.map(|count| 1.0 / count as f64).to_vec();
        Some(Field { name, rock: Rock { widths, ..rock? }, published, pictured })
    });
    present.collect()
}

/// What is drawn of a solution.
pub struct Views {
    /// At mobility 1, in each cell: all x, then all y components.
    pub velocity: Vec<f64>,
    pub saturations: [Vec<f64>; 3],
}

/// One method in one frozen space.
pub struct Run {
    pub views: Views,
    pub velocity_error: f64,
    pub flux_error: f64,
    /// After each step.
    pub saturation_errors: Vec<f64>,
}

pub struct Study {
    pub field: Field,
    pub fine: Views,
    /// The error of the velocity that the library makes of the exact flux.
    pub velocity_floor: f64,
    /// By method, then by space.
    pub runs: [[Run; SPACES.len()]; METHODS.len()],
}

impl Study {
    pub fn run(field: Field) -> Self {
        println!("Solving and flooding: {}", field.name);
        let problem = &Problem::along(0, Scheme::Nodal, field.rock.clone());
        let (exact, fine_history) = (Exact::new(problem).answer, flood::fine_history(problem));
        let views = |velocity, history: &[Vec<f64>]| Views {
            velocity,
            saturations: PICTURED_STEPS.map(|step| history[step - 1].clone()),
        };
        let fine = views(darcy_velocity(&field.rock, &exact.pressure), &fine_history);
        let velocity_of = |solver: &Solver| -> Vec<f64> {
            solver.velocity().unwrap().take(fine.velocity.len()).collect()
        };
        let run = |method: Method, space| {
            let mut solver = method.solver(problem, space);
            let velocity = velocity_of(&solver);
            let flux_error = Answer::read(problem, &solver).flux_error(problem, &exact);
            let history = flood::multiscale_history(problem, &mut solver);
            Run {
                velocity_error: relative_error(&velocity, &fine.velocity),
                flux_error,
                saturation_errors: flood::saturation_errors(problem, &history, &fine_history),
                views: views(velocity, &history),
            }
        };
        let runs = thread::scope(|scope| {
            let start = |method| SPACES.map(|space| scope.spawn(move || run(method, space)));
            METHODS.map(start).map(|threads| threads.map(|thread| thread.join().unwrap()))
        });
        let mut tight = problem.solver(&problem.space(""), "tolerance=1e-6");
        tight.solve().unwrap();
        let velocity_floor = relative_error(&velocity_of(&tight), &fine.velocity);
        Self { field, fine, velocity_floor, runs }
    }

    /// The fine grid, three spaces by the paper's method, and the last of them by the defaults.
    pub fn compared(&self, [a, b, c]: [usize; 3]) -> [&Views; 5] {
        let [paper, default] = &self.runs;
        [&self.fine, &paper[a].views, &paper[b].views, &paper[c].views, &default[c].views]
    }
}

/// The mean in each cell of the finite element velocity.
fn darcy_velocity(rock: &Rock, pressure: &[f64]) -> Vec<f64> {
    let component = |axis: usize| {
        Lattice(rock.cells).points().zip(&rock.perm).map(move |(at, perm)| {
            let [a, b, c, d] = rock.corners(at).map(|vertex| pressure[vertex]);
            perm * [(a - b) + (c - d), (a - c) + (b - d)][axis] / (2.0 * rock.widths[axis])
        })
    };
    component(0).chain(component(1)).collect()
}
