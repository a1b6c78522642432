//! A node as a list of actions, as in restless bandits.

use super::{Kernel, Order, Scales, Stage};

/// A whole slot under one action.
pub type Action = Stage;

#[derive(Clone, Debug)]
pub struct Arm {
    pub start: usize,
    /// The first is to wait. Each of the others is a way to be served.
    pub actions: Vec<Action>,
    pub scales: Scales,
    /// Orders of the states in which transitions are short, for a banded solver.
    pub orders: Vec<Order>,
}

impl Arm {
    /// The kernel as two actions. None if the served one's matrix might pass `most_entries`.
    pub fn of(kernel: Kernel, most_entries: usize) -> Option<Self> {
        let Kernel { start, serve, wait, cost, scales, orders, .. } = kernel;
        if serve.steps_then(&wait) > most_entries {
            return None;
        }
        let service = Stage { moves: serve, cost: vec![0.0; cost.len()] };
        let waited = Action { moves: wait, cost };
        let served = service.then(&waited);
        Some(Arm { start, actions: vec![waited, served], scales, orders })
    }

    pub fn states(&self) -> usize {
        self.actions[0].cost.len()
    }

    /// Marks the states that some schedule can bring the arm to.
    pub fn reachable(&self) -> Vec<bool> {
        let mut is_reached = vec![false; self.states()];
        is_reached[self.start] = true;
        let mut open = vec![self.start];
        while let Some(state) = open.pop() {
            for entry in self.actions.iter().flat_map(|action| action.moves.row(state)) {
                if !std::mem::replace(&mut is_reached[entry.to], true) {
                    open.push(entry.to);
                }
            }
        }
        is_reached
    }
}
