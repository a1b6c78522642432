//! The nodes of one run, and the rules applied to one of them at a time.

use std::collections::VecDeque;

use super::calendar::Calendar;
use super::random::{Purpose, Stream};
use super::setup::{Behaviour, CONTINUOUS, Features, GENERAL, Setup};
use super::tally::{Ages, Packets, Services};
use super::timed::Change;
use crate::model::{Battery, Choice, Link, NodeState, Rules};

/// A node's state and the counters that its events touch, in one cache line.
#[derive(Clone, Debug, Default)]
#[repr(align(64))]
pub(super) struct Sensor {
    /// With a continuous battery, as of the start of slot `drifted_at`.
    pub energy: i64,
    /// Or its age, as of the start of slot `arrived_at`.
    pub queue: u32,
    /// Its kind and mode, as a place in [`Setup::behaviours`].
    pub behaviour: u32,
    /// The slot after the last arrival, and after the last drift. They tell repeated hits apart.
    pub arrived_at: u64,
    pub drifted_at: u64,
    pub packets: Packets,
}

/// Since the last packet arrived or was sent.
#[derive(Clone, Default)]
pub(super) struct Lull {
    pub slots: u64,
    /// The node that was served in the last slot, if it had nothing to send.
    pub charged: Option<usize>,
}

/// What changes in a run.
#[derive(Clone)]
pub(super) struct RunState {
    pub slot: u64,
    pub sensors: Vec<Sensor>,
    pub services: Vec<Services>,
    /// Empty if the nodes have queues.
    pub ages: Vec<Ages>,
    pub collisions: u64,
    pub lull: Lull,
    /// In the order of [`Purpose`].
    pub streams: [Stream; 4],
    /// The changes of mode that are drawn but not yet due, earliest first.
    pub changes: VecDeque<Change>,
    /// When each continuous battery next passes a mark that a scheduler can see; then each age.
    crossings: Calendar,
    crossed: Vec<usize>,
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
            lull: Lull::default(),
            streams: purposes.map(|purpose| Stream::new(seed, replication, purpose)),
            changes: VecDeque::new(),
            crossings: Calendar::new(alarms),
            crossed: Vec::new(),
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
    pub const UNITS: i64 =
        if Self::IS_CONTINUOUS { Battery::Continuous } else { Battery::Levels }.units_per_level();

    #[inline(always)]
    pub fn has_ages(&self) -> bool {
        Self::IS_GENERAL && self.setup.has_ages
    }

    #[inline(always)]
    pub fn beams(&self) -> usize {
        if Self::IS_GENERAL { self.setup.network.beams } else { 1 }
    }

    /// Of the node's drift.
    #[inline(always)]
    fn direction(&self, node: usize) -> i64 {
        if Self::IS_GENERAL { self.rules(node).drift.direction } else { -1 }
    }

    pub fn size(&self) -> usize {
        self.run.sensors.len()
    }

    #[inline(always)]
    pub fn stream(&mut self, purpose: Purpose) -> &mut Stream {
        &mut self.run.streams[purpose as usize]
    }

    #[inline(always)]
    fn behaviour(&self, node: usize) -> &'a Behaviour {
        &self.setup.behaviours[self.run.sensors[node].behaviour as usize]
    }

    #[inline(always)]
    pub fn rules(&self, node: usize) -> &'a Rules {
        &self.behaviour(node).rules
    }

    /// Continuous drift is not random, so it is only worked out when somebody looks.
    #[inline(always)]
    pub fn energy(&self, node: usize) -> i64 {
        let sensor = &self.run.sensors[node];
        if !Self::IS_CONTINUOUS {
            return sensor.energy;
        }
        let rules = self.rules(node);
        let slots = (self.run.slot - sensor.drifted_at) as i64;
        let units = rules.drift.size.whole.saturating_mul(slots);
        if self.direction(node) > 0 {
            rules.recharge(sensor.energy, units.min(rules.capacity)).0
        } else {
            Rules::spend(sensor.energy, units)
        }
    }

    /// Or its age, which likewise is worked out when somebody looks.
    #[inline(always)]
    pub fn queue(&self, node: usize) -> u32 {
        let sensor = &self.run.sensors[node];
        if !self.has_ages() {
            return sensor.queue;
        }
        self.rules(node).grow_older(sensor.queue, self.run.slot - sensor.arrived_at).0
    }

    #[inline(always)]
    pub fn state(&self, node: usize) -> NodeState {
        NodeState {
            battery: (self.energy(node) / Self::UNITS) as u32,
            queue: self.queue(node),
            mode: if Self::IS_GENERAL { self.behaviour(node).mode } else { 0 },
        }
    }

    /// Brings what is only worked out on demand up to date, with its counters.
    pub fn catch_up(&mut self, node: usize) {
        if Self::IS_CONTINUOUS {
            self.catch_up_energy(node);
        }
        if self.has_ages() {
            self.catch_up_age(node);
        }
    }

    #[inline(always)]
    fn catch_up_energy(&mut self, node: usize) {
        let (energy, drift) = (self.energy(node), self.rules(node).drift);
        let rises = self.direction(node) > 0;
        let sensor = &mut self.run.sensors[node];
        if rises {
            let offered =
                i128::from(drift.size.whole) * i128::from(self.run.slot - sensor.drifted_at);
            self.run.services[node].wasted_units +=
                (offered - i128::from(energy - sensor.energy)) as f64;
        }
        sensor.energy = energy;
        sensor.drifted_at = self.run.slot;
    }

    fn catch_up_age(&mut self, node: usize) {
        let rules = self.rules(node);
        let (sensor, ages) = (&mut self.run.sensors[node], &mut self.run.ages[node]);
        let (age, sum, at_greatest) =
            rules.grow_older(sensor.queue, self.run.slot - sensor.arrived_at);
        sensor.queue = age;
        sensor.arrived_at = self.run.slot;
        ages.sum += sum;
        ages.slots_at_greatest += at_greatest;
    }

    /// Adds or takes energy. Returns the units that a full battery turned away.
    #[inline(always)]
    fn recharge(&mut self, node: usize, rules: &Rules, change: i64) -> i64 {
        if Self::IS_CONTINUOUS {
            self.catch_up_energy(node);
        }
        let (energy, wasted) = rules.recharge(self.run.sensors[node].energy, change);
        self.run.sensors[node].energy = energy;
        if Self::IS_CONTINUOUS {
            self.await_energy(node);
        }
        wasted
    }

    /// Sets every alarm, at the start of a run.
    pub fn await_crossings(&mut self) {
        for node in 0..self.size() {
            if Self::IS_CONTINUOUS {
                self.await_energy(node);
            }
            if self.has_ages() {
                self.await_age(node);
            }
        }
    }

    /// A scheduler can see a battery's level, and which links it can pay for.
    #[inline(always)]
    fn await_energy(&mut self, node: usize) {
        let (energy, rules) = (self.energy(node), self.rules(node));
        let level = energy - energy % Self::UNITS;
        let marks = rules.links.iter().map(|link| link.needed);
        let within = if self.direction(node) > 0 {
            let mark = marks.filter(|&mark| mark > energy).fold(level + Self::UNITS, i64::min);
            (mark <= rules.capacity).then(|| mark - 1 - energy)
        } else {
            let mark = marks.filter(|&mark| mark <= energy).fold(level, i64::max);
            (mark > 0).then(|| energy - mark)
        };
        match within.and_then(|units| units.checked_div(rules.drift.size.whole)) {
            Some(slots) => self.run.crossings.set(node, self.run.slot + slots as u64 + 1),
            None => self.run.crossings.cancel(node),
        }
    }

    fn await_age(&mut self, node: usize) {
        let (age, greatest) = (self.queue(node), self.rules(node).queue_size);
        let marks = &self.run.age_marks;
        let next = marks.get(marks.partition_point(|&mark| mark <= age));
        let mark = next.map_or(greatest, |&mark| mark.min(greatest));
        if mark > age {
            self.run.crossings.set(self.size() + node, self.run.slot + u64::from(mark - age));
        }
    }

    #[inline(always)]
    pub fn draw_link(&mut self, node: usize) -> &'a Link {
        let Behaviour { rules, channel, .. } = self.behaviour(node);
        let link =
            channel.as_ref().map_or(0, |channel| *channel.draw(self.stream(Purpose::Channel)));
        &rules.links[link as usize]
    }

    #[inline(always)]
    pub fn can_send(&self, node: usize, link: &Link) -> bool {
        link.can_send(self.energy(node), self.queue(node))
    }

    /// Serves a central scheduler's choice.
    #[inline(always)]
    pub fn serve(&mut self, node: usize) {
        let link = self.draw_link(node);
        self.exchange(node, link, self.can_send(node, link));
    }

    /// Picks among the tied nodes, and serves all that are then in `sure`.
    #[inline(always)]
    pub fn serve_choice(&mut self, choice: &mut Choice) {
        for _ in choice.sure.len()..choice.served(self.beams()) {
            let pick = self.stream(Purpose::Policy).below(choice.tied.len());
            choice.sure.push(choice.tied.swap_remove(pick));
        }
        choice.sure.iter().for_each(|&node| self.serve(node));
    }

    /// Takes the node's packet if it `sends`, and beams power at it.
    #[inline(always)]
    pub fn exchange(&mut self, node: usize, link: &Link, sends: bool) {
        let Behaviour { rules, success, rounds, .. } = self.behaviour(node);
        if sends {
            self.end_lull();
        } else if Self::IS_GENERAL {
            self.run.lull.charged = Some(node);
        }
        let amount = link.gain(sends);
        let change =
            if *rounds { self.stream(Purpose::Channel).round(*amount) } else { amount.whole };
        let delivered = sends & self.stream(Purpose::Channel).happens(*success);
        let wasted = self.recharge(node, rules, change);
        if self.has_ages() {
            self.catch_up_age(node);
        }
        let queue = Rules::queue_after(self.has_ages(), self.run.sensors[node].queue, delivered);
        self.run.sensors[node].queue = queue;
        self.count_service(node, delivered, wasted as f64);
        if self.has_ages() && delivered {
            self.await_age(node);
        }
    }

    #[inline(always)]
    pub fn count_service(&mut self, node: usize, delivered: bool, wasted_units: f64) {
        self.run.services[node].count(self.run.slot, delivered, wasted_units);
    }

    pub fn collide(&mut self, node: usize, link: &Link) {
        let cost = self.stream(Purpose::Channel).round(link.cost);
        self.recharge(node, self.rules(node), -cost);
        self.run.services[node].collided += 1;
        self.end_lull();
    }

    /// The node gets at least one packet.
    #[inline(always)]
    pub fn arrive(&mut self, node: usize) {
        let (Behaviour { rules, burst, .. }, energy) = (self.behaviour(node), self.energy(node));
        let packets = burst.as_ref().map_or(1, |burst| *burst.draw(self.stream(Purpose::Arrivals)));
        let sensor = &mut self.run.sensors[node];
        let went = rules.admit(energy, sensor.queue, packets);
        sensor.queue += went.joined;
        sensor.packets.count_arrivals(self.run.slot, went);
        self.end_lull();
    }

    #[inline(always)]
    fn end_lull(&mut self) {
        if Self::IS_GENERAL {
            self.run.lull.slots = 0;
        }
    }

    /// Passes up to `slots` in which nothing arrives, and the last node is charged on, at the mean
    /// of its channel. Returns how many, and tells of each battery that has passed a mark.
    pub fn leap(&mut self, mut slots: u64, mut tell: impl FnMut(&Self, usize)) -> u64 {
        let charged = self.run.lull.charged;
        if let Some(node) = charged {
            self.catch_up_energy(node);
            let (rules, before) = (self.rules(node), self.run.sensors[node].energy);
            let (gain, top) = rules.charging();
            if gain > 0.0 && before + Self::UNITS < top {
                slots = slots.min(((top - before) as f64 / gain) as u64);
            }
            let offered = (before as f64 + gain * slots as f64).max(0.0);
            let most = top.max(before);
            self.run.sensors[node].energy = (offered as i64).min(most);
            self.run.sensors[node].drifted_at += slots;
            self.run.services[node].served += slots;
            self.run.services[node].wasted_units += (offered - most as f64).max(0.0);
        }
        self.run.slot += slots;
        let mut crossed = std::mem::take(&mut self.run.crossed);
        crossed.clear();
        let passed = self.run.crossings.pending().filter(|alarm| alarm.1 <= self.run.slot);
        crossed.extend(passed.map(|alarm| alarm.0).chain(charged));
        for &node in &crossed {
            self.await_energy(node);
            tell(self, node);
        }
        self.run.crossed = crossed;
        slots
    }

    /// For a battery with levels: it moves by so many, in the direction of its drift.
    #[inline(always)]
    pub fn drift(&mut self, node: usize, levels: i64) {
        if self.direction(node) > 0 {
            self.run.services[node].wasted_units +=
                self.recharge(node, self.rules(node), levels) as f64;
        } else {
            let sensor = &mut self.run.sensors[node];
            sensor.energy = Rules::spend(sensor.energy, levels);
        }
    }

    pub fn change_mode(&mut self, node: usize, behaviour: u32) {
        if Self::IS_CONTINUOUS {
            self.catch_up_energy(node);
        }
        self.run.sensors[node].behaviour = behaviour;
        if Self::IS_CONTINUOUS {
            self.await_energy(node);
        }
    }

    /// Tells of each continuous battery, and each age, that has just passed a mark.
    #[inline(always)]
    pub fn take_crossings(&mut self, mut tell: impl FnMut(&Self, usize)) {
        let mut crossed = std::mem::take(&mut self.run.crossed);
        self.run.crossings.take_due(self.run.slot, &mut crossed);
        for &alarm in &crossed {
            let aged = alarm.checked_sub(self.size());
            match aged {
                Some(node) => self.await_age(node),
                None => self.await_energy(alarm),
            }
            tell(self, aged.unwrap_or(alarm));
        }
        self.run.crossed = crossed;
    }
}
