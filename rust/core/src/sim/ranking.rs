//! Keeps the nodes in buckets of equal priority, so that the highest is found at once.

use std::collections::BTreeMap;

use super::random::{Purpose, Stream};
use super::world::{Cell, Scheduler};
use crate::Result;
use crate::model::{Network, Tables};

/// Priority tables with each value replaced by its rank. All runs share them.
pub struct Ranks {
    ranks: Vec<u32>,
    /// Empty buckets, each with room for every node that can enter it.
    buckets: Vec<Bucket>,
    room: usize,
    places: Vec<Place>,
    depends_on_battery: bool,
}

#[derive(Clone, Copy)]
struct Bucket {
    start: u32,
    end: u32,
}

#[derive(Clone, Copy)]
struct Place {
    table: u32,
    queue_size: u32,
    bucket: u32,
    position: u32,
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
        let mut places = Vec::new();
        for (index, node) in network.nodes().enumerate() {
            let (table, queue_size) = (tables.start(index), node.queue_size);
            *users.entry((table, node.states(), queue_size)).or_insert(0) += 1;
            places.push(Place { table: table as u32, queue_size, bucket: 0, position: 0 });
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
        let mut total = 0;
        let bucket = |&room: &u32| {
            total += room;
            Bucket { start: total - room, end: total - room }
        };
        let buckets = room.iter().map(bucket).collect();
        Ranks { ranks, buckets, room: total as usize, places, depends_on_battery }
    }
}

/// A tree of bit sets: a bit is set if the word below it has any.
struct Occupied {
    words: Vec<u64>,
    /// Where each level below the root starts, lowest first.
    levels: Vec<usize>,
    root: u64,
}

impl Occupied {
    fn new(mut bits: usize) -> Self {
        let (mut levels, mut words) = (Vec::new(), 0);
        while bits > 64 {
            bits = bits.div_ceil(64);
            levels.push(words);
            words += bits;
        }
        Occupied { words: vec![0; words], levels, root: 0 }
    }

    #[inline(always)]
    fn insert(&mut self, mut bit: usize) {
        for &level in &self.levels {
            self.words[level + bit / 64] |= 1 << (bit % 64);
            bit /= 64;
        }
        self.root |= 1 << (bit % 64);
    }

    #[inline(always)]
    fn remove_if(&mut self, mut bit: usize, mut is_empty: bool) {
        for &level in &self.levels {
            let word = &mut self.words[level + bit / 64];
            *word &= !(u64::from(is_empty) << (bit % 64));
            (bit, is_empty) = (bit / 64, *word == 0);
        }
        self.root &= !(u64::from(is_empty) << (bit % 64));
    }

    #[inline(always)]
    fn highest(&self) -> usize {
        let down =
            |word: usize, &level: &usize| 64 * word + self.words[level + word].ilog2() as usize;
        self.levels.iter().rev().fold(self.root.ilog2() as usize, down)
    }
}

pub struct Ranking<'a> {
    ranks: &'a [u32],
    depends_on_battery: bool,
    buckets: Vec<Bucket>,
    members: Vec<u32>,
    places: Vec<Place>,
    occupied: Occupied,
}

impl<'a> Ranking<'a> {
    pub(super) fn new<const C: bool>(ranks: &'a Ranks, cell: &Cell<C>) -> Self {
        let mut ranking = Ranking {
            ranks: &ranks.ranks,
            depends_on_battery: ranks.depends_on_battery,
            buckets: ranks.buckets.clone(),
            members: vec![0; ranks.room],
            places: ranks.places.clone(),
            occupied: Occupied::new(ranks.buckets.len()),
        };
        (0..cell.size()).for_each(|node| ranking.insert(cell, node));
        ranking
    }

    #[inline(always)]
    fn insert<const C: bool>(&mut self, cell: &Cell<C>, node: usize) {
        let place = &mut self.places[node];
        let rank =
            self.ranks[place.table as usize + Tables::offset(place.queue_size, cell.state(node))];
        let bucket = &mut self.buckets[rank as usize];
        (place.bucket, place.position) = (rank, bucket.end);
        self.members[bucket.end as usize] = node as u32;
        bucket.end += 1;
        self.occupied.insert(rank as usize);
    }

    #[inline(always)]
    fn remove(&mut self, node: usize) {
        let Place { bucket: rank, position, .. } = self.places[node];
        let bucket = &mut self.buckets[rank as usize];
        bucket.end -= 1;
        let last = self.members[bucket.end as usize];
        self.members[position as usize] = last;
        self.places[last as usize].position = position;
        self.occupied.remove_if(rank as usize, bucket.end == bucket.start);
    }

    #[inline(always)]
    fn pick(&self, stream: &mut Stream) -> usize {
        let Bucket { start, end } = self.buckets[self.occupied.highest()];
        self.members[start as usize + stream.below((end - start) as usize)] as usize
    }
}

impl Scheduler<'_> for Ranking<'_> {
    #[inline(always)]
    fn serve<const C: bool>(&mut self, cell: &mut Cell<C>) -> Result<()> {
        let node = self.pick(cell.stream(Purpose::Policy));
        cell.serve(node);
        self.update(cell, node);
        Ok(())
    }

    /// Moves the node even within a bucket: a test for that would often be mispredicted.
    #[inline(always)]
    fn update<const C: bool>(&mut self, cell: &Cell<C>, node: usize) {
        self.remove(node);
        self.insert(cell, node);
    }

    fn watches_batteries(&self) -> bool {
        self.depends_on_battery
    }
}
