//! The nodes of one run, and the rules applied to one of them at a time.

pub mod record;
pub mod sensor;
pub mod setup;
mod tally;
mod timed;
pub mod traffic;

use std::collections::VecDeque;

use super::draw::alias::Alias;
use crate::kernel::Choice;
use crate::model::{Amount, Battery, Link, NodeState, Rules};
use crate::sim::draw::calendar::{Calendar, NEVER};
use crate::sim::draw::random::{Purpose, Stream};
use sensor::{NodeView, Sensor, Watch};
use setup::{Behaviour, Setup};
use tally::{Ages, Services};
use timed::Change;

/// What changes in a run.
#[derive(Clone)]
pub(crate) struct RunState {
    pub slot: u64,
    pub sensors: Vec<Sensor>,
    pub services: Vec<Services>,
    /// Empty if the nodes have queues.
    pub ages: Vec<Ages>,
    pub collisions: u64,
    /// The random streams, in the order of [`Purpose`].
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
            let (start, most) =
                (setup.network.node(node).start(), setup.network.node(node).shape.most_backlog);
            let backlog = if setup.style.starts_backlogged { most } else { start.backlog };
            run.set(setup, node, NodeState { backlog, ..start });
        }
        if setup.style.starts_empty {
            run.sensors.iter_mut().for_each(|sensor| sensor.energy = 0);
        }
        run
    }

    /// Puts a node in a state. The run must not have begun, or else have levels and queues.
    pub fn set(&mut self, setup: &Setup, node: usize, state: NodeState) {
        let sensor = &mut self.sensors[node];
        sensor.energy = state.energy() * setup.style.battery.units_per_level();
        sensor.backlog = state.backlog;
        sensor.behaviour = setup.behaviour(node, state.mode);
    }
}

/// A [`RunState`] with its rules. `C` says whether the batteries are continuous.
pub(crate) struct World<'a, 'w, const C: bool> {
    pub setup: &'a Setup,
    pub run: &'w mut RunState,
}

impl<'a, const C: bool> World<'a, '_, C> {
    pub const UNITS: i64 = NodeView::<C>::UNITS;

    #[inline(always)]
    pub fn has_ages(&self) -> bool {
        self.setup.has_ages
    }

    #[inline(always)]
    pub fn beams(&self) -> usize {
        self.setup.network.station.beams
    }

    pub fn size(&self) -> usize {
        self.run.sensors.len()
    }

    #[inline(always)]
    pub fn stream(&mut self, purpose: Purpose) -> &mut Stream {
        &mut self.run.streams[purpose as usize]
    }

    #[inline(always)]
    pub fn view(&self, node: usize) -> NodeView<'a, C> {
        let sensor = &self.run.sensors[node];
        NodeView::new(
            node,
            sensor,
            &self.setup.behaviours[sensor.behaviour as usize],
            self.run.slot,
        )
    }

    #[inline(always)]
    pub fn state(&self, node: usize) -> NodeState {
        self.view(node).state()
    }

    /// Brings what is only worked out on demand up to date, with its counters.
    pub fn catch_up(&mut self, node: usize) {
        let view = self.view(node);
        self.catch_up_energy(view);
        if self.has_ages() {
            self.catch_up_age(view);
        }
    }

    #[inline(always)]
    fn catch_up_energy(&mut self, view: NodeView<C>) {
        if !C {
            return;
        }
        let sensor = &mut self.run.sensors[view.node];
        if view.rises() {
            let slots = self.run.slot - sensor.drifted_at;
            let offered = i128::from(view.behaviour.rules.drift.size.whole) * i128::from(slots);
            self.run.services[view.node].wasted_units +=
                (offered - i128::from(view.energy - sensor.energy)) as f64;
        }
        sensor.energy = view.energy;
        sensor.drifted_at = self.run.slot;
    }

    fn catch_up_age(&mut self, view: NodeView<C>) {
        let (sensor, ages) = (&mut self.run.sensors[view.node], &mut self.run.ages[view.node]);
        let (age, sum, at_greatest) =
            view.behaviour.rules.grow_older(sensor.backlog, self.run.slot - sensor.arrived_at);
        sensor.backlog = age;
        sensor.arrived_at = self.run.slot;
        ages.sum += sum;
        ages.slots_at_greatest += at_greatest;
    }

    /// Adds or takes energy. Returns the units that a full battery turned away.
    #[inline(always)]
    fn recharge(&mut self, view: &mut NodeView<C>, change: i64) -> i64 {
        self.catch_up_energy(*view);
        let wasted;
        (view.energy, wasted) = view.behaviour.rules.recharge(view.energy, change);
        self.run.sensors[view.node].energy = view.energy;
        self.await_energy(*view);
        wasted
    }

    /// Sets every alarm, at the start of a run.
    pub fn await_crossings(&mut self) {
        for node in 0..self.size() {
            self.await_energy(self.view(node));
            if self.has_ages() {
                self.await_age(self.view(node));
            }
        }
    }

    #[inline(always)]
    fn await_energy(&mut self, view: NodeView<C>) {
        if C && self.run.watch.is_any() {
            self.run.crossings.set(view.node, view.next_mark(self.run.watch, self.run.slot));
        }
    }

    fn await_age(&mut self, view: NodeView<C>) {
        let (age, greatest) = (view.backlog, view.behaviour.rules.most_backlog);
        let marks = &self.run.age_marks;
        let next = marks.get(marks.partition_point(|&mark| mark <= age));
        let mark = next.map_or(greatest, |&mark| mark.min(greatest));
        let due = if mark > age { self.run.slot + u64::from(mark - age) } else { NEVER };
        self.run.crossings.set(self.size() + view.node, due);
    }

    #[inline(always)]
    pub fn draw_link(&mut self, behaviour: &'a Behaviour) -> &'a Link {
        let draw = |channel: &Alias<u32>| *channel.draw(self.stream(Purpose::Channel));
        &behaviour.rules.links[behaviour.channel.as_ref().map_or(0, draw) as usize]
    }

    /// Serves a central scheduler's choice.
    #[inline(always)]
    pub fn serve(&mut self, node: usize) -> NodeView<'a, C> {
        let view = self.view(node);
        let link = self.draw_link(view.behaviour);
        self.exchange(view, link, link.can_send(view.energy, view.backlog))
    }

    /// Picks among the tied nodes, and serves all that are then in `sure`.
    #[inline(always)]
    pub fn serve_choice(&mut self, choice: &mut Choice) {
        choice.break_ties(self.beams(), |count| self.stream(Purpose::Policy).below(count));
        choice.delivered.clear();
        for &node in &choice.sure {
            let before = self.run.services[node].delivered;
            self.serve(node);
            choice.delivered.extend((self.run.services[node].delivered > before).then_some(node));
        }
    }

    /// Takes the node's packet if it `sends`, and beams power at it.
    #[inline(always)]
    pub fn exchange(
        &mut self,
        mut view: NodeView<'a, C>,
        link: &Link,
        sends: bool,
    ) -> NodeView<'a, C> {
        let (amount, stream) = (link.gain(sends), self.stream(Purpose::Channel));
        let change = if !C && view.behaviour.rounds { round(amount, stream) } else { amount.whole };
        let delivered = sends & stream.chance(view.behaviour.rules.success);
        let wasted = self.recharge(&mut view, change);
        if self.has_ages() {
            self.catch_up_age(view);
        }
        view.backlog = Rules::backlog_after(self.has_ages(), view.backlog, delivered);
        self.run.sensors[view.node].backlog = view.backlog;
        self.count_service(view.node, delivered, wasted as f64);
        if self.has_ages() && delivered {
            self.await_age(view);
        }
        view
    }

    #[inline(always)]
    pub fn count_service(&mut self, node: usize, delivered: bool, wasted_units: f64) {
        self.run.services[node].count(self.run.slot, delivered, wasted_units);
    }

    #[inline(always)]
    pub fn collide(&mut self, mut view: NodeView<'a, C>, link: &Link) -> NodeView<'a, C> {
        let cost = round(&link.cost, self.stream(Purpose::Channel));
        self.recharge(&mut view, -cost);
        self.run.services[view.node].collided += 1;
        view
    }

    /// The node gets at least one packet.
    #[inline(always)]
    pub fn arrive(&mut self, node: usize) -> NodeView<'a, C> {
        let mut view = self.view(node);
        let packets = match &view.behaviour.burst {
            Some(burst) => *burst.draw(self.stream(Purpose::Arrivals)),
            None => 1,
        };
        let went = view.behaviour.rules.admit(view.energy, view.backlog, packets);
        view.backlog += went.joined;
        let sensor = &mut self.run.sensors[node];
        sensor.backlog = view.backlog;
        sensor.packets.count_arrivals(self.run.slot, went);
        view
    }

    /// Whether the node has not yet drifted in this slot. It may be hit more than once.
    #[inline(always)]
    pub fn is_first_drift(&mut self, node: usize) -> bool {
        std::mem::replace(&mut self.run.sensors[node].drifted_at, self.run.slot) < self.run.slot
    }

    /// Moves a battery with levels by so many, in the direction of its drift.
    #[inline(always)]
    pub fn drift(&mut self, mut view: NodeView<'a, C>, levels: i64) -> NodeView<'a, C> {
        if view.rises() {
            self.run.services[view.node].wasted_units += self.recharge(&mut view, levels) as f64;
        } else {
            view.energy = Rules::spend(view.energy, levels);
            self.run.sensors[view.node].energy = view.energy;
        }
        view
    }

    pub fn change_mode(&mut self, node: usize, behaviour: u32) -> NodeView<'a, C> {
        self.catch_up_energy(self.view(node));
        self.run.sensors[node].behaviour = behaviour;
        let view = self.view(node);
        self.await_energy(view);
        view
    }

    /// The next node whose continuous battery, or age, has just passed a mark.
    #[inline(always)]
    pub fn next_crossing(&mut self) -> Option<NodeView<'a, C>> {
        let alarm = self.run.crossings.next_due(self.run.slot)?;
        let aged = alarm.checked_sub(self.size());
        let view = self.view(aged.unwrap_or(alarm));
        match aged {
            Some(_) => self.await_age(view),
            None => self.await_energy(view),
        }
        Some(view)
    }
}

/// Rounds an amount at random, so that its mean stays.
#[inline(always)]
fn round(amount: &Amount, stream: &mut Stream) -> i64 {
    amount.whole + i64::from(stream.chance(amount.fraction))
}
