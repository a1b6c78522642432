//! A sweep along the axes of single nodes, in two passes over memory.
//!
//! The innermost axes make up a *tile* that fits the cache. The first pass takes a tile at a time:
//! the best service, then the rest of the slot within the tile. The second takes
//! *strips* across the tiles: the rest of the slot along the outer axes, then the step.

use rayon::prelude::*;

use super::beams::Beams;
use super::diagonals::Diagonals;
use super::lanes::{Blend, KeepLeast, LANES, Replace, Vectors, WHOLE, mix, split_diagonal};
use super::residual::{Extremes, Range, Step};
use super::single::Single;
use super::space::{Axis, Space};
use crate::Job;
use crate::model::{Entry, Network};

const LEAST_TILE: usize = 256;
const FULL_TILE: usize = 4096;
const FULL_SLAB: usize = 100_000;
const WIDEST_STRIP: usize = 1024;
/// Less work than this is not worth handing to another thread.
const LEAST_TASK: usize = 16_384;

/// Where the values after the best service come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Service {
    /// The single nodes are all that there is to choose from.
    Only,
    /// The output holds the best among other nodes.
    Compete,
    /// The output holds a fixed policy's choice.
    Done,
}

pub struct Singles {
    /// The axes outside the tile, outermost first.
    outer: Vec<Single>,
    /// The tile's axes that are worked a row at a time.
    rows: Vec<Single>,
    /// The tile's axes that are worked by diagonals: service and waiting.
    lanes: Vec<(Diagonals, Diagonals)>,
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

/// A thread's room for one tile. `best` and `copies` are padded.
struct Scratch {
    best: Vec<f64>,
    copies: Vec<Vec<f64>>,
    rows: Vec<f64>,
}

impl Singles {
    pub fn new(axes: &[Axis], space: &Space, discount: f64, vectors: Vectors) -> Self {
        let Network { beams, may_idle, .. } = space.network;
        let states = space.size();
        // With one beam, service can carry the discount.
        let factor = if beams == 1 { discount } else { 1.0 };
        let mut outer: Vec<Single> = axes.iter().map(|axis| Single::new(axis, factor)).collect();
        let (mut tile, mut rows) = (1, Vec::new());
        while let Some(axis) = outer.pop_if(|axis| {
            tile < 2 * LANES
                || tile * axis.size <= if tile < LEAST_TILE { FULL_SLAB } else { FULL_TILE }
        }) {
            tile *= axis.size;
            rows.push(axis);
        }
        let narrow = rows.iter().take_while(|axis| axis.stride < LANES).count();
        let period: usize = rows[..narrow].iter().map(|axis| axis.size).product();
        let by_diagonals = if (LANES..=FULL_TILE).contains(&period) { narrow } else { 0 };
        let lanes = rows.drain(..by_diagonals).map(|axis| {
            let serve = Diagonals::new(&axis.serve, None, axis.stride, period);
            (serve, Diagonals::new(&axis.wait, Some(&axis.cost), axis.stride, period))
        });
        let lanes = lanes.collect();
        if outer.is_empty() {
            // Counted axes may lie outside: a small tile then takes in several of their states.
            tile = states.min(tile * (FULL_TILE / tile).max(1));
        }
        let (across, slab) = match &outer[..] {
            [_, .., last] if tile * last.size <= FULL_SLAB => (outer.len() - 1, tile * last.size),
            _ => (outer.len(), tile),
        };
        Singles {
            outer,
            rows,
            lanes,
            padding: period,
            tile,
            across,
            slab,
            beams,
            may_idle,
            discount,
            vectors,
        }
    }

    /// The first pass.
    pub fn sweep_tiles(&self, values: &[f64], out: &mut [f64], service: Service, job: &Job) {
        let tiles = (LEAST_TASK / self.slab).max(1) * (self.slab / self.tile);
        let padded = || vec![0.0; self.tile + 2 * self.padding];
        let scratch =
            || Scratch { best: padded(), copies: vec![padded(); self.beams + 1], rows: Vec::new() };
        let tasks = out.par_chunks_mut(tiles * self.tile).enumerate();
        tasks.for_each_init(scratch, |scratch, (task, out)| {
            if job.is_cancelled() {
                return;
            }
            for (tile, out) in out.chunks_mut(self.tile).enumerate() {
                let start = (task * tiles + tile) * self.tile;
                self.vectors.run(
                    #[inline(always)]
                    || self.sweep_tile(values, start, out, service, scratch),
                );
            }
            if let Some(axis) = self.outer.get(self.across) {
                self.vectors.run(
                    #[inline(always)]
                    || axis.wait_rows(out, &mut scratch.rows),
                );
            }
        });
    }

    /// The best service of one node, or of none if the station may idle.
    #[inline(always)]
    fn serve_one(&self, values: &[f64], start: usize, least: &mut [f64], copies: &mut [Vec<f64>]) {
        let [padded, spare] = copies else { unreachable!("one copy more than the beams") };
        let inner = self.padding..self.padding + least.len();
        let own = &values[start..][..least.len()];
        if let Some(((first, _), others)) = self.lanes.split_first() {
            padded[inner.clone()].copy_from_slice(own);
            first.apply(padded, least);
            for (serve, _) in others {
                serve.apply(padded, &mut spare[inner.clone()]);
                mix(least, KeepLeast, &WHOLE, |_| &spare[inner.clone()]);
            }
        }
        for (nth, axis) in self.rows.iter().enumerate() {
            if nth == 0 && self.lanes.is_empty() {
                axis.serve_rows(own, least, Replace);
            } else {
                axis.serve_rows(own, least, KeepLeast);
            }
        }
        for axis in &self.outer {
            let local = start / axis.stride % axis.size;
            let line = &values[start - local * axis.stride..];
            mix(least, KeepLeast, axis.serve.row(local), |to| &line[to * axis.stride..]);
        }
        if self.may_idle {
            mix(least, KeepLeast, &[Entry { to: 0, weight: self.discount }], |_| own);
        }
    }

    #[inline(always)]
    fn sweep_tile(
        &self,
        values: &[f64],
        start: usize,
        out: &mut [f64],
        service: Service,
        Scratch { best, copies, rows: row_copies }: &mut Scratch,
    ) {
        let inner = self.padding..self.padding + out.len();
        let least = &mut best[inner.clone()];
        if service == Service::Done {
            least.copy_from_slice(out);
        } else if self.beams == 1 {
            self.serve_one(values, start, least, copies);
        } else {
            let Singles { ref outer, ref rows, ref lanes, may_idle, vectors, padding, .. } = *self;
            let beams = Beams { outer, rows, lanes, may_idle, vectors, values, start, padding };
            beams.serve(self.discount, least, copies);
        }
        if service == Service::Compete {
            mix(least, KeepLeast, &WHOLE, |_| out);
        }
        for axis in &self.rows {
            axis.wait_rows(least, row_copies);
        }
        let spare = &mut copies[0];
        let Some(((_, last), others)) = self.lanes.split_last() else {
            return out.copy_from_slice(least);
        };
        for (_, wait) in others {
            wait.apply(best, &mut spare[inner.clone()]);
            std::mem::swap(best, spare);
        }
        last.apply(best, out);
    }

    pub fn has_strips(&self) -> bool {
        !self.outer.is_empty()
    }

    /// The second pass. With `step`, it also ends the sweep while each row is in the cache.
    pub fn sweep_strips(
        &self,
        values: &[f64],
        out: &mut [f64],
        step: Option<Step>,
        job: &Job,
    ) -> Range {
        let threads = rayon::current_num_threads().min(out.len().div_ceil(LEAST_TASK));
        let count = self.slab.div_ceil(WIDEST_STRIP).next_multiple_of(threads);
        let width = self.slab.div_ceil(count).next_multiple_of(LANES).max(8 * LANES);
        let tiles = out.len() / self.slab;
        let mut strips: Vec<Vec<&mut [f64]>> =
            (0..self.slab.div_ceil(width)).map(|_| Vec::with_capacity(tiles)).collect();
        for tile in out.chunks_mut(self.slab) {
            strips.iter_mut().zip(tile.chunks_mut(width)).for_each(|(strip, row)| strip.push(row));
        }
        let per_block = self.outer[0].size * self.outer[0].stride / self.slab;
        let ranges = strips.into_par_iter().enumerate().map(|(strip, mut rows)| {
            let mut ending = Ending {
                values,
                step,
                next: strip * width,
                extremes: Extremes::EMPTY,
                copies: Vec::new(),
            };
            for block in rows.chunks_mut(per_block) {
                self.wait_outer(&self.outer[..self.across], block, &mut ending, job);
            }
            ending.extremes.range()
        });
        ranges.reduce(|| Range::EMPTY, Range::union)
    }

    /// Finishes each slab of the outermost axis before the next, while it is still in the cache.
    fn wait_outer(&self, axes: &[Single], rows: &mut [&mut [f64]], ending: &mut Ending, job: &Job) {
        let Some((axis, within)) = axes.split_first() else { return };
        let slab = rows.len() / axis.size;
        if !axis.is_triangular {
            for nth in (0..slab).take_while(|_| !job.is_cancelled()) {
                self.vectors.run(
                    #[inline(always)]
                    || axis.wait_from_copies(&mut rows[nth..], slab, &mut ending.copies),
                );
            }
            for own in rows.chunks_mut(slab) {
                if within.is_empty() {
                    self.vectors.run(
                        #[inline(always)]
                        || ending.finish(own[0], self.slab),
                    );
                }
                self.wait_outer(within, own, ending, job);
            }
            return;
        }
        for local in (0..axis.size).take_while(|_| !job.is_cancelled()) {
            let (own, above) = rows[local * slab..].split_at_mut(slab);
            let (weight, entries) = split_diagonal(local, axis.wait.row(local));
            let blend = Blend { own: weight, bias: axis.cost[local] };
            self.vectors.run(
                #[inline(always)]
                || {
                    for (nth, row) in own.iter_mut().enumerate() {
                        mix(row, blend, entries, |to| &*above[(to - local - 1) * slab + nth]);
                        if within.is_empty() {
                            ending.finish(row, self.slab);
                        }
                    }
                },
            );
            self.wait_outer(within, own, ending, job);
        }
    }
}

/// The state of the step along one strip, whose rows are finished in order.
struct Ending<'a> {
    values: &'a [f64],
    step: Option<Step>,
    next: usize,
    extremes: Extremes,
    copies: Vec<f64>,
}

impl Ending<'_> {
    /// The next row lies `distance` further on.
    #[inline(always)]
    fn finish(&mut self, row: &mut [f64], distance: usize) {
        if let Some(step) = self.step {
            self.extremes.step(step, &self.values[self.next..][..row.len()], row);
            self.next += distance;
        }
    }
}
