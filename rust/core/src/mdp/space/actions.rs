//! Sets of actions that are taken in one slot. With several beams, each is on an axis of its own.

use super::{Action, Cursor, Space};

/// Calls `visit` with `chosen` extended by each way to pick `picks` of `pool`.
pub fn for_each_pick(
    pool: &[Action],
    picks: usize,
    chosen: &mut Vec<Action>,
    visit: &mut impl FnMut(&[Action]),
) {
    if picks == 0 {
        return visit(chosen);
    }
    for first in 0..(pool.len() + 1).saturating_sub(picks) {
        chosen.push(pool[first]);
        for_each_pick(&pool[first + 1..], picks - 1, chosen, visit);
        chosen.pop();
    }
}

impl Space {
    /// Every set that the station may serve, the largest first.
    pub(crate) fn for_each_set(&self, cursor: &Cursor, mut visit: impl FnMut(&[Action])) {
        let pool: Vec<_> = cursor.actions().collect();
        let fewest = if self.station.may_idle { 0 } else { self.station.beams };
        let mut chosen = Vec::new();
        for picks in (fewest..=self.station.beams).rev() {
            for_each_pick(&pool, picks, &mut chosen, &mut visit);
        }
    }

    /// Calls `visit(index, probability)` for each way in which serving the set can end.
    pub(crate) fn for_each_outcome(
        &self,
        cursor: &Cursor,
        set: &[Action],
        visit: &mut impl FnMut(usize, f64),
    ) {
        self.follow(cursor, set, cursor.index, 1.0, visit);
    }

    fn follow(
        &self,
        cursor: &Cursor,
        set: &[Action],
        index: usize,
        chance: f64,
        visit: &mut impl FnMut(usize, f64),
    ) {
        let Some((action, others)) = set.split_first() else { return visit(index, chance) };
        for entry in self.serve(action.axis).row(action.local) {
            let alone = self.index_after(cursor, action.axis, (action.local, entry.to), 1);
            self.follow(cursor, others, index + alone - cursor.index, chance * entry.weight, visit);
        }
    }

    /// The expectation of `values` after serving the set.
    pub(crate) fn after_set(&self, cursor: &Cursor, set: &[Action], values: &[f64]) -> f64 {
        let mut sum = 0.0;
        self.for_each_outcome(cursor, set, &mut |index, chance| sum += chance * values[index]);
        sum
    }
}
