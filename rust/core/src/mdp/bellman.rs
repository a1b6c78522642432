//! What the iteration needs of a problem. Nodes and arms each have a sweep that provides it.

use super::accelerator::coarse::Coarse;
use super::arrays::residual::{Range, Step};
use super::space::Objective;
use crate::vectors::Vectors;
use crate::{Job, Result};

/// With fewer states, single precision saves less than it takes to set up.
pub const LEAST_FOR_SINGLE: usize = 10_000;

/// The facts about a problem that the proof rests on.
#[derive(Clone, Copy)]
pub struct Problem {
    pub states: usize,
    pub discount: f64,
    pub objective: Objective,
    /// The states of the largest node.
    pub longest_axis: usize,
    /// A generous count of the roundings on the way to one swept value.
    pub roundings: usize,
    /// The sizes of a slot's costs, summed, if they can cancel. Otherwise 0.
    pub cancelling_costs: f64,
    pub vectors: Vectors,
}

/// The Bellman operator of the best policy, or of a given one.
pub trait Bellman: Send + Sync {
    fn problem(&self) -> Problem;

    /// Sweeps `values` and takes the step into `out`. States outside `mask` keep their values,
    /// and do not count toward the range.
    fn apply(
        &self,
        values: &[f64],
        out: &mut [f64],
        step: Step,
        mask: Option<&[bool]>,
        job: &Job,
    ) -> Result<Range>;

    fn has_single_precision(&self) -> bool;

    /// [`Self::apply`] in single precision, which is up to twice as fast and proves nothing.
    fn apply_in_single(
        &self,
        values: &[f32],
        out: &mut [f32],
        step: Step,
        job: &Job,
    ) -> Result<Range>;

    /// Marks the states that the start can reach, or all if finding them takes too long.
    fn reachable(&self, job: &Job) -> Result<Vec<bool>>;

    /// A given policy's long-run cost a slot, found without sweeps. None if that takes more than
    /// `most_entries`, or no policy is given.
    fn solve_directly(&self, most_entries: usize, job: &Job) -> Result<Option<f64>>;

    fn coarse_model(&self) -> Result<Option<Coarse>> {
        Ok(None)
    }
}
