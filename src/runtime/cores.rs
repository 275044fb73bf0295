//! How many threads a handle starts, and on which cores.

use super::process::{self, Cores};

/// Where launchers put the number of ranks on this node: Open MPI; MPICH and Intel MPI; MVAPICH;
/// Cray's two; and Slurm, whose list such as `4(x2),3` begins with the first node's.
const RANKS: [&str; 6] = [
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
    "PMI_LOCAL_SIZE",
    "SLURM_STEP_TASKS_PER_NODE",
];

/// `OMP_NUM_THREADS`, or else the caller's cores, up to its rank's share of the node or its quota.
pub fn default_threads() -> usize {
    first_count("OMP_NUM_THREADS").unwrap_or_else(|| {
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        match RANKS.into_iter().find_map(first_count) {
            Some(ranks) => (process::usable_cores().unwrap_or(allowed) / ranks).clamp(1, allowed),
            None => allowed,
        }
    })
}

fn first_count(variable: &str) -> Option<usize> {
    let list = std::env::var(variable).ok()?;
    list.split([',', '(']).next()?.trim().parse().ok().filter(|&count| count > 0)
}

/// How many of `wanted` threads to start, and their cores if those are not the caller's.
///
/// Threads inherit the cores of a pinned caller, and would pile up there. They may spread over the
/// cores that the host has taken, but the rest of the machine is somebody else's.
pub fn place(wanted: usize) -> (usize, Option<Cores>) {
    if wanted == 1 || process::own_cores().is_none_or(|allowed| allowed.len() >= wanted) {
        return (wanted, None);
    }
    let cores = process::host_cores();
    if cores.len() < wanted && process::machine_cores().is_some_and(|all| cores.len() < all) {
        log::warn!("the process is pinned, and has cores for {} of {wanted} threads", cores.len());
        return (cores.len(), Some(cores));
    }
    (wanted, Some(cores))
}
