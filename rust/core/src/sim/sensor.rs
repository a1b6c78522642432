//! One node in a run. A continuous battery and an age change in every slot, but not at random, so
//! they are only worked out when somebody looks.

use std::hint::select_unpredictable;

use super::calendar::NEVER;
use super::setup::{Behaviour, CONTINUOUS, Features, GENERAL};
use super::tally::Packets;
use crate::model::{Battery, Link, NodeState, Rules};

/// A node's state and the counters that its events touch, in one cache line.
#[derive(Clone, Debug, Default)]
#[repr(align(64))]
pub(super) struct Sensor {
    /// With a continuous battery, as of the start of slot `drifted_at`.
    pub energy: i64,
    /// Or its age, as of the start of slot `arrived_at`.
    pub queue: u32,
    /// Its kind and mode, as a place in [`super::setup::Setup::behaviours`].
    pub behaviour: u32,
    /// The slot after the last arrival, and after the last drift. They tell repeated hits apart.
    pub arrived_at: u64,
    pub drifted_at: u64,
    pub packets: Packets,
}

/// A node as it is now. Each event hands one on, so that nothing is looked up twice.
#[derive(Clone, Copy)]
pub(super) struct Seen<'a, const C: Features> {
    pub node: usize,
    pub own: &'a Behaviour,
    pub energy: i64,
    /// Or its age.
    pub queue: u32,
}

/// What the scheduler must hear of when a battery drifts.
#[derive(Clone, Copy, Default)]
pub(super) struct Watch {
    pub levels: bool,
    /// Which links it can pay for.
    pub costs: bool,
}

impl Watch {
    #[inline(always)]
    pub fn is_any(self) -> bool {
        self.levels | self.costs
    }
}

impl<'a, const C: Features> Seen<'a, C> {
    const IS_CONTINUOUS: bool = C & CONTINUOUS != 0;
    const IS_GENERAL: bool = C & GENERAL != 0;
    pub const UNITS: i64 =
        if Self::IS_CONTINUOUS { Battery::Continuous } else { Battery::Levels }.units_per_level();

    #[inline(always)]
    pub fn new(node: usize, sensor: &Sensor, own: &'a Behaviour, slot: u64) -> Self {
        let (rules, mut seen) =
            (&own.rules, Seen { node, own, energy: sensor.energy, queue: sensor.queue });
        if Self::IS_CONTINUOUS {
            let (units, overflows) =
                rules.drift.size.whole.overflowing_mul((slot - sensor.drifted_at) as i64);
            let units = if overflows { rules.capacity } else { units };
            seen.energy = match seen.rises() {
                true => rules.recharge(sensor.energy, units.min(rules.capacity)).0,
                false => Rules::spend(sensor.energy, units),
            };
        }
        if Self::IS_GENERAL && rules.has_age {
            seen.queue = rules.grow_older(sensor.queue, slot - sensor.arrived_at).0;
        }
        seen
    }

    /// Whether its battery drifts upward.
    #[inline(always)]
    pub fn rises(self) -> bool {
        Self::IS_GENERAL && self.own.rules.drift.direction > 0
    }

    #[inline(always)]
    pub fn state(self) -> NodeState {
        NodeState {
            battery: (self.energy as u64 / Self::UNITS as u64) as u32,
            queue: self.queue,
            mode: if Self::IS_GENERAL { self.own.mode } else { 0 },
        }
    }

    /// The state's place in a policy's table.
    #[inline(always)]
    pub fn place(self) -> usize {
        let mut shape = self.own.shape;
        if !Self::IS_GENERAL {
            shape.modes = 1;
        }
        shape.place(self.state())
    }

    /// The slot, after this one, in which a continuous battery passes a mark that is watched.
    #[inline(always)]
    pub fn next_mark(self, watch: Watch, slot: u64) -> u64 {
        let (energy, rules) = (self.energy, &self.own.rules);
        let level = self.state().energy() * Self::UNITS;
        let (mut below, mut above) =
            if watch.levels { (level, level + Self::UNITS) } else { (0, i64::MAX) };
        let mut note = |link: &Link| {
            below = below.max(select_unpredictable(link.needed <= energy, link.needed, 0));
            above = above.min(select_unpredictable(link.needed > energy, link.needed, i64::MAX));
        };
        match self.own.channel {
            _ if !watch.costs => {}
            None => note(&self.own.first_link),
            Some(_) => rules.links.iter().for_each(note),
        }
        let (within, is_passed) = match self.rises() {
            true => (above - 1 - energy, above <= rules.capacity),
            false => (energy - below, below > 0),
        };
        match (within as u64).checked_div(rules.drift.size.whole as u64) {
            Some(slots) => select_unpredictable(is_passed, slot + slots + 1, NEVER),
            None => NEVER,
        }
    }
}
