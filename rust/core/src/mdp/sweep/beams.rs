//! The best set of listed nodes to serve, for one tile.
//!
//! A set is chosen before any of its outcomes is known, so no minimum can be taken on the way:
//! every set is tried. Those that begin alike share that part of the work.

use std::cell::Cell;

use super::outer::Outer;
use super::stencil::{Stencil, WHOLE, Write, add_tiles};
use crate::kernel::Entry;
use crate::mdp::arrays::lanes::Vectors;
use crate::mdp::arrays::real::Real;

pub struct Beams<'a, T> {
    /// The axes outside the tile, and service along those in it.
    pub outer: &'a [Outer],
    pub inner: &'a [Stencil<T>],
    pub may_idle: bool,
    pub vectors: Vectors,
    pub values: &'a [T],
    /// Where the tile starts in `values`, and in each padded copy.
    pub start: usize,
    pub padding: usize,
    /// How the next set's values are written: the first may have none to compete with.
    pub write: Cell<Write>,
}

impl<T: Real> Beams<'_, T> {
    /// `copies` has room for one padded tile more than there are beams.
    pub fn serve(&self, discount: f64, least: &mut [T], copies: &mut [Vec<T>]) {
        self.serve_outer(self.outer, &[Entry { to: self.start, weight: discount }], least, copies);
    }

    fn next_write(&self) -> Write {
        self.write.replace(Write::IfLess)
    }

    /// `tiles` are where serving some outer nodes has led. The copies say how many beams are left.
    fn serve_outer(&self, axes: &[Outer], tiles: &[Entry], least: &mut [T], copies: &mut [Vec<T>]) {
        let (copy, others) = copies.split_first_mut().expect("one more than the beams");
        if others.is_empty() {
            return add_tiles(tiles, 0.0, self.values, least, self.next_write(), self.vectors);
        }
        if self.may_idle || others.len() <= self.inner.len() {
            let inner = &mut copy[self.padding..][..least.len()];
            add_tiles(tiles, 0.0, self.values, inner, Write::Over, self.vectors);
            self.serve_inner(self.inner, copy, least, others);
        }
        for (nth, axis) in axes.iter().enumerate() {
            let (along, steps) = axis.service(self.start);
            let after = |from: &Entry, step: &Entry| Entry {
                to: from.to + step.to - along,
                weight: from.weight * step.weight,
            };
            let tiles: Vec<_> = tiles
                .iter()
                .flat_map(|from| steps.iter().map(move |step| after(from, step)))
                .collect();
            self.serve_outer(&axes[nth + 1..], &tiles, least, others);
        }
    }

    /// Gives the beams that are left, one for each copy, to these of the tile's axes.
    fn serve_inner(&self, axes: &[Stencil<T>], copy: &[T], least: &mut [T], copies: &mut [Vec<T>]) {
        let padded = &copy[..least.len() + 2 * self.padding];
        if self.may_idle {
            add_tiles(&WHOLE, 0.0, &padded[self.padding..], least, self.next_write(), self.vectors);
        }
        let (next, others) = copies.split_first_mut().expect("a beam is left");
        let kept_back = if self.may_idle { 0 } else { others.len() };
        for (nth, axis) in axes[..axes.len() - kept_back].iter().enumerate() {
            let after = &mut next[self.padding..][..least.len()];
            if others.is_empty() {
                axis.apply(padded, least, self.next_write(), after, self.vectors);
            } else {
                axis.apply(padded, after, Write::Over, &mut [], self.vectors);
                self.serve_inner(&axes[nth + 1..], next, least, others);
            }
        }
    }
}
