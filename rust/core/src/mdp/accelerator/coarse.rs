//! The coarse model of equal nodes without batteries, under a policy that serves a longest queue.
//!
//! A slot changes few of many queues, and sweeps follow them one slot at a time. [`Totals`] settles
//! the sum of the queues at once. A *leap*, which sweeps several slots in one, hurries their spread.
//! Like the accelerator, neither takes part in the proof.

use rayon::prelude::*;

use super::totals::Totals;
use crate::kernel::{Entry, Sparse};
use crate::mdp::arrays::buffer::Buffer;
use crate::mdp::arrays::residual::{Range, Step, take_step};
use crate::mdp::space::counting::Counting;
use crate::mdp::space::{Axis, Space};
use crate::mdp::sweep::counted::CountedWait;
use crate::vectors::Vectors;
use crate::{Job, Result};

/// Building the totals' model takes the cube of this.
const MOST_MEMBERS: usize = 500;
/// A leap is so long that a queue grows with this chance, unless more packets than this would leave.
const LEAP_CHANCE: f64 = 0.12;
const MOST_LEAP_PACKETS: f64 = 8.0;
/// The sweeps that a leap stands for, for each of its slots. It lands near their middle.
const LEAP_WEIGHT: f64 = 1.7;
/// Numbers of arrivals that are less likely than this are left out of a sweep, and of a leap.
const NEGLIGIBLE: f64 = 1e-13;
const NEGLIGIBLE_IN_LEAP: f64 = 1e-3;
const TASK: usize = 32_768;

pub struct Coarse {
    totals: Totals,
    counting: Counting,
    /// For each state, the one with a packet less in a longest queue.
    shorter: Buffer<u32>,
    success: f64,
    discount: f64,
    wait: CountedWait,
    leap_slots: f64,
    leap_wait: CountedWait,
    leapt: Buffer<f64>,
    vectors: Vectors,
}

impl Coarse {
    /// The space's only axis, if that counts nodes whose state is their queue.
    pub fn axis(space: &Space) -> Option<&Axis> {
        let [axis] = &space.axes[..] else { return None };
        let fits = (2..=MOST_MEMBERS).contains(&axis.counting.members);
        (axis.kernel.is_queue && fits && u32::try_from(space.size()).is_ok()).then_some(axis)
    }

    pub fn new(axis: &Axis, discount: f64, vectors: Vectors) -> Result<Self> {
        let Axis { counting, kernel, .. } = axis;
        let chance_of_change = |row: &[Entry], from| -> f64 {
            row.iter().filter(|entry| entry.to != from).map(|entry| entry.weight).sum()
        };
        let success = chance_of_change(kernel.serve.row(1), 1);
        let growth = chance_of_change(kernel.wait.row(0), 0);
        let leap_slots = (LEAP_CHANCE / growth).min(MOST_LEAP_PACKETS / success).clamp(1.0, 1e6);
        let (leap_step, no_cost) = (sped_up(&kernel.wait, leap_slots), vec![0.0; counting.locals]);
        Ok(Coarse {
            totals: Totals::new(axis, discount),
            counting: counting.clone(),
            shorter: shorter_states(counting)?,
            success,
            discount,
            wait: CountedWait::new(axis, &kernel.wait, kernel.cost.clone(), NEGLIGIBLE, vectors),
            leap_slots,
            leap_wait: CountedWait::new(axis, &leap_step, no_cost, NEGLIGIBLE_IN_LEAP, vectors),
            leapt: Buffer::zeroed(counting.size())?,
            vectors,
        })
    }

    /// Adds the first values.
    pub fn start(&self, values: &mut [f64]) {
        self.totals.start(values);
    }

    /// A sweep that serves a longest queue. The best action would follow the errors in the values,
    /// and mislead the accelerator.
    pub fn sweep(&self, values: &[f64], out: &mut [f64], step: Step, job: &Job) -> Result<Range> {
        let (sent, kept) = (self.discount * self.success, self.discount * (1.0 - self.success));
        let states = out.par_iter_mut().zip(values).zip(&*self.shorter).with_min_len(TASK);
        states.for_each(|((out, value), &shorter)| {
            *out = kept * value + sent * values[shorter as usize]
        });
        self.wait.apply(out, job);
        job.check()?;
        Ok(take_step(values, out, step, None, self.vectors))
    }

    /// Adds what later sweeps would still change, after this one took a step of `size`.
    pub fn correct(
        &mut self,
        values: &[f64],
        swept: &mut [f64],
        size: f64,
        job: &Job,
    ) -> Result<()> {
        self.serve_leap(|state| swept[state] - values[state]);
        self.leap_wait.apply(&mut self.leapt, job);
        self.totals.correct(values, swept, &self.leapt, size);
        job.check()
    }

    /// Half of a leap's packets surely leave, and then a geometric number. A fixed number would
    /// make waves in the values grow.
    fn serve_leap(&mut self, change: impl Fn(usize) -> f64 + Sync) {
        let (shorter, packets) = (&*self.shorter, self.leap_slots * self.success);
        let sure = (packets / 2.0) as usize;
        let stops = 1.0 / (1.0 + packets - sure as f64);
        let weight = LEAP_WEIGHT * self.leap_slots * self.discount.powf(self.leap_slots);
        let served = |state, after_one_more: f64| {
            let state = (0..sure).fold(state, |state, _| shorter[state] as usize);
            stops * weight * change(state) + (1.0 - stops) * after_one_more
        };
        // Service only leads out of a part from its first state, and then to the part before's.
        let mut parts = self.counting.parts(&mut self.leapt);
        let mut before = weight * change(0);
        for (start, part) in &mut parts {
            before = served(*start, before);
            part[0] = before;
        }
        parts.into_par_iter().with_max_len(1).for_each(|(start, part)| {
            for at in 1..part.len() {
                part[at] = served(start + at, part[shorter[start + at] as usize - start]);
            }
        });
    }
}

/// A step whose every change is so many times as likely.
fn sped_up(step: &Sparse, times: f64) -> Sparse {
    Sparse::from_rows(step.rows(), |from, entries| {
        let changes = step.row(from).iter().filter(|entry| entry.to != from);
        let changes = changes.map(|entry| Entry { weight: times * entry.weight, ..*entry });
        let stays = 1.0 - changes.clone().map(|entry| entry.weight).sum::<f64>();
        entries.extend(changes.chain((stays > 0.0).then_some(Entry { to: from, weight: stays })));
    })
}

fn shorter_states(counting: &Counting) -> Result<Buffer<u32>> {
    let mut shorter = Buffer::zeroed(counting.size())?;
    shorter.par_chunks_mut(TASK).enumerate().for_each(|(task, shorter)| {
        let mut occupancy = Vec::new();
        counting.decode(task * TASK, &mut occupancy);
        for (state, shorter) in (task * TASK..).zip(shorter) {
            let (longest, count) = occupancy[occupancy.len() - 1];
            let term =
                |count| longest.checked_sub(1).map_or(0, |below| counting.part(below, count));
            *shorter = (state + term(count - 1) - term(count)) as u32;
            counting.advance(&mut occupancy);
        }
    });
    Ok(shorter)
}
