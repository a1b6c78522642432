//! Random streams, and draws from them that take one number and no branch.

use rand::rngs::ChaCha8Rng;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::model::Amount;

/// Each has its own stream, so that every policy meets the same traffic.
#[derive(Clone, Copy)]
pub enum Purpose {
    Arrivals,
    Drain,
    Channel,
    Policy,
}

#[derive(Clone, Debug)]
pub struct Stream(pub Xoshiro256PlusPlus);

impl Stream {
    /// The three numbers key a cipher, so that no two triples give related streams.
    pub fn new(seed: u64, replication: u64, purpose: Purpose) -> Self {
        let mut key = [0; 32];
        for (bytes, word) in key.chunks_mut(8).zip([seed, replication, purpose as u64]) {
            bytes.copy_from_slice(&word.to_le_bytes());
        }
        Stream(Xoshiro256PlusPlus::from_rng(&mut ChaCha8Rng::from_seed(key)))
    }

    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        const RANGE: f64 = (1u64 << 53) as f64;
        (((self.0.next_u64() >> 11) as i64) as f64) < probability * RANGE
    }

    /// Uniform on `0..count`, with a bias below `count` / 2^64.
    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        self.split(count).0
    }

    /// [`Self::below`], and the bits that it leaves unused.
    #[inline]
    fn split(&mut self, count: usize) -> (usize, u64) {
        let product = u128::from(self.0.next_u64()) * count as u128;
        ((product >> 64) as usize, product as u64)
    }

    #[inline]
    pub fn round(&mut self, amount: Amount) -> i64 {
        amount.whole + i64::from(self.chance(amount.fraction))
    }
}

/// Walker's alias method. It spends one random number on a draw, where `rand_distr`'s spends two.
#[derive(Clone, Debug)]
pub struct Alias(Vec<Column>);

#[derive(Clone, Copy, Debug)]
struct Column {
    own_below: u64,
    outcomes: [u32; 2],
}

impl Alias {
    /// From outcomes and their weights. If none has any weight, it always gives 0.
    pub fn new(weighted: impl Iterator<Item = (usize, f64)>) -> Self {
        let (mut outcomes, mut heights): (Vec<usize>, Vec<f64>) =
            weighted.filter(|entry| entry.1 > 0.0).unzip();
        if outcomes.is_empty() {
            (outcomes, heights) = (vec![0], vec![1.0]);
        }
        let (total, count) = (heights.iter().sum::<f64>(), heights.len() as f64);
        heights.iter_mut().for_each(|height| *height = *height / total * count);
        let whole =
            |&outcome: &usize| Column { own_below: u64::MAX, outcomes: [outcome as u32; 2] };
        let mut columns: Vec<Column> = outcomes.iter().map(whole).collect();
        let (mut short, mut tall): (Vec<usize>, Vec<usize>) =
            (0..heights.len()).partition(|&i| heights[i] < 1.0);
        while let (Some(&filled), Some(&donor)) = (short.last(), tall.last()) {
            short.pop();
            columns[filled].own_below = (heights[filled] * u64::MAX as f64) as u64;
            columns[filled].outcomes[1] = outcomes[donor] as u32;
            heights[donor] -= 1.0 - heights[filled];
            if heights[donor] < 1.0 {
                short.extend(tall.pop());
            }
        }
        Alias(columns)
    }

    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> usize {
        let (column, rest) = stream.split(self.0.len());
        let column = &self.0[column];
        column.outcomes[usize::from(rest >= column.own_below)] as usize
    }

    /// [`Self::draw`], which uses no random number if there is one outcome.
    #[inline]
    pub fn draw_if_random(&self, stream: &mut Stream) -> usize {
        if let [only] = &self.0[..] { only.outcomes[0] as usize } else { self.draw(stream) }
    }
}
