//! Everything that a host tells a solver, as plain data.

use gmsflow::{Condition, Location, Solver, Space};

use super::grid::{Ends, Grid, Rock, Scheme};

#[derive(Clone)]
pub struct Well {
    pub volumes: Vec<usize>,
    pub index: Vec<f64>,
    /// Empty for none.
    pub head: Vec<f64>,
    /// Empty to follow the volumes.
    pub mobility: Vec<f64>,
    pub control: (Condition, f64),
}

impl Well {
    pub fn new(volumes: Vec<usize>, index: f64, condition: Condition, value: f64) -> Self {
        Self {
            index: vec![index; volumes.len()],
            volumes,
            head: Vec::new(),
            mobility: Vec::new(),
            control: (condition, value),
        }
    }

    pub fn add_to(&self, solver: &mut Solver) {
        let well = solver.add_well(&self.volumes, &self.index).unwrap();
        let (condition, value) = self.control;
        solver.set_well(well, condition, value).unwrap();
        if !self.head.is_empty() {
            solver.set_well_head(well, &self.head).unwrap();
        }
        solver.set_well_mobility(well, &self.mobility).unwrap();
    }
}

/// An empty array of sources, heads or accumulation means that there are none.
#[derive(Clone)]
pub struct Problem {
    pub grid: Grid,
    pub faces: Vec<Ends>,
    pub active: Vec<bool>,
    /// The last mobility given on cells or volumes.
    pub mobility: (Location, Vec<f64>),
    /// Mobility on faces, when it came later.
    pub face_mobility: Option<Vec<f64>>,
    /// One condition a face; those of interior faces are unused.
    pub boundary: Vec<(Condition, f64)>,
    /// The volumes that are held, with their pressures.
    pub fixed: Vec<(usize, f64)>,
    pub sources: Vec<f64>,
    pub head: Vec<f64>,
    pub accumulation: Vec<f64>,
    pub previous: Vec<f64>,
    pub wells: Vec<Well>,
}

impl Problem {
    /// A closed reservoir at rest.
    pub fn new(grid: Grid) -> Self {
        let faces = grid.faces();
        Self {
            active: grid.active(),
            mobility: (Location::Cells, vec![1.0; grid.cells()]),
            face_mobility: None,
            boundary: vec![(Condition::NoFlow, 0.0); faces.len()],
            fixed: Vec::new(),
            sources: Vec::new(),
            head: Vec::new(),
            accumulation: Vec::new(),
            previous: Vec::new(),
            wells: Vec::new(),
            faces,
            grid,
        }
    }

    pub fn closed(scheme: Scheme, rock: Rock) -> Self {
        Self::new(Grid::Cartesian(scheme, rock))
    }

    /// Pressure 1 on the low side of `axis` and 0 on the high side.
    pub fn along(axis: usize, scheme: Scheme, rock: Rock) -> Self {
        let mut problem = Self::closed(scheme, rock);
        problem.set_side(axis, 0, Condition::Pressure, 1.0);
        problem.set_side(axis, 1, Condition::Pressure, 0.0);
        problem
    }

    pub fn volumes(&self) -> usize {
        self.active.len()
    }

    pub fn count(&self, location: Location) -> usize {
        match location {
            Location::Cells => self.grid.cells(),
            Location::Faces => self.faces.len(),
            _ => self.volumes(),
        }
    }

    /// The boundary faces on the low (0) or high (1) side of `axis`.
    pub fn side(&self, axis: usize, side: usize) -> Vec<usize> {
        let faces = self.grid.lattice().faces().enumerate();
        let on_side = faces.filter(|(_, (a, ends))| *a == axis && ends[side].is_none());
        on_side.map(|(face, _)| face).collect()
    }

    pub fn set_side(&mut self, axis: usize, side: usize, condition: Condition, value: f64) {
        for face in self.side(axis, side) {
            self.boundary[face] = (condition, value);
        }
    }

    /// Each boundary face, the volume inside it, and the sign of a flux into that volume.
    pub fn outer_faces(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let faces = self.faces.iter().enumerate();
        faces.filter_map(|(face, ends)| match *ends {
            [None, Some(volume)] => Some((face, volume, 1.0)),
            [Some(volume), None] => Some((face, volume, -1.0)),
            _ => None,
        })
    }

    pub fn set_mobility(&mut self, location: Location, values: Vec<f64>) {
        if location == Location::Faces {
            self.face_mobility = Some(values);
        } else {
            self.mobility = (location, values);
            self.face_mobility = None;
        }
    }

    /// The same on new rock, with a factor for each cell and, in the two-point scheme, each face.
    pub fn with_rock(&self, of_cells: &[f64], of_faces: &[f64]) -> Self {
        let grid = match &self.grid {
            Grid::Cartesian(Scheme::Nodal, rock) => {
                let perm = rock.perm.iter().zip(of_cells.iter().cycle()).map(|(k, f)| k * f);
                Grid::Cartesian(Scheme::Nodal, Rock { perm: perm.collect(), ..rock.clone() })
            }
            Grid::Cartesian(_, rock) => Grid::Network(rock.network().scaled(of_cells, of_faces)),
            Grid::Network(network) => Grid::Network(network.scaled(of_cells, of_faces)),
        };
        // A cell whose faces are shut by their own factors still holds rock.
        let is_two_point = grid.nodal().is_none();
        let kept = self.active.iter().zip(of_cells).map(|(&on, &factor)| on && factor > 0.0);
        let active = if is_two_point { kept.collect() } else { grid.active() };
        Self { grid, active, ..self.clone() }
    }

    /// What each flow joins. The flows are the faces, the perforations, then each volume's storage.
    pub fn connections(&self) -> Vec<Ends> {
        let perforated = self.wells.iter().flat_map(|well| &well.volumes);
        (self.faces.iter().copied())
            .chain(perforated.map(|&volume| [None, Some(volume)]))
            .chain((0..self.accumulation.len()).map(|volume| [Some(volume), None]))
            .collect()
    }

    pub fn space(&self, options: &str) -> Space {
        Space::build(&self.grid.model().unwrap(), options).unwrap()
    }

    /// A new solver that has been told all of this problem.
    pub fn solver(&self, space: &Space, options: &str) -> Solver {
        let mut solver = Solver::new(space, options).unwrap();
        self.wells.iter().for_each(|well| well.add_to(&mut solver));
        self.tell(&mut solver);
        solver
    }

    /// Tells a solver that has this problem's wells all the rest, and their controls.
    pub fn tell(&self, solver: &mut Solver) {
        let (location, mobility) = &self.mobility;
        solver.set_mobility(*location, mobility).unwrap();
        if let Some(mobility) = &self.face_mobility {
            solver.set_mobility(Location::Faces, mobility).unwrap();
        }
        for condition in [Condition::Pressure, Condition::Inflow] {
            let (faces, values): (Vec<_>, Vec<_>) = (self.boundary.iter().enumerate())
                .filter(|(_, given)| given.0 == condition)
                .map(|(face, given)| (face, given.1))
                .unzip();
            solver.set_boundary(condition, &faces, &values).unwrap();
        }
        if !self.fixed.is_empty() {
            let (volumes, pressure): (Vec<_>, Vec<_>) = self.fixed.iter().copied().unzip();
            solver.set_fixed(&volumes, &pressure).unwrap();
        }
        solver.set_sources(&self.sources).unwrap();
        solver.set_head(&self.head).unwrap();
        solver.set_accumulation(&self.accumulation, &self.previous).unwrap();
        for (n, well) in self.wells.iter().enumerate() {
            solver.set_well(n, well.control.0, well.control.1).unwrap();
        }
    }

    /// The paper's "offline+online" on 10 x 10 blocks: one solve in a space that stays frozen.
    pub fn paper_solver(&self, offline: usize, online: usize, edges: &str) -> Solver {
        let space = self.space(&format!("block=10,10 offline={offline} edges={edges}"));
        let mut solver = self.solver(&space, "tolerance=none");
        solver.enrich(online).unwrap();
        solver
    }
}

/// An entry of an array that is empty when all are zero.
pub fn entry(values: &[f64], index: usize) -> f64 {
    if values.is_empty() { 0.0 } else { values[index] }
}
