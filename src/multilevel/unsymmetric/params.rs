//! The tuned numbers of the general cycle.

/// The sweeps before and after the coarse correction. With omega = 1 they need no bound on the spectrum.
pub const SWEEPS: usize = 2;

/// The rows are cut into about so many subdomains, of a size between these bounds. Smaller ones are
/// not worth waking a thread for, and larger ones do not fit its cache.
pub const SUBDOMAINS: usize = 32;
pub const SUBDOMAIN_ROWS: [usize; 2] = [4096, 16384];

/// The sweeps that try a smoother. By then the part of a random error that it removes is gone, and a
/// part that it amplifies shows.
pub const TRIAL_SWEEPS: usize = 5;

/// The mean share of a diagonal that positive entries may come to, with no trial. So few cost a Krylov
/// method an iteration or two: the adjoint of Norne takes 17, and 32 with Gauss-Seidel, where its trial ends.
pub const FEW_POSITIVE: f64 = 1e-4;

/// An incomplete pivot under this share of its diagonal entry has broken down.
pub const MIN_PIVOT: f64 = 1e-13;

/// The multiplications that the coarse factor may cost: for each entry of the finest matrix, which
/// is about the cost of a solve; and for any matrix.
pub const WORK_EACH_ENTRY: f64 = 600.0;
pub const WORK_ANYWAY: f64 = 1e8;

/// The aggregates that a further level joins into one.
pub const GROUP: usize = 4;
