//! An allocator that counts, and a way to be the only test that it counts.

use std::alloc::{GlobalAlloc, Layout, System};
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize, Ordering::Relaxed};
use std::{env, thread};

static COUNTING: AtomicBool = AtomicBool::new(false);
static LIVE: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);
static LARGEST: AtomicUsize = AtomicUsize::new(0);

struct Counter;

#[global_allocator]
static ALLOCATOR: Counter = Counter;

// SAFETY: every request goes unchanged to the system allocator.
unsafe impl GlobalAlloc for Counter {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if COUNTING.load(Relaxed) {
            let size = layout.size() as isize;
            PEAK.fetch_max(LIVE.fetch_add(size, Relaxed) + size, Relaxed);
            LARGEST.fetch_max(layout.size(), Relaxed);
        }
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        if COUNTING.load(Relaxed) {
            LIVE.fetch_sub(layout.size() as isize, Relaxed);
        }
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Bytes, over all threads.
#[derive(Debug)]
pub struct Usage {
    pub kept: isize,
    pub peak: isize,
    pub largest: usize,
}

/// What `work` allocates. Meaningful only within `alone`.
pub fn measure(work: impl FnOnce()) -> Usage {
    COUNTING.store(true, Relaxed);
    work();
    COUNTING.store(false, Relaxed);
    Usage {
        kept: LIVE.swap(0, Relaxed),
        peak: PEAK.swap(0, Relaxed),
        largest: LARGEST.swap(0, Relaxed),
    }
}

/// Runs `work`, whose models are all tiny, and expects no huge request and not one byte kept.
///
/// A first run fills whatever is made once a process. Each has its own thread, so that the
/// thread's last error is freed too.
pub fn assert_tidy(work: impl Fn() + Sync) {
    let run = || thread::scope(|scope| scope.spawn(&work).join().unwrap());
    let first = measure(run);
    assert!(first.largest < 64 << 20, "{first:?}");
    let second = measure(run);
    assert!(second.kept <= 0, "{second:?}");
}

/// Runs `body`, the whole of the test called `name`, in a process of its own. No other test
/// allocates there, a crash fails only this test, and handles default to one thread.
pub fn alone(name: &str, body: impl FnOnce()) {
    const MARK: &str = "GMSFLOW_TEST_ALONE";
    if env::var_os(MARK).is_some() {
        return body();
    }
    let output = Command::new(env::current_exe().unwrap())
        .args(["--exact", name, "--nocapture"])
        .envs([(MARK, "1"), ("OMP_NUM_THREADS", "1")])
        .output()
        .unwrap();
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|b| String::from_utf8_lossy(b));
    println!("{stdout}{stderr}");
    assert!(output.status.success(), "{}", output.status);
    assert!(stdout.contains("1 passed"), "no test is called {name}");
}

#[test]
fn counts_what_is_kept() {
    alone("heap::counts_what_is_kept", || {
        let block = |size| std::hint::black_box(vec![0_u8; size]);
        let mut kept = Vec::new();
        let usage = measure(|| {
            drop(block(2_000_000));
            kept = block(1_000_000);
            drop(block(3_000_000));
        });
        // The harness's own thread may still be settling.
        let millions = [usage.kept as f64, usage.peak as f64, usage.largest as f64];
        assert_eq!(millions.map(|bytes| (bytes / 1e6).round()), [1.0, 4.0, 3.0]);
    });
}
