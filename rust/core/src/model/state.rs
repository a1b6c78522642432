//! A node's state, and the two orders in which its states are listed.

use crate::kernel::Order;

/// What a scheduler sees of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NodeState {
    pub battery: u32,
    /// What a delivery lowers: the packets in its queue or, if it has one, its age. An age is 0
    /// only just after a delivery.
    pub backlog: u32,
    pub mode: u32,
}

impl NodeState {
    /// The names of [`Self::parts`].
    pub const PARTS: [&str; 3] = ["battery", "backlog", "mode"];

    pub fn parts(self) -> [u32; Self::PARTS.len()] {
        [self.battery, self.backlog, self.mode]
    }

    pub fn from_parts([battery, backlog, mode]: [u32; Self::PARTS.len()]) -> Self {
        NodeState { battery, backlog, mode }
    }

    /// The battery, as the rules count it when it has levels.
    pub fn energy(self) -> i64 {
        i64::from(self.battery)
    }
}

/// The range of a node's state. In the paper's symbols the first two are K and Q.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shape {
    pub battery_levels: u32,
    /// The queue's size, or the greatest age.
    pub most_backlog: u32,
    pub modes: u32,
    pub has_age: bool,
}

impl Shape {
    #[inline]
    fn backlogs(self) -> usize {
        self.most_backlog as usize + 1
    }

    pub fn states(self) -> usize {
        (self.battery_levels as usize + 1) * self.backlogs() * self.modes as usize
    }

    /// The nearest state that lies in the range.
    pub fn nearest(self, state: NodeState) -> NodeState {
        NodeState {
            battery: state.battery.min(self.battery_levels),
            backlog: state.backlog.min(self.most_backlog),
            mode: state.mode.min(self.modes - 1),
        }
    }

    /// A state's place in a policy's table: the battery changes slowest, and the mode fastest.
    #[inline]
    pub fn place(self, state: NodeState) -> usize {
        (state.battery as usize * self.backlogs() + state.backlog as usize) * self.modes as usize
            + state.mode as usize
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
        let (rest, mode) = (number / self.modes as usize, number % self.modes as usize);
        let (battery, backlog) = (rest / self.backlogs(), rest % self.backlogs());
        self.flip(NodeState::from_parts([battery, backlog, mode].map(|part| part as u32)))
    }

    /// Turns values in the order of [`Self::number`] into a table, or back.
    pub fn reorder(self, values: &[f64]) -> Vec<f64> {
        self.in_table_order().map(|state| values[self.number(state)]).collect()
    }

    /// Orders of the numbers in which a slot's steps are short. What changes slowest is the battery,
    /// or else the queue or the falling age.
    pub fn orders(self) -> Vec<Order> {
        let block = (self.battery_levels as usize + 1) * self.modes as usize;
        let by_backlog = |number| {
            let NodeState { battery, backlog, mode } = self.flip(self.state(number));
            let backlog = if self.has_age { self.most_backlog - backlog } else { backlog };
            backlog as usize * block + (battery * self.modes + mode) as usize
        };
        let just_delivered = if self.has_age { 2 * block } else { 0 };
        let place = (0..self.states()).map(by_backlog).collect();
        vec![Order::as_numbered(self.states()), Order { place, border: just_delivered }]
    }

    #[inline]
    fn flip(self, state: NodeState) -> NodeState {
        NodeState { battery: self.battery_levels - state.battery, ..state }
    }
}
