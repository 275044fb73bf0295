//! The multiscale partition of unity: on each coarse element, the four flows that have pressure 1
//! at one corner and 0 at the others.

use super::bilinear::{Conductance, Rect, outflows};
use super::harmonic::Harmonic;
use crate::error::Result;
use crate::model::Cartesian;
use crate::options::Edges;
use crate::runtime::memory;
use crate::runtime::simd::{Lanes, Quad, Simd};

pub struct Unity {
    /// The four functions at each vertex of the element.
    pub values: Vec<Quad>,
    /// The paper's kappa-hat in each cell: the four functions' summed energy.
    pub energy: Vec<f64>,
}

impl Unity {
    pub fn new(
        grid: &Cartesian,
        conductance: &Conductance,
        element: Rect,
        edges: Edges,
    ) -> Result<Self> {
        let harmonic = Harmonic::new(conductance, element)?;
        let mut values = memory::filled(Lanes::ZERO, element.len())?;
        for (axis, side) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let across = 1 - axis;
            let line = element.low[across] + side * (element.size[across] - 1);
            let point =
                |along: usize, line: usize| if axis == 0 { [along, line] } else { [line, along] };
            let resistance = |along: usize| match edges {
                Edges::Linear => grid.widths[axis][along],
                Edges::Oscillatory => {
                    let beside =
                        line.saturating_sub(1)..conductance.cells.size[across].min(line + 1);
                    beside.map(|row| conductance.at(point(along, row))[axis]).sum::<f64>().recip()
                }
            };
            let resistances: Vec<f64> = element.cells().along(axis).map(resistance).collect();
            let total: f64 = resistances.iter().sum();
            let (first, last) = (side << across, side << across | 1 << axis);
            for (step, along) in element.along(axis).enumerate() {
                let (behind, ahead) = resistances.split_at(step);
                let value = &mut values[harmonic.places[element.index(point(along, line))]];
                value[first] = ahead.iter().sum::<f64>() / total;
                value[last] = behind.iter().sum::<f64>() / total;
            }
        }
        harmonic.extend(&memory::copy(&values[element.len() - harmonic.rim()..])?, &mut values);
        // Constants must be in the space exactly, whatever rounding did to the solves.
        let to_unit_sum = |value: &Lanes| match value.0.iter().sum::<f64>() {
            sum if sum > 0.5 => Simd([0, 1, 2, 3].map(|corner| value[corner] / sum)),
            _ => Quad::splat(0.25),
        };
        let values =
            memory::collect(harmonic.places.iter().map(|&place| to_unit_sum(&values[place])))?;
        let energy = element.cells().points().map(|cell| {
            let corners = element.corners(cell).map(|corner| values[corner]);
            let sent = outflows(conductance.at(cell), corners);
            (1..4).map(|k| (sent[k] * (corners[k] - corners[0])).sum()).sum()
        });
        Ok(Self { energy: memory::collect(energy)?, values })
    }
}
