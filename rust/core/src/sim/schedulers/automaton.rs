//! A priority policy on nodes with few states, run from tables.
//!
//! Every outcome of the [`Rules`] is listed beforehand, with the rank that it leads to, so an
//! event is one look-up. It is the same model as [`super::ranking`] runs, in fewer steps.

use std::collections::HashMap;

use rand::Rng;

use super::buckets::Buckets;
use super::members::Members;
use super::ranking::Ranks;
use crate::model::{Admission, NodeState, Rules};
use crate::sim::alias::{Alias, Column};
use crate::sim::engine::Engine;
use crate::sim::picked::{FEW, Picked};
use crate::sim::random::{Purpose, split};
use crate::sim::setup::{Features, Setup};
use crate::sim::slot::{Scheduler, run_slots};
use crate::sim::traffic::Traffic;
use crate::sim::world::World;
use crate::vectors::with_bit_instructions;
use crate::{Job, Result};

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

/// All runs share it.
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
    /// None unless the run has no [`Features`], every event is one packet or one level, and the
    /// states are few.
    pub fn new(setup: &Setup, ranks: &'a Ranks) -> Option<Self> {
        if setup.features() != 0 || ranks.count() > MOST_STATES {
            return None;
        }
        let network = &setup.network;
        let (mut states, mut services, mut firsts) = (Vec::new(), Vec::new(), Vec::new());
        let mut known = HashMap::new();
        for (index, node) in network.nodes().enumerate() {
            let kind = &setup.behaviours[setup.behaviour(index, 0) as usize];
            let key = (network.kind_of[index], ranks.table(index));
            let first = *known.entry(key).or_insert(states.len());
            if kind.burst.is_some()
                || kind.rules.drift.size.whole > 0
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
            rules.services(state.energy(), state.queue).filter(|end| end.probability > 0.0);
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
        let admission = rules.admit(state.energy(), state.queue, 1);
        let drained = rules.recharge(state.energy(), -1).0;
        Transitions {
            on_arrival: place(NodeState { queue: state.queue + admission.joined, ..state }),
            on_drain: place(NodeState { battery: drained as u32, ..state }),
            admission,
            state,
        }
    }
}

/// While it runs, a node's state is its place in the automaton, and the world's copy is stale.
pub struct Running<'a, M, const DEPTH: usize> {
    automaton: &'a Automaton<'a>,
    /// With one more, for no node, after a word's worth.
    places: Vec<Place>,
    buckets: Option<Buckets<M, DEPTH>>,
}

/// The same in a form that the loop can keep in registers.
struct Looking<'a, M, const DEPTH: usize> {
    states: &'a [Transitions],
    services: &'a [Vec<Column<Service>>],
    places: &'a mut [Place],
    buckets: Buckets<M, DEPTH>,
}

impl<'a, M: Members, const DEPTH: usize> Running<'a, M, DEPTH> {
    pub(in crate::sim) fn new<const C: Features>(
        automaton: &'a Automaton,
        world: &World<C>,
    ) -> Self {
        let place = |(node, &first): (usize, &usize)| {
            Place::of(first, automaton.ranks, node, world.see(node).place())
        };
        let mut places: Vec<_> = automaton.firsts.iter().enumerate().map(place).collect();
        let buckets = automaton.ranks.buckets(places.iter().map(|place| place.rank.into()));
        places.resize(places.len().max(FEW + 1), Place::default());
        Running { automaton, places, buckets: Some(buckets) }
    }
}

impl<M: Members, const DEPTH: usize> Engine<'_> for Running<'_, M, DEPTH> {
    fn run<const C: Features>(
        &mut self,
        world: &mut World<C>,
        traffic: &mut Traffic,
        slots: u64,
        job: &Job,
    ) -> Result<()> {
        let Automaton { ref states, ref services, .. } = *self.automaton;
        with_bit_instructions(
            #[inline(always)]
            || {
                let buckets = self.buckets.take().expect("they are put back");
                let places = if M::IS_SMALL { &mut self.places[..=FEW] } else { &mut self.places };
                let mut looking = Looking { states, services, places, buckets };
                let ended =
                    run_slots::<C, _>(&mut looking, world.setup, world.run, traffic, slots, job);
                self.buckets = Some(looking.buckets);
                ended
            },
        )?;
        for (node, place) in self.places[..world.size()].iter().enumerate() {
            world.run.set(world.setup, node, states[usize::from(place.state)].state);
        }
        Ok(())
    }
}

impl<M: Members, const DEPTH: usize> Looking<'_, M, DEPTH> {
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

impl<M: Members, const DEPTH: usize> Scheduler<'_> for Looking<'_, M, DEPTH> {
    const IS_SMALL: bool = M::IS_SMALL;

    #[inline(always)]
    fn serve<const C: Features>(&mut self, world: &mut World<C>) -> Result<()> {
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

    #[inline(always)]
    fn arrive<const C: Features>(&mut self, world: &mut World<C>, node: usize) {
        let Transitions { on_arrival, admission, .. } = *self.transitions(node);
        self.go(node, on_arrival);
        world.run.sensors[node].packets.count_arrivals(world.run.slot, admission);
    }

    #[inline(always)]
    fn drift<const C: Features>(&mut self, world: &mut World<C>, mut nodes: Picked) {
        if world.run.watch.levels {
            for node in nodes {
                if M::IS_SMALL || world.is_first_drift(node) {
                    self.go(node, self.transitions(node).on_drain);
                }
            }
            return;
        }
        // A few look-ups for no node cost less than the loop's end, which cannot be predicted.
        for _ in 0..if M::IS_SMALL { 4 } else { 0 } {
            let node = nodes.bits.trailing_zeros() as usize;
            nodes.bits &= nodes.bits.wrapping_sub(1);
            self.places[node] = self.transitions(node).on_drain;
        }
        for node in nodes {
            if M::IS_SMALL || world.is_first_drift(node) {
                self.places[node] = self.transitions(node).on_drain;
            }
        }
    }
}
