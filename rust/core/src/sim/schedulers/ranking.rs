//! Serves the highest priority. Nodes are kept in buckets by rank, so that it is found at once.

use std::collections::BTreeMap;

use super::buckets::Buckets;
use crate::Result;
use crate::model::{Network, NodeState, Shape, Tables};
use crate::sim::random::Purpose;
use crate::sim::setup::Features;
use crate::sim::slot::Scheduler;
use crate::sim::world::World;

/// Priority tables with each value replaced by its rank. All runs share them.
pub struct Ranks {
    ranks: Vec<u32>,
    /// For each rank, how many nodes can have it.
    room: Vec<u32>,
    /// For each node, where its table starts and its shape.
    tables: Vec<(u32, Shape)>,
    /// The least rank that is served.
    least: usize,
    pub depends_on_battery: bool,
}

impl Ranks {
    pub fn new(network: &Network, tables: &Tables) -> Self {
        // Adding 0 makes the two zeros one.
        let mut sorted: Vec<(f64, usize)> =
            tables.values().iter().map(|value| value + 0.0).zip(0..).collect();
        sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut ranks = vec![0; sorted.len()];
        let mut room = Vec::new();
        let mut least = 0;
        for equal in sorted.chunk_by(|a, b| a.0 == b.0) {
            equal.iter().for_each(|entry| ranks[entry.1] = room.len() as u32);
            room.push(0);
            least += usize::from(equal[0].0 < network.least_priority());
        }

        let mut users = BTreeMap::new();
        let mut starts = Vec::new();
        for (index, node) in network.nodes().enumerate() {
            *users.entry((tables.start(index), node.shape)).or_insert(0) += 1;
            starts.push((tables.start(index) as u32, node.shape));
        }
        let mut depends_on_battery = false;
        for ((start, shape), users) in users {
            let mut table = ranks[start..][..shape.states()].to_vec();
            let rank = |state| table[shape.place(state)];
            let reads_battery = |state| rank(state) != rank(NodeState { battery: 0, ..state });
            depends_on_battery |= shape.in_table_order().any(reads_battery);
            table.sort_unstable();
            table.dedup();
            table.iter().for_each(|&rank| room[rank as usize] += users);
        }
        Ranks { ranks, room, tables: starts, least, depends_on_battery }
    }

    pub fn count(&self) -> usize {
        self.room.len()
    }

    /// The same for nodes that share a table.
    pub fn table(&self, node: usize) -> u32 {
        self.tables[node].0
    }

    #[inline(always)]
    pub fn of(&self, node: usize, state: NodeState) -> u32 {
        let (start, shape) = self.tables[node];
        self.ranks[start as usize + shape.place(state)]
    }

    /// With each node in the bucket of its `first` rank.
    pub fn buckets<const DEPTH: usize>(
        &self,
        first: impl ExactSizeIterator<Item = u32>,
    ) -> Buckets<DEPTH> {
        Buckets::new(&self.room, first)
    }
}

pub struct Ranking<'a, const DEPTH: usize> {
    ranks: &'a Ranks,
    buckets: Buckets<DEPTH>,
    chosen: Vec<usize>,
}

impl<'a, const DEPTH: usize> Ranking<'a, DEPTH> {
    pub(in crate::sim) fn new<const C: Features>(ranks: &'a Ranks, world: &World<C>) -> Self {
        Ranking {
            ranks,
            chosen: Vec::new(),
            buckets: ranks.buckets((0..world.size()).map(|node| ranks.of(node, world.state(node)))),
        }
    }

    fn serve_several<const C: Features>(&mut self, world: &mut World<C>) {
        let mut buckets = self.buckets.open();
        while self.chosen.len() < world.setup.network.beams && buckets.highest() >= self.ranks.least
        {
            let node = buckets.pick_highest(world.stream(Purpose::Policy));
            buckets.remove(node);
            self.chosen.push(node);
        }
        for node in self.chosen.drain(..) {
            world.serve(node);
            buckets.insert(node, self.ranks.of(node, world.state(node)));
        }
    }
}

impl<const DEPTH: usize> Scheduler<'_> for Ranking<'_, DEPTH> {
    #[inline(always)]
    fn serve<const C: Features>(&mut self, world: &mut World<C>) -> Result<()> {
        if World::<C>::IS_GENERAL && !world.setup.network.serves_one() {
            self.serve_several(world);
            return Ok(());
        }
        let node = self.buckets.open().pick_highest(world.stream(Purpose::Policy));
        world.serve(node);
        self.update(world, node);
        Ok(())
    }

    #[inline(always)]
    fn update<const C: Features>(&mut self, world: &World<C>, node: usize) {
        self.buckets.open().relocate(node, self.ranks.of(node, world.state(node)));
    }

    fn watches_batteries(&self) -> bool {
        self.ranks.depends_on_battery
    }
}
