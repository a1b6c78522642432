//! A priority policy on nodes with few states, run from tables.
//!
//! Every outcome of the [`Rules`] is listed beforehand, with the rank that it leads to, so an
//! event is one look-up. It is the same model as [`super::ranking`] runs, in fewer steps.

use std::collections::HashMap;

use super::buckets::{Buckets, Open};
use super::ranking::Ranks;
use crate::model::{Admission, NodeState, Rules};
use crate::sim::alias::Alias;
use crate::sim::engine::Engine;
use crate::sim::random::Purpose;
use crate::sim::setup::{Features, Setup};
use crate::sim::slot::{Scheduler, run_slots};
use crate::sim::traffic::Traffic;
use crate::sim::world::World;
use crate::vectors::Vectors;
use crate::{Job, Result};

/// More would not stay in the cache, and the tables would no longer pay.
const MOST_STATES: usize = 4096;

/// Where an event leads.
#[derive(Clone, Copy)]
struct Target {
    state: u32,
    rank: u32,
}

#[derive(Clone, Copy)]
struct Service {
    target: Target,
    delivered: bool,
    wasted: f64,
}

/// All that can happen in one state of one kind of node under one table.
struct Transitions {
    state: NodeState,
    on_arrival: Target,
    admission: Admission,
    on_drain: Target,
    services: Alias<Service>,
}

/// All runs share it.
pub struct Automaton<'a> {
    ranks: &'a Ranks,
    states: Vec<Transitions>,
    starts: Vec<Target>,
}

impl<'a> Automaton<'a> {
    /// None unless the run has no [`Features`], every event is one packet or one level, and the
    /// states are few.
    pub fn new(setup: &Setup, ranks: &'a Ranks) -> Option<Self> {
        if setup.features() != 0 {
            return None;
        }
        let network = &setup.network;
        let (mut states, mut starts) = (Vec::new(), Vec::new());
        let mut firsts = HashMap::new();
        for (index, node) in network.nodes().enumerate() {
            let kind = &setup.behaviours[setup.behaviour(index, 0) as usize];
            let key = (network.kind_of[index], ranks.table(index));
            let first = *firsts.entry(key).or_insert(states.len());
            if kind.burst.is_some()
                || kind.rules.drift.size.whole > 0
                || first + node.shape.states() > MOST_STATES
            {
                return None;
            }
            let target = |state| Target {
                state: (first + node.shape.place(state)) as u32,
                rank: ranks.of(index, state),
            };
            if first == states.len() {
                let listed = node.shape.in_table_order();
                states.extend(listed.map(|state| Transitions::new(&kind.rules, state, target)));
            }
            starts.push(target(node.start()));
        }
        Some(Automaton { ranks, states, starts })
    }
}

impl Transitions {
    fn new(rules: &Rules, state: NodeState, target: impl Fn(NodeState) -> Target) -> Self {
        let admission = rules.admit(state.energy(), state.queue, 1);
        let drained = rules.recharge(state.energy(), -1).0;
        let services = rules.services(state.energy(), state.queue).map(|served| {
            let service = Service {
                target: target(served.state(state.mode)),
                delivered: served.delivered,
                wasted: served.wasted as f64,
            };
            (service, served.probability)
        });
        Transitions {
            state,
            on_arrival: target(NodeState { queue: state.queue + admission.joined, ..state }),
            admission,
            on_drain: target(NodeState { battery: drained as u32, ..state }),
            services: Alias::new(services).expect("service has an outcome"),
        }
    }
}

/// While it runs, a node's state is its place in the automaton, and the world's copy is stale.
pub struct Running<'a, const DEPTH: usize> {
    automaton: &'a Automaton<'a>,
    places: Vec<u32>,
    buckets: Buckets<DEPTH>,
}

/// The same as slices, which the loop can keep in registers.
struct Looking<'a, const DEPTH: usize> {
    states: &'a [Transitions],
    places: &'a mut [u32],
    buckets: Open<'a, DEPTH>,
    watches_batteries: bool,
}

impl<'a, const DEPTH: usize> Running<'a, DEPTH> {
    pub fn new(automaton: &'a Automaton) -> Self {
        let starts = automaton.starts.iter();
        Running {
            automaton,
            places: starts.clone().map(|start| start.state).collect(),
            buckets: automaton.ranks.buckets(starts.map(|start| start.rank)),
        }
    }

    #[inline(always)]
    fn open(&mut self) -> Looking<'_, DEPTH> {
        Looking {
            states: &self.automaton.states,
            places: &mut self.places,
            buckets: self.buckets.open(),
            watches_batteries: self.automaton.ranks.depends_on_battery,
        }
    }
}

impl<const DEPTH: usize> Engine<'_> for Running<'_, DEPTH> {
    fn run<const C: Features>(
        &mut self,
        world: &mut World<C>,
        traffic: &mut Traffic,
        slots: u64,
        job: &Job,
    ) -> Result<()> {
        // Newer processors also have better instructions for single bits.
        Vectors::widest().run(
            #[inline(always)]
            || run_slots::<C>(&mut self.open(), world.setup, world.run, traffic, slots, job),
        )?;
        for (node, &place) in self.places.iter().enumerate() {
            world.run.set(world.setup, node, self.automaton.states[place as usize].state);
        }
        Ok(())
    }
}

impl<const DEPTH: usize> Scheduler<'_> for Looking<'_, DEPTH> {
    #[inline(always)]
    fn serve<const C: Features>(&mut self, world: &mut World<C>) -> Result<()> {
        let node = self.buckets.pick_highest(world.stream(Purpose::Policy));
        let services = &self.states[self.places[node] as usize].services;
        let Service { target, delivered, wasted } = *services.draw(world.stream(Purpose::Channel));
        self.places[node] = target.state;
        self.buckets.relocate(node, target.rank);
        world.count_service(node, delivered, wasted);
        Ok(())
    }

    #[inline(always)]
    fn arrive<const C: Features>(&mut self, world: &mut World<C>, node: usize) {
        let Transitions { on_arrival, admission, .. } = self.states[self.places[node] as usize];
        world.run.sensors[node].packets.count_arrivals(world.run.slot, admission);
        self.places[node] = on_arrival.state;
        self.buckets.relocate(node, on_arrival.rank);
    }

    #[inline(always)]
    fn drift<const C: Features>(&mut self, _: &mut World<C>, node: usize, is_first: bool) {
        if is_first {
            let target = self.states[self.places[node] as usize].on_drain;
            self.places[node] = target.state;
            if self.watches_batteries {
                self.buckets.relocate(node, target.rank);
            }
        }
    }

    #[inline(always)]
    fn drift_steadily<const C: Features>(&mut self, _: &mut World<C>) {}
}
