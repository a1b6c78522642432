//! The rest of a slot in a counted group, in place, one [`Move`] at a time.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::LEAST_TASK;
use super::moves::{Move, binomials, moves};
use super::script::{MOST_NODES, Script};
use super::triangle::Triangle;
use crate::Job;
use crate::kernel::{Entry, Sparse};
use crate::mdp::arrays::lanes::{Blend, Vectors, mix_any, split_diagonal};
use crate::mdp::space::Axis;
use crate::mdp::space::counting::Counting;

/// Sharing recurses once for each local state, and must stay within the stack.
const DEEPEST_SHARE: usize = 1000;
/// A chance below any rounding error. Leaving those out also keeps out slow subnormal numbers.
const BELOW_ROUNDING: f64 = 1e-22;

pub struct CountedWait {
    counting: Counting,
    stride: usize,
    /// The moves from each local state, latest first: the order in which expectations take them.
    moves: Vec<Vec<(usize, Arc<Sparse>)>>,
    cost: Vec<f64>,
    triangle: Option<Triangle>,
    /// For one node, for two, and so on. None if other axes lie within this one.
    scripts: Vec<Script>,
    vectors: Vectors,
}

impl CountedWait {
    /// The kernel's stages, latest first. One that does nothing is left out.
    pub fn stages(axis: &Axis, vectors: Vectors) -> impl Iterator<Item = Self> {
        let stages = axis.kernel.stages.iter().rev().filter(|stage| {
            stage.moves.entries().any(|(from, entry)| entry.to != from)
                || stage.cost.iter().any(|&cost| cost != 0.0)
        });
        stages.map(move |stage| {
            Self::new(axis, &stage.moves, stage.cost.clone(), BELOW_ROUNDING, vectors)
        })
    }

    pub fn new(
        axis: &Axis,
        step: &Sparse,
        cost: Vec<f64>,
        negligible: f64,
        vectors: Vectors,
    ) -> Self {
        let counting = axis.counting.clone();
        let mut tables = HashMap::new();
        let mut by_state = vec![Vec::new(); counting.locals];
        let mut plain = vec![Vec::new(); counting.locals];
        for each @ Move { from, to, probability } in moves(step).into_iter().rev() {
            plain[from].push(each);
            let table = tables.entry(probability.to_bits());
            let table = table
                .or_insert_with(|| Arc::new(binomials(counting.members, probability, negligible)));
            by_state[from].push((to, table.clone()));
        }
        let triangle = match (&by_state[..], cost.last_chunk()) {
            ([.., lower, upper, _], Some(&cost)) if axis.stride == 1 => {
                match (&lower[..], &upper[..]) {
                    ([(next, lower)], [(top, upper)]) if next < top => {
                        Triangle::new(lower, upper, cost)
                    }
                    _ => None,
                }
            }
            _ => None,
        };
        let most = if axis.stride == 1 { MOST_NODES.min(counting.members) } else { 0 };
        let script = |nodes| Script::new(&counting, nodes + 1, &plain, &cost);
        let (scripts, stride) = ((0..most).into_par_iter().map(script).collect(), axis.stride);
        CountedWait { counting, stride, moves: by_state, cost, triangle, scripts, vectors }
    }

    fn script(&self, depth: usize, nodes: usize) -> Option<&Script> {
        self.scripts.get(nodes.checked_sub(1)?).filter(|script| script.covers(depth))
    }

    pub fn apply(&self, values: &mut [f64], job: &Job) {
        let line = self.counting.size() * self.stride;
        let lines = values.par_chunks_mut(line).with_min_len(LEAST_TASK.div_ceil(line));
        lines.for_each(|line| self.share(0, self.counting.members, 0.0, line, job));
    }

    /// [`Self::descend`] for a block that may be large enough for several threads.
    fn share(&self, depth: usize, nodes: usize, cost: f64, mut block: &mut [f64], job: &Job) {
        if job.is_cancelled() {
            return;
        }
        if block.len() <= LEAST_TASK
            || depth >= DEEPEST_SHARE
            || nodes == 0
            || self.script(depth, nodes).is_some()
            || depth + 1 == self.counting.locals
        {
            return self.descend(depth, nodes, cost, block, &mut Vec::new());
        }
        for (to, binomials) in &self.moves[depth] {
            self.vectors.run(
                #[inline(always)]
                || self.take_move(depth, *to, nodes, binomials, block),
            );
        }
        let length = |above| self.counting.block(depth + 1, above) * self.stride;
        let parts: Vec<_> =
            (0..=nodes).filter_map(|above| block.split_off_mut(..length(above))).collect();
        parts.into_par_iter().enumerate().for_each(|(above, part)| {
            let cost = cost + (nodes - above) as f64 * self.cost[depth];
            self.share(depth + 1, above, cost, part, job);
        });
    }

    /// Takes every move from `depth` up, and adds the cost. `cost` is that of the nodes below.
    fn descend(
        &self,
        mut depth: usize,
        nodes: usize,
        cost: f64,
        mut block: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        self.vectors.run(
            #[inline(always)]
            || {
                // The last part has all the nodes again. Looping on it keeps the recursion shallow.
                while nodes > 0 && depth + 1 < self.counting.locals {
                    if let Some(script) = self.script(depth, nodes) {
                        return script.apply(depth, cost, block);
                    }
                    if let Some(triangle) = &self.triangle
                        && depth + 3 == self.counting.locals
                    {
                        return triangle.apply(nodes, cost, block, scratch);
                    }
                    for (to, binomials) in &self.moves[depth] {
                        self.take_move(depth, *to, nodes, binomials, block);
                    }
                    for above in 0..nodes {
                        let length = self.counting.block(depth + 1, above) * self.stride;
                        let part = block.split_off_mut(..length).expect("parts cover the block");
                        let cost = cost + (nodes - above) as f64 * self.cost[depth];
                        if above == 0 || depth + 2 == self.counting.locals {
                            add(part, cost + above as f64 * self.cost[depth + 1]);
                        } else {
                            self.descend(depth + 1, above, cost, part, scratch);
                        }
                    }
                    depth += 1;
                }
                add(block, cost + nodes as f64 * self.cost[depth]);
            },
        );
    }

    #[inline(always)]
    fn take_move(
        &self,
        from: usize,
        to: usize,
        nodes: usize,
        binomials: &Sparse,
        block: &mut [f64],
    ) {
        for above in 0..nodes {
            let row = binomials.row(nodes - above);
            if to == from + 1 || above == 0 {
                let start = |moved| self.counting.span(above + moved, from, to);
                self.mix_blocks(block, self.counting.block(to, above), row, start);
            } else {
                self.pass_between(from + 1, to, above, row, block, &|moved| {
                    self.counting.part(from, above + moved)
                });
            }
        }
    }

    /// Goes through the ways in which `nodes` lie from `depth` up to `to`, since the movers pass them.
    fn pass_between(
        &self,
        depth: usize,
        to: usize,
        nodes: usize,
        row: &[Entry],
        block: &mut [f64],
        start: &dyn Fn(usize) -> usize,
    ) {
        self.vectors.run(
            #[inline(always)]
            || {
                // `next` is the first local state that holds any of them.
                for next in depth..to {
                    for above in 0..nodes {
                        let reached =
                            |moved| start(moved) + self.counting.span(nodes + moved, depth, next);
                        if above == 0 || next + 1 == to {
                            let start = |moved| {
                                reached(moved) + self.counting.span(above + moved, next, to)
                            };
                            self.mix_blocks(block, self.counting.block(to, above), row, start);
                        } else {
                            let start =
                                |moved| reached(moved) + self.counting.part(next, above + moved);
                            self.pass_between(next + 1, to, above, row, block, &start);
                        }
                    }
                }
                let start = |moved| start(moved) + self.counting.span(nodes + moved, depth, to);
                self.mix_blocks(block, self.counting.block(to, nodes), row, start);
            },
        );
    }

    /// `start(moved)` is the rank, within `block`, that is reached when so many nodes move.
    #[inline(always)]
    fn mix_blocks(
        &self,
        block: &mut [f64],
        length: usize,
        row: &[Entry],
        start: impl Fn(usize) -> usize,
    ) {
        let first = start(0);
        let (out, higher) = block[first * self.stride..].split_at_mut(length * self.stride);
        let (diagonal, entries) = split_diagonal(0, row);
        mix_any(out, Blend { diagonal, bias: 0.0 }, entries, |moved| {
            &higher[(start(moved) - first - length) * self.stride..]
        });
    }
}

#[inline(always)]
fn add(values: &mut [f64], cost: f64) {
    if cost != 0.0 {
        values.iter_mut().for_each(|value| *value += cost);
    }
}
