//! A fixed policy, written out for every joint state.

use std::hint::select_unpredictable;

use rayon::prelude::*;

use super::actions::for_each_pick;
use super::{Action, Axis, Cursor, Space};
use crate::kernel::{Choice, Chooser};
use crate::mdp::arrays::real::Real;
use crate::vectors::Vectors;
use crate::{Error, Job, Result};

const TASK: usize = 4096;

/// Each state's [`Choice`]. An axis has a bit for each local state that holds any of its nodes.
pub struct Choices {
    tied: Vec<u32>,
    /// Empty with one beam.
    sure: Vec<u32>,
    /// How many sets of nodes are equally likely to be served. 0 if nobody is.
    sets: Vec<f32>,
}

/// The choices in some neighbouring states. A sweep adds up the values of all the sets that each
/// may serve, and then takes their mean.
#[derive(Clone, Copy)]
pub struct Picks<'a> {
    pub tied: &'a [u32],
    sure: &'a [u32],
    sets: &'a [f32],
    beams: usize,
}

fn marked(space: &Space, cursor: &Cursor, bits: u32) -> Vec<Action> {
    let is_marked = |action: &Action| {
        let below = cursor.occupancies[action.axis].partition_point(|entry| entry.0 < action.local);
        bits >> (space.axes[action.axis].first_bit + below) & 1 == 1
    };
    cursor.actions().filter(is_marked).collect()
}

impl Choices {
    pub fn tabulate<C: Chooser<usize>>(
        space: &Space,
        chooser: impl Fn() -> C + Sync,
        job: &Job,
    ) -> Result<Self> {
        let mut choices = Self::empty(space)?;
        let tasks = choices.tasks(TASK).into_par_iter().enumerate();
        tasks.try_for_each(|(task, parts)| fill(space, task * TASK, parts, chooser(), job))?;
        Ok(choices)
    }

    /// [`Self::tabulate`] on the calling thread alone.
    pub fn tabulate_here(space: &Space, chooser: impl Chooser<usize>, job: &Job) -> Result<Self> {
        let mut choices = Self::empty(space)?;
        fill(space, 0, choices.tasks(space.size()).remove(0), chooser, job)?;
        Ok(choices)
    }

    fn empty(space: &Space) -> Result<Self> {
        if space.axes.iter().map(Axis::most_actions).sum::<usize>() > u32::BITS as usize {
            return Err(Error::TooLarge(
                "evaluate takes at most 32 nodes that differ in kind or state; use simulate".into(),
            ));
        }
        let (size, has_beams) = (space.size(), usize::from(space.station.beams > 1));
        Ok(Choices { tied: vec![0; size], sure: vec![0; size * has_beams], sets: vec![0.0; size] })
    }

    fn tasks(&mut self, length: usize) -> Vec<Task<'_>> {
        let mut sure = self.sure.chunks_mut(length);
        let parts = self.tied.chunks_mut(length).zip(self.sets.chunks_mut(length));
        parts.map(|(tied, sets)| (tied, sure.next().unwrap_or_default(), sets)).collect()
    }

    /// Whether a space of one group always serves a node in the highest local state, if that is not 0.
    pub(crate) fn serves_highest(&self, axis: &Axis) -> bool {
        self.tied.par_chunks(TASK).enumerate().all(|(task, tied)| {
            let mut occupancy = Vec::new();
            axis.counting.decode(task * TASK, &mut occupancy);
            tied.iter().all(|&tied| {
                let serves =
                    tied == 1 << (occupancy.len() - 1) || matches!(occupancy[..], [(0, _)]);
                axis.counting.advance(&mut occupancy);
                serves
            })
        })
    }

    pub(crate) fn picks(&self, space: &Space) -> Picks<'_> {
        Picks { tied: &self.tied, sure: &self.sure, sets: &self.sets, beams: space.station.beams }
    }

    /// Calls `visit(set, weight)` for each set that the policy may serve. Its chance is its share
    /// of all the weights.
    pub(crate) fn for_each_set(
        &self,
        space: &Space,
        cursor: &Cursor,
        mut visit: impl FnMut(&[Action], f64),
    ) {
        let pool = marked(space, cursor, self.tied[cursor.index]);
        let mut chosen = marked(space, cursor, self.sure.get(cursor.index).copied().unwrap_or(0));
        let picks = pool.len().min(space.station.beams - chosen.len());
        for_each_pick(&pool, picks, &mut chosen, &mut |set| {
            visit(set, set.iter().map(|action| action.count as f64).product());
        });
    }
}

impl Picks<'_> {
    pub fn part(self, start: usize, length: usize) -> Self {
        let states = start..start + length;
        let sure = self.sure.get(states.clone()).unwrap_or_default();
        Picks { tied: &self.tied[states.clone()], sure, sets: &self.sets[states], ..self }
    }

    /// Adds the values after serving a set, so many times, wherever it may be served.
    #[inline(never)]
    pub fn add<T: Real>(
        &self,
        set: u32,
        times: f64,
        served: &[T],
        out: &mut [T],
        vectors: Vectors,
    ) {
        let (times, is_full) = (T::of(times), set.count_ones() as usize == self.beams);
        let (states, sure) = (out.iter_mut().zip(served).zip(self.tied), self.sure);
        vectors.run(
            #[inline(always)]
            move || {
                // Copies, since the compiler would load them anew after each store, one by one.
                let (times, set, is_full) = (times, set, is_full);
                let add = |out: &mut T, served: T, is_taken: bool| {
                    *out = *out + select_unpredictable(is_taken, times * served, T::zeroed());
                };
                if sure.is_empty() {
                    return states
                        .for_each(|((out, &served), tied)| add(out, served, tied & set != 0));
                }
                for (((out, &served), tied), sure) in states.zip(sure) {
                    let unserved = (tied | sure) ^ set;
                    // A beam is only left unused if no tied node could have it.
                    let wrong = unserved & if is_full { set | sure } else { u32::MAX };
                    add(out, served, wrong == 0);
                }
            },
        );
    }

    /// Turns the sums into means. Where nobody is served, that is the state's own discounted value.
    #[inline(never)]
    pub fn finish<T: Real>(&self, discount: f64, values: &[T], out: &mut [T], vectors: Vectors) {
        let (discount, states) = (T::of(discount), out.iter_mut().zip(values).zip(self.sets));
        vectors.run(
            #[inline(always)]
            move || {
                for ((out, &value), &sets) in states {
                    let (mean, idle) = (*out / T::of(sets.into()), discount * value);
                    *out = select_unpredictable(sets > 0.0, mean, idle);
                }
            },
        );
    }
}

/// Some states' parts of [`Choices`].
type Task<'a> = (&'a mut [u32], &'a mut [u32], &'a mut [f32]);

/// Asks `chooser` about the states from `first` on.
fn fill(
    space: &Space,
    first: usize,
    (tied, sure, sets): Task,
    mut chooser: impl Chooser<usize>,
    job: &Job,
) -> Result<()> {
    let mut cursor = space.cursor(first);
    let mut locals = space.starts.clone();
    let mut bit_of = vec![0; locals.len()];
    let mut choice = Choice::default();
    for state in 0..tied.len() {
        job.check()?;
        place_members(space, &cursor, &mut locals, &mut bit_of);
        chooser.choose(&locals, &mut choice)?;
        let bits = |nodes: &[usize]| nodes.iter().fold(0, |bits, &node| bits | bit_of[node]);
        tied[state] = bits(&choice.tied);
        if let Some(sure) = sure.get_mut(state) {
            *sure = bits(&choice.sure);
        }
        if choice.served(space.station.beams) > 0 {
            sets[state] = choice.sets(space.station.beams) as f32;
        }
        space.advance(&mut cursor);
    }
    Ok(())
}

/// Hands a joint state's local states out to individual nodes, and notes each one's bit.
fn place_members(space: &Space, cursor: &Cursor, locals: &mut [usize], bit_of: &mut [u32]) {
    for (axis, occupancy) in space.axes.iter().zip(&cursor.occupancies) {
        let mut members = axis.members.iter();
        for (bit, &(local, count)) in (axis.first_bit..).zip(occupancy) {
            for &member in members.by_ref().take(count) {
                (locals[member], bit_of[member]) = (local, 1 << bit);
            }
        }
    }
}
