//! The best service of any node of a counted group.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::LEAST_TASK;
use crate::Job;
use crate::kernel::Sparse;
use crate::mdp::arrays::lanes::{KeepLeast, Vectors, lesser, mix_any};
use crate::mdp::space::Axis;
use crate::mdp::space::counting::Counting;

pub struct CountedService {
    counting: Counting,
    stride: usize,
    /// Times the discount.
    serve: Sparse,
    /// For each local state, how deep the descent must be to know where its service leads.
    settled_at: Vec<usize>,
    /// The greatest of those, up to each local state.
    settled_by: Vec<usize>,
    /// Blocks that cover the axis, as (depth, nodes at that depth or above, rank).
    tasks: Vec<(usize, usize, usize)>,
    vectors: Vectors,
}

/// What is known on the way down to a block.
struct Path<'a> {
    values: &'a [f64],
    /// `up[b] − up[a]`: how the rank grows when a node moves up from a to b.
    up: Vec<usize>,
    /// `down[a] − down[b]`: how it falls when a node moves down from a to b.
    down: Vec<usize>,
    /// The local states passed so far that hold a node.
    held: Vec<usize>,
}

impl CountedService {
    pub fn new(axis: &Axis, discount: f64, vectors: Vectors) -> Self {
        let (counting, serve) = (axis.counting.clone(), axis.kernel.serve.scaled(discount));
        let settled_at = |local| serve.row(local).last().map_or(0, |entry| entry.to).max(local + 1);
        let settled_at: Vec<usize> = (0..counting.locals).map(settled_at).collect();
        let settled_by = settled_at.iter().scan(0, |most: &mut usize, &depth| {
            *most = depth.max(*most);
            Some(*most)
        });
        let settled_by = settled_by.collect();
        let (mut tasks, mut open) = (Vec::new(), vec![(0, counting.members, 0)]);
        while let Some((depth, nodes, rank)) = open.pop() {
            let small = counting.block(depth, nodes) * axis.stride <= LEAST_TASK;
            if small || nodes == 0 || depth + 2 == counting.locals {
                tasks.push((depth, nodes, rank));
            } else {
                open.extend(
                    (0..=nodes).rev().map(|c| (depth + 1, c, rank + counting.part(depth, c))),
                );
            }
        }
        CountedService {
            counting,
            stride: axis.stride,
            serve,
            settled_at,
            settled_by,
            tasks,
            vectors,
        }
    }

    /// Lowers `out` to the best of this group's actions. If `first`, `out` holds nothing yet.
    pub fn apply(&self, values: &[f64], out: &mut [f64], first: bool, job: &Job) {
        let line = self.counting.size() * self.stride;
        let locals = self.counting.locals;
        let path = || Path { values, up: vec![0; locals], down: vec![0; locals], held: vec![] };
        let lines = values.par_chunks(line).zip(out.par_chunks_mut(line));
        lines.with_min_len(LEAST_TASK.div_ceil(line)).for_each_init(
            path,
            |whole, (values, mut out)| {
                if let [task] = self.tasks[..] {
                    whole.values = values;
                    return self.run(task, out, first, whole, job);
                }
                let blocks = self.tasks.iter().map(|&task| {
                    let length = self.counting.block(task.0, task.1) * self.stride;
                    (task, out.split_off_mut(..length).expect("the tasks cover the line"))
                });
                blocks.collect::<Vec<_>>().into_par_iter().for_each_init(
                    || Path { values, ..path() },
                    |path, (task, out)| self.run(task, out, first, path, job),
                );
            },
        );
    }

    fn run(
        &self,
        (depth, nodes, rank): (usize, usize, usize),
        out: &mut [f64],
        first: bool,
        path: &mut Path,
        job: &Job,
    ) {
        if job.is_cancelled() {
            return;
        }
        if first {
            out.fill(f64::INFINITY);
        }
        path.held.clear();
        let (mut left, mut rest) = (self.counting.members, rank);
        for local in 0..depth {
            let above = (0..=left).rfind(|&c| self.counting.part(local, c) <= rest).unwrap_or(0);
            rest -= self.counting.part(local, above);
            self.extend(path, local, above);
            if above < left {
                path.held.push(local);
            }
            left = above;
        }
        self.descend(0, depth, nodes, rank, out, path);
    }

    /// Notes that `above` nodes lie above `local`.
    #[inline(always)]
    fn extend(&self, path: &mut Path, local: usize, above: usize) {
        let part = |c| self.counting.part(local, c);
        path.up[local + 1] = path.up[local] + part(above + 1) - part(above);
        path.down[local + 1] = path.down[local] + part(above) - part(above.saturating_sub(1));
    }

    /// Applies the actions that were not settled before depth `from`.
    fn descend(
        &self,
        mut from: usize,
        mut depth: usize,
        nodes: usize,
        mut rank: usize,
        mut out: &mut [f64],
        path: &mut Path,
    ) {
        self.vectors.run(
            #[inline(always)]
            || {
                let top = self.counting.locals - 1;
                // The last part has all the nodes again. Looping on it keeps the recursion shallow.
                while nodes > 0 && depth + 1 < top {
                    self.serve_held(from..=depth, (depth, rank), out, path);
                    path.held.push(depth);
                    for above in 0..nodes {
                        self.extend(path, depth, above);
                        let length = self.counting.block(depth + 1, above);
                        let part = out
                            .split_off_mut(..length * self.stride)
                            .expect("parts cover the block");
                        if above == 0 {
                            self.serve_held(depth + 1..=usize::MAX, (depth + 1, rank), part, path);
                        } else {
                            self.descend(depth + 1, depth + 1, above, rank, part, path);
                        }
                        rank += length;
                    }
                    path.held.pop();
                    self.extend(path, depth, nodes);
                    (from, depth) = (depth + 1, depth + 1);
                }
                self.serve_held(from..=usize::MAX, (depth, rank), out, path);
                if nodes > 0 {
                    path.down[top] = path.down[depth] + 1;
                    self.serve_from(depth, (depth, rank), &mut out[..nodes * self.stride], path);
                    self.serve_from(top, (depth, rank + 1), &mut out[self.stride..], path);
                }
            },
        );
    }

    #[inline(always)]
    fn serve_held(
        &self,
        settled: RangeInclusive<usize>,
        block: (usize, usize),
        out: &mut [f64],
        path: &Path,
    ) {
        for &local in
            path.held.iter().rev().take_while(|&&local| self.settled_by[local] >= *settled.start())
        {
            if settled.contains(&self.settled_at[local]) {
                self.serve_from(local, block, out, path);
            }
        }
    }

    /// Beyond `depth` there are no nodes, or only the top state: each state passed there adds 1.
    #[inline(always)]
    fn serve_from(
        &self,
        local: usize,
        (depth, rank): (usize, usize),
        out: &mut [f64],
        path: &Path,
    ) {
        let Path { values, up, down, .. } = path;
        let up = |to: usize| up[to.min(depth)] + to.saturating_sub(depth);
        let after = |to: usize| {
            if to >= local { rank + up(to) - up(local) } else { rank + down[to] - down[local] }
        };
        let entries = self.serve.row(local);
        if let [only] = out {
            *only = lesser(
                entries.iter().map(|entry| entry.weight * values[after(entry.to)]).sum(),
                *only,
            );
        } else {
            mix_any(
                out,
                KeepLeast(0.0),
                entries,
                #[inline(always)]
                |to| &values[after(to) * self.stride..],
            );
        }
    }
}
