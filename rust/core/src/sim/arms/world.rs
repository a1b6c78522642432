//! The arms of one run.
//!
//! A waiting arm that probably stays as it is needs no visit. It is hit with the greatest chance of
//! moving that any of its states has, and a hit is then thinned to the chance of its present state.
//! What it costs while it stays is added when it next moves.

use std::sync::Arc;

use rand::Rng;
use rayon::prelude::*;

use crate::kernel::{Arm, Arms, Entry, WAIT};
use crate::sim::draw::alias::{Alias, Column};
use crate::sim::draw::hits::{FREQUENT, Hits};
use crate::sim::draw::random::{Purpose, Stream, split};

/// A state's first row is for a hit while it waits. One for each action follows.
pub const HIT: usize = 0;

/// One state under one action.
#[derive(Clone, Copy)]
struct Row {
    cost: f64,
    /// Its part of the kind's alias columns.
    first: u32,
    count: u32,
}

struct Kind {
    rows: Vec<Row>,
    rows_a_state: usize,
    columns: Vec<Column<u32>>,
    /// The chance of a hit in a slot.
    hit_chance: f64,
}

impl Kind {
    fn new(arm: &Arm) -> Self {
        let waits = &arm.actions[WAIT].moves;
        let moves = |state| waits.row(state).iter().copied().filter(move |entry| entry.to != state);
        let leaving = |state| moves(state).map(|entry| entry.weight).sum::<f64>();
        let most = (0..arm.states()).map(leaving).fold(0.0, f64::max);
        let hit_chance = if most < FREQUENT { most } else { 1.0 };
        let (mut rows, mut columns) = (Vec::new(), Vec::new());
        for state in 0..arm.states() {
            let mut row = |cost: f64, entries: &mut dyn Iterator<Item = Entry>| {
                let alias = Alias::new(entries.map(|entry| (entry.to as u32, entry.weight)));
                let alias = alias.unwrap_or(Alias::only(state as u32));
                let row =
                    Row { cost, first: columns.len() as u32, count: alias.columns().len() as u32 };
                columns.extend(alias.columns());
                row
            };
            let by_action: Vec<_> = arm
                .actions
                .iter()
                .map(|action| row(action.cost[state], &mut action.moves.row(state).iter().copied()))
                .collect();
            let (waited, stay) =
                (by_action[WAIT], Entry { to: state, weight: hit_chance - leaving(state) });
            rows.push(if hit_chance < 1.0 {
                row(waited.cost, &mut moves(state).chain([stay]))
            } else {
                waited
            });
            rows.extend(by_action);
        }
        Kind { rows, rows_a_state: arm.actions.len() + 1, columns, hit_chance }
    }

    /// What the state costs while it waits, what this row costs, and the next state.
    #[inline(always)]
    fn draw(&self, state: usize, row: usize, number: u64) -> (f64, f64, usize) {
        let rows = &self.rows[state * self.rows_a_state..];
        let Row { cost, first, count } = rows[row];
        let (column, rest) = split(number, count as usize);
        (rows[HIT].cost, cost, *self.columns[first as usize + column].outcome(rest) as usize)
    }
}

/// A network of arms, ready to be drawn from. All runs share it.
pub struct ArmSetup {
    pub arms: Arc<Arms>,
    kinds: Vec<Kind>,
    pub(super) hits: Hits,
    /// The arms that are hit in every slot.
    pub(super) restless: Vec<u32>,
    /// Where each arm's actions begin in a list of all arms' actions, and where the last's end.
    pub(super) first_actions: Vec<usize>,
}

impl ArmSetup {
    pub fn new(arms: Arc<Arms>) -> Self {
        let kinds: Vec<_> = arms.kinds.par_iter().map(Kind::new).collect();
        let chances = arms.kind_of.iter().map(|&kind| kinds[kind].hit_chance);
        let restless = (0..)
            .zip(chances.clone())
            .filter(|entry| entry.1 == 1.0)
            .map(|entry| entry.0)
            .collect();
        let hits = Hits::new(chances.map(|chance| if chance < 1.0 { chance } else { 0.0 }));
        let mut first_actions = vec![0];
        arms.iter()
            .enumerate()
            .for_each(|(index, arm)| first_actions.push(first_actions[index] + arm.actions.len()));
        ArmSetup { arms, kinds, hits, restless, first_actions }
    }

    /// The waiting arms that are visited in a slot, on average.
    pub fn hits_per_slot(&self) -> f64 {
        self.arms.kind_of.iter().map(|&kind| self.kinds[kind].hit_chance).sum()
    }

    /// One arm's cost in a slot, and its next state.
    pub(super) fn draw(
        &self,
        arm: usize,
        state: usize,
        action: usize,
        number: u64,
    ) -> (f64, usize) {
        let (_, cost, next) = self.kinds[self.arms.kind_of[arm]].draw(state, 1 + action, number);
        (cost, next)
    }
}

/// An arm's cost up to the start of slot `since`, from which it has been as it is.
struct Account<'a> {
    kind: &'a Kind,
    since: u64,
    cost: f64,
}

pub struct ArmWorld<'a> {
    pub setup: &'a ArmSetup,
    pub slot: u64,
    pub states: Vec<usize>,
    accounts: Vec<Account<'a>>,
    /// The slots in which each arm took each action. Waiting is not counted.
    pub taken: Vec<u64>,
    /// The streams for the outcomes of actions, and for ties.
    outcomes: Stream,
    pub ties: Stream,
}

impl<'a> ArmWorld<'a> {
    pub fn new(setup: &'a ArmSetup, seed: u64, replication: u64) -> Self {
        let account = |&kind: &usize| Account { kind: &setup.kinds[kind], since: 0, cost: 0.0 };
        ArmWorld {
            setup,
            slot: 0,
            states: setup.arms.iter().map(|arm| arm.start).collect(),
            accounts: setup.arms.kind_of.iter().map(account).collect(),
            taken: vec![0; setup.first_actions[setup.arms.size()]],
            outcomes: Stream::new(seed, replication, Purpose::Channel),
            ties: Stream::new(seed, replication, Purpose::Policy),
        }
    }

    /// Whether the arm's part of this slot is still to come.
    #[inline(always)]
    pub fn is_waiting(&self, arm: usize) -> bool {
        self.accounts[arm].since <= self.slot
    }

    /// Runs the arm's slot by one of its rows. Returns its next state.
    #[inline(always)]
    pub fn step(&mut self, arm: usize, row: usize, number: u64) -> usize {
        let account = &mut self.accounts[arm];
        let (while_waiting, cost, next) = account.kind.draw(self.states[arm], row, number);
        account.cost += (self.slot - account.since) as i64 as f64 * while_waiting + cost;
        (account.since, self.states[arm]) = (self.slot + 1, next);
        next
    }

    /// The arm takes an action in this slot. Returns its next state.
    #[inline(always)]
    pub fn take(&mut self, arm: usize, action: usize) -> usize {
        self.taken[self.setup.first_actions[arm] + action] += 1;
        let number = self.outcomes.next_u64();
        self.step(arm, 1 + action, number)
    }

    /// Every arm that has a broadcast takes it. Calls `moved(arm, next state)` for each.
    pub fn broadcast(&mut self, mut moved: impl FnMut(usize, usize)) {
        for (index, arm) in self.setup.arms.iter().enumerate().filter(|entry| entry.1.has_broadcast)
        {
            moved(index, self.take(index, arm.in_broadcast()));
        }
    }

    /// Each arm's cost since the last call.
    pub fn take_costs(&mut self) -> impl Iterator<Item = f64> {
        let slot = self.slot;
        self.accounts.iter_mut().zip(&self.states).map(move |(account, &state)| {
            let waited = slot - std::mem::replace(&mut account.since, slot);
            std::mem::take(&mut account.cost) + waited as f64 * account.kind.draw(state, HIT, 0).0
        })
    }
}
