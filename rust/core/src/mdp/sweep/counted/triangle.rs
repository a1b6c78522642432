//! The moves among a group's top three local states, where blocks are shorter than a vector.
//!
//! A block there is a triangle: row c has c nodes in the top two states, and place t in it has t
//! in the top one. Working on a padded copy lets every step use whole vectors.

use crate::kernel::Sparse;
use crate::mdp::arrays::lanes::{LANES, add_scaled, keep_rolled, load};

/// Groups beyond this have long rows anyway, and would need large tables.
const MOST_MEMBERS: usize = 128;

pub struct Triangle {
    /// The move between rows.
    lower: Sparse,
    /// The move within rows, by diagonals, for each vector of the largest triangle. Smaller
    /// triangles are its first rows.
    upper: Vec<Vec<[f64; LANES]>>,
    /// The cost at each place, beyond that of all nodes being in the lowest of the three states.
    extra_cost: Vec<f64>,
    lowest_cost: f64,
}

fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Triangle {
    /// `lower` and `upper` are the binomial tables of the two moves.
    pub fn new(lower: &Sparse, upper: &Sparse, cost: [f64; 3]) -> Option<Self> {
        let members = upper.rows() - 1;
        if members > MOST_MEMBERS {
            return None;
        }
        let vectors = row_start(members + 1).div_ceil(LANES);
        let mut diagonals = vec![Vec::new(); vectors];
        let mut extra_cost = vec![0.0; vectors * LANES];
        for (row, top) in (0..=members).flat_map(|row| (0..=row).map(move |top| (row, top))) {
            let place = row_start(row) + top;
            extra_cost[place] = row as f64 * (cost[1] - cost[0]) + top as f64 * (cost[2] - cost[1]);
            let diagonals = &mut diagonals[place / LANES];
            for entry in upper.row(row - top) {
                diagonals.resize(diagonals.len().max(entry.to + 1), [0.0; LANES]);
                diagonals[entry.to][place % LANES] = entry.weight;
            }
        }
        Some(Triangle { lower: lower.clone(), upper: diagonals, extra_cost, lowest_cost: cost[0] })
    }

    #[inline(always)]
    pub fn apply(&self, nodes: usize, cost: f64, block: &mut [f64], scratch: &mut Vec<f64>) {
        let room = block.len() + self.lower.rows() + 3 * LANES;
        if scratch.len() < 2 * room {
            scratch.resize(2 * room, 0.0);
        }
        let (copy, mixed) = scratch.split_at_mut(room);
        copy[..block.len()].copy_from_slice(block);
        for row in 0..=nodes {
            let entries = self.lower.row(nodes - row);
            // What spills past the end of a row is overwritten by the next.
            for at in (0..=row).step_by(LANES) {
                let mut sum = [0.0; LANES];
                for entry in entries {
                    add_scaled(&mut sum, entry.weight, load(copy, row_start(row + entry.to) + at));
                }
                mixed[row_start(row) + at..][..LANES].copy_from_slice(&sum);
                keep_rolled();
            }
        }
        let cost = cost + nodes as f64 * self.lowest_cost;
        for (at, diagonals) in (0..block.len()).step_by(LANES).zip(&self.upper) {
            let mut sum = load::<_, LANES>(&self.extra_cost, at);
            sum.iter_mut().for_each(|sum| *sum += cost);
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
