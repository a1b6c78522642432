//! Anderson acceleration: the next values are the mix of the last few sweeps' results whose
//! changes cancel best, in the least-squares sense and up to a constant.
//!
//! The history holds only differences, which are small, so single precision is enough. It steers
//! the iteration and takes no part in the proof.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::buffer::Buffer;
use super::lanes::{LANES, Vectors, keep_rolled};
use crate::Result;

pub const MOST_DEPTH: usize = 8;
/// A history of two stagnates, and mostly needs fewer sweeps if it starts anew this often.
const SHORT_HISTORY_LIFE: u64 = 12;
/// Sums are taken block by block and then added in order, whatever the number of threads.
const BLOCK: usize = 1024;
const BLOCKS_PER_TASK: usize = 8;

/// One sweep's difference from the sweep before: in its change, then in its result. The slot that
/// waits for the next sweep holds this sweep's change and correction instead.
type Slot = [[f32; BLOCK]; 2];

/// The small part of the accelerator's memory.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Fit {
    /// Sweeps since the last restart.
    seen: u64,
    /// Products of the slots' changes, less their means.
    gram: [[f64; MOST_DEPTH]; MOST_DEPTH],
    change_sums: [f64; MOST_DEPTH],
    result_sums: [f64; MOST_DEPTH],
}

#[derive(Clone, Copy, Default)]
struct Products {
    with_newest: [f64; MOST_DEPTH],
    with_change: [f64; MOST_DEPTH],
    newest_sum: f64,
    change_sum: f64,
}

pub struct Anderson {
    depth: usize,
    /// For each block of states, `depth` slots.
    pub history: Buffer<Slot>,
    pub fit: Fit,
    vectors: Vectors,
}

impl Anderson {
    pub fn new(states: usize, depth: usize, vectors: Vectors) -> Result<Self> {
        let depth = depth.clamp(1, MOST_DEPTH);
        let history = Buffer::zeroed(states.div_ceil(BLOCK) * depth)?;
        Ok(Anderson { depth, history, fit: Fit::zeroed(), vectors })
    }

    pub fn restart(&mut self) {
        self.fit.seen = 0;
    }

    /// Whether the current values came from a mix, and not from a plain sweep.
    pub fn has_corrected(&self) -> bool {
        self.fit.seen > 1
    }

    /// Takes the last correction back out of `values`, and restarts.
    pub fn undo(&mut self, values: &mut [f64]) {
        let waiting = (self.fit.seen as usize - 1) % self.depth;
        for (values, slots) in values.chunks_mut(BLOCK).zip(self.history.chunks(self.depth)) {
            values
                .iter_mut()
                .zip(&slots[waiting][1])
                .for_each(|(value, &part)| *value -= f64::from(part));
        }
        self.restart();
    }

    /// Replaces `values` by the next ones to try. `live` states take part; the rest never change.
    pub fn mix(&mut self, values: &mut [f64], swept: &[f64], live: usize) {
        if self.depth == 2 && self.fit.seen >= SHORT_HISTORY_LIFE {
            self.restart();
        }
        let filled = self.depth.min(self.fit.seen as usize);
        let mut weights = Vec::new();
        if filled > 0 {
            let newest = (self.fit.seen as usize - 1) % self.depth;
            let products = self.record(values, swept, newest, filled);
            weights = self.fit.solve(&products, newest, filled, live as f64);
        }
        let mean = weights.iter().zip(&self.fit.result_sums).map(|(w, sum)| w * sum).sum::<f64>()
            / live as f64;
        let weights: Vec<f32> = weights.iter().map(|&weight| weight as f32).collect();
        let (waiting, vectors) = (self.fit.seen as usize % self.depth, self.vectors);
        let blocks = values.par_chunks_mut(BLOCK).zip(swept.par_chunks(BLOCK));
        blocks.zip(self.history.par_chunks_mut(self.depth)).with_min_len(BLOCKS_PER_TASK).for_each(
            |((values, swept), slots)| {
                vectors.run(
                    #[inline(always)]
                    || correct(values, swept, slots, &weights, mean as f32, waiting),
                )
            },
        );
        self.fit.seen += 1;
    }

    fn record(&mut self, values: &[f64], swept: &[f64], newest: usize, filled: usize) -> Products {
        let (task, depth, vectors) = (BLOCK * BLOCKS_PER_TASK, self.depth, self.vectors);
        let tasks = values.par_chunks(task).zip(swept.par_chunks(task));
        let tasks = tasks.zip(self.history.par_chunks_mut(depth * BLOCKS_PER_TASK));
        let parts = tasks.map(|((values, swept), slots)| {
            let mut sums = Products::default();
            for ((values, swept), slots) in
                values.chunks(BLOCK).zip(swept.chunks(BLOCK)).zip(slots.chunks_mut(depth))
            {
                vectors.run(
                    #[inline(always)]
                    || sums.add_block(values, swept, &mut slots[..filled], newest),
                );
            }
            sums
        });
        parts.collect::<Vec<_>>().iter().fold(Products::default(), Products::plus)
    }
}

#[inline(always)]
fn correct(
    values: &mut [f64],
    swept: &[f64],
    slots: &mut [Slot],
    weights: &[f32],
    mean: f32,
    waiting: usize,
) {
    let mut correction = [mean; BLOCK];
    for (slot, &weight) in slots.iter().zip(weights) {
        correction.iter_mut().zip(&slot[1]).for_each(|(sum, &result)| *sum -= weight * result);
    }
    slots[waiting][1] = correction;
    let kept = slots[waiting][0].iter_mut().zip(&correction);
    for ((value, &swept), (change, &correction)) in values.iter_mut().zip(swept).zip(kept) {
        *change = (swept - *value) as f32;
        *value = swept + f64::from(correction);
    }
}

impl Products {
    #[inline(always)]
    fn add_block(&mut self, values: &[f64], swept: &[f64], slots: &mut [Slot], newest: usize) {
        let (mut change, mut difference) = ([0.0; BLOCK], [0.0; BLOCK]);
        let [changes, results] = &mut slots[newest];
        let length = values.len().min(swept.len()).min(BLOCK);
        for i in 0..length {
            change[i] = swept[i] - values[i];
            changes[i] = change[i] as f32 - changes[i];
            results[i] += change[i] as f32;
            difference[i] = f64::from(changes[i]);
        }
        let used = length.div_ceil(2 * LANES);
        let (change, difference) =
            (&change.as_chunks().0[..used], &difference.as_chunks().0[..used]);
        let (newest_sum, change_sum) = dot_both(&[1.0; BLOCK], difference, change);
        self.newest_sum += newest_sum;
        self.change_sum += change_sum;
        for (nth, slot) in slots.iter().enumerate() {
            let (with_newest, with_change) = dot_both(&slot[0], difference, change);
            self.with_newest[nth] += with_newest;
            self.with_change[nth] += with_change;
        }
    }

    fn plus(mut self, other: &Products) -> Products {
        for nth in 0..MOST_DEPTH {
            self.with_newest[nth] += other.with_newest[nth];
            self.with_change[nth] += other.with_change[nth];
        }
        self.newest_sum += other.newest_sum;
        self.change_sum += other.change_sum;
        self
    }
}

#[inline(always)]
fn dot_both(row: &[f32; BLOCK], a: &[[f64; 2 * LANES]], b: &[[f64; 2 * LANES]]) -> (f64, f64) {
    let (mut with_a, mut with_b) = ([0.0; 2 * LANES], [0.0; 2 * LANES]);
    for ((row, a), b) in row.as_chunks::<{ 2 * LANES }>().0.iter().zip(a).zip(b) {
        for lane in 0..2 * LANES {
            with_a[lane] += f64::from(row[lane]) * a[lane];
            with_b[lane] += f64::from(row[lane]) * b[lane];
        }
        keep_rolled();
    }
    // Hidden from the optimiser, which would else pair the two sums lane by lane.
    let total = |lanes| std::hint::black_box::<[f64; 2 * LANES]>(lanes).iter().sum();
    (total(with_a), total(with_b))
}

impl Fit {
    /// The least-squares weight of each filled slot.
    fn solve(&mut self, products: &Products, newest: usize, filled: usize, live: f64) -> Vec<f64> {
        self.change_sums[newest] = products.newest_sum;
        self.result_sums[newest] = products.change_sum;
        let mut target = [0.0; MOST_DEPTH];
        for (nth, target) in target[..filled].iter_mut().enumerate() {
            let mean = self.change_sums[nth] / live;
            self.gram[newest][nth] = products.with_newest[nth] - mean * products.newest_sum;
            self.gram[nth][newest] = self.gram[newest][nth];
            *target = products.with_change[nth] - mean * products.change_sum;
        }
        // Newest first. A slot that newer ones all but explain is passed over.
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
