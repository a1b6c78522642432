//! A fixed policy, written out for every joint state.

use rayon::prelude::*;

use super::actions::for_each_pick;
use super::{Action, Axis, Cursor, Space};
use crate::kernel::{Choice, Chooser};
use crate::{Error, Job, Result};

const TASK: usize = 4096;

/// For each state, its [`Choice`] as one bit for each of its [`Cursor::actions`]: a word for the
/// tied ones and, with several beams, a second for the sure ones.
pub struct Choices(Vec<u32>);

fn words(space: &Space) -> usize {
    space.station.beams.min(2)
}

fn marked(cursor: &Cursor, bits: u32) -> impl Iterator<Item = Action> {
    cursor.actions().enumerate().filter(move |(nth, _)| bits >> nth & 1 == 1).map(|entry| entry.1)
}

impl Choices {
    pub fn tabulate<C: Chooser<usize>>(
        space: &Space,
        chooser: impl Fn() -> C + Sync,
        job: &Job,
    ) -> Result<Self> {
        let mut choices = Self::empty(space)?;
        let tasks = choices.0.par_chunks_mut(TASK * words(space)).enumerate();
        tasks.try_for_each(|(task, bits)| fill(space, task * TASK, bits, chooser(), job))?;
        Ok(choices)
    }

    /// [`Self::tabulate`] on the calling thread alone.
    pub fn tabulate_here(space: &Space, chooser: impl Chooser<usize>, job: &Job) -> Result<Self> {
        let mut choices = Self::empty(space)?;
        fill(space, 0, &mut choices.0, chooser, job)?;
        Ok(choices)
    }

    fn empty(space: &Space) -> Result<Self> {
        let most_actions = |axis: &Axis| axis.counting.members.min(axis.counting.locals);
        if space.axes.iter().map(most_actions).sum::<usize>() > u32::BITS as usize {
            return Err(Error::TooLarge(
                "evaluate takes at most 32 nodes that differ in kind or state; use simulate".into(),
            ));
        }
        Ok(Choices(vec![0; space.size() * words(space)]))
    }

    /// Calls `visit(set, weight)` for each set that the policy may serve. Its chance is its share
    /// of all the weights.
    #[inline(always)]
    pub(crate) fn for_each_set(
        &self,
        space: &Space,
        cursor: &Cursor,
        mut visit: impl FnMut(&[Action], f64),
    ) {
        match self.0[cursor.index * words(space)..][..words(space)] {
            [tied, sure] => {
                let pool: Vec<_> = marked(cursor, tied).collect();
                let mut chosen: Vec<_> = marked(cursor, sure).collect();
                let picks = pool.len().min(space.station.beams - chosen.len());
                for_each_pick(&pool, picks, &mut chosen, &mut |set| visit(set, 1.0));
            }
            [tied] if tied != 0 => {
                marked(cursor, tied).for_each(|action| visit(&[action], action.count as f64));
            }
            _ => visit(&[], 1.0),
        }
    }

    /// Writes the discounted expectation of `values` after the policy's service.
    pub(crate) fn serve(
        &self,
        space: &Space,
        discount: f64,
        values: &[f64],
        out: &mut [f64],
        job: &Job,
    ) {
        out.par_chunks_mut(TASK).enumerate().for_each(|(task, out)| {
            if job.is_cancelled() {
                return;
            }
            let mut cursor = space.cursor(task * TASK);
            for out in out {
                let (mut sum, mut weights) = (0.0, 0.0);
                self.for_each_set(
                    space,
                    &cursor,
                    #[inline(always)]
                    |set, weight| {
                        sum += weight * space.after_set(&cursor, set, values);
                        weights += weight;
                    },
                );
                *out = discount * sum / weights;
                space.advance(&mut cursor);
            }
        });
    }
}

/// Asks `chooser` about the states from `first` on.
fn fill(
    space: &Space,
    first: usize,
    bits: &mut [u32],
    mut chooser: impl Chooser<usize>,
    job: &Job,
) -> Result<()> {
    let mut cursor = space.cursor(first);
    let mut locals = space.starts.clone();
    let mut bit_of = vec![0; locals.len()];
    let mut choice = Choice::default();
    for bits in bits.chunks_mut(words(space)) {
        job.check()?;
        place_members(space, &cursor, &mut locals, &mut bit_of);
        chooser.choose(&locals, &mut choice)?;
        for (word, nodes) in bits.iter_mut().zip([&choice.tied, &choice.sure]) {
            *word = nodes.iter().fold(0, |bits, &node| bits | bit_of[node]);
        }
        space.advance(&mut cursor);
    }
    Ok(())
}

/// Hands a joint state's local states out to individual nodes, and notes each one's action.
fn place_members(space: &Space, cursor: &Cursor, locals: &mut [usize], bit_of: &mut [u32]) {
    let mut bit = 1u32;
    for (axis, occupancy) in space.axes.iter().zip(&cursor.occupancies) {
        let mut members = axis.members.iter();
        for &(local, count) in occupancy {
            for &member in members.by_ref().take(count) {
                (locals[member], bit_of[member]) = (local, bit);
            }
            bit <<= 1;
        }
    }
}
