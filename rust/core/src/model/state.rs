//! A node's state, and the two orders in which its states are listed.

/// What a scheduler sees of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NodeState {
    pub battery: u32,
    pub queue: u32,
}

impl NodeState {
    /// The names of [`Self::parts`].
    pub const PARTS: [&str; 2] = ["battery", "queue"];

    pub fn parts(self) -> [u32; Self::PARTS.len()] {
        [self.battery, self.queue]
    }

    pub fn from_parts([battery, queue]: [u32; Self::PARTS.len()]) -> Self {
        NodeState { battery, queue }
    }

    /// The battery, as the rules count it when it has levels.
    pub fn energy(self) -> i64 {
        i64::from(self.battery)
    }
}

/// The range of a node's state. In the paper's symbols these are K and Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shape {
    pub battery_levels: u32,
    pub queue_size: u32,
}

impl Shape {
    #[inline]
    fn queues(self) -> usize {
        self.queue_size as usize + 1
    }

    pub fn states(self) -> usize {
        (self.battery_levels as usize + 1) * self.queues()
    }

    /// The nearest state that lies in the range.
    pub fn nearest(self, state: NodeState) -> NodeState {
        NodeState {
            battery: state.battery.min(self.battery_levels),
            queue: state.queue.min(self.queue_size),
        }
    }

    /// A state's place in a policy's table: the queue lengths at battery 0, then at 1, and so on.
    #[inline]
    pub fn place(self, state: NodeState) -> usize {
        state.battery as usize * self.queues() + state.queue as usize
    }

    /// Every state, in the order of [`Self::place`].
    pub fn in_table_order(self) -> impl Iterator<Item = NodeState> {
        (0..self.states()).map(move |place| self.flip(self.state(place)))
    }

    /// A state's number for the solvers. It counts from the full battery down, so that drain and
    /// arrivals never lower it.
    #[inline]
    pub fn number(self, state: NodeState) -> usize {
        self.place(self.flip(state))
    }

    /// The state that has this [`Self::number`].
    pub fn state(self, number: usize) -> NodeState {
        let (battery, queue) = (number / self.queues(), number % self.queues());
        self.flip(NodeState { battery: battery as u32, queue: queue as u32 })
    }

    /// Turns values in the order of [`Self::number`] into a table, or back.
    pub fn reorder(self, values: &[f64]) -> Vec<f64> {
        self.in_table_order().map(|state| values[self.number(state)]).collect()
    }

    /// Each number's place in two orders: with the battery changing slowest, and with the queue.
    pub fn orders(self) -> [Vec<usize>; 2] {
        let levels = self.battery_levels as usize + 1;
        let by_queue = |number| number % self.queues() * levels + number / self.queues();
        [(0..self.states()).collect(), (0..self.states()).map(by_queue).collect()]
    }

    #[inline]
    fn flip(self, state: NodeState) -> NodeState {
        NodeState { battery: self.battery_levels - state.battery, ..state }
    }
}
