//! Tables of where a block's states go when one more node joins them.
//!
//! A deeper block with as many nodes is the end of a shallower one, so it shares the table.

use crate::mdp::space::counting::{Counting, occupy};

pub struct Joins {
    least_depth: usize,
    /// For each depth from that on: the block's states, before a node has joined and after.
    lengths: Vec<(usize, usize)>,
    /// For each local state from that depth on, and each state: its place once a node joins there.
    ranks: Vec<u32>,
    /// Likewise, for a policy: how many local states below that one hold nodes, and its own count.
    places: Vec<(u32, u32)>,
}

impl Joins {
    /// For the blocks with so many `nodes`, from a depth on.
    pub fn new(counting: &Counting, least_depth: usize, nodes: usize, has_places: bool) -> Self {
        let depths = least_depth..counting.locals;
        let lengths = |depth| (counting.block(depth, nodes), counting.block(depth, nodes + 1));
        let lengths: Vec<_> = depths.clone().map(lengths).collect();
        let (mut ranks, mut places, mut joined) = (Vec::new(), Vec::new(), Vec::new());
        for local in depths {
            counting.for_each_in_block(least_depth, nodes, |occupancy| {
                joined.clone_from(occupancy);
                occupy(&mut joined, local);
                ranks.push(counting.rank_in_block(least_depth, &joined) as u32);
                let below = joined.partition_point(|entry| entry.0 < local);
                places.extend(has_places.then_some((below as u32, joined[below].1 as u32)));
            });
        }
        Joins { least_depth, lengths, ranks, places }
    }

    /// The part of a table that is for the block at `depth`, and a node that joins at `local`.
    #[inline(always)]
    fn line<'a, T>(&self, table: &'a [T], (depth, local): (usize, usize)) -> &'a [T] {
        let end = (local - self.least_depth + 1) * self.lengths[0].0;
        &table[end - self.lengths[depth - self.least_depth].0..end]
    }

    /// What to take from a rank, to have it within the block at `depth`.
    #[inline(always)]
    fn skipped(&self, depth: usize) -> usize {
        self.lengths[0].1 - self.lengths[depth - self.least_depth].1
    }

    pub fn places(&self, line: (usize, usize)) -> &[(u32, u32)] {
        self.line(&self.places, line)
    }

    /// Appends the values of the joined states, from `values` that start with their block.
    #[inline(always)]
    pub fn gather(&self, line: (usize, usize), values: &[f64], stride: usize, out: &mut Vec<f64>) {
        let skipped = self.skipped(line.0);
        let ranks = self.line(&self.ranks, line).iter().map(|&rank| rank as usize - skipped);
        if stride == 1 {
            return out.extend(ranks.map(|rank| values[rank]));
        }
        ranks.for_each(|rank| out.extend_from_slice(&values[rank * stride..][..stride]));
    }

    /// Calls `visit(state, place once joined, value)` for each of a block's `values`.
    #[inline(always)]
    pub fn for_each(
        &self,
        line: (usize, usize),
        stride: usize,
        values: &[f64],
        mut visit: impl FnMut(usize, usize, f64),
    ) {
        let skipped = self.skipped(line.0);
        let ranks = self.line(&self.ranks, line).iter().map(|&rank| rank as usize - skipped);
        if stride == 1 {
            let states = ranks.zip(values).enumerate();
            return states.for_each(|(nth, (rank, &value))| visit(nth, rank, value));
        }
        for (nth, (rank, values)) in ranks.zip(values.chunks(stride)).enumerate() {
            (rank * stride..).zip(values).for_each(|(at, &value)| visit(nth, at, value));
        }
    }
}
