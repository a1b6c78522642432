//! The exact solver for arms. With a the actions of all arms in one slot,
//!
//! ```text
//! V = min_a [ c_a + ω (P_a1 ⊗ P_a2 ⊗ ...) V ]
//! ```
//!
//! V is the cost to come from the start of a slot. Each arm has an axis, the first outermost.

mod choices;
mod products;
mod space;

use std::sync::Arc;

use rayon::prelude::*;

use super::arrays::buffer::Buffer;
use super::arrays::residual::{Range, Step, stepper};
use super::bellman::{Bellman, LEAST_FOR_SINGLE, Problem};
use super::direct::solve_chain;
use super::space::Objective;
use super::space::greedy::UNSOLVED;
use crate::kernel::{Arm, Choice, Chooser};
use crate::vectors::Vectors;
use crate::{Job, Result};
pub use choices::ArmChoices;
use products::{Best, Least, Products};
pub use space::ArmSpace;

/// The search for reachable states gives up after so many steps.
const MOST_VISITS: usize = 2_000_000_000;

pub struct ArmSweep {
    space: Arc<ArmSpace>,
    discount: f64,
    /// The policy to evaluate. Without one, each state takes its best actions.
    choices: Option<ArmChoices>,
    products: Products<f64>,
    in_single: Option<Products<f32>>,
    vectors: Vectors,
}

impl ArmSweep {
    pub fn new(
        space: Arc<ArmSpace>,
        discount: f64,
        choices: Option<ArmChoices>,
        vectors: Vectors,
    ) -> Self {
        let has_single = choices.is_none() && space.size() >= LEAST_FOR_SINGLE;
        ArmSweep {
            products: Products::new(&space, discount, vectors),
            in_single: has_single.then(|| Products::new(&space, discount, vectors)),
            space,
            discount,
            choices,
            vectors,
        }
    }
}

impl Bellman for ArmSweep {
    fn problem(&self) -> Problem {
        let arms = &self.space.arms;
        let (least, most) = arms.cost_range();
        let widest = |arm: &Arm| arm.actions.iter().map(|action| action.moves.widest()).max();
        let mixed = if self.choices.is_some() { self.space.joint_actions.len() } else { 0 };
        Problem {
            states: self.space.size(),
            discount: self.discount,
            objective: Objective { scale: 1.0, least, most },
            longest_axis: arms.iter().map(Arm::states).max().unwrap_or(0),
            roundings: 4 * arms.iter().filter_map(widest).map(|row| row + 2).sum::<usize>() + mixed,
            cancelling_costs: arms
                .iter()
                .map(Arm::cost_range)
                .map(|(least, most)| most.max(-least))
                .sum(),
            vectors: self.vectors,
        }
    }

    fn apply(
        &self,
        values: &[f64],
        out: &mut [f64],
        step: Step,
        mask: Option<&[bool]>,
        job: &Job,
    ) -> Result<Range> {
        let finish = stepper(values, step, mask, self.vectors);
        let ranges = match &self.choices {
            Some(choices) => self.products.sweep(values, out, choices, finish, job),
            None => self.products.sweep(values, out, &Least, finish, job),
        };
        Ok(ranges?.into_iter().fold(Range::EMPTY, Range::union))
    }

    fn has_single_precision(&self) -> bool {
        self.in_single.is_some()
    }

    fn apply_in_single(
        &self,
        values: &[f32],
        out: &mut [f32],
        step: Step,
        job: &Job,
    ) -> Result<Range> {
        let products = self.in_single.as_ref().expect("it has single precision");
        let finish = stepper(values, step, None, self.vectors);
        let ranges = products.sweep(values, out, &Least, finish, job)?;
        Ok(ranges.into_iter().fold(Range::EMPTY, Range::union))
    }

    fn reachable(&self, job: &Job) -> Result<Vec<bool>> {
        let space = &self.space;
        let mut is_reached = vec![false; space.size()];
        let (mut open, mut visits) = (vec![space.start()], 0);
        is_reached[space.start()] = true;
        while let Some(index) = open.pop() {
            job.check()?;
            for &actions in &space.joint_actions {
                if self.choices.as_ref().is_none_or(|choices| choices.chance(index, actions) > 0.0)
                {
                    space.slot(index, actions, &mut |next, _| {
                        visits += 1;
                        if !std::mem::replace(&mut is_reached[next], true) {
                            open.push(next);
                        }
                    });
                }
            }
            if visits > MOST_VISITS {
                return Ok(vec![true; space.size()]);
            }
        }
        Ok(is_reached)
    }

    fn solve_directly(&self, most_entries: usize, job: &Job) -> Result<Option<f64>> {
        let Some(choices) = &self.choices else { return Ok(None) };
        solve_chain(self.space.start(), |index| choices.slot(&self.space, index), most_entries, job)
    }
}

/// A solved array, and the best actions that follow from it.
pub struct ArmGreedy {
    space: Arc<ArmSpace>,
    pub values: Buffer<f64>,
    /// For each state, as in [`space::JointAction::actions`].
    best: Vec<u64>,
}

impl ArmGreedy {
    pub fn new(
        space: Arc<ArmSpace>,
        values: Buffer<f64>,
        discount: f64,
        job: &Job,
    ) -> Result<Self> {
        let mut best = vec![(0.0, 0); space.size()];
        Products::new(&space, discount, Vectors::widest()).sweep(
            &values,
            &mut best,
            &Best,
            |_, _| (),
            job,
        )?;
        let best = best.into_par_iter().map(|(_, actions)| actions).collect();
        Ok(ArmGreedy { space, values, best })
    }

    /// The value of a state for each arm. Infinite if it was not solved.
    pub fn value(&self, states: &[usize]) -> f64 {
        let value = self.values[self.space.index(states)];
        if value < UNSOLVED { value } else { f64::INFINITY }
    }

    /// Each arm's best action.
    pub fn actions(&self, states: &[usize]) -> impl Iterator<Item = usize> {
        let best = self.best[self.space.index(states)];
        (0..states.len()).map(move |arm| self.space.action(best, arm))
    }

    pub fn chooser(&self) -> impl Chooser<usize> {
        |states: &[usize], choice: &mut Choice| {
            self.space.arms.choose_actions(self.actions(states), choice);
            Ok(())
        }
    }
}
