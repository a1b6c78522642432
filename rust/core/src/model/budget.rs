//! What a node's rules allow in the long run, whatever the schedule.
//!
//! No slot adds more to a battery than it adds to the emptiest one that can take part in it. So
//! running the rules from there bounds what service brings, and what a packet costs.

use super::{Battery, Link, Node, Rules};

/// Over a long run, `per_service` × services + `per_slot` × slots ≥ `per_send` × packets sent.
#[derive(Clone, Copy, Debug)]
pub struct Balance {
    pub per_slot: f64,
    pub per_service: f64,
    pub per_send: f64,
}

/// With a continuous battery.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// In levels.
    pub energy: Balance,
    /// In slots for which the battery is not empty, if samples are lost in the others. What is left
    /// of this balance bounds the share of samples that are taken.
    pub awake: Option<Balance>,
    /// In levels: the cheapest packet, and the most that a battery holds when a slot begins.
    pub least_cost: f64,
    pub top: f64,
    /// Whether an empty battery can ever pay for a packet.
    pub recovers: bool,
    /// Whether service can raise an empty battery at all.
    pub rises: bool,
    /// The levels a slot that drain and its packets take, if it is served only to send them. 0 if
    /// the battery can never block a packet or a sample.
    pub use_per_slot: f64,
}

/// Why no schedule can keep a node delivering.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Silence {
    CostAboveCapacity,
    CostOutOfReach,
    NoSuccess,
    NoSamples,
    NoHarvest,
}

impl Silence {
    /// If that is plain from the rules. What rounding allows counts as possible.
    pub fn of(node: &Node) -> Option<Self> {
        let rules = Rules::new(node, Battery::Levels);
        let needed = rules.links.iter().map(|link| link.needed).min().unwrap_or(0);
        let charge = rules.links.iter().map(|link| link.charge.most()).max().unwrap_or(0);
        let can_gain = charge > rules.drain.whole;
        let highest = if can_gain { rules.capacity } else { node.start().energy() };
        let needs_energy = needed > 0 || rules.drain.most() > 0 && !rules.sense_when_empty;
        let reasons = [
            (needed > rules.capacity, Silence::CostAboveCapacity),
            (needed > Rules::spend(highest, rules.drain.whole), Silence::CostOutOfReach),
            (rules.success == 0.0, Silence::NoSuccess),
            (rules.capacity == 0 && !rules.sense_when_empty, Silence::NoSamples),
            (charge == 0 && needs_energy, Silence::NoHarvest),
        ];
        reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
    }
}

fn use_per_slot(node: &Node) -> f64 {
    if Rules::safe_level(node).is_some() {
        return 0.0;
    }
    let rules = Rules::new(node, Battery::Levels);
    let net_cost = |link: &Link| link.probability * (-link.exchange.mean).max(0.0);
    let per_packet: f64 = rules.links.iter().map(net_cost).sum();
    rules.drain.mean + node.mean_arrivals().min(1.0) * per_packet
}

impl Budget {
    pub fn new(node: &Node) -> Self {
        let rules = Rules::new(node, Battery::Continuous);
        let levels = |units: i64| units as f64 / Battery::Continuous.units_per_level() as f64;
        let drain = rules.drain.whole;
        let rest = |energy: i64| Rules::spend(energy, drain);
        let served = |energy: i64, link: &Link, sends: bool| {
            rules.recharge(energy, link.gain(sends).whole).0
        };
        let top = rest(rules.capacity);
        let balance = |per_slot: f64, gain: &dyn Fn(i64, &Link, bool) -> f64| {
            let (mut mean, mut per_send) = (0.0, f64::INFINITY);
            for link in &rules.links {
                let mut best = gain(0, link, false);
                if link.needed <= top {
                    let sending = gain(link.needed, link, true);
                    best = best.max(sending);
                    per_send = per_send.min(best - sending);
                }
                mean += link.probability * best;
            }
            Balance { per_slot, per_service: mean - per_slot, per_send }
        };
        let energy = balance(levels(rest(0)), &|energy, link, sends| {
            levels(rest(served(energy, link, sends)) - energy)
        });
        // A battery's last slot costs only what is left in it, so gains count in whole slots.
        let awake = (!rules.sense_when_empty && drain > 0).then(|| {
            balance(0.0, &|energy, link, sends| {
                let gain = served(energy, link, sends) - energy;
                -(-gain).div_euclid(drain) as f64
            })
        });
        let least_cost = rules.links.iter().map(|link| link.needed).min().unwrap_or(0);
        let rises = rules.links.iter().any(|link| rest(served(0, link, false)) > 0);
        Budget {
            energy,
            awake,
            least_cost: levels(least_cost),
            top: levels(top),
            recovers: least_cost <= if rises { top } else { 0 },
            rises,
            use_per_slot: use_per_slot(node),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::example;

    #[test]
    fn an_empty_battery_pays_no_drain() {
        let Budget { energy, awake, top, recovers, .. } = Budget::new(&example(1.0, 3.0, 0.25));
        assert_eq!((energy.per_slot, energy.per_service, energy.per_send), (0.0, 2.75, 1.0));
        assert_eq!((awake.is_some(), top, recovers), (false, 4.75, true));
        assert!(!Budget::new(&example(1.0, 0.25, 0.25)).recovers);
    }

    #[test]
    fn a_charge_keeps_a_node_awake_for_whole_slots() {
        let node = Node { sense_when_empty: false, ..example(1.0, 2.25, 1.0) };
        let awake = Budget::new(&node).awake.unwrap();
        assert_eq!((awake.per_service, awake.per_send), (3.0, 1.0));
    }
}
