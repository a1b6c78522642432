//! Serves the highest of priorities that change in every slot, without looking at all of them.
//!
//! Now and then it lists the nodes that can be among the highest in the next H slots. With H near
//! √N, a slot costs O(√N).

use crate::Result;
use crate::model::Choice;
use crate::sim::setup::Features;
use crate::sim::slot::Scheduler;
use crate::sim::world::World;

/// In a network up to this size the list would save less than it costs.
const MOST_UNLISTED: usize = 64;

/// Each node's priority, now and in the near future.
pub(in crate::sim) trait Outlook {
    /// Whether a node's events change its priority.
    const SEES_EVENTS: bool;

    fn now<const C: Features>(&self, world: &World<C>, node: usize) -> f64;

    /// If nothing happens to the node in the next `slots`: what it can count on, which is at most
    /// [`Self::now`], and the most that it can reach.
    fn extremes<const C: Features>(&self, world: &World<C>, node: usize, slots: u64) -> (f64, f64);

    fn hear<const C: Features>(&mut self, _world: &World<C>, _served: usize) {}
}

pub struct Shortlist<O> {
    outlook: O,
    /// Until slot `until`, all other nodes stay below `cut`.
    listed: Vec<usize>,
    is_listed: Vec<bool>,
    cut: f64,
    until: u64,
    choice: Choice,
}

impl<O> Shortlist<O> {
    pub(in crate::sim) fn new<const C: Features>(outlook: O, world: &World<C>) -> Self {
        let size = world.size();
        let is_small = size <= MOST_UNLISTED * world.setup.network.beams;
        Shortlist {
            outlook,
            listed: (0..size).collect(),
            is_listed: vec![true; size],
            cut: world.setup.network.least_priority(),
            until: if is_small { u64::MAX } else { 0 },
            choice: Choice::default(),
        }
    }

    /// In H slots only so many nodes are served, and no node below all their floors can win.
    fn renew<const C: Features>(&mut self, world: &World<C>)
    where
        O: Outlook,
    {
        let network = &world.setup.network;
        let slots = 2 * (world.size() / network.beams).isqrt();
        let extremes = |node| self.outlook.extremes(world, node, slots as u64);
        let (mut floors, ceilings): (Vec<f64>, Vec<f64>) = (0..world.size()).map(extremes).unzip();
        let last =
            floors.select_nth_unstable_by(slots * network.beams - 1, |a, b| b.total_cmp(a)).1;
        self.cut = last.max(network.least_priority());
        self.is_listed = ceilings.iter().map(|&ceiling| ceiling >= self.cut).collect();
        self.listed = (0..world.size()).filter(|&node| self.is_listed[node]).collect();
        self.until = world.run.slot + slots as u64;
    }
}

impl<O: Outlook> Scheduler<'_> for Shortlist<O> {
    fn serve<const C: Features>(&mut self, world: &mut World<C>) -> Result<()> {
        let network = &world.setup.network;
        loop {
            if world.run.slot >= self.until {
                self.renew(world);
            }
            let priorities = self.listed.iter().map(|&node| (self.outlook.now(world, node), node));
            self.choice.set_highest(priorities, world.beams(), self.cut);
            let is_full = self.choice.served(world.beams()) == world.beams();
            if is_full || self.cut == network.least_priority() {
                break;
            }
            // Events have lowered too many of those on the list.
            self.until = 0;
        }
        world.serve_choice(&mut self.choice);
        self.choice.sure.iter().for_each(|&node| self.outlook.hear(world, node));
        Ok(())
    }

    #[inline(always)]
    fn update<const C: Features>(&mut self, world: &World<C>, node: usize) {
        if O::SEES_EVENTS && !self.is_listed[node] {
            let slots = self.until.saturating_sub(world.run.slot);
            if self.outlook.extremes(world, node, slots).1 >= self.cut {
                self.is_listed[node] = true;
                self.listed.push(node);
            }
        }
    }

    fn watches_batteries(&self) -> bool {
        O::SEES_EVENTS
    }
}
