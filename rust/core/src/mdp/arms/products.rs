//! Every joint action's cost to come, in every state, from one small matrix at a time.
//!
//! The outer axes are taken depth first, a row at a time, so the work on each row stays in the
//! cache. Within a tile the arms are halved: while one half waits, all that the other may do shares
//! that work. For one beam and N arms that takes about N log N products, and not N².

use std::ops::Range;

use rayon::prelude::*;

use super::space::{ArmSpace, JointAction};
use crate::kernel::{Action, Entry, Station, WAIT};
use crate::mdp::arrays::real::Real;
use crate::mdp::sweep::stencil::{Stencil, Tile, Write, add_tiles, spread};
use crate::vectors::Vectors;
use crate::{Job, Result};

/// Rows go to other threads until there are this many tasks, unless they have so few values.
const ENOUGH_TASKS: usize = 32;
const LEAST_TASK: usize = 16_384;

/// What is made of the joint actions' values.
pub trait Sink<T>: Sync {
    type Out: Copy + Send;
    const EMPTY: Self::Out;

    fn take(&self, leaf: Leaf<T>, out: &mut [Self::Out]);
}

/// One joint action on one tile, with the last product still to be taken.
pub struct Leaf<'a, T> {
    pub start: usize,
    pub joint: JointAction,
    stencil: &'a Stencil<T>,
    padded: &'a [T],
    spare: &'a mut [T],
    vectors: Vectors,
}

impl<'a, T: Real> Leaf<'a, T> {
    pub fn values(self) -> &'a [T] {
        self.stencil.apply(self.padded, self.spare, Write::Over, &mut [], self.vectors);
        self.spare
    }
}

/// Keeps the least value.
pub struct Least;

impl<T: Real> Sink<T> for Least {
    type Out = T;
    const EMPTY: T = T::INFINITY;

    fn take(&self, leaf: Leaf<T>, out: &mut [T]) {
        leaf.stencil.apply(leaf.padded, out, Write::IfLess, leaf.spare, leaf.vectors);
    }
}

/// Keeps the least value, and the first actions that attain it.
pub struct Best;

impl Sink<f64> for Best {
    type Out = (f64, u64);
    const EMPTY: (f64, u64) = (f64::INFINITY, 0);

    fn take(&self, leaf: Leaf<f64>, out: &mut [(f64, u64)]) {
        let actions = leaf.joint.actions;
        let better = out.iter_mut().zip(leaf.values()).filter(|(best, value)| **value < best.0);
        better.for_each(|(best, &value)| *best = (value, actions));
    }
}

/// One action of an arm outside the tile: each state's cost, and where it leads in the array.
struct OuterAction {
    joint: JointAction,
    rows: Vec<(f64, Vec<Entry>)>,
}

struct OuterAxis {
    stride: usize,
    /// The ways, and last to wait: of equally good actions, service comes first.
    actions: Vec<OuterAction>,
    in_broadcast: OuterAction,
    arms_after: usize,
    is_parallel: bool,
}

/// One product within a tile. It reads what the last one of a lesser `depth` wrote.
struct Product {
    depth: usize,
    /// Counted from the tile's first.
    arm: usize,
    action: usize,
    /// The actions of the tile's arms so far.
    joint: JointAction,
}

pub struct Products<T> {
    outer: Vec<OuterAxis>,
    tile: Tile,
    /// For each of the tile's arms, each action.
    stencils: Vec<Vec<Stencil<T>>>,
    /// A tile's products for each count of beams that are left to it, and in a broadcast.
    with_beams: Vec<Vec<Product>>,
    in_broadcast: Option<Vec<Product>>,
    station: Station,
    vectors: Vectors,
}

/// A part of the array, and what the arms outside it do. None is a broadcast.
#[derive(Clone, Copy)]
struct Part {
    start: usize,
    joint: Option<JointAction>,
}

impl<T: Real> Products<T> {
    pub fn new(space: &ArmSpace, discount: f64, vectors: Vectors) -> Self {
        let (arms, station) = (&space.arms, space.arms.station);
        let tile = Tile::new((0..arms.size()).map(|arm| arms.arm(arm).states()));
        let first = arms.size() - tile.axes;
        let stencils = |arm: usize| {
            let stencil = |action: &Action| {
                tile.stencil(&action.moves, Some(&action.cost), space.strides[arm])
            };
            arms.arm(arm).actions.iter().map(stencil).collect()
        };
        let with_beams = |left: usize| {
            let mut products = Vec::new();
            for used in (if station.may_idle { 0 } else { left }..=left.min(tile.axes)).rev() {
                halve(
                    space,
                    first,
                    vec![(first..arms.size(), used)],
                    0,
                    JointAction::default(),
                    &mut products,
                );
            }
            products
        };
        let in_broadcast = |(depth, arm): (usize, usize)| Product {
            depth,
            arm: depth,
            action: arms.arm(arm).in_broadcast(),
            joint: JointAction::BROADCAST,
        };
        Products {
            outer: outer_axes(space, first, discount),
            stencils: (first..arms.size()).map(stencils).collect(),
            with_beams: (0..=station.beams)
                .map(
                    |left| if left + first < station.beams { Vec::new() } else { with_beams(left) },
                )
                .collect(),
            in_broadcast: arms
                .has_broadcast()
                .then(|| (first..arms.size()).enumerate().map(in_broadcast).collect()),
            tile,
            station,
            vectors,
        }
    }

    /// Calls `finish(start, row)` on each row of the first axis, while it is still in the cache.
    pub fn sweep<S: Sink<T>, R: Send>(
        &self,
        values: &[T],
        out: &mut [S::Out],
        sink: &S,
        finish: impl Fn(usize, &mut [S::Out]) -> R + Sync,
        job: &Job,
    ) -> Result<Vec<R>> {
        let stride = self.outer[0].stride;
        let rows = out.par_chunks_mut(stride).enumerate().with_min_len(LEAST_TASK.div_ceil(stride));
        let finished = rows.map_init(Vec::new, |scratch, (state, out)| {
            out.fill(S::EMPTY);
            let broadcast = self.in_broadcast.as_ref().map(|_| None);
            for joint in std::iter::once(Some(JointAction::default())).chain(broadcast) {
                self.row((0, state), values, out, Part { start: 0, joint }, scratch, (sink, job));
            }
            finish(state * stride, out)
        });
        let finished = finished.collect();
        job.check().map(|()| finished)
    }

    /// One state's row of an outer axis, under each action that its arm may take.
    fn row<S: Sink<T>>(
        &self,
        (level, state): (usize, usize),
        values: &[T],
        out: &mut [S::Out],
        part: Part,
        scratch: &mut Vec<Vec<T>>,
        (sink, job): (&S, &Job),
    ) {
        let (axis, padding) = (&self.outer[level], self.tile.padding);
        let Station { beams, may_idle } = self.station;
        let mut after = scratch.pop().unwrap_or_default();
        after.resize(axis.stride + 2 * padding, T::zeroed());
        let actions = if part.joint.is_some() {
            &axis.actions[..]
        } else {
            std::slice::from_ref(&axis.in_broadcast)
        };
        for action in actions.iter().take_while(|_| !job.is_cancelled()) {
            let part = Part {
                start: part.start + state * axis.stride,
                joint: part.joint.map(|joint| joint | action.joint),
            };
            let used = part.joint.map_or(beams, |joint| joint.beams_used);
            if used > beams || !may_idle && used + axis.arms_after < beams {
                continue;
            }
            let (cost, entries) = &action.rows[state];
            add_tiles(
                entries,
                *cost,
                values,
                &mut after[padding..][..axis.stride],
                Write::Over,
                self.vectors,
            );
            let Some(next) = self.outer.get(level + 1) else {
                self.in_tile(&after, out, part, scratch, sink);
                continue;
            };
            let row = |scratch: &mut _, (state, out): (usize, &mut [S::Out])| {
                self.row((level + 1, state), &after[padding..], out, part, scratch, (sink, job));
            };
            if next.is_parallel {
                out.par_chunks_mut(next.stride).enumerate().for_each_init(Vec::new, row);
            } else {
                out.chunks_mut(next.stride).enumerate().for_each(|entry| row(scratch, entry));
            }
        }
        scratch.push(after);
    }

    fn in_tile<S: Sink<T>>(
        &self,
        padded: &[T],
        out: &mut [S::Out],
        part: Part,
        scratch: &mut Vec<Vec<T>>,
        sink: &S,
    ) {
        let (Tile { axes, size, padding }, vectors) = (&self.tile, self.vectors);
        let mut room = scratch.pop().unwrap_or_default();
        room.resize(axes * padded.len(), T::zeroed());
        let products = match part.joint {
            Some(joint) => &self.with_beams[self.station.beams - joint.beams_used],
            None => self.in_broadcast.as_ref().expect("an arm has a broadcast"),
        };
        for product in products {
            let (earlier, later) = room.split_at_mut(product.depth * padded.len());
            let padded = earlier.rchunks(padded.len()).next().unwrap_or(padded);
            let (stencil, spare) =
                (&self.stencils[product.arm][product.action], &mut later[*padding..][..*size]);
            if product.depth + 1 < *axes {
                stencil.apply(padded, spare, Write::Over, &mut [], vectors);
            } else {
                let joint = part.joint.unwrap_or_default() | product.joint;
                sink.take(Leaf { start: part.start, joint, stencil, padded, spare, vectors }, out);
            }
        }
        scratch.push(room);
    }
}

/// The axes of the arms before `first`. The outermost carries the discount; if there is none, an
/// axis with one state does.
fn outer_axes(space: &ArmSpace, first: usize, discount: f64) -> Vec<OuterAxis> {
    let axis = |index: usize| {
        let (arm, stride) = (space.arms.arm(index), space.strides[index]);
        let action = |nth: usize, joint| {
            let Action { moves, cost } = &arm.actions[nth];
            let moves = moves.scaled(if index == 0 { discount } else { 1.0 });
            let rows =
                (0..arm.states()).map(|state| (cost[state], spread(moves.row(state), stride)));
            OuterAction { joint, rows: rows.collect() }
        };
        let values = stride * arm.states();
        OuterAxis {
            stride,
            actions: arm
                .ways()
                .chain([WAIT])
                .map(|nth| action(nth, space.only(index, nth)))
                .collect(),
            in_broadcast: action(arm.in_broadcast(), JointAction::BROADCAST),
            arms_after: space.arms.size() - index - 1,
            is_parallel: space.size() / values < ENOUGH_TASKS && values > 2 * LEAST_TASK,
        }
    };
    if first > 0 {
        return (0..first).map(axis).collect();
    }
    let stay = || OuterAction {
        joint: JointAction::default(),
        rows: vec![(0.0, vec![Entry { to: 0, weight: discount }])],
    };
    let (stride, arms_after) = (space.size(), space.arms.size());
    vec![OuterAxis {
        stride,
        actions: vec![stay()],
        in_broadcast: stay(),
        arms_after,
        is_parallel: false,
    }]
}

/// Lists the products for every way to serve so many arms in each of the `open` ranges.
fn halve(
    space: &ArmSpace,
    first: usize,
    mut open: Vec<(Range<usize>, usize)>,
    depth: usize,
    joint: JointAction,
    products: &mut Vec<Product>,
) {
    // A range that only waits goes first, so that all that follows shares it. The innermost is
    // not kept for last, since its product cannot take the least value as it goes.
    let Some(next) = open.iter().rposition(|range| range.1 == 0).or(open.len().checked_sub(1))
    else {
        return;
    };
    let (arms, served) = open.remove(next);
    if arms.len() == 1 {
        for action in if served == 0 { WAIT..WAIT + 1 } else { space.arms.arm(arms.start).ways() } {
            let joint = joint | space.only(arms.start, action);
            products.push(Product { depth, arm: arms.start - first, action, joint });
            halve(space, first, open.clone(), depth + 1, joint, products);
        }
        return;
    }
    let middle = arms.start + arms.len() / 2;
    let (left, right) = (arms.start..middle, middle..arms.end);
    for in_left in (served.saturating_sub(right.len())..=served.min(left.len())).rev() {
        let halves = [(left.clone(), in_left), (right.clone(), served - in_left)];
        halve(space, first, [&open[..], &halves].concat(), depth, joint, products);
    }
}
