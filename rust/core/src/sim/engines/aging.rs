//! Priority tables over ages, which rise at every node in every slot.

use std::collections::BTreeSet;

use super::shortlist::{List, Outlook};
use crate::kernel::Choice;
use crate::model::{Network, NodeState, Tables};
use crate::sim::world::World;
use crate::sim::world::sensor::NodeView;

/// The ages below a node's greatest at which any table changes, ascending.
pub fn age_marks(network: &Network, tables: &Tables) -> Vec<u32> {
    let mut marks = BTreeSet::new();
    for (_, shape, table) in tables.distinct(network).filter(|table| table.1.has_age) {
        let changes = |state: &NodeState| {
            (1..shape.most_backlog).contains(&state.backlog)
                && table[shape.place(*state)]
                    != table[shape.place(NodeState { backlog: state.backlog - 1, ..*state })]
        };
        marks.extend(shape.in_table_order().filter(changes).map(|state| state.backlog));
    }
    marks.into_iter().collect()
}

/// Whether every node's priority is its age.
pub fn is_oldest_first(network: &Network, tables: &Tables) -> bool {
    tables.distinct(network).all(|(_, shape, table)| {
        let is_age = |(state, &value): (NodeState, _)| {
            state.backlog == 0 || value == f64::from(state.backlog)
        };
        shape.has_age && shape.in_table_order().zip(table).all(is_age)
    })
}

/// Any priority tables over ages, as an [`Outlook`]. All runs share it.
pub struct Aging<'a> {
    tables: &'a Tables,
    /// Beside each value, the greatest at that age or a lower one.
    ceilings: Vec<f64>,
}

impl<'a> Aging<'a> {
    pub fn new(network: &Network, tables: &'a Tables) -> Self {
        let mut ceilings = tables.values().to_vec();
        for (start, shape, _) in tables.distinct(network) {
            let table = &mut ceilings[start..];
            for state in shape.in_table_order().filter(|state| state.backlog > 1) {
                let younger = table[shape.place(NodeState { backlog: state.backlog - 1, ..state })];
                table[shape.place(state)] = table[shape.place(state)].max(younger);
            }
        }
        Aging { tables, ceilings }
    }

    #[inline(always)]
    fn now<const C: bool>(&self, world: &World<C>, node: usize) -> f64 {
        self.tables.values()[self.tables.start(node) + world.view(node).place()]
    }
}

impl Outlook for &Aging<'_> {
    const SEES_EVENTS: bool = true;

    #[inline(always)]
    fn choose<const C: bool>(&mut self, world: &World<C>, list: &List, choice: &mut Choice) {
        let priorities = list.nodes.iter().map(|&node| (self.now(world, node), node));
        choice.set_highest(priorities, world.beams(), list.cut);
    }

    fn extremes<const C: bool>(&self, world: &World<C>, node: usize, slots: u64) -> (f64, f64) {
        let (view, start) = (world.view(node), self.tables.start(node));
        let later =
            NodeView { backlog: view.behaviour.rules.grow_older(view.backlog, slots).0, ..view };
        (self.tables.values()[start + view.place()], self.ceilings[start + later.place()])
    }
}
