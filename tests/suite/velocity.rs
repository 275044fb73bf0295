//! The velocity in each cell, against Darcy's law.

use gmsflow::{ErrorKind, Solver};

use crate::check::{assert_at_most, assert_close, assert_refused, solve_tightly};
use crate::reference::answer::relative_error;
use crate::reference::exact::Exact;
use crate::reference::fields;
use crate::reference::grid::{Grid, Lattice, Rock, Scheme};
use crate::reference::problem::Problem;

fn velocity(problem: &Problem) -> Vec<f64> {
    solve_tightly(problem).1.velocity().unwrap().collect()
}

#[test]
fn layers_along_the_flow_have_the_velocity_of_their_rock() {
    for (scheme, cells) in
        [(Scheme::TwoPoint, [7, 6, 5]), (Scheme::TwoPoint, [7, 6, 1]), (Scheme::Nodal, [7, 6, 1])]
    {
        for axis in 0..if cells[2] == 1 { 2 } else { 3 } {
            let layer = |at: [usize; 3]| at[usize::from(axis == 0)];
            let mut rock = Rock::from_fn(cells, |at| [1.0, 1e3, 0.0, 0.1][layer(at) % 4]);
            rock.widths = (0..cells.iter().sum()).map(|k: usize| 1.0 + (k % 3) as f64).collect();
            let length: f64 = rock.widths[cells[..axis].iter().sum()..][..cells[axis]].iter().sum();
            let darcy = (0..3).flat_map(|component| {
                rock.perm.iter().map(move |perm| f64::from(component == axis) * perm / length)
            });
            let darcy: Vec<f64> = darcy.collect();
            assert_close("velocity", &velocity(&Problem::along(axis, scheme, rock)), &darcy, 1e-7);
        }
    }
}

#[test]
fn the_nodal_velocity_is_near_the_gradient_of_the_bilinear_pressure() {
    let rock = fields::channels([60, 50, 1], 1e4);
    let problem = Problem::along(0, Scheme::Nodal, rock.clone());
    let pressure = Exact::new(&problem).answer.pressure;
    let mut darcy = vec![0.0; 3 * rock.perm.len()];
    for (cell, at) in Lattice(rock.cells).points().enumerate() {
        let [a, b, c, d] = rock.corners(at).map(|vertex| rock.perm[cell] * pressure[vertex]);
        (darcy[cell], darcy[rock.perm.len() + cell]) =
            ((a - b + c - d) / 2.0, (a + b - c - d) / 2.0);
    }
    assert_at_most("the difference", relative_error(&velocity(&problem), &darcy), 0.05);
}

#[test]
fn a_velocity_needs_a_grid_and_a_solve() {
    let rock = fields::noise([4, 3, 1], 10.0, 1);
    let network = Problem::new(Grid::Network(rock.network()));
    assert_refused(solve_tightly(&network).1.velocity(), ErrorKind::State, &["Cartesian"]);
    let solver = Solver::new(&Problem::closed(Scheme::Nodal, rock).space(""), "").unwrap();
    assert_refused(solver.velocity(), ErrorKind::State, &["solve"]);
}
