//! A listed node's matrix, made ready to be applied along one axis of a tile.

use std::borrow::Cow;

use super::diagonals::Diagonals;
use crate::kernel::{Entry, Sparse};
use crate::mdp::arrays::lanes::{KeepLeast, LANES, Merge, Replace, Vectors, mix};
use crate::mdp::arrays::real::Real;

/// A tile has up to `FULL_TILE` values, or up to `MOST_TILE` to get past `LEAST_TILE`.
const LEAST_TILE: usize = 256;
pub const FULL_TILE: usize = 4096;
const MOST_TILE: usize = 100_000;

/// The innermost axes of an array, as many as fit the cache together.
pub struct Tile {
    pub axes: usize,
    pub size: usize,
    /// The finite values that [`Stencil::apply`] needs on either side of a tile.
    pub padding: usize,
}

impl Tile {
    /// `sizes` are those of all the axes, outermost first.
    pub fn new(sizes: impl DoubleEndedIterator<Item = usize>) -> Self {
        let (mut axes, mut tile, mut period) = (0, 1, 1);
        for size in sizes.rev() {
            let most = if tile < LEAST_TILE { MOST_TILE } else { FULL_TILE };
            if tile >= 2 * LANES && tile * size > most {
                break;
            }
            period *= if tile < LANES { size } else { 1 };
            (axes, tile) = (axes + 1, tile * size);
        }
        let has_diagonals = (LANES..=FULL_TILE).contains(&period);
        Tile { axes, size: tile, padding: if has_diagonals { period } else { 0 } }
    }

    /// A matrix, and what to add to each of its rows, along the axis with this stride.
    pub fn stencil<T: Real>(
        &self,
        matrix: &Sparse,
        bias: Option<&[f64]>,
        stride: usize,
    ) -> Stencil<T> {
        if self.padding > 0 && stride < LANES {
            Stencil::Diagonals(Diagonals::new(matrix, bias, stride, self.padding))
        } else {
            Stencil::by_stretches(matrix, bias, stride)
        }
    }
}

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
    fn by_stretches(matrix: &Sparse, bias: Option<&[f64]>, stride: usize) -> Self {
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
