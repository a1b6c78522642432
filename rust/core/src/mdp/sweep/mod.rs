//! One application of the Bellman operator to every state.

mod beams;
pub mod counted;
mod diagonals;
mod listed;
mod outer;
mod stencil;

use std::sync::Arc;

use rayon::prelude::*;

use super::space::Space;
use crate::mdp::arrays::lanes::Vectors;
use crate::mdp::arrays::residual::{Extremes, Range, Step};
use crate::mdp::space::choices::Choices;
use crate::{Job, Result};
use counted::{CountedService, CountedWait};
use listed::{Listed, Service};

const TASK: usize = 32_768;
/// With fewer states, single precision saves less than it takes to set up.
const LEAST_FOR_SINGLE: usize = 10_000;

pub struct Sweep {
    pub(crate) space: Arc<Space>,
    pub(crate) discount: f64,
    /// The policy to evaluate. Without one, each state takes its best action.
    pub(crate) choices: Option<Choices>,
    pub(crate) vectors: Vectors,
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
                .map(|axis| CountedService::new(axis, discount, vectors))
                .collect(),
            waits: counted.iter().flat_map(|axis| CountedWait::stages(axis, vectors)).collect(),
            listed: (!listed.is_empty()).then(|| Listed::new(listed, &space, discount, vectors)),
            in_single: (counted.is_empty()
                && choices.is_none()
                && space.size() >= LEAST_FOR_SINGLE)
                .then(|| Listed::new(listed, &space, discount, vectors))
                .filter(Listed::has_strips),
            space,
            discount,
            choices,
            vectors,
        }
    }

    /// Sweeps `values` and takes the step into `out`. States outside `mask` keep their values,
    /// and do not count toward the range.
    pub fn apply(
        &self,
        values: &[f64],
        out: &mut [f64],
        step: Step,
        mask: Option<&[bool]>,
        job: &Job,
    ) -> Result<Range> {
        let service = if let Some(choices) = &self.choices {
            choices.serve(&self.space, self.discount, values, out, job);
            Service::Done
        } else {
            let starts_idle = self.space.station.may_idle && self.listed.is_none();
            if starts_idle {
                let pairs = out.par_iter_mut().zip(values).with_min_len(TASK);
                pairs.for_each(|(out, value)| *out = self.discount * value);
            }
            for (nth, service) in self.services.iter().enumerate() {
                service.apply(values, out, nth == 0 && !starts_idle, job);
            }
            if self.services.is_empty() { Service::Only } else { Service::Compete }
        };
        let mut range = None;
        if let Some(listed) = &self.listed {
            listed.sweep_tiles(values, out, service, job);
            if listed.has_strips() {
                let is_last = self.waits.is_empty() && mask.is_none();
                let ended = listed.sweep_strips(values, out, is_last.then_some(step), job);
                range = is_last.then_some(ended);
            }
        }
        self.waits.iter().for_each(|wait| wait.apply(out, job));
        job.check()?;
        Ok(range.unwrap_or_else(|| self.end(values, out, step, mask)))
    }

    pub(crate) fn has_single_precision(&self) -> bool {
        self.in_single.is_some()
    }

    /// [`Self::apply`] in single precision, which is about twice as fast and proves nothing.
    pub fn apply_in_single(
        &self,
        values: &[f32],
        out: &mut [f32],
        step: Step,
        job: &Job,
    ) -> Result<Range> {
        let listed = self.in_single.as_ref().expect("it has single precision");
        listed.sweep_tiles(values, out, Service::Only, job);
        let range = listed.sweep_strips(values, out, Some(step), job);
        job.check().map(|()| range)
    }

    fn end(&self, values: &[f64], out: &mut [f64], step: Step, mask: Option<&[bool]>) -> Range {
        let tasks = values.par_chunks(TASK).zip(out.par_chunks_mut(TASK)).enumerate();
        let ranges = tasks.map(|(task, (values, out))| {
            let mut extremes = Extremes::new();
            let Some(mask) = mask else {
                extremes.step(step, values, out, self.vectors);
                return extremes.range();
            };
            let mut at = 0;
            for run in mask[task * TASK..][..out.len()].chunk_by(|a, b| a == b) {
                let (values, out) = (&values[at..][..run.len()], &mut out[at..][..run.len()]);
                if run[0] {
                    extremes.step(step, values, out, self.vectors)
                } else {
                    out.copy_from_slice(values)
                }
                at += run.len();
            }
            extremes.range()
        });
        ranges.reduce(|| Range::EMPTY, Range::union)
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
