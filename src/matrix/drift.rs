//! Whether a matrix has changed enough that its connectivity and blocks must be looked at again.
//!
//! From one Newton step to the next, small row sums change sign and a few weak faces come and go.
//! That moves no block. Nor does it make a floating component while each subtree keeps its hold: the weight of
//! its branch and its Robin term together.

use crate::error::Result;
use crate::linalg::exponents::exponent;
use crate::operator::connectivity::Connectivity;
use crate::runtime::memory;
use crate::runtime::parallel::Par;

/// The powers of two by which any hold or diagonal may move.
const FAR: i16 = 7;
/// The same for all faces but one in so many.
const NEAR: i16 = 3;
const FEW: usize = 500;
/// How far the Robin term's share of a diagonal may move, since the functions are scaled by the rest.
const SHARE: f32 = 0.1;

/// The exponents of those weights, and that share.
#[derive(Default)]
pub struct Profile {
    faces: Vec<i16>,
    diagonals: Vec<i16>,
    holds: Vec<i16>,
    shares: Vec<f32>,
}

impl Profile {
    /// `scratch` has a value for each row.
    pub fn take(
        &mut self,
        par: &Par,
        Connectivity { tree, components: regions, .. }: &Connectivity,
        [weights, robin]: [&[f64]; 2],
        diagonal: impl Fn(usize) -> f64,
        scratch: &mut [f64],
    ) -> Result<()> {
        memory::resize(&mut self.faces, weights.len(), 0)?;
        memory::resize(&mut self.diagonals, robin.len(), 0)?;
        memory::resize(&mut self.shares, robin.len(), 0.0)?;
        self.faces.iter_mut().zip(weights).for_each(|(value, &weight)| *value = exponent(weight));
        for (row, (value, share)) in self.diagonals.iter_mut().zip(&mut self.shares).enumerate() {
            (*value, *share) =
                (exponent(diagonal(row)), (robin[row] / diagonal(row)).min(1.0) as f32);
        }
        let mut of_regions = memory::filled(0.0, regions.list.len())?;
        for (region, rows) in regions.runs(0..robin.len()) {
            of_regions[region] += robin[rows].iter().sum::<f64>();
        }
        tree.carry(par, robin, 0.0, scratch);
        let branches = tree.branches(0..weights.len());
        let holds =
            branches.iter().map(|branch| weights[branch.edge.index()] + branch.flux(scratch).abs());
        self.holds.clear();
        memory::make_room(&mut self.holds, branches.len() + of_regions.len())?;
        self.holds.extend(holds.chain(of_regions).map(exponent));
        Ok(())
    }

    pub fn is_near(&self, old: &Self) -> bool {
        let beyond = |limit: i16, new: &[i16], old: &[i16]| {
            new.iter().zip(old).filter(|(new, old)| (*new - *old).abs() > limit).count()
        };
        beyond(FAR, &self.diagonals, &old.diagonals) == 0
            && beyond(FAR, &self.holds, &old.holds) == 0
            && beyond(NEAR, &self.faces, &old.faces) <= self.faces.len() / FEW
            && self.shares.iter().zip(&old.shares).all(|(new, old)| (new - old).abs() <= SHARE)
    }

    pub fn has_opened(&self, old: &Self) -> bool {
        let shut = exponent(0.0);
        self.faces.iter().zip(&old.faces).any(|(&new, &old)| old == shut && new != shut)
    }
}
