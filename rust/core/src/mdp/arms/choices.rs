//! A fixed policy for arms, written out for every joint state.

use super::products::{Leaf, Sink};
use super::space::{ArmSpace, JointAction};
use crate::kernel::{Choice, Chooser, Entry};
use crate::{Job, Result};

/// The policy takes each joint action that has all of `sure` and nothing beyond `allowed`, and
/// that leaves no beam unused which `allowed` could fill.
#[derive(Clone, Copy)]
struct Pick {
    /// As in [`JointAction::actions`].
    allowed: u64,
    /// As in [`JointAction::served`].
    sure: u64,
    /// The chance of each such action.
    chance: f64,
}

pub struct ArmChoices {
    picks: Vec<Pick>,
    beams: usize,
}

impl ArmChoices {
    pub fn tabulate(space: &ArmSpace, mut chooser: impl Chooser<usize>, job: &Job) -> Result<Self> {
        let (beams, mut choice) = (space.arms.station.beams, Choice::default());
        let mut states = vec![0; space.arms.size()];
        let mut picks = Vec::with_capacity(space.size());
        for index in 0..space.size() {
            job.check()?;
            states.iter_mut().enumerate().for_each(|(arm, state)| *state = space.state(index, arm));
            chooser.choose(&states, &mut choice)?;
            let add = |joint, &arm: &usize| joint | space.only(arm, choice.ways[arm]);
            let (mut sure, mut ties) = (JointAction::BROADCAST, 1.0);
            let mut allowed = sure;
            if !choice.is_broadcast {
                sure = choice.sure.iter().fold(JointAction::default(), add);
                allowed = choice.tied.iter().fold(sure, add);
                ties = choice.sets(beams);
            }
            picks.push(Pick { allowed: allowed.actions, sure: sure.served, chance: 1.0 / ties });
        }
        Ok(ArmChoices { picks, beams })
    }

    #[inline(always)]
    pub(super) fn chance(&self, index: usize, joint: JointAction) -> f64 {
        let Pick { allowed, sure, chance } = self.picks[index];
        let is_taken = (allowed & joint.served == joint.actions)
            & (sure & !joint.served == 0)
            & ((joint.beams_used == self.beams) | (allowed == joint.actions));
        if is_taken { chance } else { 0.0 }
    }

    /// The states after one slot, some of them repeated, and its expected cost.
    pub(super) fn slot(&self, space: &ArmSpace, index: usize) -> (Vec<Entry>, f64) {
        let (mut row, mut cost) = (Vec::new(), 0.0);
        for &joint in &space.joint_actions {
            let share = self.chance(index, joint);
            if share > 0.0 {
                cost += share
                    * space.slot(index, joint, &mut |to, chance| {
                        row.push(Entry { to, weight: share * chance })
                    });
            }
        }
        row.retain(|entry| entry.weight > 0.0);
        (row, cost)
    }
}

impl Sink<f64> for ArmChoices {
    type Out = f64;
    const EMPTY: f64 = 0.0;

    fn take(&self, leaf: Leaf<f64>, out: &mut [f64]) {
        let (start, joint) = (leaf.start, leaf.joint);
        for ((index, out), value) in (start..).zip(out).zip(leaf.values()) {
            *out += self.chance(index, joint) * value;
        }
    }
}
