//! A sweep along the axes of listed nodes, in two passes over memory.
//!
//! The innermost axes make up a *tile* that fits the cache. The first pass takes a tile at a time:
//! the best service, then the rest of the slot within the tile. The second takes
//! *strips* across the tiles: the rest of the slot along the outer axes, then the step.

use std::cell::Cell;

use rayon::prelude::*;

use super::beams::Beams;
use super::outer::Outer;
use super::stencil::{FULL_TILE, Stencil, Tile, Write};
use crate::Job;
use crate::kernel::Station;
use crate::mdp::arrays::lanes::{LANES, Vectors};
use crate::mdp::arrays::real::Real;
use crate::mdp::arrays::residual::{Extremes, Range, Step};
use crate::mdp::space::choices::Picks;
use crate::mdp::space::{Axis, Space};

const WIDEST_STRIP: usize = 4096;
/// Less work than this is not worth handing to another thread.
const LEAST_TASK: usize = 16_384;

pub struct Listed<T> {
    /// The axes outside the tile, outermost first.
    outer: Vec<Outer>,
    /// Service, and the rest of the slot, along the tile's axes, innermost first.
    serves: Vec<Stencil<T>>,
    waits: Vec<Stencil<T>>,
    padding: usize,
    tile: usize,
    station: Station,
    /// Whether no counted nodes are served before these, and the first axis' bit in a policy.
    is_first: bool,
    first_bit: usize,
    discount: f64,
    vectors: Vectors,
}

impl<T: Real> Listed<T> {
    pub fn new(axes: &[Axis], space: &Space, discount: f64, vectors: Vectors) -> Self {
        let shape = Tile::new(axes.iter().map(|axis| axis.kernel.states()));
        let (outer, inner) = axes.split_at(axes.len() - shape.axes);
        let (inner, mut tile): (Vec<_>, _) = (inner.iter().rev().collect(), shape.size);
        let serve = |axis: &&Axis| shape.stencil(&axis.kernel.serve, None, axis.stride);
        let wait =
            |axis: &&Axis| shape.stencil(&axis.kernel.wait, Some(&axis.kernel.cost), axis.stride);
        if outer.is_empty() {
            // Counted axes may lie outside: a small tile then takes in several of their states.
            tile = space.size().min(tile * (FULL_TILE / tile).max(1));
        }
        Listed {
            outer: outer.iter().map(Outer::new).collect(),
            serves: inner.iter().map(serve).collect(),
            waits: inner.iter().map(wait).collect(),
            padding: shape.padding,
            tile,
            station: space.station,
            is_first: axes.len() == space.axes.len(),
            first_bit: axes[0].first_bit,
            discount,
            vectors,
        }
    }

    /// The first pass. `out` holds what serving the counted nodes gives, if there are any.
    pub fn sweep_tiles(&self, values: &[T], out: &mut [T], picks: Option<Picks>, job: &Job) {
        let padded = vec![T::zeroed(); self.tile + 2 * self.padding];
        let scratch = || vec![padded.clone(); self.station.beams + 2];
        let tiles =
            out.par_chunks_mut(self.tile).enumerate().with_min_len(LEAST_TASK.div_ceil(self.tile));
        tiles.for_each_init(scratch, |scratch, (tile, out)| {
            if !job.is_cancelled() {
                let picks = picks.map(|picks| picks.part(tile * self.tile, out.len()));
                self.sweep_tile(values, tile * self.tile, out, picks, scratch);
            }
        });
    }

    /// `scratch` has room for two padded tiles more than there are beams.
    fn sweep_tile(
        &self,
        values: &[T],
        start: usize,
        out: &mut [T],
        picks: Option<Picks>,
        scratch: &mut [Vec<T>],
    ) {
        let Listed { station: Station { may_idle, .. }, vectors, padding, first_bit, .. } = *self;
        let (best, copies) = scratch.split_first_mut().expect("there is room");
        let (inner, padded) = (padding..padding + out.len(), ..out.len() + 2 * padding);
        let least = &mut best[inner.clone()];
        if !self.is_first {
            least.copy_from_slice(out);
        } else if picks.is_some() {
            least.fill(T::zeroed());
        }
        let write = Cell::new(if self.is_first { Write::Over } else { Write::IfLess });
        let (outer, serves) = (&self.outer, &self.serves);
        Beams {
            outer,
            inner: serves,
            may_idle,
            vectors,
            values,
            start,
            padding,
            write,
            picks,
            first_bit,
        }
        .serve(self.discount, least, copies);
        if let Some(picks) = picks {
            picks.finish(self.discount, &values[start..], least, vectors);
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
        let count = self.tile.div_ceil(WIDEST_STRIP).next_multiple_of(threads);
        let width = self.tile.div_ceil(count).next_multiple_of(LANES).max(8 * LANES);
        let tiles = out.len() / self.tile;
        let mut strips: Vec<Vec<&mut [T]>> =
            (0..self.tile.div_ceil(width)).map(|_| Vec::with_capacity(tiles)).collect();
        for tile in out.chunks_mut(self.tile) {
            strips.iter_mut().zip(tile.chunks_mut(width)).for_each(|(strip, row)| strip.push(row));
        }
        let per_block = self.outer[0].size * self.outer[0].stride / self.tile;
        let ranges = strips.into_par_iter().enumerate().map(|(strip, mut rows)| {
            let (mut extremes, mut next) = (Extremes::new(), strip * width);
            let mut finish = |row: &mut [T]| {
                if let Some(step) = step {
                    extremes.step(step, &values[next..][..row.len()], row, self.vectors);
                    next += self.tile;
                }
            };
            let mut copies = Vec::new();
            for block in rows.chunks_mut(per_block) {
                self.wait_outer(&self.outer, block, &mut copies, &mut finish, job);
            }
            extremes.range()
        });
        ranges.reduce(|| Range::EMPTY, Range::union)
    }

    /// The rest of the slot along these axes. Each part of the outermost is finished before the
    /// next, while it is still in the cache, so `finish` gets the rows in order.
    fn wait_outer(
        &self,
        axes: &[Outer],
        rows: &mut [&mut [T]],
        copies: &mut Vec<T>,
        finish: &mut dyn FnMut(&mut [T]),
        job: &Job,
    ) {
        let Some((axis, within)) = axes.split_first() else { return finish(rows[0]) };
        let step = rows.len() / axis.size;
        for nth in (0..step).take_while(|_| !job.is_cancelled()) {
            axis.wait(&mut rows[nth..], step, copies, self.vectors);
        }
        for part in rows.chunks_mut(step) {
            self.wait_outer(within, part, copies, finish, job);
        }
    }
}
