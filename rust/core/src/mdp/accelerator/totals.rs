//! A chain that knows only how many packets wait in all.
//!
//! Near full load that total wanders for thousands of slots, so its values are solved directly.

use rayon::prelude::*;

use crate::kernel::{Band, Entry, Factors, Order, Sparse};
use crate::mdp::space::Axis;
use crate::mdp::space::counting::Counting;

/// Discounting by this is as good as the long run.
const LEAST_DISCOUNT_RATE: f64 = 1e-13;
const NEGLIGIBLE: f64 = 1e-18;

pub struct Totals {
    counting: Counting,
    /// For each total, the state that has it spread most evenly, as a good policy keeps it.
    evenest: Vec<usize>,
    costs: Vec<f64>,
    /// From one total to the next: the rest of a slot, then service of a longest queue.
    steps: Sparse,
    band: Band,
    discount_rate: f64,
}

impl Totals {
    pub fn new(Axis { counting, kernel, .. }: &Axis, discount: f64) -> Self {
        let members = counting.members;
        let count = members * (kernel.states() - 1) + 1;
        let queues = |total: usize| (0..members).map(move |nth| (total + nth) / members);
        let wait = Sparse::from_rows(count, |total, entries| {
            let chances = queues(total).fold(vec![1.0], |chances, queue| {
                with_one_more(&chances, kernel.wait.row(queue), queue)
            });
            entries.extend((total..).zip(chances).map(|(to, weight)| Entry { to, weight }));
        });
        let serve = Sparse::from_rows(count, |total, entries| {
            let longest = total.div_ceil(members);
            let after = |entry: &Entry| Entry { to: total + entry.to - longest, ..*entry };
            entries.extend(kernel.serve.row(longest).iter().map(after));
        });
        let steps = wait.then(&serve);
        let rank = |total: usize| {
            let (short, longer) = (total / members, total % members);
            let occupancy = [(short, members - longer), (short + 1, longer)];
            counting.rank(&occupancy[..1 + usize::from(longer > 0)])
        };
        let cost = |total| queues(total).map(|queue| kernel.cost[queue]).sum();
        Totals {
            counting: counting.clone(),
            evenest: (0..count).map(rank).collect(),
            costs: (0..count).map(cost).collect(),
            band: Band::narrowest(&[&steps], &[Order::as_numbered(count)]),
            steps,
            discount_rate: (1.0 - discount).max(LEAST_DISCOUNT_RATE),
        }
    }

    /// Adds the chain's own values.
    pub fn start(&self, values: &mut [f64]) {
        self.spread(&self.solve(&self.costs), values, |_, _| ());
    }

    /// Adds `leapt`, and sets right what it and the step of `size` do to each total.
    pub fn correct(&self, values: &[f64], swept: &mut [f64], leapt: &[f64], size: f64) {
        let changes: Vec<_> = self.evenest.iter().map(|&at| swept[at] - values[at]).collect();
        let mut amounts = self.solve(&changes);
        for ((amount, change), &at) in amounts.iter_mut().zip(changes).zip(&self.evenest) {
            *amount = *amount / size - change - leapt[at];
        }
        self.spread(&amounts, swept, |start, part| {
            part.iter_mut().zip(&leapt[start..]).for_each(|(value, leapt)| *value += leapt);
        });
    }

    /// Adds each total's amount to its states, and then calls `then(start, part)` for each part.
    fn spread(&self, amounts: &[f64], values: &mut [f64], then: impl Fn(usize, &mut [f64]) + Sync) {
        let parts = self.counting.parts(values).into_par_iter().with_max_len(1);
        parts.enumerate().for_each(|(above, (start, part))| {
            self.add(&amounts[above..], 1, above, part);
            then(start, part);
        });
    }

    /// The values of these costs, less their mean.
    fn solve(&self, costs: &[f64]) -> Vec<f64> {
        let rate = self.discount_rate;
        let factors = Factors::new(&self.band, |_| rate, |total| self.steps.row(total));
        // Without the cost a slot, the values' differences keep their digits.
        let gain = rate * factors.solve(|total| costs[total])[0];
        let values = factors.solve(|total| costs[total] - gain);
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter().map(|value| value - mean).collect()
    }

    /// Adds each total's amount to its states, in a block with `nodes` at `queue` or above.
    /// `amounts` begins at the block's least total.
    fn add(&self, mut amounts: &[f64], mut queue: usize, nodes: usize, mut block: &mut [f64]) {
        // The last part has all the nodes again. Looping on it keeps the recursion shallow.
        while nodes > 1 && queue + 2 < self.counting.locals {
            for above in 0..nodes {
                let length = self.counting.block(queue + 1, above);
                let part = block.split_off_mut(..length).expect("parts cover the block");
                self.add(&amounts[above..], queue + 1, above, part);
            }
            (amounts, queue) = (&amounts[nodes..], queue + 1);
        }
        block.iter_mut().zip(amounts).for_each(|(value, amount)| *value += amount);
    }
}

/// The chances that 0, 1, 2... packets join, with those of one more node, whose queue this is.
fn with_one_more(chances: &[f64], row: &[Entry], queue: usize) -> Vec<f64> {
    let most = row.last().map_or(0, |entry| entry.to - queue);
    let mut sums = vec![0.0; chances.len() + most];
    for entry in row {
        let shifted = sums[entry.to - queue..].iter_mut();
        shifted.zip(chances).for_each(|(sum, chance)| *sum += entry.weight * chance);
    }
    while sums.pop_if(|chance| *chance < NEGLIGIBLE).is_some() {}
    sums
}
