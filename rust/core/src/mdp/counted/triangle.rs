//! The moves among a group's top three local states, where blocks are shorter than a vector.
//!
//! A block there is a triangle: row c has c nodes in the top two states, and place t in it has t
//! in the top one. Working on a padded copy lets every step use whole vectors.

use crate::mdp::lanes::{LANES, add_scaled, keep_rolled, load};
use crate::model::Sparse;

/// Groups beyond this have long rows anyway, and would need large tables.
const MOST_MEMBERS: usize = 128;

pub struct Triangle {
    /// The move between rows.
    lower: Sparse,
    /// The move within rows, by diagonals, for each vector of the largest triangle. Smaller
    /// triangles are its first rows.
    upper: Vec<Vec<[f64; LANES]>>,
    /// The loss at each place, beyond that of all nodes being in the lowest of the three states.
    extra_loss: Vec<f64>,
    lowest_loss: f64,
}

fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Triangle {
    /// `lower` and `upper` are the binomial tables of the two moves.
    pub fn new(lower: &Sparse, upper: &Sparse, loss: [f64; 3]) -> Option<Self> {
        let members = upper.rows() - 1;
        if members > MOST_MEMBERS {
            return None;
        }
        let vectors = row_start(members + 1).div_ceil(LANES);
        let mut diagonals = vec![Vec::new(); vectors];
        let mut extra_loss = vec![0.0; vectors * LANES];
        for (row, top) in (0..=members).flat_map(|row| (0..=row).map(move |top| (row, top))) {
            let place = row_start(row) + top;
            extra_loss[place] = row as f64 * (loss[1] - loss[0]) + top as f64 * (loss[2] - loss[1]);
            let diagonals = &mut diagonals[place / LANES];
            for tap in upper.row(row - top) {
                diagonals.resize(diagonals.len().max(tap.to + 1), [0.0; LANES]);
                diagonals[tap.to][place % LANES] = tap.weight;
            }
        }
        Some(Triangle { lower: lower.clone(), upper: diagonals, extra_loss, lowest_loss: loss[0] })
    }

    #[inline(always)]
    pub fn apply(&self, nodes: usize, loss: f64, block: &mut [f64], scratch: &mut Vec<f64>) {
        let room = block.len() + self.lower.rows() + 3 * LANES;
        if scratch.len() < 2 * room {
            scratch.resize(2 * room, 0.0);
        }
        let (copy, mixed) = scratch.split_at_mut(room);
        copy[..block.len()].copy_from_slice(block);
        for row in 0..=nodes {
            let taps = self.lower.row(nodes - row);
            // What spills past the end of a row is overwritten by the next.
            for at in (0..=row).step_by(LANES) {
                let mut sum = [0.0; LANES];
                for tap in taps {
                    add_scaled(&mut sum, tap.weight, load(copy, row_start(row + tap.to) + at));
                }
                mixed[row_start(row) + at..][..LANES].copy_from_slice(&sum);
                keep_rolled();
            }
        }
        let loss = loss + nodes as f64 * self.lowest_loss;
        for (at, diagonals) in (0..block.len()).step_by(LANES).zip(&self.upper) {
            let mut sum = load::<LANES>(&self.extra_loss, at);
            sum.iter_mut().for_each(|sum| *sum += loss);
            for (weights, values) in diagonals.iter().zip(mixed[at..].array_windows::<LANES>()) {
                for lane in 0..LANES {
                    sum[lane] += weights[lane] * values[lane];
                }
            }
            copy[at..at + LANES].copy_from_slice(&sum);
            keep_rolled();
        }
        block.copy_from_slice(&copy[..block.len()]);
    }
}
