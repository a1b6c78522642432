//! A fixed policy's Markov chain, written out and solved directly. It is for small chains that
//! iteration cannot settle: those with very rare events, or with several fates.

mod elimination;

use std::collections::{BTreeMap, HashMap};

use super::space::{Axis, Cursor, Space};
use crate::kernel::{Entry, Sparse};
use crate::mdp::space::choices::Choices;
use crate::mdp::space::counting::{Occupancy, occupy};
use crate::{Job, Result};
use elimination::long_run_cost;

/// The long-run cost a slot from `start`. None if that takes more than `most_entries`.
/// `slot(state)` gives the states after one slot, some perhaps repeated, and its expected cost.
pub fn solve_chain(
    start: usize,
    slot: impl Fn(usize) -> (Vec<Entry>, f64),
    most_entries: usize,
    job: &Job,
) -> Result<Option<f64>> {
    let mut found = vec![start];
    let mut places = HashMap::from([(start, 0)]);
    let (mut rows, mut costs, mut stored) = (Vec::new(), Vec::new(), 0);
    while let Some(&index) = found.get(rows.len()) {
        job.check()?;
        let (mut row, cost) = slot(index);
        for entry in &mut row {
            entry.to = *places.entry(entry.to).or_insert_with(|| {
                found.push(entry.to);
                found.len() - 1
            });
        }
        stored += row.len();
        if 3 * stored > most_entries {
            return Ok(None);
        }
        rows.push(row);
        costs.push(cost);
    }
    // The farthest states go first, which keeps the rows short, and the start last.
    let last = rows.len() - 1;
    let steps = Sparse::from_rows(rows.len(), |_, entries| {
        let row = rows.pop().into_iter().flatten();
        entries.extend(row.map(|entry| Entry { to: last - entry.to, ..entry }));
    });
    costs.reverse();
    long_run_cost(&steps, &costs, most_entries - stored, job)
}

/// One slot of a network of nodes, for [`solve_chain`].
pub fn slot(space: &Space, choices: &Choices, cursor: &Cursor) -> (Vec<Entry>, f64) {
    let (mut served, mut weights) = (Vec::new(), 0.0);
    choices.for_each_set(space, cursor, |set, weight| {
        weights += weight;
        space.for_each_outcome(cursor, set, &mut |index, chance| {
            served.push((index, weight * chance))
        });
    });
    let (mut row, mut cost) = (Vec::new(), 0.0);
    for (index, weight) in served {
        let chance = weight / weights;
        let mut joint = vec![Entry { to: 0, weight: chance }];
        for (axis, occupancy) in space.axes.iter().zip(&space.cursor(index).occupancies) {
            let moves = wait(axis, occupancy);
            let combine =
                |a: &Entry, b: &Entry| Entry { to: a.to + b.to, weight: a.weight * b.weight };
            joint = joint.iter().flat_map(|a| moves.iter().map(move |b| combine(a, b))).collect();
            for &(local, count) in occupancy {
                cost += chance * count as f64 * axis.kernel.cost[local];
            }
        }
        row.extend(joint.into_iter().filter(|entry| entry.weight > 0.0));
    }
    (row, cost)
}

/// Where the rest of the slot takes one axis' nodes, as its part of the joint index.
fn wait(axis: &Axis, occupancy: &Occupancy) -> Vec<Entry> {
    let mut outcomes = BTreeMap::from([(Occupancy::new(), 1.0)]);
    for local in occupancy.iter().flat_map(|&(local, count)| std::iter::repeat_n(local, count)) {
        for (placed, chance) in std::mem::take(&mut outcomes) {
            for entry in axis.kernel.wait.row(local) {
                let mut placed = placed.clone();
                occupy(&mut placed, entry.to);
                *outcomes.entry(placed).or_default() += chance * entry.weight;
            }
        }
    }
    let index = |placed: &Occupancy| axis.counting.rank(placed) * axis.stride;
    outcomes.iter().map(|(placed, &weight)| Entry { to: index(placed), weight }).collect()
}
