//! A fixed policy, written out for every joint state.

use rayon::prelude::*;

use super::space::{Action, Axis, Cursor, Space};
use crate::model::{Network, NodeState, Tables};
use crate::{Error, Job, Result};

const TASK: usize = 4096;

/// A central policy that depends only on the state.
pub trait Chooser {
    /// Lists the nodes among which the station picks evenly: at least one.
    fn choose(&mut self, states: &[NodeState], chosen: &mut Vec<usize>) -> Result<()>;
}

/// Chooses the nodes whose state has the highest entry in their table.
pub struct HighestPriority<'a>(pub &'a Network, pub &'a Tables);

impl Chooser for HighestPriority<'_> {
    fn choose(&mut self, states: &[NodeState], chosen: &mut Vec<usize>) -> Result<()> {
        let priority = |node: usize| self.1.get(self.0, node, states[node]);
        let highest = (0..states.len()).map(priority).fold(f64::NEG_INFINITY, f64::max);
        chosen.clear();
        chosen.extend((0..states.len()).filter(|&node| priority(node) == highest));
        Ok(())
    }
}

/// For each state, one bit for each of its [`Cursor::actions`].
pub struct Choices(Vec<u32>);

impl Choices {
    pub fn tabulate<C: Chooser>(
        space: &Space,
        chooser: impl Fn() -> C + Sync,
        job: &Job,
    ) -> Result<Self> {
        let mut choices = Self::empty(space)?;
        let tasks = choices.0.par_chunks_mut(TASK).enumerate();
        tasks.try_for_each(|(task, bits)| fill(space, task * TASK, bits, chooser(), job))?;
        Ok(choices)
    }

    /// [`Self::tabulate`] on the calling thread alone.
    pub fn tabulate_here(space: &Space, chooser: impl Chooser, job: &Job) -> Result<Self> {
        let mut choices = Self::empty(space)?;
        fill(space, 0, &mut choices.0, chooser, job)?;
        Ok(choices)
    }

    fn empty(space: &Space) -> Result<Self> {
        let most_actions = |axis: &Axis| axis.counting.members.min(axis.counting.locals);
        if space.axes.iter().map(most_actions).sum::<usize>() > u32::BITS as usize {
            return Err(Error::TooLarge(
                "evaluate takes at most 32 nodes that differ in kind or state; use simulate".into(),
            ));
        }
        Ok(Choices(vec![0; space.size()]))
    }

    #[inline]
    pub(super) fn at(&self, cursor: &Cursor) -> impl Iterator<Item = Action> {
        let bits = self.0[cursor.index];
        cursor
            .actions()
            .enumerate()
            .filter(move |(nth, _)| bits >> nth & 1 == 1)
            .map(|(_, action)| action)
    }

    /// Writes the discounted expectation of `values` after the policy's service.
    pub(super) fn serve(
        &self,
        space: &Space,
        discount: f64,
        values: &[f64],
        out: &mut [f64],
        job: &Job,
    ) {
        out.par_chunks_mut(TASK).enumerate().for_each(|(task, out)| {
            if job.is_cancelled() {
                return;
            }
            let mut cursor = space.cursor(task * TASK);
            for out in out {
                let (mut sum, mut nodes) = (0.0, 0);
                self.at(&cursor).for_each(|action| {
                    sum += action.count as f64 * space.after_service(&cursor, action, values);
                    nodes += action.count;
                });
                *out = discount * sum / nodes as f64;
                space.advance(&mut cursor);
            }
        });
    }
}

/// Asks `chooser` about the states from `first` on.
fn fill(
    space: &Space,
    first: usize,
    bits: &mut [u32],
    mut chooser: impl Chooser,
    job: &Job,
) -> Result<()> {
    let mut cursor = space.cursor(first);
    let mut states: Vec<_> = space.network.nodes().map(|node| node.start()).collect();
    let mut bit_of = vec![0; states.len()];
    let mut chosen = Vec::new();
    for bits in bits {
        job.check()?;
        place_members(space, &cursor, &mut states, &mut bit_of);
        chooser.choose(&states, &mut chosen)?;
        *bits = chosen.iter().fold(0, |bits, &node| bits | bit_of[node]);
        space.advance(&mut cursor);
    }
    Ok(())
}

/// Hands a joint state's local states out to individual nodes, and notes each one's action.
/// A battery that was left out keeps the level that it has in `states`.
fn place_members(space: &Space, cursor: &Cursor, states: &mut [NodeState], bit_of: &mut [u32]) {
    let mut bit = 1u32;
    for (axis, occupancy) in space.axes.iter().zip(&cursor.occupancies) {
        let mut members = axis.group.members.iter();
        for &(local, count) in occupancy {
            let state = axis.kernel.shape.state(local);
            for &member in members.by_ref().take(count) {
                let kept = space.dropped_from[member].is_none();
                states[member] = if kept {
                    state
                } else {
                    NodeState { battery: states[member].battery, ..state }
                };
                bit_of[member] = bit;
            }
            bit <<= 1;
        }
    }
}
