//! Picks the nodes that an independent, rare event hits in a slot, without visiting the others.
//!
//! Throw a Poisson number of darts, each at node i in proportion to −ln(1 − p_i). Node i is then
//! hit at least once with probability exactly p_i, independently of every other.

use super::random::{Alias, Stream};

/// From here on, one draw in every slot is cheaper than darts.
const FREQUENT: f64 = 0.4;

#[derive(Clone, Debug)]
pub struct Hits {
    darts: Alias,
    targets: Alias,
    frequent: Vec<(usize, f64)>,
}

impl Hits {
    pub fn new(probabilities: impl Iterator<Item = f64>) -> Self {
        let (frequent, rare): (Vec<_>, Vec<_>) =
            probabilities.enumerate().partition(|entry| entry.1 >= FREQUENT);
        let rates = rare.iter().map(|&(node, probability)| (node, -(-probability).ln_1p()));
        let darts = poisson(rates.clone().map(|entry| entry.1).sum());
        Hits { darts, targets: Alias::new(rates), frequent }
    }

    /// Calls `hit` for every node that is hit, perhaps more than once.
    #[inline(always)]
    pub fn draw(&self, stream: &mut Stream, mut hit: impl FnMut(usize, &mut Stream)) {
        for _ in 0..self.darts.draw(stream) {
            hit(self.targets.draw(stream), stream);
        }
        for &(node, probability) in &self.frequent {
            if stream.chance(probability) {
                hit(node, stream);
            }
        }
    }
}

/// Weights from the mode outward, as far as a 64-bit draw can tell them from 0.
fn poisson(mean: f64) -> Alias {
    let mode = mean as usize;
    let upward = std::iter::successors(Some((mode, 1.0)), |&(count, weight)| {
        Some((count + 1, weight * mean / (count + 1) as f64))
    });
    let downward = std::iter::successors(Some((mode, 1.0)), |&(count, weight): &(usize, f64)| {
        Some((count.checked_sub(1)?, weight * count as f64 / mean))
    });
    let matters = |entry: &(usize, f64)| entry.1 > 1e-20;
    Alias::new(upward.take_while(matters).chain(downward.skip(1).take_while(matters)))
}

#[cfg(test)]
mod tests {
    use super::super::random::Purpose;
    use super::*;

    #[test]
    fn nodes_are_hit_independently_at_their_own_rates() {
        let probabilities = [0.0, 0.01, 0.3, 0.39, 0.35, 0.7, 1.0];
        let hits = Hits::new(probabilities.into_iter());
        let mut stream = Stream::new(1, 0, Purpose::Arrivals);
        let slots = 200_000;
        let mut together = [[0u32; 7]; 7];
        for _ in 0..slots {
            let mut hit = [false; 7];
            hits.draw(&mut stream, |node, _| hit[node] = true);
            for (a, b) in (0..7).flat_map(|a| (0..7).map(move |b| (a, b))) {
                together[a][b] += u32::from(hit[a] && hit[b]);
            }
        }
        for (a, b) in (0..7).flat_map(|a| (0..7).map(move |b| (a, b))) {
            let expected = probabilities[a] * if a == b { 1.0 } else { probabilities[b] };
            let error = (expected * (1.0 - expected) / f64::from(slots)).sqrt();
            assert!((f64::from(together[a][b]) / f64::from(slots) - expected).abs() <= 4.5 * error);
        }
    }
}
