//! Solves v = c + (1 − discount_rate) P v for a banded transition matrix P.
//!
//! The elimination (Grassmann, Taksar and Heyman) never subtracts, so it stays accurate with a
//! discount rate far below what a general solver could tell from 0.

use super::{Entry, Sparse};
use crate::vectors::Vectors;

/// An order of a chain's states.
#[derive(Clone, Debug)]
pub struct Order {
    /// Each state's place in it.
    pub place: Vec<usize>,
    /// How many states at its end may be reached from anywhere. Their columns are kept apart.
    pub border: usize,
}

impl Order {
    pub fn as_numbered(states: usize) -> Self {
        Order { place: (0..states).collect(), border: 0 }
    }
}

/// An [`Order`], and how far a transition reaches in it.
#[derive(Clone, Debug)]
pub struct Band {
    place: Vec<usize>,
    border: usize,
    below: usize,
    above: usize,
}

impl Band {
    /// The band that holds all these matrices, in whichever order is least work.
    pub fn narrowest(matrices: &[&Sparse], orders: &[Order]) -> Self {
        let measure = |Order { place, border }: Order| {
            let (mut below, mut above) = (0, 0);
            for (from, entry) in matrices.iter().flat_map(|matrix| matrix.entries()) {
                if place[entry.to] < place.len() - border {
                    below = place[from].saturating_sub(place[entry.to]).max(below);
                    above = place[entry.to].saturating_sub(place[from]).max(above);
                }
            }
            Band { place, border, below, above }
        };
        let bands = orders.iter().cloned().map(measure);
        bands.min_by(|a, b| a.work().total_cmp(&b.work())).expect("there is an order")
    }

    /// The steps of one elimination. No less than the values that it stores.
    pub fn work(&self) -> f64 {
        self.place.len() as f64 * (self.below + 1) as f64 * (self.above + self.border + 1) as f64
    }

    pub fn stored(&self) -> usize {
        self.place.len() * self.width()
    }

    fn width(&self) -> usize {
        self.below + 1 + self.above + self.border
    }

    /// Where a row keeps its entry for the state at place `to`.
    #[inline(always)]
    fn column(&self, row: usize, to: usize) -> usize {
        let states = self.place.len();
        if to < states - self.border { self.below + to - row } else { self.width() + to - states }
    }
}

pub struct Factors<'a> {
    band: &'a Band,
    /// Row by row: multipliers, the pivot, what remains of the row, then the border.
    factors: Vec<f64>,
}

impl<'a> Factors<'a> {
    pub fn new<'t>(
        band: &'a Band,
        discount_rate: impl Fn(usize) -> f64,
        row: impl Fn(usize) -> &'t [Entry],
    ) -> Self {
        let (states, width) = (band.place.len(), band.width());
        let mut factors = vec![0.0; band.stored()];
        let mut rates = vec![0.0; states];
        for (state, &from) in band.place.iter().enumerate() {
            rates[from] = discount_rate(state);
            for entry in row(state) {
                factors[from * width + band.column(from, band.place[entry.to])] =
                    (1.0 - rates[from]) * entry.weight;
            }
        }
        Vectors::widest().run(
            #[inline(always)]
            || eliminate(band, &mut factors, &mut rates),
        );
        Factors { band, factors }
    }

    pub fn solve(&self, cost: impl Fn(usize) -> f64) -> Vec<f64> {
        let Band { place, below, above, border } = self.band;
        let mut values = vec![0.0; place.len()];
        place.iter().enumerate().for_each(|(state, &at)| values[at] = cost(state));
        let rows = self.factors.chunks(self.band.width()).enumerate();
        let first_border = place.len() - border;
        let border_column = below + 1 + above;
        for (at, row) in rows.clone() {
            let reach = at.min(*below);
            let passed = &row[border_column..][..at.saturating_sub(first_border)];
            values[at] += dot(&row[below - reach..*below], &values[at - reach..])
                + dot(passed, &values[first_border..]);
        }
        for (at, row) in rows.rev() {
            let far = (at + 1).saturating_sub(first_border);
            let later = dot(&row[below + 1..border_column], &values[at + 1..])
                + dot(&row[border_column + far..], &values[first_border + far..]);
            values[at] = (values[at] + later) / row[*below];
        }
        place.iter().map(|&at| values[at]).collect()
    }
}

/// `rates` has each row's discount rate.
#[inline(always)]
fn eliminate(band: &Band, factors: &mut [f64], rates: &mut [f64]) {
    let Band { below, above, border, .. } = *band;
    let (states, width) = (band.place.len(), band.width());
    let (first_border, border_column) = (states - border, width - border);
    for pivot in 0..states {
        let (pivot_row, later) = factors[pivot * width..].split_at_mut(width);
        let onward = above.min(first_border.saturating_sub(pivot + 1));
        let far = border_column + (pivot + 1).saturating_sub(first_border);
        pivot_row[below] = rates[pivot]
            + pivot_row[below + 1..][..onward].iter().chain(&pivot_row[far..]).sum::<f64>();
        let reach = if pivot < first_border { below } else { border };
        for (row, distance) in later.chunks_mut(width).zip(1..=reach) {
            let at = band.column(pivot + distance, pivot);
            if row[at] == 0.0 {
                continue;
            }
            row[at] /= pivot_row[below];
            let multiplier = row[at];
            let add = |(factor, via): (&mut f64, &f64)| *factor += multiplier * via;
            row[at + 1..].iter_mut().zip(&pivot_row[below + 1..][..onward]).for_each(add);
            row[far..].iter_mut().zip(&pivot_row[far..]).for_each(add);
            rates[pivot + distance] += multiplier * rates[pivot];
        }
    }
}

/// Several sums at once, since each addition waits for the last one of its own sum.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    rest + ((sums[0] + sums[1]) + (sums[2] + sums[3]))
}
