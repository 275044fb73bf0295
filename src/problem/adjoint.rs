//! The adjoint of a flow problem, which is a flow problem on the same weights.
//!
//! Let `A p = b` balance the flows `q = W (B p + h)` of the faces and the perforations. For a function
//! `J(p, q)`, the adjoint pressure solves `A l = dJ/dp + B' W dJ/dq`. So the derivatives by pressures
//! are its sources, those by flows are minus its heads, and every given pressure is zero.

use super::forces::{Condition, Forces, Well};
use super::regions::Regions;
use crate::error::Result;
use crate::linalg::vector::ExactSum;
use crate::model::{Location, Model};
use crate::runtime::memory;

/// The derivatives of a function by the results of a solve. An empty array stands for zeros.
#[derive(Clone, Copy)]
pub struct Derivatives<'a> {
    pub pressure: &'a [f64],
    pub flux: &'a [f64],
    pub bhp: &'a [f64],
    pub inflow: &'a [f64],
}

impl Forces {
    /// `regions` are those of these forces.
    pub fn adjoint(&self, model: &Model, regions: &Regions, by: Derivatives) -> Result<Self> {
        let negated = |values: &[f64]| memory::collect(values.iter().map(|value| -value));
        let mut supply = self.adjoint_supply(model, regions, by)?;
        let (volumes, mut inflow) = (model.count(Location::Volumes), by.inflow);
        let mut wells = memory::reserve(self.wells.len())?;
        for (node, well) in (volumes..).zip(&self.wells) {
            wells.push(Well {
                condition: well.condition,
                value: supply.get(node).copied().unwrap_or(0.0),
                volumes: memory::copy(&well.volumes)?,
                index: memory::copy(&well.index)?,
                head: negated(inflow.split_off(..well.volumes.len()).unwrap_or_default())?,
                mobility: memory::copy(&well.mobility)?,
            });
        }
        supply.truncate(volumes);
        let _room = memory::ensure(64 * self.boundary.len(), "the boundary conditions")?;
        let boundary = self.boundary.iter().map(|(&face, &(kind, _))| (face, (kind, 0.0)));
        Ok(Self {
            boundary: boundary.collect(),
            mobility: memory::copy(&self.mobility)?,
            face_mobility: memory::copy(&self.face_mobility)?,
            cell_multiplier: memory::copy(&self.cell_multiplier)?,
            face_multiplier: memory::copy(&self.face_multiplier)?,
            fixed: memory::collect(self.fixed.iter().map(|&(volume, _)| (volume, 0.0)))?,
            sources: supply,
            head: negated(by.flux)?,
            capacity: memory::copy(&self.capacity)?,
            previous: memory::filled(0.0, self.previous.len())?,
            wells,
            perforations: self.perforations,
        })
    }

    /// The source of each volume, and then the rate of each well.
    fn adjoint_supply(
        &self,
        model: &Model,
        regions: &Regions,
        by: Derivatives,
    ) -> Result<Vec<f64>> {
        if by.pressure.is_empty() && by.bhp.is_empty() {
            return Ok(Vec::new());
        }
        let volumes = model.count(Location::Volumes);
        let mut supply = memory::filled(0.0, volumes + self.wells.len())?;
        for (volume, &slope) in by.pressure.iter().enumerate() {
            if slope != 0.0 && self.is_live(model, volume) {
                supply[volume] = slope;
            }
        }
        for (node, (well, &slope)) in (volumes..).zip(self.wells.iter().zip(by.bhp)) {
            let is_connected = |k| self.perforation_weight(model, well, k) > 0.0;
            if well.condition == Condition::Inflow && (0..well.volumes.len()).any(is_connected) {
                supply[node] = slope;
            }
        }
        // The second pass takes out the rounding of the first, which may be all that is left.
        centre(regions, volumes, &mut supply)?;
        centre(regions, volumes, &mut supply)?;
        Ok(supply)
    }
}

/// The pressures of a closed region are measured from the mean of its volumes. The transpose of that
/// takes the region's whole supply out of its volumes in equal shares, after which it balances.
fn centre(regions: &Regions, volumes: usize, supply: &mut [f64]) -> Result<()> {
    let closed = |nodes| regions.runs(0..nodes).filter(|run| regions.list[run.0].is_closed());
    let mut totals = memory::filled((ExactSum::default(), 0), regions.list.len())?;
    for (region, run) in closed(supply.len()) {
        supply[run].iter().for_each(|&rate| totals[region].0.add(rate));
    }
    closed(volumes).for_each(|(region, run)| totals[region].1 += run.len());
    for (region, run) in closed(volumes) {
        let (sum, count) = totals[region];
        supply[run].iter_mut().for_each(|rate| *rate -= sum.value() / count as f64);
    }
    Ok(())
}
