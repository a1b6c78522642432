//! Central schedulers that keep no ranking.

use crate::kernel::{Choice, Chooser};
use crate::model::NodeState;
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
        for _ in 0..world.beams() {
            world.serve(self.take_turn(world.size()));
        }
        Ok(())
    }
}

/// Serves these different nodes in every slot.
pub struct Given<'a>(pub &'a [usize]);

impl Scheduler<'_> for Given<'_> {
    fn serve<const C: bool>(&mut self, world: &mut World<C>) -> Result<()> {
        for &node in self.0 {
            world.serve(node);
        }
        Ok(())
    }
}

/// Shows a [`Chooser`] the whole state in every slot.
pub struct WholeState<'a> {
    /// The chooser may be slow, so cancellation is heard in every slot.
    job: &'a Job,
    chooser: Box<dyn Chooser<NodeState> + 'a>,
    states: Vec<NodeState>,
    choice: Choice,
}

impl<'a> WholeState<'a> {
    pub fn new(chooser: impl Chooser<NodeState> + 'a, job: &'a Job) -> Self {
        WholeState {
            job,
            chooser: Box::new(chooser),
            states: Vec::new(),
            choice: Choice::default(),
        }
    }
}

impl Scheduler<'_> for WholeState<'_> {
    fn serve<const C: bool>(&mut self, world: &mut World<C>) -> Result<()> {
        self.job.check()?;
        self.states.clear();
        self.states.extend((0..world.size()).map(|node| world.state(node)));
        self.chooser.choose(&self.states, &mut self.choice)?;
        world.serve_choice(&mut self.choice);
        Ok(())
    }
}
