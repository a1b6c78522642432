//! One application of the Bellman operator to every state.

use std::sync::Arc;

use rayon::prelude::*;

use super::choices::Choices;
use super::counted::{CountedService, CountedWait};
use super::lanes::Vectors;
use super::residual::{Extremes, Range, Step};
use super::singles::{Service, Singles};
use super::space::Space;
use crate::{Job, Result};

const TASK: usize = 32_768;

pub struct Sweep {
    pub(super) space: Arc<Space>,
    pub(super) discount: f64,
    /// The policy to evaluate. Without one, each state takes its best action.
    pub(super) choices: Option<Choices>,
    pub(super) vectors: Vectors,
    services: Vec<CountedService>,
    waits: Vec<CountedWait>,
    singles: Option<Singles>,
}

impl Sweep {
    pub fn new(
        space: Arc<Space>,
        discount: f64,
        choices: Option<Choices>,
        vectors: Vectors,
    ) -> Self {
        let split = space.axes.partition_point(|axis| axis.counting.members > 1);
        let (counted, singles) = space.axes.split_at(split);
        Sweep {
            services: counted
                .iter()
                .map(|axis| CountedService::new(axis, discount, vectors))
                .collect(),
            waits: counted.iter().flat_map(|axis| CountedWait::both(axis, vectors)).collect(),
            singles: (!singles.is_empty())
                .then(|| Singles::new(singles, space.size(), discount, vectors)),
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
            for (nth, service) in self.services.iter().enumerate() {
                service.apply(values, out, nth == 0, job);
            }
            if self.services.is_empty() { Service::Only } else { Service::Compete }
        };
        let mut range = None;
        if let Some(singles) = &self.singles {
            singles.sweep_tiles(values, out, service, job);
            if singles.has_strips() {
                let is_last = self.waits.is_empty() && mask.is_none();
                let ended = singles.sweep_strips(values, out, is_last.then_some(step), job);
                range = is_last.then_some(ended);
            }
        }
        self.waits.iter().for_each(|wait| wait.apply(out, job));
        job.check()?;
        Ok(range.unwrap_or_else(|| self.end(values, out, step, mask)))
    }

    fn end(&self, values: &[f64], out: &mut [f64], step: Step, mask: Option<&[bool]>) -> Range {
        let tasks = values.par_chunks(TASK).zip(out.par_chunks_mut(TASK)).enumerate();
        let ranges = tasks.map(|(task, (values, out))| {
            let mut extremes = Extremes::EMPTY;
            let Some(mask) = mask else {
                self.vectors.run(
                    #[inline(always)]
                    || extremes.step(step, values, out),
                );
                return extremes.range();
            };
            let mut at = 0;
            for run in mask[task * TASK..][..out.len()].chunk_by(|a, b| a == b) {
                let (values, out) = (&values[at..][..run.len()], &mut out[at..][..run.len()]);
                if run[0] {
                    extremes.step(step, values, out)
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
