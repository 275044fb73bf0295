//! Powers of two, by which numbers are scaled without rounding.

/// The binary exponent of a positive number, counted from that of 1.
#[inline(always)]
pub fn exponent(value: f64) -> i32 {
    (value.abs().to_bits() >> 52) as i32 - 1023
}

/// The nearest that is finite and not zero.
pub fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent.clamp(-1022, 1023) + 1023) as u64) << 52)
}
