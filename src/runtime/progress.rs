//! The threads of a build, and its reports to the caller between waves of work.

use super::parallel::{Par, Pool, ranges};
use crate::error::{Result, fail};
use std::ops::{ControlFlow, Range};

pub struct Progress<'a> {
    pool: Pool,
    callback: &'a mut dyn FnMut(f64) -> ControlFlow<()>,
}

impl<'a> Progress<'a> {
    pub fn new(
        threads: usize,
        callback: &'a mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Self> {
        Ok(Self { pool: Pool::new(threads)?, callback })
    }

    pub fn report(&mut self, fraction: f64) -> Result<()> {
        if (self.callback)(fraction).is_break() {
            fail!(Cancelled, "the build was cancelled at {:.0}%", 100.0 * fraction);
        }
        Ok(())
    }

    /// Reports that a stage begins at `fraction`, and runs it.
    pub fn stage<R: Send>(
        &mut self,
        fraction: f64,
        work: impl FnOnce(&Par) -> R + Send,
    ) -> Result<R> {
        self.report(fraction)?;
        self.pool.run(|par| Ok(work(par)))
    }

    /// Runs `count` tasks in parallel, reporting through `fractions`.
    pub fn map<R: Send>(
        &mut self,
        fractions: Range<f64>,
        count: usize,
        task: impl Fn(usize) -> R + Sync,
    ) -> Result<Vec<R>> {
        let mut results = crate::runtime::memory::reserve(count)?;
        for wave in ranges(count, (count / 50).max(32 * self.pool.threads())) {
            let done = wave.start as f64 / count as f64;
            let fraction = fractions.start + done * (fractions.end - fractions.start);
            results.extend(self.stage(fraction, |par| par.try_map(wave, &task))??);
        }
        Ok(results)
    }
}
