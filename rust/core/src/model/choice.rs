//! Whom a central policy serves in a slot.

use super::{Network, NodeState, Tables};
use crate::Result;

/// All of `sure`, and as many of `tied` as there are beams left, picked evenly at random.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    /// Empty with one beam.
    pub sure: Vec<usize>,
    pub tied: Vec<usize>,
    ranked: Vec<(f64, usize)>,
}

impl Choice {
    pub fn clear(&mut self) {
        self.sure.clear();
        self.tied.clear();
    }

    pub fn served(&self, beams: usize) -> usize {
        beams.min(self.sure.len() + self.tied.len())
    }

    /// Exactly these nodes.
    pub fn set(&mut self, nodes: impl Iterator<Item = usize>, beams: usize) {
        self.clear();
        if beams == 1 { &mut self.tied } else { &mut self.sure }.extend(nodes);
    }

    /// The `beams` highest of the priorities that are at least `least`.
    #[inline(always)]
    pub fn set_highest(
        &mut self,
        priorities: impl Iterator<Item = (f64, usize)>,
        beams: usize,
        mut least: f64,
    ) {
        self.clear();
        if beams == 1 {
            for (priority, node) in priorities {
                if priority >= least {
                    if priority > least {
                        least = priority;
                        self.tied.clear();
                    }
                    self.tied.push(node);
                }
            }
            return;
        }
        self.ranked.clear();
        self.ranked.extend(priorities.filter(|entry| entry.0 >= least));
        if self.ranked.len() > beams {
            least = self.ranked.select_nth_unstable_by(beams - 1, |a, b| b.0.total_cmp(&a.0)).1.0;
        }
        for &(priority, node) in self.ranked.iter().filter(|entry| entry.0 >= least) {
            if priority > least { &mut self.sure } else { &mut self.tied }.push(node);
        }
    }
}

/// A central policy that depends only on the state.
pub trait Chooser {
    fn choose(&mut self, states: &[NodeState], choice: &mut Choice) -> Result<()>;
}

/// Chooses the nodes whose states have the highest entries in their tables.
pub struct HighestPriority<'a>(pub &'a Network, pub &'a Tables);

impl Chooser for HighestPriority<'_> {
    fn choose(&mut self, states: &[NodeState], choice: &mut Choice) -> Result<()> {
        let HighestPriority(network, tables) = *self;
        let priority = |(node, &state)| (tables.get(network, node, state), node);
        let priorities = states.iter().enumerate().map(priority);
        choice.set_highest(priorities, network.beams, network.least_priority());
        Ok(())
    }
}
