//! Vector instructions: short vectors, the choice of instruction set at run time, and gathers.
//!
//! Products and sums are never fused, so every instruction set gives the same bits.

mod types;

pub use types::{Halves, LANES, Lanes, Pack, Quad, Real, Simd};

/// Evaluates an expression with the vector instructions found at run time. Only code that is
/// inlined into the expression gains from it. A profile shows it as `avx2` in the calling function.
///
/// After `move` it takes its variables by value. They can then stay in registers while it writes.
macro_rules! vectorised {
    (move $body:expr) => {
        vectorised!(@call #[inline(always)] move || $body)
    };
    (@call $closure:expr) => {{
        // The bound makes the closure `FnOnce` only. Any other kind is called through a shim that
        // is not inlined, and so is compiled for the oldest processor.
        #[inline(always)]
        #[allow(unsafe_code)]
        fn dispatch<R>(body: impl FnOnce() -> R) -> R {
            #[cfg(target_arch = "x86_64")]
            if std::is_x86_feature_detected!("avx2") {
                #[target_feature(enable = "avx2")]
                fn avx2<R>(body: impl FnOnce() -> R) -> R {
                    body()
                }
                // SAFETY: the processor has just been found to have these instructions.
                return unsafe { avx2(body) };
            }
            body()
        }
        dispatch($closure)
    }};
    ($body:expr) => {
        vectorised!(@call #[inline(always)] || $body)
    };
}
pub(crate) use vectorised;

/// Looks up a value for each index. All are read before any is used or stored, as some processors
/// hold a read back until they know where every earlier write goes.
#[inline(always)]
pub fn pick<I: Copy, V: Copy + Default, const N: usize>(
    indices: &[I; N],
    at: impl Fn(I) -> V,
) -> [V; N] {
    let mut values = [V::default(); N];
    for lane in 0..N {
        values[lane] = at(indices[lane]);
    }
    values
}

/// The values of some packs, one after another.
#[inline(always)]
pub fn flat<T: Real>(packs: &[Pack<T>]) -> &[T] {
    bytemuck::cast_slice(packs)
}

#[inline(always)]
pub fn flat_mut<T: Real>(packs: &mut [Pack<T>]) -> &mut [T] {
    bytemuck::cast_slice_mut(packs)
}

/// [`pick`] for lists of one length.
#[inline(always)]
pub fn gather<I: Copy, V: Copy + Default>(indices: &[I], out: &mut [V], at: impl Fn(I) -> V) {
    let ((indices, last), (out, rest)) =
        (indices.as_chunks::<8>(), out[..indices.len()].as_chunks_mut());
    for (out, indices) in out.iter_mut().zip(indices) {
        *out = pick(indices, &at);
    }
    for (out, &index) in rest.iter_mut().zip(last) {
        *out = at(index);
    }
}

/// The last few values of a list, with defaults after them.
#[inline(never)]
pub fn padded<V: Copy + Default, const N: usize>(last: &[V]) -> [V; N] {
    std::array::from_fn(|lane| last.get(lane).copied().unwrap_or_default())
}

/// A value, or the default for the rare index past the end.
#[inline(always)]
pub fn or_default<V: Copy + Default>(values: &[V], index: u32) -> V {
    #[cold]
    fn rarely() {}
    match values.get(index as usize) {
        Some(&value) => value,
        None => {
            rarely();
            V::default()
        }
    }
}

/// Starts to bring values into the cache. The processor does so by itself only for long runs that
/// are read in order.
#[inline(always)]
pub fn prefetch<T>(values: &[T]) {
    (0..values.len()).step_by(64 / size_of::<T>()).for_each(|index| prefetch_at(values, index));
}

/// The same for one value, which need not exist.
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch_at<T>(values: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 processor has it.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(values.as_ptr().wrapping_add(index).cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (values, index);
}

/// The dot product of two slices of one length.
#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks(), b.as_chunks());
    let mut sum = Quad::ZERO;
    for (a, b) in a.iter().zip(b) {
        sum += Simd(*a) * Simd(*b);
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    sum.sum() + rest
}

/// The lowest and the highest of some values.
#[inline(always)]
pub fn extremes(values: &[f64]) -> [f64; 2] {
    let (groups, rest) = values.as_chunks();
    let (mut low, mut high) = (Lanes::splat(f64::MIN), Lanes::splat(f64::MIN));
    for &group in groups {
        (low, high) = (low.max(Simd(group) * -1.0), high.max(Simd(group)));
    }
    let low = low.0.iter().map(|low| -low).chain(rest.iter().copied()).fold(f64::MAX, f64::min);
    [low, high.0.iter().chain(rest).copied().fold(f64::MIN, f64::max)]
}
