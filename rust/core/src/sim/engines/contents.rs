//! Which nodes each bucket holds.

use crate::sim::draw::node_set::{FEW, pick_bit};
use crate::sim::draw::random::split;

pub trait Contents {
    /// `room` is the most nodes that each bucket will hold.
    fn new(room: &[u32], nodes: usize) -> Self;

    fn insert(&mut self, node: usize, bucket: usize);

    /// True if that leaves the bucket empty.
    fn remove(&mut self, node: usize, bucket: usize) -> bool;

    /// One of the bucket's nodes, each as likely if `number` is random.
    fn pick(&self, bucket: usize, number: u64) -> usize;
}

/// For up to [`FEW`] nodes: a word for each bucket.
pub struct Bits {
    words: Vec<u64>,
}

impl Contents for Bits {
    fn new(room: &[u32], _: usize) -> Self {
        Bits { words: vec![0; room.len()] }
    }

    #[inline(always)]
    fn insert(&mut self, node: usize, bucket: usize) {
        self.words[bucket] |= 1 << (node % FEW);
    }

    #[inline(always)]
    fn remove(&mut self, node: usize, bucket: usize) -> bool {
        self.words[bucket] ^= 1 << (node % FEW);
        self.words[bucket] == 0
    }

    #[inline(always)]
    fn pick(&self, bucket: usize, number: u64) -> usize {
        pick_bit(self.words[bucket], number)
    }
}

/// For any number of nodes: a list for each bucket.
pub struct Lists {
    /// Each bucket's part of `nodes`.
    spans: Vec<Span>,
    nodes: Vec<u32>,
    /// Where each node stands in `nodes`.
    positions: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Span {
    start: u32,
    end: u32,
}

impl Contents for Lists {
    fn new(room: &[u32], nodes: usize) -> Self {
        let mut total = 0;
        let spans = room.iter().map(|room| {
            total += room;
            Span { start: total - room, end: total - room }
        });
        let spans = spans.collect();
        Lists { spans, nodes: vec![0; total as usize], positions: vec![0; nodes] }
    }

    #[inline(always)]
    fn insert(&mut self, node: usize, bucket: usize) {
        let span = &mut self.spans[bucket];
        self.positions[node] = span.end;
        self.nodes[span.end as usize] = node as u32;
        span.end += 1;
    }

    #[inline(always)]
    fn remove(&mut self, node: usize, bucket: usize) -> bool {
        let (span, position) = (&mut self.spans[bucket], self.positions[node]);
        span.end -= 1;
        let last = self.nodes[span.end as usize];
        self.nodes[position as usize] = last;
        self.positions[last as usize] = position;
        span.end == span.start
    }

    #[inline(always)]
    fn pick(&self, bucket: usize, number: u64) -> usize {
        let Span { start, end } = self.spans[bucket];
        self.nodes[start as usize + split(number, (end - start) as usize).0] as usize
    }
}
