//! The slot loop, which every policy runs in.

use super::setup::Setup;
use super::traffic::Traffic;
use super::world::{RunState, World};
use crate::model::{AFTER_SERVICE, Step};
use crate::{Job, Result};

/// A policy at work: it chooses who is served, and hears of every change in the nodes.
pub(super) trait Scheduler<'a> {
    /// Chooses, and serves.
    fn serve<const C: bool>(&mut self, world: &mut World<'a, '_, C>) -> Result<()>;

    /// A node's state may have changed.
    #[inline(always)]
    fn update<const C: bool>(&mut self, _world: &World<C>, _node: usize) {}

    /// Whether it needs [`Self::update`] after drain.
    fn watches_batteries(&self) -> bool {
        false
    }

    /// The node gets packets. This and the next are for a scheduler that has a quicker way.
    #[inline(always)]
    fn arrive<const C: bool>(&mut self, world: &mut World<'a, '_, C>, node: usize) {
        world.arrive(node);
        self.update(world, node);
    }

    /// The node loses a level, unless it has been picked in this slot before.
    #[inline(always)]
    fn drain<const C: bool>(&mut self, world: &mut World<C>, node: usize, is_first: bool) {
        world.drain(node, i64::from(is_first));
        if self.watches_batteries() {
            self.update(world, node);
        }
    }
}

/// Runs [`run_slots`], perhaps with work of its own around it.
pub(super) trait Engine<'a> {
    fn run<const C: bool>(
        &mut self,
        world: &mut World<'a, '_, C>,
        traffic: &mut Traffic,
        slots: u64,
        job: &Job,
    ) -> Result<()>;
}

impl<'a, S: Scheduler<'a>> Engine<'a> for S {
    #[inline(never)]
    fn run<const C: bool>(
        &mut self,
        world: &mut World<'a, '_, C>,
        traffic: &mut Traffic,
        slots: u64,
        job: &Job,
    ) -> Result<()> {
        run_slots::<C>(self, world.setup, world.run, traffic, slots, job)
    }
}

#[inline(always)]
pub(super) fn run_slots<'a, const C: bool>(
    scheduler: &mut impl Scheduler<'a>,
    setup: &'a Setup,
    run: &mut RunState,
    traffic: &mut Traffic,
    slots: u64,
    job: &Job,
) -> Result<()> {
    // Passed apart, so that the compiler knows that no store changes what they point to.
    let world = &mut World::<C> { setup, run };
    let end = world.run.slot + slots;
    while world.run.slot < end {
        let left = end - world.run.slot;
        for (arrivals, drains) in traffic.next(world.setup, &mut world.run.streams, left, job)? {
            scheduler.serve(world)?;
            for step in AFTER_SERVICE {
                match step {
                    Step::Arrivals => arrive(scheduler, world, arrivals),
                    Step::Energy => pass_time(scheduler, world, drains),
                }
            }
        }
    }
    Ok(())
}

#[inline(always)]
fn arrive<'a, const C: bool>(
    scheduler: &mut impl Scheduler<'a>,
    world: &mut World<'a, '_, C>,
    nodes: &[u32],
) {
    let next_slot = world.run.slot + 1;
    for node in nodes.iter().map(|&node| node as usize) {
        if std::mem::replace(&mut world.run.sensors[node].arrived_at, next_slot) < next_slot {
            scheduler.arrive(world, node);
        }
    }
}

/// The clock moves here, since that is what drains a continuous battery.
#[inline(always)]
fn pass_time<'a, const C: bool>(
    scheduler: &mut impl Scheduler<'a>,
    world: &mut World<'a, '_, C>,
    nodes: &[u32],
) {
    world.run.slot += 1;
    let slot = world.run.slot;
    if C {
        return world.take_crossings(|world, node| scheduler.update(world, node));
    }
    for node in nodes.iter().map(|&node| node as usize) {
        let is_first = std::mem::replace(&mut world.run.sensors[node].drained_at, slot) < slot;
        scheduler.drain(world, node, is_first);
    }
    for &node in &world.setup.steady_drains {
        world.drain(node, world.rules(node).drain.whole);
        scheduler.update(world, node);
    }
}
