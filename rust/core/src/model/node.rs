use super::{NodeState, Shape};

/// Energies, in battery levels, while the channel is in one state.
#[derive(Clone, Debug, PartialEq)]
pub struct ChannelState {
    pub probability: f64,
    pub tx_cost: f64,
    pub harvest: f64,
    pub charge: f64,
}

/// One sensor. In the paper's symbols: `arrival` is λ, and `success` is (1 − ε)^L.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// The probabilities of 0, 1, 2... new packets in a slot.
    pub arrival: Vec<f64>,
    pub success: f64,
    pub shape: Shape,
    pub channel: Vec<ChannelState>,
    pub drain: f64,
    pub sense_when_empty: bool,
    pub weight: f64,
    pub initial_battery: u32,
}

impl Node {
    pub fn start(&self) -> NodeState {
        NodeState { battery: self.initial_battery, queue: 0 }
    }

    /// Packets generated in a slot, on average.
    pub fn mean_arrivals(&self) -> f64 {
        self.arrival.iter().enumerate().map(|(count, p)| count as f64 * p).sum()
    }

    /// The same node with no battery to run down.
    pub fn with_free_energy(&self) -> Node {
        let free = ChannelState { probability: 1.0, tx_cost: 0.0, harvest: 0.0, charge: 0.0 };
        Node {
            shape: Shape { battery_levels: 0, ..self.shape },
            initial_battery: 0,
            channel: vec![free],
            drain: 0.0,
            sense_when_empty: true,
            ..self.clone()
        }
    }
}

/// The nodes of one station. Equal nodes share an entry of `kinds`.
#[derive(Clone, Debug)]
pub struct Network {
    pub kinds: Vec<Node>,
    pub kind_of: Vec<usize>,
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

    /// How many nodes there are of each kind.
    pub fn counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.kinds.len()];
        for &kind in &self.kind_of {
            counts[kind] += 1;
        }
        counts
    }

    /// Weighted packets generated in a slot: the denominator of the loss rate.
    pub fn weighted_arrivals(&self) -> f64 {
        self.nodes().map(|node| node.weight * node.mean_arrivals()).sum()
    }
}

/// A node of the paper's shape, for tests.
#[cfg(test)]
pub(crate) fn example(tx_cost: f64, harvest: f64, drain: f64) -> Node {
    Node {
        arrival: vec![0.75, 0.25],
        success: 0.5,
        shape: Shape { battery_levels: 5, queue_size: 6 },
        channel: vec![ChannelState { probability: 1.0, tx_cost, harvest, charge: harvest }],
        drain,
        sense_when_empty: true,
        weight: 1.0,
        initial_battery: 5,
    }
}
