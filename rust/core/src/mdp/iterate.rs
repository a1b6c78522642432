//! Value iteration to a proven tolerance.
//!
//! If a sweep changes every value by between `low` and `high`, then the true values lie between
//! `low / (1 − ω)` and `high / (1 − ω)` above the current ones and, at ω = 1, the cost a slot
//! lies between `low` and `high`. That holds for any values, however they were found.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::bellman::{Bellman, Problem};
use super::space::Objective;
use crate::mdp::accelerator::anderson::Anderson;
use crate::mdp::accelerator::coarse::Coarse;
use crate::mdp::accelerator::state::{AcceleratorState, REVIEW_EVERY};
use crate::mdp::arrays::buffer::Buffer;
use crate::mdp::arrays::real::convert;
use crate::mdp::arrays::residual::{Range, Step};
use crate::mdp::space::greedy::UNSOLVED;
use crate::{Job, Result};

/// The step at discount 1. Any damping settles a periodic chain, and little costs little.
const DAMPING: f64 = 0.9;
/// Single precision is left at a bracket this many times its rounding of the values.
const SINGLE_MARGIN: f64 = 32.0;
/// Sweeps without progress after which unreachable states are suspected.
const SUSPECT_AFTER: u64 = 300;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The error allowed in the values or, at discount 1, in the objective: the loss rate or the mean age.
    pub tolerance: f64,
    pub max_iterations: u64,
    /// How many sweeps the accelerator remembers, at 2 bytes a state each. 0 is plain iteration.
    pub depth: usize,
    /// Whether there is room for a coarse model, at 12 bytes a state.
    pub has_coarse_room: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    pub converged: bool,
    /// Whether rounding alone keeps it from the tolerance.
    pub is_at_floor: bool,
    pub error_bound: f64,
    /// At discount 1, the middle of the bracket.
    pub objective: f64,
}

pub struct Iteration {
    sweep: Box<dyn Bellman>,
    problem: Problem,
    settings: Settings,
    values: Buffer<f64>,
    swept: Buffer<f64>,
    anderson: Option<Anderson>,
    coarse: Option<Coarse>,
    accelerator: AcceleratorState,
    /// What centres the values in their bracket.
    offset: f64,
    /// The reachable states, once they are known. The list is empty if all are.
    mask: Option<Vec<bool>>,
    /// The error bound after each sweep, rounding aside.
    pub error_bounds: Vec<f64>,
}

impl Iteration {
    pub fn new(sweep: Box<dyn Bellman>, settings: Settings) -> Result<Self> {
        let problem @ Problem { states, vectors, .. } = sweep.problem();
        let anderson = (settings.depth > 0).then(|| Anderson::new(states, settings.depth, vectors));
        let is_accelerated = anderson.is_some();
        let coarse =
            if is_accelerated && settings.has_coarse_room { sweep.coarse_model()? } else { None };
        let mut values = Buffer::zeroed(states)?;
        coarse.iter().for_each(|coarse| coarse.start(&mut values));
        let mut accelerator = AcceleratorState::starting_at(0);
        accelerator.is_rough =
            u64::from(coarse.is_some() || is_accelerated && sweep.has_single_precision());
        Ok(Iteration {
            values,
            swept: Buffer::zeroed(states)?,
            anderson: anderson.transpose()?,
            coarse,
            accelerator,
            offset: 0.0,
            mask: None,
            error_bounds: Vec::new(),
            sweep,
            problem,
            settings,
        })
    }

    /// Counts on from the sweeps of an earlier process.
    pub fn follow_on(&mut self, error_bounds: Vec<f64>) {
        self.accelerator = AcceleratorState::starting_at(error_bounds.len() as u64);
        self.error_bounds = error_bounds;
    }

    /// The values, then the rest of what decides the coming sweeps: a checkpoint's content.
    pub fn memory(&mut self, values_only: bool) -> Vec<&mut [u8]> {
        let mut parts =
            vec![self.values.bytes_mut(), bytemuck::bytes_of_mut(&mut self.accelerator)];
        parts.extend(self.anderson.iter_mut().flat_map(Anderson::memory));
        parts.truncate(if values_only { 1 } else { parts.len() });
        parts
    }

    /// Sweeps until there is an outcome, or at least once and until `limit` has passed.
    pub fn run(&mut self, limit: Duration, job: &Job) -> Result<Option<Outcome>> {
        let started = Instant::now();
        if self.accelerator.confined == 1 && self.mask.is_none() {
            self.confine(job)?;
        }
        if self.is_rough() {
            if self.sweep.has_single_precision() {
                // Both arrays in single precision fit in the room of one.
                let mut room = std::mem::replace(&mut self.swept, Buffer::zeroed(0)?);
                let ended =
                    self.run_in_single(bytemuck::cast_slice_mut(&mut room), started, limit, job);
                self.swept = room;
                ended?;
            } else if self.coarse.is_some() {
                self.run_coarsely(started, limit, job)?;
            } else {
                // The checkpoint came from a solve that had room for a coarse model.
                self.accelerator.is_rough = 0;
            }
            if started.elapsed() >= limit {
                return Ok(None);
            }
        }
        loop {
            let (step, mask) = (self.step(), self.mask.as_deref().filter(|mask| !mask.is_empty()));
            let range = self.sweep.apply(&self.values, &mut self.swept, step, mask, job)?;
            let before = self.accelerator;
            self.note(range, job);
            if let Some(outcome) = self.conclude(range) {
                // A checkpoint taken now repeats this sweep, and goes on as if it had not ended.
                self.accelerator = before;
                return Ok(Some(outcome));
            }
            self.advance(range, job)?;
            if self.is_long_run()
                && self.accelerator.confined == 0
                && self.accelerator.stalled_for() >= SUSPECT_AFTER
                && self.confine(job)?
            {
                // What the accelerator made of the other states may have spoilt these.
                self.values.fill(0.0);
                self.anderson.iter_mut().for_each(Anderson::restart);
                self.accelerator = AcceleratorState::starting_at(self.accelerator.iterations);
                self.accelerator.confined = 1;
            }
            if started.elapsed() >= limit {
                return Ok(None);
            }
        }
    }

    /// Chooses the next values, after a sweep.
    fn advance(&mut self, range: Range, job: &Job) -> Result<()> {
        let size = self.step().size;
        let Iteration { accelerator, anderson, coarse, values, swept, .. } = self;
        // The coarse model is given up at the first sign that acceleration does not pay.
        if let Some(coarse) = coarse
            && !accelerator.has_paused()
            && accelerator.confined == 0
        {
            coarse.correct(values, swept, size, job)?;
        }
        if !accelerator.accelerate(anderson.as_mut(), range, values, swept) {
            std::mem::swap(values, swept);
        }
        Ok(())
    }

    /// The last sweep that is allowed must prove something.
    fn is_rough(&self) -> bool {
        self.accelerator.is_rough == 1
            && self.accelerator.iterations + 1 < self.settings.max_iterations
    }

    /// Takes the coarse model's sweeps while that makes progress.
    fn run_coarsely(&mut self, started: Instant, limit: Duration, job: &Job) -> Result<()> {
        while let Some(coarse) = self.coarse.as_ref().filter(|_| self.is_rough()) {
            let step = self.step();
            let range = coarse.sweep(&self.values, &mut self.swept, step, job)?;
            self.note(range, job);
            self.advance(range, job)?;
            self.review_rough(range, false);
            if started.elapsed() >= limit {
                break;
            }
        }
        Ok(())
    }

    /// Ends the rough sweeps if they have stalled, or are within the tolerance.
    fn review_rough(&mut self, range: Range, is_at_floor: bool) {
        let is_done = is_at_floor
            || self.bracket(range, 0.0).half_width() <= self.settings.tolerance
            || self.accelerator.stalled_for() >= REVIEW_EVERY / 2;
        self.accelerator.is_rough = u64::from(!is_done);
    }

    /// Sweeps in single precision while that makes progress.
    fn run_in_single(
        &mut self,
        room: &mut [f32],
        started: Instant,
        limit: Duration,
        job: &Job,
    ) -> Result<()> {
        let (mut values, mut swept) = room.split_at_mut(self.values.len());
        convert(&self.values, values);
        while self.is_rough() {
            let range = self.sweep.apply_in_single(values, swept, self.step(), job)?;
            if !range.width().is_finite() {
                // Costs past its range: double precision starts anew.
                values.fill(0.0);
                self.anderson.iter_mut().for_each(Anderson::restart);
                self.accelerator = AcceleratorState::starting_at(self.accelerator.iterations);
                break;
            }
            self.note(range, job);
            if !self.accelerator.accelerate(self.anderson.as_mut(), range, values, swept) {
                std::mem::swap(&mut values, &mut swept);
            }
            // A sample shows how large the values are. For nodes, the ends are the extremes.
            let sample = values.iter().step_by(values.len() / 64 + 1).chain(values.last());
            let size = f64::from(sample.fold(0.0, |most, value| value.abs().max(most)));
            let is_at_floor = range.width() <= SINGLE_MARGIN * f64::from(f32::EPSILON) * size;
            self.review_rough(range, is_at_floor);
            if started.elapsed() >= limit {
                break;
            }
        }
        convert(values, &mut self.values);
        Ok(())
    }

    fn step(&self) -> Step {
        Step { size: if self.is_long_run() { DAMPING } else { 1.0 }, shift: self.accelerator.shift }
    }

    /// The objective of the policy that is being evaluated, found without sweeps, if that takes
    /// no more than `most_entries`.
    pub fn solve_directly(&self, most_entries: usize, job: &Job) -> Result<Option<f64>> {
        let Objective { least, most, .. } = self.problem.objective;
        let cost = self.sweep.solve_directly(most_entries, job)?;
        Ok(cost.map(|cost| (cost * self.scale()).clamp(least, most)))
    }

    /// The values, centred in their bracket.
    pub fn into_values(mut self) -> Buffer<f64> {
        self.values.iter_mut().for_each(|value| *value += self.offset);
        let reached = self.mask.iter().flatten();
        self.values
            .iter_mut()
            .zip(reached)
            .filter(|entry| !entry.1)
            .for_each(|entry| *entry.0 = UNSOLVED);
        self.values
    }

    fn is_long_run(&self) -> bool {
        self.problem.discount == 1.0
    }

    /// Turns a change in one sweep into an error in the values, or in the objective.
    fn scale(&self) -> f64 {
        let scale = self.problem.objective.scale;
        match self.is_long_run() {
            true if scale > 0.0 => 1.0 / scale,
            true => 0.0,
            false => 1.0 / (1.0 - self.problem.discount),
        }
    }

    /// Where a sweep's changes put the values' error, or the objective within its range.
    fn bracket(&self, range: Range, rounding: f64) -> Range {
        let (low, high) =
            (range.low * self.scale() - rounding, range.high * self.scale() + rounding);
        if self.is_long_run() {
            let Objective { least, most, .. } = self.problem.objective;
            Range { low: low.clamp(least, most), high: high.clamp(least, most) }
        } else {
            Range { low, high }
        }
    }

    fn note(&mut self, range: Range, job: &Job) {
        let error = 0.5 * range.width() * self.scale();
        self.error_bounds.push(error);
        let first = self.error_bounds[0];
        job.reach((first / error).ln() / (first / self.settings.tolerance).ln());
        self.accelerator.count(range);
    }

    fn conclude(&mut self, range: Range) -> Option<Outcome> {
        let Settings { tolerance, max_iterations, .. } = self.settings;
        let (scale, problem) = (self.scale(), self.problem);
        // A long queue's end is not felt at its start for many sweeps, and till then nothing narrows.
        let gives_up = self.accelerator.iterations >= max_iterations
            || self.accelerator.stalled_for() > 5000 + 100 * problem.longest_axis as u64;
        let bracket = self.bracket(range, 0.0).half_width();
        // A stall may be the rounding floor, which takes a pass over the values to find.
        let is_suspect = self.accelerator.stalled_for() % REVIEW_EVERY == REVIEW_EVERY - 1;
        if bracket > tolerance && !gives_up && !is_suspect {
            return None;
        }
        let largest = self
            .values
            .par_iter()
            .with_min_len(1 << 16)
            .map(|value| if value.is_nan() { f64::INFINITY } else { value.abs() })
            .reduce(|| 0.0, f64::max);
        let magnitude = largest + problem.cancelling_costs + range.low.abs().max(range.high.abs());
        let rounding = problem.roundings as f64 * f64::EPSILON * magnitude * scale;
        let proven = self.bracket(range, rounding);
        let converged = proven.half_width() <= tolerance;
        let is_at_floor = !converged && rounding >= tolerance && bracket <= rounding;
        if !converged && !gives_up && !is_at_floor {
            return None;
        }
        if !self.is_long_run() {
            self.offset = range.middle() * scale;
        }
        let error_bound = proven.half_width();
        Some(Outcome { converged, is_at_floor, error_bound, objective: proven.middle() })
    }

    /// Finds the states that the start can reach. True if that leaves any out.
    fn confine(&mut self, job: &Job) -> Result<bool> {
        // Its memory goes to the search in the meantime.
        self.swept = Buffer::zeroed(0)?;
        let mask = self.sweep.reachable(job);
        self.swept = Buffer::zeroed(self.values.len())?;
        let mask = mask?;
        self.anderson.iter_mut().for_each(|anderson| anderson.confine(&mask));
        self.accelerator.confined = 1;
        let leaves_out = mask.contains(&false);
        self.mask = Some(if leaves_out { mask } else { Vec::new() });
        Ok(leaves_out)
    }
}
