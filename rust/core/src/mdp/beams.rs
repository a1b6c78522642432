//! The best set of listed nodes to serve, for one tile.
//!
//! A set is chosen before any of its outcomes is known, so no minimum can be taken on the way:
//! every set is tried. Those that begin alike share that part of the work.

use super::diagonals::Diagonals;
use super::lanes::{KeepLeast, Replace, Vectors, WHOLE, mix};
use super::single::Single;
use crate::model::Entry;

pub struct Beams<'a> {
    /// The axes outside the tile, and those in it that go by rows and by diagonals.
    pub outer: &'a [Single],
    pub rows: &'a [Single],
    pub lanes: &'a [(Diagonals, Diagonals)],
    pub may_idle: bool,
    pub vectors: Vectors,
    pub values: &'a [f64],
    /// Where the tile starts in `values`, and in each padded copy.
    pub start: usize,
    pub padding: usize,
}

impl Beams<'_> {
    /// `copies` has room for one padded tile more than there are beams.
    pub fn serve(&self, discount: f64, least: &mut [f64], copies: &mut [Vec<f64>]) {
        least.fill(f64::INFINITY);
        self.serve_outer(self.outer, &[Entry { to: self.start, weight: discount }], least, copies);
    }

    /// `tiles` are where serving some outer nodes has led. The copies say how many beams are left.
    fn serve_outer(
        &self,
        axes: &[Single],
        tiles: &[Entry],
        least: &mut [f64],
        copies: &mut [Vec<f64>],
    ) {
        let tile = |start: usize| &self.values[start..];
        let (own, others) = copies.split_first_mut().expect("one more than the beams");
        if others.is_empty() {
            return self.vectors.run(
                #[inline(always)]
                || mix(least, KeepLeast, tiles, tile),
            );
        }
        if self.may_idle || others.len() <= self.rows.len() + self.lanes.len() {
            let inner = &mut own[self.padding..][..least.len()];
            self.vectors.run(
                #[inline(always)]
                || mix(inner, Replace, tiles, tile),
            );
            self.serve_inner(0, own, least, others);
        }
        for (nth, axis) in axes.iter().enumerate() {
            let local = self.start / axis.stride % axis.size;
            let after = |from: &Entry, step: &Entry| Entry {
                to: from.to + step.to * axis.stride - local * axis.stride,
                weight: from.weight * step.weight,
            };
            let steps = axis.serve.row(local);
            let tiles: Vec<_> = tiles
                .iter()
                .flat_map(|from| steps.iter().map(move |step| after(from, step)))
                .collect();
            self.serve_outer(&axes[nth + 1..], &tiles, least, others);
        }
    }

    /// Gives the beams that are left, one for each copy, to the tile's axes from `first` on.
    fn serve_inner(
        &self,
        first: usize,
        padded: &[f64],
        least: &mut [f64],
        copies: &mut [Vec<f64>],
    ) {
        let inner = self.padding..self.padding + least.len();
        if self.may_idle || copies.is_empty() {
            let own = &padded[inner.clone()];
            self.vectors.run(
                #[inline(always)]
                || mix(least, KeepLeast, &WHOLE, |_| own),
            );
        }
        let Some((next, others)) = copies.split_first_mut() else { return };
        let kept_back = if self.may_idle { 0 } else { others.len() };
        for axis in first..self.lanes.len() + self.rows.len() - kept_back {
            let row_axis = axis.checked_sub(self.lanes.len()).map(|nth| &self.rows[nth]);
            let (from, to) = (&padded[inner.clone()], &mut next[inner.clone()]);
            self.vectors.run(
                #[inline(always)]
                || match row_axis {
                    Some(axis) if others.is_empty() => axis.serve_rows(from, least, KeepLeast),
                    Some(axis) => axis.serve_rows(from, to, Replace),
                    None => self.lanes[axis].0.apply(padded, to),
                },
            );
            if row_axis.is_none() || !others.is_empty() {
                self.serve_inner(axis + 1, next, least, others);
            }
        }
    }
}
