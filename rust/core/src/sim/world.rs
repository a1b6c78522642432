//! The nodes of one run, and the rules applied to one of them at a time.

use super::calendar::Calendar;
use super::random::{Purpose, Stream};
use super::setup::{Kind, Setup};
use super::tally::{Packets, Services};
use crate::model::{Battery, Link, NodeState, Rules};

/// A node's state and the counters that its events touch, in one cache line.
#[derive(Clone, Debug, Default)]
#[repr(align(64))]
pub(super) struct Sensor {
    /// With a continuous battery, as of the start of slot `drained_at`.
    pub energy: i64,
    pub queue: u32,
    pub kind: u32,
    /// The slot after the last arrival, and after the last drain. They tell repeated hits apart.
    pub arrived_at: u64,
    pub drained_at: u64,
    pub packets: Packets,
}

impl Sensor {
    /// For a battery with levels.
    pub fn set(&mut self, state: NodeState) {
        self.energy = state.energy();
        self.queue = state.queue;
    }
}

/// What changes in a run.
#[derive(Clone)]
pub(super) struct RunState {
    pub slot: u64,
    pub sensors: Vec<Sensor>,
    pub services: Vec<Services>,
    pub collisions: u64,
    /// In the order of [`Purpose`].
    pub streams: [Stream; 4],
    /// With a continuous battery: when each next falls past a mark that a scheduler can see.
    crossings: Calendar,
    crossed: Vec<usize>,
}

impl RunState {
    pub fn new(setup: &Setup, seed: u64, replication: u64) -> Self {
        let network = &setup.network;
        let sensor = |&kind: &usize| Sensor {
            energy: i64::from(network.kinds[kind].initial_battery)
                * setup.battery.units_per_level(),
            kind: kind as u32,
            ..Sensor::default()
        };
        let purposes = [Purpose::Arrivals, Purpose::Drain, Purpose::Channel, Purpose::Policy];
        RunState {
            slot: 0,
            sensors: network.kind_of.iter().map(sensor).collect(),
            services: vec![Services::default(); network.size()],
            collisions: 0,
            streams: purposes.map(|purpose| Stream::new(seed, replication, purpose)),
            crossings: Calendar::new(if setup.battery == Battery::Continuous {
                network.size()
            } else {
                0
            }),
            crossed: Vec::new(),
        }
    }
}

/// A [`RunState`] with its rules.
pub(super) struct World<'a, 'w, const CONTINUOUS: bool> {
    pub setup: &'a Setup,
    pub run: &'w mut RunState,
}

impl<'a, const CONTINUOUS: bool> World<'a, '_, CONTINUOUS> {
    pub const UNITS: i64 =
        if CONTINUOUS { Battery::Continuous } else { Battery::Levels }.units_per_level();

    pub fn size(&self) -> usize {
        self.run.sensors.len()
    }

    #[inline(always)]
    pub fn stream(&mut self, purpose: Purpose) -> &mut Stream {
        &mut self.run.streams[purpose as usize]
    }

    #[inline(always)]
    fn kind(&self, node: usize) -> &'a Kind {
        &self.setup.kinds[self.run.sensors[node].kind as usize]
    }

    #[inline(always)]
    pub fn rules(&self, node: usize) -> &'a Rules {
        &self.kind(node).rules
    }

    /// Continuous drain is not random, so it is only worked out when somebody looks.
    #[inline(always)]
    pub fn energy(&self, node: usize) -> i64 {
        let sensor = &self.run.sensors[node];
        if !CONTINUOUS {
            return sensor.energy;
        }
        let slots = (self.run.slot - sensor.drained_at) as i64;
        Rules::spend(sensor.energy, self.rules(node).drain.whole.saturating_mul(slots))
    }

    #[inline(always)]
    pub fn state(&self, node: usize) -> NodeState {
        NodeState {
            battery: (self.energy(node) / Self::UNITS) as u32,
            queue: self.run.sensors[node].queue,
        }
    }

    #[inline(always)]
    fn set_energy(&mut self, node: usize, energy: i64) {
        self.run.sensors[node].energy = energy;
        if CONTINUOUS {
            self.run.sensors[node].drained_at = self.run.slot;
            self.await_crossing(node);
        }
    }

    pub fn await_crossing(&mut self, node: usize) {
        let (energy, rules) = (self.energy(node), self.rules(node));
        let marks = rules.links.iter().map(|link| link.needed).filter(|&needed| needed <= energy);
        let mark = marks.fold(energy - energy % Self::UNITS, i64::max);
        if mark > 0 && rules.drain.whole > 0 {
            self.run
                .crossings
                .set(node, self.run.slot + ((energy - mark) / rules.drain.whole) as u64 + 1);
        } else {
            self.run.crossings.cancel(node);
        }
    }

    #[inline(always)]
    pub fn draw_link(&mut self, node: usize) -> &'a Link {
        let kind = self.kind(node);
        &kind.rules.links[kind
            .channel
            .as_ref()
            .map_or(0, |channel| *channel.draw(self.stream(Purpose::Channel)))
            as usize]
    }

    #[inline(always)]
    pub fn can_send(&self, node: usize, link: &Link) -> bool {
        link.can_send(self.energy(node), self.run.sensors[node].queue)
    }

    /// Serves a central scheduler's choice.
    #[inline(always)]
    pub fn serve(&mut self, node: usize) {
        let link = self.draw_link(node);
        self.exchange(node, link, self.can_send(node, link));
    }

    /// Takes the node's packet if it `sends`, and beams power at it.
    #[inline(always)]
    pub fn exchange(&mut self, node: usize, link: &Link, sends: bool) {
        let Kind { rules, success, rounds, .. } = self.kind(node);
        let amount = link.gain(sends);
        let change =
            if *rounds { self.stream(Purpose::Channel).round(*amount) } else { amount.whole };
        let delivered = sends & self.stream(Purpose::Channel).happens(*success);
        let (energy, wasted) = rules.recharge(self.energy(node), change);
        self.set_energy(node, energy);
        let sensor = &mut self.run.sensors[node];
        sensor.queue = rules.queue_after(sensor.queue, delivered);
        self.count_service(node, delivered, wasted as f64);
    }

    #[inline(always)]
    pub fn count_service(&mut self, node: usize, delivered: bool, wasted_units: f64) {
        self.run.services[node].count(self.run.slot, delivered, wasted_units);
    }

    pub fn collide(&mut self, node: usize, link: &Link) {
        let cost = self.stream(Purpose::Channel).round(link.cost);
        self.set_energy(node, Rules::spend(self.energy(node), cost));
        self.run.services[node].collided += 1;
    }

    /// The node gets at least one packet.
    #[inline(always)]
    pub fn arrive(&mut self, node: usize) {
        let (kind, energy) = (self.kind(node), self.energy(node));
        let packets =
            kind.burst.as_ref().map_or(1, |burst| *burst.draw(self.stream(Purpose::Arrivals)));
        let sensor = &mut self.run.sensors[node];
        let went = kind.rules.admit(energy, sensor.queue, packets);
        sensor.queue += went.joined;
        sensor.packets.count_arrivals(self.run.slot, went);
    }

    /// For a battery with levels.
    #[inline(always)]
    pub fn drain(&mut self, node: usize, levels: i64) {
        let sensor = &mut self.run.sensors[node];
        sensor.energy = Rules::spend(sensor.energy, levels);
    }

    /// Tells of each continuous battery that has just passed a mark.
    #[inline(always)]
    pub fn take_crossings(&mut self, mut tell: impl FnMut(&Self, usize)) {
        let mut crossed = std::mem::take(&mut self.run.crossed);
        self.run.crossings.take_due(self.run.slot, &mut crossed);
        for &node in &crossed {
            self.await_crossing(node);
            tell(self, node);
        }
        self.run.crossed = crossed;
    }
}
