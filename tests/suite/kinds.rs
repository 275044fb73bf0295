//! Kinds of rock and drive on which one norm misleads, or a fixed space is slow.
//!
//! A kind is a list of problems, which one solver meets in turn.

use gmsflow::{Condition, Location};

use crate::random::Random;
use crate::reference::exact::Exact;
use crate::reference::grid::{Grid, Lattice, Rock, Scheme};
use crate::reference::problem::{Problem, Well};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Grid,
    Network,
    Lattice,
    Nodal,
}

pub const FORMS: [Form; 4] = [Form::Grid, Form::Network, Form::Lattice, Form::Nodal];

pub struct Maker<'a> {
    pub random: &'a mut Random,
    pub form: Form,
    pub cells: [usize; 3],
}

impl Maker<'_> {
    /// Log-normal, and correlated over a few cells.
    fn rock(&mut self) -> Rock {
        let waves: Vec<[f64; 4]> = (0..18).map(|_| [0; 4].map(|_| self.random.signed())).collect();
        Rock::from_fn(self.cells, |[i, j, k]| {
            let phase = |w: &[f64; 4]| w[0] * i as f64 + w[1] * j as f64 + 2.0 * w[2] * k as f64;
            (0.5 * waves.iter().map(|w| (phase(w) + 9.0 * w[3]).cos()).sum::<f64>()).exp()
        })
    }

    fn rock_times(&mut self, mut factor: impl FnMut([usize; 3], f64) -> f64) -> Rock {
        let (mut rock, other) = (self.rock(), self.rock());
        for (cell, at) in Lattice(self.cells).points().enumerate() {
            rock.perm[cell] *= factor(at, other.perm[cell]);
        }
        rock
    }

    fn closed(&self, rock: Rock) -> Problem {
        let mut network = rock.network();
        network.places =
            (self.form == Form::Lattice).then(|| (rock.cells, (0..network.cells).collect()));
        Problem::new(match self.form {
            Form::Grid => Grid::Cartesian(Scheme::TwoPoint, rock),
            Form::Nodal => Grid::Cartesian(Scheme::Nodal, rock),
            Form::Network | Form::Lattice => Grid::Network(network),
        })
    }

    fn volumes(&self) -> Lattice {
        let [nx, ny, _] = self.cells;
        Lattice(if self.form == Form::Nodal { [nx + 1, ny + 1, 1] } else { self.cells })
    }

    /// Through all layers, at these shares of the way along x and y.
    pub fn well(&self, [x, y]: [f64; 2], index: f64, condition: Condition, value: f64) -> Well {
        let [nx, ny, nz] = self.volumes().0;
        let [i, j] = [x * (nx - 1) as f64, y * (ny - 1) as f64].map(|place| place as usize);
        Well::new(
            (0..nz).map(|k| self.volumes().index([i, j, k])).collect(),
            index,
            condition,
            value,
        )
    }

    /// Pressure 1 on the low side of x, and 0 on the high one.
    fn across(&self, rock: Rock) -> Problem {
        let mut problem = self.closed(rock);
        for (face, (axis, ends)) in self.volumes().faces().enumerate() {
            if axis == 0 && ends.contains(&None) {
                problem.boundary[face] = (Condition::Pressure, f64::from(ends[0].is_none()));
            }
        }
        problem
    }

    /// The same between two wells.
    fn between_wells(&self, rock: Rock) -> Problem {
        let wells = [([0.0, 0.0], 1.0), ([1.0, 0.2], 0.0)];
        let wells = wells.map(|(at, value)| self.well(at, 1.0, Condition::Pressure, value));
        Problem { wells: wells.into(), ..self.closed(rock) }
    }

    /// A value for each inner face, from its axis and the position of its high side.
    fn on_faces(&self, rest: f64, mut value: impl FnMut(usize, [usize; 3]) -> f64) -> Vec<f64> {
        let points: Vec<_> = self.volumes().points().collect();
        let faces = self.volumes().faces().map(|(axis, ends)| match ends {
            [Some(_), Some(high)] => value(axis, points[high]),
            _ => rest,
        });
        faces.collect()
    }

    fn with_mobility(problem: &Problem, location: Location, values: Vec<f64>) -> Problem {
        let mut changed = problem.clone();
        changed.set_mobility(location, values);
        changed
    }

    fn upward(&self) -> usize {
        if self.cells[2] > 1 { 2 } else { 1 }
    }

    pub fn lenses_in_shale(&mut self) -> Vec<Problem> {
        let (shale, top) = (self.random.pick(&[1e-9, 1e-12, 1e-20]), self.cells[1] / 3);
        let rock =
            self.rock_times(|[_, j, _], other| if j < top || other > 5.0 { 1.0 } else { shale });
        vec![self.between_wells(rock)]
    }

    pub fn weak_compartment(&mut self) -> Vec<Problem> {
        let (wall, weak) = (self.cells[0] / 2, self.random.pick(&[1e-6, 1e-10]));
        let rock =
            self.rock_times(|[i, ..], _| [1.0, 0.0, weak][(i.cmp(&wall) as i8 + 1) as usize]);
        let mut problem = self.closed(rock);
        for (at, index, value) in [
            ([0.1, 0.1], 1.0, 1.0),
            ([0.3, 0.9], 1.0, 0.0),
            ([0.7, 0.1], weak, 1.0),
            ([0.9, 0.9], weak, 0.0),
        ] {
            problem.wells.push(self.well(at, index, Condition::Pressure, value));
        }
        let flooded = self.rock().perm.into_iter().zip(Lattice(self.cells).points());
        let mobility = flooded.map(|(k, [i, ..])| if k > 1.0 && i > wall { 10.0 } else { 1.0 });
        vec![problem.clone(), Self::with_mobility(&problem, Location::Cells, mobility.collect())]
    }

    pub fn weak_well(&mut self) -> Vec<Problem> {
        let is_inside = |at: usize, cells: usize| (cells / 4..3 * cells / 4).contains(&at);
        let [nx, ny, _] = self.cells;
        let rock = self.rock_times(
            |[i, j, _], _| if is_inside(i, nx) && is_inside(j, ny) { 1e-5 } else { 1.0 },
        );
        let problem = self.across(rock);
        let with_rate = |rate| Problem {
            wells: vec![self.well([0.5; 2], 1e-5, Condition::Inflow, rate)],
            ..problem.clone()
        };
        vec![with_rate(2e-5), with_rate(6e-5)]
    }

    pub fn overturning(&mut self) -> Vec<Problem> {
        let (rock, nx) = (self.rock(), self.cells[0]);
        let mut problem = self.between_wells(rock);
        problem.head = self.on_faces(0.0, |axis, [i, ..]| {
            f64::from(axis == self.upward() && (nx / 3..2 * nx / 3).contains(&i))
        });
        problem.wells.iter_mut().for_each(|well| {
            *well = Well::new(vec![well.volumes[0]], 1.0, Condition::Pressure, 0.0)
        });
        problem.wells[0].control = (Condition::Inflow, 0.0);
        problem.wells[0].control =
            (Condition::Pressure, Exact::new(&problem).answer.wells[0].0 + 0.01);
        vec![problem]
    }

    /// Seals across the flow, which close and open.
    pub fn seals(&mut self) -> Vec<Problem> {
        let (rock, nx) = (self.rock(), self.cells[0]);
        let problem = self.across(rock);
        let sealed = |mobility| {
            let is_seal = |axis, i| axis == 0 && [nx / 4, nx / 2 + 1].contains(&i);
            let values =
                self.on_faces(1.0, |axis, [i, ..]| if is_seal(axis, i) { mobility } else { 1.0 });
            let in_cells = Lattice(self.cells)
                .points()
                .map(|[i, ..]| if is_seal(0, i) { mobility } else { 1.0 });
            match self.form {
                Form::Nodal => Self::with_mobility(&problem, Location::Cells, in_cells.collect()),
                _ => Self::with_mobility(&problem, Location::Faces, values),
            }
        };
        [1.0, 1e-10, 1e-4, 1.0].map(sealed).into()
    }

    /// The mobility of an absent phase, or any between that and 1, off a path between the wells.
    pub fn vanishing_mobility(&mut self) -> Vec<Problem> {
        let rock = self.rock();
        let (problem, is_spread) = (self.between_wells(rock), self.random.chance(0.5));
        let [nx, ny, _] = self.cells;
        let mobility = Lattice(self.cells).points().map(|[i, j, _]| {
            match j == 0 || (i + 1 == nx && 4 * j <= ny) {
                true => 1.0,
                false if is_spread => 1e-30f64.powf(self.random.0.f64()),
                false => self.random.pick(&[1.0, 1e-35]),
            }
        });
        vec![Self::with_mobility(&problem, Location::Cells, mobility.collect())]
    }

    pub fn faint_drive(&mut self) -> Vec<Problem> {
        let rock = self.rock();
        let mut problem = self.closed(rock);
        problem.head = self.on_faces(0.0, |axis, _| if axis == self.upward() { 1e4 } else { 0.0 });
        let driven = |drive| {
            let wells = [(0, drive), (self.cells[0] - 1, 0.0)];
            let wells = wells
                .map(|(volume, value)| Well::new(vec![volume], 1.0, Condition::Pressure, value));
            Problem { wells: wells.into(), ..problem.clone() }
        };
        vec![driven(1e-7), driven(1.0)]
    }

    /// A well drains a volume that has storage but no open face.
    pub fn tank(&mut self) -> Vec<Problem> {
        let rock =
            self.rock_times(|[i, j, _], _| f64::from(i.abs_diff(5) > 1 || j.abs_diff(5) > 1));
        let (mut problem, tank) = (self.across(rock), self.volumes().index([5, 5, 0]));
        problem.accumulation =
            (0..problem.volumes()).map(|volume| f64::from(volume == tank)).collect();
        problem.previous = vec![100.0; problem.volumes()];
        problem.active[tank] = true;
        problem.wells.push(Well {
            mobility: vec![1.0],
            ..Well::new(vec![tank], 1.0, Condition::Pressure, 50.0)
        });
        vec![problem]
    }

    pub fn scattered_sand(&mut self) -> Vec<Problem> {
        let (share, sand) = (self.random.pick(&[0.25, 0.4]), self.random.pick(&[1e6, 1e8]));
        let rock =
            Rock::from_fn(self.cells, |_| if self.random.chance(share) { sand } else { 1.0 });
        vec![self.across(rock)]
    }

    pub fn gas_arrives(&mut self) -> Vec<Problem> {
        let rock = self.rock();
        let (problem, pockets) = (self.across(rock), self.rock().perm.into_iter());
        let mobility =
            pockets.map(|k| if k * (2.0 * self.random.signed()).exp() > 4.0 { 1e4 } else { 1.0 });
        vec![problem.clone(), Self::with_mobility(&problem, Location::Cells, mobility.collect())]
    }

    pub fn many_rate_wells(&mut self) -> Vec<Problem> {
        let rock = self.rock();
        let mut problem = self.across(rock);
        let volumes = problem.volumes();
        for _ in 0..volumes / 40 {
            let perforated = (0..6)
                .map(|k| self.random.0.usize(k * volumes / 6..(k + 1) * volumes / 6))
                .collect();
            problem.wells.push(Well::new(perforated, 1e3, Condition::Inflow, self.random.signed()));
        }
        vec![problem]
    }

    /// Two wells, perhaps with open sides, in smooth rock or rock with tight patches.
    pub fn any_rock(&mut self) -> Problem {
        let tight = self.random.pick(&[1.0, 1e-3, 1e-7]);
        let rock = self.rock_times(|_, other| if other > 2.0 { tight } else { 1.0 });
        let wells = self.between_wells(rock.clone());
        if self.random.chance(0.5) {
            wells
        } else {
            Problem { wells: wells.wells, ..self.across(rock) }
        }
    }

    /// After a quiet step, the mobility falls around a small injector in poor rock.
    pub fn local_fall(&mut self) -> Vec<Problem> {
        let ([nx, ny, _], problem) = (self.cells, self.weak_well().remove(0));
        let fall = self.random.pick(&[0.1, 0.03]);
        let near = Lattice(self.cells)
            .points()
            .map(|[i, j, _]| i.abs_diff(nx / 2).max(j.abs_diff(ny / 2)) <= 2);
        let mobility = near.map(|is_near| if is_near { fall } else { 1.0 }).collect();
        vec![
            problem.clone(),
            problem.clone(),
            Self::with_mobility(&problem, Location::Cells, mobility),
        ]
    }

    /// Walls enclose small compartments, and then each wall loses its own share of mobility.
    pub fn tightening_walls(&mut self) -> Vec<Problem> {
        let is_wall = |[i, j, _]: [usize; 3]| i % 6 == 5 || j % 6 == 5;
        let rock = self.rock_times(|at, _| if is_wall(at) { 1e-6 } else { 1.0 });
        let (problem, falls) =
            (self.across(rock), [0; 17].map(|_| 50f64.powf(-self.random.0.f64())));
        let mobility = Lattice(self.cells)
            .points()
            .map(|at| if is_wall(at) { falls[(at[0] / 6 + 5 * (at[1] / 6)) % 17] } else { 1.0 });
        vec![
            problem.clone(),
            problem.clone(),
            Self::with_mobility(&problem, Location::Cells, mobility.collect()),
        ]
    }

    pub fn plugged_rate_well(&mut self) -> Vec<Problem> {
        let (rock, index) = (self.rock(), self.random.pick(&[1e-7, 1e-11]));
        vec![Problem {
            wells: vec![self.well([0.5; 2], index, Condition::Inflow, 3.0 * index)],
            ..self.across(rock)
        }]
    }

    pub fn huge_well_index(&mut self) -> Vec<Problem> {
        let (rock, index) = (self.rock(), self.random.pick(&[1e12, 1e14]));
        let mut problem = self.between_wells(rock);
        problem.wells.extend(
            [[0.9, 0.9], [0.1, 0.8]].map(|at| self.well(at, index, Condition::Pressure, 0.0)),
        );
        vec![problem]
    }

    /// The rates balance, so the well that sets the level takes nothing.
    pub fn idle_well(&mut self) -> Vec<Problem> {
        let rock = self.rock();
        let rates = [([0.1, 0.1], 1.0), ([0.9, 0.9], -1.0)]
            .map(|(at, rate)| self.well(at, 1.0, Condition::Inflow, rate));
        let idle = Well::new(
            vec![self.well([0.5; 2], 1.0, Condition::NoFlow, 0.0).volumes[0]],
            1.0,
            Condition::Pressure,
            0.0,
        );
        vec![Problem { wells: rates.into_iter().chain([idle]).collect(), ..self.closed(rock) }]
    }

    /// A hydrostatic reservoir whose edge stores a million times as much as the rest.
    pub fn uneven_storage(&mut self) -> Vec<Problem> {
        let (rock, up) = (self.rock(), self.upward());
        let mut problem = self.closed(rock);
        problem.head = self.on_faces(0.0, |axis, _| f64::from(axis == up));
        problem.previous = self.volumes().points().map(|at| 50.0 + at[up] as f64).collect();
        problem.accumulation =
            self.volumes().points().map(|[i, ..]| if i == 0 { 1e7 } else { 10.0 }).collect();
        problem.wells.push(self.well([0.7, 0.5], 1.0, Condition::Inflow, -1.0));
        vec![problem]
    }

    /// Many rate wells, weak or strong, all have a perforation in one volume.
    pub fn shared_volume(&mut self) -> Vec<Problem> {
        let (rock, index) = (self.rock(), self.random.pick(&[1.0, 1e4]));
        let mut problem = self.across(rock);
        let shared = self.well([0.5; 2], 1.0, Condition::NoFlow, 0.0).volumes[0];
        for _ in 0..150 {
            let volumes = vec![shared, self.random.0.usize(shared + 1..problem.volumes())];
            problem.wells.push(Well::new(
                volumes,
                index,
                Condition::Inflow,
                0.01 * self.random.signed(),
            ));
        }
        vec![problem]
    }

    /// One more cell touches every other. On a grid it is a well that takes nothing.
    pub fn aquifer(&mut self) -> Vec<Problem> {
        let rock = self.rock();
        let mut problem = self.across(rock);
        let cells = problem.volumes();
        let Grid::Network(mut network) = problem.grid.clone() else {
            problem.wells.push(Well::new((0..cells).collect(), 100.0, Condition::Inflow, 0.0));
            return vec![problem];
        };
        network.trans = network
            .trans
            .chunks(network.faces.len())
            .flat_map(|halves| [halves, &vec![200.0; cells]].concat())
            .collect();
        network.faces.extend((0..cells).map(|cell| [Some(cell), Some(cells)]));
        network.cells += 1;
        if let Some((dims, places)) = &mut network.places {
            dims[2] += 1;
            places.push(cells);
        }
        let mut whole = Problem::new(Grid::Network(network));
        whole.boundary[..problem.faces.len()].copy_from_slice(&problem.boundary);
        vec![whole]
    }
}
