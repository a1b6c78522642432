//! The weights of Anderson's method, fitted by least squares on a sample of the states.
//!
//! What converges slowly is spread over many states, so a few thousand tell as much as all.

use bytemuck::{Pod, Zeroable};

use super::history::Correction;
use crate::Result;
use crate::mdp::arrays::buffer::Buffer;
use crate::mdp::arrays::lanes::LANES;
use crate::mdp::arrays::real::Real;

pub const MOST_DEPTH: usize = 16;
/// The sample is one in so many states, within these limits.
const THINNING: usize = 256;
const SAMPLE: (usize, usize) = (2048, 16_384);

/// Neighbours, which share a cache line, are sampled together.
type Run = [f32; LANES];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Sums {
    /// Products of the records' differences.
    gram: [[f64; MOST_DEPTH]; MOST_DEPTH],
    /// The mean change in each record's sweep.
    means: [f64; MOST_DEPTH],
}

pub struct Fit {
    sample: Vec<usize>,
    runs: usize,
    /// The last sweep's change, less its mean. Then for each record, how that differed from the
    /// change before.
    pub changes: Buffer<Run>,
    pub sums: Sums,
}

impl Fit {
    pub fn new(states: usize, depth: usize) -> Result<Self> {
        let runs = (states / THINNING).clamp(SAMPLE.0, SAMPLE.1).min(states).div_ceil(LANES);
        let changes = Buffer::zeroed(runs * (depth + 1))?;
        Ok(Fit { sample: spread_over(states, runs), runs, changes, sums: Sums::zeroed() })
    }

    /// Samples only the states that are marked.
    pub fn confine(&mut self, mask: &[bool]) {
        let mut live = (0..mask.len()).filter(|&state| mask[state]);
        self.sample = spread_over(live.clone().count(), self.runs);
        let mut passed = 0;
        for place in &mut self.sample {
            let skipped = *place - std::mem::replace(&mut passed, *place + 1);
            *place = live.nth(skipped).expect("the sample lies among them");
        }
    }

    /// Keeps this sweep's change, and its difference from the last in the `newest` record.
    pub fn take_note<T: Real>(&mut self, values: &[T], swept: &[T], newest: usize, filled: usize) {
        let change = |&state: &usize| (swept[state] - values[state]).wide();
        let mut new: Vec<f64> = self.sample.iter().map(change).collect();
        let mean = new.iter().sum::<f64>() / new.len() as f64;
        new.resize(self.runs * LANES, mean);
        let (last, records) = self.changes.split_at_mut(self.runs);
        let differences = records[newest * self.runs..].as_flattened_mut();
        for ((new, last), difference) in new.iter().zip(last.as_flattened_mut()).zip(differences) {
            let new = (new - mean) as f32;
            *difference = new - std::mem::replace(last, new);
        }
        self.sums.means[newest] = mean;
        for nth in 0..filled {
            let product = self.dot(nth + 1, newest + 1);
            (self.sums.gram[newest][nth], self.sums.gram[nth][newest]) = (product, product);
        }
    }

    pub fn correction(&self, newest: usize, filled: usize) -> Correction {
        let mut target = [0.0; MOST_DEPTH];
        (0..filled).for_each(|nth| target[nth] = self.dot(nth + 1, 0));
        let weights = self.sums.solve(target, newest, filled);
        let mean = weights.iter().zip(self.sums.means).map(|(weight, mean)| weight * mean).sum();
        Correction { weights, mean }
    }

    /// The inner product of two rows of `changes`.
    fn dot(&self, first: usize, second: usize) -> f64 {
        let [first, second] =
            [first, second].map(|row| &self.changes[row * self.runs..][..self.runs]);
        let mut sums = [0.0; LANES];
        for (a, b) in first.iter().zip(second) {
            sums = std::array::from_fn(|lane| sums[lane] + f64::from(a[lane]) * f64::from(b[lane]));
        }
        sums.iter().sum()
    }
}

/// One run from each of so many equal parts, ascending; or all, if there are no more.
fn spread_over(states: usize, runs: usize) -> Vec<usize> {
    if states <= runs * LANES {
        return (0..states).collect();
    }
    let run = |nth: usize| {
        let (start, end) = (nth * states / runs, (nth + 1) * states / runs);
        // Multiples of the golden ratio fall in step with no axis.
        let share = (nth as f64 * std::f64::consts::GOLDEN_RATIO).fract();
        let first = start + (share * (end - start - LANES + 1) as f64) as usize;
        first..first + LANES
    };
    (0..runs).flat_map(run).collect()
}

impl Sums {
    fn solve(&self, mut target: [f64; MOST_DEPTH], newest: usize, filled: usize) -> Vec<f64> {
        // Newest first. A record that newer ones all but explain is passed over.
        let order: Vec<_> = (0..filled).map(|age| (newest + filled - age) % filled).collect();
        let mut gram = self.gram;
        let mut pivots = Vec::new();
        for (place, &pivot) in order.iter().enumerate() {
            if gram[pivot][pivot] > 1e-10 * self.gram[pivot][pivot].abs() {
                for &row in &order[place + 1..] {
                    let factor = gram[row][pivot] / gram[pivot][pivot];
                    let pivot_row = gram[pivot];
                    gram[row]
                        .iter_mut()
                        .zip(pivot_row)
                        .for_each(|(entry, above)| *entry -= factor * above);
                    target[row] -= factor * target[pivot];
                }
                pivots.push(pivot);
            }
        }
        let mut weights = vec![0.0; filled];
        for &pivot in pivots.iter().rev() {
            let known: f64 =
                weights.iter().zip(&gram[pivot]).map(|(weight, entry)| weight * entry).sum();
            weights[pivot] = (target[pivot] - known) / gram[pivot][pivot];
        }
        if !weights.iter().all(|weight| weight.abs() < 1e12) {
            weights.fill(0.0);
        }
        weights
    }
}
