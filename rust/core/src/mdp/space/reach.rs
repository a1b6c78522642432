//! The states that can occur from the start on. The long-run loss rate may differ elsewhere.

use super::choices::Choices;
use super::{Action, Cursor, Space};
use crate::mdp::sweep::counted::{Move, moves};
use crate::{Job, Result};

/// Each wave looks at every state. A search that would take more gives up, and marks them all.
const LEAST_WAVES: usize = 300;
const MOST_VISITS: usize = 1_000_000_000;

/// Marks the states, just after service, that `choices` can lead to, or any schedule without them.
pub fn reachable(space: &Space, choices: Option<&Choices>, job: &Job) -> Result<Vec<bool>> {
    let mut cursor = space.start();
    let mut seen = vec![false; space.size()];
    let mut wave = vec![false; space.size()];
    wave[cursor.index] = true;
    for _ in 0..LEAST_WAVES.max(MOST_VISITS / space.size()) {
        let mut served = vec![false; space.size()];
        for_each_marked(space, &mut wave, &mut cursor, job, |cursor, _| {
            let mut serve = |set: &[Action]| {
                space.for_each_outcome(cursor, set, &mut |after, _| {
                    served[after] |= !std::mem::replace(&mut seen[after], true);
                });
            };
            match choices {
                Some(choices) => choices.for_each_set(space, cursor, |set, _| serve(set)),
                None => space.for_each_set(cursor, serve),
            }
        })?;
        if !served.contains(&true) {
            return Ok(seen);
        }
        wave = served;
        for axis in 0..space.axes.len() {
            wait(space, axis, &mut wave, &mut cursor, job)?;
        }
    }
    seen.fill(true);
    Ok(seen)
}

/// Replaces the marked states by those that the rest of the slot on one axis can lead to.
fn wait(
    space: &Space,
    axis: usize,
    marked: &mut [bool],
    cursor: &mut Cursor,
    job: &Job,
) -> Result<()> {
    let step = &space.axes[axis].kernel.wait;
    if space.axes[axis].counting.members == 1 {
        let mut reached = vec![false; marked.len()];
        for_each_marked(space, marked, cursor, job, |cursor, _| {
            let from = cursor.ranks[axis];
            for entry in step.row(from) {
                reached[space.index_after(cursor, axis, (from, entry.to), 1)] = true;
            }
        })?;
        marked.copy_from_slice(&reached);
        return Ok(());
    }
    moves(step).into_iter().try_for_each(|Move { from, to, probability }| {
        for_each_marked(space, marked, cursor, job, |cursor, marked| {
            let held = cursor.occupancies[axis].iter().find(|entry| entry.0 == from);
            let Some(&(_, count)) = held else { return };
            marked[cursor.index] = false;
            for moved in if probability < 1.0 { 0 } else { count }..=count {
                marked[space.index_after(cursor, axis, (from, to), moved)] = true;
            }
        })
    })
}

/// From the highest index down, so that marks which `visit` sets higher up are not visited.
fn for_each_marked(
    space: &Space,
    marked: &mut [bool],
    cursor: &mut Cursor,
    job: &Job,
    mut visit: impl FnMut(&Cursor, &mut [bool]),
) -> Result<()> {
    for index in (0..marked.len()).rev() {
        if marked[index] {
            job.check()?;
            space.seek(index, cursor);
            visit(cursor, marked);
        }
    }
    Ok(())
}
