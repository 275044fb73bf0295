//! Wells: each perforation takes in `well_index * mobility * (bhp - p + head)`.

use super::{Condition, Solver};
use crate::check::{self, Rule};
use crate::error::{Result, fail};
use crate::model::Location;
use crate::problem::forces::Well;
use crate::runtime::memory;

/// With the faces, the links must be numbered in 31 bits.
pub const MAX_PERFORATIONS: usize = 100_000_000;

impl Solver {
    /// Adds a shut well with a perforation in each of `volumes`, and returns its number.
    pub fn add_well(&mut self, volumes: &[usize], well_index: &[f64]) -> Result<usize> {
        if volumes.is_empty() {
            fail!(Argument, "cells has length 0, but a well needs a perforation");
        }
        let total = volumes.len() + self.forces.perforations;
        if total > MAX_PERFORATIONS {
            fail!(
                Limit,
                "the wells would have {total} perforations; the limit is {MAX_PERFORATIONS}"
            );
        }
        check::length(
            "well_index",
            well_index.len(),
            &[volumes.len()],
            "one for each perforation",
        )?;
        self.model.base.indices("cells", volumes, self.model.count(Location::Volumes))?;
        self.model.base.values("well_index", well_index, Rule::NonNegative)?;
        let (volumes, index) = (memory::copy(volumes)?, memory::copy(well_index)?);
        let wells = &mut self.forces.wells;
        memory::make_room(wells, (wells.len() + 1).next_power_of_two())?;
        wells.push(Well {
            condition: Condition::NoFlow,
            value: 0.0,
            volumes,
            index,
            head: Vec::new(),
            mobility: Vec::new(),
        });
        self.forces_mut().perforations = total;
        Ok(self.forces.wells.len() - 1)
    }

    /// Shuts a well, or sets its bottom-hole pressure or its total rate into the reservoir.
    pub fn set_well(&mut self, well: usize, condition: Condition, value: f64) -> Result<()> {
        self.check_well(well)?;
        if condition != Condition::NoFlow && !value.is_finite() {
            fail!(
                Argument,
                "value is {value:?} for well {}, but must be finite",
                well + self.model.base.0
            );
        }
        let well = &mut self.forces_mut().wells[well];
        (well.condition, well.value) = (condition, value);
        Ok(())
    }

    /// Replaces the well index of each perforation. Zero closes a perforation.
    pub fn set_well_index(&mut self, well: usize, well_index: &[f64]) -> Result<()> {
        self.forces_mut().wells[well].index =
            self.perforation_values(well, "well_index", well_index, Rule::NonNegative, false)?;
        Ok(())
    }

    /// Sets the head of each perforation: the well's pressure there, less its bottom-hole pressure.
    /// An empty slice removes the heads.
    pub fn set_well_head(&mut self, well: usize, head: &[f64]) -> Result<()> {
        self.forces_mut().wells[well].head =
            self.perforation_values(well, "head", head, Rule::Finite, true)?;
        Ok(())
    }

    /// Gives each perforation a mobility of its own. With an empty slice they follow their volumes.
    pub fn set_well_mobility(&mut self, well: usize, mobility: &[f64]) -> Result<()> {
        self.forces_mut().wells[well].mobility =
            self.perforation_values(well, "mobility", mobility, Rule::NonNegative, true)?;
        Ok(())
    }

    /// A well's bottom-hole pressure, and the inflow of each perforation. A shut well reads zeros.
    pub fn well_result(&self, well: usize) -> Result<(f64, &[f64])> {
        self.check_well(well)?;
        match self.solved()?.wells[..self.results.solved_wells].get(well) {
            Some(result) => Ok((result.pressure, &result.inflow)),
            None => {
                fail!(State, "well {} was added after the last solve", well + self.model.base.0)
            }
        }
    }

    pub(crate) fn perforation_count(&self, well: usize) -> usize {
        self.forces.wells[well].volumes.len()
    }

    fn check_well(&self, well: usize) -> Result<()> {
        self.well_number(well as i128 + self.model.base.0 as i128).map(drop)
    }

    /// The well that the C interface means by a number.
    pub(crate) fn well_number(&self, number: i128) -> Result<usize> {
        let (first, count) = (self.model.base.0, self.forces.wells.len());
        match usize::try_from(number - first as i128) {
            Ok(well) if well < count => Ok(well),
            _ => fail!(
                Argument,
                "well is {number}, but there are {count} wells, counted from {first}"
            ),
        }
    }

    fn perforation_values(
        &self,
        well: usize,
        name: &str,
        values: &[f64],
        rule: Rule,
        is_optional: bool,
    ) -> Result<Vec<f64>> {
        self.check_well(well)?;
        let allowed = [self.perforation_count(well), 0];
        check::length(
            name,
            values.len(),
            &allowed[..=usize::from(is_optional)],
            "one for each perforation",
        )?;
        self.model.base.values(name, values, rule)?;
        memory::copy(values)
    }
}
