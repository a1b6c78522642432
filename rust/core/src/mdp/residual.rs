//! The end of a sweep: how far the values moved, and where the iteration goes next.

use super::lanes::{LANES, lesser, load};

/// The least and the greatest change in a sweep. They bracket the solution (MacQueen's bounds).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    pub const EMPTY: Range = Range { low: f64::INFINITY, high: f64::NEG_INFINITY };

    pub fn union(self, other: Range) -> Range {
        Range { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn half_width(self) -> f64 {
        0.5 * self.width()
    }

    pub fn middle(self) -> f64 {
        0.5 * (self.low + self.high)
    }
}

/// The next values are `old + size · (swept − old − shift)`.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// Below 1 it damps, which lets periodic chains settle.
    pub size: f64,
    /// Keeps the values small. A constant changes neither the policy nor the bracket.
    pub shift: f64,
}

/// A [`Range`] for each lane, so that rows need no reduction of their own.
pub struct Extremes {
    low: [f64; LANES],
    high: [f64; LANES],
}

impl Extremes {
    pub const EMPTY: Extremes =
        Extremes { low: [Range::EMPTY.low; LANES], high: [Range::EMPTY.high; LANES] };

    /// Takes the step in `swept`, and notes the changes.
    #[inline(always)]
    pub fn step(&mut self, step: Step, old: &[f64], swept: &mut [f64]) {
        let (mut low, mut high) = (self.low, self.high);
        let mut one = |lane: usize, old: f64, swept: f64| {
            let change = swept - old;
            low[lane] = lesser(change, low[lane]);
            high[lane] = if change > high[lane] { change } else { high[lane] };
            old + step.size * (change - step.shift)
        };
        let (vectors, rest) = swept.as_chunks_mut::<LANES>();
        for (swept, old) in vectors.iter_mut().zip(old.chunks_exact(LANES)) {
            let (mut new, old) = (*swept, load::<LANES>(old, 0));
            for lane in 0..LANES {
                new[lane] = one(lane, old[lane], new[lane]);
            }
            *swept = new;
        }
        (self.low, self.high) = (low, high);
        for (swept, &old) in rest.iter_mut().zip(&old[vectors.len() * LANES..]) {
            let change = *swept - old;
            self.low[0] = self.low[0].min(change);
            self.high[0] = self.high[0].max(change);
            *swept = old + step.size * (change - step.shift);
        }
    }

    pub fn range(&self) -> Range {
        let lanes = self.low.iter().zip(&self.high);
        lanes.fold(Range::EMPTY, |range, (&low, &high)| range.union(Range { low, high }))
    }
}
