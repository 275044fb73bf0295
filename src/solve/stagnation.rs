//! Whether an iteration still gains, and what to do when it does not.

/// After so many iterations that did not halve the steps, the preconditioner is improved; and after
/// so many plain ones that gained nothing, rounding has the last word.
const PATIENCE: usize = 6;
const STALLED: usize = 12;

#[derive(Default)]
pub struct Stagnation {
    /// The size of the step, in energy and in pressure, when each last halved.
    marks: Option<[f64; 2]>,
    /// The iterations since either did, and those of them that were plain.
    idle: usize,
    idle_and_plain: usize,
}

impl Stagnation {
    pub fn record(&mut self, sizes: [f64; 2], is_richardson: bool) {
        let marks = self.marks.get_or_insert([f64::INFINITY; 2]);
        self.idle += 1;
        self.idle_and_plain += usize::from(is_richardson);
        for (mark, size) in marks.iter_mut().zip(sizes).filter(|(mark, size)| *size < 0.5 * **mark)
        {
            (*mark, self.idle, self.idle_and_plain) = (size, 0, 0);
        }
    }

    /// Whether the last two iterations gained nothing.
    pub fn is_idle(&self) -> bool {
        self.idle >= 2
    }

    pub fn needs_help(&self) -> bool {
        self.idle > 0 && self.idle.is_multiple_of(PATIENCE)
    }

    pub fn is_stalled(&self) -> bool {
        self.idle_and_plain >= STALLED
    }
}
