//! One arm alone, which may buy service, or a broadcast, in any slot at fixed prices.
//!
//! Policy iteration solves it, with each policy evaluated directly. Where that is dear, value
//! iteration goes first; where it is out of reach, value iteration is all that there is.

use crate::kernel::{Arm, Band, Factors, WAIT};
use crate::{Job, Result};

/// The most entries in one of an arm's matrices, or in its band.
pub const MOST_ENTRIES: usize = 30_000_000;
const MOST_WORK: f64 = 1e9;
const MOST_ROUNDS: usize = 500;
/// An index is only a candidate, so its policy may still want to change in one of so many states.
const STATES_A_CHANGE: usize = 200;
/// The share of a value that is taken to be rounding, so that no choice changes for less.
const NOISE: f64 = 1e-13;
/// Value iteration gets a tenth of a direct solve's steps, if they make this many sweeps.
const LEAST_SWEEPS: usize = 20;
/// Without a direct solve, it gets this many steps.
const MOST_SWEPT_ENTRIES: usize = 150_000_000;
/// A step below 1 lets periodic chains settle.
const DAMPING: f64 = 0.9;
const SWEEP_TOLERANCE: f64 = 1e-9;

/// What one arm pays for a slot of each.
#[derive(Clone, Copy, Debug, Default)]
pub struct Prices {
    pub service: f64,
    pub broadcast: f64,
}

/// What an arm costs and buys in the long run, at some prices.
#[derive(Clone, Copy, Debug, Default)]
pub struct Offer {
    /// No policy's cost plus payments per slot can be less.
    pub least_cost: f64,
    /// The same sum under the best policy found, and the shares of its slots that it buys.
    pub cost: f64,
    pub services: f64,
    pub broadcasts: f64,
}

/// What each state gains over waiting now, if later slots have their prices.
#[derive(Default)]
pub struct Index {
    /// The gain of the best way to serve it, and that way.
    pub gains: Vec<f64>,
    pub ways: Vec<usize>,
    pub broadcast_gains: Vec<f64>,
}

pub struct PricedArm {
    pub arm: Arm,
    /// None if a direct solve is out of reach.
    band: Option<Band>,
    most_sweeps: usize,
    reachable: Vec<bool>,
    /// So small against the arm's pace that discounting by it is as good as the long run.
    long_run_rate: f64,
    /// The last policy found, and its values less a constant: a good start for the next prices.
    policy: Vec<usize>,
    values: Vec<f64>,
}

fn band_of(arm: &Arm) -> Option<Band> {
    let matrices: Vec<_> = arm.actions.iter().map(|action| &action.moves).collect();
    let band = Band::narrowest(&matrices, &arm.orders);
    (band.work() <= MOST_WORK && band.stored() <= MOST_ENTRIES).then_some(band)
}

/// Whether a policy of this arm can be evaluated directly, in reasonable time and memory.
pub fn fits_band(arm: &Arm) -> bool {
    band_of(arm).is_some()
}

impl PricedArm {
    pub fn new(arm: Arm) -> Self {
        let (band, entries) =
            (band_of(&arm), arm.actions.iter().map(|action| action.moves.stored()).sum::<usize>());
        let most_sweeps = match band.as_ref().map(|band| band.work() as usize / 10 / entries) {
            Some(sweeps) => sweeps * usize::from(sweeps >= LEAST_SWEEPS),
            None => LEAST_SWEEPS.max(MOST_SWEPT_ENTRIES / entries),
        };
        PricedArm {
            band,
            most_sweeps,
            reachable: arm.reachable(),
            long_run_rate: 1e-9 * arm.scales.slowest_rate.max(1e-100) / arm.states() as f64,
            policy: vec![WAIT; arm.states()],
            values: vec![0.0; arm.states()],
            arm,
        }
    }

    /// For any values v, no policy's cost per slot is below the least of Tv − v over the states
    /// that it can reach. So the bound holds however well the policy was solved.
    pub fn offer(&mut self, prices: Prices, job: &Job) -> Result<Offer> {
        let offer = self.solve(prices, self.long_run_rate, true, job)?;
        let (mut least_change, mut least_paid) = (f64::INFINITY, f64::INFINITY);
        for (nth, action) in self.arm.actions.iter().enumerate() {
            for state in (0..self.values.len()).filter(|&state| self.reachable[state]) {
                let (row, payment) = (action.moves.row(state), self.payment(nth, prices));
                let parts = row
                    .iter()
                    .map(|entry| entry.weight * (self.values[entry.to] - self.values[state]));
                let paid = (payment + action.cost[state], payment.abs() + action.cost[state].abs());
                let (change, size) =
                    parts.fold(paid, |(sum, size), part| (sum + part, size + part.abs()));
                least_change =
                    least_change.min(change - 4.0 * (row.len() + 4) as f64 * f64::EPSILON * size);
                least_paid = least_paid.min(paid.0 - f64::EPSILON * paid.1);
            }
        }
        Ok(Offer { least_cost: least_change.max(least_paid), ..offer })
    }

    /// The index at discount 1 − `discount_rate`.
    pub fn index(&mut self, prices: Prices, discount_rate: f64, job: &Job) -> Result<Index> {
        let discount_rate = discount_rate.max(self.long_run_rate);
        self.solve(prices, discount_rate, false, job)?;
        let mut index = Index::default();
        for state in 0..self.values.len() {
            let waiting = self.to_come(state, WAIT, discount_rate);
            // Where an action changes nothing, rounding must not decide whether the station idles.
            let gain = |to_come: f64| {
                if (waiting - to_come).abs() <= f64::EPSILON * waiting.abs() {
                    0.0
                } else {
                    waiting - to_come
                }
            };
            let (served, way) =
                least(self.arm.ways(), |way| self.to_come(state, way, discount_rate));
            index.gains.push(gain(served));
            index.ways.push(way);
            index.broadcast_gains.push(gain(self.to_come(
                state,
                self.arm.in_broadcast(),
                discount_rate,
            )));
        }
        Ok(index)
    }

    fn payment(&self, action: usize, prices: Prices) -> f64 {
        match action {
            WAIT => 0.0,
            _ if action < self.arm.ways().end => prices.service,
            _ => prices.broadcast,
        }
    }

    /// The cost to come after an action that is not paid for, less a constant of the state.
    fn to_come(&self, state: usize, action: usize, discount_rate: f64) -> f64 {
        let (action, values) = (&self.arm.actions[action], &self.values);
        let row = action.moves.row(state).iter();
        let change: f64 = row.map(|entry| entry.weight * (values[entry.to] - values[state])).sum();
        action.cost[state] + (1.0 - discount_rate) * change
    }

    /// Finds the best policy at discount 1 − `discount_rate`, and its values. What it costs and
    /// buys is only worked out if it `is_offer`.
    fn solve(
        &mut self,
        prices: Prices,
        discount_rate: f64,
        is_offer: bool,
        job: &Job,
    ) -> Result<Offer> {
        let has_settled = self.iterate_values(prices, discount_rate, job)?;
        if !has_settled && self.band.is_some() {
            // It mixes too slowly for sweeps, and would at the next prices too.
            self.most_sweeps = 0;
        }
        let Some(band) = self.band.as_ref().filter(|_| is_offer || !has_settled) else {
            return if is_offer { self.follow_policy(prices, job) } else { Ok(Offer::default()) };
        };
        for round in 1.. {
            job.check()?;
            let (Arm { actions, start, .. }, policy) = (&self.arm, &self.policy);
            let factors = Factors::new(
                band,
                |_| discount_rate,
                |state| actions[policy[state]].moves.row(state),
            );
            let per_slot =
                |amount: &dyn Fn(usize) -> f64| discount_rate * factors.solve(amount)[*start];
            let paid = |state: usize| {
                self.payment(policy[state], prices) + actions[policy[state]].cost[state]
            };
            // Values are about cost / discount_rate. Without that constant, their differences keep
            // all digits.
            let cost = per_slot(&paid);
            self.values = factors.solve(|state| paid(state) - cost);
            let improve = |state: usize| {
                let total = |action| {
                    self.payment(action, prices) + self.to_come(state, action, discount_rate)
                };
                let (least, best) = least(0..actions.len(), total);
                let noise =
                    NOISE * (self.values[state].abs() + least.abs() + 10.0 * prices.service.abs());
                if least + noise < total(policy[state]) { best } else { policy[state] }
            };
            let better: Vec<usize> = (0..policy.len()).map(improve).collect();
            let changed = better.iter().zip(policy).filter(|(new, old)| new != old).count();
            let allowed = if is_offer { 0 } else { policy.len() / STATES_A_CHANGE };
            if changed <= allowed || round == MOST_ROUNDS {
                let share = |of: std::ops::Range<usize>| {
                    if is_offer && !of.is_empty() {
                        per_slot(&|state| f64::from(of.contains(&policy[state])))
                    } else {
                        0.0
                    }
                };
                let (services, broadcasts) =
                    (share(self.arm.ways()), share(self.arm.ways().end..actions.len()));
                return Ok(Offer { cost, services, broadcasts, ..Offer::default() });
            }
            self.policy = better;
        }
        unreachable!("the last round returns")
    }

    /// Relative value iteration, for up to `most_sweeps`. True if it has settled.
    fn iterate_values(&mut self, prices: Prices, discount_rate: f64, job: &Job) -> Result<bool> {
        let mut changes = vec![0.0; self.values.len()];
        for _ in 0..self.most_sweeps {
            job.check()?;
            let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
            for (state, change) in
                changes.iter_mut().enumerate().filter(|entry| self.reachable[entry.0])
            {
                let total = |action| {
                    self.payment(action, prices) + self.to_come(state, action, discount_rate)
                };
                let (least, best) = least(0..self.arm.actions.len(), total);
                (*change, self.policy[state]) = (least - discount_rate * self.values[state], best);
                (low, high) = (low.min(*change), high.max(*change));
            }
            let shift = changes[self.arm.start];
            self.values
                .iter_mut()
                .zip(&changes)
                .for_each(|(value, change)| *value += DAMPING * (change - shift));
            if high - low <= SWEEP_TOLERANCE * self.arm.scales.price {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What the last policy costs and buys, from where it brings the arm in the long run.
    fn follow_policy(&self, prices: Prices, job: &Job) -> Result<Offer> {
        let mut shares = vec![0.0; self.values.len()];
        shares[self.arm.start] = 1.0;
        for _ in 0..self.most_sweeps {
            job.check()?;
            let mut next: Vec<f64> = shares.iter().map(|share| (1.0 - DAMPING) * share).collect();
            for (state, share) in shares.iter().enumerate() {
                for entry in self.arm.actions[self.policy[state]].moves.row(state) {
                    next[entry.to] += DAMPING * share * entry.weight;
                }
            }
            let moved: f64 =
                next.iter().zip(&shares).map(|(next, share)| (next - share).abs()).sum();
            shares = next;
            if moved <= SWEEP_TOLERANCE {
                break;
            }
        }
        let mut offer = Offer::default();
        for (state, (share, &action)) in shares.iter().zip(&self.policy).enumerate() {
            offer.cost +=
                share * (self.payment(action, prices) + self.arm.actions[action].cost[state]);
            offer.services += share * f64::from(self.arm.ways().contains(&action));
            offer.broadcasts += share * f64::from(action >= self.arm.ways().end);
        }
        Ok(offer)
    }
}

/// The least value of any of the actions, and the first action that has it.
fn least(actions: std::ops::Range<usize>, value: impl Fn(usize) -> f64) -> (f64, usize) {
    let first = (f64::INFINITY, actions.start);
    actions.fold(first, |best, action| {
        let value = value(action);
        if value < best.0 { (value, action) } else { best }
    })
}
