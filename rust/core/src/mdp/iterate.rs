//! Value iteration to a proven tolerance.
//!
//! If a sweep changes every value by between `low` and `high`, then the true values lie between
//! `low / (1 − ω)` and `high / (1 − ω)` above the current ones and, at ω = 1, the cost a slot
//! lies between `low` and `high`. That holds for any values, however they were found.

use std::time::{Duration, Instant};

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::anderson::Anderson;
use super::buffer::Buffer;
use super::chain::solve_chain;
use super::greedy::{Greedy, UNSOLVED};
use super::reach::reachable;
use super::residual::{Range, Step};
use super::sweep::Sweep;
use crate::{Job, Result};

/// The step at discount 1. Any damping settles a periodic chain, and little costs little.
const DAMPING: f64 = 0.9;
/// Accelerated sweeps between two checks that acceleration pays.
const TRIAL: u64 = 60;
/// A mix that widens the bracket this many times is taken back.
const BLOW_UP: f64 = 100.0;
/// Sweeps without progress after which unreachable states are suspected.
const SUSPECT_AFTER: u64 = 300;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// On the values or, at discount 1, on the objective: the loss rate or the mean age.
    pub tolerance: f64,
    pub max_iterations: u64,
    /// How many sweeps the accelerator remembers, at 8 bytes a state each. 0 is plain iteration.
    pub depth: usize,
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

/// All that the iteration remembers between sweeps, but for arrays.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Course {
    iterations: u64,
    shift: f64,
    last_width: f64,
    least_width: f64,
    /// The last sweep to make progress worth the name, and its width.
    progress_at: u64,
    progress_width: f64,
    /// The sweeps at which the current pause and the trial after it end.
    pause_until: u64,
    trial_until: u64,
    next_pause: u64,
    width_before_trial: f64,
    /// 1 once the bracket is confined to the states that the start can reach.
    confined: u64,
}

impl Course {
    fn starting_at(iterations: u64) -> Self {
        Course {
            iterations,
            last_width: f64::INFINITY,
            least_width: f64::INFINITY,
            progress_at: iterations,
            progress_width: f64::INFINITY,
            trial_until: iterations + TRIAL,
            next_pause: 1,
            width_before_trial: f64::INFINITY,
            ..Course::zeroed()
        }
    }
}

pub struct Iteration {
    sweep: Sweep,
    settings: Settings,
    values: Buffer<f64>,
    swept: Buffer<f64>,
    anderson: Option<Anderson>,
    course: Course,
    /// What centres the values in their bracket.
    offset: f64,
    /// The reachable states and their count, once they are known. The list is empty if all are.
    mask: Option<(Vec<bool>, usize)>,
    /// The error bound after each sweep, rounding aside.
    pub error_bounds: Vec<f64>,
}

impl Iteration {
    pub fn new(sweep: Sweep, settings: Settings) -> Result<Self> {
        let states = sweep.space.size();
        let anderson =
            (settings.depth > 0).then(|| Anderson::new(states, settings.depth, sweep.vectors));
        Ok(Iteration {
            values: Buffer::zeroed(states)?,
            swept: Buffer::zeroed(states)?,
            anderson: anderson.transpose()?,
            course: Course::starting_at(0),
            offset: 0.0,
            mask: None,
            error_bounds: Vec::new(),
            sweep,
            settings,
        })
    }

    /// Counts on from the sweeps of an earlier process.
    pub fn follow_on(&mut self, error_bounds: Vec<f64>) {
        self.course = Course::starting_at(error_bounds.len() as u64);
        self.error_bounds = error_bounds;
    }

    /// The values, then the rest of what decides the coming sweeps: a checkpoint's content.
    pub fn memory(&mut self, values_only: bool) -> Vec<&mut [u8]> {
        let mut parts = vec![self.values.bytes_mut(), bytemuck::bytes_of_mut(&mut self.course)];
        if let Some(anderson) = &mut self.anderson {
            parts.extend([bytemuck::bytes_of_mut(&mut anderson.fit), anderson.history.bytes_mut()]);
        }
        parts.truncate(if values_only { 1 } else { parts.len() });
        parts
    }

    /// Sweeps until there is an outcome, or at least once and until `limit` has passed.
    pub fn run(&mut self, limit: Duration, job: &Job) -> Result<Option<Outcome>> {
        let started = Instant::now();
        if self.course.confined == 1 && self.mask.is_none() {
            self.confine(job)?;
        }
        loop {
            let size = if self.is_long_run() { DAMPING } else { 1.0 };
            let step = Step { size, shift: self.course.shift };
            let mask =
                self.mask.as_ref().map(|(mask, _)| &mask[..]).filter(|mask| !mask.is_empty());
            let range = self.sweep.apply(&self.values, &mut self.swept, step, mask, job)?;
            let before = self.course;
            self.note(range, job);
            if let Some(outcome) = self.conclude(range) {
                // A checkpoint taken now repeats this sweep, and goes on as if it had not ended.
                self.course = before;
                return Ok(Some(outcome));
            }
            self.advance(range);
            if self.is_long_run()
                && self.course.confined == 0
                && self.stalled_for() >= SUSPECT_AFTER
                && self.confine(job)?
            {
                // What the accelerator made of the other states may have spoilt these.
                self.values.fill(0.0);
                self.anderson.iter_mut().for_each(Anderson::restart);
                self.course = Course { confined: 1, ..Course::starting_at(self.course.iterations) };
            }
            if started.elapsed() >= limit {
                return Ok(None);
            }
        }
    }

    /// The objective of the policy that is being evaluated, found without sweeps, if that takes
    /// no more than `most_entries`.
    pub fn solve_directly(&self, most_entries: usize, job: &Job) -> Result<Option<f64>> {
        let Some(choices) = &self.sweep.choices else { return Ok(None) };
        let cost = solve_chain(&self.sweep.space, choices, most_entries, job)?;
        Ok(cost.map(|cost| (cost * self.scale()).min(self.sweep.space.objective_range.1)))
    }

    pub fn into_policy(mut self) -> Greedy {
        self.values.iter_mut().for_each(|value| *value += self.offset);
        let reached = self.mask.iter().flat_map(|(mask, _)| mask);
        self.values
            .iter_mut()
            .zip(reached)
            .filter(|entry| !entry.1)
            .for_each(|entry| *entry.0 = UNSOLVED);
        Greedy::new(self.sweep.space, self.values)
    }

    fn is_long_run(&self) -> bool {
        self.sweep.discount == 1.0
    }

    /// Turns a change in one sweep into an error in the values, or in the objective.
    fn scale(&self) -> f64 {
        let scale = self.sweep.space.cost_scale;
        match self.is_long_run() {
            true if scale > 0.0 => 1.0 / scale,
            true => 0.0,
            false => 1.0 / (1.0 - self.sweep.discount),
        }
    }

    /// Where a sweep's changes put the values' error, or the objective within its range.
    fn bracket(&self, range: Range, rounding: f64) -> Range {
        let (low, high) =
            (range.low * self.scale() - rounding, range.high * self.scale() + rounding);
        if self.is_long_run() {
            let (least, most) = self.sweep.space.objective_range;
            Range { low: low.clamp(least, most), high: high.clamp(least, most) }
        } else {
            Range { low, high }
        }
    }

    fn stalled_for(&self) -> u64 {
        self.course.iterations - self.course.progress_at
    }

    fn note(&mut self, range: Range, job: &Job) {
        let error = 0.5 * range.width() * self.scale();
        self.error_bounds.push(error);
        let first = self.error_bounds[0];
        job.reach((first / error).ln() / (first / self.settings.tolerance).ln());
        let course = &mut self.course;
        course.iterations += 1;
        course.least_width = course.least_width.min(range.width());
        if range.width() < 0.99 * course.progress_width {
            (course.progress_at, course.progress_width) = (course.iterations, range.width());
        }
    }

    fn conclude(&mut self, range: Range) -> Option<Outcome> {
        let Settings { tolerance, max_iterations, .. } = self.settings;
        let (scale, space) = (self.scale(), &self.sweep.space);
        // A long queue's end is not felt at its start for many sweeps, and till then nothing narrows.
        let longest = space.axes.iter().map(|axis| axis.kernel.states()).max().unwrap_or(0);
        let gives_up = self.course.iterations >= max_iterations
            || self.stalled_for() > 5000 + 100 * longest as u64;
        let bracket = self.bracket(range, 0.0).half_width();
        // A stall may be the rounding floor, which takes a pass over the values to find.
        let is_suspect = self.stalled_for() % TRIAL == TRIAL - 1;
        if bracket > tolerance && !gives_up && !is_suspect {
            return None;
        }
        let largest = self
            .values
            .par_iter()
            .with_min_len(1 << 16)
            .map(|value| if value.is_nan() { f64::INFINITY } else { value.abs() })
            .reduce(|| 0.0, f64::max);
        let magnitude = largest + range.low.abs().max(range.high.abs());
        let rounding = space.roundings() as f64 * f64::EPSILON * magnitude * scale;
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

    /// Chooses the next values. Plain sweeps always converge, so the accelerator pauses for ever
    /// longer while it does not help.
    fn advance(&mut self, range: Range) {
        let course = &mut self.course;
        let blew_up = range.width() > BLOW_UP * course.last_width;
        let Some(anderson) =
            self.anderson.as_mut().filter(|_| course.iterations > course.pause_until)
        else {
            (course.shift, course.last_width) = (range.middle(), range.width());
            return std::mem::swap(&mut self.values, &mut self.swept);
        };
        if blew_up && anderson.has_corrected() {
            anderson.undo(&mut self.values);
        } else {
            (course.shift, course.last_width) = (range.middle(), range.width());
            let live = self.mask.as_ref().map_or(self.values.len(), |&(_, live)| live);
            anderson.mix(&mut self.values, &self.swept, live);
        }
        if course.iterations >= course.trial_until {
            if course.least_width < 0.9 * course.width_before_trial {
                course.next_pause = course.next_pause.div_ceil(2);
            } else {
                anderson.restart();
                course.pause_until = course.iterations + course.next_pause;
                course.next_pause = (2 * course.next_pause).min(course.iterations / 8 + 1);
            }
            course.trial_until = course.iterations.max(course.pause_until) + TRIAL;
            course.width_before_trial = course.least_width;
        }
    }

    /// Finds the states that the start can reach. True if that leaves any out.
    fn confine(&mut self, job: &Job) -> Result<bool> {
        // Its memory goes to the search in the meantime.
        self.swept = Buffer::zeroed(0)?;
        let mask = reachable(&self.sweep.space, self.sweep.choices.as_ref(), job);
        self.swept = Buffer::zeroed(self.values.len())?;
        let mask = mask?;
        let live = mask.iter().filter(|&&reached| reached).count();
        self.course.confined = 1;
        let leaves_out = live < mask.len();
        self.mask = Some((if leaves_out { mask } else { Vec::new() }, live));
        Ok(leaves_out)
    }
}
