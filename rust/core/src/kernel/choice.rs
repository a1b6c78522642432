//! Whom a central policy serves in a slot.

use crate::Result;

/// How many different nodes are served in a slot: `beams` or, with `may_idle`, at most that.
#[derive(Clone, Copy, Debug)]
pub struct Station {
    pub beams: usize,
    pub may_idle: bool,
}

impl Station {
    pub const ONE_BEAM: Station = Station { beams: 1, may_idle: false };

    /// Whether exactly one node is served in every slot.
    #[inline]
    pub fn serves_one(self) -> bool {
        self.beams == 1 && !self.may_idle
    }

    /// The least priority that is served.
    pub fn least_priority(self) -> f64 {
        if self.may_idle { 0.0 } else { f64::NEG_INFINITY }
    }
}

/// All of `sure`, and as many of `tied` as there are beams left, picked evenly at random.
#[derive(Clone, Debug, Default)]
pub struct Choice {
    /// Empty with one beam.
    pub sure: Vec<usize>,
    pub tied: Vec<usize>,
    /// For arms: the way in which each would be served, and whether a broadcast comes instead.
    pub ways: Vec<usize>,
    pub is_broadcast: bool,
    /// For a chooser to read: the nodes whose packet got through in the last slot.
    pub delivered: Vec<usize>,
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

    /// In how many ways the tied nodes can get the beams that are left.
    pub fn sets(&self, beams: usize) -> f64 {
        let picks = 0..self.served(beams) - self.sure.len();
        picks.fold(1.0, |sets, nth| sets * (self.tied.len() - nth) as f64 / (nth + 1) as f64)
    }

    /// Moves as many of the tied nodes to the sure ones as there are beams left. `below(n)` is a
    /// random number under n.
    #[inline(always)]
    pub fn break_ties(&mut self, beams: usize, mut below: impl FnMut(usize) -> usize) {
        for _ in self.sure.len()..self.served(beams) {
            self.sure.push(self.tied.swap_remove(below(self.tied.len())));
        }
    }

    /// Chooses exactly these nodes.
    pub fn set(&mut self, nodes: impl Iterator<Item = usize>, beams: usize) {
        self.clear();
        if beams == 1 { &mut self.tied } else { &mut self.sure }.extend(nodes);
    }

    /// Chooses the `beams` highest of the priorities that are at least `least`.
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

/// A central policy that sees each node's `State`.
pub trait Chooser<State> {
    fn choose(&mut self, states: &[State], choice: &mut Choice) -> Result<()>;
}

impl<State, F: FnMut(&[State], &mut Choice) -> Result<()>> Chooser<State> for F {
    fn choose(&mut self, states: &[State], choice: &mut Choice) -> Result<()> {
        self(states, choice)
    }
}
