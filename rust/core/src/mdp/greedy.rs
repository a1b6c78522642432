//! The policy and the values that a solved array stands for.

use std::sync::Arc;

use super::buffer::Buffer;
use super::choices::Chooser;
use super::space::{Cursor, Space};
use crate::Result;
use crate::model::NodeState;

/// Stands for the value of a state that the start cannot reach, if the solver left those out.
pub const UNSOLVED: f64 = 1e300;

pub struct Greedy {
    pub space: Arc<Space>,
    /// The loss to come from just after service.
    pub values: Buffer<f64>,
}

impl Greedy {
    pub fn new(space: Arc<Space>, values: Buffer<f64>) -> Self {
        Greedy { space, values }
    }

    pub fn lookup(&self) -> Lookup<'_> {
        Lookup { policy: self, cursor: self.space.cursor(0) }
    }
}

/// A [`Greedy`] policy with the scratch space for asking it.
pub struct Lookup<'a> {
    policy: &'a Greedy,
    cursor: Cursor,
}

impl Lookup<'_> {
    /// The state's value, or infinity if it was not solved. `best` gets the nodes that attain it.
    pub fn value(&mut self, states: &[NodeState], best: &mut Vec<usize>) -> f64 {
        let Greedy { space, values } = self.policy;
        space.locate(states, &mut self.cursor);
        let (mut least, mut is_solved) = (f64::INFINITY, true);
        best.clear();
        for action in self.cursor.actions() {
            let value = space.after_service(&self.cursor, action, values);
            is_solved &= value < UNSOLVED.sqrt();
            if value < least || best.is_empty() {
                least = value;
                best.clear();
            } else if value != least {
                continue;
            }
            let group = &space.axes[action.axis].group;
            best.extend(
                group.members.iter().filter(|&&node| group.local(states[node]) == action.local),
            );
        }
        if is_solved { least } else { f64::INFINITY }
    }
}

impl Chooser for Lookup<'_> {
    fn choose(&mut self, states: &[NodeState], chosen: &mut Vec<usize>) -> Result<()> {
        self.value(states, chosen);
        Ok(())
    }
}
