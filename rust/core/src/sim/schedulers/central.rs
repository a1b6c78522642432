//! Central schedulers that keep no ranking.

use crate::model::{Choice, Chooser, NodeState};
use crate::sim::setup::Features;
use crate::sim::slot::Scheduler;
use crate::sim::world::World;
use crate::{Job, Result};

pub struct RoundRobin {
    pub next: usize,
}

impl RoundRobin {
    pub fn take_turn(&mut self, nodes: usize) -> usize {
        let node = self.next;
        self.next = if node + 1 == nodes { 0 } else { node + 1 };
        node
    }
}

impl Scheduler<'_> for RoundRobin {
    #[inline(always)]
    fn serve<const C: Features>(&mut self, world: &mut World<C>) -> Result<()> {
        for _ in 0..world.beams() {
            world.serve(self.take_turn(world.size()));
        }
        Ok(())
    }
}

/// Serves these different nodes in every slot.
pub struct Given<'a>(pub &'a [usize]);

impl Scheduler<'_> for Given<'_> {
    fn serve<const C: Features>(&mut self, world: &mut World<C>) -> Result<()> {
        for &node in self.0 {
            world.serve(node);
        }
        Ok(())
    }
}

/// Shows a [`Chooser`] the whole state in every slot.
pub struct WholeState<'a, T> {
    /// The chooser may be slow, so cancellation is heard in every slot.
    job: &'a Job,
    chooser: T,
    states: Vec<NodeState>,
    choice: Choice,
}

impl<'a, T> WholeState<'a, T> {
    pub fn new(chooser: T, job: &'a Job) -> Self {
        WholeState { job, chooser, states: Vec::new(), choice: Choice::default() }
    }
}

impl<T: Chooser> Scheduler<'_> for WholeState<'_, T> {
    fn serve<const C: Features>(&mut self, world: &mut World<C>) -> Result<()> {
        self.job.check()?;
        self.states.clear();
        self.states.extend((0..world.size()).map(|node| world.state(node)));
        self.chooser.choose(&self.states, &mut self.choice)?;
        world.serve_choice(&mut self.choice);
        Ok(())
    }
}
