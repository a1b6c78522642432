//! A sweep along the axes of listed nodes, in two passes over memory.
//!
//! The innermost axes make up a *tile* that fits the cache. The first pass takes a tile at a time:
//! the best service, then the rest of the slot within the tile. The second takes
//! *strips* across the tiles: the rest of the slot along the outer axes, then the step.

use rayon::prelude::*;

use super::beams::Beams;
use super::diagonals::Diagonals;
use super::outer::Outer;
use super::stencil::{Stencil, WHOLE, Write, add_tiles};
use crate::Job;
use crate::kernel::{Entry, Sparse, Station};
use crate::mdp::arrays::lanes::{LANES, Vectors};
use crate::mdp::arrays::real::Real;
use crate::mdp::arrays::residual::{Extremes, Range, Step};
use crate::mdp::space::{Axis, Space};

const LEAST_TILE: usize = 256;
const FULL_TILE: usize = 4096;
const FULL_SLAB: usize = 100_000;
const WIDEST_STRIP: usize = 4096;
/// Less work than this is not worth handing to another thread.
const LEAST_TASK: usize = 16_384;
const MOST_TASK: usize = 65_536;
/// An array up to this size stays in the caches from pass to pass.
const MOST_CACHED: usize = 500_000;

/// Where the values after the best service come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Service {
    /// The listed nodes are all that there is to choose from.
    Only,
    /// The output holds the best among other nodes.
    Compete,
    /// The output holds a fixed policy's choice.
    Done,
}

pub struct Listed<T> {
    /// The axes outside the tile, outermost first.
    outer: Vec<Outer>,
    /// Service, and the rest of the slot, along the tile's axes, innermost first.
    serves: Vec<Stencil<T>>,
    waits: Vec<Stencil<T>>,
    padding: usize,
    tile: usize,
    /// Along how many of the outer axes the second pass goes, and the values that lie within them.
    across: usize,
    slab: usize,
    beams: usize,
    may_idle: bool,
    discount: f64,
    vectors: Vectors,
}

/// A thread's room for some padded tiles.
struct Scratch<T> {
    best: Vec<T>,
    copies: Vec<Vec<T>>,
}

impl<T: Real> Listed<T> {
    pub fn new(axes: &[Axis], space: &Space, discount: f64, vectors: Vectors) -> Self {
        let Station { beams, may_idle } = space.station;
        // With one beam, service can carry the discount.
        let factor = if beams == 1 { discount } else { 1.0 };
        let (mut tile, mut inner, mut outer) = (1, Vec::new(), axes.iter().collect::<Vec<_>>());
        while let Some(axis) = outer.pop_if(|axis| {
            let most = if tile < LEAST_TILE { FULL_SLAB } else { FULL_TILE };
            tile < 2 * LANES || tile * axis.kernel.states() <= most
        }) {
            tile *= axis.kernel.states();
            inner.push(axis);
        }
        let is_narrow = |axis: &Axis| axis.stride < LANES;
        let narrow = inner.iter().filter(|axis| is_narrow(axis));
        let period: usize = narrow.map(|axis| axis.kernel.states()).product();
        let has_diagonals = (LANES..=FULL_TILE).contains(&period);
        let stencil = |axis: &Axis, matrix: &Sparse, bias: Option<&[f64]>| {
            if has_diagonals && is_narrow(axis) {
                Stencil::Diagonals(Diagonals::new(matrix, bias, axis.stride, period))
            } else {
                Stencil::by_stretches(matrix, bias, axis.stride)
            }
        };
        let serve = |axis: &&Axis| stencil(axis, &axis.kernel.serve.scaled(factor), None);
        let wait = |axis: &&Axis| stencil(axis, &axis.kernel.wait, Some(&axis.kernel.cost));
        let outer: Vec<_> = outer.iter().map(|axis| Outer::new(axis, factor, vectors)).collect();
        if outer.is_empty() {
            // Counted axes may lie outside: a small tile then takes in several of their states.
            tile = space.size().min(tile * (FULL_TILE / tile).max(1));
        }
        let (across, slab) = match &outer[..] {
            [_, .., last] if tile * last.size <= FULL_SLAB => (outer.len() - 1, tile * last.size),
            _ => (outer.len(), tile),
        };
        Listed {
            outer,
            serves: inner.iter().map(serve).collect(),
            waits: inner.iter().map(wait).collect(),
            padding: if has_diagonals { period } else { 0 },
            tile,
            across,
            slab,
            beams,
            may_idle,
            discount,
            vectors,
        }
    }

    /// The values in one task: whole slabs, and in a small array all that one thread gets.
    fn share(&self, states: usize) -> usize {
        let threads = rayon::current_num_threads().min(states.div_ceil(LEAST_TASK));
        let length = if states <= MOST_CACHED { states.div_ceil(threads) } else { MOST_TASK };
        length.next_multiple_of(self.slab)
    }

    /// The first pass.
    pub fn sweep_tiles(&self, values: &[T], out: &mut [T], service: Service, job: &Job) {
        let padded = || vec![T::zeroed(); self.tile + 2 * self.padding];
        let scratch = || Scratch { best: padded(), copies: vec![padded(); self.beams + 1] };
        let share = self.share(out.len());
        let tasks = out.par_chunks_mut(share).enumerate();
        tasks.for_each_init(scratch, |scratch, (task, out)| {
            if job.is_cancelled() {
                return;
            }
            for (tile, out) in out.chunks_mut(self.tile).enumerate() {
                self.sweep_tile(values, task * share + tile * self.tile, out, service, scratch);
            }
            if self.across < self.outer.len() {
                for slab in out.chunks_mut(self.slab) {
                    let rows = &mut slab.chunks_mut(self.tile).collect::<Vec<_>>();
                    wait_outer(&self.outer[self.across..], rows, &mut |_| {}, job);
                }
            }
        });
    }

    /// The best service of one node, or of none if the station may idle.
    fn serve_one(&self, values: &[T], start: usize, least: &mut [T], copies: &mut [Vec<T>]) {
        let [copy, spare] = copies else { unreachable!("one copy more than the beams") };
        let tile = &values[start..][..least.len()];
        // Memory yields a tile much sooner to one copy than column by column.
        let first = start.checked_sub(self.padding).filter(|_| values.len() <= MOST_CACHED);
        let around = first.and_then(|first| values.get(first..start + tile.len() + self.padding));
        let padded = around.unwrap_or_else(|| {
            copy[self.padding..][..tile.len()].copy_from_slice(tile);
            &copy[..tile.len() + 2 * self.padding]
        });
        for (nth, serve) in self.serves.iter().enumerate() {
            let write = if nth == 0 { Write::Over } else { Write::IfLess };
            serve.apply(padded, least, write, spare, self.vectors);
        }
        for axis in &self.outer {
            let (along, tiles) = axis.service(start);
            add_tiles(tiles, &values[start - along..], least, Write::IfLess, self.vectors);
        }
        if self.may_idle {
            let idle = [Entry { to: 0, weight: self.discount }];
            add_tiles(&idle, tile, least, Write::IfLess, self.vectors);
        }
    }

    fn sweep_tile(
        &self,
        values: &[T],
        start: usize,
        out: &mut [T],
        service: Service,
        Scratch { best, copies }: &mut Scratch<T>,
    ) {
        let Listed { may_idle, vectors, padding, .. } = *self;
        let (inner, padded) = (padding..padding + out.len(), ..out.len() + 2 * padding);
        let least = &mut best[inner.clone()];
        if service == Service::Done {
            least.copy_from_slice(out);
        } else if self.beams == 1 {
            self.serve_one(values, start, least, copies);
        } else {
            let (outer, inner) = (&self.outer, &self.serves);
            let beams = Beams { outer, inner, may_idle, vectors, values, start, padding };
            beams.serve(self.discount, least, copies);
        }
        if service == Service::Compete {
            add_tiles(&WHOLE, out, least, Write::IfLess, vectors);
        }
        let (last, others) = self.waits.split_last().expect("a tile has an axis");
        let spare = &mut copies[0];
        for wait in others {
            wait.apply(&best[padded], &mut spare[inner.clone()], Write::Over, &mut [], vectors);
            std::mem::swap(best, spare);
        }
        last.apply(&best[padded], out, Write::Over, &mut [], vectors);
    }

    pub fn has_strips(&self) -> bool {
        !self.outer.is_empty()
    }

    /// The second pass. With `step`, it also ends the sweep while each row is in the cache.
    pub fn sweep_strips(
        &self,
        values: &[T],
        out: &mut [T],
        step: Option<Step>,
        job: &Job,
    ) -> Range {
        let threads = rayon::current_num_threads().min(out.len().div_ceil(LEAST_TASK));
        let count = self.slab.div_ceil(WIDEST_STRIP).next_multiple_of(threads);
        let width = self.slab.div_ceil(count).next_multiple_of(LANES).max(8 * LANES);
        let tiles = out.len() / self.slab;
        let mut strips: Vec<Vec<&mut [T]>> =
            (0..self.slab.div_ceil(width)).map(|_| Vec::with_capacity(tiles)).collect();
        for tile in out.chunks_mut(self.slab) {
            strips.iter_mut().zip(tile.chunks_mut(width)).for_each(|(strip, row)| strip.push(row));
        }
        let per_block = self.outer[0].size * self.outer[0].stride / self.slab;
        let ranges = strips.into_par_iter().enumerate().map(|(strip, mut rows)| {
            let (mut extremes, mut next) = (Extremes::new(), strip * width);
            let mut finish = |row: &mut [T]| {
                if let Some(step) = step {
                    extremes.step(step, &values[next..][..row.len()], row, self.vectors);
                    next += self.slab;
                }
            };
            for block in rows.chunks_mut(per_block) {
                wait_outer(&self.outer[..self.across], block, &mut finish, job);
            }
            extremes.range()
        });
        ranges.reduce(|| Range::EMPTY, Range::union)
    }
}

/// The rest of the slot along these axes. Each part of the outermost is finished before the next,
/// while it is still in the cache, so `finish` gets the rows in order.
fn wait_outer<T: Real>(
    axes: &[Outer],
    rows: &mut [&mut [T]],
    finish: &mut dyn FnMut(&mut [T]),
    job: &Job,
) {
    let Some((axis, within)) = axes.split_first() else { return finish(rows[0]) };
    let step = rows.len() / axis.size;
    if !axis.is_triangular {
        let mut copies = Vec::new();
        for nth in (0..step).take_while(|_| !job.is_cancelled()) {
            axis.wait_from_copies(&mut rows[nth..], step, &mut copies);
        }
    }
    for first in (0..rows.len()).step_by(step).take_while(|_| !job.is_cancelled()) {
        if axis.is_triangular {
            (first..first + step)
                .for_each(|place| axis.wait_row(&mut rows[place..], first / step, step));
        }
        wait_outer(within, &mut rows[first..first + step], finish, job);
    }
}
