//! The tuned numbers of a solve.

/// A step whose flux is within this many roundings of the pressure has no reliable energy, so the
/// iteration goes on with Richardson steps.
pub const ENERGY_NOISE: f64 = 1e3;

/// With more powers of two than this between the weights, the last pressure is no guess after the
/// connectivity has changed: its rounding may hide all that flows through a new seal.
pub const MAX_CONTRAST_FOR_GUESS: i32 = 60;

/// A solve from the last pressure that takes this many iterations looks whether anything flows at
/// all. The test is a serial pass, which the one or two iterations of a flood should not pay for.
pub const ITERATIONS_BEFORE_REST_TEST: usize = 3;

/// A drop within this share of the pressures in its region is the rounding of the host's heads.
pub const AT_REST: f64 = 32.0 * f64::EPSILON;

/// After so many iterations that did not halve the steps, the preconditioner falls back. A healthy
/// one halves them in each.
pub const PATIENCE: usize = 6;

/// After so many such Richardson steps, rounding has the last word.
pub const MAX_IDLE_STEPS: usize = 12;

/// The error that is left is taken to be at least, and at most, this many times the last step. The
/// first guards against a lucky step; the second is a contraction of 0.95.
pub const MIN_LEFT: f64 = 0.5;
pub const MAX_LEFT: f64 = 20.0;

/// A flow is round-off at this share of what it is made from.
pub const ROUND_OFF: f64 = 1e-14;

/// A well takes nothing if its flow is under this share of the flux, and under a hundred times this
/// share of what the range of pressure in its region would drive through it.
pub const SHUT: f64 = 1e-12;

/// A step within this share of a pressure changes nothing that the host can see.
pub const UNSEEN: f64 = 8.0 * f64::EPSILON;
