//! What a solver can tell about itself, by name.

use crate::error::{Result, fail};
use crate::krylov::StopReason;
use crate::options::{SolverOptions, nearest};
use crate::solve::convergence::{Errors, Test};

/// Times are in seconds.
#[derive(Clone, Copy, Default)]
pub struct Statistics {
    pub dimension: usize,
    pub threads: usize,
    pub time_build: f64,
    pub time_enrich: f64,
    // The rest are those of the last solve.
    pub errors: Errors,
    pub limiting_test: Test,
    pub reason: StopReason,
    pub imbalance: f64,
    pub iterations: usize,
    pub time_solve: f64,
    pub time_assemble: f64,
    pub time_factor: f64,
    pub time_iterate: f64,
    pub time_reconstruct: f64,
    pub time_serial: f64,
}

impl Statistics {
    /// Why a solve or an adjoint, as `what` calls it, fell short of its tolerance.
    pub fn shortfall(&self, what: &str, options: &SolverOptions) -> String {
        let Self { iterations, errors, reason, .. } = *self;
        let estimate =
            |place, error: f64| format!(", and an estimated error of {error:.2e} in {place},");
        let (error_bound, more) = match errors.worst() {
            (Test::Bound, _) => (errors.bound, String::new()),
            (Test::Pressure, error) => (errors.bound, estimate("a pressure", error)),
            (Test::Wells, error) => (errors.bound, estimate("a well's rate", error)),
            (Test::Flux, error) => (errors.bound, estimate("the flux", error)),
        };
        let is_limit = reason == StopReason::IterationLimit || options.max_iterations == 0;
        let cause = if is_limit { "the iteration limit" } else { "rounding" };
        let tolerance = options.tolerance.unwrap_or(f64::INFINITY);
        format!(
            "{cause} stopped the {what} after {iterations} iterations, with an error bound of {error_bound:.2e}{more} for a tolerance of {tolerance:e}"
        )
    }

    pub fn get(&self, name: &str, is_solved: bool) -> Result<f64> {
        // Each name, its value, and whether it means anything before a solve.
        let table = [
            ("dimension", self.dimension as f64, true),
            ("threads", self.threads as f64, true),
            ("error_bound", self.errors.bound, false),
            ("pressure_error", self.errors.pressure, false),
            ("well_error", self.errors.wells, false),
            ("flux_error", self.errors.flux, false),
            ("limiting_test", f64::from(self.limiting_test as u8), false),
            ("imbalance", self.imbalance, false),
            ("iterations", self.iterations as f64, false),
            ("time_build", self.time_build, true),
            ("time_enrich", self.time_enrich, true),
            ("time_solve", self.time_solve, true),
            ("time_assemble", self.time_assemble, true),
            ("time_factor", self.time_factor, true),
            ("time_iterate", self.time_iterate, true),
            ("time_reconstruct", self.time_reconstruct, true),
            ("time_serial", self.time_serial, true),
        ];
        let name = name.trim();
        match table.iter().find(|entry| entry.0.eq_ignore_ascii_case(name)) {
            Some(&(_, value, is_always_known)) if is_always_known || is_solved => Ok(value),
            Some(_) => fail!(State, "there is no {name} before the first solve"),
            None => {
                let name: String = name.chars().take(64).collect();
                fail!(
                    Argument,
                    "unknown statistic '{name}'; did you mean '{}'?",
                    nearest(&name, table.iter().map(|entry| entry.0))
                )
            }
        }
    }
}
