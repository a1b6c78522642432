//! Runs policies for several replications.

use std::sync::Arc;

use rayon::prelude::*;

use super::draw::hits::SLOTS_AT_ONCE;
use super::engines::{
    Aging, Automaton, Contention, Forecasts, Oldest, Protocol, Ranking, Ranks, Reports, RoundRobin,
    Running, Shortlist, WholeState, age_marks, is_oldest_first,
};
use super::slot::{Scheduler, run_slots};
use super::world::record::{BATCHES, Record};
use super::world::sensor::Watch;
use super::world::setup::Setup;
use super::world::traffic::Traffic;
use super::world::{RunState, World};
use crate::kernel::Choice;
use crate::model::{Battery, NodeState, Solved, Tables};
use crate::{Job, Result};

/// With no more ages than this at which they change, priorities are kept in buckets.
const FEW_MARKS: usize = 4;

/// The caller's own scheduler, which sees the whole state.
pub type Callback<State = NodeState> =
    Box<dyn Fn(&[State], &mut Choice) -> Result<()> + Send + Sync>;

pub enum Policy {
    Priority(Tables),
    RoundRobin,
    Solved(Arc<Solved>),
    Polling(Tables),
    Contention(Protocol),
    Callback(Callback),
}

impl Policy {
    /// A callback may have memory, or need its thread's. It runs in order, on the calling thread.
    pub fn is_callback(&self) -> bool {
        matches!(self, Policy::Callback(_))
    }
}

#[derive(Clone, Debug)]
pub struct Runs {
    pub slots: u64,
    pub warmup: u64,
    pub seed: u64,
    /// The replications' numbers, which key their streams together with the seed.
    pub replications: std::ops::Range<u64>,
    /// The first replication is sampled at the start of these slots, ascending, warm-up included.
    pub trace: Vec<u64>,
}

/// A record for each policy and replication, the same at any number of threads.
pub fn simulate(
    setup: &Setup,
    policies: &[&Policy],
    runs: &Runs,
    job: &Job,
) -> Result<Vec<Vec<Record>>> {
    let replications = runs.replications.end - runs.replications.start;
    job.expect((runs.slots + runs.warmup).saturating_mul(replications * policies.len() as u64));
    let each = |policy: &&Policy| match setup.style.battery {
        Battery::Levels => replicate::<false>(setup, policy, runs, job),
        Battery::Continuous => replicate::<true>(setup, policy, runs, job),
    };
    if policies.iter().any(|policy| policy.is_callback()) {
        policies.iter().map(each).collect()
    } else {
        policies.par_iter().with_max_len(1).map(each).collect()
    }
}

fn replicate<const C: bool>(
    setup: &Setup,
    policy: &Policy,
    runs: &Runs,
    job: &Job,
) -> Result<Vec<Record>> {
    let numbers: Vec<u64> = runs.replications.clone().collect();
    let network = &setup.network;
    let mut marks = match policy {
        Policy::Priority(tables) => age_marks(network, tables),
        // A contender is silent at age 0, whatever its table says.
        Policy::Contention(protocol) => [vec![1], age_marks(network, &protocol.design)].concat(),
        _ => Vec::new(),
    };
    let follows_ages = matches!(policy, Policy::Priority(_)) && marks.len() > FEW_MARKS;
    if follows_ages {
        marks.clear();
    }
    let watch = match policy {
        Policy::Priority(tables) => {
            Watch { levels: tables.depend_on_battery(network), costs: false }
        }
        Policy::Contention(protocol) => {
            Watch { levels: protocol.design.depend_on_battery(network), costs: true }
        }
        _ => Watch::default(),
    };
    let start = |number| {
        let mut run = RunState::new(setup, runs.seed, number);
        run.age_marks.clone_from(&marks);
        run.watch = watch;
        run
    };
    let traced = |number| if number == runs.replications.start { &runs.trace[..] } else { &[] };
    // A macro, since the scheduler's type borrows from each run's own world.
    macro_rules! all {
        ($numbers:expr, |$world:ident| $scheduler:expr) => {
            $numbers
                .map(|&number| {
                    let $world = &mut World::<C> { setup, run: &mut start(number) };
                    let scheduler = $scheduler;
                    run($world, scheduler, runs, traced(number), job)
                })
                .collect()
        };
    }
    let parallel = numbers.par_iter().with_max_len(1);
    match policy {
        Policy::Priority(tables) if follows_ages && is_oldest_first(network, tables) => {
            all!(parallel, |world| Oldest::new(world))
        }
        Policy::Priority(tables) if follows_ages => {
            let aging = Aging::new(network, tables);
            all!(parallel, |world| Shortlist::new(&aging, world))
        }
        Policy::Priority(tables) => {
            let ranks = Ranks::new(
                tables.values(),
                network
                    .nodes()
                    .enumerate()
                    .map(|(index, node)| (tables.start(index), node.shape.states())),
                network.station,
            );
            if !C && let Some(automaton) = Automaton::new(setup, &ranks) {
                return all!(parallel, |world| Running::new(&automaton, world));
            }
            all!(parallel, |world| Ranking::new(&ranks, world))
        }
        Policy::Polling(index) => {
            let forecasts = Forecasts::new(&setup.network, index, runs.slots + runs.warmup, job)?;
            all!(parallel, |world| Shortlist::new(Reports::new(&forecasts, world), world))
        }
        Policy::RoundRobin => all!(parallel, |world| RoundRobin { next: 0 }),
        Policy::Solved(solved) => all!(parallel, |world| WholeState::new(solved.chooser(), job)),
        Policy::Contention(protocol) => all!(parallel, |world| Contention::new(protocol, world)),
        Policy::Callback(callback) => {
            all!(numbers.iter(), |world| WholeState::new(callback, job))
        }
    }
}

fn run<'a, const C: bool>(
    world: &mut World<'a, '_, C>,
    mut scheduler: impl Scheduler<'a>,
    runs: &Runs,
    mut trace: &[u64],
    job: &Job,
) -> Result<Record> {
    world.await_crossings();
    // Fewer slots in a large network, to keep the buffers small and cancellation quick.
    let slots_ahead = (65_536 / world.size()).clamp(1, SLOTS_AT_ONCE);
    let at_once = 16_384.max(16 * world.size() as u64);
    let mut traffic = Traffic::new(world.setup, world.run, slots_ahead);
    let mut record = Record::default();
    for batch in 0..=BATCHES as u64 {
        let end = runs.warmup + runs.slots * batch / BATCHES as u64;
        while world.run.slot < end {
            if trace.first() == Some(&world.run.slot) {
                record.sample(world);
                trace = &trace[1..];
            }
            let next_stop = trace.first().map_or(end, |&traced| traced.min(end));
            let slots = (next_stop - world.run.slot).clamp(1, at_once);
            run_slots::<C, _>(&mut scheduler, world.setup, world.run, &mut traffic, slots, job)?;
            job.advance(slots);
        }
        (0..world.size()).for_each(|node| world.catch_up(node));
        if batch == 0 {
            record.begin(world);
        }
        record.end_batch(world);
    }
    Ok(record)
}
