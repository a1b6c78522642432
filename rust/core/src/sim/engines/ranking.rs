//! Serves the highest priority. Nodes are kept in buckets by rank, so that it is found at once.

use std::collections::BTreeMap;

use rand::Rng;

use super::buckets::Buckets;
use super::contents::{Contents, Lists};
use crate::Result;
use crate::kernel::Station;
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
    pub served: usize,
}

impl Ranks {
    /// `tables` has where each node's table starts among the `values`, and its length.
    pub fn new(
        values: &[f64],
        tables: impl Iterator<Item = (usize, usize)>,
        station: Station,
    ) -> Self {
        // Adding 0 makes the two zeros one.
        let mut sorted: Vec<(f64, usize)> =
            values.iter().map(|value| value + 0.0).zip(0..).collect();
        sorted.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let mut ranks = vec![0; sorted.len()];
        let mut room = Vec::new();
        let mut served = 0;
        for equal in sorted.chunk_by(|a, b| a.0 == b.0) {
            equal.iter().for_each(|entry| ranks[entry.1] = room.len() as u32);
            room.push(0);
            served += usize::from(equal[0].0 >= station.least_priority());
        }

        let mut users = BTreeMap::new();
        let mut starts = Vec::new();
        for (start, length) in tables {
            *users.entry((start, length)).or_insert(0) += 1;
            starts.push(start as u32);
        }
        for ((start, length), users) in users {
            let mut table = ranks[start..][..length].to_vec();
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
