//! One node's transition matrices, found by listing every outcome of its [`Rules`].

use super::{Battery, Node, NodeState, Rules};

/// One entry of a sparse row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tap {
    pub to: usize,
    pub weight: f64,
}

/// A sparse matrix whose rows are sorted and hold no zeros.
#[derive(Clone, Debug)]
pub struct Sparse {
    starts: Vec<usize>,
    taps: Vec<Tap>,
}

impl Sparse {
    /// `list(row, taps)` pushes a row's entries in any order; repeats are added up.
    pub fn from_rows(rows: usize, mut list: impl FnMut(usize, &mut Vec<Tap>)) -> Self {
        let mut matrix = Sparse { starts: vec![0], taps: Vec::new() };
        let mut listed = Vec::new();
        for row in 0..rows {
            listed.clear();
            list(row, &mut listed);
            listed.retain(|tap| tap.weight > 0.0);
            listed.sort_by_key(|tap| tap.to);
            matrix.taps.extend(listed.chunk_by(|a, b| a.to == b.to).map(|same| Tap {
                to: same[0].to,
                weight: same.iter().map(|tap| tap.weight).sum(),
            }));
            matrix.starts.push(matrix.taps.len());
        }
        matrix.taps.shrink_to_fit();
        matrix
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn entries(&self) -> usize {
        self.taps.len()
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[Tap] {
        &self.taps[self.starts[row]..self.starts[row + 1]]
    }

    /// The expectation of `values` after a step from `row`.
    #[inline]
    pub fn dot(&self, row: usize, values: &[f64]) -> f64 {
        self.row(row).iter().map(|tap| tap.weight * values[tap.to]).sum()
    }

    pub fn apply(&self, values: &[f64]) -> Vec<f64> {
        (0..self.rows()).map(|row| self.dot(row, values)).collect()
    }

    /// The work of [`Self::then`], and no less than the entries that it gives.
    pub fn steps_then(&self, next: &Sparse) -> usize {
        self.taps.iter().map(|tap| next.row(tap.to).len()).sum()
    }

    /// This step, followed by `next`.
    pub fn then(&self, next: &Sparse) -> Sparse {
        let mut sums = vec![0.0; self.rows()];
        Sparse::from_rows(self.rows(), |row, taps| {
            for first in self.row(row) {
                for second in next.row(first.to) {
                    if sums[second.to] == 0.0 {
                        taps.push(*second);
                    }
                    sums[second.to] += first.weight * second.weight;
                }
            }
            taps.iter_mut().for_each(|tap| tap.weight = std::mem::take(&mut sums[tap.to]));
        })
    }

    pub fn scaled(&self, factor: f64) -> Sparse {
        let taps = self.taps.iter().map(|tap| Tap { weight: factor * tap.weight, ..*tap });
        Sparse { starts: self.starts.clone(), taps: taps.collect() }
    }
}

/// Rows and columns are in the order of [`Node::number`].
#[derive(Clone, Debug)]
pub struct Kernel {
    pub serve: Sparse,
    pub arrive: Sparse,
    pub drain: Sparse,
    /// Arrivals, then drain: the part of a slot that the scheduler has no say in.
    pub wait: Sparse,
    /// The expected weighted loss among a slot's arrivals.
    pub loss: Vec<f64>,
}

impl Kernel {
    pub fn new(node: &Node) -> Self {
        let rules = Rules::new(node, Battery::Levels);
        let states = node.states();
        let decode = |number| {
            let state = node.state(number);
            (i64::from(state.battery), state.queue)
        };
        let tap = |energy: i64, queue: u32, weight: f64| Tap {
            to: node.number(NodeState { battery: energy as u32, queue }),
            weight,
        };

        let serve =
            Sparse::from_rows(states, |number, taps| {
                let (energy, queue) = decode(number);
                taps.extend(rules.services(energy, queue).map(|served| {
                    tap(served.energy, queue - served.delivered, served.probability)
                }));
            });
        let mut loss = vec![0.0; states];
        let arrive = Sparse::from_rows(states, |number, taps| {
            let (energy, queue) = decode(number);
            for (packets, &probability) in node.arrival.iter().enumerate() {
                let went = rules.admit(energy, queue, packets as u32);
                loss[number] += node.weight * probability * f64::from(went.overflow + went.starved);
                taps.push(tap(energy, queue + went.joined, probability));
            }
        });
        let drain = Sparse::from_rows(states, |number, taps| {
            let (energy, queue) = decode(number);
            for (units, probability) in rules.drain.outcomes() {
                taps.push(tap(Rules::spend(energy, units), queue, probability));
            }
        });
        Kernel { wait: arrive.then(&drain), serve, arrive, drain, loss }
    }

    pub fn states(&self) -> usize {
        self.loss.len()
    }

    /// The states that some schedule can bring the node to from `start`, at the start of a slot.
    pub fn reachable(&self, start: usize) -> Vec<bool> {
        let mut seen = vec![false; self.states()];
        seen[start] = true;
        let mut open = vec![start];
        while let Some(state) = open.pop() {
            for after in self.serve.row(state).iter().map(|tap| tap.to).chain([state]) {
                for tap in self.wait.row(after) {
                    if !std::mem::replace(&mut seen[tap.to], true) {
                        open.push(tap.to);
                    }
                }
            }
        }
        seen
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::example;

    fn outcomes(node: &Node, step: &Sparse, battery: u32, queue: u32) -> Vec<(u32, u32, f64)> {
        let row = step.row(node.number(NodeState { battery, queue })).iter();
        row.map(|tap| (node.state(tap.to).battery, node.state(tap.to).queue, tap.weight)).collect()
    }

    #[test]
    fn service_sends_if_it_can_pay_and_else_charges() {
        let node = example(1.5, 2.0, 0.0);
        let serve = Kernel::new(&node).serve;
        let sent = [(3, 3, 0.25), (3, 4, 0.25), (2, 3, 0.25), (2, 4, 0.25)];
        assert_eq!(outcomes(&node, &serve, 2, 4), sent);
        assert_eq!(outcomes(&node, &serve, 1, 4), [(3, 4, 1.0)]);
        assert_eq!(outcomes(&node, &serve, 4, 0), [(5, 0, 1.0)]);
    }

    #[test]
    fn packets_are_lost_at_a_full_queue_or_an_empty_battery() {
        let node = Node { sense_when_empty: false, weight: 2.0, ..example(1.0, 2.0, 0.5) };
        let kernel = Kernel::new(&node);
        let loss = |battery, queue| kernel.loss[node.number(NodeState { battery, queue })];
        assert_eq!([loss(1, 5), loss(1, 6), loss(0, 0)], [0.0, 0.5, 0.5]);
        let waited = [(1, 5, 0.375), (1, 6, 0.125), (0, 5, 0.375), (0, 6, 0.125)];
        assert_eq!(outcomes(&node, &kernel.wait, 1, 5), waited);
        assert_eq!(outcomes(&node, &kernel.wait, 0, 5), [(0, 5, 1.0)]);
    }
}
