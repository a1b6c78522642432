//! Serves the highest priority. Nodes are kept in buckets by rank, so that it is found at once.

use std::collections::BTreeMap;

use super::buckets::Buckets;
use super::random::Purpose;
use super::world::{Cell, Scheduler};
use crate::Result;
use crate::model::{Network, NodeState, Tables};

/// Priority tables with each value replaced by its rank. All runs share them.
pub struct Ranks {
    ranks: Vec<u32>,
    /// For each rank, how many nodes can have it.
    room: Vec<u32>,
    /// For each node, where its table starts and its queue size.
    tables: Vec<(u32, u32)>,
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
        for equal in sorted.chunk_by(|a, b| a.0 == b.0) {
            equal.iter().for_each(|entry| ranks[entry.1] = room.len() as u32);
            room.push(0);
        }

        let mut users = BTreeMap::new();
        let mut starts = Vec::new();
        for (index, node) in network.nodes().enumerate() {
            let (table, queue_size) = (tables.start(index), node.queue_size);
            *users.entry((table, node.states(), queue_size)).or_insert(0) += 1;
            starts.push((table as u32, queue_size));
        }
        let mut depends_on_battery = false;
        for ((start, states, queue_size), users) in users {
            let mut table = ranks[start..][..states].to_vec();
            let width = queue_size as usize + 1;
            depends_on_battery |= table[width..] != table[..states - width];
            table.sort_unstable();
            table.dedup();
            table.iter().for_each(|&rank| room[rank as usize] += users);
        }
        Ranks { ranks, room, tables: starts, depends_on_battery }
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
        let (start, queue_size) = self.tables[node];
        self.ranks[start as usize + Tables::offset(queue_size, state)]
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
}

impl<'a, const DEPTH: usize> Ranking<'a, DEPTH> {
    pub(super) fn new<const C: bool>(ranks: &'a Ranks, cell: &Cell<C>) -> Self {
        Ranking {
            ranks,
            buckets: ranks.buckets((0..cell.size()).map(|node| ranks.of(node, cell.state(node)))),
        }
    }
}

impl<const DEPTH: usize> Scheduler<'_> for Ranking<'_, DEPTH> {
    #[inline(always)]
    fn serve<const C: bool>(&mut self, cell: &mut Cell<C>) -> Result<()> {
        let node = self.buckets.open().pick_highest(cell.stream(Purpose::Policy));
        cell.serve(node);
        self.update(cell, node);
        Ok(())
    }

    #[inline(always)]
    fn update<const C: bool>(&mut self, cell: &Cell<C>, node: usize) {
        self.buckets.open().relocate(node, self.ranks.of(node, cell.state(node)));
    }

    fn watches_batteries(&self) -> bool {
        self.ranks.depends_on_battery
    }
}
