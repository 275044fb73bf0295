//! The conservative flux of any `x`: `-a_ij (x_i - x_j)` from row to row and `sum_j(a_ij) x_i` to the
//! outside, with the residual carried along a spanning tree.
//!
//! The edges are slots. A diagonal, or the column of a fixed row, leads to the outside.

use super::pattern::Pattern;
use super::values::Values;
use crate::check::IndexBase;
use crate::error::{Result, fail};
use crate::flux::ratio;
use crate::flux::tree::{TreePass, until_balanced};
use crate::linalg::graph::NONE;
use crate::linalg::vector::{self, ExactSum};
use crate::multilevel::space::CoarseSpace;
use crate::operator::connectivity::Connectivity;
use crate::operator::laplacian::{Edge, Faces, Laplacian};
use crate::problem::regions::BALANCE;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// What is made for one set of values.
pub struct Conserver {
    connectivity: Connectivity,
    tree: TreePass,
    /// The slot of each face, and then of each link.
    slots: Vec<u32>,
    /// Whether each component has no way out.
    is_closed: Vec<bool>,
}

impl Conserver {
    pub fn new(par: &Par, pattern: &Pattern, values: &Values, space: &CoarseSpace) -> Result<Self> {
        let rows = || 0..pattern.size();
        let faces = || {
            rows().flat_map(|row| pattern.upper(row).map(move |(slot, column)| (slot, row, column)))
        };
        let is_open = |row: usize, column: usize| !values.is_fixed[row] && !values.is_fixed[column];
        let weights = memory::collect(faces().map(|(slot, row, column)| {
            if is_open(row, column) { values.of_slots[slot].abs() } else { 0.0 }
        }))?;
        let ways_out = || {
            let ways = rows().flat_map(|row| {
                let to_fixed = pattern.others(row).filter(|&(_, column)| values.is_fixed[column]);
                let to_fixed = to_fixed.map(|(slot, _)| (slot, values.of_slots[slot]));
                to_fixed.chain([(pattern.diagonal(row), values.sums[row])]).map(
                    move |(slot, weight)| {
                        (slot, Edge { ends: [row as u32, NONE], weight: weight.abs() })
                    },
                )
            });
            ways.filter(|(_, link)| link.weight > 0.0)
        };
        let links = memory::collect(ways_out().map(|way| way.1))?;
        let slots = faces().map(|face| face.0).chain(ways_out().map(|way| way.0));
        let faces = Faces { graph: &space.graph, weights: &weights };
        let (mut connectivity, mut tree) = (space.connectivity(true), TreePass::default());
        connectivity.update(
            par,
            &Laplacian {
                nodes: pattern.size(),
                faces,
                links: &links,
                diagonal: &[],
                dirichlet: &[],
            },
        )?;
        tree.follow(connectivity.tree(), weights.len())?;
        let mut is_closed = memory::filled(true, connectivity.components.list.len())?;
        links
            .iter()
            .for_each(|link| is_closed[connectivity.components.of(link.ends[0] as usize)] = false);
        Ok(Self {
            connectivity,
            tree,
            slots: memory::collect(slots.map(|slot| slot as u32))?,
            is_closed,
        })
    }

    /// The flux in each slot.
    pub fn flux(
        &mut self,
        par: &Par,
        (pattern, values): (&Pattern, &Values),
        [rhs, x]: [&[f64]; 2],
        base: IndexBase,
    ) -> Result<Vec<f64>> {
        let size = pattern.size();
        let mut flux = memory::filled(0.0, pattern.columns.len())?;
        let mut residual = memory::filled(0.0, size)?;
        for row in 0..size {
            flux[pattern.diagonal(row)] = values.sums[row] * x[row];
            for (slot, column) in pattern.others(row) {
                flux[slot] = values.of_slots[slot] * (x[column] - x[row]);
            }
        }
        self.share_excess(pattern, rhs, &mut flux, base)?;
        // Mirrors the faces, sets the residual, and returns the relative imbalance.
        let balance = |flux: &mut [f64], residual: &mut [f64]| {
            for row in (0..size).filter(|&row| !values.is_fixed[row]) {
                for (slot, column) in pattern.others(row) {
                    // A row that a penalty fixes still has its entries.
                    let mirror = pattern.mirror[slot] as usize;
                    let is_penalty = values.is_fixed[column] && values.of_slots[mirror] != 0.0;
                    if is_penalty || (column > row && !values.is_fixed[column]) {
                        flux[mirror] = -flux[slot];
                    }
                }
            }
            vector::update(par, residual, |row, _| {
                rhs[row] - flux[pattern.row(row)].iter().sum::<f64>()
            });
            ratio(vector::largest(par, residual), vector::largest(par, flux))
        };
        balance(&mut flux, &mut residual);
        let mut changes = memory::filled(0.0, pattern.face_count())?;
        until_balanced(|_| {
            self.tree.carry(par, &residual, 0.0);
            self.tree.add_to(par, &mut changes, |_, changes| changes.fill(0.0));
            for (edge, change) in changes
                .iter()
                .copied()
                .enumerate()
                .chain(self.tree.on_joins(changes.len()..usize::MAX))
            {
                flux[self.slots[edge] as usize] += change;
            }
            balance(&mut flux, &mut residual)
        });
        if !vector::largest(par, &residual).is_finite() {
            fail!(Argument, "the flux overflowed: x is too large for double precision");
        }
        Ok(flux)
    }

    /// What rounding has left over in a closed region goes out where its sources are.
    fn share_excess(
        &self,
        pattern: &Pattern,
        rhs: &[f64],
        flux: &mut [f64],
        base: IndexBase,
    ) -> Result<()> {
        let components = &self.connectivity.components;
        let closed = || components.runs(0..rhs.len()).filter(|run| self.is_closed[run.0]);
        let mut sums = memory::filled((ExactSum::default(), 0.0), components.list.len())?;
        for (component, rows) in closed() {
            rhs[rows.clone()].iter().for_each(|&rate| sums[component].0.add(rate));
            sums[component].1 += rhs[rows].iter().map(|rate| rate.abs()).sum::<f64>();
        }
        for (component, rows) in closed() {
            let (excess, turnover) = (sums[component].0.value(), sums[component].1);
            if excess.abs() > BALANCE * turnover {
                fail!(
                    Unbalanced,
                    "the rows that are coupled to row {} sum to zero, but rhs sums to {excess:?} over them",
                    rows.start + base.0
                );
            }
            rows.for_each(|row| {
                flux[pattern.diagonal(row)] += ratio(excess, turnover) * rhs[row].abs()
            });
        }
        Ok(())
    }
}
