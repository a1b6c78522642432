//! Nodes in numbered buckets. Moving one, and picking one from the highest bucket that has any,
//! take constant time and no branch.

use crate::sim::random::Stream;

/// `DEPTH` levels of bit sets under one root word tell up to 64^(DEPTH + 1) buckets apart.
pub struct Buckets<const DEPTH: usize> {
    spans: Vec<Span>,
    members: Vec<u32>,
    places: Vec<Place>,
    /// A bit is set if the word below it, or at the lowest level the bucket, has any.
    words: Vec<u64>,
    /// Where each level starts in `words`, lowest first.
    levels: [usize; DEPTH],
    root: u64,
}

/// A bucket's part of `members`.
#[derive(Clone, Copy)]
struct Span {
    start: u32,
    end: u32,
}

#[derive(Clone, Copy, Default)]
struct Place {
    bucket: u32,
    position: u32,
}

impl<const DEPTH: usize> Buckets<DEPTH> {
    /// `room` is the most nodes that each bucket will hold; `first` is each node's bucket.
    pub fn new(room: &[u32], first: impl ExactSizeIterator<Item = u32>) -> Self {
        let (mut total, mut bits, mut words) = (0, room.len(), 0);
        let spans = room.iter().map(|room| {
            total += room;
            Span { start: total - room, end: total - room }
        });
        let spans = spans.collect();
        let levels = std::array::from_fn(|_| {
            bits = bits.div_ceil(64);
            words += bits;
            words - bits
        });
        assert!(bits <= 64, "the root covers the highest level");
        let (members, places) = (vec![0; total as usize], vec![Place::default(); first.len()]);
        let mut buckets =
            Buckets { spans, members, places, words: vec![0; words], levels, root: 0 };
        first.enumerate().for_each(|(node, bucket)| buckets.open().insert(node, bucket));
        buckets
    }

    #[inline(always)]
    pub fn open(&mut self) -> Open<'_, DEPTH> {
        let Buckets { spans, members, places, words, levels, root } = self;
        Open { spans, members, places, words, levels: *levels, root }
    }
}

/// The buckets as slices, which a loop can keep in registers.
pub struct Open<'a, const DEPTH: usize> {
    spans: &'a mut [Span],
    members: &'a mut [u32],
    places: &'a mut [Place],
    words: &'a mut [u64],
    levels: [usize; DEPTH],
    root: &'a mut u64,
}

impl<const DEPTH: usize> Open<'_, DEPTH> {
    /// It does the work even within one bucket: a test for that would often be mispredicted.
    #[inline(always)]
    pub fn relocate(&mut self, node: usize, bucket: u32) {
        self.remove(node);
        self.insert(node, bucket);
    }

    /// The highest bucket that has any node.
    #[inline(always)]
    pub fn highest(&self) -> usize {
        let top = |word: u64| (word | 1).ilog2() as usize;
        let down = |word: usize, level: &usize| 64 * word + top(self.words[level + word]);
        self.levels.iter().rev().fold(top(*self.root), down)
    }

    #[inline(always)]
    pub fn pick_highest(&self, stream: &mut Stream) -> usize {
        let Span { start, end } = self.spans[self.highest()];
        self.members[start as usize + stream.below((end - start) as usize)] as usize
    }

    #[inline(always)]
    pub fn insert(&mut self, node: usize, bucket: u32) {
        let span = &mut self.spans[bucket as usize];
        let position = span.end;
        span.end += 1;
        self.places[node] = Place { bucket, position };
        self.members[position as usize] = node as u32;
        let mut bit = bucket as usize;
        for level in self.levels {
            self.words[level + bit / 64] |= 1 << (bit % 64);
            bit /= 64;
        }
        *self.root |= 1 << (bit % 64);
    }

    #[inline(always)]
    pub fn remove(&mut self, node: usize) {
        let Place { bucket, position } = self.places[node];
        let span = &mut self.spans[bucket as usize];
        span.end -= 1;
        let (last, mut is_empty) = (self.members[span.end as usize], span.end == span.start);
        self.members[position as usize] = last;
        self.places[last as usize].position = position;
        let mut bit = bucket as usize;
        for level in self.levels {
            let word = &mut self.words[level + bit / 64];
            *word ^= u64::from(is_empty) << (bit % 64);
            (bit, is_empty) = (bit / 64, *word == 0);
        }
        *self.root ^= u64::from(is_empty) << (bit % 64);
    }
}
