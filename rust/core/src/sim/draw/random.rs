//! Random streams.

use std::convert::Infallible;

use rand::rngs::ChaCha8Rng;
use rand::{Rng, SeedableRng, TryRng};

use crate::vectors::{LANES, Vectors, keep_rolled};

/// What a stream is for. Each purpose has one, so that every policy meets the same traffic.
#[derive(Clone, Copy)]
pub enum Purpose {
    Arrivals,
    /// Drift, modes, and every other event that waits in a calendar.
    Drain,
    Channel,
    Policy,
}

/// With this many, the place in the buffer is a byte that wraps by itself.
const BUFFER: usize = 256;

/// Eight xoshiro256++ generators side by side, so that one vector instruction steps them all.
/// `rand_xoshiro`'s own do not vectorise; a test holds these to its numbers.
#[derive(Clone, Debug)]
pub struct Stream {
    words: [[u64; LANES]; 4],
    buffer: [u64; BUFFER],
    /// The next number's place. At 0 the buffer is spent.
    at: u8,
}

/// The generators' states, and the numbers that are drawn but not yet used.
pub type StreamState = ([[u64; LANES]; 4], Vec<u64>);

impl TryRng for Stream {
    type Error = Infallible;

    #[inline(always)]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        if self.at == 0 {
            self.refill();
        }
        let number = self.buffer[usize::from(self.at)];
        self.at = self.at.wrapping_add(1);
        Ok(number)
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.next_u64() >> 32) as u32)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand::rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

impl Stream {
    /// The three numbers key a cipher, so that no two triples give related streams.
    pub fn new(seed: u64, replication: u64, purpose: Purpose) -> Self {
        let mut key = [0; 32];
        for (bytes, word) in key.chunks_mut(8).zip([seed, replication, purpose as u64]) {
            bytes.copy_from_slice(&word.to_le_bytes());
        }
        let mut cipher = ChaCha8Rng::from_seed(key);
        Stream {
            words: [[(); LANES]; 4].map(|word| word.map(|()| cipher.next_u64())),
            buffer: [0; BUFFER],
            at: 0,
        }
    }

    pub fn state(&self) -> StreamState {
        let unused = if self.at == 0 { &[] } else { &self.buffer[usize::from(self.at)..] };
        (self.words, unused.to_vec())
    }

    pub fn restore((words, unused): StreamState) -> Self {
        let mut stream = Stream { words, buffer: [0; BUFFER], at: 0 };
        for &number in unused.iter().rev() {
            stream.at = stream.at.wrapping_sub(1);
            stream.buffer[usize::from(stream.at)] = number;
        }
        stream
    }

    #[cold]
    fn refill(&mut self) {
        Vectors::widest().run(
            #[inline(always)]
            || {
                // Shifts that it cannot see are no rotation to the compiler, which would else
                // prefer one lane at a time.
                let shifts = [23, 41, 45, 19].map(|shift| std::hint::black_box(shift) % 64);
                let mut words = self.words;
                for numbers in self.buffer.as_chunks_mut::<LANES>().0 {
                    *numbers = xoshiro(&mut words, shifts);
                    keep_rolled();
                }
                self.words = words;
            },
        );
    }

    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        const RANGE: f64 = (1u64 << 53) as f64;
        (((self.next_u64() >> 11) as i64) as f64) < probability * RANGE
    }

    /// A number from 0 up to 1.
    pub fn uniform(&mut self) -> f64 {
        (self.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Uniform on `0..count`, with a bias below `count` / 2^64.
    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        split(self.next_u64(), count).0
    }
}

#[inline(always)]
fn xoshiro([a, b, c, d]: &mut [[u64; LANES]; 4], shifts: [u32; 4]) -> [u64; LANES] {
    let rotated = |word: u64, nth: usize| word << shifts[nth] | word >> shifts[nth + 1];
    let mut numbers = [0; LANES];
    for lane in 0..LANES {
        numbers[lane] = rotated(a[lane].wrapping_add(d[lane]), 0).wrapping_add(a[lane]);
        let shifted = b[lane] << 17;
        c[lane] ^= a[lane];
        d[lane] ^= b[lane];
        b[lane] ^= c[lane];
        a[lane] ^= d[lane];
        c[lane] ^= shifted;
        d[lane] = rotated(d[lane], 2);
    }
    numbers
}

/// A number's place among `count` equal parts of its range, and its place within that part.
#[inline(always)]
pub fn split(number: u64, count: usize) -> (usize, u64) {
    let product = u128::from(number) * count as u128;
    ((product >> 64) as usize, product as u64)
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn each_lane_is_xoshiro() {
        let mut stream = Stream::new(3, 1, Purpose::Drain);
        let mut lanes: [_; LANES] = std::array::from_fn(|lane| {
            let bytes = stream.words.map(|word| word[lane].to_le_bytes());
            Xoshiro256PlusPlus::from_seed(bytes.as_flattened().try_into().unwrap())
        });
        for nth in 0..3 * BUFFER {
            assert_eq!(stream.next_u64(), lanes[nth % LANES].next_u64());
        }
    }
}
