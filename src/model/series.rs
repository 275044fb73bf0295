//! Two conductances in series.

/// The transmissibility of two halves, either of which may be zero or infinite.
#[inline(always)]
pub fn in_series(a: f64, b: f64) -> f64 {
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    if low > 0.0 { low / (1.0 + low / high) } else { 0.0 }
}
