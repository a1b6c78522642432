use std::collections::BTreeSet;

use super::{Network, Node, NodeState, Shape};
use crate::kernel::{Choice, Chooser};
use crate::{Error, Result};

/// A number for each state of each node: a priority, or a probability of sending.
#[derive(Clone, Debug)]
pub struct Tables {
    /// Each table is in the order of [`super::Shape::place`].
    values: Vec<f64>,
    /// Where each node's table starts. Nodes may share one.
    starts: Vec<usize>,
}

impl Tables {
    pub fn new(network: &Network, values: Vec<f64>, starts: Vec<usize>) -> Result<Self> {
        let fits = |(node, &start): (&Node, &usize)| {
            start.checked_add(node.shape.states()).is_some_and(|end| end <= values.len())
        };
        if starts.len() != network.size() || !network.nodes().zip(&starts).all(fits) {
            return Err(Error::Input("the policy's tables do not fit the network".into()));
        }
        Ok(Tables { values, starts })
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline]
    pub fn start(&self, index: usize) -> usize {
        self.starts[index]
    }

    pub fn of(&self, network: &Network, index: usize) -> &[f64] {
        &self.values[self.starts[index]..][..network.node(index).shape.states()]
    }

    /// Each different table once, with its shape and where it starts.
    pub fn distinct(&self, network: &Network) -> impl Iterator<Item = (usize, Shape, &[f64])> {
        let used = network.nodes().zip(&self.starts).map(|(node, &start)| (start, node.shape));
        let used = used.collect::<BTreeSet<_>>().into_iter();
        used.map(|(start, shape)| (start, shape, &self.values[start..][..shape.states()]))
    }

    pub fn depend_on_battery(&self, network: &Network) -> bool {
        self.distinct(network).any(|(_, shape, table)| {
            let value = |state| table[shape.place(state)];
            shape
                .in_table_order()
                .any(|state| value(state) != value(NodeState { battery: 0, ..state }))
        })
    }

    /// The policy that serves the nodes whose states have the highest entries.
    pub fn highest(&self, network: &Network) -> impl Chooser<NodeState> {
        |states: &[NodeState], choice: &mut Choice| {
            let priority = |(node, &state): (usize, _)| {
                (self.values[self.starts[node] + network.node(node).shape.place(state)], node)
            };
            let (priorities, station) = (states.iter().enumerate().map(priority), network.station);
            choice.set_highest(priorities, station.beams, station.least_priority());
            Ok(())
        }
    }
}
