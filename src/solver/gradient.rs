//! The derivatives of a function J by each input, from a solution and that of its adjoint.
//!
//! With the adjoint's pressure `l` and flux `q*`, a source has the derivative `l`, a head `-q*`, and
//! the weight `w` of a face or a perforation `-drop drop*`. The drops are taken as `q / w`, since in
//! good rock a difference of pressures has few digits, and from the pressures only where `w` is zero.

use super::results::Results;
use crate::error::{Result, fail};
use crate::linalg::vector;
use crate::model::{Graph, Location, Model};
use crate::options::nearest;
use crate::problem::forces::{Condition, Forces, factor};
use crate::problem::regions::Regions;
use crate::runtime::memory;
use crate::runtime::parallel::Par;
use crate::two_point::halves::add_over_halves;

#[derive(Clone, Copy)]
pub enum Input {
    Mobility,
    CellMultiplier,
    FaceMultiplier,
    Sources,
    Accumulation,
    Previous,
    Head,
    WellValue,
    WellIndex,
}

impl Input {
    const NAMES: [(&str, Self); 9] = [
        ("mobility", Self::Mobility),
        ("cell_multiplier", Self::CellMultiplier),
        ("face_multiplier", Self::FaceMultiplier),
        ("sources", Self::Sources),
        ("accumulation", Self::Accumulation),
        ("previous", Self::Previous),
        ("head", Self::Head),
        ("well_value", Self::WellValue),
        ("well_index", Self::WellIndex),
    ];

    pub fn named(name: &str) -> Result<Self> {
        let name: String = name.trim().chars().take(64).collect();
        match Self::NAMES.iter().find(|entry| entry.0.eq_ignore_ascii_case(&name)) {
            Some(&(_, input)) => Ok(input),
            None => {
                let nearest = nearest(&name, Self::NAMES.iter().map(|entry| entry.0));
                fail!(Argument, "unknown input '{name}'; did you mean '{nearest}'?")
            }
        }
    }
}

/// A problem and its solution.
#[derive(Clone, Copy)]
pub struct Solved<'a> {
    pub forces: &'a Forces,
    pub results: &'a Results,
}

pub struct Sensitivity<'a> {
    pub model: &'a Model,
    pub graph: &'a Graph,
    pub regions: &'a Regions,
    /// The transmissibilities of the inner faces, and zero on the boundary.
    pub weights: &'a [f64],
    pub primal: Solved<'a>,
    pub adjoint: Solved<'a>,
    /// The derivative of J by each bottom-hole pressure, or none.
    pub d_bhp: &'a [f64],
}

impl Sensitivity<'_> {
    pub fn gradient(&self, par: &Par, input: Input) -> Result<Vec<f64>> {
        let (forces, adjoint) = (self.primal.forces, self.adjoint.results);
        let [volumes, faces] = [Location::Volumes, Location::Faces].map(|at| self.model.count(at));
        match input {
            Input::Mobility if forces.face_mobility.is_empty() => {
                let mut gradient = self.by_cells(par, &forces.cell_multiplier)?;
                for (n, k) in self.perforations().filter(|p| forces.wells[p.0].mobility.is_empty())
                {
                    let well = &forces.wells[n];
                    gradient[well.volumes[k]] += well.index[k] * self.by_perforation(n, k);
                }
                Ok(gradient)
            }
            Input::Mobility => self.by_faces(par, &forces.face_multiplier),
            Input::CellMultiplier => self.by_cells(par, forces.cell_factors()[0]),
            Input::FaceMultiplier => self.by_faces(par, &forces.face_mobility),
            Input::Sources => memory::copy(&adjoint.pressure),
            Input::Accumulation => tabulate(par, volumes, |volume| self.by_capacity(volume)),
            Input::Previous => tabulate(par, volumes, |volume| {
                or_zero(&forces.capacity, volume) * adjoint.pressure[volume]
            }),
            Input::Head => tabulate(par, faces, |face| 0.0 - adjoint.flux[face]),
            Input::WellValue => tabulate(par, forces.wells.len(), |n| self.by_well_value(n)),
            Input::WellIndex => memory::collect(self.perforations().map(|(n, k)| {
                forces.perforation_mobility(self.model, &forces.wells[n], k)
                    * self.by_perforation(n, k)
            })),
        }
    }

    /// By one factor of each cell's scale `c`, given the other. With `T = F / (r / c + r' / c')`, each
    /// of its faces adds `-q q* r / (F c^2)`.
    fn by_cells(&self, par: &Par, other_factor: &[f64]) -> Result<Vec<f64>> {
        let (forces, [flux, adjoint]) = (self.primal.forces, self.fluxes());
        let term = |face: usize| match flux[face] * adjoint[face] {
            0.0 => 0.0,
            product => product / forces.face_scale(face),
        };
        let mut gradient = memory::filled(0.0, self.graph.volumes())?;
        add_over_halves(par, self.model, term, &mut gradient);
        vector::update(par, &mut gradient, |cell, sum| {
            let mut slope = 0.0;
            match forces.cell_scale(cell) {
                0.0 => {
                    self.graph.visit(cell, |_, face| slope += self.by_shut_half(face.index(), cell))
                }
                scale => slope -= sum / scale / scale,
            }
            slope * factor(other_factor, cell)
        });
        for &face in forces.boundary.keys() {
            let inside = self.model.face(face).into_iter().flatten();
            for cell in inside.filter(|&cell| forces.cell_scale(cell) == 0.0) {
                gradient[cell] += self.by_shut_half(face, cell) * factor(other_factor, cell);
            }
        }
        Ok(gradient)
    }

    /// By one factor of each face's scale `F`, given the other.
    fn by_faces(&self, par: &Par, other_factor: &[f64]) -> Result<Vec<f64>> {
        let (forces, [flux, adjoint]) = (self.primal.forces, self.fluxes());
        tabulate(par, flux.len(), |face| {
            let slope = match (forces.face_scale(face), self.weights[face]) {
                (0.0, _) => self.by_shut_face(face) / self.resistance(face, None),
                _ if flux[face] == 0.0 || adjoint[face] == 0.0 => 0.0,
                (scale, 0.0) => {
                    -(flux[face] / scale) * self.resistance(face, None) * (adjoint[face] / scale)
                }
                (scale, weight) => -(flux[face] / weight) * (adjoint[face] / scale),
            };
            slope * factor(other_factor, face)
        })
    }

    /// `r / c + r' / c'`, without the half of the cell `except`.
    fn resistance(&self, face: usize, except: Option<usize>) -> f64 {
        let sides = self.model.face(face).into_iter().zip(self.model.resistances(face));
        let counted = sides.filter(|&(end, _)| end != except);
        counted.filter_map(|(end, r)| Some(r / self.primal.forces.cell_scale(end?))).sum()
    }

    /// By the scale of a cell that has none. As it opens, its half is all of the face's resistance.
    #[cold]
    fn by_shut_half(&self, face: usize, cell: usize) -> f64 {
        if self.resistance(face, Some(cell)).is_infinite() {
            return 0.0;
        }
        let side = usize::from(self.model.face(face)[0] != Some(cell));
        self.by_shut_face(face) * self.primal.forces.face_scale(face)
            / self.model.resistances(face)[side]
    }

    /// By the transmissibility of a face that has none.
    #[cold]
    fn by_shut_face(&self, face: usize) -> f64 {
        let ends = self.model.face(face);
        let [drop, adjoint] = self.both(|Solved { forces, results }| {
            let outside = forces.boundary.get(&face).filter(|given| given.0 == Condition::Pressure);
            let [from, to] = ends
                .map(|end| end.map(|cell| results.pressure[cell]).or(outside.map(|given| given.1)));
            Some(from? - to? + or_zero(&forces.head, face))
        });
        drop.zip(adjoint).filter(|_| self.could_flow(ends)).map_or(0.0, |(a, b)| -a * b)
    }

    /// By the weight of perforation `k` of well `n`.
    fn by_perforation(&self, n: usize, k: usize) -> f64 {
        let (forces, well) = (self.primal.forces, &self.primal.forces.wells[n]);
        let (volume, weight) = (well.volumes[k], forces.perforation_weight(self.model, well, k));
        let node = (well.condition == Condition::Inflow).then_some(self.graph.volumes() + n);
        let is_open = well.condition != Condition::NoFlow && forces.is_live(self.model, volume);
        if !is_open || !self.could_flow([node, Some(volume)]) {
            return 0.0;
        }
        let [drop, adjoint] = self.both(|Solved { forces, results }| {
            let (result, head) = (&results.wells[n], or_zero(&forces.wells[n].head, k));
            match weight {
                0.0 => result.pressure - results.pressure[volume] + head,
                _ => result.inflow[k] / weight,
            }
        });
        -drop * adjoint
    }

    fn by_capacity(&self, volume: usize) -> f64 {
        let [drop, adjoint] =
            self.both(|own| own.results.pressure[volume] - or_zero(&own.forces.previous, volume));
        if self.could_flow([Some(volume), None]) { -drop * adjoint } else { 0.0 }
    }

    fn by_well_value(&self, n: usize) -> f64 {
        let adjoint = &self.adjoint.results.wells[n];
        match self.primal.forces.wells[n].condition {
            Condition::NoFlow => 0.0,
            Condition::Pressure => or_zero(self.d_bhp, n) - adjoint.inflow.iter().sum::<f64>(),
            Condition::Inflow => adjoint.pressure,
        }
    }

    /// Whether a new link between two nodes would carry anything, with `None` for a given pressure.
    /// A closed region balances by itself, so nothing would pass its only link to the rest.
    fn could_flow(&self, ends: [Option<usize>; 2]) -> bool {
        let [from, to] = ends.map(|end| end.map(|node| self.regions.number(node)));
        from == to || !from.into_iter().chain(to).any(|own| self.regions.list[own].is_closed())
    }

    /// The numbers of each perforation's well, and of itself in that well.
    fn perforations(&self) -> impl Iterator<Item = (usize, usize)> {
        let wells = self.primal.forces.wells.iter().enumerate();
        wells.flat_map(|(n, well)| (0..well.volumes.len()).map(move |k| (n, k)))
    }

    fn fluxes(&self) -> [&[f64]; 2] {
        [&self.primal.results.flux, &self.adjoint.results.flux]
    }

    fn both<T>(&self, value: impl Fn(Solved) -> T) -> [T; 2] {
        [value(self.primal), value(self.adjoint)]
    }
}

fn or_zero(values: &[f64], place: usize) -> f64 {
    values.get(place).copied().unwrap_or(0.0)
}

fn tabulate(par: &Par, count: usize, value: impl Fn(usize) -> f64 + Sync) -> Result<Vec<f64>> {
    let mut values = memory::filled(0.0, count)?;
    vector::update(par, &mut values, |place, _| value(place));
    Ok(values)
}
