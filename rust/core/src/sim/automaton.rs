//! A priority policy on nodes with few states, run from tables.
//!
//! Every outcome of the [`Rules`] is listed beforehand, with the rank that it leads to, so an
//! event is one look-up. It is the same model as [`super::ranking`] runs, in fewer steps.

use std::collections::HashMap;

use super::alias::Alias;
use super::buckets::Buckets;
use super::ranking::Ranks;
use super::traffic::Traffic;
use super::world::{Cell, Engine, Scenario};
use crate::model::{Battery, NodeState, Rules, Tables};
use crate::vectors::Vectors;
use crate::{Job, Result};

/// More would not stay in the cache, and the tables would no longer pay.
const MOST_ROWS: usize = 4096;

/// Where an event leads.
#[derive(Clone, Copy)]
struct Target {
    row: u32,
    rank: u32,
}

#[derive(Clone, Copy)]
struct Service {
    target: Target,
    delivered: u64,
    wasted: f64,
}

/// One state of one kind of node under one table.
struct Row {
    state: NodeState,
    on_arrival: Target,
    /// 1 in the place of what becomes of a new packet: joined, overflow or starved.
    admission: [u64; 3],
    on_drain: Target,
    services: Alias<Service>,
}

/// All runs share it.
pub struct Automaton<'a> {
    ranks: &'a Ranks,
    rows: Vec<Row>,
    starts: Vec<Target>,
}

impl<'a> Automaton<'a> {
    /// None unless every event is one packet or one level, and the states are few.
    pub fn new(scenario: &Scenario, ranks: &'a Ranks) -> Option<Self> {
        if scenario.battery != Battery::Levels {
            return None;
        }
        let network = &scenario.network;
        let (mut rows, mut starts, mut first_rows) = (Vec::new(), Vec::new(), HashMap::new());
        for (index, node) in network.nodes().enumerate() {
            let kind = &scenario.kinds[network.kind_of[index]];
            let first = *first_rows
                .entry((network.kind_of[index], ranks.table(index)))
                .or_insert(rows.len());
            if kind.burst.is_some()
                || kind.rules.drain.whole > 0
                || first + node.states() > MOST_ROWS
            {
                return None;
            }
            let target = |energy: i64, queue: u32| {
                let state = NodeState { battery: energy as u32, queue };
                Target {
                    row: (first + Tables::offset(node.queue_size, state)) as u32,
                    rank: ranks.of(index, state),
                }
            };
            if first == rows.len() {
                let states = (0..=node.battery_levels).flat_map(|battery| {
                    (0..=node.queue_size).map(move |queue| NodeState { battery, queue })
                });
                rows.extend(states.map(|state| Row::new(&kind.rules, state, target)));
            }
            starts.push(target(i64::from(node.initial_battery), 0));
        }
        Some(Automaton { ranks, rows, starts })
    }
}

impl Row {
    fn new(rules: &Rules, state: NodeState, target: impl Fn(i64, u32) -> Target) -> Self {
        let (energy, queue) = (i64::from(state.battery), state.queue);
        let went = rules.admit(energy, queue, 1);
        let services = rules.services(energy, queue).map(|served| {
            let target = target(served.energy, queue - served.delivered);
            (
                Service {
                    target,
                    delivered: u64::from(served.delivered),
                    wasted: served.wasted as f64,
                },
                served.probability,
            )
        });
        Row {
            state,
            on_arrival: target(energy, queue + went.joined),
            admission: [went.joined, went.overflow, went.starved].map(u64::from),
            on_drain: target(Rules::spend(energy, 1), queue),
            services: Alias::new(services).expect("service has an outcome"),
        }
    }
}

/// A node's row, and what it has counted since the world was last brought up to date.
#[derive(Clone, Default)]
struct Token {
    row: u32,
    /// The slot after its last arrival, and after its last drain. They tell repeated hits apart.
    arrived_at: u64,
    drained_at: u64,
    admissions: [u64; 3],
    waited: u64,
    served: u64,
    delivered: u64,
    wasted: f64,
}

pub struct Running<'a, const DEPTH: usize> {
    automaton: &'a Automaton<'a>,
    tokens: Vec<Token>,
    buckets: Buckets<DEPTH>,
}

impl<'a, const DEPTH: usize> Running<'a, DEPTH> {
    pub fn new(automaton: &'a Automaton) -> Self {
        let starts = automaton.starts.iter();
        Running {
            automaton,
            tokens: starts
                .clone()
                .map(|start| Token { row: start.row, ..Token::default() })
                .collect(),
            buckets: automaton.ranks.buckets(starts.map(|start| start.rank)),
        }
    }

    #[inline(always)]
    fn run<const C: bool>(
        &mut self,
        cell: &mut Cell<C>,
        traffic: &mut Traffic,
        slots: u64,
        job: &Job,
    ) -> Result<()> {
        let (rows, tokens, mut buckets) =
            (&self.automaton.rows[..], &mut self.tokens[..], self.buckets.open());
        let (end, watches_batteries) =
            (cell.world.slot + slots, self.automaton.ranks.depends_on_battery);
        while cell.world.slot < end {
            let (mut slot, streams) = (cell.world.slot, &mut cell.world.streams);
            let coming = traffic.next(cell.scenario, streams, end - slot, job)?;
            let [.., channel, policy] = streams;
            for (arrivals, drains) in coming {
                let node = buckets.pick_highest(policy);
                let token = &mut tokens[node];
                let service = rows[token.row as usize].services.draw(channel);
                token.row = service.target.row;
                token.served += 1;
                token.delivered += service.delivered;
                token.wasted += service.wasted;
                token.waited = token.waited.wrapping_add(service.delivered * slot);
                buckets.relocate(node, service.target.rank);

                for &node in arrivals {
                    let token = &mut tokens[node as usize];
                    if std::mem::replace(&mut token.arrived_at, slot + 1) <= slot {
                        let Row { on_arrival, admission, .. } = &rows[token.row as usize];
                        token.row = on_arrival.row;
                        token.admissions =
                            std::array::from_fn(|nth| token.admissions[nth] + admission[nth]);
                        token.waited = token.waited.wrapping_sub(admission[0] * slot);
                        buckets.relocate(node as usize, on_arrival.rank);
                    }
                }
                slot += 1;
                for &node in drains {
                    let token = &mut tokens[node as usize];
                    if std::mem::replace(&mut token.drained_at, slot) < slot {
                        let target = rows[token.row as usize].on_drain;
                        token.row = target.row;
                        if watches_batteries {
                            buckets.relocate(node as usize, target.rank);
                        }
                    }
                }
            }
            cell.world.slot = slot;
        }
        Ok(())
    }

    fn update_world<const C: bool>(&mut self, cell: &mut Cell<C>) {
        let world = &mut *cell.world;
        for ((token, sensor), services) in
            self.tokens.iter_mut().zip(&mut world.sensors).zip(&mut world.services)
        {
            let (NodeState { battery, queue }, [joined, overflow, starved]) =
                (self.automaton.rows[token.row as usize].state, token.admissions);
            (sensor.energy, sensor.queue) = (i64::from(battery), queue);
            sensor.generated += joined + overflow + starved;
            sensor.overflow += overflow;
            sensor.starved += starved;
            sensor.waited = sensor.waited.wrapping_add(token.waited);
            services.served += token.served;
            services.delivered += token.delivered;
            services.wasted_units += token.wasted;
            *token = Token { row: token.row, ..Token::default() };
        }
    }
}

impl<const DEPTH: usize> Engine<'_> for Running<'_, DEPTH> {
    fn run_slots<const C: bool>(
        &mut self,
        cell: &mut Cell<C>,
        traffic: &mut Traffic,
        slots: u64,
        job: &Job,
    ) -> Result<()> {
        // Newer processors also have better instructions for single bits.
        Vectors::widest().run(
            #[inline(always)]
            || self.run(cell, traffic, slots, job),
        )?;
        self.update_world(cell);
        Ok(())
    }
}
