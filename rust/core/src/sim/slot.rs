//! The slot loop, which every policy runs in.

use super::world::{RunState, World};
use crate::model::{AFTER_SERVICE, Step};
use crate::sim::draw::hits::Drawn;
use crate::sim::draw::node_set::NodeSet;
use crate::sim::world::sensor::NodeView;
use crate::sim::world::setup::Setup;
use crate::sim::world::traffic::Traffic;
use crate::{Job, Result};

/// A policy at work: it chooses who is served, and hears of every change in the nodes.
pub(crate) trait Scheduler<'a> {
    /// Whether it only runs where every hit is a bit, and there are no ages or timed events.
    const IS_PLAIN: bool = false;

    /// Chooses, and serves.
    fn serve<const C: bool>(&mut self, world: &mut World<'a, '_, C>) -> Result<()>;

    /// A node's state may have changed.
    #[inline(always)]
    fn update<const C: bool>(&mut self, _world: &World<C>, _seen: NodeView<'a, C>) {}

    /// Brings the world's states up to date, if the scheduler has kept them in a form of its own.
    fn write_back<const C: bool>(&self, _world: &mut World<C>) {}

    /// The node gets packets. A scheduler that keeps the states itself replaces this and `drift`.
    #[inline(always)]
    fn arrive<const C: bool>(&mut self, world: &mut World<'a, '_, C>, node: usize) {
        let view = world.arrive(node);
        self.update(world, view);
    }

    /// These nodes' batteries drift by a level, and then those that always do.
    #[inline(always)]
    fn drift<const C: bool>(&mut self, world: &mut World<'a, '_, C>, nodes: NodeSet) {
        for node in nodes {
            let is_first = world.is_first_drift(node);
            let view = world.drift(world.view(node), i64::from(is_first));
            if world.run.watch.is_any() {
                self.update(world, view);
            }
        }
        for &node in &world.setup.steady_drifts {
            let view = world.view(node);
            let view = world.drift(view, view.behaviour.rules.drift.size.whole);
            self.update(world, view);
        }
    }
}

#[inline(never)]
pub(crate) fn run_slots<'a, const C: bool, S: Scheduler<'a>>(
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
    scheduler.write_back(world);
    Ok(())
}

#[inline(always)]
fn take_step<'a, const C: bool, S: Scheduler<'a>>(
    step: Step,
    scheduler: &mut S,
    world: &mut World<'a, '_, C>,
    [arrivals, drifts]: &[Drawn; 2],
    slot: usize,
) {
    match step {
        Step::Arrivals => arrive(scheduler, world, arrivals.in_slot(slot, S::IS_PLAIN)),
        Step::Energy if C => pass_time(scheduler, world, NodeSet::NONE),
        Step::Energy => pass_time(scheduler, world, drifts.in_slot(slot, S::IS_PLAIN)),
        Step::Mode if S::IS_PLAIN => {}
        Step::Mode => change_modes(scheduler, world),
    }
}

#[inline(always)]
fn arrive<'a, const C: bool, S: Scheduler<'a>>(
    scheduler: &mut S,
    world: &mut World<'a, '_, C>,
    nodes: NodeSet,
) {
    let next_slot = world.run.slot + 1;
    for node in nodes {
        let is_first = S::IS_PLAIN
            || std::mem::replace(&mut world.run.sensors[node].arrived_at, next_slot) < next_slot;
        if is_first || world.setup.style.is_periodic {
            scheduler.arrive(world, node);
        }
    }
}

/// The clock moves here, since that is what moves a continuous battery, and an age.
#[inline(always)]
fn pass_time<'a, const C: bool, S: Scheduler<'a>>(
    scheduler: &mut S,
    world: &mut World<'a, '_, C>,
    nodes: NodeSet,
) {
    world.run.slot += 1;
    if !C {
        scheduler.drift(world, nodes);
    }
    if C && world.run.watch.is_any() || !S::IS_PLAIN && world.has_ages() {
        world.run.crossings.ring(world.run.slot);
        while let Some(view) = world.next_crossing() {
            scheduler.update(world, view);
        }
    }
}

#[inline(always)]
fn change_modes<'a, const C: bool>(
    scheduler: &mut impl Scheduler<'a>,
    world: &mut World<'a, '_, C>,
) {
    let slot = world.run.slot;
    while let Some(change) = world.run.changes.pop_front_if(|change| change.slot == slot) {
        let view = world.change_mode(change.node as usize, change.behaviour);
        scheduler.update(world, view);
    }
}
