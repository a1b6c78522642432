//! A network as the exact solver takes it: equal nodes grouped, and their states as numbers.

use super::{Network, Node, NodeState, Rules, Shape};
use crate::Result;
use crate::kernel::{Choice, Chooser};
use crate::mdp::{Greedy, Group, Objective, Space};

/// Which nodes are counted together. It allocates nothing that grows with the state space, so it
/// can size a problem that must be refused.
#[derive(Clone, Debug)]
pub struct Grouping {
    network: Network,
    /// Each axis' nodes, outermost first: the counted groups, then the listed nodes.
    groups: Vec<Vec<usize>>,
}

impl Grouping {
    /// Nodes of different classes stay apart, since a policy tells them apart. Equal ones are
    /// counted only under one beam, and if their states never fall while they wait.
    pub fn new(network: &Network, classes: &[usize]) -> Self {
        let is_countable = |node| network.station.beams == 1 && Rules::never_falls_unserved(node);
        let comparable =
            |node| is_countable(node).then(|| Node { initial_battery: 0, ..node.clone() });
        let kinds: Vec<Option<Node>> = network.kinds.iter().map(comparable).collect();
        let key = |node: usize| (classes[node], &kinds[network.kind_of[node]]);
        let mut nodes: Vec<usize> = (0..network.size()).collect();
        nodes.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).expect("no field is NaN"));
        let equals = nodes.chunk_by(|&a, &b| key(a).1.is_some() && key(a) == key(b));
        let mut groups: Vec<_> = equals.map(<[_]>::to_vec).collect();
        groups.sort_by_key(|members| (members.len() == 1, members[0]));
        Grouping { network: network.clone(), groups }
    }

    /// Each axis' local states, and its nodes.
    pub fn groups(&self) -> impl Iterator<Item = (usize, &[usize])> {
        self.groups.iter().map(|members| (self.shape(members[0]).states(), &members[..]))
    }

    pub fn space(&self) -> Result<Space> {
        let network = &self.network;
        let group = |members: &Vec<usize>| Group {
            kernel: network.node(members[0]).kernel(),
            members: members.clone(),
        };
        let starts = network.nodes().map(|node| node.shape.number(node.start())).collect();
        let (least, most) = network.objective_range();
        let objective = Objective { scale: network.cost_scale(), least, most };
        Space::new(self.groups.iter().map(group).collect(), starts, network.station, objective)
    }

    /// The same policy, for states that are given by their numbers.
    pub fn by_number(&self, mut policy: impl Chooser<NodeState>) -> impl Chooser<usize> {
        let mut states = Vec::new();
        move |numbers: &[usize], choice: &mut Choice| {
            let state = |(node, &number): (usize, &usize)| {
                let (shape, state) = (self.shape(node), self.shape(node).state(number));
                // No slot starts at age 0, so a policy need not know of it.
                NodeState { backlog: state.backlog.max(shape.has_age.into()), ..state }
            };
            states.clear();
            states.extend(numbers.iter().enumerate().map(state));
            policy.choose(&states, choice)
        }
    }

    fn shape(&self, node: usize) -> Shape {
        self.network.node(node).shape
    }
}

/// The exact solver's policy, for nodes' states.
pub struct Solved {
    pub grouping: Grouping,
    pub greedy: Greedy,
}

impl Solved {
    /// A function that gives a state's value, and the choice that attains it. A battery that the
    /// solver was not shown reads as level 0.
    pub fn lookup(&self) -> impl FnMut(&[NodeState], &mut Choice) -> f64 {
        let (mut lookup, mut numbers) = (self.greedy.lookup(), Vec::new());
        move |states, choice| {
            let number = |(node, &state): (usize, &NodeState)| {
                let shape = self.grouping.shape(node);
                shape.number(shape.nearest(state))
            };
            numbers.clear();
            numbers.extend(states.iter().enumerate().map(number));
            lookup.value(&numbers, choice)
        }
    }

    pub fn chooser(&self) -> impl Chooser<NodeState> {
        let mut lookup = self.lookup();
        move |states: &[NodeState], choice: &mut Choice| {
            lookup(states, choice);
            Ok(())
        }
    }
}
