//! A node's matrix along an axis whose stride is shorter than a vector.
//!
//! There each lane is in another local state and needs its own weights, so the matrix is stored
//! by diagonals: a shifted read of the values, times a vector of weights.

use std::collections::BTreeMap;

use super::lanes::{LANES, keep_rolled, load};
use crate::model::Sparse;

#[derive(Clone, Copy, Debug)]
struct Diagonal {
    /// Where to read, counted from the start of the padding.
    offset: usize,
    weights: [f64; LANES],
}

/// One vector's place within the period, and all that is added up there.
#[derive(Debug)]
struct Column {
    at: usize,
    bias: [f64; LANES],
    diagonals: Vec<Diagonal>,
}

#[derive(Debug)]
pub struct Diagonals {
    period: usize,
    columns: Vec<Column>,
}

impl Diagonals {
    /// `period`, at least a vector long, is a multiple of the axis' length times its stride.
    pub fn new(matrix: &Sparse, bias: Option<&[f64]>, stride: usize, period: usize) -> Self {
        let column = |start: usize| {
            let at = start.min(period - LANES);
            let mut column = Column { at, bias: [0.0; LANES], diagonals: Vec::new() };
            let mut by_offset = BTreeMap::new();
            for lane in 0..LANES {
                let local = (at + lane) / stride % matrix.rows();
                column.bias[lane] = bias.map_or(0.0, |bias| bias[local]);
                for entry in matrix.row(local) {
                    let offset = period + at + entry.to * stride - local * stride;
                    by_offset.entry(offset).or_insert([0.0; LANES])[lane] = entry.weight;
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
    #[inline(always)]
    pub fn apply(&self, padded: &[f64], out: &mut [f64]) {
        let reach = out.len() - self.period + LANES;
        for column in &self.columns {
            let out = &mut out[column.at..][..reach];
            let mut bias = Some(column.bias);
            for group in column.diagonals.chunks(6) {
                match *group {
                    [a] => self.add([a], bias, padded, out),
                    [a, b] => self.add([a, b], bias, padded, out),
                    [a, b, c] => self.add([a, b, c], bias, padded, out),
                    [a, b, c, d] => self.add([a, b, c, d], bias, padded, out),
                    [a, b, c, d, e] => self.add([a, b, c, d, e], bias, padded, out),
                    [a, b, c, d, e, f] => self.add([a, b, c, d, e, f], bias, padded, out),
                    _ => unreachable!("groups have one to six diagonals"),
                }
                bias = None;
            }
        }
    }

    /// Starts each sum from `bias` or, without one, from what `out` holds.
    #[inline(always)]
    fn add<const D: usize>(
        &self,
        diagonals: [Diagonal; D],
        bias: Option<[f64; LANES]>,
        padded: &[f64],
        out: &mut [f64],
    ) {
        let mut sources = [&padded[..out.len()]; D];
        for (source, diagonal) in sources.iter_mut().zip(&diagonals) {
            *source = &padded[diagonal.offset..][..out.len()];
        }
        let mut at = 0;
        while at < out.len() {
            let mut sum = match bias {
                Some(bias) => bias,
                None => load(out, at),
            };
            for (source, diagonal) in sources.iter().zip(&diagonals) {
                let values = load::<LANES>(source, at);
                for lane in 0..LANES {
                    sum[lane] += diagonal.weights[lane] * values[lane];
                }
            }
            out[at..at + LANES].copy_from_slice(&sum);
            at += self.period;
            keep_rolled();
        }
    }
}
