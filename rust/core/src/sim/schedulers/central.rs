//! Central schedulers that keep no ranking.

use crate::mdp::Chooser;
use crate::model::NodeState;
use crate::sim::random::Purpose;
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
    fn serve<const C: bool>(&mut self, world: &mut World<C>) -> Result<()> {
        world.serve(self.take_turn(world.size()));
        Ok(())
    }
}

/// Shows a [`Chooser`] the whole state in every slot.
pub struct WholeState<'a, T> {
    /// The chooser may be slow, so cancellation is heard in every slot.
    job: &'a Job,
    chooser: T,
    states: Vec<NodeState>,
    chosen: Vec<usize>,
}

impl<'a, T> WholeState<'a, T> {
    pub fn new(chooser: T, job: &'a Job) -> Self {
        WholeState { job, chooser, states: Vec::new(), chosen: Vec::new() }
    }
}

impl<T: Chooser> Scheduler<'_> for WholeState<'_, T> {
    fn serve<const C: bool>(&mut self, world: &mut World<C>) -> Result<()> {
        self.job.check()?;
        self.states.clear();
        self.states.extend((0..world.size()).map(|node| world.state(node)));
        self.chooser.choose(&self.states, &mut self.chosen)?;
        let pick = world.stream(Purpose::Policy).below(self.chosen.len());
        world.serve(self.chosen[pick]);
        Ok(())
    }
}
