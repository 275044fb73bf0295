//! Taking in mobility, boundary conditions, sources, heads and accumulation.

use super::{Condition, Solver, Stage};
use crate::check::{self, Rule};
use crate::error::{Result, fail};
use crate::linalg::vector;
use crate::model::Location;
use crate::problem::forces::Forces;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// An array to check and copy: its name, its values, its rule, and where it goes.
type Array<'a> = (&'a str, &'a [f64], Rule, fn(&mut Forces) -> &mut Vec<f64>);

impl Solver {
    /// Sets the mobility, which starts at 1.
    ///
    /// On cells it scales each half-transmissibility. On faces it scales the whole one, for hosts
    /// that upwind; wells then keep the last mobility of the cells. On nodal volumes it is averaged
    /// to the cells.
    pub fn set_mobility(&mut self, location: Location, values: &[f64]) -> Result<()> {
        check::length(
            "values",
            values.len(),
            &[self.model.count(location)],
            "one mobility for each place",
        )?;
        let name = "mobility values";
        if location == Location::Faces {
            self.copy_in(&[(name, values, Rule::NonNegative, |forces| &mut forces.face_mobility)])?;
        } else {
            self.copy_in(&[(name, values, Rule::NonNegative, |forces| &mut forces.mobility)])?;
            self.forces.face_mobility.clear();
        }
        self.rock.is_replaced = true;
        Ok(())
    }

    /// Sets a condition on some boundary faces, and leaves the others as they are.
    ///
    /// `values` holds a pressure or an inflow for each face, and is ignored for
    /// [`Condition::NoFlow`]. In the nodal scheme a pressure fixes the face's vertex.
    pub fn set_boundary(
        &mut self,
        condition: Condition,
        faces: &[usize],
        values: &[f64],
    ) -> Result<()> {
        let base = self.model.base;
        base.indices("faces", faces, self.model.count(Location::Faces))?;
        if let Some(place) = faces.iter().position(|&face| !self.model.face(face).contains(&None)) {
            fail!(
                Argument,
                "faces[{}] is {}, which is not a boundary face",
                place + base.0,
                faces[place] + base.0
            );
        }
        if condition == Condition::NoFlow {
            faces.iter().for_each(|face| _ = self.forces_mut().boundary.remove(face));
            return Ok(());
        }
        check::length("values", values.len(), &[faces.len()], "one for each listed face")?;
        base.values("values", values, Rule::Finite)?;
        let _room = memory::ensure(64 * faces.len(), "the boundary conditions")?;
        self.forces_mut()
            .boundary
            .extend(faces.iter().zip(values).map(|(&face, &value)| (face, (condition, value))));
        Ok(())
    }

    /// Holds some volumes at these pressures, in place of any earlier list. Empty slices free them
    /// all. In the nodal scheme this goes before a pressure on the vertex's boundary face.
    pub fn set_fixed(&mut self, volumes: &[usize], pressure: &[f64]) -> Result<()> {
        let base = self.model.base;
        base.indices("volumes", volumes, self.model.count(Location::Volumes))?;
        check::length("pressure", pressure.len(), &[volumes.len()], "one for each listed volume")?;
        base.values("pressure", pressure, Rule::Finite)?;
        base.distinct("volumes", volumes)?;
        self.forces_mut().fixed =
            memory::collect(volumes.iter().copied().zip(pressure.iter().copied()))?;
        Ok(())
    }

    /// Sets the rate into each volume. An empty slice removes the sources.
    pub fn set_sources(&mut self, rates: &[f64]) -> Result<()> {
        self.check_optional("rates", rates, Location::Volumes)?;
        self.copy_in(&[("rates", rates, Rule::Finite, |forces| &mut forces.sources)])
    }

    /// Sets each face's head, for gravity and capillary terms: `flux = T (p_from - p_to + head)`.
    /// An empty slice removes the heads.
    pub fn set_head(&mut self, head: &[f64]) -> Result<()> {
        self.check_optional("head", head, Location::Faces)?;
        self.copy_in(&[("head", head, Rule::Finite, |forces| &mut forces.head)])
    }

    /// Adds `coefficient (p - previous)` to the outflow of each volume, for slightly compressible
    /// flow: the coefficient is pore volume times compressibility over the time step. Empty slices
    /// remove the term.
    pub fn set_accumulation(&mut self, coefficient: &[f64], previous: &[f64]) -> Result<()> {
        self.check_optional("coefficient", coefficient, Location::Volumes)?;
        check::length(
            "previous",
            previous.len(),
            &[coefficient.len()],
            "one for each coefficient",
        )?;
        self.copy_in(&[
            ("coefficient", coefficient, Rule::NonNegative, |forces| &mut forces.capacity),
            ("previous", previous, Rule::Finite, |forces| &mut forces.previous),
        ])
    }

    pub(super) fn check_optional(
        &self,
        name: &str,
        values: &[f64],
        location: Location,
    ) -> Result<()> {
        let meaning = match location {
            Location::Cells => "one for each cell, or none",
            Location::Volumes => "one for each volume, or none",
            Location::Faces => "one for each face, or none",
        };
        check::length(name, values.len(), &[self.model.count(location), 0], meaning)
    }

    /// Copies all of the arrays, or none.
    pub(super) fn copy_in(&mut self, arrays: &[Array]) -> Result<()> {
        let (base, forces) = (self.model.base, &mut self.forces);
        let work = |par: &Par| {
            for &(name, values, rule, target) in arrays {
                base.values_in_parallel(par, name, values, rule)?;
                memory::make_room(target(forces), values.len())?;
            }
            for &(_, values, _, target) in arrays {
                target(forces).resize(values.len(), 0.0);
                vector::copy(par, target(forces), values);
            }
            Ok(())
        };
        self.pool.share(arrays[0].1.len(), work)?;
        self.stage = Stage::Changed;
        Ok(())
    }
}
