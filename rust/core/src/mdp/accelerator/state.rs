//! What the iteration remembers between sweeps, and how it chooses the next values.

use bytemuck::{Pod, Zeroable};

use super::anderson::Anderson;
use crate::mdp::arrays::real::Real;
use crate::mdp::arrays::residual::Range;

/// Accelerated sweeps between two checks that acceleration pays.
pub const REVIEW_EVERY: u64 = 60;
/// A mix that widens the bracket this many times is taken back.
const BLOW_UP: f64 = 100.0;

/// The iteration's counters and flags. All are words, so that a checkpoint can hold them as they are.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct AcceleratorState {
    pub iterations: u64,
    pub shift: f64,
    last_width: f64,
    least_width: f64,
    /// The last sweep to make progress worth the name, and its width.
    progress_at: u64,
    progress_width: f64,
    /// The sweeps at which the current pause ends, and at which acceleration is next reviewed.
    pause_until: u64,
    review_at: u64,
    next_pause: u64,
    width_at_last_review: f64,
    /// 1 once the bracket is confined to the states that the start can reach.
    pub confined: u64,
    /// 1 while sweeps prove nothing: those in single precision, or the coarse model's.
    pub is_rough: u64,
}

impl AcceleratorState {
    pub fn starting_at(iterations: u64) -> Self {
        AcceleratorState {
            iterations,
            last_width: f64::INFINITY,
            least_width: f64::INFINITY,
            progress_at: iterations,
            progress_width: f64::INFINITY,
            review_at: iterations + REVIEW_EVERY,
            next_pause: 1,
            width_at_last_review: f64::INFINITY,
            ..AcceleratorState::zeroed()
        }
    }

    pub fn stalled_for(&self) -> u64 {
        self.iterations - self.progress_at
    }

    pub fn has_paused(&self) -> bool {
        self.pause_until > 0
    }

    pub fn count(&mut self, range: Range) {
        self.iterations += 1;
        self.least_width = self.least_width.min(range.width());
        if range.width() < 0.99 * self.progress_width {
            (self.progress_at, self.progress_width) = (self.iterations, range.width());
        }
    }

    /// Mixes the next values into `values`, or returns false if they are `swept` as it is. Plain
    /// sweeps always converge, so the accelerator pauses for ever longer while it does not help.
    pub fn accelerate<T: Real>(
        &mut self,
        anderson: Option<&mut Anderson>,
        range: Range,
        values: &mut [T],
        swept: &[T],
    ) -> bool {
        let Some(anderson) = anderson.filter(|_| self.iterations > self.pause_until) else {
            (self.shift, self.last_width) = (range.middle(), range.width());
            return false;
        };
        let has_written = if range.width() > BLOW_UP * self.last_width && anderson.has_corrected() {
            anderson.undo(values);
            true
        } else {
            (self.shift, self.last_width) = (range.middle(), range.width());
            anderson.follow(values, swept)
        };
        if self.iterations >= self.review_at {
            if self.least_width < 0.9 * self.width_at_last_review {
                self.next_pause = self.next_pause.div_ceil(2);
            } else {
                anderson.restart();
                self.pause_until = self.iterations + self.next_pause;
                self.next_pause = (2 * self.next_pause).min(self.iterations / 8 + 1);
            }
            self.review_at = self.iterations.max(self.pause_until) + REVIEW_EVERY;
            self.width_at_last_review = self.least_width;
        }
        has_written
    }
}
