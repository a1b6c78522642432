//! Nodes in numbered buckets. Moving one, and picking one from the first bucket that has any,
//! take constant time and no branch.

use super::contents::Contents;

/// Levels of bit sets under one root word say which buckets have any node.
pub struct Buckets<M> {
    contents: M,
    /// Lowest first. A bit is set if the word below it, or at the lowest level the bucket, has any.
    levels: Vec<Box<[u64]>>,
    root: u64,
}

impl<M: Contents> Buckets<M> {
    /// `room` is the most nodes that each bucket will hold; `starts` is each node's bucket.
    pub fn new(room: &[u32], starts: impl ExactSizeIterator<Item = u32>) -> Self {
        let (mut bits, mut levels) = (room.len(), Vec::new());
        while bits > 64 {
            bits = bits.div_ceil(64);
            levels.push(vec![0; bits].into());
        }
        let mut buckets = Buckets { contents: M::new(room, starts.len()), levels, root: 0 };
        starts.enumerate().for_each(|(node, bucket)| buckets.insert(node, bucket));
        buckets
    }

    /// Moves a node. It does the work even within one bucket: a test for that would often be mispredicted.
    #[inline(always)]
    pub fn relocate(&mut self, node: usize, from: u32, to: u32) {
        self.remove(node, from);
        self.insert(node, to);
    }

    /// The first bucket that has any node.
    #[inline(always)]
    pub fn first(&self) -> usize {
        let lowest = |word: u64| word.trailing_zeros() as usize % 64;
        self.levels
            .iter()
            .rev()
            .fold(lowest(self.root), |word, level| 64 * word + lowest(level[word]))
    }

    #[inline(always)]
    pub fn pick_first(&self, number: u64) -> usize {
        self.contents.pick(self.first(), number)
    }

    #[inline(always)]
    pub fn insert(&mut self, node: usize, bucket: u32) {
        let mut bit = bucket as usize;
        self.contents.insert(node, bit);
        for level in &mut self.levels {
            level[bit / 64] |= 1 << (bit % 64);
            bit /= 64;
        }
        self.root |= 1 << (bit % 64);
    }

    #[inline(always)]
    pub fn remove(&mut self, node: usize, bucket: u32) {
        let mut bit = bucket as usize;
        let mut is_empty = self.contents.remove(node, bit);
        for level in &mut self.levels {
            let word = &mut level[bit / 64];
            *word ^= u64::from(is_empty) << (bit % 64);
            (bit, is_empty) = (bit / 64, *word == 0);
        }
        self.root ^= u64::from(is_empty) << (bit % 64);
    }
}
