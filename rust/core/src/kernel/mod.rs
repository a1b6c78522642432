//! All that the solvers know of a node: matrices, costs, and a start. Its states are numbers.
//!
//! A [`Kernel`] has its slot split into service and the rest, which makes exact solves quick. An
//! [`Arm`] has a whole slot's matrix for each action. It is what the planner takes, and what users
//! give for nodes of their own.

mod arm;
mod arms;
mod banded;
mod choice;
mod sparse;

pub use arm::{Action, Arm, WAIT};
pub use arms::{ArmTables, Arms};
pub use banded::{Band, Factors, Order};
pub use choice::{Choice, Chooser, Station};
pub use sparse::{Entry, Sparse};

/// A part of a slot: where it leads from each state, and what it costs there on average.
#[derive(Clone, Debug)]
pub struct Stage {
    pub moves: Sparse,
    pub cost: Vec<f64>,
}

impl Stage {
    pub fn then(&self, next: &Stage) -> Stage {
        let later = self.moves.apply(&next.cost);
        let cost = self.cost.iter().zip(later).map(|(now, later)| now + later).collect();
        Stage { moves: self.moves.then(&next.moves), cost }
    }
}

/// A node that is served or not, and then goes through the rest of the slot either way.
#[derive(Clone, Debug)]
pub struct Kernel {
    pub start: usize,
    pub serve: Sparse,
    /// The rest of the slot, in which the scheduler has no say: step by step, and all in one.
    pub stages: Vec<Stage>,
    pub wait: Sparse,
    /// The expected cost of `wait`.
    pub cost: Vec<f64>,
    pub scales: Scales,
    /// Orders of the states in which transitions are short, for a banded solver.
    pub orders: Vec<Order>,
    /// Whether a state's number is the count of packets that wait, and so can be added up.
    pub is_queue: bool,
}

/// The sizes by which a solver sets its tolerances and first guesses.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    /// This node's part of what a slot's cost is divided by, to give the objective.
    pub cost: f64,
    /// About what one service can be worth.
    pub price: f64,
    /// The chance in a slot of the rarest event that matters in the long run.
    pub slowest_rate: f64,
}

impl Kernel {
    pub fn states(&self) -> usize {
        self.cost.len()
    }
}
