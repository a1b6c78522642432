//! The long-run cost of a small Markov chain, by removing its states one after another.
//!
//! A removed state is replaced by where it leads, with the cost and the time spent on the way. One
//! that leads nowhere else is the last of a closed class, whose cost a slot is then known. Nothing
//! is ever subtracted (Grassmann, Taksar and Heyman), so the rarest event keeps all its digits.

use crate::kernel::Sparse;
use crate::vectors::{LANES, Vectors};
use crate::{Job, Result};

/// What follows from entering a state, until the chain is in one that is not yet removed.
struct Passage {
    /// Empty for the last state of a closed class. Then `cost` and `slots` are of one return to it.
    exits: Vec<(u32, f64)>,
    cost: f64,
    slots: f64,
}

/// Some states' rows side by side, so that each earlier passage is read once for all of them.
struct Rows {
    chances: Vec<[f64; LANES]>,
    cost: [f64; LANES],
    slots: [f64; LANES],
}

impl Rows {
    #[inline(always)]
    fn pass_through(&mut self, state: usize, passage: &Passage) {
        if passage.exits.is_empty() || self.chances[state] == [0.0; LANES] {
            return;
        }
        let entering = std::mem::take(&mut self.chances[state]);
        let add = |sums: &mut [f64; LANES], amount: f64| {
            *sums = std::array::from_fn(|lane| sums[lane] + entering[lane] * amount);
        };
        add(&mut self.cost, passage.cost);
        add(&mut self.slots, passage.slots);
        for &(to, chance) in &passage.exits {
            add(&mut self.chances[to as usize], chance);
        }
    }

    /// Empties the lane of `state`, all of whose earlier states have been passed through.
    fn take(&mut self, state: usize) -> Passage {
        let lane = state % LANES;
        self.chances[state][lane] = 0.0;
        let chances = self.chances.iter_mut().map(|chances| std::mem::take(&mut chances[lane]));
        let mut exits: Vec<(u32, f64)> = (0..).zip(chances).filter(|exit| exit.1 > 0.0).collect();
        exits.shrink_to_fit();
        let leaving = if exits.is_empty() { 1.0 } else { exits.iter().map(|exit| exit.1).sum() };
        exits.iter_mut().for_each(|exit| exit.1 /= leaving);
        Passage { exits, cost: self.cost[lane] / leaving, slots: self.slots[lane] / leaving }
    }
}

/// The mean cost a slot from the last state on. None if that takes more than `most_entries`, or
/// events too rare for a float.
pub fn long_run_cost(
    steps: &Sparse,
    costs: &[f64],
    most_entries: usize,
    job: &Job,
) -> Result<Option<f64>> {
    let states = steps.rows();
    let chances = vec![[0.0; LANES]; states];
    let mut rows = Rows { chances, cost: [0.0; LANES], slots: [0.0; LANES] };
    let mut passages: Vec<Passage> = Vec::new();
    let mut stored = 0;
    for first in (0..states).step_by(LANES) {
        job.check()?;
        job.reach(first as f64 / states as f64);
        let block = first..states.min(first + LANES);
        for (lane, state) in block.clone().enumerate() {
            steps.row(state).iter().for_each(|entry| rows.chances[entry.to][lane] = entry.weight);
            rows.cost[lane] = costs[state];
            rows.slots[lane] = 1.0;
        }
        Vectors::widest().run(
            #[inline(always)]
            || {
                for (state, passage) in passages.iter().enumerate() {
                    rows.pass_through(state, passage);
                }
            },
        );
        for state in block {
            let passage = rows.take(state);
            rows.pass_through(state, &passage);
            stored += passage.exits.len();
            passages.push(passage);
        }
        if stored > most_entries {
            return Ok(None);
        }
    }
    let rate = |passage: &Passage| passage.cost / passage.slots;
    let start = &passages[states - 1];
    let cost = match &start.exits[..] {
        [] => rate(start),
        classes => classes.iter().map(|&(to, chance)| chance * rate(&passages[to as usize])).sum(),
    };
    let is_sound = passages.iter().all(|passage| passage.slots.is_finite()) && cost.is_finite();
    Ok(is_sound.then_some(cost))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Entry;

    fn solve(rows: &[Vec<(usize, f64)>], costs: &[f64]) -> f64 {
        let steps = Sparse::from_rows(rows.len(), |row, entries| {
            entries.extend(rows[row].iter().map(|&(to, weight)| Entry { to, weight }));
        });
        long_run_cost(&steps, costs, usize::MAX, &Job::default()).unwrap().unwrap()
    }

    #[test]
    fn two_fates_are_weighed_however_rarely_they_come() {
        let rows = [
            vec![(0, 1.0)],
            vec![(2, 1.0)],
            vec![(1, 1.0)],
            vec![(0, 1e-30), (1, 3e-30), (3, 1.0)],
        ];
        let expected = 0.25 * 8.0 + 0.75 * (1.0 + 3.0) / 2.0;
        assert!((solve(&rows, &[8.0, 1.0, 3.0, 100.0]) - expected).abs() < 1e-14);
    }

    #[test]
    fn a_walk_with_a_drift_has_a_geometric_distribution() {
        let top = 20;
        let walk = |at: usize| vec![(at.saturating_sub(1), 0.8), (top.min(at + 1), 0.2)];
        let rows: Vec<_> = (0..=top).map(walk).collect();
        let is_top: Vec<_> = (0..=top).map(|at| f64::from(at == top)).collect();
        let expected = 0.25f64.powi(20) * 0.75 / (1.0 - 0.25f64.powi(21));
        assert!((solve(&rows, &is_top) / expected - 1.0).abs() < 1e-13);
    }
}
