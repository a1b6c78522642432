//! The joint states of some arms, and their joint actions.

use std::ops::BitOr;
use std::sync::Arc;

use crate::kernel::{Arms, WAIT};
use crate::{Error, Result};

/// What all arms do in one slot. Each arm has a few bits, and the highest bit is a broadcast's.
#[derive(Clone, Copy, Debug, Default)]
pub struct JointAction {
    /// Each served arm's action.
    pub actions: u64,
    /// All of each served arm's bits.
    pub served: u64,
    pub beams_used: usize,
}

impl JointAction {
    pub const BROADCAST: Self = JointAction { actions: 1 << 63, served: 1 << 63, beams_used: 0 };
}

impl BitOr for JointAction {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        JointAction {
            actions: self.actions | other.actions,
            served: self.served | other.served,
            beams_used: self.beams_used + other.beams_used,
        }
    }
}

pub struct ArmSpace {
    pub(super) arms: Arc<Arms>,
    pub(super) strides: Vec<usize>,
    /// Where each arm's bits begin in a [`JointAction`], and where the last arm's end.
    shifts: Vec<u32>,
    /// All that the station may do.
    pub(super) joint_actions: Vec<JointAction>,
}

impl ArmSpace {
    /// The caller has made sure that the states, and the joint actions, fit in memory.
    pub fn new(arms: Arc<Arms>) -> Result<Self> {
        let (mut strides, mut shifts) = (vec![1; arms.size()], vec![0]);
        for index in 0..arms.size() {
            strides[..index].iter_mut().for_each(|stride| *stride *= arms.arm(index).states());
            shifts.push(shifts[index] + arms.arm(index).ways().len().ilog2() + 1);
            if shifts[index + 1] > 63 {
                return Err(Error::TooLarge(
                    "there are too many arms, or ways to serve them, for an exact solve".into(),
                ));
            }
        }
        let mut space = ArmSpace { arms, strides, shifts, joint_actions: Vec::new() };
        let (station, size) = (space.arms.station, space.arms.size());
        let mut begun = vec![JointAction::default()];
        for arm in 0..size {
            let options: Vec<_> = (WAIT..space.arms.arm(arm).ways().end)
                .map(|action| space.only(arm, action))
                .collect();
            let fewest =
                if station.may_idle { 0 } else { station.beams.saturating_sub(size - arm - 1) };
            let longer =
                begun.iter().flat_map(|&before| options.iter().map(move |&option| before | option));
            begun = longer
                .filter(|joint| (fewest..=station.beams).contains(&joint.beams_used))
                .collect();
        }
        begun.extend(space.arms.has_broadcast().then_some(JointAction::BROADCAST));
        space.joint_actions = begun;
        Ok(space)
    }

    pub fn size(&self) -> usize {
        self.strides[0] * self.arms.arm(0).states()
    }

    /// The joint action in which one arm waits or is served, and all others wait.
    pub(super) fn only(&self, arm: usize, action: usize) -> JointAction {
        if action == WAIT {
            return JointAction::default();
        }
        let served = (1 << self.shifts[arm + 1]) - (1 << self.shifts[arm]);
        JointAction { actions: (action as u64) << self.shifts[arm], served, beams_used: 1 }
    }

    /// One arm's part of [`JointAction::actions`].
    pub(super) fn action(&self, actions: u64, arm: usize) -> usize {
        if actions == JointAction::BROADCAST.actions {
            return self.arms.arm(arm).in_broadcast();
        }
        ((actions % (1 << self.shifts[arm + 1])) >> self.shifts[arm]) as usize
    }

    pub(super) fn index(&self, states: &[usize]) -> usize {
        states.iter().zip(&self.strides).map(|(state, stride)| state * stride).sum()
    }

    pub(super) fn start(&self) -> usize {
        self.index(&self.arms.iter().map(|arm| arm.start).collect::<Vec<_>>())
    }

    /// One arm's part of a joint state.
    pub(super) fn state(&self, index: usize, arm: usize) -> usize {
        index / self.strides[arm] % self.arms.arm(arm).states()
    }

    /// Calls `visit(next, chance)` for each way in which the slot can end. Returns its cost.
    pub(super) fn slot(
        &self,
        index: usize,
        joint: JointAction,
        visit: &mut impl FnMut(usize, f64),
    ) -> f64 {
        let (mut ends, mut cost) = (vec![(0, 1.0)], 0.0);
        for (arm, stride) in self.strides.iter().enumerate() {
            let action = &self.arms.arm(arm).actions[self.action(joint.actions, arm)];
            let (state, before) = (self.state(index, arm), std::mem::take(&mut ends));
            for entry in action.moves.row(state) {
                ends.extend(
                    before
                        .iter()
                        .map(|(next, chance)| (next + entry.to * stride, chance * entry.weight)),
                );
            }
            cost += action.cost[state];
        }
        ends.into_iter().for_each(|(next, chance)| visit(next, chance));
        cost
    }
}
