//! One listed node's matrices, applied along its axis a row at a time.

use super::lanes::{Blend, Merge, mix, split_diagonal};
use super::space::Axis;
use crate::model::Sparse;

/// Rows are copied in pieces of this many values, so that the copies stay in the cache.
const PIECE: usize = 128;

pub struct Single {
    pub size: usize,
    pub stride: usize,
    pub serve: Sparse,
    pub wait: Sparse,
    pub cost: Vec<f64>,
    /// Whether `wait` reads only later rows, and so needs no copy.
    pub is_triangular: bool,
}

impl Single {
    /// Service is multiplied by `factor`.
    pub fn new(axis: &Axis, factor: f64) -> Self {
        Single {
            size: axis.kernel.states(),
            stride: axis.stride,
            serve: axis.kernel.serve.scaled(factor),
            wait: axis.kernel.wait.clone(),
            cost: axis.kernel.cost.clone(),
            is_triangular: axis.kernel.wait.is_upper_triangular(),
        }
    }

    #[inline(always)]
    pub fn serve_rows(&self, values: &[f64], out: &mut [f64], merge: impl Merge) {
        let line = self.size * self.stride;
        for (values, out) in values.chunks(line).zip(out.chunks_mut(line)) {
            for (local, row) in out.chunks_mut(self.stride).enumerate() {
                mix(row, merge, self.serve.row(local), |to| &values[to * self.stride..]);
            }
        }
    }

    #[inline(always)]
    pub fn wait_rows(&self, values: &mut [f64], copies: &mut Vec<f64>) {
        for line in values.chunks_mut(self.size * self.stride) {
            if !self.is_triangular {
                self.wait_from_copies(
                    &mut line.chunks_mut(self.stride).collect::<Vec<_>>(),
                    1,
                    copies,
                );
                continue;
            }
            for local in 0..self.size {
                let (row, above) = line[local * self.stride..].split_at_mut(self.stride);
                let (own, entries) = split_diagonal(local, self.wait.row(local));
                let blend = Blend { own, bias: self.cost[local] };
                mix(row, blend, entries, |to| &above[(to - local - 1) * self.stride..]);
            }
        }
    }

    /// For any `wait`. Every `step`th of `rows` belongs to the next local state.
    #[inline(always)]
    pub fn wait_from_copies(&self, rows: &mut [&mut [f64]], step: usize, copies: &mut Vec<f64>) {
        let length = rows[0].len();
        let width = length.div_ceil(length.div_ceil(PIECE));
        for first in (0..length).step_by(width) {
            let piece = first..length.min(first + width);
            copies.clear();
            for row in rows.iter().step_by(step) {
                copies.extend_from_slice(&row[piece.clone()]);
            }
            for (local, row) in rows.iter_mut().step_by(step).enumerate() {
                let blend = Blend { own: 0.0, bias: self.cost[local] };
                let copy = |to: usize| &copies[to * piece.len()..];
                mix(&mut row[piece.clone()], blend, self.wait.row(local), copy);
            }
        }
    }
}
