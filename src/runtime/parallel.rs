//! The threads of a handle.
//!
//! Work is cut into chunks that do not depend on the thread count, and results are combined in
//! order, so a run repeats bit for bit.

use super::memory::{self, Claim, STACK};
use super::{cores, process};
use crate::error::{Result, fail};
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex, MutexGuard, PoisonError};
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
        let (wanted, cores) = cores::place(wanted);
        let (threads, _room) = Claim::threads(wanted);
        if threads < wanted {
            log::warn!("the limit on address space leaves room for {threads} of {wanted} threads");
        }
        let workers = (threads > 1).then(|| Workers::start(threads, cores)).transpose()?;
        Ok(Self { threads, workers })
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Runs a pass over `length` values, on the caller's thread if waking the others takes longer.
    pub fn share<R: Send>(&self, length: usize, work: impl FnOnce(&Par) -> R + Send) -> R {
        // A rayon host would wait through another thread, which takes longer still.
        let is_worth_it = length > 1 << 17 && rayon::current_thread_index().is_none();
        match self.workers.as_ref().filter(|workers| is_worth_it && !workers.are_lost()) {
            Some(workers) => workers.pool.install(|| work(&Par::new(self.threads))),
            None => work(&Par::serial()),
        }
    }

    /// Runs `work`, whose parallel loops then use this pool.
    pub fn run<R: Send>(&mut self, work: impl FnOnce(&Par) -> Result<R> + Send) -> Result<R> {
        memory::check_headroom()?;
        if self.workers.as_ref().is_some_and(Workers::are_lost) {
            *self = Self::new(self.threads)?;
        }
        let par = Par::new(self.threads);
        let result = match &self.workers {
            Some(workers) => {
                let (mut work, mut result) = (Some(work), None);
                workers.run(&mut || result = work.take().map(|work| work(&par)))?;
                result.expect("the work has run")
            }
            None => work(&par),
        };
        let messages = par.messages.into_inner().unwrap_or_else(PoisonError::into_inner);
        messages.iter().for_each(|message| log::debug!("{message}"));
        result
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
    fn start(threads: usize, cores: Option<process::Cores>) -> Result<Self> {
        let mut handles = Vec::new();
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .start_handler(move |_| cores.iter().for_each(process::run_on))
            .spawn_handler(|worker| {
                handles.push(thread().spawn(|| worker.run())?);
                Ok(())
            })
            .build();
        let pool = match pool {
            Ok(pool) => pool,
            Err(cause) => {
                join_all(handles);
                fail!(Memory, "could not start {threads} threads: {cause}");
            }
        };
        // The allocator reserves room for a thread when it first runs. That must be over while the
        // room is still claimed.
        let started = Arc::new(Barrier::new(threads + 1));
        let shared = Arc::clone(&started);
        pool.spawn_broadcast(move |_| {
            drop(std::hint::black_box(Box::new(0)));
            shared.wait();
        });
        started.wait();
        Ok(Self { pool, handles, process: std::process::id() })
    }

    /// A thread of the host's own rayon pool runs the host's tasks while it waits for ours, and one
    /// of them may want a lock that it holds. So a thread of no pool does that waiting.
    fn run(&self, work: &mut (dyn FnMut() + Send)) -> Result<()> {
        let mut wait = || self.pool.install(&mut *work);
        if rayon::current_thread_index().is_none() {
            wait();
            return Ok(());
        }
        std::thread::scope(|scope| match thread().spawn_scoped(scope, wait) {
            Ok(waiter) => waiter.join().map_err(|panic| std::panic::resume_unwind(panic)),
            Err(cause) => fail!(Memory, "could not start a thread: {cause}"),
        })
    }

    fn are_lost(&self) -> bool {
        self.process != std::process::id()
    }
}

fn thread() -> std::thread::Builder {
    std::thread::Builder::new().name(THREAD_NAME.into()).stack_size(STACK)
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
    messages: Mutex<Vec<String>>,
}

impl Par {
    fn new(threads: usize) -> Self {
        Self { threads, nanoseconds: AtomicU64::new(0), messages: Mutex::default() }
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

    /// Of some things of which there is one for each thread, the calling thread's.
    pub fn of_thread<'a, T>(&self, each: &'a [Mutex<T>]) -> MutexGuard<'a, T> {
        let of_thread = &each[rayon::current_thread_index().unwrap_or(0) % each.len()];
        of_thread.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps a message for the debug log until [`Pool::run`] returns, since the host's logger may
    /// only be called on the host's thread.
    pub fn debug(&self, message: impl FnOnce() -> String) {
        if log::max_level() >= log::Level::Debug {
            self.messages.lock().unwrap_or_else(PoisonError::into_inner).push(message());
        }
    }

    /// The time spent so far in loops that had more than one chunk.
    pub fn seconds(&self) -> f64 {
        self.nanoseconds.load(Ordering::Relaxed) as f64 * 1e-9
    }

    /// Applies `task` to every chunk and returns the results in order.
    pub fn map<T: Send, R: Send>(
        &self,
        chunks: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let slots: Vec<_> = chunks.into_iter().map(slot).collect();
        let results = Vec::with_capacity(slots.len());
        self.fill(slots, task, results)
    }

    /// The same for chunks so small and so many that their list is itself a large allocation.
    pub fn try_map<T: Send, R: Send>(
        &self,
        chunks: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> R + Sync,
    ) -> Result<Vec<R>> {
        let slots = memory::collect(chunks.into_iter().map(slot))?;
        let results = memory::reserve(slots.len())?;
        Ok(self.fill(slots, task, results))
    }

    fn fill<T: Send, R: Send>(
        &self,
        slots: Vec<Slot<T, R>>,
        task: impl Fn(T) -> R + Sync,
        mut results: Vec<R>,
    ) -> Vec<R> {
        self.run(slots.len(), &|index| {
            let mut slot = slots[index].lock().expect("each chunk is taken once");
            slot.1 = slot.0.take().map(&task);
        });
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
            share_out(self.threads, count, task);
        }
        self.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, Ordering::Relaxed);
    }

    pub fn for_each<T: Send>(&self, chunks: impl IntoIterator<Item = T>, task: impl Fn(T) + Sync) {
        self.map(chunks, task);
    }

    pub fn sum<T: Send>(
        &self,
        chunks: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> f64 + Sync,
    ) -> f64 {
        self.map(chunks, task).iter().sum()
    }
}

/// A chunk until it is taken, and then its result.
type Slot<T, R> = Mutex<(Option<T>, Option<R>)>;

fn slot<T, R>(chunk: T) -> Slot<T, R> {
    Mutex::new((Some(chunk), None))
}

/// Each thread starts on the same share of every loop, whose data its caches may still hold, and
/// then helps with the others'.
fn share_out(threads: usize, count: usize, task: &(dyn Fn(usize) + Sync)) {
    /// The next chunk of a share, in a cache line of its own.
    #[repr(align(128))]
    struct Cursor(AtomicUsize);
    let start = |share: usize| share * count / threads;
    let cursors: Vec<_> = (0..threads).map(|share| Cursor(start(share).into())).collect();
    (0..threads.min(count)).into_par_iter().with_max_len(1).for_each(|_| {
        let home = rayon::current_thread_index().unwrap_or(0);
        for share in (home..home + threads).map(|share| share % threads) {
            let chunks =
                std::iter::repeat_with(|| cursors[share].0.fetch_add(1, Ordering::Relaxed));
            chunks.take_while(|&chunk| chunk < start(share + 1)).for_each(task);
        }
    });
}

/// Cuts consecutive chunks of the given lengths from the front of a slice.
pub fn split<T>(
    mut rest: &mut [T],
    lengths: impl IntoIterator<Item = usize>,
) -> impl Iterator<Item = &mut [T]> {
    lengths.into_iter().map(move |length| {
        let (chunk, tail) = std::mem::take(&mut rest).split_at_mut(length);
        rest = tail;
        chunk
    })
}

/// Covers `0..count` with ranges of at most `length`.
pub fn ranges(count: usize, length: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    (0..count).step_by(length).map(move |start| start..count.min(start + length))
}

/// Flags that any task of a parallel loop may set.
pub struct Flags(Vec<AtomicBool>);

impl Flags {
    pub fn new(count: usize, is_set: bool) -> Result<Self> {
        memory::collect((0..count).map(|_| AtomicBool::new(is_set))).map(Self)
    }

    /// An index past the end is passed over.
    pub fn set(&self, index: usize) {
        // Reading first keeps the cache line shared.
        if index < self.0.len() && !self.get(index) {
            self.0[index].store(true, Ordering::Relaxed);
        }
    }

    pub fn get(&self, index: usize) -> bool {
        self.0[index].load(Ordering::Relaxed)
    }

    /// Those that are set, in rising order.
    pub fn into_list(self) -> Result<Vec<usize>> {
        memory::collect((0..self.0.len()).filter(|&index| self.get(index)))
    }
}
