//! Leaps over the slots in which nobody sends, for networks whose packets are far apart.
//!
//! In a lull the station stays with the node that it has just charged, until a packet arrives or
//! [`Style::leap`] slots have passed. A real station could do so. Arrivals, the test for an empty
//! battery and every slot with a packet in it are as ever.
//!
//! [`Style::leap`]: super::setup::Style::leap

use super::setup::Features;
use super::slot::{Scheduler, run_slots};
use super::traffic::Traffic;
use super::world::World;
use crate::{Job, Result};

/// A packet that could be sent, but is not in so many slots for each node, is being held back.
const PATIENCE: u64 = 6;

#[inline(never)]
pub(super) fn run_leaping<'a, const C: Features>(
    scheduler: &mut impl Scheduler<'a>,
    world: &mut World<'a, '_, C>,
    traffic: &mut Traffic,
    slots: u64,
    job: &Job,
) -> Result<()> {
    let end = world.run.slot + slots;
    while world.run.slot < end {
        world.run.lull.charged = None;
        world.run.lull.slots += 1;
        run_slots::<C, _>(scheduler, world.setup, world.run, traffic, 1, job)?;
        if is_lull(world) {
            let most = world.setup.style.leap.min(end - world.run.slot).min(traffic.quiet_slots());
            traffic.skip(world.leap(most, |world, seen| scheduler.update(world, seen)));
        }
    }
    Ok(())
}

fn is_lull<const C: Features>(world: &mut World<C>) -> bool {
    let slots = world.run.lull.slots;
    let can_send = |node| {
        let seen = world.see(node);
        seen.own.rules.links.iter().any(|link| link.can_send(seen.energy, seen.queue))
    };
    // It looks at every node, so ever more rarely.
    if slots.is_power_of_two() && !(0..world.size()).any(can_send) {
        world.run.lull.slots = 0;
        return true;
    }
    slots > PATIENCE * world.size() as u64
}
