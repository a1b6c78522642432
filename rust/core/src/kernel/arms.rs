//! A network of arms, and a policy for it that is given by tables.

use super::{Arm, Choice, Chooser, Station};
use crate::{Error, Result};

/// The arms of one station. Equal arms share an entry of `kinds`.
#[derive(Debug)]
pub struct Arms {
    pub kinds: Vec<Arm>,
    pub kind_of: Vec<usize>,
    pub station: Station,
}

impl Arms {
    pub fn size(&self) -> usize {
        self.kind_of.len()
    }

    #[inline]
    pub fn arm(&self, index: usize) -> &Arm {
        &self.kinds[self.kind_of[index]]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Arm> + Clone {
        self.kind_of.iter().map(|&kind| &self.kinds[kind])
    }

    pub fn has_broadcast(&self) -> bool {
        self.kinds.iter().any(|arm| arm.has_broadcast)
    }

    /// The least and the most that a slot can cost.
    pub fn cost_range(&self) -> (f64, f64) {
        let ranges: Vec<_> = self.kinds.iter().map(Arm::cost_range).collect();
        let ranges = self.kind_of.iter().map(|&kind| ranges[kind]);
        ranges.fold((0.0, 0.0), |sum, (least, most)| (sum.0 + least, sum.1 + most))
    }

    /// Makes `choice` exactly these actions, one for each arm.
    pub fn choose_actions(&self, actions: impl Iterator<Item = usize>, choice: &mut Choice) {
        choice.clear();
        choice.ways.clear();
        choice.ways.extend(actions);
        choice.is_broadcast =
            self.iter().zip(&choice.ways).any(|(arm, &action)| action >= arm.ways().end);
        let is_served = |&index: &usize| self.arm(index).ways().contains(&choice.ways[index]);
        choice.sure.extend((0..self.size()).filter(is_served));
    }
}

/// For each state of each arm: its priority, and the way in which it is then served.
///
/// A slot is a broadcast if all arms together gain more from that than the chosen arms' priorities
/// add up to.
#[derive(Debug)]
pub struct ArmTables {
    pub priorities: Vec<f64>,
    pub ways: Vec<usize>,
    /// Empty for a policy that never broadcasts. They are multiples of one unit, so that their sum
    /// is exact in any order.
    pub broadcast_gains: Vec<f64>,
    /// Whether it also broadcasts where no service gains anything.
    pub broadcasts_unless_gain: bool,
    /// Where each arm's tables start. Arms may share them.
    pub starts: Vec<usize>,
}

impl ArmTables {
    pub fn checked(self, arms: &Arms) -> Result<Self> {
        let fits = |(arm, &start): (&Arm, &usize)| {
            let ways = self.ways.get(start..).and_then(|ways| ways.get(..arm.states()));
            ways.is_some_and(|ways| ways.iter().all(|way| arm.ways().contains(way)))
        };
        let is_whole = self.starts.len() == arms.size()
            && self.ways.len() == self.priorities.len()
            && (self.broadcast_gains.is_empty()
                || arms.has_broadcast() && self.broadcast_gains.len() == self.ways.len());
        if !is_whole || !arms.iter().zip(&self.starts).all(fits) {
            return Err(Error::Input("the policy's tables do not fit the network".into()));
        }
        Ok(self)
    }

    /// `served` has the priorities of the arms that would else be served.
    #[inline]
    pub fn prefers_broadcast(
        &self,
        broadcast_gain: f64,
        served: impl Iterator<Item = f64>,
    ) -> bool {
        let (sum, most) = served.fold((0.0, 0.0), |(sum, most), gain| (sum + gain, gain.max(most)));
        broadcast_gain > sum || self.broadcasts_unless_gain && most == 0.0
    }

    pub fn chooser(&self, station: Station) -> impl Chooser<usize> {
        move |states: &[usize], choice: &mut Choice| {
            let places = states.iter().zip(&self.starts).map(|(state, start)| start + state);
            let priorities = places.clone().map(|place| self.priorities[place]).zip(0..);
            choice.set_highest(priorities, station.beams, station.least_priority());
            choice.ways.resize(states.len(), 0);
            let place = |&arm: &usize| self.starts[arm] + states[arm];
            let chosen = choice.sure.iter().chain(&choice.tied);
            chosen.clone().for_each(|arm| choice.ways[*arm] = self.ways[place(arm)]);
            let served = chosen.take(station.beams).map(|arm| self.priorities[place(arm)]);
            choice.is_broadcast = !self.broadcast_gains.is_empty()
                && self.prefers_broadcast(
                    places.map(|place| self.broadcast_gains[place]).sum(),
                    served,
                );
            Ok(())
        }
    }
}
