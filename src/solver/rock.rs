//! Rock that changes: the multipliers, and the transmissibilities that a solve had.

use super::Solver;
use crate::check::Rule;
use crate::error::{Result, fail};
use crate::model::Location;
use crate::options::Scheme;
use crate::runtime::memory;
use std::sync::OnceLock;

/// The weights of the last solve stay in the scheme, so that hosts who never ask for them pay for no
/// copy. This is what is kept of them when the host moves on.
#[derive(Default)]
pub struct SolvedRock {
    /// Copied out when first asked for, or before an enrichment loads other weights.
    transmissibility: OnceLock<Vec<f64>>,
    /// Whether a mobility or a multiplier has been set since, and whether a solve then failed.
    pub is_replaced: bool,
    pub is_lost: bool,
    /// The nodal scheme's cell multiplier, if another has been set since.
    pub cell_multiplier: Option<Vec<f64>>,
}

impl Solver {
    /// Scales each cell's permeability or each face's transmissibility, on top of the mobility. Both
    /// may be set at once, and an empty slice removes one. Well indices are not scaled, and a cell
    /// with a multiplier of zero is inactive. The space is kept.
    pub fn set_multiplier(&mut self, location: Location, values: &[f64]) -> Result<()> {
        if location == Location::Volumes {
            fail!(
                Argument,
                "location is the volumes, but a multiplier is of the cells or the faces"
            );
        }
        self.check_optional("values", values, location)?;
        if self.model.scheme == Scheme::Nodal && self.rock.cell_multiplier.is_none() {
            self.rock.cell_multiplier = Some(memory::copy(&self.forces.cell_multiplier)?);
        }
        let name = "multiplier values";
        self.copy_in(&[match location {
            Location::Faces => (name, values, Rule::NonNegative, |to| &mut to.face_multiplier),
            _ => (name, values, Rule::NonNegative, |to| &mut to.cell_multiplier),
        }])?;
        self.rock.is_replaced = true;
        Ok(())
    }

    /// The `T` of `flux = T (p_from - p_to + head)` in the last solve, for each face of the two-point
    /// scheme. It is zero on a boundary face where no pressure was given.
    pub fn transmissibility(&self) -> Result<&[f64]> {
        let (core, results) = (self.engine.two_point("a transmissibility")?, self.solved()?);
        if let Some(values) = self.rock.transmissibility.get() {
            return Ok(values);
        }
        if self.rock.is_lost {
            fail!(State, "a solve that failed has replaced the last solve's transmissibilities");
        }
        let mut values = memory::copy(core.weights())?;
        results.boundary_weights.iter().for_each(|&(face, weight)| values[face] = weight);
        Ok(self.rock.transmissibility.get_or_init(|| values))
    }

    /// Comes before an enrichment.
    pub(super) fn keep_transmissibility(&self) -> Result<()> {
        let is_there = self.results.is_solved && self.model.scheme == Scheme::TwoPoint;
        if is_there && self.rock.is_replaced && !self.rock.is_lost {
            self.transmissibility()?;
        }
        Ok(())
    }
}
