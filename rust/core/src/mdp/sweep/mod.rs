//! One application of the Bellman operator to every state of a network of nodes.

mod beams;
pub mod counted;
mod diagonals;
mod listed;
mod outer;
pub mod stencil;

use std::sync::Arc;

use rayon::prelude::*;

use super::accelerator::coarse::Coarse;
use super::bellman::{Bellman, LEAST_FOR_SINGLE, Problem};
use super::direct::{slot, solve_chain};
use super::space::Space;
use super::space::reach::reachable;
use crate::mdp::arrays::lanes::Vectors;
use crate::mdp::arrays::residual::{Range, Step, take_step};
use crate::mdp::space::choices::{Choices, Picks};
use crate::{Job, Result};
use counted::{CountedService, CountedWait, Turn};
use listed::Listed;

const TASK: usize = 32_768;

pub struct Sweep {
    space: Arc<Space>,
    discount: f64,
    /// The policy to evaluate. Without one, each state takes its best action.
    choices: Option<Choices>,
    vectors: Vectors,
    services: Vec<CountedService>,
    waits: Vec<CountedWait>,
    listed: Option<Listed<f64>>,
    /// The listed nodes' sweep in single precision, if there are no others.
    in_single: Option<Listed<f32>>,
}

impl Sweep {
    pub fn new(
        space: Arc<Space>,
        discount: f64,
        choices: Option<Choices>,
        vectors: Vectors,
    ) -> Self {
        let split = space.axes.partition_point(|axis| axis.counting.members > 1);
        let (counted, listed) = space.axes.split_at(split);
        Sweep {
            services: counted
                .iter()
                .map(|axis| CountedService::new(axis, discount, choices.is_some(), vectors))
                .collect(),
            waits: counted.iter().flat_map(|axis| CountedWait::stages(axis, vectors)).collect(),
            listed: (!listed.is_empty()).then(|| Listed::new(listed, &space, discount, vectors)),
            in_single: (counted.is_empty() && space.size() >= LEAST_FOR_SINGLE)
                .then(|| Listed::new(listed, &space, discount, vectors))
                .filter(Listed::has_strips),
            space,
            discount,
            choices,
            vectors,
        }
    }

    fn picks(&self) -> Option<Picks<'_>> {
        self.choices.as_ref().map(|choices| choices.picks(&self.space))
    }
}

impl Bellman for Sweep {
    fn problem(&self) -> Problem {
        let space = &self.space;
        Problem {
            states: space.size(),
            discount: self.discount,
            objective: space.objective,
            longest_axis: space.axes.iter().map(|axis| axis.kernel.states()).max().unwrap_or(0),
            roundings: space.roundings(),
            cancelling_costs: 0.0,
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
        let picks = self.picks();
        let starts_idle = self.space.station.may_idle && self.listed.is_none() && picks.is_none();
        if starts_idle {
            let pairs = out.par_iter_mut().zip(values).with_min_len(TASK);
            pairs.for_each(|(out, value)| *out = self.discount * value);
        }
        for (nth, service) in self.services.iter().enumerate() {
            let turn = Turn {
                is_first: nth == 0 && !starts_idle,
                is_last: nth + 1 == self.space.axes.len(),
            };
            service.apply(values, out, picks, turn, job);
        }
        let mut range = None;
        if let Some(listed) = &self.listed {
            listed.sweep_tiles(values, out, picks, job);
            if listed.has_strips() {
                let is_last = self.waits.is_empty() && mask.is_none();
                let ended = listed.sweep_strips(values, out, is_last.then_some(step), job);
                range = is_last.then_some(ended);
            }
        }
        self.waits.iter().for_each(|wait| wait.apply(out, job));
        job.check()?;
        Ok(range.unwrap_or_else(|| take_step(values, out, step, mask, self.vectors)))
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
        let listed = self.in_single.as_ref().expect("it has single precision");
        listed.sweep_tiles(values, out, self.picks(), job);
        let range = listed.sweep_strips(values, out, Some(step), job);
        job.check().map(|()| range)
    }

    fn reachable(&self, job: &Job) -> Result<Vec<bool>> {
        reachable(&self.space, self.choices.as_ref(), job)
    }

    fn solve_directly(&self, most_entries: usize, job: &Job) -> Result<Option<f64>> {
        let Some(choices) = &self.choices else { return Ok(None) };
        let slot = |index| slot(&self.space, choices, &self.space.cursor(index));
        solve_chain(self.space.start().index, slot, most_entries, job)
    }

    fn coarse_model(&self) -> Result<Option<Coarse>> {
        let fits =
            |axis: &&_| self.choices.as_ref().is_none_or(|choices| choices.serves_highest(axis));
        let axis = Coarse::axis(&self.space).filter(fits);
        axis.map(|axis| Coarse::new(axis, self.discount, self.vectors)).transpose()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Kernel;
    use crate::model::Grouping;
    use crate::model::{Network, Node, Shape, example};

    /// The Bellman operator at one state of three listed nodes, term by term.
    fn by_definition(
        kernels: [&Kernel; 3],
        at: [usize; 3],
        value: impl Fn([usize; 3]) -> f64,
    ) -> f64 {
        let mut sum: f64 = (0..3).map(|node| kernels[node].cost[at[node]]).sum();
        let [first, second, third] = [0, 1, 2].map(|node| kernels[node].wait.row(at[node]));
        for a in first {
            for (b, c) in second.iter().flat_map(|b| third.iter().map(move |c| (b, c))) {
                let next = [a.to, b.to, c.to];
                let served = |node: usize| {
                    let row = kernels[node].serve.row(next[node]).iter();
                    let after = |to| std::array::from_fn(|n| if n == node { to } else { next[n] });
                    row.map(|entry| entry.weight * value(after(entry.to))).sum::<f64>()
                };
                let best = (0..3).map(served).fold(f64::INFINITY, f64::min);
                sum += a.weight * b.weight * c.weight * 0.9 * best;
            }
        }
        sum
    }

    #[test]
    fn a_sweep_is_the_bellman_operator_whether_nodes_are_listed_or_counted() {
        let small = Node {
            shape: Shape { battery_levels: 2, most_backlog: 2, modes: 1, has_age: false },
            initial_battery: 2,
            ..example(1.0, 1.5, 0.25)
        };
        let network = Network::of(vec![small, example(2.0, 0.5, 0.1)], vec![0, 0, 1]);
        let kernels = [0, 1, 2].map(|node| network.node(node).kernel());
        for class in [vec![0, 1, 2], vec![0, 0, 0]] {
            let grouping = Grouping::new(&network, &class);
            let space = Arc::new(grouping.space().unwrap());
            let index = |locals: [usize; 3]| {
                let mut cursor = space.cursor(0);
                space.locate(&locals, &mut cursor);
                cursor.index
            };
            let values: Vec<f64> = (0..space.size()).map(|index| (index as f64).sin()).collect();
            let mut swept = vec![0.0; space.size()];
            let step = Step { size: 1.0, shift: 0.0 };
            let sweep = Sweep::new(space.clone(), 0.9, None, Vectors::widest());
            sweep.apply(&values, &mut swept, step, None, &Job::default()).unwrap();
            for at in (0..9 * 9 * 42).map(|n| [n % 9, n / 9 % 9, n / 81]) {
                let expected = by_definition(kernels.each_ref(), at, |to| values[index(to)]);
                assert!((swept[index(at)] - expected).abs() < 1e-13, "{at:?}");
            }
        }
    }
}
