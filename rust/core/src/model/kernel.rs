//! One node's transition matrices, found by listing every outcome of its [`Rules`]. They are all
//! that the solvers know of a node.

use super::{AFTER_SERVICE, Battery, Entry, Node, NodeState, Rules, Shape, Sparse, Step};

/// One [`Step`] of a slot.
#[derive(Clone, Debug)]
pub struct Stage {
    pub moves: Sparse,
    /// Expected, from each state.
    pub cost: Vec<f64>,
}

/// Rows and columns are in the order of [`Shape::number`].
#[derive(Clone, Debug)]
pub struct Kernel {
    pub shape: Shape,
    pub serve: Sparse,
    /// The rest of the slot, in which the scheduler has no say: step by step, and all in one.
    pub stages: Vec<Stage>,
    pub wait: Sparse,
    /// The expected cost of `wait`: the weighted packets that are lost, or the weighted age.
    pub cost: Vec<f64>,
}

impl Stage {
    /// `outcomes(state, add)` calls `add(next, probability, probability × cost)` for each outcome.
    fn listing(
        shape: Shape,
        outcomes: impl Fn(NodeState, &mut dyn FnMut(NodeState, f64, f64)),
    ) -> Self {
        let mut cost = vec![0.0; shape.states()];
        let moves = Sparse::from_rows(shape.states(), |number, entries| {
            outcomes(shape.state(number), &mut |next, weight, expected_cost| {
                entries.push(Entry { to: shape.number(next), weight });
                cost[number] += expected_cost;
            });
        });
        Stage { moves, cost }
    }

    fn service(node: &Node, rules: &[Rules]) -> Self {
        Stage::listing(node.shape, |state, add| {
            for served in rules[state.mode as usize].services(state.energy(), state.queue) {
                add(served.state(state.mode), served.probability, 0.0);
            }
        })
    }

    fn of(step: Step, node: &Node, rules: &[Rules]) -> Self {
        Stage::listing(node.shape, |state, add| {
            let (mode, rules) = (&node.modes[state.mode as usize], &rules[state.mode as usize]);
            match step {
                Step::Arrivals => {
                    for (packets, &chance) in mode.arrival.iter().enumerate() {
                        let went = rules.admit(state.energy(), state.queue, packets as u32);
                        let cost = node.weight * chance * f64::from(rules.cost(state.queue, went));
                        add(NodeState { queue: state.queue + went.joined, ..state }, chance, cost);
                    }
                }
                Step::Energy => {
                    for (change, chance) in rules.drift.outcomes() {
                        let battery = rules.recharge(state.energy(), change).0 as u32;
                        add(NodeState { battery, ..state }, chance, 0.0);
                    }
                }
                Step::Mode => {
                    for (mode, &chance) in (0..).zip(&mode.next) {
                        add(NodeState { mode, ..state }, chance, 0.0);
                    }
                }
            }
        })
    }

    fn then(self, next: Stage) -> Stage {
        let later = self.moves.apply(&next.cost);
        let cost = self.cost.iter().zip(later).map(|(own, later)| own + later).collect();
        Stage { moves: self.moves.then(&next.moves), cost }
    }
}

impl Kernel {
    pub fn new(node: &Node) -> Self {
        let rules = Rules::of(node, Battery::Levels);
        let stages = AFTER_SERVICE.map(|step| Stage::of(step, node, &rules)).to_vec();
        let whole = stages.iter().cloned().reduce(Stage::then).expect("a slot has steps");
        let serve = Stage::service(node, &rules).moves;
        Kernel { shape: node.shape, serve, stages, wait: whole.moves, cost: whole.cost }
    }

    pub fn states(&self) -> usize {
        self.cost.len()
    }

    /// The states that some schedule can bring the node to from `start`, at the start of a slot.
    pub fn reachable(&self, start: usize) -> Vec<bool> {
        let mut seen = vec![false; self.states()];
        seen[start] = true;
        let mut open = vec![start];
        while let Some(state) = open.pop() {
            for after in self.serve.row(state).iter().map(|entry| entry.to).chain([state]) {
                for entry in self.wait.row(after) {
                    if !std::mem::replace(&mut seen[entry.to], true) {
                        open.push(entry.to);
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
        let row = step.row(node.shape.number(NodeState { battery, queue, mode: 0 })).iter();
        row.map(|entry| {
            (node.shape.state(entry.to).battery, node.shape.state(entry.to).queue, entry.weight)
        })
        .collect()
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
        let loss =
            |battery, queue| kernel.cost[node.shape.number(NodeState { battery, queue, mode: 0 })];
        assert_eq!([loss(1, 5), loss(1, 6), loss(0, 0)], [0.0, 0.5, 0.5]);
        let waited = [(1, 5, 0.375), (1, 6, 0.125), (0, 5, 0.375), (0, 6, 0.125)];
        assert_eq!(outcomes(&node, &kernel.wait, 1, 5), waited);
        assert_eq!(outcomes(&node, &kernel.wait, 0, 5), [(0, 5, 1.0)]);
    }
}
