//! The policy and the values that a solved array stands for.

use std::sync::Arc;

use super::buffer::Buffer;
use super::space::{Action, Cursor, Space};
use crate::Result;
use crate::model::{Choice, Chooser, NodeState};

/// Stands for the value of a state that the start cannot reach, if the solver left those out.
pub const UNSOLVED: f64 = 1e300;

pub struct Greedy {
    pub space: Arc<Space>,
    /// The cost to come from just after service.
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
    /// The state's value, or infinity if it was not solved. `best` gets the choice that attains it.
    /// Single nodes tie; of equally good sets the first is taken, and service before idling.
    pub fn value(&mut self, states: &[NodeState], best: &mut Choice) -> f64 {
        let Greedy { space, values } = self.policy;
        space.locate(states, &mut self.cursor);
        let (cursor, beams) = (&self.cursor, space.network.beams);
        let nodes = |action: Action| {
            let group = &space.axes[action.axis].group;
            group
                .members
                .iter()
                .copied()
                .filter(move |&node| group.local(states[node]) == action.local)
        };
        let (mut least, mut is_solved) = (f64::INFINITY, true);
        let mut consider = |set: &[Action]| {
            let value = space.after_set(cursor, set, values);
            is_solved &= value < UNSOLVED.sqrt();
            if value < least {
                least = value;
                best.set(set.iter().copied().flat_map(nodes), beams);
            } else if value == least && beams == 1 {
                best.tied.extend(set.iter().copied().flat_map(nodes));
            }
        };
        if space.network.serves_one() {
            cursor.actions().for_each(|action| consider(&[action]));
        } else {
            space.for_each_set(cursor, consider);
        }
        if is_solved { least } else { f64::INFINITY }
    }
}

impl Chooser for Lookup<'_> {
    fn choose(&mut self, states: &[NodeState], choice: &mut Choice) -> Result<()> {
        self.value(states, choice);
        Ok(())
    }
}
