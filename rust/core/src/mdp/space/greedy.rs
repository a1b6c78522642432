//! The policy and the values that a solved array stands for.

use std::sync::Arc;

use super::{Action, Cursor, Space};
use crate::kernel::Choice;
use crate::mdp::arrays::buffer::Buffer;

/// Stands for the value of a state that the start cannot reach, if the solver left those out.
pub const UNSOLVED: f64 = 1e300;

pub struct Greedy {
    pub space: Arc<Space>,
    /// The cost to come from just after service.
    pub values: Buffer<f64>,
}

impl Greedy {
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
    pub fn value(&mut self, locals: &[usize], best: &mut Choice) -> f64 {
        let Greedy { space, values } = self.policy;
        space.locate(locals, &mut self.cursor);
        let (cursor, beams) = (&self.cursor, space.station.beams);
        let nodes = |action: Action| {
            let members = space.axes[action.axis].members.iter().copied();
            members.filter(move |&node| locals[node] == action.local)
        };
        let (mut least, mut is_solved) = (f64::INFINITY, true);
        let consider = |set: &[Action]| {
            let value = space.after_set(cursor, set, values);
            is_solved &= value < UNSOLVED.sqrt();
            if value < least {
                least = value;
                best.set(set.iter().copied().flat_map(nodes), beams);
            } else if value == least && beams == 1 {
                best.tied.extend(set.iter().copied().flat_map(nodes));
            }
        };
        space.for_each_set(cursor, consider);
        if is_solved { least } else { f64::INFINITY }
    }
}
