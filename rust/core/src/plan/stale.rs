//! An index for a station that hears from a node only when it serves it.
//!
//! Alone and at a price, such a node has one decision after each service: how long to wait for the
//! next. The index is then the cost of putting that service off by one more slot.

use crate::kernel::{Band, Factors};
use crate::kernel::{Kernel, Sparse};
use crate::{Job, Result};

/// The waits to choose from: this many to each doubling of their length.
const WAITS_PER_DOUBLING: usize = 6;
const MOST_ROUNDS: usize = 30;

/// Some slots without service.
#[derive(Clone)]
struct Wait {
    step: Sparse,
    /// Their discounted cost, from each state.
    cost: Vec<f64>,
    /// 1 less the discount over all of it.
    discount_rate: f64,
}

impl Wait {
    fn then(&self, next: &Wait) -> Wait {
        Wait {
            step: self.step.then(&next.step),
            cost: (0..self.cost.len()).map(|state| self.value(state, &next.cost)).collect(),
            discount_rate: self.discount_rate + (1.0 - self.discount_rate) * next.discount_rate,
        }
    }

    fn value(&self, state: usize, at_end: &[f64]) -> f64 {
        self.cost[state] + (1.0 - self.discount_rate) * self.step.dot(state, at_end)
    }
}

/// The index of each state at each price, at discount 1 − `discount_rate`.
pub fn stale_indices(
    kernel: Kernel,
    prices: &[f64],
    discount_rate: f64,
    job: &Job,
) -> Result<Vec<Vec<f64>>> {
    let Kernel { serve, wait, cost, orders, .. } = kernel;
    let states = cost.len();
    let mut stride = Wait { step: wait, cost, discount_rate };
    let mut waits = vec![stride.clone()];
    // The longest wait is as good as never.
    while let Some(longest) = waits.last().filter(|wait| wait.discount_rate < 0.999) {
        job.check()?;
        waits.push(longest.then(&stride));
        if waits.len() >= 2 * WAITS_PER_DOUBLING && waits.len() % WAITS_PER_DOUBLING == 0 {
            stride = stride.then(&stride);
        }
    }
    let mut chosen = vec![waits.len() - 1; states];
    let mut tables = Vec::new();
    for &price in prices {
        // The cost to come from the start of a slot in which the node is served.
        let mut served = Vec::new();
        for _ in 0..MOST_ROUNDS {
            job.check()?;
            let wait = |state: usize| &waits[chosen[state]];
            let waited = Sparse::from_rows(states, |state, entries| {
                entries.extend(wait(state).step.row(state))
            });
            let cycle = waited.then(&serve);
            let band = Band::narrowest(&[&cycle], &orders);
            let factors =
                Factors::new(&band, |state| wait(state).discount_rate, |state| cycle.row(state));
            let values = factors
                .solve(|state| wait(state).cost[state] + (1.0 - wait(state).discount_rate) * price);
            served = serve.apply(&values).iter().map(|value| price + value).collect();
            let best = |state: usize| {
                let costs = waits.iter().map(|wait| wait.value(state, &served)).enumerate();
                let gains = costs.filter(|&(_, cost)| cost < values[state] * (1.0 - 1e-11));
                gains.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(chosen[state], |best| best.0)
            };
            let better: Vec<usize> = (0..states).map(best).collect();
            if std::mem::replace(&mut chosen, better) == chosen {
                break;
            }
        }
        let delay: Vec<f64> =
            (0..states).map(|state| waits[0].value(state, &served) - served[state]).collect();
        tables.push(delay);
    }
    Ok(tables)
}
