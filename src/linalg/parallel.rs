//! The threads of a handle.
//!
//! Work is cut into pieces that do not depend on the thread count, and results are combined in
//! order, so a run repeats bit for bit.

use crate::error::{Error, ErrorKind, Result};
use rayon::prelude::*;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::Instant;

/// The name of every thread that the library starts.
pub const THREAD_NAME: &str = "gmsflow";

/// A private pool whose threads are joined when it is dropped. One thread means the caller's.
pub struct Pool {
    threads: usize,
    workers: Option<Workers>,
}

struct Workers {
    pool: rayon::ThreadPool,
    handles: Vec<JoinHandle<()>>,
    /// The process that has the threads: the child of a fork inherits only their records.
    process: u32,
}

impl Pool {
    pub fn new(wanted: usize) -> Result<Self> {
        let threads = if wanted > 1 { crate::linalg::memory::threads_that_fit(wanted) } else { 1 };
        if threads < wanted {
            log::warn!("the limit on address space leaves room for {threads} of {wanted} threads");
        }
        let workers = (threads > 1).then(|| Workers::start(threads)).transpose()?;
        Ok(Self { threads, workers })
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Runs a pass over `length` values, on the caller's thread if waking the others takes longer.
    pub fn share<R: Send>(&self, length: usize, work: impl FnOnce(&Par) -> R + Send) -> R {
        match self.workers.as_ref().filter(|workers| length > 1 << 17 && !workers.are_lost()) {
            Some(workers) => workers.pool.install(|| work(&Par::new(self.threads))),
            None => work(&Par::serial()),
        }
    }

    /// Runs `work`, whose parallel loops then use this pool.
    pub fn run<R: Send>(&mut self, work: impl FnOnce(&Par) -> Result<R> + Send) -> Result<R> {
        if self.workers.as_ref().is_some_and(Workers::are_lost) {
            *self = Self::new(self.threads)?;
        }
        let par = Par::new(self.threads);
        match &self.workers {
            Some(workers) => workers.pool.install(|| work(&par)),
            None => work(&par),
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        match self.workers.take() {
            // Its locks may be held for ever by threads that the fork left behind.
            Some(workers) if workers.are_lost() => std::mem::forget(workers),
            Some(Workers { pool, handles, .. }) => {
                drop(pool);
                join_all(handles);
            }
            None => {}
        }
    }
}

impl Workers {
    fn start(threads: usize) -> Result<Self> {
        let mut handles = Vec::new();
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .spawn_handler(|worker| {
                // A thread that cannot allocate its own records would abort the process.
                crate::linalg::memory::ensure(4 << 20, "a thread")
                    .map_err(std::io::Error::other)?;
                let builder = std::thread::Builder::new().name(THREAD_NAME.into());
                handles.push(builder.stack_size(2 << 20).spawn(|| worker.run())?);
                Ok(())
            })
            .build();
        match pool {
            Ok(pool) => {
                // The allocator reserves room for a thread when it first runs. That must be over
                // before anyone asks how much memory is left.
                pool.broadcast(|_| drop(std::hint::black_box(Box::new(0))));
                let process = std::process::id();
                Ok(Self { pool, handles, process })
            }
            Err(cause) => {
                join_all(handles);
                let message = format!("could not start {threads} threads: {cause}");
                Err(Error::new(ErrorKind::Memory, message))
            }
        }
    }

    fn are_lost(&self) -> bool {
        self.process != std::process::id()
    }
}

fn join_all(handles: Vec<JoinHandle<()>>) {
    for handle in handles {
        // A panic in a task has already reached the caller of that task.
        let _ = handle.join();
    }
    // The threads' records stay on a list of rayon's deques until someone walks it, behind marked
    // pointers that valgrind reports as leaks in the host.
    crossbeam_epoch::default_collector().register().pin().flush();
}

/// The right to run parallel loops, and the time spent in them.
pub struct Par {
    threads: usize,
    nanoseconds: AtomicU64,
}

impl Par {
    fn new(threads: usize) -> Self {
        Self { threads, nanoseconds: AtomicU64::new(0) }
    }

    /// Runs every loop on the calling thread, for work that is already inside a parallel loop.
    pub fn serial() -> Self {
        Self::new(1)
    }

    /// For parallel loops inside a parallel loop, whose time is already being counted.
    pub fn nested(&self) -> Self {
        Self::new(self.threads)
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The time spent so far in loops that had more than one piece.
    pub fn seconds(&self) -> f64 {
        self.nanoseconds.load(Ordering::Relaxed) as f64 * 1e-9
    }

    /// Applies `task` to every piece and returns the results in order.
    pub fn map<T: Send, R: Send>(
        &self,
        pieces: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let slots: Vec<_> =
            pieces.into_iter().map(|piece| Mutex::new((Some(piece), None))).collect();
        self.run(slots.len(), &|index| {
            let mut slot = slots[index].lock().expect("each piece is taken once");
            slot.1 = slot.0.take().map(&task);
        });
        let mut results = Vec::with_capacity(slots.len());
        for slot in slots {
            results.extend(slot.into_inner().ok().and_then(|slot| slot.1));
        }
        results
    }

    /// Not generic, so that the scheduler is compiled once and not for every loop.
    fn run(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        if count < 2 {
            return (0..count).for_each(task);
        }
        let start = Instant::now();
        if self.threads == 1 {
            (0..count).for_each(task);
        } else {
            let grain = count.div_ceil(32 * self.threads);
            (0..count).into_par_iter().with_max_len(grain).for_each(task);
        }
        self.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
    }

    pub fn for_each<T: Send>(&self, pieces: impl IntoIterator<Item = T>, task: impl Fn(T) + Sync) {
        self.map(pieces, task);
    }

    pub fn sum<T: Send>(
        &self,
        pieces: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> f64 + Sync,
    ) -> f64 {
        self.map(pieces, task).iter().sum()
    }
}

/// Cuts consecutive pieces of the given lengths from the front of a slice.
pub fn split<T>(
    mut rest: &mut [T],
    lengths: impl IntoIterator<Item = usize>,
) -> impl Iterator<Item = &mut [T]> {
    lengths.into_iter().map(move |length| {
        let (piece, tail) = std::mem::take(&mut rest).split_at_mut(length);
        rest = tail;
        piece
    })
}

/// Covers `0..count` with ranges of at most `length`.
pub fn ranges(count: usize, length: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    (0..count).step_by(length).map(move |start| start..count.min(start + length))
}
