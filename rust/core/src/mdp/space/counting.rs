//! Numbers the ways to spread equal nodes over their local states.
//!
//! With c_j the count of nodes in local state j or above, the states are ranked in the
//! lexicographic order of (c_1, c_2, ...). The rank is then a sum of one term for each c_j, and
//! the states that agree up to some c_j are one contiguous *block*.

/// The local states that hold nodes, ascending, each with how many it holds.
pub type Occupancy = Vec<(usize, usize)>;

/// Adds one node in a local state.
#[inline]
pub fn occupy(occupancy: &mut Occupancy, local: usize) {
    match occupancy.binary_search_by_key(&local, |entry| entry.0) {
        Ok(found) => occupancy[found].1 += 1,
        Err(place) => occupancy.insert(place, (local, 1)),
    }
}

#[derive(Clone, Debug)]
pub struct Counting {
    pub locals: usize,
    pub members: usize,
    /// `[c][j]`: the terms of ranks 1..=j, summed, if c_1 = ... = c_j = c.
    sums: Vec<usize>,
}

impl Counting {
    pub fn new(locals: usize, members: usize) -> Self {
        let mut sums = vec![0; (members + 2) * locals];
        // `blocks[j]`: the ways to put c − 1 nodes in the local states from j up.
        let mut blocks = vec![1usize; locals];
        for c in 1..members + 2 {
            for j in 1..locals {
                sums[c * locals + j] = sums[c * locals + j - 1] + blocks[j - 1];
            }
            for j in (0..locals - 1).rev() {
                blocks[j] = blocks[j].saturating_add(blocks[j + 1]);
            }
        }
        Counting { locals, members, sums }
    }

    pub fn size(&self) -> usize {
        self.block(0, self.members)
    }

    /// What c_j = `c` for all j in `from + 1..=to` adds to the rank.
    #[inline]
    pub fn span(&self, c: usize, from: usize, to: usize) -> usize {
        self.sums[c * self.locals + to] - self.sums[c * self.locals + from]
    }

    /// Where the part with `c` nodes above `local` starts, within a block at `local`.
    #[inline]
    pub fn part(&self, local: usize, c: usize) -> usize {
        self.span(c, local, local + 1)
    }

    /// The length of a block with `nodes` nodes at `local` or above.
    #[inline]
    pub fn block(&self, local: usize, nodes: usize) -> usize {
        if local + 1 == self.locals { 1 } else { self.part(local, nodes + 1) }
    }

    /// Splits an axis' values by how many nodes are above local state 0. Each part has its first rank.
    pub fn parts<'a, T>(&self, mut values: &'a mut [T]) -> Vec<(usize, &'a mut [T])> {
        let part = |c| Some((self.part(0, c), values.split_off_mut(..self.block(1, c))?));
        (0..=self.members).filter_map(part).collect()
    }

    pub fn rank(&self, occupancy: &[(usize, usize)]) -> usize {
        self.rank_in_block(0, occupancy)
    }

    /// A state's rank within its block at `depth`, given the nodes from there up.
    pub fn rank_in_block(&self, mut depth: usize, occupancy: &[(usize, usize)]) -> usize {
        let (mut rank, mut left) = (0, occupancy.iter().map(|entry| entry.1).sum());
        for &(local, count) in occupancy {
            rank += self.span(left, depth, local);
            (depth, left) = (local, left - count);
        }
        rank
    }

    /// Visits, by rank, each way in which so many `nodes` can lie from `depth` up.
    pub fn for_each_in_block(&self, depth: usize, nodes: usize, mut visit: impl FnMut(&Occupancy)) {
        let mut occupancy = Vec::from_iter((nodes > 0).then_some((depth, nodes)));
        for _ in 0..self.block(depth, nodes) {
            visit(&occupancy);
            self.advance(&mut occupancy);
        }
    }

    /// The rank once `moved` nodes have gone from local state `from` to `to`.
    #[inline]
    pub fn rank_after(
        &self,
        occupancy: &[(usize, usize)],
        from: usize,
        to: usize,
        moved: usize,
    ) -> usize {
        if self.members == 1 {
            return if moved == 0 { occupancy[0].0 } else { to };
        }
        let (mut rank, mut below, mut left) = (0, 0, self.members);
        let mut pass = |local: usize, count: usize| {
            rank += self.span(left, below, local);
            (below, left) = (local, left - count);
        };
        let split = occupancy.partition_point(|&(local, _)| local < to);
        let staying = |&(local, count): &(usize, usize)| {
            (local, if local == from { count - moved } else { count })
        };
        occupancy[..split].iter().map(staying).for_each(|(local, count)| pass(local, count));
        pass(to, moved);
        occupancy[split..].iter().map(staying).for_each(|(local, count)| pass(local, count));
        rank
    }

    pub fn decode(&self, mut rank: usize, occupancy: &mut Occupancy) {
        occupancy.clear();
        if self.members == 1 {
            return occupancy.push((rank, 1));
        }
        let (mut local, mut left) = (0, self.members);
        while left > 0 {
            let above = if local + 1 == self.locals {
                0
            } else {
                (1..=left).rev().find(|&c| self.part(local, c) <= rank).unwrap_or(0)
            };
            if above > 0 {
                rank -= self.part(local, above);
            }
            if above < left {
                occupancy.push((local, left - above));
            }
            (local, left) = (local + 1, above);
        }
    }

    /// Steps to the next rank. From the last it wraps to the first, and returns false.
    #[inline]
    pub fn advance(&self, occupancy: &mut Occupancy) -> bool {
        let at_top = occupancy.pop_if(|entry| entry.0 + 1 == self.locals).map_or(0, |top| top.1);
        let Some((local, count)) = occupancy.pop() else {
            occupancy.push((0, self.members));
            return false;
        };
        if count > 1 {
            occupancy.push((local, count - 1));
        }
        occupancy.push((local + 1, at_top + 1));
        true
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), cases: 64, ..ProptestConfig::default() })]

        #[test]
        fn ranks_number_every_occupancy_once(locals in 2usize..8, members in 1usize..7) {
            let counting = Counting::new(locals, members);
            let binomial = (1..=members).fold(1, |ways, nth| ways * (locals - 1 + nth) / nth);
            prop_assert_eq!(counting.size(), binomial);
            let (mut walked, mut decoded) = (vec![(0, members)], Vec::new());
            for rank in 0..counting.size() {
                counting.decode(rank, &mut decoded);
                prop_assert_eq!(&walked, &decoded);
                prop_assert_eq!(counting.rank(&walked), rank);
                prop_assert_eq!(counting.advance(&mut walked), rank + 1 < counting.size());
            }
        }

        #[test]
        fn a_move_changes_two_counts(rank in 0usize..126, pick in 0usize..5, to in 0usize..5) {
            let counting = Counting::new(5, 5);
            let (mut before, mut after) = (Vec::new(), Vec::new());
            counting.decode(rank, &mut before);
            let (from, moved) = before[pick % before.len()];
            counting.decode(counting.rank_after(&before, from, to, moved), &mut after);
            let mut counts = [0; 5];
            before.iter().for_each(|&(local, count)| counts[local] = count);
            counts[from] -= moved;
            counts[to] += moved;
            let expected: Occupancy = counts.into_iter().enumerate().filter(|e| e.1 > 0).collect();
            prop_assert_eq!(after, expected);
        }
    }
}
