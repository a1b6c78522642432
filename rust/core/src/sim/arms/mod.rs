//! The simulator for arms. Every policy meets the same hits, and the same random number at each.

mod engines;
mod world;

use std::sync::Arc;

use rand::Rng;
use rayon::prelude::*;

use super::draw::hits::{Drawn, SLOTS_AT_ONCE};
use super::draw::random::{Purpose, Stream, StreamState};
use super::engines::{Ranks, RoundRobin};
use super::run::{Callback, Runs};
use super::world::record::BATCHES;
use crate::kernel::{ArmTables, Choice, Chooser};
use crate::mdp::ArmGreedy;
use crate::{Job, Result};
use engines::{ArmScheduler, Ranking, WholeState};
pub use world::ArmSetup;
use world::{ArmWorld, HIT};

/// If more than this share of the arms move in a slot, looking at all costs less than ranking them.
const MOST_MOVING_TO_RANK: f64 = 0.3;

pub enum ArmPolicy {
    Priority(ArmTables),
    RoundRobin,
    Solved(Arc<ArmGreedy>),
    /// It runs in order, on the calling thread.
    Callback(Callback<usize>),
}

/// What a run of arms measures.
#[derive(Default)]
pub struct ArmRecord {
    /// For each arm, the sums over the batches of: its cost, that squared, and that times the slots.
    pub costs: Vec<[f64; 3]>,
    /// The cost of all arms from the start of measuring to the end of each batch.
    pub batches: Vec<f64>,
    /// The slots in which each arm took each of its actions. Waiting reads as 0.
    pub taken: Vec<u64>,
    /// Each arm's state in turn, at each traced slot.
    pub trace: Vec<usize>,
}

/// A record for each policy and replication, the same at any number of threads.
pub fn simulate(
    setup: &ArmSetup,
    policies: &[&ArmPolicy],
    runs: &Runs,
    job: &Job,
) -> Result<Vec<Vec<ArmRecord>>> {
    let replications: Vec<u64> = runs.replications.clone().collect();
    job.expect(
        (runs.slots + runs.warmup).saturating_mul((replications.len() * policies.len()) as u64),
    );
    let arms = &setup.arms;
    let each = |policy: &&ArmPolicy| {
        let ranks = match policy {
            ArmPolicy::Priority(tables)
                if setup.hits_per_slot() < MOST_MOVING_TO_RANK * arms.size() as f64 =>
            {
                let places = tables.starts.iter().copied().zip(arms.iter().map(|arm| arm.states()));
                Some(Ranks::new(&tables.priorities, places, arms.station))
            }
            _ => None,
        };
        let replicate = |&number: &u64| {
            let world = ArmWorld::new(setup, runs.seed, number);
            let chooser: Box<dyn Chooser<usize>> = match (policy, &ranks) {
                (ArmPolicy::Priority(tables), Some(ranks)) => {
                    return run(
                        Ranking::new(tables, ranks, &world.states),
                        world,
                        runs,
                        number,
                        job,
                    );
                }
                (ArmPolicy::Priority(tables), None) => Box::new(tables.chooser(arms.station)),
                (ArmPolicy::RoundRobin, _) => Box::new(in_turn(arms.station.beams)),
                (ArmPolicy::Solved(greedy), _) => Box::new(greedy.chooser()),
                (ArmPolicy::Callback(callback), _) => Box::new(callback),
            };
            run(WholeState { chooser, choice: Choice::default(), job }, world, runs, number, job)
        };
        match policy {
            ArmPolicy::Callback(_) => replications.iter().map(replicate).collect(),
            _ => replications.par_iter().with_max_len(1).map(replicate).collect(),
        }
    };
    if policies.iter().any(|policy| matches!(policy, ArmPolicy::Callback(_))) {
        policies.iter().map(each).collect()
    } else {
        policies.par_iter().with_max_len(1).map(each).collect()
    }
}

/// Serves the arms in turn, each in its first way.
fn in_turn(beams: usize) -> impl Chooser<usize> {
    let mut turns = RoundRobin { next: 0 };
    move |states: &[usize], choice: &mut Choice| {
        choice.ways.resize(states.len(), 1);
        choice.set((0..beams).map(|_| turns.take_turn(states.len())), beams);
        Ok(())
    }
}

#[inline(never)]
fn run(
    mut scheduler: impl ArmScheduler,
    mut world: ArmWorld,
    runs: &Runs,
    replication: u64,
    job: &Job,
) -> Result<ArmRecord> {
    let (setup, size) = (world.setup, world.states.len());
    let [mut for_hits, mut for_moves] = [Purpose::Arrivals, Purpose::Drain]
        .map(|purpose| Stream::new(runs.seed, replication, purpose));
    let mut trace = if replication == runs.replications.start { &runs.trace[..] } else { &[] };
    // Fewer slots in a large network, to keep the buffers small and cancellation quick.
    let at_once = (65_536 / size).clamp(1, SLOTS_AT_ONCE);
    let (mut drawn, mut used) = (Drawn::new(), at_once);
    let mut record = ArmRecord { costs: vec![[0.0; 3]; size], ..ArmRecord::default() };
    for batch in 0..=BATCHES as u64 {
        let end = runs.warmup + runs.slots * batch / BATCHES as u64;
        let slots = (end - world.slot) as f64;
        while world.slot < end {
            if used == at_once {
                job.check()?;
                job.advance(at_once as u64);
                setup.hits.draw(at_once, &mut for_hits, &mut drawn);
                used = 0;
            }
            if trace.first() == Some(&world.slot) {
                record.trace.extend(&world.states);
                trace = &trace[1..];
            }
            scheduler.serve(&mut world)?;
            for arm in drawn.in_slot(used, false) {
                hit(&mut scheduler, &mut world, arm, for_moves.next_u64());
            }
            for &arm in &setup.restless {
                hit(&mut scheduler, &mut world, arm as usize, for_moves.next_u64());
            }
            (world.slot, used) = (world.slot + 1, used + 1);
        }
        let mut total = record.batches.last().copied().unwrap_or(0.0);
        for (sums, cost) in record.costs.iter_mut().zip(world.take_costs()).filter(|_| batch > 0) {
            *sums = [sums[0] + cost, sums[1] + cost * cost, sums[2] + cost * slots];
            total += cost;
        }
        record.batches.push(total);
        if batch == 0 {
            world.taken.fill(0);
        }
    }
    Ok(ArmRecord { taken: world.taken, ..record })
}

#[inline(always)]
fn hit(scheduler: &mut impl ArmScheduler, world: &mut ArmWorld, arm: usize, number: u64) {
    if world.is_waiting(arm) {
        scheduler.update(arm, world.step(arm, HIT, number));
    }
}

/// A run of arms that its caller steps one slot at a time.
pub struct ArmEpisode {
    pub states: Vec<usize>,
    stream: Stream,
}

/// All that decides an episode's future.
pub type ArmSnapshot = (Vec<usize>, StreamState);

impl ArmEpisode {
    pub fn new(setup: &ArmSetup, seed: u64) -> Self {
        let states = setup.arms.iter().map(|arm| arm.start).collect();
        ArmEpisode { states, stream: Stream::new(seed, 0, Purpose::Channel) }
    }

    /// Each arm takes its action. Returns the slot's cost.
    pub fn step(&mut self, setup: &ArmSetup, actions: impl Iterator<Item = usize>) -> f64 {
        let step = |(arm, (state, action)): (usize, (&mut usize, usize))| {
            let cost;
            (cost, *state) = setup.draw(arm, *state, action, self.stream.next_u64());
            cost
        };
        self.states.iter_mut().zip(actions).enumerate().map(step).sum()
    }

    pub fn snapshot(&self) -> ArmSnapshot {
        (self.states.clone(), self.stream.state())
    }

    pub fn restore((states, stream): ArmSnapshot) -> Self {
        ArmEpisode { states, stream: Stream::restore(stream) }
    }
}
