//! The tuned numbers of assembled matrices.

/// A row whose other entries come to less than this share of its diagonal fixes its unknown, as a
/// penalty does. They then move it by about its rounding.
pub const FIXED_ROW: f64 = 1e-14;
/// Under this share a row is solved for its unknown before the residual is first measured. Else a mild
/// penalty would make up all of the right-hand side, and hide the other rows.
pub const DOMINANT_ROW: f64 = 0.1;

/// Mirror images may differ by this share of themselves in a symmetric matrix, and by this share of
/// the smaller diagonal, which is what quadrature leaves in place of a zero.
pub const SYMMETRY: [f64; 2] = [1e-12, 1e-14];

/// Sums under this share of their diagonals may be the rounding of single precision, or of a file with
/// seven digits. They are, if those of either sign come to this share of the others.
pub const NOISE: f64 = 1e-6;
pub const BOTH_SIGNS: f64 = 0.25;

/// How far from 1 a scaled diagonal may be. Only a matrix of another kind comes near it.
pub const SCALED_RANGE: f64 = 1e100;
/// The share of its imbalance that is held against signs alone, which cannot drift as a fit can; and
/// against rows whose factors make a network, which has the faster cycle.
pub const FAVOUR: f64 = 0.5;
/// The scaling is chosen again when the imbalance has grown by this factor, and by this much besides.
pub const IMBALANCE_GROWTH: [f64; 2] = [2.0, 1e-3];

/// The misfit up to which the network's cycle serves. The CPR matrix of Norne has 0.003, that of SPE9 0.013, and Newton
/// steps of MODFLOW up to 0.8.
pub const MAX_MISFIT: f64 = 0.02;
/// The misfit that is only rounding. Above it, a solve changes to the general cycle if it is slow.
pub const NO_MISFIT: f64 = 1e-10;

/// The mean share of a diagonal that entries of its sign come to, from which the general cycle keeps
/// to the host's order of rows, on one thread. Flat elements have 0.5 and more, and their incomplete
/// factor breaks down if a column of nodes is cut.
pub const MAX_POSITIVE: f64 = 0.3;

/// The aggregates are made again when this share of the mean row's coupling has moved to other
/// entries, or this share of the entries has opened.
pub const MAX_TURN: f64 = 0.2;
pub const MAX_OPENED: f64 = 0.1;

/// The directions that GMRES keeps before it starts again. Drying cells in MODFLOW take over 30.
pub const RESTART: usize = 50;
/// The iterations after which a solve gives up the network's cycle, unless the matrix is a network.
pub const PATIENCE: usize = 30;
/// A run that leaves more than this share of its residual has stalled.
pub const STALL: f64 = 0.95;
/// A constant is a datum, and is taken out, if it explains all but this share of the right-hand side.
pub const DATUM: f64 = 0.1;
/// The rounding of a row's residual, beside the magnitudes of its terms.
pub const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// The norm of a residual is at rounding within this factor of that. The last digit would take a run
/// of its own.
pub const ROUNDING_MARGIN: f64 = 16.0;
/// The least that one run aims at. Beyond that its recurrence parts from the true residual.
pub const MIN_REDUCTION: f64 = 1e-13;
/// The tolerances by which one row's residual may move its unknown, beside the range of `x`. In a
/// matrix whose rows are of one size it stays well under that.
pub const ROW_TOLERANCES: f64 = 20.0;
