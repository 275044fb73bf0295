//! The tuned numbers of the connectivity.

/// Any spanning tree conserves mass, but one of strong edges gives a tighter bound. It is kept until
/// weights have moved apart by more than this many powers of two, which no waterflood with a
/// mobility ratio under 64 does.
pub const MAX_SPREAD: i32 = 6;

/// How much weaker a face within an aggregate may be and still join the tree first. The residual
/// about sums to zero over an aggregate, so a tree that stays within them carries little.
pub const PREFERENCE: f64 = 16.0;

/// A component floats if its strongest edge is this many times its strongest way out. The cycle's
/// single precision then loses what crosses its boundary.
pub const FLOATING: f64 = 3e7;

/// A fragment takes in no nodes whose diagonal terms are this many times its own. They might hold
/// a fragment that floats.
pub const UNEVEN_DIAGONAL: f64 = 1e3;

/// A branch this much weaker than one beneath it is frail: the rounding error of the flux there
/// would count for more in it than any flux that it really carries.
pub const FRAIL: f64 = 1e-12;
