//! Serves the highest priority. Nodes are kept in buckets by rank, so that it is found at once.

use std::collections::BTreeMap;

use rand::Rng;

use super::buckets::Buckets;
use super::contents::{Contents, Lists};
use crate::Result;
use crate::model::{Network, Tables};
use crate::sim::draw::random::Purpose;
use crate::sim::slot::Scheduler;
use crate::sim::world::World;
use crate::sim::world::sensor::NodeView;

/// Priority tables with each value replaced by its rank, 0 for the highest. All runs share them.
pub struct Ranks {
    ranks: Vec<u32>,
    /// For each rank, how many nodes can have it.
    room: Vec<u32>,
    /// For each node, where its table starts.
    starts: Vec<u32>,
    /// The ranks below this may be served.
    served: usize,
}

impl Ranks {
    pub fn new(network: &Network, tables: &Tables) -> Self {
        // Adding 0 makes the two zeros one.
        let mut sorted: Vec<(f64, usize)> =
            tables.values().iter().map(|value| value + 0.0).zip(0..).collect();
        sorted.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let mut ranks = vec![0; sorted.len()];
        let mut room = Vec::new();
        let mut served = 0;
        for equal in sorted.chunk_by(|a, b| a.0 == b.0) {
            equal.iter().for_each(|entry| ranks[entry.1] = room.len() as u32);
            room.push(0);
            served += usize::from(equal[0].0 >= network.station.least_priority());
        }

        let mut users = BTreeMap::new();
        let mut starts = Vec::new();
        for (index, node) in network.nodes().enumerate() {
            *users.entry((tables.start(index), node.shape)).or_insert(0) += 1;
            starts.push(tables.start(index) as u32);
        }
        for ((start, shape), users) in users {
            let mut table = ranks[start..][..shape.states()].to_vec();
            table.sort_unstable();
            table.dedup();
            table.iter().for_each(|&rank| room[rank as usize] += users);
        }
        Ranks { ranks, room, starts, served }
    }

    pub fn count(&self) -> usize {
        self.room.len()
    }

    /// A number that is the same for nodes that share a table.
    pub fn table(&self, node: usize) -> u32 {
        self.starts[node]
    }

    #[inline(always)]
    pub fn of(&self, node: usize, place: usize) -> u32 {
        self.ranks[self.starts[node] as usize + place]
    }

    /// New buckets, with each node in the bucket of its `first` rank.
    pub fn buckets<M: Contents>(&self, first: impl ExactSizeIterator<Item = u32>) -> Buckets<M> {
        Buckets::new(&self.room, first)
    }
}

pub struct Ranking<'a> {
    ranks: &'a Ranks,
    buckets: Buckets<Lists>,
    /// Each node's rank.
    current: Vec<u32>,
    chosen: Vec<usize>,
}

impl<'a> Ranking<'a> {
    pub(crate) fn new<const C: bool>(ranks: &'a Ranks, world: &World<C>) -> Self {
        let current: Vec<_> =
            (0..world.size()).map(|node| ranks.of(node, world.view(node).place())).collect();
        Ranking {
            ranks,
            buckets: ranks.buckets(current.iter().copied()),
            current,
            chosen: Vec::new(),
        }
    }

    fn serve_several<const C: bool>(&mut self, world: &mut World<C>) {
        let Ranking { ranks, buckets, current, chosen } = self;
        while chosen.len() < world.setup.network.station.beams && buckets.first() < ranks.served {
            let node = buckets.pick_first(world.stream(Purpose::Policy).next_u64());
            buckets.remove(node, current[node]);
            chosen.push(node);
        }
        for node in chosen.drain(..) {
            current[node] = ranks.of(node, world.serve(node).place());
            buckets.insert(node, current[node]);
        }
    }
}

impl Scheduler<'_> for Ranking<'_> {
    #[inline(always)]
    fn serve<const C: bool>(&mut self, world: &mut World<C>) -> Result<()> {
        if !world.setup.network.station.serves_one() {
            self.serve_several(world);
            return Ok(());
        }
        let node = self.buckets.pick_first(world.stream(Purpose::Policy).next_u64());
        let view = world.serve(node);
        self.update(world, view);
        Ok(())
    }

    #[inline(always)]
    fn update<const C: bool>(&mut self, _: &World<C>, view: NodeView<C>) {
        let (node, rank) = (view.node, self.ranks.of(view.node, view.place()));
        self.buckets.relocate(node, std::mem::replace(&mut self.current[node], rank), rank);
    }
}
