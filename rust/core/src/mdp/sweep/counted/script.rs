//! The moves of a block with few nodes, written out, since finding their way costs more than they do.
//!
//! A binomial number of c nodes move if each in turn gets its chance (de Casteljau). A deeper block
//! with as many nodes is the end of a shallower one, and so is its script.

use std::collections::BTreeMap;

use super::moves::Move;
use crate::mdp::space::counting::{Counting, occupy};

/// With more nodes, runs of states that move alike are long enough for vectors.
pub const MOST_NODES: usize = 4;
const MOST_STATES: usize = 32_768;

pub struct Script {
    least_depth: usize,
    /// By the lowest local state that holds a node: a chance, and the states that it leads from
    /// and to.
    sections: Vec<Vec<(f64, Vec<[u16; 2]>)>>,
    costs: Vec<f64>,
}

impl Script {
    /// `moves` has those from each local state, in the order in which expectations take them.
    pub fn new(counting: &Counting, nodes: usize, moves: &[Vec<Move>], cost: &[f64]) -> Self {
        let fits = |&depth: &usize| counting.block(depth, nodes) <= MOST_STATES;
        let least_depth = (0..counting.locals).find(fits).expect("the last block has one state");
        let mut steps = BTreeMap::<_, Vec<_>>::new();
        let (mut costs, mut moved) = (Vec::new(), Vec::new());
        counting.for_each_in_block(least_depth, nodes, |occupancy| {
            for (place, &(from, count)) in occupancy.iter().enumerate() {
                for (nth, each) in moves[from].iter().enumerate() {
                    moved.clone_from(occupancy);
                    moved[place].1 -= 1;
                    occupy(&mut moved, each.to);
                    let step = [costs.len(), counting.rank_in_block(least_depth, &moved)];
                    for turn in 0..count {
                        let key = (occupancy[0].0, from, nth, turn);
                        steps.entry(key).or_default().push(step.map(|rank| rank as u16));
                    }
                }
            }
            costs.push(occupancy.iter().map(|&(local, count)| count as f64 * cost[local]).sum());
        });
        let mut sections = vec![Vec::<(f64, Vec<_>)>::new(); counting.locals - least_depth];
        for ((lowest, from, nth, _), steps) in steps {
            let (section, chance) =
                (&mut sections[lowest - least_depth], moves[from][nth].probability);
            match section.last_mut().filter(|last| last.0 == chance) {
                Some(last) => last.1.extend(steps),
                None => section.push((chance, steps)),
            }
        }
        Script { least_depth, sections, costs }
    }

    pub fn covers(&self, depth: usize) -> bool {
        depth >= self.least_depth
    }

    /// Takes every move from `depth` up, and adds the cost. `cost` is that of the nodes below.
    #[inline(always)]
    pub fn apply(&self, depth: usize, cost: f64, block: &mut [f64]) {
        let skipped = self.costs.len() - block.len();
        for (chance, steps) in self.sections[depth - self.least_depth..].iter().flatten() {
            let (moves, stays) = (*chance, 1.0 - chance);
            for step in steps {
                let [from, to] = step.map(|rank| usize::from(rank) - skipped);
                block[from] = stays * block[from] + moves * block[to];
            }
        }
        block.iter_mut().zip(&self.costs[skipped..]).for_each(|(value, own)| *value += cost + own);
    }
}
