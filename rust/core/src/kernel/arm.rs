//! A node as a list of actions, as in restless bandits.

use std::ops::Range;

use super::{Kernel, Order, Scales, Stage};

/// The action of an arm that is not served.
pub const WAIT: usize = 0;

/// A whole slot under one action.
pub type Action = Stage;

#[derive(Clone, Debug)]
pub struct Arm {
    pub start: usize,
    /// First to wait, then each way to be served, and last the broadcast if it has one.
    pub actions: Vec<Action>,
    pub has_broadcast: bool,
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
        Some(Arm { start, actions: vec![waited, served], has_broadcast: false, scales, orders })
    }

    pub fn states(&self) -> usize {
        self.actions[0].cost.len()
    }

    /// The actions that serve it.
    pub fn ways(&self) -> Range<usize> {
        1..self.actions.len() - usize::from(self.has_broadcast)
    }

    /// What it does in a broadcast slot.
    pub fn in_broadcast(&self) -> usize {
        if self.has_broadcast { self.actions.len() - 1 } else { WAIT }
    }

    /// The least and the most that a slot can cost it.
    pub fn cost_range(&self) -> (f64, f64) {
        let costs = self.actions.iter().flat_map(|action| &action.cost);
        costs.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), &cost| {
            (least.min(cost), most.max(cost))
        })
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
