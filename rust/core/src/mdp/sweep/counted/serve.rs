//! Service of a counted group's nodes: the best of all, or what a policy picks.
//!
//! The axis is cut into blocks. Within one, the nodes below some *depth* are *held* where they
//! are, and the others lie in every way from that depth up. Serving a held node moves the whole
//! block. Any other is taken out, which leaves a smaller block, and joined to that again through a
//! table.

use rayon::prelude::*;

use super::LEAST_TASK;
use super::joins::Joins;
use crate::Job;
use crate::kernel::Sparse;
use crate::mdp::arrays::lanes::{KeepLeast, Replace, Vectors, lesser, mix_any};
use crate::mdp::space::Axis;
use crate::mdp::space::choices::Picks;
use crate::mdp::space::counting::{Counting, Occupancy, occupy};

/// A block is split while it has more values than this, unless its parts would all be very small.
const BLOCK: usize = 4096;
const LEAST_PART: usize = 64;

#[derive(Clone, Copy)]
struct Block {
    depth: usize,
    /// Those at `depth` or above.
    nodes: usize,
    rank: usize,
}

pub struct CountedService {
    counting: Counting,
    stride: usize,
    first_bit: usize,
    discount: f64,
    /// Times the discount.
    serve: Sparse,
    blocks: Vec<Block>,
    /// For each count of nodes that one more is joined to.
    joins: Vec<Joins>,
    vectors: Vectors,
}

/// Where this group comes among all that may be served.
#[derive(Clone, Copy)]
pub struct Turn {
    pub is_first: bool,
    pub is_last: bool,
}

/// Where some values start.
#[derive(Clone, Copy)]
enum Line {
    InArray(usize),
    Gathered(usize),
}

impl Line {
    #[inline(always)]
    fn of<'a>(self, values: &'a [f64], gathered: &'a [f64]) -> &'a [f64] {
        match self {
            Line::InArray(start) => &values[start..],
            Line::Gathered(start) => &gathered[start..],
        }
    }
}

#[derive(Default)]
struct Scratch {
    held: Occupancy,
    moved: Occupancy,
    /// For each local state, where the values are once a node has gone there.
    lines: Vec<Line>,
    gathered: Vec<f64>,
    served: Vec<f64>,
}

impl CountedService {
    pub fn new(axis: &Axis, discount: f64, has_policy: bool, vectors: Vectors) -> Self {
        let (counting, serve) = (axis.counting.clone(), axis.kernel.serve.scaled(discount));
        let rises = serve.entries().any(|(from, entry)| entry.to > from);
        let mut least_depths = vec![counting.locals; counting.members + 1];
        let mut blocks = Vec::new();
        let mut open = vec![Block { depth: 0, nodes: counting.members, rank: 0 }];
        while let Some(block @ Block { depth, nodes, rank }) = open.pop() {
            let states = counting.block(depth, nodes);
            // The parts of a row are single states.
            let is_row = (nodes == 1 || depth + 2 == counting.locals) && axis.stride < LEAST_PART;
            if states * axis.stride <= BLOCK || states == 1 || is_row {
                blocks.push(block);
                let most = nodes + usize::from(rises && nodes < counting.members);
                for least in &mut least_depths[nodes.saturating_sub(1)..most] {
                    *least = depth.min(*least);
                }
            } else {
                let part = |nodes| Block {
                    depth: depth + 1,
                    nodes,
                    rank: rank + counting.part(depth, nodes),
                };
                open.extend((0..=nodes).rev().map(part));
            }
        }
        let joins = least_depths.into_par_iter().enumerate();
        let joins = joins.map(|(nodes, depth)| Joins::new(&counting, depth, nodes, has_policy));
        let (joins, stride, first_bit) = (joins.collect(), axis.stride, axis.first_bit);
        CountedService { counting, stride, first_bit, discount, serve, blocks, joins, vectors }
    }

    /// Lowers `out` to the best of this group's actions, or adds those that `picks` take.
    pub fn apply(
        &self,
        values: &[f64],
        out: &mut [f64],
        picks: Option<Picks>,
        turn: Turn,
        job: &Job,
    ) {
        let line = self.counting.size() * self.stride;
        let lines = out.par_chunks_mut(line).enumerate().with_min_len(LEAST_TASK.div_ceil(line));
        lines.for_each_init(Scratch::default, |scratch, (nth, mut out)| {
            let values = &values[nth * line..][..line];
            let run = |scratch: &mut Scratch, (block, out): (Block, &mut [f64])| {
                let start = block.rank * self.stride;
                let picks = picks.map(|picks| picks.part(nth * line + start, out.len()));
                if turn.is_first {
                    out.fill(if picks.is_some() { 0.0 } else { f64::INFINITY });
                }
                if !job.is_cancelled() {
                    self.vectors.run(
                        #[inline(always)]
                        || self.serve_block(block, values, out, picks, scratch),
                    );
                }
                if let Some(picks) = picks.filter(|_| turn.is_last) {
                    picks.finish(self.discount, &values[start..], out, self.vectors);
                }
            };
            let blocks = self.blocks.iter().map(|&block| {
                let length = self.counting.block(block.depth, block.nodes) * self.stride;
                (block, out.split_off_mut(..length).expect("the blocks cover the line"))
            });
            if line <= LEAST_TASK {
                blocks.for_each(|block| run(scratch, block));
            } else {
                blocks.collect::<Vec<_>>().into_par_iter().for_each_init(Scratch::default, run);
            }
        });
    }

    #[inline(always)]
    fn serve_block(
        &self,
        Block { depth, nodes, rank }: Block,
        values: &[f64],
        out: &mut [f64],
        picks: Option<Picks>,
        Scratch { held, moved, lines, gathered, served }: &mut Scratch,
    ) {
        let (counting, stride) = (&self.counting, self.stride);
        // The block's first state has all its free nodes at `depth`.
        counting.decode(rank, held);
        lines.resize(counting.locals, Line::InArray(0));
        let free = held.len() - usize::from(nodes > 0);
        let mut line_of = |from: usize, to: usize, gathered: &mut Vec<f64>| {
            let others = nodes - usize::from(from == depth);
            // A single wide state is not worth copying.
            let is_whole = to < depth || stride >= LEAST_PART && counting.block(depth, others) == 1;
            let mut start = rank;
            if from < depth || is_whole {
                moved.clone_from(held);
                moved.iter_mut().filter(|entry| entry.0 == from).for_each(|entry| entry.1 -= 1);
                occupy(moved, if is_whole { to } else { depth });
                start = counting.rank(moved);
            }
            if is_whole {
                return Line::InArray(start * stride);
            }
            let line = Line::Gathered(gathered.len());
            self.joins[others].gather((depth, to), &values[start * stride..], stride, gathered);
            line
        };
        served.resize(served.len().max(out.len()), 0.0);

        for (nth, &(local, count)) in held[..free].iter().enumerate() {
            let row = self.serve.row(local);
            gathered.clear();
            row.iter().for_each(|entry| lines[entry.to] = line_of(local, entry.to, gathered));
            let line = |to: usize| lines[to].of(values, gathered);
            let Some(picks) = picks else {
                mix_any(out, KeepLeast(0.0), row, line);
                continue;
            };
            let served = &mut served[..out.len()];
            mix_any(served, Replace(0.0), row, line);
            picks.add(1 << (self.first_bit + nth), count as f64, served, out, self.vectors);
        }

        let Some(others) = nodes.checked_sub(1) else { return };
        let lowest = (depth..counting.locals).map(|local| self.serve.row(local)[0].to).min();
        gathered.clear();
        let lowest = lowest.map_or(depth, |lowest| lowest.min(depth));
        for (to, line) in lines.iter_mut().enumerate().skip(lowest) {
            *line = line_of(depth, to, gathered);
        }
        let line = |to: usize| lines[to].of(values, gathered);
        let served = &mut served[..counting.block(depth, others) * stride];
        for local in depth..counting.locals {
            mix_any(served, Replace(0.0), self.serve.row(local), line);
            let joins = &self.joins[others];
            let Some(picks) = picks else {
                joins.for_each((depth, local), stride, served, |_, at, value| {
                    out[at] = lesser(value, out[at]);
                });
                continue;
            };
            let places = joins.places((depth, local));
            joins.for_each((depth, local), stride, served, |nth, at, value| {
                let (below, count) = places[nth];
                let is_picked = picks.tied[at] >> (self.first_bit + free + below as usize) & 1;
                out[at] += f64::from(is_picked * count) * value;
            });
        }
    }
}
