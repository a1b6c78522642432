use super::{Network, Node, NodeState};
use crate::{Error, Result};

/// A number for each state of each node: a priority, or a probability of sending.
#[derive(Clone, Debug)]
pub struct Tables {
    /// Each table lists the queue lengths at battery 0, then at battery 1, and so on.
    values: Vec<f64>,
    /// Where each node's table starts. Nodes may share one.
    starts: Vec<usize>,
}

impl Tables {
    pub fn new(network: &Network, values: Vec<f64>, starts: Vec<usize>) -> Result<Self> {
        let fits = |(node, &start): (&Node, &usize)| {
            start.checked_add(node.states()).is_some_and(|end| end <= values.len())
        };
        if starts.len() != network.size() || !network.nodes().zip(&starts).all(fits) {
            return Err(Error::Input("the policy's tables do not fit the network".into()));
        }
        Ok(Tables { values, starts })
    }

    /// A state's place within one table.
    #[inline]
    pub fn offset(queue_size: u32, state: NodeState) -> usize {
        state.battery as usize * (queue_size as usize + 1) + state.queue as usize
    }

    /// Turns values in the order of [`Node::number`] into a table, or back.
    pub fn reorder(node: &Node, values: &[f64]) -> Vec<f64> {
        values.chunks(node.queue_size as usize + 1).rev().flatten().copied().collect()
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline]
    pub fn start(&self, index: usize) -> usize {
        self.starts[index]
    }

    pub fn of(&self, network: &Network, index: usize) -> &[f64] {
        &self.values[self.starts[index]..][..network.node(index).states()]
    }

    #[inline]
    pub fn get(&self, network: &Network, index: usize, state: NodeState) -> f64 {
        self.values[self.starts[index] + Self::offset(network.node(index).queue_size, state)]
    }
}
