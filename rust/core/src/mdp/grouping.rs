//! Decides which batteries to leave out and which nodes to count together. It allocates nothing
//! that grows with the state space, so it can size a problem that must be refused.

use std::collections::HashMap;

use super::counting::Counting;
use crate::model::{Network, Node, NodeState, Rules};

/// What must stay visible in the state, because a policy looks at it.
#[derive(Clone, Debug)]
pub struct Distinctions {
    /// Nodes of different classes are never counted together.
    pub class: Vec<usize>,
    pub battery: Vec<bool>,
}

/// Interchangeable nodes. They are counted only under one beam, and if their states never fall.
#[derive(Clone, Debug)]
pub struct Group {
    /// A member as the solver sees it: without a battery, if that was left out.
    pub node: Node,
    pub members: Vec<usize>,
}

impl Group {
    /// A member's local state. A battery that was left out reads as level 0.
    #[inline]
    pub fn local(&self, state: NodeState) -> usize {
        self.node.shape.number(self.node.shape.nearest(state))
    }
}

#[derive(Clone, Debug)]
pub struct Grouping {
    /// Outermost axis first: counted groups, then single nodes.
    pub groups: Vec<Group>,
    /// For each node whose battery was left out, the lowest level at which that is sound.
    pub dropped_from: Vec<Option<u32>>,
}

impl Grouping {
    pub fn new(network: &Network, keep: &Distinctions) -> Self {
        let safe_from: Vec<_> = network.kinds.iter().map(Rules::safe_level).collect();
        let never_falls: Vec<_> = network.kinds.iter().map(Rules::never_falls_unserved).collect();
        let mut groups: Vec<Group> = Vec::new();
        let mut by_rules = HashMap::new();
        let mut by_kind = HashMap::new();
        let mut dropped_from = Vec::new();
        for (index, &kind) in network.kind_of.iter().enumerate() {
            let dropped = safe_from[kind].filter(|_| !keep.battery[index]);
            dropped_from.push(dropped);
            let own = &network.kinds[kind];
            let can_count = network.beams == 1
                && if dropped.is_some() { own.modes.len() == 1 } else { never_falls[kind] };
            let class = (keep.class[index], if can_count { None } else { Some(index) });
            let group = *by_kind.entry((kind, class, dropped)).or_insert_with(|| {
                let node = match dropped {
                    Some(_) => own.with_free_energy(),
                    None => Node { initial_battery: 0, ..own.clone() },
                };
                // Floats do not hash, but their shortest decimal form names them exactly.
                *by_rules.entry((format!("{node:?}"), class)).or_insert_with(|| {
                    groups.push(Group { node, members: Vec::new() });
                    groups.len() - 1
                })
            });
            groups[group].members.push(index);
        }
        groups.sort_by_key(|group| group.members.len() == 1);
        Grouping { groups, dropped_from }
    }

    pub fn states_log10(&self) -> f64 {
        let each = |group: &Group| {
            Counting::estimate_log10(group.node.shape.states(), group.members.len())
        };
        self.groups.iter().map(each).sum()
    }
}
