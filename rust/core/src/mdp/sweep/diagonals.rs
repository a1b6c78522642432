//! A node's matrix along an axis whose stride is shorter than a vector.
//!
//! There each lane is in another local state and needs its own weights, so the matrix is stored
//! by diagonals: a shifted read of the values, times a vector of weights.

use std::collections::BTreeMap;

use crate::kernel::Sparse;
use crate::mdp::arrays::lanes::{LANES, Vectors, keep_rolled, load};
use crate::mdp::arrays::real::Real;

/// The weights of so many diagonals fit the registers.
const GROUP: usize = 6;

#[derive(Clone, Copy, Debug)]
struct Diagonal<T> {
    /// Where to read, counted from the start of the padding.
    offset: usize,
    weights: [T; LANES],
}

/// One vector's place within the period, and all that is added up there.
#[derive(Debug)]
struct Column<T> {
    at: usize,
    bias: [T; LANES],
    diagonals: Vec<Diagonal<T>>,
}

#[derive(Debug)]
pub struct Diagonals<T> {
    period: usize,
    columns: Vec<Column<T>>,
}

impl<T: Real> Diagonals<T> {
    /// `period`, at least a vector long, is a multiple of the axis' length times its stride.
    pub fn new(matrix: &Sparse, bias: Option<&[f64]>, stride: usize, period: usize) -> Self {
        let column = |start: usize| {
            let at = start.min(period - LANES);
            let mut column = Column { at, bias: [T::zeroed(); LANES], diagonals: Vec::new() };
            let mut by_offset = BTreeMap::new();
            for lane in 0..LANES {
                let local = (at + lane) / stride % matrix.rows();
                column.bias[lane] = T::of(bias.map_or(0.0, |bias| bias[local]));
                for entry in matrix.row(local) {
                    let offset = period + at + entry.to * stride - local * stride;
                    by_offset.entry(offset).or_insert([T::zeroed(); LANES])[lane] =
                        T::of(entry.weight);
                }
            }
            column.diagonals.extend(
                by_offset.into_iter().map(|(offset, weights)| Diagonal { offset, weights }),
            );
            column
        };
        Diagonals { period, columns: (0..period).step_by(LANES).map(column).collect() }
    }

    /// `padded` is the input with one period of finite values before it and after it.
    #[inline(never)]
    pub fn apply(&self, padded: &[T], out: &mut [T], vectors: Vectors) {
        vectors.run(
            #[inline(always)]
            || self.add_columns(padded, out),
        );
    }

    #[inline(always)]
    fn add_columns(&self, padded: &[T], out: &mut [T]) {
        let reach = out.len() - self.period + LANES;
        for column in &self.columns {
            let out = &mut out[column.at..][..reach];
            let mut groups = column.diagonals.chunks(GROUP);
            let first = groups.next().expect("every state leads somewhere");
            self.add_group(first, padded, out, |_| column.bias);
            groups.for_each(
                #[inline(always)]
                |group| self.add_group(group, padded, out, |sum| sum),
            );
        }
    }

    #[inline(always)]
    fn add_group(
        &self,
        group: &[Diagonal<T>],
        padded: &[T],
        out: &mut [T],
        start: impl Fn([T; LANES]) -> [T; LANES],
    ) {
        match *group {
            [a] => self.add([a], padded, out, start),
            [a, b] => self.add([a, b], padded, out, start),
            [a, b, c] => self.add([a, b, c], padded, out, start),
            [a, b, c, d] => self.add([a, b, c, d], padded, out, start),
            [a, b, c, d, e] => self.add([a, b, c, d, e], padded, out, start),
            [a, b, c, d, e, f] => self.add([a, b, c, d, e, f], padded, out, start),
            _ => unreachable!("groups have one to six diagonals"),
        }
    }

    /// Each sum begins with `start` of what `out` holds.
    #[inline(always)]
    fn add<const D: usize>(
        &self,
        diagonals: [Diagonal<T>; D],
        padded: &[T],
        out: &mut [T],
        start: impl Fn([T; LANES]) -> [T; LANES],
    ) {
        let mut sources = [&padded[..out.len()]; D];
        for (source, diagonal) in sources.iter_mut().zip(&diagonals) {
            *source = &padded[diagonal.offset..][..out.len()];
        }
        let (mut at, period) = (0, self.period);
        while at + LANES <= out.len() {
            let mut sum = start(load(out, at));
            for (source, diagonal) in sources.iter().zip(&diagonals) {
                let values = load::<T, LANES>(source, at);
                for lane in 0..LANES {
                    sum[lane] = sum[lane] + diagonal.weights[lane] * values[lane];
                }
            }
            out[at..at + LANES].copy_from_slice(&sum);
            at += period;
            keep_rolled();
        }
    }
}
