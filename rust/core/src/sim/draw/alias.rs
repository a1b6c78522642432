use rand::Rng;

use super::random::{Stream, split};

/// Walker's alias method. It spends one random number on a draw, where `rand_distr`'s spends two.
#[derive(Clone, Debug)]
pub struct Alias<T>(Vec<Column<T>>);

#[derive(Clone, Copy, Debug)]
pub struct Column<T> {
    first_below: u64,
    outcomes: [T; 2],
}

impl<T: Copy> Alias<T> {
    /// A table of outcomes and their weights. None if no outcome has any weight.
    pub fn new(weighted: impl Iterator<Item = (T, f64)>) -> Option<Self> {
        Self::at_least(0, weighted)
    }

    /// [`Self::new`], with no fewer than so many columns.
    pub fn at_least(columns: usize, weighted: impl Iterator<Item = (T, f64)>) -> Option<Self> {
        let (mut outcomes, mut heights): (Vec<T>, Vec<f64>) =
            weighted.filter(|entry| entry.1 > 0.0).unzip();
        outcomes.resize(columns.max(heights.len()), *outcomes.first()?);
        heights.resize(outcomes.len(), 0.0);
        let (total, count) = (heights.iter().sum::<f64>(), heights.len() as f64);
        heights.iter_mut().for_each(|height| *height = *height / total * count);
        let mut columns: Vec<_> = outcomes
            .iter()
            .map(|&outcome| Column { first_below: u64::MAX, outcomes: [outcome; 2] })
            .collect();
        let (mut short, mut tall): (Vec<usize>, Vec<usize>) =
            (0..heights.len()).partition(|&i| heights[i] < 1.0);
        while let (Some(&filled), Some(&donor)) = (short.last(), tall.last()) {
            short.pop();
            columns[filled].first_below = (heights[filled] * u64::MAX as f64) as u64;
            columns[filled].outcomes[1] = outcomes[donor];
            heights[donor] -= 1.0 - heights[filled];
            if heights[donor] < 1.0 {
                short.extend(tall.pop());
            }
        }
        Some(Alias(columns))
    }

    pub fn only(outcome: T) -> Self {
        Alias(vec![Column { first_below: u64::MAX, outcomes: [outcome; 2] }])
    }

    pub fn columns(&self) -> &[Column<T>] {
        &self.0
    }

    #[inline(always)]
    pub fn draw(&self, stream: &mut Stream) -> &T {
        self.outcome(stream.next_u64())
    }

    #[inline(always)]
    pub fn outcome(&self, number: u64) -> &T {
        let (column, rest) = split(number, self.0.len());
        self.0[column].outcome(rest)
    }
}

impl<T> Column<T> {
    #[inline(always)]
    pub fn outcome(&self, number: u64) -> &T {
        &self.outcomes[usize::from(number >= self.first_below)]
    }
}

impl Alias<u32> {
    pub fn is_always(&self, outcome: u32) -> bool {
        self.0.len() == 1 && self.0[0].outcomes[0] == outcome
    }
}
