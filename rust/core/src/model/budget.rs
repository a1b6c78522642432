//! What a node's rules allow in the long run, whatever the schedule.
//!
//! No slot adds more to a battery than it adds to the emptiest one that can take part in it. So
//! running the rules from there bounds what service brings, and what a packet costs.

use super::{Battery, Link, Mode, Node, Rules};

/// Over a long run, `per_service` × services + `per_slot` × slots ≥ `per_send` × packets sent.
#[derive(Clone, Copy, Debug)]
pub struct Balance {
    pub per_slot: f64,
    pub per_service: f64,
    pub per_send: f64,
}

/// What one node's energy allows, with a continuous battery.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// The balance in battery levels.
    pub energy: Balance,
    /// The balance in slots with a battery that is not empty, if samples are lost in the others.
    /// What is left of it bounds the share of samples that are taken.
    pub awake: Option<Balance>,
    /// In levels: the cheapest packet, and the most that a battery holds when a slot begins.
    pub least_cost: f64,
    pub top: f64,
    /// Whether an empty battery can ever pay for a packet.
    pub recovers: bool,
    /// Whether service can raise an empty battery at all.
    pub rises: bool,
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
    /// The node's reason, if it has one that is plain from its rules. Whatever a lucky rounding
    /// allows counts as possible.
    pub fn of(node: &Node) -> Option<Self> {
        let modes = Rules::of(node, Battery::Levels);
        let Rules { capacity, sense_when_empty, .. } = modes[0];
        let links = modes.iter().flat_map(|rules| &rules.links);
        let needed = links.clone().map(|link| link.needed).min().unwrap_or(0);
        let charge = links.map(|link| link.charge.most()).max().unwrap_or(0);
        let drift = modes.iter().map(|rules| rules.drift.most()).max().unwrap_or(0);
        let highest = if charge + drift > 0 { capacity } else { node.start().energy() };
        let drains = modes.iter().any(|rules| rules.drift.least() < 0);
        let needs_energy = needed > 0 || drains && !sense_when_empty;
        let reasons = [
            (needed > capacity, Silence::CostAboveCapacity),
            (needed > modes[0].recharge(highest, drift).0, Silence::CostOutOfReach),
            (modes.iter().all(|rules| rules.success == 0.0), Silence::NoSuccess),
            (capacity == 0 && !sense_when_empty, Silence::NoSamples),
            (charge == 0 && drift <= 0 && needs_energy, Silence::NoHarvest),
        ];
        reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
    }
}

/// The levels a slot that drain and its packets take, if it is served only to send them. 0 if the
/// battery can never block a packet or a sample.
pub fn use_per_slot(node: &Node) -> f64 {
    if Rules::safe_level(node).is_some() {
        return 0.0;
    }
    let in_mode = |(mode, rules): (&Mode, Rules)| {
        let net_cost = |link: &Link| link.probability * (-link.exchange.mean).max(0.0);
        let per_packet: f64 = rules.links.iter().map(net_cost).sum();
        let drain = -rules.drift.direction as f64 * rules.drift.size.mean;
        mode.share * (drain + mode.mean_arrivals().min(1.0) * per_packet)
    };
    node.modes.iter().zip(Rules::of(node, Battery::Levels)).map(in_mode).sum::<f64>().max(0.0)
}

/// The rest of a slot, for a continuous battery.
fn rest(rules: &Rules, energy: i64) -> i64 {
    rules.recharge(energy, rules.drift.most()).0
}

fn served(rules: &Rules, energy: i64, link: &Link, sends: bool) -> i64 {
    rules.recharge(energy, link.gain(sends).whole).0
}

impl Balance {
    /// `gain(rules, energy, service)` is what a slot adds, unserved or with a link and a packet.
    /// The station may pick a mode to serve in, but cannot pick a channel state.
    fn new(
        node: &Node,
        modes: &[Rules],
        top: i64,
        gain: impl Fn(&Rules, i64, Option<(&Link, bool)>) -> f64,
    ) -> Self {
        let mut balance = Balance { per_slot: 0.0, per_service: 0.0, per_send: f64::INFINITY };
        for (mode, rules) in node.modes.iter().zip(modes) {
            let mut mean = 0.0;
            for link in &rules.links {
                let mut best = gain(rules, 0, Some((link, false)));
                if link.needed <= top {
                    let sending = gain(rules, link.needed, Some((link, true)));
                    best = best.max(sending);
                    balance.per_send = balance.per_send.min(best - sending);
                }
                mean += link.probability * best;
            }
            let unserved = gain(rules, 0, None);
            balance.per_slot += mode.share * unserved;
            balance.per_service = balance.per_service.max(mean - unserved);
        }
        balance
    }
}

impl Budget {
    pub fn new(node: &Node) -> Self {
        let modes = Rules::of(node, Battery::Continuous);
        let levels = |units: i64| units as f64 / Battery::Continuous.units_per_level() as f64;
        let after = |rules: &Rules, energy, service: Option<(&Link, bool)>| {
            service.map_or(energy, |(link, sends)| served(rules, energy, link, sends))
        };
        let top = modes.iter().map(|rules| rest(rules, rules.capacity)).max().unwrap_or(0);
        let energy = Balance::new(node, &modes, top, |rules, energy, service| {
            levels(rest(rules, after(rules, energy, service)) - energy)
        });
        let drain = -modes[0].drift.most();
        let is_steady = modes.iter().all(|rules| rules.drift.most() == -drain)
            && node.modes.iter().all(|mode| mode.arrival == node.modes[0].arrival);
        // A battery's last slot costs only what is left in it, so gains count in whole slots.
        let awake = (!modes[0].sense_when_empty && drain > 0 && is_steady).then(|| {
            Balance::new(node, &modes, top, |rules, energy, service| {
                -(energy - after(rules, energy, service)).div_euclid(drain) as f64
            })
        });
        let links =
            modes.iter().flat_map(|rules| rules.links.iter().map(move |link| (rules, link)));
        let least_cost = links.clone().map(|(_, link)| link.needed).min().unwrap_or(0);
        let rises =
            links.clone().any(|(rules, link)| rest(rules, served(rules, 0, link, false)) > 0);
        Budget {
            energy,
            awake,
            least_cost: levels(least_cost),
            top: levels(top),
            recovers: least_cost <= if rises { top } else { 0 },
            rises,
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
