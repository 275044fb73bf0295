//! The flux error of 2+1 on many fields, with each kind of edge and each reconstruction.

use crate::reference::answer::{Answer, largest};
use crate::reference::exact::Exact;
use crate::reference::grid::{Rock, Scheme};
use crate::reference::problem::Problem;
use crate::reference::{data, fields};
use crate::study::{DEFAULT, Method, PAPER};

pub const MIXES: [Method; 4] = [
    PAPER,
    Method { edges: DEFAULT.edges, ..PAPER },
    Method { edges: PAPER.edges, ..DEFAULT },
    DEFAULT,
];

#[derive(Default)]
pub struct Survey {
    /// Each family of fields, with each mix's errors in rising order.
    pub families: Vec<(&'static str, [Vec<f64>; MIXES.len()])>,
    /// The largest mass errors over the largest flux: of a fine volume, and of a coarse one.
    pub imbalances: [f64; 2],
    /// The largest relative change in an error of the paper's method when the rock moves by 1e-12.
    pub sensitivity: f64,
}

impl Survey {
    pub fn run() -> Self {
        let mut survey = Self::default();
        if let Some(rock) = data::inclusions() {
            survey.add("inclusions", 0, [rock.clone()]);
            let shifted = (0..100).map(|k| fields::shifted(&rock, [k % 10, k / 10]));
            survey.add("inclusions, shifted 100 ways against the blocks", 0, shifted);
            let layers = (1..=data::SPE10_LAYERS).filter_map(|layer| data::spe10_layers(layer, 1));
            survey.add("the 85 layers of SPE10", 1, layers);
        }
        survey.add("fractures", 0, [fields::fractures()]);
        survey.add("channels", 0, [fields::channels([100, 100, 1], 1e4)]);
        survey
    }

    fn add(&mut self, name: &'static str, axis: usize, rocks: impl IntoIterator<Item = Rock>) {
        println!("Solving: {name}");
        let mut errors = MIXES.map(|_| Vec::new());
        for mut rock in rocks {
            let problem = Problem::along(axis, Scheme::Nodal, rock.clone());
            let exact = Exact::new(&problem).answer;
            let own = MIXES.map(|mix| self.flux_error(&problem, mix, &exact));
            errors.iter_mut().zip(own).for_each(|(errors, own)| errors.push(own));

            let factors = fields::noise([rock.perm.len(), 1, 1], 1.0 + 2e-12, 5).perm;
            rock.perm.iter_mut().zip(factors).for_each(|(perm, factor)| *perm *= factor);
            let nudged = self.flux_error(&Problem::along(axis, Scheme::Nodal, rock), PAPER, &exact);
            self.sensitivity = largest(&[self.sensitivity, nudged / own[0] - 1.0]);
        }
        errors.iter_mut().for_each(|errors| errors.sort_by(f64::total_cmp));
        self.families.push((name, errors));
    }

    fn flux_error(&mut self, problem: &Problem, method: Method, exact: &Answer) -> f64 {
        let answer = Answer::read(problem, &method.solver(problem, (2, 1)));
        let own = [answer.imbalance(problem), coarse_imbalance(problem, &answer)];
        self.imbalances = [0, 1].map(|k| self.imbalances[k].max(own[k]));
        answer.flux_error(problem, exact)
    }
}

/// Of the fine volumes taken together around each coarse node, from the fluxes between the groups.
fn coarse_imbalance(problem: &Problem, answer: &Answer) -> f64 {
    let columns = problem.grid.lattice().0[0];
    let group =
        |volume: usize| (volume % columns + 5) / 10 + columns * ((volume / columns + 5) / 10);
    let mut errors = vec![0.0; problem.volumes()];
    for (ends, flux) in problem.faces.iter().zip(&answer.flux) {
        let [from, to] = ends.map(|end| end.map(group));
        for (end, inflow) in [(from, -flux), (to, *flux)].into_iter().filter(|_| from != to) {
            end.into_iter().for_each(|end| errors[end] += inflow);
        }
    }
    largest(&errors) / largest(&answer.flux)
}
