//! The two ways to run a policy for arms.

use rand::Rng;

use super::world::ArmWorld;
use crate::kernel::{ArmTables, Choice, Chooser};
use crate::sim::engines::{Buckets, Lists, Ranks};
use crate::{Job, Result};

pub trait ArmScheduler {
    /// Chooses, and has the chosen arms take their actions.
    fn serve(&mut self, world: &mut ArmWorld) -> Result<()>;

    /// A waiting arm is now in this state.
    #[inline(always)]
    fn update(&mut self, _arm: usize, _state: usize) {}
}

/// Shows a [`Chooser`] every arm's state in every slot.
pub struct WholeState<'a> {
    pub chooser: Box<dyn Chooser<usize> + 'a>,
    pub choice: Choice,
    /// The chooser may be slow, so cancellation is heard in every slot.
    pub job: &'a Job,
}

impl ArmScheduler for WholeState<'_> {
    fn serve(&mut self, world: &mut ArmWorld) -> Result<()> {
        self.job.check()?;
        let choice = &mut self.choice;
        self.chooser.choose(&world.states, choice)?;
        if choice.is_broadcast {
            world.broadcast(|_, _| {});
            return Ok(());
        }
        choice.break_ties(world.setup.arms.station.beams, |count| world.ties.below(count));
        for &arm in &choice.sure {
            world.take(arm, choice.ways[arm]);
        }
        Ok(())
    }
}

/// Keeps the arms in buckets by priority, so that a slot costs only what moves in it.
pub struct Ranking<'a> {
    tables: &'a ArmTables,
    ranks: &'a Ranks,
    buckets: Buckets<Lists>,
    /// Each arm's rank, and its state's place in the tables.
    current: Vec<(u32, usize)>,
    broadcast_gain: f64,
    chosen: Vec<usize>,
}

impl<'a> Ranking<'a> {
    pub fn new(tables: &'a ArmTables, ranks: &'a Ranks, states: &[usize]) -> Self {
        let entry =
            |(arm, &state): (usize, &usize)| (ranks.of(arm, state), tables.starts[arm] + state);
        let current: Vec<_> = states.iter().enumerate().map(entry).collect();
        Ranking {
            buckets: ranks.buckets(current.iter().map(|entry| entry.0)),
            broadcast_gain: current
                .iter()
                .filter_map(|entry| tables.broadcast_gains.get(entry.1))
                .sum(),
            chosen: Vec::new(),
            tables,
            ranks,
            current,
        }
    }

    /// Several beams, idling or a broadcast: the arms must be chosen before any of them moves.
    fn serve_in_general(&mut self, world: &mut ArmWorld) {
        let (mut chosen, tables) = (std::mem::take(&mut self.chosen), self.tables);
        while chosen.len() < world.setup.arms.station.beams
            && self.buckets.first() < self.ranks.served
        {
            let arm = self.buckets.pick_first(world.ties.next_u64());
            self.buckets.remove(arm, self.current[arm].0);
            chosen.push(arm);
        }
        chosen.iter().for_each(|&arm| self.buckets.insert(arm, self.current[arm].0));
        let gains = chosen.iter().map(|&arm| tables.priorities[self.current[arm].1]);
        if !tables.broadcast_gains.is_empty()
            && tables.prefers_broadcast(self.broadcast_gain, gains)
        {
            world.broadcast(|arm, state| self.update(arm, state));
        } else {
            chosen.iter().for_each(|&arm| {
                self.update(arm, world.take(arm, tables.ways[self.current[arm].1]))
            });
        }
        chosen.clear();
        self.chosen = chosen;
    }
}

impl ArmScheduler for Ranking<'_> {
    #[inline(always)]
    fn serve(&mut self, world: &mut ArmWorld) -> Result<()> {
        if world.setup.arms.station.serves_one() && self.tables.broadcast_gains.is_empty() {
            let arm = self.buckets.pick_first(world.ties.next_u64());
            self.update(arm, world.take(arm, self.tables.ways[self.current[arm].1]));
        } else {
            self.serve_in_general(world);
        }
        Ok(())
    }

    #[inline(always)]
    fn update(&mut self, arm: usize, state: usize) {
        let now = (self.ranks.of(arm, state), self.ranks.table(arm) as usize + state);
        let before = std::mem::replace(&mut self.current[arm], now);
        self.buckets.relocate(arm, before.0, now.0);
        if let Some(gain) = self.tables.broadcast_gains.get(now.1) {
            self.broadcast_gain += gain - self.tables.broadcast_gains[before.1];
        }
    }
}
