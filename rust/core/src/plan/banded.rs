//! Solves v = c + (1 − discount_rate) P v for a banded transition matrix P.
//!
//! The elimination (Grassmann, Taksar and Heyman) never subtracts, so it stays accurate with a
//! discount rate far below what a general solver could tell from 0.

use crate::model::{Entry, Shape, Sparse};

/// An order of the states, and how far a transition reaches in it.
#[derive(Clone, Debug)]
pub struct Band {
    place: Vec<usize>,
    below: usize,
    above: usize,
}

impl Band {
    /// In whichever of the shape's orders is less work.
    pub fn narrowest(matrices: [&Sparse; 2], shape: Shape) -> Self {
        let states = matrices[0].rows();
        let measure = |place: Vec<usize>| {
            let (mut below, mut above) = (0, 0);
            for (matrix, from) in
                matrices.iter().flat_map(|matrix| (0..states).map(move |from| (matrix, from)))
            {
                for entry in matrix.row(from) {
                    below = place[from].saturating_sub(place[entry.to]).max(below);
                    above = place[entry.to].saturating_sub(place[from]).max(above);
                }
            }
            Band { place, below, above }
        };
        let [by_battery, by_queue] = shape.orders().map(measure);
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
    factors: Vec<f64>,
}

impl<'a> Factors<'a> {
    pub fn new<'t>(
        band: &'a Band,
        discount_rate: impl Fn(usize) -> f64,
        row: impl Fn(usize) -> &'t [Entry],
    ) -> Self {
        let (states, width, below) = (band.place.len(), band.width(), band.below);
        let mut factors = vec![0.0; band.stored()];
        let mut discount_rates = vec![0.0; states];
        for (state, &from) in band.place.iter().enumerate() {
            discount_rates[from] = discount_rate(state);
            for entry in row(state) {
                factors[from * width + below + band.place[entry.to] - from] =
                    (1.0 - discount_rates[from]) * entry.weight;
            }
        }
        for pivot in 0..states {
            let (own, later) = factors[pivot * width..].split_at_mut(width);
            let onward = band.above.min(states - 1 - pivot);
            own[below] = discount_rates[pivot] + own[below + 1..][..onward].iter().sum::<f64>();
            for (row, distance) in later.chunks_mut(width).zip(1..=below) {
                let Some((multiplier, rest)) =
                    row[below - distance..].split_first_mut().filter(|row| *row.0 > 0.0)
                else {
                    continue;
                };
                *multiplier /= own[below];
                rest.iter_mut()
                    .zip(&own[below + 1..][..onward])
                    .for_each(|(factor, via)| *factor += *multiplier * via);
                discount_rates[pivot + distance] += *multiplier * discount_rates[pivot];
            }
        }
        Factors { band, factors }
    }

    pub fn solve(&self, cost: impl Fn(usize) -> f64) -> Vec<f64> {
        let Band { place, below, .. } = self.band;
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let mut values = vec![0.0; place.len()];
        place.iter().enumerate().for_each(|(state, &at)| values[at] = cost(state));
        let rows = self.factors.chunks(self.band.width()).enumerate();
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
