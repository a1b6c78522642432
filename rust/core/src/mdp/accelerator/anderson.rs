//! Anderson acceleration: every few sweeps, the next values are the mix of the last sweeps'
//! results whose changes cancel best, in the least-squares sense and up to a constant.
//!
//! It steers the iteration and takes no part in the proof.

use super::fit::{Fit, MOST_DEPTH};
use super::history::History;
use crate::Result;
use crate::mdp::arrays::lanes::Vectors;
use crate::mdp::arrays::real::Real;

/// A history of two stagnates, and mostly needs fewer sweeps if it starts anew this often.
const SHORT_HISTORY_LIFE: u64 = 12;
/// A mix reads the whole history. With fewer mixes in its length, more sweeps are needed.
const MIXES_PER_HISTORY: usize = 4;

pub struct Anderson {
    depth: usize,
    /// Sweeps since the last restart.
    seen: u64,
    history: History,
    fit: Fit,
}

impl Anderson {
    pub fn new(states: usize, depth: usize, vectors: Vectors) -> Result<Self> {
        let depth = depth.clamp(1, MOST_DEPTH);
        let history = History::new(states, depth, vectors)?;
        Ok(Anderson { depth, seen: 0, history, fit: Fit::new(states, depth)? })
    }

    pub fn memory(&mut self) -> [&mut [u8]; 4] {
        [
            bytemuck::bytes_of_mut(&mut self.seen),
            bytemuck::bytes_of_mut(&mut self.fit.sums),
            self.fit.changes.bytes_mut(),
            self.history.bytes_mut(),
        ]
    }

    pub fn restart(&mut self) {
        self.seen = 0;
    }

    /// From now on, only the marked states change.
    pub fn confine(&mut self, mask: &[bool]) {
        self.fit.confine(mask);
    }

    fn mixes_after(&self, seen: usize) -> bool {
        seen > 0 && seen.is_multiple_of((self.depth / MIXES_PER_HISTORY).max(1))
    }

    /// The record that the next sweep fills.
    fn waiting(&self) -> usize {
        (self.seen as usize + self.depth - 1) % self.depth
    }

    /// Whether the current values came from a mix, and not from a plain sweep.
    pub fn has_corrected(&self) -> bool {
        self.mixes_after((self.seen as usize).saturating_sub(1))
    }

    /// Takes the last correction back out of `values`, and restarts.
    pub fn undo<T: Real>(&mut self, values: &mut [T]) {
        self.history.subtract(self.waiting(), values);
        self.restart();
    }

    /// Takes note of a sweep. True if it has mixed the next values into `values`.
    pub fn follow<T: Real>(&mut self, values: &mut [T], swept: &[T]) -> bool {
        if self.depth == 2 && self.seen >= SHORT_HISTORY_LIFE {
            self.restart();
        }
        let (seen, newest) = (self.seen as usize, self.waiting());
        let filled = seen.min(self.depth);
        self.fit.take_note(values, swept, newest, filled);
        let correction = self.mixes_after(seen).then(|| self.fit.correction(newest, filled));
        if seen > 0 {
            self.history.take_note(
                (values, swept),
                newest,
                self.has_corrected(),
                correction.as_ref(),
            );
        }
        self.seen += 1;
        correction.is_some()
    }
}
