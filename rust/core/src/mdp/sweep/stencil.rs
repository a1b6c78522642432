//! A listed node's matrix, made ready to be applied along one axis of a tile.

use std::borrow::Cow;

use super::diagonals::Diagonals;
use crate::kernel::{Entry, Sparse};
use crate::mdp::arrays::lanes::{KeepLeast, Merge, Replace, Vectors, mix};
use crate::mdp::arrays::real::Real;

/// One tile as it is.
pub const WHOLE: [Entry; 1] = [Entry { to: 0, weight: 1.0 }];

/// Whether a result replaces what its destination holds, or competes with it.
#[derive(Clone, Copy, PartialEq)]
pub enum Write {
    Over,
    IfLess,
}

/// A stretch of values that are each the same weighted sum of others, at the same distances.
pub struct Stretch<'a> {
    start: usize,
    length: usize,
    bias: f64,
    /// What the first of them reads.
    entries: Cow<'a, [Entry]>,
}

pub enum Stencil<T> {
    /// The stretches cover one line along the axis, which has this many values.
    Stretches(Vec<Stretch<'static>>, usize),
    Diagonals(Diagonals<T>),
}

impl<T: Real> Stencil<T> {
    /// Neighbouring states mostly move alike, so that few stretches cover them.
    pub fn by_stretches(matrix: &Sparse, bias: Option<&[f64]>, stride: usize) -> Self {
        let mut stretches: Vec<Stretch> = Vec::new();
        for local in 0..matrix.rows() {
            let entries = Cow::from(spread(matrix.row(local), stride));
            let bias = bias.map_or(0.0, |bias| bias[local]);
            let goes_on = |last: &&mut Stretch| {
                let moved = |entry: &Entry| Entry { to: entry.to + last.length, ..*entry };
                last.bias == bias && last.entries.iter().map(moved).eq(entries.iter().copied())
            };
            match stretches.last_mut().filter(goes_on) {
                Some(last) => last.length += stride,
                None => {
                    stretches.push(Stretch { start: local * stride, length: stride, bias, entries })
                }
            }
        }
        Stencil::Stretches(stretches, matrix.rows() * stride)
    }

    /// `padded` is the input, with as many finite values before it as after it. `spare` is no
    /// shorter than `out`, if `write` is [`Write::IfLess`].
    pub fn apply(
        &self,
        padded: &[T],
        out: &mut [T],
        write: Write,
        spare: &mut [T],
        vectors: Vectors,
    ) {
        match (self, write) {
            (Stencil::Diagonals(diagonals), Write::Over) => diagonals.apply(padded, out, vectors),
            (Stencil::Diagonals(diagonals), Write::IfLess) => {
                diagonals.apply(padded, &mut spare[..out.len()], vectors);
                add_tiles(&WHOLE, 0.0, spare, out, write, vectors);
            }
            (Stencil::Stretches(stretches, line), _) => {
                let values = &padded[(padded.len() - out.len()) / 2..];
                for (values, out) in values.chunks(*line).zip(out.chunks_mut(*line)) {
                    add_up(stretches, values, out, write, vectors);
                }
            }
        }
    }
}

/// Turns local states into distances in the array.
pub fn spread(entries: &[Entry], stride: usize) -> Vec<Entry> {
    entries.iter().map(|entry| Entry { to: entry.to * stride, ..*entry }).collect()
}

/// `bias` plus the weighted sum of the tiles of `values` that start where `tiles` say.
pub fn add_tiles<T: Real>(
    tiles: &[Entry],
    bias: f64,
    values: &[T],
    out: &mut [T],
    write: Write,
    vectors: Vectors,
) {
    let whole = Stretch { start: 0, length: out.len(), bias, entries: tiles.into() };
    add_up(&[whole], values, out, write, vectors);
}

/// Not inlined, since it is much code and its callers are many.
#[inline(never)]
fn add_up<T: Real>(
    stretches: &[Stretch],
    values: &[T],
    out: &mut [T],
    write: Write,
    vectors: Vectors,
) {
    #[inline(always)]
    fn one<T: Real>(stretch: &Stretch, values: &[T], out: &mut [T], merge: impl Merge) {
        let out = &mut out[stretch.start..][..stretch.length];
        mix(out, merge, &stretch.entries, |to| &values[to..]);
    }
    vectors.run(
        #[inline(always)]
        || {
            for stretch in stretches {
                match write {
                    Write::Over => one(stretch, values, out, Replace(stretch.bias)),
                    Write::IfLess => one(stretch, values, out, KeepLeast(stretch.bias)),
                }
            }
        },
    );
}
