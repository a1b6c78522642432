//! Serves the highest of priorities that change in every slot, without looking at all of them.
//!
//! Now and then it lists the nodes that can be among the highest in the next H slots. More often it
//! makes a shorter list from that one, for fewer slots.

use crate::Result;
use crate::kernel::Choice;
use crate::sim::slot::Scheduler;
use crate::sim::world::World;
use crate::sim::world::sensor::NodeView;

/// A list up to this length for each beam is searched, since a shorter one would save too little.
const MOST_SEARCHED: usize = 64;
/// A list is for so many times fewer slots than the one that it is made from.
const NARROWING: usize = 6;

/// Each node's priority, now and in the near future.
pub(crate) trait Outlook {
    /// Whether a node's events change its priority.
    const SEES_EVENTS: bool;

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
    pub until: u64,
    /// H.
    slots: u64,
    is_listed: Vec<bool>,
}

pub struct Shortlist<O> {
    outlook: O,
    /// The first has all nodes for ever, and each of the others is made from the one before.
    lists: Vec<List>,
    floors: Vec<f64>,
    ceilings: Vec<f64>,
    choice: Choice,
}

impl<O> Shortlist<O> {
    pub(crate) fn new<const C: bool>(outlook: O, world: &World<C>) -> Self {
        let (size, cut) = (world.size(), world.setup.network.station.least_priority());
        let list = |slots: usize, until| {
            let (nodes, is_listed) = ((0..size).collect(), vec![true; size]);
            List { nodes, cut, since: 0, until, slots: slots as u64, is_listed }
        };
        let mut slots = size / world.beams();
        let mut lists = vec![list(slots, u64::MAX)];
        while slots > MOST_SEARCHED {
            slots /= NARROWING;
            lists.push(list(slots, 0));
        }
        let (floors, ceilings, choice) = Default::default();
        Shortlist { outlook, lists, floors, ceilings, choice }
    }

    /// Makes a list anew, from the one before.
    ///
    /// In H slots at most H × beams nodes are served. So the highest H × beams floors make a cut,
    /// below which no node can win.
    fn renew<const C: bool>(&mut self, nth: usize, world: &World<C>)
    where
        O: Outlook,
    {
        let Shortlist { outlook, lists, floors, ceilings, .. } = self;
        let [longer, list] = &mut lists[nth - 1..=nth] else { unreachable!("it takes two") };
        list.since = world.run.slot;
        list.until = longer.until.min(list.since + list.slots);
        let slots = list.until - list.since;
        floors.clear();
        ceilings.clear();
        for &node in &longer.nodes {
            let (floor, ceiling) = outlook.extremes(world, node, slots);
            floors.push(floor);
            ceilings.push(ceiling);
        }
        let last = slots as usize * world.beams() - 1;
        list.cut = longer.cut;
        if last < floors.len() {
            list.cut = floors.select_nth_unstable_by(last, |a, b| b.total_cmp(a)).1.max(list.cut);
        }
        list.nodes.drain(..).for_each(|node| list.is_listed[node] = false);
        let reaching = longer.nodes.iter().zip(ceilings).filter(|entry| *entry.1 >= list.cut);
        list.nodes.extend(reaching.map(|entry| entry.0));
        list.nodes.iter().for_each(|&node| list.is_listed[node] = true);
    }
}

impl<O: Outlook> Scheduler<'_> for Shortlist<O> {
    #[inline(always)]
    fn serve<const C: bool>(&mut self, world: &mut World<C>) -> Result<()> {
        let least = world.setup.network.station.least_priority();
        loop {
            for nth in 1..self.lists.len() {
                if world.run.slot >= self.lists[nth].until {
                    self.renew(nth, world);
                }
            }
            let shortest = &self.lists[self.lists.len() - 1];
            self.outlook.choose(world, shortest, &mut self.choice);
            let cut = shortest.cut;
            if self.choice.served(world.beams()) == world.beams() || cut == least {
                break;
            }
            // Events have lowered too many below the cut.
            self.lists.iter_mut().filter(|list| list.cut == cut).for_each(|list| list.until = 0);
        }
        world.serve_choice(&mut self.choice);
        // The winners of a tie are among the sure ones by now.
        self.choice.sure.iter().for_each(|&node| self.outlook.hear(world, node));
        Ok(())
    }

    #[inline(always)]
    fn update<const C: bool>(&mut self, world: &World<C>, NodeView { node, .. }: NodeView<C>) {
        for list in self.lists.iter_mut().filter(|list| O::SEES_EVENTS && !list.is_listed[node]) {
            let slots = list.until.saturating_sub(world.run.slot);
            if self.outlook.extremes(world, node, slots).1 < list.cut {
                return;
            }
            list.is_listed[node] = true;
            list.nodes.push(node);
        }
    }
}
