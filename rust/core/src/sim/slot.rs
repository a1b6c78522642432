//! The slot loop, which every policy runs in.

use super::hits::Drawn;
use super::picked::Picked;
use super::sensor::Seen;
use super::setup::{Features, Setup};
use super::traffic::Traffic;
use super::world::{RunState, World};
use crate::model::{AFTER_SERVICE, Step};
use crate::{Job, Result};

/// A policy at work: it chooses who is served, and hears of every change in the nodes.
pub(super) trait Scheduler<'a> {
    /// Whether it only runs on small networks.
    const IS_SMALL: bool = false;

    /// Chooses, and serves.
    fn serve<const C: Features>(&mut self, world: &mut World<'a, '_, C>) -> Result<()>;

    /// A node's state may have changed.
    #[inline(always)]
    fn update<const C: Features>(&mut self, _world: &World<C>, _seen: Seen<'a, C>) {}

    /// The node gets packets. This and the next are for a scheduler that has a quicker way.
    #[inline(always)]
    fn arrive<const C: Features>(&mut self, world: &mut World<'a, '_, C>, node: usize) {
        let seen = world.arrive(node);
        self.update(world, seen);
    }

    /// These nodes' batteries drift by a level, and then those that always do.
    #[inline(always)]
    fn drift<const C: Features>(&mut self, world: &mut World<'a, '_, C>, nodes: Picked) {
        for node in nodes {
            let is_first = world.is_first_drift(node);
            let seen = world.drift(world.see(node), i64::from(is_first));
            if world.run.watch.is_any() {
                self.update(world, seen);
            }
        }
        for &node in &world.setup.steady_drifts {
            let seen = world.see(node);
            let seen = world.drift(seen, seen.own.rules.drift.size.whole);
            self.update(world, seen);
        }
    }
}

#[inline(always)]
pub(super) fn run_slots<'a, const C: Features, S: Scheduler<'a>>(
    scheduler: &mut S,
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
        for slot in traffic.next(world.setup, world.run, left, job)? {
            scheduler.serve(world)?;
            // Written out, since the compiler would keep a loop over the steps.
            let [first, second, third] = AFTER_SERVICE;
            take_step(first, scheduler, world, &traffic.drawn, slot);
            take_step(second, scheduler, world, &traffic.drawn, slot);
            take_step(third, scheduler, world, &traffic.drawn, slot);
        }
    }
    Ok(())
}

/// Timed events are listed even in a small network.
const fn has_only_bits<'a, const C: Features, S: Scheduler<'a>>() -> bool {
    S::IS_SMALL && !World::<C>::IS_GENERAL
}

#[inline(always)]
fn take_step<'a, const C: Features, S: Scheduler<'a>>(
    step: Step,
    scheduler: &mut S,
    world: &mut World<'a, '_, C>,
    [arrivals, drifts]: &[Drawn; 2],
    slot: usize,
) {
    match step {
        Step::Arrivals => arrive(scheduler, world, arrivals.in_slot(slot, has_only_bits::<C, S>())),
        Step::Energy if World::<C>::IS_CONTINUOUS => pass_time(scheduler, world, Picked::NONE),
        Step::Energy => pass_time(scheduler, world, drifts.in_slot(slot, has_only_bits::<C, S>())),
        Step::Mode if World::<C>::IS_GENERAL => change_modes(scheduler, world),
        Step::Mode => {}
    }
}

#[inline(always)]
fn arrive<'a, const C: Features, S: Scheduler<'a>>(
    scheduler: &mut S,
    world: &mut World<'a, '_, C>,
    nodes: Picked,
) {
    let next_slot = world.run.slot + 1;
    for node in nodes {
        let is_first = has_only_bits::<C, S>()
            || std::mem::replace(&mut world.run.sensors[node].arrived_at, next_slot) < next_slot;
        if is_first || World::<C>::IS_GENERAL && world.setup.style.is_periodic {
            scheduler.arrive(world, node);
        }
    }
}

/// The clock moves here, since that is what moves a continuous battery, and an age.
#[inline(always)]
fn pass_time<'a, const C: Features>(
    scheduler: &mut impl Scheduler<'a>,
    world: &mut World<'a, '_, C>,
    nodes: Picked,
) {
    world.run.slot += 1;
    if !World::<C>::IS_CONTINUOUS {
        scheduler.drift(world, nodes);
    }
    if World::<C>::IS_CONTINUOUS && world.run.watch.is_any() || world.has_ages() {
        world.run.crossings.ring(world.run.slot);
        while let Some(seen) = world.next_crossing() {
            scheduler.update(world, seen);
        }
    }
}

#[inline(always)]
fn change_modes<'a, const C: Features>(
    scheduler: &mut impl Scheduler<'a>,
    world: &mut World<'a, '_, C>,
) {
    let slot = world.run.slot;
    while let Some(change) = world.run.changes.pop_front_if(|change| change.slot == slot) {
        let seen = world.change_mode(change.node as usize, change.behaviour);
        scheduler.update(world, seen);
    }
}
