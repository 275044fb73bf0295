//! The measurements on one field.

use crate::reference::answer::Answer;
use crate::reference::exact::Exact;
use crate::reference::flood;
use crate::reference::grid::{Rock, Scheme};
use crate::reference::problem::Problem;

/// Offline functions and online levels.
pub const SPACES: [(usize, usize); 5] = [(1, 0), (5, 0), (8, 0), (2, 1), (2, 2)];
/// Edges and reconstruction: the defaults first, the paper's last.
pub const METHODS: [(&str, &str); 4] = [
    ("oscillatory", "patch"),
    ("oscillatory", "element"),
    ("linear", "patch"),
    ("linear", "element"),
];
/// The pressure step after which the saturation is drawn: 0.2 pore volumes.
const PICTURED_STEP: usize = 15;

pub fn label((offline, online): (usize, usize)) -> String {
    format!("{offline}+{online}")
}

/// A flood in one frozen space, with the default method.
pub struct FrozenFlood {
    /// After each step.
    pub errors: Vec<f64>,
    pub pictured: Vec<f64>,
}

pub struct Study {
    pub name: &'static str,
    pub problem: Problem,
    /// By method, then by space.
    pub flux_errors: [[f64; SPACES.len()]; METHODS.len()],
    pub imbalance: f64,
    /// By space.
    pub floods: [FrozenFlood; SPACES.len()],
    pub fine_pictured: Vec<f64>,
}

impl Study {
    pub fn run((name, axis, rock): (&'static str, usize, Rock)) -> Self {
        println!("Solving and flooding: {name}");
        let problem = Problem::along(axis, Scheme::Nodal, rock);
        let exact = Exact::new(&problem).answer;
        let mut imbalance = 0.0_f64;
        let flux_errors = METHODS.map(|(edges, reconstruction)| {
            SPACES.map(|(offline, online)| {
                let mut solver = problem.paper_solver(offline, online, edges);
                solver.set_options(&format!("reconstruction={reconstruction}")).unwrap();
                solver.solve().unwrap();
                let answer = Answer::read(&problem, &solver);
                imbalance = imbalance.max(answer.imbalance(&problem));
                answer.flux_error(&problem, &exact)
            })
        });
        let mut fine = flood::fine_history(&problem);
        let floods = SPACES.map(|(offline, online)| {
            let mut solver = problem.paper_solver(offline, online, METHODS[0].0);
            let mut history = flood::multiscale_history(&problem, &mut solver);
            FrozenFlood {
                errors: flood::saturation_errors(&problem, &history, &fine),
                pictured: history.swap_remove(PICTURED_STEP),
            }
        });
        Self {
            name,
            problem,
            flux_errors,
            imbalance,
            floods,
            fine_pictured: fine.swap_remove(PICTURED_STEP),
        }
    }
}
