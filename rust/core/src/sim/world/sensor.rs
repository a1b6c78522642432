//! One node in a run. A continuous battery and an age change in every slot, but not at random, so
//! they are only worked out when somebody looks.

use std::hint::select_unpredictable;

use super::setup::Behaviour;
use super::tally::Packets;
use crate::model::{Battery, Link, NodeState, Rules};
use crate::sim::draw::calendar::NEVER;

/// A node's state and the counters that its events touch, in one cache line.
#[derive(Clone, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Sensor {
    /// The battery's units. A continuous one's are as of the start of slot `drifted_at`.
    pub energy: i64,
    /// The packets queued, or the age as of the start of slot `arrived_at`.
    pub backlog: u32,
    /// Its kind and mode, as a place in [`super::setup::Setup::behaviours`].
    pub behaviour: u32,
    /// The slot after the last arrival, and after the last drift. They tell repeated hits apart.
    pub arrived_at: u64,
    pub drifted_at: u64,
    pub packets: Packets,
}

/// A node as it is now. Each event hands one on, so that nothing is looked up twice. `C` says
/// whether its battery is continuous.
#[derive(Clone, Copy)]
pub(crate) struct NodeView<'a, const C: bool> {
    pub node: usize,
    pub behaviour: &'a Behaviour,
    pub energy: i64,
    pub backlog: u32,
}

/// What the scheduler must hear of when a battery drifts.
#[derive(Clone, Copy, Default)]
pub(crate) struct Watch {
    pub levels: bool,
    /// Whether it must hear which links the node can pay for.
    pub costs: bool,
}

impl Watch {
    #[inline(always)]
    pub fn is_any(self) -> bool {
        self.levels | self.costs
    }
}

impl<'a, const C: bool> NodeView<'a, C> {
    pub const UNITS: i64 = if C { Battery::Continuous } else { Battery::Levels }.units_per_level();

    #[inline(always)]
    pub fn new(node: usize, sensor: &Sensor, behaviour: &'a Behaviour, slot: u64) -> Self {
        let (rules, mut view) = (
            &behaviour.rules,
            NodeView { node, behaviour, energy: sensor.energy, backlog: sensor.backlog },
        );
        if C {
            let (units, overflows) =
                rules.drift.size.whole.overflowing_mul((slot - sensor.drifted_at) as i64);
            let units = if overflows { rules.capacity } else { units };
            view.energy = match view.rises() {
                true => rules.recharge(sensor.energy, units.min(rules.capacity)).0,
                false => Rules::spend(sensor.energy, units),
            };
        }
        if rules.has_age {
            view.backlog = rules.grow_older(sensor.backlog, slot - sensor.arrived_at).0;
        }
        view
    }

    /// Whether its battery drifts upward.
    #[inline(always)]
    pub fn rises(self) -> bool {
        self.behaviour.rules.drift.direction > 0
    }

    #[inline(always)]
    pub fn state(self) -> NodeState {
        NodeState {
            battery: (self.energy as u64 / Self::UNITS as u64) as u32,
            backlog: self.backlog,
            mode: self.behaviour.mode,
        }
    }

    /// The state's place in a policy's table.
    #[inline(always)]
    pub fn place(self) -> usize {
        self.behaviour.shape.place(self.state())
    }

    /// The slot, after this one, in which a continuous battery passes a mark that is watched.
    #[inline(always)]
    pub fn next_mark(self, watch: Watch, slot: u64) -> u64 {
        let (energy, rules) = (self.energy, &self.behaviour.rules);
        let level = self.state().energy() * Self::UNITS;
        let (mut below, mut above) =
            if watch.levels { (level, level + Self::UNITS) } else { (0, i64::MAX) };
        for &Link { needed, .. } in rules.links.iter().filter(|_| watch.costs) {
            below = below.max(select_unpredictable(needed <= energy, needed, 0));
            above = above.min(select_unpredictable(needed > energy, needed, i64::MAX));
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::super::setup::{Setup, Style};
    use super::*;
    use crate::model::{Network, example};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..ProptestConfig::default() })]

        #[test]
        fn the_clock_moves_a_battery_as_the_rules_do_slot_by_slot(
            twentieths in [0..=100i64, 0..=30, 0..=30, 0..=110],
        ) {
            let [first, drain, ambient, cost] = twentieths.map(|count| count as f64 / 20.0);
            let mut node = example(cost, 1.0, drain);
            node.modes[0].ambient = ambient;
            let style = Style { battery: Battery::Continuous, ..Style::PLAIN };
            let setup = Setup::new(&Network::of(vec![node], vec![0]), style);
            let (behaviour, units) = (&setup.behaviours[0], NodeView::<true>::UNITS);
            let sensor = Sensor { energy: (first * units as f64).round() as i64, ..Sensor::default() };
            let view = |slot| NodeView::<true>::new(0, &sensor, behaviour, slot);
            let marks = |energy: i64| (energy / units, energy >= behaviour.rules.links[0].needed);
            let (mut energy, mut first_change) = (sensor.energy, NEVER);
            for slot in 0..=101 {
                prop_assert_eq!(view(slot).energy, energy);
                if marks(energy) != marks(sensor.energy) {
                    first_change = first_change.min(slot);
                }
                energy = behaviour.rules.recharge(energy, behaviour.rules.drift.most()).0;
            }
            prop_assert_eq!(view(0).next_mark(Watch { levels: true, costs: true }, 0), first_change);
        }
    }
}
