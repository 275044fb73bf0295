//! What a change renews in a hierarchy, and what a stall gives up.
//!
//! The estimates of the error trust the preconditioner everywhere. So each change is judged where it
//! is worst, and an average can only add renewals.

use super::params::{MAX_FALL, MAX_MEAN_DRIFT, MAX_RISE};

/// How a hierarchy will be used until its next update. Each use includes those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Usage {
    /// Only the aggregates and their modes are read.
    Modes,
    Smoother,
    /// The cycle preconditions, so the coarse matrix may be that of somewhat older weights.
    Preconditioner,
    /// The coarse matrix must be that of these weights.
    Exact,
}

/// What has happened since a part of the hierarchy was made.
#[derive(Clone, Copy, Debug)]
pub enum Change {
    // Of the whole Laplacian, since the coarse matrix was assembled.
    /// The largest factors by which any one term has fallen and risen, and the mean relative change.
    Drift { fall: f64, rise: f64, mean: f64 },
    /// There is no coarse matrix for these links, components and open faces.
    Connectivity,
    /// A solution for the online functions has come, or gone.
    Online,
    // Of one aggregate.
    /// Its component is small, and has come to be driven or ceased to be.
    Driven,
    /// A Robin term in it has moved against the faces, or a deflation vector touches it.
    Robin,
    /// Its faces have moved far from the others.
    Spread,
    /// A face of it has opened or shut.
    Toggled,
    /// It must be split into other parts, or have another number of modes.
    Parts,
}

/// What is made again. Each includes those before it, and the smoother follows every update.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Renewal {
    Smoother,
    /// The online functions, the Galerkin matrix and its factor.
    CoarseMatrix,
    /// An aggregate's columns of the prolongator.
    Prolongator,
    /// An aggregate's parts and their modes.
    Modes,
}

/// What the policy knows of a hierarchy.
#[derive(Clone, Copy)]
pub struct Context {
    pub usage: Usage,
    /// Those of the last solve.
    pub cycles: usize,
    /// Whether the host has fixed the number of modes, and with it the space.
    pub is_count_fixed: bool,
}

pub fn renewal(change: Change, context: Context) -> Renewal {
    match change {
        Change::Drift { fall, rise, mean } => {
            let pays = mean * context.cycles.pow(2) as f64 > MAX_MEAN_DRIFT;
            let may_lag =
                context.usage == Usage::Preconditioner && fall <= MAX_FALL && rise <= MAX_RISE;
            if may_lag && !pays { Renewal::Smoother } else { Renewal::CoarseMatrix }
        }
        Change::Connectivity | Change::Online => Renewal::CoarseMatrix,
        Change::Driven | Change::Robin => Renewal::Prolongator,
        Change::Spread if context.is_count_fixed => Renewal::Prolongator,
        Change::Spread | Change::Toggled | Change::Parts => Renewal::Modes,
    }
}

/// What saves time until a solve stalls, in the order in which it is given up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Saving {
    /// The coarse matrix is that of older weights.
    LaggedCoarseMatrix,
    /// The cycle is not symmetric, and its coarse solves are rough.
    RoughCycle,
    /// The host has asked for fewer modes than are low.
    FewModes,
    SinglePrecision,
}

/// The next saving to give up, of those that are made.
pub fn fallback(is_made: impl Fn(Saving) -> bool) -> Option<Saving> {
    use Saving::*;
    [LaggedCoarseMatrix, RoughCycle, FewModes, SinglePrecision]
        .into_iter()
        .find(|&saving| is_made(saving))
}
