//! Picks the nodes that an independent, rare event hits in a slot, without visiting the others.
//!
//! Throw a Poisson number of *darts*, each at node i in proportion to −ln(1 − p_i). Node i is then
//! hit at least once with probability exactly p_i, independently of every other.

use std::ops::Range;

use super::alias::Alias;
use super::random::Stream;

/// From here on, one draw in every slot is cheaper than darts.
const FREQUENT: f64 = 0.4;

#[derive(Clone, Debug)]
pub struct Hits {
    darts: Alias<u32>,
    targets: Alias<u32>,
    frequent: Vec<(u32, f64)>,
}

/// The hits of some slots.
#[derive(Clone, Debug, Default)]
pub struct Drawn {
    /// Where each slot's nodes start, and where the last slot's end.
    starts: Vec<u32>,
    nodes: Vec<u32>,
}

impl Drawn {
    /// A node may be listed more than once.
    #[inline(always)]
    pub fn in_slots(&self, slots: Range<usize>) -> impl Iterator<Item = &[u32]> {
        let starts = self.starts[slots.start..=slots.end].array_windows();
        starts.map(|&[start, end]| &self.nodes[start as usize..end as usize])
    }

    pub fn clear(&mut self) {
        self.starts.clear();
        self.starts.push(0);
        self.nodes.clear();
    }

    /// Begins a slot with these nodes. More may be added, until [`Self::end_slot`].
    pub fn begin_slot(&mut self, nodes: &[u32]) -> &mut Vec<u32> {
        self.nodes.extend_from_slice(nodes);
        &mut self.nodes
    }

    pub fn end_slot(&mut self) {
        self.starts.push(self.nodes.len() as u32);
    }
}

impl Hits {
    pub fn new(probabilities: impl Iterator<Item = f64>) -> Self {
        let (frequent, rare): (Vec<_>, Vec<_>) =
            (0..).zip(probabilities).partition(|entry| entry.1 >= FREQUENT);
        let rates = rare.iter().map(|&(node, probability)| (node, -(-probability).ln_1p()));
        let darts = poisson(rates.clone().map(|entry| entry.1).sum());
        Hits { darts, targets: Alias::new(rates).unwrap_or(Alias::only(0)), frequent }
    }

    pub fn draw(&self, slots: usize, stream: &mut Stream, Drawn { starts, nodes }: &mut Drawn) {
        starts.resize(slots + 1, 0);
        if self.frequent.is_empty() {
            let mut total = 0;
            self.darts.fill(stream, &mut starts[1..], |darts| {
                total += darts;
                total
            });
            nodes.resize(total as usize, 0);
            self.targets.fill(stream, nodes, |node| node);
        } else {
            nodes.clear();
            for start in &mut starts[1..] {
                nodes.extend((0..*self.darts.draw(stream)).map(|_| *self.targets.draw(stream)));
                nodes.extend(
                    self.frequent
                        .iter()
                        .filter(|entry| stream.chance(entry.1))
                        .map(|entry| entry.0),
                );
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
        let mut stream = Stream::new(1, 0, Purpose::Arrivals);
        let slots = 200_000;
        let mut together = [[0u32; 7]; 7];
        let mut drawn = Drawn::default();
        hits.draw(slots as usize, &mut stream, &mut drawn);
        for nodes in drawn.in_slots(0..slots as usize) {
            let mut hit = [false; 7];
            nodes.iter().for_each(|&node| hit[node as usize] = true);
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
