//! A multiplier is new rock in the old space.

use gmsflow::{ErrorKind, Location, Solver, Status};

use crate::check::{
    SMALL_BLOCKS, assert_close, assert_refused, assert_right, busy, rough, solve, verify,
};
use crate::random::{Random, balance, for_seeds};
use crate::reference::answer::Answer;
use crate::reference::equations::Equations;
use crate::reference::fields;
use crate::reference::grid::{Grid, Rock, SCHEMES, Scheme};

#[test]
fn random_multipliers_give_the_results_and_the_transmissibilities_of_that_rock() {
    for_seeds(100, |random| {
        let problem = random.two_point_problem(8);
        let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), "tolerance=1e-7 threads=1");
        for _ in 0..3 {
            let [of_cells, of_faces] = [Location::Cells, Location::Faces].map(|location| {
                let (contrast, zeros) = (random.pick(&[1.0, 2.0, 1e3]), random.pick(&[0.0, 0.05]));
                let factors = random.positive(problem.count(location), contrast, zeros);
                let is_plain = factors.iter().all(|&factor| factor == 1.0);
                solver.set_multiplier(location, if is_plain { &[] } else { &factors }).unwrap();
                factors
            });
            let mut changed = problem.with_rock(&of_cells, &of_faces);
            for cell in (0..problem.volumes()).filter(|&cell| !changed.active[cell]) {
                changed.accumulation.get_mut(cell).into_iter().for_each(|value| *value = 0.0);
            }
            balance(&mut changed);
            changed.tell(&mut solver);
            let status = solver.solve().unwrap();
            let exact = verify(&changed, &solver);
            if status == Status::Converged {
                assert_right(&changed, &Answer::read(&changed, &solver), &exact, 1e-7);
            }

            let mut expected = vec![0.0; changed.connections().len()];
            for link in Equations::new(&changed).links {
                expected[link.connection] = link.weight;
            }
            for (found, expected) in solver.transmissibility().unwrap().iter().zip(expected) {
                assert_close("a transmissibility", &[*found], &[expected], 1e-14);
            }
        }
    });
}

#[test]
fn in_either_scheme_a_cell_multiplier_is_a_new_model() {
    for scheme in SCHEMES {
        let mut problem = busy(scheme);
        (problem.sources, problem.accumulation, problem.previous) = Default::default();
        let mut random = Random(fastrand::Rng::with_seed(1));
        problem.set_mobility(Location::Cells, random.positive(problem.grid.cells(), 5.0, 0.0));
        let mut factors = fields::noise([23, 18, 1], 100.0, 2).perm;
        // The last four surround a perforation of the nodal scheme, and the first holds one.
        [101, 287, 288, 264, 265, 73, 74, 96, 97].into_iter().for_each(|cell| factors[cell] = 0.0);
        let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), "tolerance=1e-10");
        solve(&problem, &mut solver);
        solver.set_multiplier(Location::Cells, &factors).unwrap();

        let mut changed = problem.with_rock(&factors, &vec![1.0; problem.faces.len()]);
        if let Grid::Cartesian(_, rock) = &problem.grid {
            let perm = rock.perm.iter().zip(&factors).map(|(perm, factor)| perm * factor);
            changed.grid = Grid::Cartesian(scheme, Rock { perm: perm.collect(), ..rock.clone() });
        }
        let mut new = changed.solver(&changed.space(SMALL_BLOCKS), "tolerance=1e-10");
        let [ours, theirs] = [&mut solver, &mut new].map(|solver| solve(&changed, solver));
        verify(&changed, &solver);
        assert_close("pressure", &ours.pressure, &theirs.pressure, 1e-8);
        solver.set_multiplier(Location::Cells, &[]).unwrap();
        let [ours, theirs] = [&solver, &new].map(|own| Vec::from_iter(own.velocity().unwrap()));
        assert_close("velocity", &ours, &theirs, 1e-8);
    }
}

#[test]
fn a_nodal_face_multiplier_acts_on_top_of_the_faces_mobility() {
    let mut problem = rough(Scheme::Nodal);
    let mut random = Random(fastrand::Rng::with_seed(1));
    let [mobility, factors] = [0; 2].map(|_| random.positive(problem.faces.len(), 10.0, 0.0));
    let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), "tolerance=1e-8");
    solver.set_multiplier(Location::Faces, &factors).unwrap();
    problem.set_mobility(Location::Faces, factors.clone());
    solve(&problem, &mut solver);
    verify(&problem, &solver);

    solver.set_mobility(Location::Faces, &mobility).unwrap();
    problem.face_mobility = Some(mobility.iter().zip(&factors).map(|(a, b)| a * b).collect());
    solve(&problem, &mut solver);
    verify(&problem, &solver);
    assert_refused(solver.transmissibility(), ErrorKind::State, &["nodal"]);
}

#[test]
fn bad_multipliers_change_nothing_and_the_transmissibility_stays_that_of_the_last_solve() {
    let problem = rough(Scheme::TwoPoint);
    let (cells, wrong) = (problem.volumes(), ErrorKind::Argument);
    let mut solver = problem.solver(&problem.space(SMALL_BLOCKS), "");
    assert_refused(solver.transmissibility(), ErrorKind::State, &["first solve"]);
    solver.set_multiplier(Location::Cells, &vec![2.0; cells]).unwrap();
    assert_refused(solver.set_multiplier(Location::Cells, &[1.0]), wrong, &["length 1"]);
    assert_refused(solver.set_multiplier(Location::Volumes, &[]), wrong, &["cells", "faces"]);
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        assert_refused(solver.set_multiplier(Location::Cells, &vec![bad; cells]), wrong, &["[0]"]);
    }
    solve(&problem, &mut solver);
    verify(&problem.with_rock(&vec![2.0; cells], &vec![1.0; problem.faces.len()]), &solver);

    let solved = solver.transmissibility().unwrap().to_vec();
    solver.solve().unwrap();
    solver.set_multiplier(Location::Cells, &[]).unwrap();
    solver.enrich(1).unwrap();
    assert_eq!(solver.transmissibility().unwrap(), solved);

    // A solve that fails leaves them too, unless it had new rock and they were never asked for.
    let fail = |solver: &mut Solver| {
        solver.set_multiplier(Location::Faces, &vec![0.0; problem.faces.len()]).unwrap();
        solver.set_sources(&vec![1.0; cells]).unwrap();
        assert_refused(solver.solve(), ErrorKind::Unbalanced, &["balance"]);
        solver.set_multiplier(Location::Faces, &[]).unwrap();
    };
    fail(&mut solver);
    assert_eq!(solver.transmissibility().unwrap(), solved);
    solver.solve().unwrap();
    fail(&mut solver);
    assert_refused(solver.transmissibility(), ErrorKind::State, &["failed"]);
}
