//! A listed node whose axis lies outside the tile.

use super::stencil::spread;
use crate::kernel::{Entry, Sparse};
use crate::mdp::arrays::lanes::{Blend, Vectors, mix, split_diagonal};
use crate::mdp::arrays::real::Real;
use crate::mdp::space::Axis;

/// Rows are copied in pieces of this many values, so that the copies stay in the cache.
const PIECE: usize = 128;

pub struct Outer {
    pub size: usize,
    pub stride: usize,
    /// For each local state, where service leads, as distances from the start of the line.
    serve: Vec<Vec<Entry>>,
    wait: Sparse,
    cost: Vec<f64>,
    /// Whether `wait` reads only later rows, and so needs no copy.
    pub is_triangular: bool,
    vectors: Vectors,
}

impl Outer {
    /// Service is multiplied by `factor`.
    pub fn new(axis: &Axis, factor: f64, vectors: Vectors) -> Self {
        let serve = axis.kernel.serve.scaled(factor);
        Outer {
            size: axis.kernel.states(),
            stride: axis.stride,
            serve: (0..serve.rows()).map(|local| spread(serve.row(local), axis.stride)).collect(),
            wait: axis.kernel.wait.clone(),
            cost: axis.kernel.cost.clone(),
            is_triangular: axis.kernel.wait.is_upper_triangular(),
            vectors,
        }
    }

    /// How far `index` lies from the start of its line, and where service leads from that start.
    pub fn service(&self, index: usize) -> (usize, &[Entry]) {
        let local = index / self.stride % self.size;
        (local * self.stride, &self.serve[local])
    }

    /// The rest of the slot, in place, for the first row. Every `step`th of `rows` belongs to
    /// the next local state. The matrix must be triangular, and later rows not yet changed.
    #[inline(never)]
    pub fn wait_row<T: Real>(&self, rows: &mut [&mut [T]], local: usize, step: usize) {
        let (row, later) = rows.split_first_mut().expect("there is a row");
        let (diagonal, entries) = split_diagonal(local, self.wait.row(local));
        let blend = Blend { diagonal, bias: self.cost[local] };
        self.vectors.run(
            #[inline(always)]
            || mix(row, blend, entries, |to| &*later[(to - local) * step - 1]),
        );
    }

    /// The rest of the slot for any matrix, and for every `step`th row at once.
    #[inline(never)]
    pub fn wait_from_copies<T: Real>(
        &self,
        rows: &mut [&mut [T]],
        step: usize,
        copies: &mut Vec<T>,
    ) {
        let length = rows[0].len();
        let width = length.div_ceil(length.div_ceil(PIECE));
        for first in (0..length).step_by(width) {
            let piece = first..length.min(first + width);
            copies.clear();
            for row in rows.iter().step_by(step) {
                copies.extend_from_slice(&row[piece.clone()]);
            }
            self.vectors.run(
                #[inline(always)]
                || {
                    for (local, row) in rows.iter_mut().step_by(step).enumerate() {
                        let blend = Blend { diagonal: 0.0, bias: self.cost[local] };
                        let copy = |to: usize| &copies[to * piece.len()..];
                        mix(&mut row[piece.clone()], blend, self.wait.row(local), copy);
                    }
                },
            );
        }
    }
}
