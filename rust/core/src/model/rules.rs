//! What happens to one node in a slot: service, and then the steps of [`AFTER_SERVICE`].
//!
//! Energy is an integer count of units. With battery levels a unit is a level, and amounts are
//! rounded at random. The continuous battery is the same set of rules with a tiny unit.

use super::{Mode, Node, NodeState};

/// A part of a slot that happens to every node, whatever the scheduler does.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Arrivals,
    Energy,
    Mode,
}

/// The order of a slot, for the solvers and the simulator alike.
pub const AFTER_SERVICE: [Step; 3] = [Step::Arrivals, Step::Energy, Step::Mode];

/// How finely a battery is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Battery {
    Levels,
    Continuous,
}

impl Battery {
    /// Decimal, so that twenty drains of 0.05 make exactly one level.
    pub const fn units_per_level(self) -> i64 {
        match self {
            Battery::Levels => 1,
            Battery::Continuous => 1_000_000_000_000,
        }
    }
}

/// `whole` units, and one more with probability `fraction`.
#[derive(Clone, Copy, Debug)]
pub struct Amount {
    pub whole: i64,
    pub fraction: f64,
    pub mean: f64,
}

impl Amount {
    /// More than any battery holds, yet safe to add to one.
    const MOST_UNITS: f64 = 4e18;

    fn new(levels: f64, battery: Battery) -> Self {
        let units =
            (levels * battery.units_per_level() as f64).clamp(-Self::MOST_UNITS, Self::MOST_UNITS);
        let whole = match battery {
            Battery::Levels => units.floor(),
            // Away from zero at the smallest, so that a tiny cost is never free.
            Battery::Continuous if units != 0.0 => units.abs().round().max(1.0).copysign(units),
            Battery::Continuous => 0.0,
        };
        let fraction = if battery == Battery::Levels { units - whole } else { 0.0 };
        Amount { whole: whole as i64, fraction, mean: units }
    }

    /// The values that it can take, with their probabilities.
    pub fn outcomes(self) -> impl Iterator<Item = (i64, f64)> {
        [(self.whole, 1.0 - self.fraction), (self.whole + 1, self.fraction)]
            .into_iter()
            .filter(|&(_, probability)| probability > 0.0)
    }

    pub fn most(self) -> i64 {
        self.whole + i64::from(self.fraction > 0.0)
    }
}

/// What every slot does to a battery: ambient energy less drain.
#[derive(Clone, Copy, Debug)]
pub struct Drift {
    pub size: Amount,
    /// 1 or −1.
    pub direction: i64,
}

impl Drift {
    /// The changes that it can make, with their probabilities.
    pub fn outcomes(self) -> impl Iterator<Item = (i64, f64)> {
        self.size.outcomes().map(move |(units, chance)| (self.direction * units, chance))
    }

    pub fn least(self) -> i64 {
        if self.direction > 0 { self.size.whole } else { -self.size.most() }
    }

    pub fn most(self) -> i64 {
        if self.direction > 0 { self.size.most() } else { -self.size.whole }
    }
}

/// One channel state, in units.
#[derive(Clone, Debug)]
pub struct Link {
    pub probability: f64,
    /// The least energy with which the node can send.
    pub needed: i64,
    /// The net gain of a slot in which it sends: the paper's ΔE.
    pub exchange: Amount,
    /// The gain of a served slot in which it does not.
    pub charge: Amount,
    /// The cost of a packet that collides.
    pub cost: Amount,
}

impl Link {
    #[inline]
    pub fn can_send(&self, energy: i64, backlog: u32) -> bool {
        (backlog > 0) & (energy >= self.needed)
    }

    #[inline]
    pub fn gain(&self, sends: bool) -> &Amount {
        std::hint::select_unpredictable(sends, &self.exchange, &self.charge)
    }
}

/// One way in which service can end.
#[derive(Clone, Copy, Debug)]
pub struct Served {
    pub probability: f64,
    pub energy: i64,
    pub wasted: i64,
    pub backlog: u32,
    pub delivered: bool,
}

impl Served {
    /// The node's state afterwards, if its battery has levels.
    pub fn state(self, mode: u32) -> NodeState {
        NodeState { battery: self.energy as u32, backlog: self.backlog, mode }
    }
}

/// Where a slot's new packets went.
#[derive(Clone, Copy, Debug)]
pub struct Admission {
    pub joined: u32,
    pub overflow: u32,
    pub starved: u32,
}

/// The rules of one node in one mode.
#[derive(Clone, Debug)]
pub struct Rules {
    pub capacity: i64,
    pub most_backlog: u32,
    pub success: f64,
    pub sense_when_empty: bool,
    pub has_age: bool,
    pub drift: Drift,
    /// The channel states that can occur.
    pub links: Vec<Link>,
}

impl Rules {
    /// A node's rules in each of its modes.
    pub fn of(node: &Node, battery: Battery) -> Vec<Self> {
        node.modes.iter().map(|mode| Rules::new(node, mode, battery)).collect()
    }

    fn new(node: &Node, mode: &Mode, battery: Battery) -> Self {
        let amount = |levels| Amount::new(levels, battery);
        let links = mode.channel.iter().filter(|state| state.probability > 0.0).map(|state| Link {
            probability: state.probability,
            needed: amount(state.tx_cost).most(),
            exchange: amount(state.harvest - state.tx_cost),
            charge: amount(state.charge),
            cost: amount(state.tx_cost),
        });
        Rules {
            capacity: i64::from(node.shape.battery_levels) * battery.units_per_level(),
            most_backlog: node.shape.most_backlog,
            success: mode.success,
            sense_when_empty: node.sense_when_empty || node.shape.has_age,
            has_age: node.shape.has_age,
            drift: Drift {
                size: amount((mode.ambient - mode.drain).abs()),
                direction: if mode.ambient > mode.drain { 1 } else { -1 },
            },
            links: links.collect(),
        }
    }

    /// The energy after a gain or a loss, and the units that a full battery turned away.
    #[inline]
    pub fn recharge(&self, energy: i64, change: i64) -> (i64, i64) {
        let offered = Rules::spend(energy, -change);
        let kept = offered.min(self.capacity);
        (kept, offered - kept)
    }

    /// Every outcome of serving the node, some of them with probability 0.
    pub fn services(&self, energy: i64, backlog: u32) -> impl Iterator<Item = Served> {
        self.links.iter().flat_map(move |link| {
            let sends = link.can_send(energy, backlog);
            link.gain(sends).outcomes().flat_map(move |(change, chance)| {
                let (energy, wasted) = self.recharge(energy, change);
                let endings = if sends {
                    [(true, self.success), (false, 1.0 - self.success)]
                } else {
                    [(false, 1.0), (false, 0.0)]
                };
                endings.map(|(delivered, ending)| Served {
                    probability: link.probability * chance * ending,
                    energy,
                    wasted,
                    backlog: Rules::backlog_after(self.has_age, backlog, delivered),
                    delivered,
                })
            })
        })
    }

    /// A delivery takes one packet from a queue, and sets an age to 0.
    #[inline]
    pub fn backlog_after(has_age: bool, backlog: u32, delivered: bool) -> u32 {
        backlog - u32::from(delivered) * if has_age { backlog } else { 1 }
    }

    #[inline]
    pub fn spend(energy: i64, units: i64) -> i64 {
        (energy - units).max(0)
    }

    #[inline]
    pub fn admit(&self, energy: i64, backlog: u32, packets: u32) -> Admission {
        let sensed = packets * u32::from(self.senses(energy));
        let joined = sensed.min(self.most_backlog - backlog);
        Admission { joined, overflow: sensed - joined, starved: packets - sensed }
    }

    /// What a slot costs, before the node's weight: its lost packets, or its age at the slot's end.
    pub fn cost(&self, backlog: u32, went: Admission) -> u32 {
        if self.has_age { backlog + went.joined } else { went.overflow + went.starved }
    }

    /// What [`Self::admit`] and [`Self::cost`] give an age over many slots without a delivery: the
    /// age after them, their summed cost, and how many of them end at the greatest age.
    #[inline]
    pub fn grow_older(&self, age: u32, slots: u64) -> (u32, u64, u64) {
        let (age, greatest) = (u64::from(age), u64::from(self.most_backlog));
        let rising = slots.min((greatest - age).saturating_sub(1));
        let at_greatest = slots - rising;
        let cost = rising * age + rising * (rising + 1) / 2 + at_greatest * greatest;
        ((age + slots).min(greatest) as u32, cost, at_greatest)
    }

    #[inline]
    fn senses(&self, energy: i64) -> bool {
        self.sense_when_empty | (energy > 0)
    }

    /// Whether a node's [`super::Shape::number`] never falls unless it is served.
    pub fn never_falls_unserved(node: &Node) -> bool {
        matches!(&Rules::of(node, Battery::Levels)[..], [only] if only.drift.most() <= 0)
    }

    /// The least level from which a node's battery never blocks a packet or a sample, whatever a
    /// central scheduler does. None unless the node starts there or above.
    pub fn safe_level(node: &Node) -> Option<u32> {
        let modes = Rules::of(node, Battery::Levels);
        let mut links = modes.iter().flat_map(|rules| &rules.links);
        let needed = links.clone().map(|link| link.needed).max().unwrap_or(0);
        let least = needed.max(i64::from(!modes[0].senses(0)));
        let never_falls = modes.iter().all(|rules| rules.drift.least() >= 0)
            && links.all(|link| link.exchange.whole >= 0);
        (least == 0 || never_falls && least <= i64::from(node.initial_battery))
            .then_some(least as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::example;

    #[test]
    fn an_age_grows_in_one_step_as_it_does_slot_by_slot() {
        let mut node = example(0.0, 0.0, 0.0);
        node.shape.has_age = true;
        let rules = &Rules::of(&node, Battery::Levels)[0];
        for first in 0..=6 {
            let (mut age, mut cost, mut at_greatest) = (first, 0, 0);
            for slots in 0..10 {
                assert_eq!(rules.grow_older(first, slots), (age, cost, at_greatest));
                let went = rules.admit(0, age, 1);
                cost += u64::from(rules.cost(age, went));
                age += went.joined;
                at_greatest += u64::from(age == 6);
            }
        }
    }
}
