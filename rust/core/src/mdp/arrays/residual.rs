//! The end of a sweep: how far the values moved, and where the iteration goes next.

use rayon::prelude::*;

use super::lanes::{LANES, Vectors, greater, keep_rolled, lesser};
use super::real::Real;

const TASK: usize = 32_768;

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

/// Enough lanes to hide the latency of a comparison.
const WIDE: usize = 2 * LANES;

/// A [`Range`] for each lane, so that rows need no reduction of their own.
pub struct Extremes<T> {
    low: [T; WIDE],
    high: [T; WIDE],
}

impl<T: Real> Extremes<T> {
    pub fn new() -> Self {
        Extremes { low: [T::of(Range::EMPTY.low); WIDE], high: [T::of(Range::EMPTY.high); WIDE] }
    }

    /// Takes the step in `swept`, and notes the changes.
    #[inline(never)]
    pub fn step(&mut self, step: Step, old: &[T], swept: &mut [T], vectors: Vectors) {
        let (size, shift) = (T::of(step.size), T::of(step.shift));
        let (wide, rest) = swept.as_chunks_mut::<WIDE>();
        (self.low, self.high) = vectors.run(
            #[inline(always)]
            || {
                let (mut low, mut high) = (self.low, self.high);
                for (swept, &old) in wide.iter_mut().zip(old.as_chunks::<WIDE>().0) {
                    let mut new = *swept;
                    for lane in 0..WIDE {
                        let change = new[lane] - old[lane];
                        (low[lane], high[lane]) =
                            (lesser(change, low[lane]), greater(change, high[lane]));
                        new[lane] = old[lane] + size * (change - shift);
                    }
                    *swept = new;
                    keep_rolled();
                }
                (low, high)
            },
        );
        for (lane, (swept, &old)) in rest.iter_mut().zip(&old[wide.len() * WIDE..]).enumerate() {
            let change = *swept - old;
            self.low[lane] = lesser(change, self.low[lane]);
            self.high[lane] = greater(change, self.high[lane]);
            *swept = old + size * (change - shift);
        }
    }

    pub fn range(&self) -> Range {
        let lanes = self.low.iter().zip(&self.high);
        let lanes = lanes.map(|(low, high)| Range { low: low.wide(), high: high.wide() });
        lanes.fold(Range::EMPTY, Range::union)
    }
}

/// Ends a sweep, whose result is in `out`. States outside `mask` keep their values.
pub fn take_step<T: Real>(
    values: &[T],
    out: &mut [T],
    step: Step,
    mask: Option<&[bool]>,
    vectors: Vectors,
) -> Range {
    let finish = stepper(values, step, mask, vectors);
    let ranges = out.par_chunks_mut(TASK).enumerate().map(|(task, out)| finish(task * TASK, out));
    ranges.reduce(|| Range::EMPTY, Range::union)
}

/// [`take_step`] for one part of the array, given where that starts.
pub fn stepper<T: Real>(
    values: &[T],
    step: Step,
    mask: Option<&[bool]>,
    vectors: Vectors,
) -> impl Fn(usize, &mut [T]) -> Range + Sync {
    move |start, out| {
        let (mut extremes, values) = (Extremes::new(), &values[start..][..out.len()]);
        let Some(mask) = mask else {
            extremes.step(step, values, out, vectors);
            return extremes.range();
        };
        let mut at = 0;
        for run in mask[start..][..out.len()].chunk_by(|a, b| a == b) {
            let (values, out) = (&values[at..][..run.len()], &mut out[at..][..run.len()]);
            if run[0] {
                extremes.step(step, values, out, vectors)
            } else {
                out.copy_from_slice(values)
            }
            at += run.len();
        }
        extremes.range()
    }
}
