//! Serves the highest of priorities that change in every slot, without looking at all of them.
//!
//! Now and then it lists the nodes that can be among the highest in the next H slots. With H near
//! √N, a slot costs O(√N).

use crate::Result;
use crate::kernel::Choice;
use crate::sim::slot::Scheduler;
use crate::sim::world::World;
use crate::sim::world::sensor::NodeView;

/// In a network up to this size the list would save less than it costs.
const MOST_UNLISTED: usize = 64;

/// Each node's priority, now and in the near future.
pub(crate) trait Outlook {
    /// Whether a node's events change its priority.
    const SEES_EVENTS: bool;
    /// H over √N: more where [`Self::choose`] is cheap beside [`Self::extremes`].
    const HORIZON: usize;

    /// The highest of the listed nodes, if they reach the cut.
    fn choose<const C: bool>(&mut self, world: &World<C>, list: &List, choice: &mut Choice);

    /// If nothing happens to the node in the next `slots`: what it can count on, which is at most
    /// its priority now, and the most that it can reach.
    fn extremes<const C: bool>(&self, world: &World<C>, node: usize, slots: u64) -> (f64, f64);

    /// Is told of each node that has just been served.
    fn hear<const C: bool>(&mut self, _world: &World<C>, _served: usize) {}
}

/// From slot `since` until slot `until`, all other nodes stay below `cut`.
pub struct List {
    pub nodes: Vec<usize>,
    pub cut: f64,
    pub since: u64,
    until: u64,
}

pub struct Shortlist<O> {
    outlook: O,
    list: List,
    is_listed: Vec<bool>,
    choice: Choice,
}

impl<O> Shortlist<O> {
    pub(crate) fn new<const C: bool>(outlook: O, world: &World<C>) -> Self {
        let size = world.size();
        let is_small = size <= MOST_UNLISTED * world.setup.network.station.beams;
        let list = List {
            nodes: (0..size).collect(),
            cut: world.setup.network.station.least_priority(),
            since: 0,
            until: if is_small { u64::MAX } else { 0 },
        };
        Shortlist { outlook, list, is_listed: vec![true; size], choice: Choice::default() }
    }

    /// Lists the nodes anew.
    ///
    /// In H slots at most H × beams nodes are served. So the highest H × beams floors make a cut,
    /// below which no node can win.
    fn renew<const C: bool>(&mut self, world: &World<C>)
    where
        O: Outlook,
    {
        let network = &world.setup.network;
        let slots = O::HORIZON * (world.size() / network.station.beams).isqrt();
        let extremes = |node| self.outlook.extremes(world, node, slots as u64);
        let (mut floors, ceilings): (Vec<f64>, Vec<f64>) = (0..world.size()).map(extremes).unzip();
        let last = floors
            .select_nth_unstable_by(slots * network.station.beams - 1, |a, b| b.total_cmp(a))
            .1;
        let cut = last.max(network.station.least_priority());
        self.is_listed = ceilings.iter().map(|&ceiling| ceiling >= cut).collect();
        let nodes = (0..world.size()).filter(|&node| self.is_listed[node]).collect();
        self.list =
            List { nodes, cut, since: world.run.slot, until: world.run.slot + slots as u64 };
    }
}

impl<O: Outlook> Scheduler<'_> for Shortlist<O> {
    #[inline(always)]
    fn serve<const C: bool>(&mut self, world: &mut World<C>) -> Result<()> {
        let network = &world.setup.network;
        loop {
            if world.run.slot >= self.list.until {
                self.renew(world);
            }
            self.outlook.choose(world, &self.list, &mut self.choice);
            let is_full = self.choice.served(world.beams()) == world.beams();
            if is_full || self.list.cut == network.station.least_priority() {
                break;
            }
            // Events have lowered too many of those on the list.
            self.list.until = 0;
        }
        world.serve_choice(&mut self.choice);
        // The winners of a tie are among the sure ones by now.
        self.choice.sure.iter().for_each(|&node| self.outlook.hear(world, node));
        Ok(())
    }

    #[inline(always)]
    fn update<const C: bool>(&mut self, world: &World<C>, NodeView { node, .. }: NodeView<C>) {
        if O::SEES_EVENTS && !self.is_listed[node] {
            let slots = self.list.until.saturating_sub(world.run.slot);
            if self.outlook.extremes(world, node, slots).1 >= self.list.cut {
                self.is_listed[node] = true;
                self.list.nodes.push(node);
            }
        }
    }
}
