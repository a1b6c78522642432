//! Picks the nodes that an independent, rare event hits in a slot, without visiting the others.
//!
//! Draw a Poisson number of events, and give each to node i in proportion to −ln(1 − p_i). Node i is
//! then hit at least once with probability exactly p_i, independently of every other.

use rand::Rng;

use super::alias::Alias;
use super::node_set::{FEW, NodeSet};
use super::random::Stream;

/// From here on, one draw in every slot is cheaper than the Poisson events.
pub const FREQUENT: f64 = 0.4;
/// In a small network, the events of so many slots are drawn together, each for any of them.
pub const SLOTS_AT_ONCE: usize = 256;

#[derive(Clone, Debug)]
pub struct Hits {
    events: Alias<u32>,
    targets: Alias<u32>,
    frequent: Vec<(u32, f64)>,
    /// In a small network: the count of events in [`SLOTS_AT_ONCE`], and their targets.
    at_once: Option<(Alias<u32>, Alias<u32>)>,
}

/// The hits of up to [`SLOTS_AT_ONCE`].
#[derive(Clone, Debug)]
pub struct Drawn {
    pub bits: [u64; SLOTS_AT_ONCE],
    /// Where each slot's listed nodes start, and where the last slot's end.
    pub starts: [u32; SLOTS_AT_ONCE + 1],
    pub nodes: Vec<u32>,
}

impl Drawn {
    pub fn new() -> Self {
        Drawn { bits: [0; SLOTS_AT_ONCE], starts: [0; SLOTS_AT_ONCE + 1], nodes: Vec::new() }
    }

    #[inline(always)]
    pub fn in_slot(&self, slot: usize, has_only_bits: bool) -> NodeSet<'_> {
        if has_only_bits {
            return NodeSet { bits: self.bits[slot], ..NodeSet::NONE };
        }
        let listed = &self.nodes[self.starts[slot] as usize..self.starts[slot + 1] as usize];
        NodeSet { bits: self.bits[slot], listed }
    }
}

impl Hits {
    pub fn new(probabilities: impl ExactSizeIterator<Item = f64>) -> Self {
        let is_small = probabilities.len() <= FEW;
        let (frequent, rare): (Vec<_>, Vec<_>) =
            (0..).zip(probabilities).partition(|entry| entry.1 >= FREQUENT);
        let rates = rare.iter().map(|&(node, probability)| (node, -(-probability).ln_1p()));
        let mean: f64 = rates.clone().map(|entry| entry.1).sum();
        let at_once = is_small.then(|| {
            let targets = Alias::at_least(FEW, rates.clone()).unwrap_or(Alias::only(0));
            (poisson(mean * SLOTS_AT_ONCE as f64), targets)
        });
        let targets = Alias::new(rates).unwrap_or(Alias::only(0));
        Hits { events: poisson(mean), targets, frequent, at_once }
    }

    /// Draws the hits of the next `slots`, which must be as many whenever `drawn` is the same.
    pub fn draw(&self, slots: usize, stream: &mut Stream, drawn: &mut Drawn) {
        let Drawn { bits, starts, nodes } = drawn;
        if let Some((events, targets)) = &self.at_once
            && slots == SLOTS_AT_ONCE
        {
            bits.fill(0);
            // The target takes a number's high bits, and the slot its low ones.
            for _ in 0..*events.draw(stream) {
                let number = stream.next_u64();
                bits[number as usize % SLOTS_AT_ONCE] |= 1 << (targets.outcome(number) % 64);
            }
            for &(node, probability) in &self.frequent {
                bits.iter_mut()
                    .for_each(|bits| *bits |= u64::from(stream.chance(probability)) << node);
            }
            starts.fill(0);
        } else if self.frequent.is_empty() {
            for slot in 0..slots {
                starts[slot + 1] = starts[slot] + self.events.draw(stream);
            }
            nodes.clear();
            nodes.extend((0..starts[slots]).map(|_| *self.targets.draw(stream)));
        } else {
            nodes.clear();
            for start in &mut starts[1..=slots] {
                nodes.extend((0..*self.events.draw(stream)).map(|_| *self.targets.draw(stream)));
                let frequent = self.frequent.iter().filter(|entry| stream.chance(entry.1));
                nodes.extend(frequent.map(|entry| entry.0));
                *start = nodes.len() as u32;
            }
        }
    }
}

/// Weights from the mode outward, as far as a 64-bit draw can tell them from 0.
fn poisson(mean: f64) -> Alias<u32> {
    let mode = mean as u32;
    let upward = std::iter::successors(Some((mode, 1.0)), |&(count, weight)| {
        Some((count + 1, weight * mean / f64::from(count + 1)))
    });
    let downward = std::iter::successors(Some((mode, 1.0)), |&(count, weight): &(u32, f64)| {
        Some((count.checked_sub(1)?, weight * f64::from(count) / mean))
    });
    let matters = |entry: &(u32, f64)| entry.1 > 1e-20;
    Alias::new(upward.take_while(matters).chain(downward.skip(1).take_while(matters)))
        .expect("the mode has weight")
}

#[cfg(test)]
mod tests {
    use super::super::random::Purpose;
    use super::*;

    #[test]
    fn nodes_are_hit_independently_at_their_own_rates() {
        let probabilities = [0.0, 0.01, 0.3, 0.39, 0.35, 0.7, 1.0];
        let hits = Hits::new(probabilities.into_iter());
        // As lists, and as bits.
        check(&probabilities, &hits, SLOTS_AT_ONCE / 2);
        check(&probabilities, &hits, SLOTS_AT_ONCE);
    }

    fn check(probabilities: &[f64; 7], hits: &Hits, at_once: usize) {
        let mut stream = Stream::new(1, 0, Purpose::Arrivals);
        let slots = 200_000;
        let mut together = [[0u32; 7]; 7];
        let mut drawn = Drawn::new();
        for slot in 0..slots as usize {
            if slot % at_once == 0 {
                hits.draw(at_once, &mut stream, &mut drawn);
            }
            let mut hit = [false; 7];
            drawn.in_slot(slot % at_once, false).for_each(|node| hit[node] = true);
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
