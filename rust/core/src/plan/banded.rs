//! Solves v = c + (1 − leak) P v for a banded transition matrix P.
//!
//! The elimination (Grassmann, Taksar and Heyman) never subtracts, so it stays accurate with a
//! leak far below what a general solver could tell from 0.

use crate::model::{Sparse, Tap};

/// An order of the states, and how far a transition reaches in it.
#[derive(Clone, Debug)]
pub struct Band {
    place: Vec<usize>,
    below: usize,
    above: usize,
}

impl Band {
    /// By battery or by queue, whichever is less work. `width` is the number of queue lengths.
    pub fn narrowest(matrices: [&Sparse; 2], width: usize) -> Self {
        let states = matrices[0].rows();
        let measure = |place: Vec<usize>| {
            let (mut below, mut above) = (0, 0);
            for (matrix, from) in
                matrices.iter().flat_map(|matrix| (0..states).map(move |from| (matrix, from)))
            {
                for tap in matrix.row(from) {
                    below = place[from].saturating_sub(place[tap.to]).max(below);
                    above = place[tap.to].saturating_sub(place[from]).max(above);
                }
            }
            Band { place, below, above }
        };
        let by_battery = measure((0..states).collect());
        let by_queue = measure(
            (0..states).map(|state| state % width * (states / width) + state / width).collect(),
        );
        if by_queue.work() < by_battery.work() { by_queue } else { by_battery }
    }

    /// The steps of one elimination. No less than the values that it stores.
    pub fn work(&self) -> f64 {
        self.place.len() as f64 * (self.below + 1) as f64 * (self.above + 1) as f64
    }

    pub fn stored(&self) -> usize {
        self.place.len() * self.width()
    }

    fn width(&self) -> usize {
        self.below + 1 + self.above
    }
}

pub struct Factors<'a> {
    band: &'a Band,
    /// Row by row: multipliers, the pivot, then what remains of the row.
    entries: Vec<f64>,
}

impl<'a> Factors<'a> {
    pub fn new<'t>(
        band: &'a Band,
        leak: impl Fn(usize) -> f64,
        row: impl Fn(usize) -> &'t [Tap],
    ) -> Self {
        let (states, width, below) = (band.place.len(), band.width(), band.below);
        let mut entries = vec![0.0; band.stored()];
        let mut leaks = vec![0.0; states];
        for (state, &from) in band.place.iter().enumerate() {
            leaks[from] = leak(state);
            for tap in row(state) {
                entries[from * width + below + band.place[tap.to] - from] =
                    (1.0 - leaks[from]) * tap.weight;
            }
        }
        for pivot in 0..states {
            let (own, later) = entries[pivot * width..].split_at_mut(width);
            let onward = band.above.min(states - 1 - pivot);
            own[below] = leaks[pivot] + own[below + 1..][..onward].iter().sum::<f64>();
            for (row, distance) in later.chunks_mut(width).zip(1..=below) {
                let Some((multiplier, rest)) =
                    row[below - distance..].split_first_mut().filter(|row| *row.0 > 0.0)
                else {
                    continue;
                };
                *multiplier /= own[below];
                rest.iter_mut()
                    .zip(&own[below + 1..][..onward])
                    .for_each(|(entry, via)| *entry += *multiplier * via);
                leaks[pivot + distance] += *multiplier * leaks[pivot];
            }
        }
        Factors { band, entries }
    }

    pub fn solve(&self, cost: impl Fn(usize) -> f64) -> Vec<f64> {
        let Band { place, below, .. } = self.band;
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let mut values = vec![0.0; place.len()];
        place.iter().enumerate().for_each(|(state, &at)| values[at] = cost(state));
        let rows = self.entries.chunks(self.band.width()).enumerate();
        for (at, row) in rows.clone() {
            let reach = at.min(*below);
            values[at] += dot(&row[below - reach..*below], &values[at - reach..]);
        }
        for (at, row) in rows.rev() {
            values[at] = (values[at] + dot(&row[below + 1..], &values[at + 1..])) / row[*below];
        }
        place.iter().map(|&at| values[at]).collect()
    }
}
