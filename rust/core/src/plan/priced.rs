//! One node on its own, which may buy service in any slot at a fixed price.

use crate::banded::{Band, Factors};
use crate::model::{Kernel, Mode, Node, Sparse};
use crate::{Error, Job, Result};

const MOST_WORK: f64 = 1e9;
const MOST_STORED: usize = 30_000_000;
const MOST_ROUNDS: usize = 500;

/// The long-run cost at one price.
#[derive(Clone, Copy, Debug, Default)]
pub struct Offer {
    /// No policy's cost plus payments per slot can be less.
    pub least_cost: f64,
    /// Of the best policy found, per slot.
    pub cost: f64,
    pub services: f64,
}

pub struct PricedNode {
    serve: Sparse,
    wait: Sparse,
    serve_and_wait: Sparse,
    slot_cost: Vec<f64>,
    served_slot_cost: Vec<f64>,
    band: Band,
    start: usize,
    reachable: Vec<bool>,
    /// So small against the node's own pace that discounting by it is as good as the long run.
    long_run_rate: f64,
    /// The last policy found: a good start for the next price.
    serves: Vec<bool>,
}

/// A policy's values, less a constant.
struct Solved {
    values: Vec<f64>,
    cost: f64,
    services: f64,
}

impl PricedNode {
    pub fn new(node: &Node) -> Result<Self> {
        let kernel = Kernel::new(node);
        let start = node.shape.number(node.start());
        let reachable = kernel.reachable(start);
        let Kernel { serve, wait, cost: slot_cost, .. } = kernel;
        let too_large = || {
            Error::TooLarge(format!(
                "a node with battery_levels={} and {}={} has too many states to plan for; lower one of them",
                node.shape.battery_levels,
                if node.shape.has_age { "max_age" } else { "queue_size" },
                node.shape.queue_size
            ))
        };
        if serve.steps_then(&wait) > MOST_STORED {
            return Err(too_large());
        }
        let serve_and_wait = serve.then(&wait);
        let band = Band::narrowest([&wait, &serve_and_wait], node.shape);
        if band.work() > MOST_WORK || band.stored() > MOST_STORED {
            return Err(too_large());
        }
        let of_mode = |mode: &Mode| {
            let own = [mode.mean_arrivals(), (mode.drain - mode.ambient).abs()];
            own.into_iter().chain(mode.next.clone())
        };
        let rates = node.modes.iter().flat_map(of_mode).filter(|&rate| rate > 0.0);
        let long_run_rate =
            1e-9 * rates.fold(1.0, f64::min).max(1e-100) / node.shape.states() as f64;
        let (served_slot_cost, serves) = (serve.apply(&slot_cost), vec![false; slot_cost.len()]);
        Ok(PricedNode {
            serve,
            wait,
            serve_and_wait,
            slot_cost,
            served_slot_cost,
            band,
            start,
            reachable,
            long_run_rate,
            serves,
        })
    }

    /// For any values v, no policy's cost per slot is below the least of Tv − v over the states
    /// that it can reach. So the bound holds however well the policy was solved.
    pub fn offer(&mut self, price: f64, job: &Job) -> Result<Offer> {
        let Solved { values, cost, services } = self.solve(price, self.long_run_rate, job)?;
        let change = |state: usize, step: &Sparse, cost: f64| {
            let (mut sum, mut size) = (cost, cost);
            for entry in step.row(state) {
                let part = entry.weight * (values[entry.to] - values[state]);
                (sum, size) = (sum + part, size + part.abs());
            }
            sum - 4.0 * (step.row(state).len() + 4) as f64 * f64::EPSILON * size
        };
        let least = |state: usize| {
            change(state, &self.wait, self.slot_cost[state]).min(change(
                state,
                &self.serve_and_wait,
                price + self.served_slot_cost[state],
            ))
        };
        let least_cost = (0..values.len())
            .filter(|&state| self.reachable[state])
            .map(least)
            .fold(f64::INFINITY, f64::min);
        Ok(Offer { least_cost: least_cost.max(0.0), cost, services })
    }

    /// What each state gains from being served now, if later service has this price.
    pub fn index(&mut self, price: f64, discount_rate: f64, job: &Job) -> Result<Vec<f64>> {
        let discount_rate = discount_rate.max(self.long_run_rate);
        let solved = self.solve(price, discount_rate, job)?;
        Ok(self.gains(&solved.values, discount_rate).map(|(gain, _)| gain).collect())
    }

    /// Each state's gain from service, and the rounding noise in it.
    fn gains(
        &self,
        values: &[f64],
        discount_rate: f64,
    ) -> impl Iterator<Item = (f64, f64)> + use<'_> {
        let after =
            |state| self.slot_cost[state] + (1.0 - discount_rate) * self.wait.dot(state, values);
        let after: Vec<f64> = (0..values.len()).map(after).collect();
        (0..after.len()).map(move |state| {
            let gain = self
                .serve
                .row(state)
                .iter()
                .map(|entry| entry.weight * (after[state] - after[entry.to]))
                .sum();
            (gain, 1e-13 * after[state].abs())
        })
    }

    /// Policy iteration at discount 1 − `discount_rate`.
    fn solve(&mut self, price: f64, discount_rate: f64, job: &Job) -> Result<Solved> {
        for round in 1.. {
            job.check()?;
            let row = |state| {
                if self.serves[state] { &self.serve_and_wait } else { &self.wait }.row(state)
            };
            let factors = Factors::new(&self.band, |_| discount_rate, row);
            let paid = |state: usize| {
                if self.serves[state] {
                    price + self.served_slot_cost[state]
                } else {
                    self.slot_cost[state]
                }
            };
            // Values are about cost / discount_rate. Without that constant, their differences keep all digits.
            let cost = discount_rate * factors.solve(paid)[self.start];
            let values = factors.solve(|state| paid(state) - cost);
            let choose = |((gain, noise), &serves): ((f64, f64), &bool)| {
                if (gain - price).abs() <= noise + 1e-12 * price { serves } else { gain > price }
            };
            let better: Vec<bool> =
                self.gains(&values, discount_rate).zip(&self.serves).map(choose).collect();
            if better == self.serves || round == MOST_ROUNDS {
                let services = discount_rate
                    * factors.solve(|state| f64::from(self.serves[state]))[self.start];
                return Ok(Solved { values, cost, services });
            }
            self.serves = better;
        }
        unreachable!("the last round returns")
    }
}
