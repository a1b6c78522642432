//! The nodes of one run, and the rules applied to one of them at a time.

use std::collections::VecDeque;

use super::calendar::{Calendar, NEVER};
use super::random::{Purpose, Stream};
use super::sensor::{Seen, Sensor, Watch};
use super::setup::{Behaviour, CONTINUOUS, Features, GENERAL, Setup};
use super::tally::{Ages, Services};
use super::timed::Change;
use crate::model::{Battery, Choice, Link, NodeState, Rules};

/// What changes in a run.
#[derive(Clone)]
pub(super) struct RunState {
    pub slot: u64,
    pub sensors: Vec<Sensor>,
    pub services: Vec<Services>,
    /// Empty if the nodes have queues.
    pub ages: Vec<Ages>,
    pub collisions: u64,
    /// In the order of [`Purpose`].
    pub streams: [Stream; 4],
    /// The changes of mode that are drawn but not yet due, earliest first.
    pub changes: VecDeque<Change>,
    /// When each continuous battery next passes a mark that the scheduler watches; then each age.
    pub crossings: Calendar,
    pub watch: Watch,
    /// The ages, ascending, that the scheduler must hear of. A node's greatest always is one.
    pub age_marks: Vec<u32>,
}

impl RunState {
    pub fn new(setup: &Setup, seed: u64, replication: u64) -> Self {
        let size = setup.network.size();
        let purposes = [Purpose::Arrivals, Purpose::Drain, Purpose::Channel, Purpose::Policy];
        let is_continuous = setup.style.battery == Battery::Continuous;
        let alarms = if setup.has_ages { 2 * size } else { usize::from(is_continuous) * size };
        let mut run = RunState {
            slot: 0,
            sensors: vec![Sensor::default(); size],
            services: vec![Services::default(); size],
            ages: vec![Ages::default(); if setup.has_ages { size } else { 0 }],
            collisions: 0,
            streams: purposes.map(|purpose| Stream::new(seed, replication, purpose)),
            changes: VecDeque::new(),
            crossings: Calendar::new(alarms),
            watch: Watch::default(),
            age_marks: Vec::new(),
        };
        for node in 0..size {
            let own = setup.network.node(node);
            let queue = if setup.style.starts_backlogged {
                own.shape.queue_size
            } else {
                own.start().queue
            };
            run.set(setup, node, NodeState { queue, ..own.start() });
        }
        if setup.style.starts_empty {
            run.sensors.iter_mut().for_each(|sensor| sensor.energy = 0);
        }
        run
    }

    /// For a run that has not begun, or has levels and queues.
    pub fn set(&mut self, setup: &Setup, node: usize, state: NodeState) {
        let sensor = &mut self.sensors[node];
        sensor.energy = state.energy() * setup.style.battery.units_per_level();
        sensor.queue = state.queue;
        sensor.behaviour = setup.behaviour(node, state.mode);
    }
}

/// A [`RunState`] with its rules.
pub(super) struct World<'a, 'w, const C: Features> {
    pub setup: &'a Setup,
    pub run: &'w mut RunState,
}

impl<'a, const C: Features> World<'a, '_, C> {
    pub const IS_CONTINUOUS: bool = C & CONTINUOUS != 0;
    pub const IS_GENERAL: bool = C & GENERAL != 0;
    pub const UNITS: i64 = Seen::<C>::UNITS;

    #[inline(always)]
    pub fn has_ages(&self) -> bool {
        Self::IS_GENERAL && self.setup.has_ages
    }

    #[inline(always)]
    pub fn beams(&self) -> usize {
        if Self::IS_GENERAL { self.setup.network.beams } else { 1 }
    }

    pub fn size(&self) -> usize {
        self.run.sensors.len()
    }

    #[inline(always)]
    pub fn stream(&mut self, purpose: Purpose) -> &mut Stream {
        &mut self.run.streams[purpose as usize]
    }

    #[inline(always)]
    pub fn see(&self, node: usize) -> Seen<'a, C> {
        let sensor = &self.run.sensors[node];
        Seen::new(node, sensor, &self.setup.behaviours[sensor.behaviour as usize], self.run.slot)
    }

    #[inline(always)]
    pub fn state(&self, node: usize) -> NodeState {
        self.see(node).state()
    }

    /// Brings what is only worked out on demand up to date, with its counters.
    pub fn catch_up(&mut self, node: usize) {
        let seen = self.see(node);
        self.catch_up_energy(seen);
        if self.has_ages() {
            self.catch_up_age(seen);
        }
    }

    #[inline(always)]
    fn catch_up_energy(&mut self, seen: Seen<C>) {
        if !Self::IS_CONTINUOUS {
            return;
        }
        let sensor = &mut self.run.sensors[seen.node];
        if seen.rises() {
            let slots = self.run.slot - sensor.drifted_at;
            let offered = i128::from(seen.own.rules.drift.size.whole) * i128::from(slots);
            self.run.services[seen.node].wasted_units +=
                (offered - i128::from(seen.energy - sensor.energy)) as f64;
        }
        sensor.energy = seen.energy;
        sensor.drifted_at = self.run.slot;
    }

    fn catch_up_age(&mut self, seen: Seen<C>) {
        let (sensor, ages) = (&mut self.run.sensors[seen.node], &mut self.run.ages[seen.node]);
        let (age, sum, at_greatest) =
            seen.own.rules.grow_older(sensor.queue, self.run.slot - sensor.arrived_at);
        sensor.queue = age;
        sensor.arrived_at = self.run.slot;
        ages.sum += sum;
        ages.slots_at_greatest += at_greatest;
    }

    /// Adds or takes energy. Returns the units that a full battery turned away.
    #[inline(always)]
    fn recharge(&mut self, seen: &mut Seen<C>, change: i64) -> i64 {
        self.catch_up_energy(*seen);
        let wasted;
        (seen.energy, wasted) = seen.own.rules.recharge(seen.energy, change);
        self.run.sensors[seen.node].energy = seen.energy;
        self.await_energy(*seen);
        wasted
    }

    /// Sets every alarm, at the start of a run.
    pub fn await_crossings(&mut self) {
        for node in 0..self.size() {
            self.await_energy(self.see(node));
            if self.has_ages() {
                self.await_age(self.see(node));
            }
        }
    }

    #[inline(always)]
    fn await_energy(&mut self, seen: Seen<C>) {
        if Self::IS_CONTINUOUS && self.run.watch.is_any() {
            self.run.crossings.set(seen.node, seen.next_mark(self.run.watch, self.run.slot));
        }
    }

    /// The scheduler need not hear of this battery's many levels until [`Self::heed_levels`].
    #[inline(always)]
    pub fn ignore_levels(&mut self, node: usize) {
        if Self::IS_CONTINUOUS && self.run.watch.levels {
            self.run.crossings.set(node, NEVER);
        }
    }

    #[inline(always)]
    pub fn heed_levels(&mut self, seen: Seen<C>) {
        if self.run.watch.levels {
            self.await_energy(seen);
        }
    }

    fn await_age(&mut self, seen: Seen<C>) {
        let (age, greatest) = (seen.queue, seen.own.rules.queue_size);
        let marks = &self.run.age_marks;
        let next = marks.get(marks.partition_point(|&mark| mark <= age));
        let mark = next.map_or(greatest, |&mark| mark.min(greatest));
        let due = if mark > age { self.run.slot + u64::from(mark - age) } else { NEVER };
        self.run.crossings.set(self.size() + seen.node, due);
    }

    #[inline(always)]
    pub fn draw_link(&mut self, own: &'a Behaviour) -> &'a Link {
        match &own.channel {
            Some(channel) => {
                &own.rules.links[*channel.draw(self.stream(Purpose::Channel)) as usize]
            }
            None => &own.first_link,
        }
    }

    /// Serves a central scheduler's choice.
    #[inline(always)]
    pub fn serve(&mut self, node: usize) -> Seen<'a, C> {
        let seen = self.see(node);
        let link = self.draw_link(seen.own);
        self.exchange(seen, link, link.can_send(seen.energy, seen.queue))
    }

    /// Picks among the tied nodes, and serves all that are then in `sure`.
    #[inline(always)]
    pub fn serve_choice(&mut self, choice: &mut Choice) {
        for _ in choice.sure.len()..choice.served(self.beams()) {
            let pick = self.stream(Purpose::Policy).below(choice.tied.len());
            choice.sure.push(choice.tied.swap_remove(pick));
        }
        for &node in &choice.sure {
            self.serve(node);
        }
    }

    /// Takes the node's packet if it `sends`, and beams power at it.
    #[inline(always)]
    pub fn exchange(&mut self, mut seen: Seen<'a, C>, link: &Link, sends: bool) -> Seen<'a, C> {
        let (amount, stream) = (link.gain(sends), self.stream(Purpose::Channel));
        let rounds = !Self::IS_CONTINUOUS && seen.own.rounds;
        let change = if rounds { stream.round(*amount) } else { amount.whole };
        let delivered = sends & stream.happens(seen.own.success);
        let wasted = self.recharge(&mut seen, change);
        if self.has_ages() {
            self.catch_up_age(seen);
        }
        seen.queue = Rules::queue_after(self.has_ages(), seen.queue, delivered);
        self.run.sensors[seen.node].queue = seen.queue;
        self.count_service(seen.node, delivered, wasted as f64);
        if self.has_ages() && delivered {
            self.await_age(seen);
        }
        seen
    }

    #[inline(always)]
    pub fn count_service(&mut self, node: usize, delivered: bool, wasted_units: f64) {
        self.run.services[node].count(self.run.slot, delivered, wasted_units);
    }

    #[inline(always)]
    pub fn collide(&mut self, mut seen: Seen<'a, C>, link: &Link) -> Seen<'a, C> {
        let cost = self.stream(Purpose::Channel).round(link.cost);
        self.recharge(&mut seen, -cost);
        self.run.services[seen.node].collided += 1;
        seen
    }

    /// The node gets at least one packet.
    #[inline(always)]
    pub fn arrive(&mut self, node: usize) -> Seen<'a, C> {
        let mut seen = self.see(node);
        let packets = match &seen.own.burst {
            Some(burst) => *burst.draw(self.stream(Purpose::Arrivals)),
            None => 1,
        };
        let went = seen.own.rules.admit(seen.energy, seen.queue, packets);
        seen.queue += went.joined;
        let sensor = &mut self.run.sensors[node];
        sensor.queue = seen.queue;
        sensor.packets.count_arrivals(self.run.slot, went);
        seen
    }

    /// A node may be picked more than once in a slot.
    #[inline(always)]
    pub fn is_first_drift(&mut self, node: usize) -> bool {
        std::mem::replace(&mut self.run.sensors[node].drifted_at, self.run.slot) < self.run.slot
    }

    /// For a battery with levels: it moves by so many, in the direction of its drift.
    #[inline(always)]
    pub fn drift(&mut self, mut seen: Seen<'a, C>, levels: i64) -> Seen<'a, C> {
        if seen.rises() {
            self.run.services[seen.node].wasted_units += self.recharge(&mut seen, levels) as f64;
        } else {
            seen.energy = Rules::spend(seen.energy, levels);
            self.run.sensors[seen.node].energy = seen.energy;
        }
        seen
    }

    pub fn change_mode(&mut self, node: usize, behaviour: u32) -> Seen<'a, C> {
        self.catch_up_energy(self.see(node));
        self.run.sensors[node].behaviour = behaviour;
        let seen = self.see(node);
        self.await_energy(seen);
        seen
    }

    /// The next node whose continuous battery, or age, has just passed a mark.
    #[inline(always)]
    pub fn next_crossing(&mut self) -> Option<Seen<'a, C>> {
        let alarm = self.run.crossings.next_due(self.run.slot)?;
        let aged = alarm.checked_sub(self.size()).filter(|_| Self::IS_GENERAL);
        let seen = self.see(aged.unwrap_or(alarm));
        match aged {
            Some(_) => self.await_age(seen),
            None => self.await_energy(seen),
        }
        Some(seen)
    }
}
