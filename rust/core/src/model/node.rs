//! A network's nodes, with the fields that `docs/model.md` defines.

use super::{NodeState, Shape};
use crate::kernel::Station;

/// Energies, in battery levels, while the channel is in one state.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub struct ChannelState {
    pub probability: f64,
    pub tx_cost: f64,
    pub harvest: f64,
    pub charge: f64,
}

/// How a node behaves for a while. In the paper's symbols `arrival` is λ, and `success` is
/// (1 − ε)^L.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub struct Mode {
    /// Its share of all slots, in the long run.
    pub share: f64,
    /// The chances of each mode in the next slot.
    pub next: Vec<f64>,
    /// The chances of 0, 1, 2... new packets in a slot. An age rises as if by one in every slot.
    pub arrival: Vec<f64>,
    pub success: f64,
    pub channel: Vec<ChannelState>,
    pub drain: f64,
    pub ambient: f64,
}

/// One sensor.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub struct Node {
    pub shape: Shape,
    /// A node without modes has one here.
    pub modes: Vec<Mode>,
    pub sense_when_empty: bool,
    pub weight: f64,
    pub initial_battery: u32,
}

impl Mode {
    pub fn mean_arrivals(&self) -> f64 {
        self.arrival.iter().enumerate().map(|(count, p)| count as f64 * p).sum()
    }
}

impl Node {
    pub fn start(&self) -> NodeState {
        NodeState { battery: self.initial_battery, backlog: u32::from(self.shape.has_age), mode: 0 }
    }

    /// Packets generated in a slot, on average.
    pub fn mean_arrivals(&self) -> f64 {
        self.modes.iter().map(|mode| mode.share * mode.mean_arrivals()).sum()
    }
}

/// The nodes of one station. Equal nodes share an entry of `kinds`. All have queues, or all ages.
#[derive(Clone, Debug)]
pub struct Network {
    pub kinds: Vec<Node>,
    pub kind_of: Vec<usize>,
    pub station: Station,
}

impl Network {
    pub fn size(&self) -> usize {
        self.kind_of.len()
    }

    #[inline]
    pub fn node(&self, index: usize) -> &Node {
        &self.kinds[self.kind_of[index]]
    }

    pub fn nodes(&self) -> impl ExactSizeIterator<Item = &Node> + Clone {
        self.kind_of.iter().map(|&kind| &self.kinds[kind])
    }

    pub fn has_ages(&self) -> bool {
        self.kinds[0].shape.has_age
    }

    /// What the cost a slot is divided by: the weighted packets for a loss rate, or the weights
    /// for a mean age.
    pub fn cost_scale(&self) -> f64 {
        self.nodes().map(|node| node.weight * node.mean_arrivals()).sum()
    }

    /// The least and the most that the loss rate, or the mean age, can be.
    pub fn objective_range(&self) -> (f64, f64) {
        if !self.has_ages() {
            return (0.0, 1.0);
        }
        let oldest = self.nodes().map(|node| node.weight * f64::from(node.shape.most_backlog));
        (1.0, (oldest.sum::<f64>() / self.cost_scale()).max(1.0))
    }
}

/// A node of the paper's shape, for tests.
#[cfg(test)]
pub(crate) fn example(tx_cost: f64, harvest: f64, drain: f64) -> Node {
    let mode = Mode {
        share: 1.0,
        next: vec![1.0],
        arrival: vec![0.75, 0.25],
        success: 0.5,
        channel: vec![ChannelState { probability: 1.0, tx_cost, harvest, charge: harvest }],
        drain,
        ambient: 0.0,
    };
    Node {
        shape: Shape { battery_levels: 5, most_backlog: 6, modes: 1, has_age: false },
        modes: vec![mode],
        sense_when_empty: true,
        weight: 1.0,
        initial_battery: 5,
    }
}

#[cfg(test)]
impl Network {
    pub(crate) fn of(kinds: Vec<Node>, kind_of: Vec<usize>) -> Self {
        Network { kinds, kind_of, station: Station::ONE_BEAM }
    }
}
