//! Another Rust static library in the same host, with its own copy of the runtime.

/// Sums 1..=n through the parts of the runtime that clash: allocator, threads and unwinding.
#[unsafe(no_mangle)]
pub extern "C" fn neighbour_sum(n: u64) -> u64 {
    let terms: Vec<u64> = (1..=n).collect();
    let unwound = std::thread::spawn(move || -> u64 {
        std::panic::resume_unwind(Box::new(terms.iter().sum::<u64>()))
    });
    match unwound.join() {
        Ok(_) => 0,
        Err(payload) => payload.downcast().map_or(0, |sum| *sum),
    }
}
