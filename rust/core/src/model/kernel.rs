//! A node as the solvers see it: matrices, found by listing every outcome of its [`Rules`].
//!
//! Rows and columns are in the order of [`Shape::number`].

use super::{AFTER_SERVICE, Battery, Mode, Node, NodeState, Rules, Shape, Step};
use crate::kernel::{Arm, Entry, Kernel, Scales, Sparse, Stage};
use crate::plan::{MOST_ENTRIES, Queue, fits_band};
use crate::{Error, Result};

/// `outcomes(state, add)` calls `add(next, probability, probability × cost)` for each outcome.
fn listing(
    shape: Shape,
    outcomes: impl Fn(NodeState, &mut dyn FnMut(NodeState, f64, f64)),
) -> Stage {
    let mut cost = vec![0.0; shape.states()];
    let moves = Sparse::from_rows(shape.states(), |number, entries| {
        outcomes(shape.state(number), &mut |next, weight, expected_cost| {
            entries.push(Entry { to: shape.number(next), weight });
            cost[number] += expected_cost;
        });
    });
    Stage { moves, cost }
}

impl Node {
    /// The node's kernel, whose cost is the weighted packets that are lost, or the weighted age.
    pub fn kernel(&self) -> Kernel {
        let (shape, rules) = (self.shape, Rules::of(self, Battery::Levels));
        let stages = AFTER_SERVICE.map(|step| self.stage(step, &rules)).to_vec();
        let rest = stages[1..].iter().fold(stages[0].clone(), |done, next| done.then(next));
        let service = listing(shape, |state, add| {
            for served in rules[state.mode as usize].services(state.energy(), state.backlog) {
                add(served.state(state.mode), served.probability, 0.0);
            }
        });
        Kernel {
            start: shape.number(self.start()),
            serve: service.moves,
            stages,
            wait: rest.moves,
            cost: rest.cost,
            scales: self.scales(),
            orders: shape.orders(),
            is_queue: !shape.has_age && shape.battery_levels == 0 && shape.modes == 1,
        }
    }

    pub fn arm(&self) -> Result<Arm> {
        Arm::of(self.kernel(), MOST_ENTRIES).filter(fits_band).ok_or_else(|| {
            Error::TooLarge(format!(
                "a node with battery_levels={} and {}={} has too many states to plan for; lower one of them",
                self.shape.battery_levels,
                if self.shape.has_age { "max_age" } else { "queue_size" },
                self.shape.most_backlog
            ))
        })
    }

    /// The node's queue alone, with free energy. None if it has an age, or modes.
    pub fn queue(&self) -> Option<Queue<'_>> {
        let [mode] = &self.modes[..] else { return None };
        (!self.shape.has_age).then_some(Queue {
            arrivals: &mode.arrival,
            success: mode.success,
            room: self.shape.most_backlog as usize,
            weight: self.weight,
        })
    }

    fn stage(&self, step: Step, rules: &[Rules]) -> Stage {
        listing(self.shape, |state, add| {
            let (mode, rules) = (&self.modes[state.mode as usize], &rules[state.mode as usize]);
            match step {
                Step::Arrivals => {
                    for (packets, &chance) in mode.arrival.iter().enumerate() {
                        let went = rules.admit(state.energy(), state.backlog, packets as u32);
                        let cost =
                            self.weight * chance * f64::from(rules.cost(state.backlog, went));
                        add(
                            NodeState { backlog: state.backlog + went.joined, ..state },
                            chance,
                            cost,
                        );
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

    fn scales(&self) -> Scales {
        let in_mode = |mode: &Mode| {
            [mode.mean_arrivals(), (mode.drain - mode.ambient).abs()]
                .into_iter()
                .chain(mode.next.clone())
        };
        let rates = self.modes.iter().flat_map(in_mode).filter(|&rate| rate > 0.0);
        Scales {
            cost: self.weight * self.mean_arrivals(),
            price: self.weight,
            slowest_rate: rates.fold(1.0, f64::min),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::example;

    fn outcomes(node: &Node, step: &Sparse, battery: u32, backlog: u32) -> Vec<(u32, u32, f64)> {
        let row = step.row(node.shape.number(NodeState { battery, backlog, mode: 0 })).iter();
        row.map(|entry| {
            (node.shape.state(entry.to).battery, node.shape.state(entry.to).backlog, entry.weight)
        })
        .collect()
    }

    #[test]
    fn service_sends_if_it_can_pay_and_else_charges() {
        let node = example(1.5, 2.0, 0.0);
        let serve = node.kernel().serve;
        let sent = [(3, 3, 0.25), (3, 4, 0.25), (2, 3, 0.25), (2, 4, 0.25)];
        assert_eq!(outcomes(&node, &serve, 2, 4), sent);
        assert_eq!(outcomes(&node, &serve, 1, 4), [(3, 4, 1.0)]);
        assert_eq!(outcomes(&node, &serve, 4, 0), [(5, 0, 1.0)]);
    }

    #[test]
    fn packets_are_lost_at_a_full_queue_or_an_empty_battery() {
        let node = Node { sense_when_empty: false, weight: 2.0, ..example(1.0, 2.0, 0.5) };
        let kernel = node.kernel();
        let loss = |battery, backlog| {
            kernel.cost[node.shape.number(NodeState { battery, backlog, mode: 0 })]
        };
        assert_eq!([loss(1, 5), loss(1, 6), loss(0, 0)], [0.0, 0.5, 0.5]);
        let waited = [(1, 5, 0.375), (1, 6, 0.125), (0, 5, 0.375), (0, 6, 0.125)];
        assert_eq!(outcomes(&node, &kernel.wait, 1, 5), waited);
        assert_eq!(outcomes(&node, &kernel.wait, 0, 5), [(0, 5, 1.0)]);
    }
}
