//! The slot loop, which every policy runs in.

use super::setup::{Features, Setup};
use super::traffic::Traffic;
use super::world::{RunState, World};
use crate::model::{AFTER_SERVICE, Step};
use crate::{Job, Result};

/// A policy at work: it chooses who is served, and hears of every change in the nodes.
pub(super) trait Scheduler<'a> {
    /// Chooses, and serves.
    fn serve<const C: Features>(&mut self, world: &mut World<'a, '_, C>) -> Result<()>;

    /// A node's state may have changed.
    #[inline(always)]
    fn update<const C: Features>(&mut self, _world: &World<C>, _node: usize) {}

    /// Whether it needs [`Self::update`] after drift.
    fn watches_batteries(&self) -> bool {
        false
    }

    /// The node gets packets. This and the next two are for a scheduler that has a quicker way.
    #[inline(always)]
    fn arrive<const C: Features>(&mut self, world: &mut World<'a, '_, C>, node: usize) {
        world.arrive(node);
        self.update(world, node);
    }

    /// The node's battery drifts by a level, unless it has been picked in this slot before.
    #[inline(always)]
    fn drift<const C: Features>(&mut self, world: &mut World<C>, node: usize, is_first: bool) {
        world.drift(node, i64::from(is_first));
        if self.watches_batteries() {
            self.update(world, node);
        }
    }

    /// The batteries that drift by whole levels do so.
    #[inline(always)]
    fn drift_steadily<const C: Features>(&mut self, world: &mut World<C>) {
        for &node in &world.setup.steady_drifts {
            world.drift(node, world.rules(node).drift.size.whole);
            self.update(world, node);
        }
    }
}

#[inline(always)]
pub(super) fn run_slots<'a, const C: Features>(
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
        for (arrivals, drifts) in traffic.next(world.setup, world.run, left, job)? {
            scheduler.serve(world)?;
            for step in AFTER_SERVICE {
                match step {
                    Step::Arrivals => arrive(scheduler, world, arrivals),
                    Step::Energy => pass_time(scheduler, world, drifts),
                    Step::Mode if World::<C>::IS_GENERAL => change_modes(scheduler, world),
                    Step::Mode => {}
                }
            }
        }
    }
    Ok(())
}

#[inline(always)]
fn arrive<'a, const C: Features>(
    scheduler: &mut impl Scheduler<'a>,
    world: &mut World<'a, '_, C>,
    nodes: &[u32],
) {
    let next_slot = world.run.slot + 1;
    for node in nodes.iter().map(|&node| node as usize) {
        let is_first =
            std::mem::replace(&mut world.run.sensors[node].arrived_at, next_slot) < next_slot;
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
    nodes: &[u32],
) {
    world.run.slot += 1;
    let slot = world.run.slot;
    if !World::<C>::IS_CONTINUOUS {
        for node in nodes.iter().map(|&node| node as usize) {
            let is_first = std::mem::replace(&mut world.run.sensors[node].drifted_at, slot) < slot;
            scheduler.drift(world, node, is_first);
        }
        scheduler.drift_steadily(world);
    }
    if World::<C>::IS_CONTINUOUS || world.has_ages() {
        world.take_crossings(|world, node| scheduler.update(world, node));
    }
}

#[inline(always)]
fn change_modes<'a, const C: Features>(
    scheduler: &mut impl Scheduler<'a>,
    world: &mut World<'a, '_, C>,
) {
    let slot = world.run.slot;
    while let Some(change) = world.run.changes.pop_front_if(|change| change.slot == slot) {
        world.change_mode(change.node as usize, change.behaviour);
        scheduler.update(world, change.node as usize);
    }
}
