//! Arguments for C calls: mostly good, and now and then bad in a way that a library can detect.
//!
//! Every pointer is NULL or valid for the length that goes with it, unless that length is negative
//! or past the stated limits.

use std::ffi::CString;
use std::ptr;

use crate::c_interface::Text;
use crate::random::Random;

/// No array of a tiny model is longer.
const CAPACITY: usize = 2048;
/// Fills output arrays, so that any write shows.
pub const UNTOUCHED: i32 = -77;

pub struct Arguments<'a> {
    pub random: &'a mut Random,
    /// Whether the call in hand has an argument for which it must fail.
    pub faulty: bool,
    reals: Vec<Vec<f64>>,
    integers: Vec<Vec<i64>>,
    texts: Vec<CString>,
}

impl<'a> Arguments<'a> {
    pub fn new(random: &'a mut Random) -> Self {
        Self { random, faulty: false, reals: Vec::new(), integers: Vec::new(), texts: Vec::new() }
    }

    /// Whether to try something odd, which the library may take or refuse.
    pub fn odd(&mut self) -> bool {
        self.random.chance(0.03)
    }

    /// Whether to spoil this argument, so that the library must refuse it.
    pub fn spoil(&mut self) -> bool {
        let spoil = self.odd();
        self.faulty |= spoil;
        spoil
    }

    pub fn length(&mut self, right: usize) -> i64 {
        let right = right as i64;
        if self.spoil() {
            self.random.pick(&[-1, i64::MIN, 1 << 40, 1 << 61, i64::MAX])
        } else if self.odd() {
            self.random.pick(&[0, 1, (right - 1).max(0), right + 1, 2 * right])
        } else {
            right
        }
    }

    pub fn index(&mut self, count: usize, base: i64) -> i64 {
        if self.odd() {
            self.random.pick(&[-2, -1, 0, count as i64, count as i64 + 1, i64::MIN, i64::MAX])
        } else {
            base + self.random.0.i64(0..count.max(1) as i64)
        }
    }

    /// A location or a kind.
    pub fn constant(&mut self) -> i32 {
        if self.spoil() {
            self.random.pick(&[-1, 3, i32::MIN, i32::MAX])
        } else {
            self.random.0.i32(0..3)
        }
    }

    pub fn real(&mut self) -> f64 {
        let extremes = [f64::NAN, f64::INFINITY, -1.0, 0.0, -0.0, 5e-324, 1e-300, 1e300, f64::MAX];
        if self.odd() { self.random.pick(&extremes) } else { 0.1 + self.random.0.f64() }
    }

    /// An input array with at most a few odd values among its first `count`.
    pub fn reals(&mut self, count: usize) -> *const f64 {
        let scale = self.real();
        let mut values: Vec<_> = (0..CAPACITY).map(|_| scale * self.random.0.f64()).collect();
        for _ in 0..4 {
            values[self.random.0.usize(..count.max(1))] = self.real();
        }
        self.reals.push(values);
        if self.odd() { ptr::null() } else { self.reals.last().unwrap().as_ptr() }
    }

    pub fn integers(&mut self, mut values: Vec<i64>) -> *const i64 {
        values.resize(CAPACITY, 1);
        self.integers.push(values);
        if self.odd() { ptr::null() } else { self.integers.last().unwrap().as_ptr() }
    }

    pub fn output<T: From<i32> + Clone>() -> Vec<T> {
        vec![UNTOUCHED.into(); CAPACITY]
    }

    /// A pointer for a result that the call cannot do without.
    pub fn out<T>(&mut self, place: *mut T) -> *mut T {
        if self.spoil() { ptr::null_mut() } else { place }
    }

    pub fn text(&mut self, text: impl Into<Vec<u8>>) -> Text {
        self.texts.push(CString::new(text).unwrap());
        if self.odd() { ptr::null() } else { self.texts.last().unwrap().as_ptr() }
    }

    /// Some of the `good` words, perhaps with junk.
    pub fn options(&mut self, good: &[&str]) -> Text {
        const JUNK: [&[u8]; 12] = [
            b"=",
            b"block=",
            b"block=99999999999999999999",
            b"block=4294967296,4294967296,4294967296",
            b"block=,,",
            b"offline=32",
            b"tolerance=1e-300",
            b"max_iterations=0",
            b"enrich_fraction=0",
            b"threads=99999",
            b"\xff\xfe=\x80",
            "tol\u{e9}rance=%s%n".as_bytes(),
        ];
        let mut words = Vec::new();
        for _ in 0..self.random.0.u8(..3) {
            let junk = self.random.chance(0.1);
            words.push(if junk {
                self.random.pick(&JUNK)
            } else {
                self.random.pick(good).as_bytes()
            });
        }
        self.text(words.join(&b' '))
    }
}
