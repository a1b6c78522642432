//! Service of listed nodes, for one tile: the best set of them, or those that a policy picks.
//!
//! A set is chosen before any of its outcomes is known, so no minimum can be taken on the way:
//! every set is tried. Those that begin alike share that part of the work.

use std::cell::Cell;

use super::outer::Outer;
use super::stencil::{Stencil, WHOLE, Write, add_tiles};
use crate::kernel::Entry;
use crate::mdp::arrays::lanes::Vectors;
use crate::mdp::arrays::real::Real;
use crate::mdp::space::choices::Picks;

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
    /// The tile's part of a policy, and the bit of the first listed axis.
    pub picks: Option<Picks<'a>>,
    pub first_bit: usize,
}

impl<T: Real> Beams<'_, T> {
    /// `copies` has room for one padded tile more than there are beams.
    pub fn serve(&self, discount: f64, least: &mut [T], copies: &mut [Vec<T>]) {
        let whole = [Entry { to: self.start, weight: discount }];
        self.serve_outer(self.outer, (&whole, 0), least, copies);
    }

    /// `work(out, write, spare)` gives the values after serving the set with these bits.
    fn take(
        &self,
        set: u32,
        least: &mut [T],
        spare: &mut [T],
        work: impl Fn(&mut [T], Write, &mut [T]),
    ) {
        let spare = &mut spare[self.padding..][..least.len()];
        match self.picks {
            None => work(least, self.write.replace(Write::IfLess), spare),
            Some(_) if set == 0 => {}
            Some(picks) => {
                work(spare, Write::Over, &mut []);
                picks.add(set, 1.0, spare, least, self.vectors);
            }
        }
    }

    /// The bit of the listed axis that has so many outside it. Without a policy there may be more
    /// axes than bits.
    fn bit(&self, outside: usize) -> u32 {
        1u32.wrapping_shl((self.first_bit + outside) as u32)
    }

    /// `tiles` are where serving a set of outer nodes has led. The copies say how many beams are left.
    fn serve_outer(
        &self,
        axes: &[Outer],
        (tiles, set): (&[Entry], u32),
        least: &mut [T],
        copies: &mut [Vec<T>],
    ) {
        let (copy, others) = copies.split_first_mut().expect("one more than the beams");
        let add = |out: &mut [T], write, _: &mut [T]| {
            add_tiles(tiles, 0.0, self.values, out, write, self.vectors)
        };
        if others.is_empty() {
            return self.take(set, least, copy, add);
        }
        if self.may_idle || others.len() <= self.inner.len() {
            add(&mut copy[self.padding..][..least.len()], Write::Over, &mut []);
            self.serve_inner(self.inner, (copy, set), least, others);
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
            let set = set | self.bit(self.outer.len() - axes.len() + nth);
            self.serve_outer(&axes[nth + 1..], (&tiles, set), least, others);
        }
    }

    /// Gives the beams that are left, one for each copy, to these of the tile's axes.
    fn serve_inner(
        &self,
        axes: &[Stencil<T>],
        (copy, set): (&[T], u32),
        least: &mut [T],
        copies: &mut [Vec<T>],
    ) {
        let (padded, vectors) = (&copy[..least.len() + 2 * self.padding], self.vectors);
        let (next, others) = copies.split_first_mut().expect("a beam is left");
        if self.may_idle {
            self.take(set, least, next, |out, write, _| {
                add_tiles(&WHOLE, 0.0, &padded[self.padding..], out, write, vectors);
            });
        }
        let kept_back = if self.may_idle { 0 } else { others.len() };
        for (nth, axis) in axes[..axes.len() - kept_back].iter().enumerate() {
            // These axes come innermost first.
            let set = set | self.bit(self.outer.len() + axes.len() - 1 - nth);
            let apply = |out: &mut [T], write, spare: &mut [T]| {
                axis.apply(padded, out, write, spare, vectors)
            };
            if others.is_empty() {
                self.take(set, least, next, apply);
            } else {
                apply(&mut next[self.padding..][..least.len()], Write::Over, &mut []);
                self.serve_inner(&axes[nth + 1..], (next, set), least, others);
            }
        }
    }
}
