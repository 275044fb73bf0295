//! Whether an iteration still gains.

use super::params::{MAX_IDLE_STEPS, PATIENCE};

#[derive(Default)]
pub struct Stagnation {
    /// The size of the step, in energy and in pressure, when each last halved.
    marks: Option<[f64; 2]>,
    /// The iterations since either did, and the Richardson steps among them.
    idle: usize,
    idle_richardson: usize,
}

impl Stagnation {
    pub fn record(&mut self, sizes: [f64; 2], is_richardson: bool) {
        let marks = self.marks.get_or_insert([f64::INFINITY; 2]);
        self.idle += 1;
        self.idle_richardson += usize::from(is_richardson);
        for (mark, size) in marks.iter_mut().zip(sizes).filter(|(mark, size)| *size < 0.5 * **mark)
        {
            (*mark, self.idle, self.idle_richardson) = (size, 0, 0);
        }
    }

    /// Whether the last two iterations gained nothing.
    pub fn is_idle(&self) -> bool {
        self.idle >= 2
    }

    /// Whether it is time for the preconditioner to fall back.
    pub fn is_slow(&self) -> bool {
        self.idle > 0 && self.idle.is_multiple_of(PATIENCE)
    }

    pub fn is_final(&self) -> bool {
        self.idle_richardson >= MAX_IDLE_STEPS
    }
}
