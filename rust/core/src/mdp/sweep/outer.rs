//! A listed node whose axis lies outside the tile.

use super::stencil::{Write, add_tiles, spread};
use crate::kernel::{Entry, Sparse};
use crate::mdp::arrays::lanes::Vectors;
use crate::mdp::arrays::real::Real;
use crate::mdp::space::Axis;

/// Rows are copied in pieces of this many values, so that the copies stay in the cache.
const PIECE: usize = 256;

pub struct Outer {
    pub size: usize,
    pub stride: usize,
    /// For each local state, where service leads, as distances from the start of the line.
    serve: Vec<Vec<Entry>>,
    /// Where the rest of the slot leads, as distances among the copied pieces.
    wait: Vec<Vec<Entry>>,
    cost: Vec<f64>,
}

impl Outer {
    pub fn new(Axis { kernel, stride, .. }: &Axis) -> Self {
        let size = kernel.states();
        let rows = |matrix: &Sparse, by| (0..size).map(|row| spread(matrix.row(row), by)).collect();
        let (serve, wait) = (rows(&kernel.serve, *stride), rows(&kernel.wait, PIECE));
        Outer { size, stride: *stride, serve, wait, cost: kernel.cost.clone() }
    }

    /// How far `index` lies from the start of its line, and where service leads from that start.
    pub fn service(&self, index: usize) -> (usize, &[Entry]) {
        let local = index / self.stride % self.size;
        (local * self.stride, &self.serve[local])
    }

    /// Takes the rest of the slot in place. Every `step`th of `rows` belongs to a local state.
    pub fn wait<T: Real>(
        &self,
        rows: &mut [&mut [T]],
        step: usize,
        copies: &mut Vec<T>,
        vectors: Vectors,
    ) {
        copies.resize(copies.len().max(self.size * PIECE), T::zeroed());
        let length = rows[0].len();
        let width = length.div_ceil(length.div_ceil(PIECE));
        for first in (0..length).step_by(width) {
            let piece = first..length.min(first + width);
            for (row, copy) in rows.iter().step_by(step).zip(copies.chunks_mut(PIECE)) {
                copy[..piece.len()].copy_from_slice(&row[piece.clone()]);
            }
            for (local, row) in rows.iter_mut().step_by(step).enumerate() {
                let out = &mut row[piece.clone()];
                add_tiles(&self.wait[local], self.cost[local], copies, out, Write::Over, vectors);
            }
        }
    }
}
