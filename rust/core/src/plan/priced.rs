//! One arm alone, which may buy service in any slot at a fixed price. Policy iteration solves it.

use crate::kernel::{Arm, Band, Factors};
use crate::{Job, Result};

/// The most entries in one of an arm's matrices, or in its band.
pub const MOST_ENTRIES: usize = 30_000_000;
const MOST_WORK: f64 = 1e9;
const MOST_ROUNDS: usize = 500;
/// The share of a value that is taken to be rounding, so that no choice changes for less.
const NOISE: f64 = 1e-13;

/// What an arm costs and buys in the long run, at one price.
#[derive(Clone, Copy, Debug, Default)]
pub struct Offer {
    /// No policy's cost plus payments per slot can be less.
    pub least_cost: f64,
    /// The same sum under the best policy found, and its services per slot.
    pub cost: f64,
    pub services: f64,
}

pub struct PricedArm {
    pub arm: Arm,
    band: Band,
    reachable: Vec<bool>,
    /// So small against the arm's pace that discounting by it is as good as the long run.
    long_run_rate: f64,
    /// Each state's action in the last policy found: a good start for the next price.
    policy: Vec<usize>,
}

/// A policy's values, less a constant, and its cost and services per slot.
struct Solved {
    values: Vec<f64>,
    cost: f64,
    services: f64,
}

fn band_of(arm: &Arm) -> Band {
    let matrices: Vec<_> = arm.actions.iter().map(|action| &action.moves).collect();
    Band::narrowest(&matrices, &arm.orders)
}

/// Whether a policy of this arm can be evaluated directly, in reasonable time and memory.
pub fn fits_band(arm: &Arm) -> bool {
    let band = band_of(arm);
    band.work() <= MOST_WORK && band.stored() <= MOST_ENTRIES
}

fn payment(action: usize, price: f64) -> f64 {
    if action == 0 { 0.0 } else { price }
}

impl PricedArm {
    pub fn new(arm: Arm) -> Self {
        PricedArm {
            band: band_of(&arm),
            reachable: arm.reachable(),
            long_run_rate: 1e-9 * arm.scales.slowest_rate.max(1e-100) / arm.states() as f64,
            policy: vec![0; arm.states()],
            arm,
        }
    }

    /// For any values v, no policy's cost per slot is below the least of Tv − v over the states
    /// that it can reach. So the bound holds however well the policy was solved.
    pub fn offer(&mut self, price: f64, job: &Job) -> Result<Offer> {
        let Solved { values, cost, services } = self.solve(price, self.long_run_rate, job)?;
        let mut least_cost = f64::INFINITY;
        for (nth, action) in self.arm.actions.iter().enumerate() {
            for state in (0..values.len()).filter(|&state| self.reachable[state]) {
                let (row, paid) =
                    (action.moves.row(state), payment(nth, price) + action.cost[state]);
                let parts =
                    row.iter().map(|entry| entry.weight * (values[entry.to] - values[state]));
                let (change, size) =
                    parts.fold((paid, paid), |(sum, size), part| (sum + part, size + part.abs()));
                least_cost =
                    least_cost.min(change - 4.0 * (row.len() + 4) as f64 * f64::EPSILON * size);
            }
        }
        Ok(Offer { least_cost: least_cost.max(0.0), cost, services })
    }

    /// What each state gains from being served now, if later service has this price.
    pub fn index(&mut self, price: f64, discount_rate: f64, job: &Job) -> Result<Vec<f64>> {
        let discount_rate = discount_rate.max(self.long_run_rate);
        let values = self.solve(price, discount_rate, job)?.values;
        let gain = |state| {
            let to_come = |action| self.to_come(state, action, &values, discount_rate);
            let gain =
                to_come(0) - (1..self.arm.actions.len()).map(to_come).fold(f64::INFINITY, f64::min);
            // Where service changes nothing, rounding must not decide whether the station idles.
            if gain.abs() <= f64::EPSILON * to_come(0).abs() { 0.0 } else { gain }
        };
        Ok((0..values.len()).map(gain).collect())
    }

    /// The cost to come after an action that is not paid for, less a constant of the state.
    fn to_come(&self, state: usize, action: usize, values: &[f64], discount_rate: f64) -> f64 {
        let action = &self.arm.actions[action];
        let row = action.moves.row(state).iter();
        let change: f64 = row.map(|entry| entry.weight * (values[entry.to] - values[state])).sum();
        action.cost[state] + (1.0 - discount_rate) * change
    }

    /// The best policy at discount 1 − `discount_rate`.
    fn solve(&mut self, price: f64, discount_rate: f64, job: &Job) -> Result<Solved> {
        for round in 1.. {
            job.check()?;
            let (Arm { actions, start, .. }, policy) = (&self.arm, &self.policy);
            let row = |state: usize| actions[policy[state]].moves.row(state);
            let factors = Factors::new(&self.band, |_| discount_rate, row);
            let paid =
                |state: usize| payment(policy[state], price) + actions[policy[state]].cost[state];
            // Values are about cost / discount_rate. Without that constant, their differences keep
            // all digits.
            let cost = discount_rate * factors.solve(paid)[*start];
            let values = factors.solve(|state| paid(state) - cost);
            let improve = |state: usize| {
                let total = |action| {
                    payment(action, price) + self.to_come(state, action, &values, discount_rate)
                };
                let (least, best) = (0..actions.len())
                    .map(|action| (total(action), action))
                    .fold((f64::INFINITY, 0), |a, b| if b.0 < a.0 { b } else { a });
                let noise = NOISE * (values[state].abs() + least.abs() + 10.0 * price);
                if least + noise < total(policy[state]) { best } else { policy[state] }
            };
            let better: Vec<usize> = (0..values.len()).map(improve).collect();
            if better == self.policy || round == MOST_ROUNDS {
                let services =
                    discount_rate * factors.solve(|state| f64::from(policy[state] > 0))[*start];
                return Ok(Solved { values, cost, services });
            }
            self.policy = better;
        }
        unreachable!("the last round returns")
    }
}
