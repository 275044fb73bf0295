//! Every tuned number of the preconditioner, with its reason. SPE10 and the hard models of the test
//! suite are the evidence, unless something else is named.

// ---- Aggregates and their modes

/// The cells to aim at in an aggregate of a 1D, a 2D and a 3D graph: a few across in each direction.
pub const AGGREGATE_CELLS: [usize; 3] = [32, 96, 240];
/// Larger aggregates are split, as their eigenproblems would cost more than they save. Saved spaces
/// are held to it too.
pub const MAX_AGGREGATE_CELLS: usize = 4096;
/// The last rounds of pairing, which cross the subdomains. They start from a sixteenth of the target,
/// so their graph is small. And the further ones that gather what was left over.
pub const GLOBAL_ROUNDS: i32 = 4;
pub const STRAGGLER_ROUNDS: i32 = 2;
/// A free partner is taken if it has at least this share of the best neighbour's eigenvalue.
pub const GOOD_PARTNER: f32 = 0.3;
/// The eigenvalue under which a mode is kept. Those of a well-connected aggregate start near 0.01.
pub const LOW_EIGENVALUE: f64 = 4e-3;
/// The eigenvalue under which a mode is essential: no smoother of the coarse matrix can stand in for it.
pub const ESSENTIAL_EIGENVALUE: f64 = 1e-3;
/// The shift of the local eigenproblems, below the eigenvalues that must be told apart.
pub const EIGEN_SHIFT: f64 = 1e-4;
/// The powers of two that an aggregate's diagonal may span before it is split. An error in tight rock
/// costs no energy, so no function may tie that to good rock.
pub const MAX_DIAGONAL_SPAN: i32 = 24;
/// A component of at most so many nodes gets no functions until something drives it. A grid with
/// holes may have thousands.
pub const SMALL_COMPONENT: u32 = 64;

// ---- The prolongator

/// The share of a cell's diagonal from which its Robin term scales the functions there.
pub const STRONG_ROBIN: f64 = 0.05;
/// A cell that touches more hubs than this gets a deflation vector of its own, in place of a share
/// in each of theirs, which would couple them pair by pair.
pub const MAX_HUBS_AT_CELL: usize = 8;
/// The share by which an online function's energy is raised. It may be all but a combination of the
/// others, and the difference would magnify the rounding of a cycle in single precision.
pub const ONLINE_SHIFT: f64 = 1e-7;

// ---- Renewals

/// The factors by which any one term may fall, and rise, before the coarse matrix is assembled again.
/// One that is too stiff shortens the steps and so the estimates of the error; one that is too soft
/// only costs iterations. A waterflood stays within both.
pub const MAX_FALL: f64 = 2.0;
pub const MAX_RISE: f64 = 16.0;
/// The mean relative change at which assembling pays, if the last solve took one cycle. It falls with
/// the square of that count, as there is more to gain.
pub const MAX_MEAN_DRIFT: f64 = 0.25;
/// The powers of two by which faces may move apart before the aggregates that they touch get new
/// modes, and by which a Robin term may move against them before its functions are scaled again.
pub const MAX_SPREAD: i32 = 6;
pub const MAX_ROBIN_DRIFT: i32 = 2;

// ---- The smoother

/// The slots to aim at in a subdomain: a sixteenth of all, within these limits. The upper one keeps a
/// sweep in a cache of 512 kB.
pub const SUBDOMAIN_SLOTS: [usize; 2] = [1024, 16384];
/// The same for a tile, whose scattered reads should stay in the nearest caches.
pub const MAX_TILE_CELLS: usize = 8192;
/// Tiles do better than a lattice if fewer of its slots hold active cells, or less of the weight is on it.
pub const MIN_LATTICE_FILL: f64 = 0.45;
pub const MIN_ON_LATTICE: f64 = 0.8;
/// The share by which the diagonal is raised, so that no pivot is lost in rounding. Modes under it are
/// left to the coarse space.
pub const PIVOT_SHIFT: f64 = 1e-4;
/// The powers of two that the weights may span in single precision.
pub const MAX_SINGLE_CONTRAST: i32 = 70;
/// The exponents that the strongest weight and the largest residual are scaled to, which puts their
/// quotients in the middle of single precision's range.
pub const WEIGHT_EXPONENT: i32 = 30;
pub const RESIDUAL_EXPONENT: i32 = 20;

// ---- The coarse levels

/// The multiplications that a factor may cost: on any grid, and for each fine node. That is about
/// the time of a few passes over the fine grid.
pub const FACTOR_BUDGET: [f64; 2] = [2e7, 600.0];
/// The share of that for a level below, which is solved several times as often; and its multiple
/// once an iteration has stalled.
pub const BUDGET_BELOW: f64 = 1.0 / 3.0;
pub const STALLED_BUDGET: f64 = 100.0;
/// The functions to aim at in a block row of a level below. Three gives at most four.
pub const GROUP_FUNCTIONS: f64 = 3.0;
/// A level below is part of an iteration, so one step of its own will do.
pub const ACCURACY_BELOW: f64 = 1.0;
/// Only rounding keeps a coarse iteration going this long.
pub const MAX_COARSE_ITERATIONS: usize = 300;
/// The direct solves, each between two sweeps, that stand for that iteration in a linear cycle.
pub const FIXED_ROUNDS: usize = 3;

// ---- The cycle

/// The Chebyshev sweeps in a cycle. From 3 to 7 took as long; twice as many lose their digits.
pub const SWEEPS: usize = 6;
/// After so many cycles of a solve each is taken twice, which saves passes in double precision.
pub const LONG_SOLVE: usize = 6;
/// The relative error, in energy, of a coarse solve: in a cycle, after a stall, and as a whole answer.
pub const ROUGH: f64 = 0.25;
pub const ACCURATE: f64 = 1e-4;
pub const EXACT: f64 = 1e-8;
