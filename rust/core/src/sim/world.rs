//! The nodes of one run, and what a slot does to them.

use super::alias::Alias;
use super::calendar::Calendar;
use super::hits::Hits;
use super::random::{Odds, Purpose, Stream};
use super::traffic::Traffic;
use crate::model::{Battery, Link, Network, NodeState, Rules};
use crate::{Job, Result};

pub(super) struct Kind {
    pub rules: Rules,
    /// How many packets arrive, given that some do, unless that is always one.
    pub burst: Option<Alias<u32>>,
    /// Which link applies, unless there is only one.
    channel: Option<Alias<u32>>,
    success: Odds,
    /// Whether service can involve a fraction of a unit.
    rounds: bool,
}

/// A network made ready for drawing. All runs share it.
pub struct Scenario {
    pub network: Network,
    pub(super) battery: Battery,
    pub(super) kinds: Vec<Kind>,
    pub(super) arrivals: Hits,
    /// Drain of a fraction of a level.
    pub(super) drains: Hits,
    /// The nodes that lose whole levels in every slot.
    steady_drains: Vec<usize>,
}

impl Scenario {
    pub fn new(network: &Network, battery: Battery) -> Self {
        let kinds: Vec<Kind> = (network.kinds.iter())
            .map(|node| {
                let rules = Rules::new(node, battery);
                let probabilities = rules.links.iter().map(|link| link.probability);
                Kind {
                    burst: Alias::new((0..).zip(node.arrival.iter().copied()).skip(1))
                        .filter(|burst| !burst.is_always(1)),
                    channel: Alias::new((0..).zip(probabilities))
                        .filter(|channel| !channel.is_always(0)),
                    success: Odds::new(rules.success),
                    rounds: rules
                        .links
                        .iter()
                        .any(|link| link.exchange.fraction + link.charge.fraction > 0.0),
                    rules,
                }
            })
            .collect();
        let drain = |node: usize| kinds[network.kind_of[node]].rules.drain;
        Scenario {
            arrivals: Hits::new(network.nodes().map(|node| node.arrival[1..].iter().sum())),
            drains: Hits::new((0..network.size()).map(|node| drain(node).fraction)),
            steady_drains: (0..network.size()).filter(|&node| drain(node).whole > 0).collect(),
            network: network.clone(),
            battery,
            kinds,
        }
    }
}

/// A node's state and the counters that its events touch, in one cache line.
#[derive(Clone, Debug, Default)]
#[repr(align(64))]
pub(super) struct Sensor {
    /// With a continuous battery, as of the start of slot `drained_at`.
    pub energy: i64,
    pub queue: u32,
    pub kind: u32,
    /// The slot after the last arrival, and after the last drain. They tell repeated hits apart.
    arrived_at: u64,
    drained_at: u64,
    pub generated: u64,
    pub overflow: u64,
    pub starved: u64,
    /// Slots of departure less slots of arrival, summed modulo 2^64.
    pub waited: u64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Services {
    pub served: u64,
    pub delivered: u64,
    pub collided: u64,
    pub wasted_units: f64,
}

/// Decides steps 1 and 2 of a slot.
pub(super) trait Scheduler<'a> {
    fn serve<const CONTINUOUS: bool>(&mut self, cell: &mut Cell<'a, '_, CONTINUOUS>) -> Result<()>;

    /// A node's state may have changed.
    fn update<const CONTINUOUS: bool>(&mut self, _cell: &Cell<CONTINUOUS>, _node: usize) {}

    /// Whether it needs [`Self::update`] after drain.
    fn watches_batteries(&self) -> bool {
        false
    }
}

/// Runs whole slots.
pub(super) trait Engine<'a> {
    fn run_slots<const C: bool>(
        &mut self,
        cell: &mut Cell<'a, '_, C>,
        traffic: &mut Traffic,
        slots: u64,
        job: &Job,
    ) -> Result<()>;
}

impl<'a, S: Scheduler<'a>> Engine<'a> for S {
    #[inline(never)]
    fn run_slots<const C: bool>(
        &mut self,
        cell: &mut Cell<'a, '_, C>,
        traffic: &mut Traffic,
        slots: u64,
        job: &Job,
    ) -> Result<()> {
        let cell = &mut Cell::<C> { scenario: cell.scenario, world: cell.world };
        let end = cell.world.slot + slots;
        while cell.world.slot < end {
            for (arrivals, drains) in
                traffic.next(cell.scenario, &mut cell.world.streams, end - cell.world.slot, job)?
            {
                self.serve(cell)?;
                cell.arrive(arrivals, self);
                cell.world.slot += 1;
                if C { cell.cross(self) } else { cell.drain(drains, self) }
            }
        }
        Ok(())
    }
}

/// What changes in a run.
#[derive(Clone)]
pub(super) struct World {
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

impl World {
    pub fn new(scenario: &Scenario, seed: u64, replication: u64) -> Self {
        let network = &scenario.network;
        let sensor = |&kind: &usize| Sensor {
            energy: i64::from(network.kinds[kind].initial_battery)
                * scenario.battery.units_per_level(),
            kind: kind as u32,
            ..Sensor::default()
        };
        let purposes = [Purpose::Arrivals, Purpose::Drain, Purpose::Channel, Purpose::Policy];
        World {
            slot: 0,
            sensors: network.kind_of.iter().map(sensor).collect(),
            services: vec![Services::default(); network.size()],
            collisions: 0,
            streams: purposes.map(|purpose| Stream::new(seed, replication, purpose)),
            crossings: Calendar::new(if scenario.battery == Battery::Continuous {
                network.size()
            } else {
                0
            }),
            crossed: Vec::new(),
        }
    }
}

/// A [`World`] with its rules.
pub(super) struct Cell<'a, 'w, const CONTINUOUS: bool> {
    pub scenario: &'a Scenario,
    pub world: &'w mut World,
}

impl<'a, const CONTINUOUS: bool> Cell<'a, '_, CONTINUOUS> {
    pub const UNITS: i64 =
        if CONTINUOUS { Battery::Continuous } else { Battery::Levels }.units_per_level();

    pub fn size(&self) -> usize {
        self.world.sensors.len()
    }

    #[inline(always)]
    pub fn stream(&mut self, purpose: Purpose) -> &mut Stream {
        &mut self.world.streams[purpose as usize]
    }

    #[inline(always)]
    fn kind(&self, node: usize) -> &'a Kind {
        &self.scenario.kinds[self.world.sensors[node].kind as usize]
    }

    #[inline(always)]
    pub fn rules(&self, node: usize) -> &'a Rules {
        &self.kind(node).rules
    }

    /// Continuous drain is not random, so it is only worked out when somebody looks.
    #[inline(always)]
    pub fn energy(&self, node: usize) -> i64 {
        let sensor = &self.world.sensors[node];
        if !CONTINUOUS {
            return sensor.energy;
        }
        let slots = (self.world.slot - sensor.drained_at) as i64;
        Rules::spend(sensor.energy, self.rules(node).drain.whole.saturating_mul(slots))
    }

    #[inline(always)]
    pub fn state(&self, node: usize) -> NodeState {
        NodeState {
            battery: (self.energy(node) / Self::UNITS) as u32,
            queue: self.world.sensors[node].queue,
        }
    }

    #[inline(always)]
    fn set_energy(&mut self, node: usize, energy: i64) {
        self.world.sensors[node].energy = energy;
        if CONTINUOUS {
            self.world.sensors[node].drained_at = self.world.slot;
            self.await_crossing(node);
        }
    }

    pub fn await_crossing(&mut self, node: usize) {
        let (energy, rules) = (self.energy(node), self.rules(node));
        let marks = rules.links.iter().map(|link| link.needed).filter(|&needed| needed <= energy);
        let mark = marks.fold(energy - energy % Self::UNITS, i64::max);
        if mark > 0 && rules.drain.whole > 0 {
            self.world
                .crossings
                .set(node, self.world.slot + ((energy - mark) / rules.drain.whole) as u64 + 1);
        } else {
            self.world.crossings.cancel(node);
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
        link.can_send(self.energy(node), self.world.sensors[node].queue)
    }

    /// Step 2 for a central scheduler's choice.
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
        let (sensor, services) = (&mut self.world.sensors[node], &mut self.world.services[node]);
        sensor.queue -= u32::from(delivered);
        sensor.waited = sensor.waited.wrapping_add(u64::from(delivered) * self.world.slot);
        services.served += 1;
        services.delivered += u64::from(delivered);
        services.wasted_units += wasted as f64;
    }

    pub fn collide(&mut self, node: usize, link: &Link) {
        let cost = self.stream(Purpose::Channel).round(link.cost);
        self.set_energy(node, Rules::spend(self.energy(node), cost));
        self.world.services[node].collided += 1;
    }

    #[inline(always)]
    fn arrive(&mut self, nodes: &[u32], scheduler: &mut impl Scheduler<'a>) {
        let slot = self.world.slot;
        for node in nodes.iter().map(|&node| node as usize) {
            if std::mem::replace(&mut self.world.sensors[node].arrived_at, slot + 1) > slot {
                continue;
            }
            let (kind, energy) = (self.kind(node), self.energy(node));
            let packets =
                kind.burst.as_ref().map_or(1, |burst| *burst.draw(self.stream(Purpose::Arrivals)));
            let sensor = &mut self.world.sensors[node];
            let went = kind.rules.admit(energy, sensor.queue, packets);
            sensor.queue += went.joined;
            sensor.generated += u64::from(packets);
            sensor.overflow += u64::from(went.overflow);
            sensor.starved += u64::from(went.starved);
            sensor.waited = sensor.waited.wrapping_sub(u64::from(went.joined).wrapping_mul(slot));
            scheduler.update(self, node);
        }
    }

    #[inline(always)]
    fn drain(&mut self, nodes: &[u32], scheduler: &mut impl Scheduler<'a>) {
        let (scenario, slot, watched) =
            (self.scenario, self.world.slot, scheduler.watches_batteries());
        for node in nodes.iter().map(|&node| node as usize) {
            let sensor = &mut self.world.sensors[node];
            let is_first = std::mem::replace(&mut sensor.drained_at, slot) < slot;
            sensor.energy = Rules::spend(sensor.energy, i64::from(is_first));
            if watched {
                scheduler.update(self, node);
            }
        }
        for &node in &scenario.steady_drains {
            self.set_energy(node, Rules::spend(self.energy(node), self.rules(node).drain.whole));
            scheduler.update(self, node);
        }
    }

    fn cross(&mut self, scheduler: &mut impl Scheduler<'a>) {
        let mut crossed = std::mem::take(&mut self.world.crossed);
        self.world.crossings.take_due(self.world.slot, &mut crossed);
        for &node in &crossed {
            self.await_crossing(node);
            scheduler.update(self, node);
        }
        self.world.crossed = crossed;
    }
}
