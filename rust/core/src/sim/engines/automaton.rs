//! A priority policy on a few nodes with few states, run from tables.
//!
//! Every outcome of the [`Rules`] is listed beforehand, with the rank that it leads to, so an
//! event is one look-up. It is the same model as [`super::ranking`] runs, in fewer steps.

use std::collections::HashMap;

use rand::Rng;

use super::buckets::Buckets;
use super::contents::Bits;
use super::ranking::Ranks;
use crate::Result;
use crate::model::{Admission, NodeState, Rules};
use crate::sim::draw::alias::{Alias, Column};
use crate::sim::draw::node_set::{FEW, NodeSet};
use crate::sim::draw::random::{Purpose, split};
use crate::sim::slot::Scheduler;
use crate::sim::world::World;
use crate::sim::world::setup::Setup;

/// More would not stay in the cache, and the tables would no longer pay.
const MOST_STATES: usize = 4096;
const MOST_OUTCOMES: usize = 8 * MOST_STATES;

/// A state of one kind of node under one table, and its rank.
#[derive(Clone, Copy, Default)]
#[repr(align(4))]
struct Place {
    state: u16,
    rank: u16,
}

#[derive(Clone, Copy)]
struct Service {
    place: Place,
    delivered: bool,
    wasted: f64,
}

struct Transitions {
    on_arrival: Place,
    on_drain: Place,
    admission: Admission,
    state: NodeState,
}

/// The tables, which all runs share.
pub struct Automaton<'a> {
    ranks: &'a Ranks,
    states: Vec<Transitions>,
    /// Every state's first column, then every state's second: which is drawn need not wait for the
    /// state.
    services: Vec<Vec<Column<Service>>>,
    /// Where each node's states begin.
    firsts: Vec<usize>,
}

impl<'a> Automaton<'a> {
    /// For batteries with levels. None unless one of a few nodes is served in every slot, their
    /// states are few, and every event is one random packet or one drained level.
    pub fn new(setup: &Setup, ranks: &'a Ranks) -> Option<Self> {
        let network = &setup.network;
        let is_plain = network.station.serves_one() && !setup.has_ages && setup.timed.is_empty();
        if !is_plain || network.size() > FEW || ranks.count() > MOST_STATES {
            return None;
        }
        let (mut states, mut services, mut firsts) = (Vec::new(), Vec::new(), Vec::new());
        let mut known = HashMap::new();
        for (index, node) in network.nodes().enumerate() {
            let kind = &setup.behaviours[setup.behaviour(index, 0) as usize];
            let key = (network.kind_of[index], ranks.table(index));
            let first = *known.entry(key).or_insert(states.len());
            if kind.burst.is_some()
                || kind.rules.drift.size.whole > 0
                || kind.rules.drift.direction > 0
                || first + node.shape.states() > MOST_STATES
            {
                return None;
            }
            let place = |state| Place::of(first, ranks, index, node.shape.place(state));
            if first == states.len() {
                for state in node.shape.in_table_order() {
                    states.push(Transitions::new(&kind.rules, state, place));
                    services.push(Service::all(&kind.rules, state, place));
                }
            }
            firsts.push(first);
        }
        let width = services.iter().map(Vec::len).max()?;
        if width * states.len() > MOST_OUTCOMES {
            return None;
        }
        let columns = |outcomes: Vec<_>| {
            Alias::at_least(width, outcomes.into_iter()).expect("service has an outcome")
        };
        let aliases: Vec<_> = services.into_iter().map(columns).collect();
        let column = |nth: usize| aliases.iter().map(|alias| alias.columns()[nth]).collect();
        let services = (0..width).map(column).collect();
        Some(Automaton { ranks, states, services, firsts })
    }
}

impl Place {
    fn of(first: usize, ranks: &Ranks, node: usize, in_table: usize) -> Self {
        Place { state: (first + in_table) as u16, rank: ranks.of(node, in_table) as u16 }
    }
}

impl Service {
    fn all(
        rules: &Rules,
        state: NodeState,
        place: impl Fn(NodeState) -> Place,
    ) -> Vec<(Self, f64)> {
        let possible =
            rules.services(state.energy(), state.backlog).filter(|end| end.probability > 0.0);
        let outcomes = possible.map(|served| {
            let place = place(served.state(state.mode));
            let service =
                Service { place, delivered: served.delivered, wasted: served.wasted as f64 };
            (service, served.probability)
        });
        outcomes.collect()
    }
}

impl Transitions {
    fn new(rules: &Rules, state: NodeState, place: impl Fn(NodeState) -> Place) -> Self {
        let admission = rules.admit(state.energy(), state.backlog, 1);
        let drained = rules.recharge(state.energy(), rules.drift.least()).0;
        Transitions {
            on_arrival: place(NodeState { backlog: state.backlog + admission.joined, ..state }),
            on_drain: place(NodeState { battery: drained as u32, ..state }),
            admission,
            state,
        }
    }
}

/// While it runs, a node's state is its place in the automaton, and the world's copy is stale.
pub struct Running<'a> {
    states: &'a [Transitions],
    services: &'a [Vec<Column<Service>>],
    places: [Place; FEW],
    buckets: Buckets<Bits>,
}

impl<'a> Running<'a> {
    pub(crate) fn new<const C: bool>(automaton: &'a Automaton, world: &World<C>) -> Self {
        let Automaton { ranks, states, services, firsts } = automaton;
        let mut places = [Place::default(); FEW];
        for (node, &first) in firsts.iter().enumerate() {
            places[node] = Place::of(first, ranks, node, world.view(node).place());
        }
        let buckets = ranks.buckets(places[..firsts.len()].iter().map(|place| place.rank.into()));
        Running { states, services, places, buckets }
    }

    #[inline(always)]
    fn transitions(&self, node: usize) -> &Transitions {
        &self.states[usize::from(self.places[node].state)]
    }

    #[inline(always)]
    fn go(&mut self, node: usize, place: Place) {
        let before = std::mem::replace(&mut self.places[node], place);
        self.buckets.relocate(node, before.rank.into(), place.rank.into());
    }
}

impl Scheduler<'_> for Running<'_> {
    const IS_PLAIN: bool = true;

    #[inline(always)]
    fn serve<const C: bool>(&mut self, world: &mut World<C>) -> Result<()> {
        // The outcome goes by a number's high bits, and a tie by its low ones.
        let number = world.stream(Purpose::Channel).next_u64();
        let node = self.buckets.pick_first(number.swap_bytes());
        let (column, number) = split(number, self.services.len());
        let column = &self.services[column][usize::from(self.places[node].state)];
        let Service { place, delivered, wasted } = *column.outcome(number);
        self.go(node, place);
        world.count_service(node, delivered, wasted);
        Ok(())
    }

    fn write_back<const C: bool>(&self, world: &mut World<C>) {
        for node in 0..world.size() {
            world.run.set(world.setup, node, self.transitions(node).state);
        }
    }

    #[inline(always)]
    fn arrive<const C: bool>(&mut self, world: &mut World<C>, node: usize) {
        let Transitions { on_arrival, admission, .. } = *self.transitions(node);
        self.go(node, on_arrival);
        world.run.sensors[node].packets.count_arrivals(world.run.slot, admission);
    }

    #[inline(always)]
    fn drift<const C: bool>(&mut self, world: &mut World<C>, nodes: NodeSet) {
        if world.run.watch.levels {
            return nodes.for_each(|node| self.go(node, self.transitions(node).on_drain));
        }
        nodes.for_each(|node| self.places[node] = self.transitions(node).on_drain);
    }
}
