//! One alarm for each node, set and cancelled in constant time.

/// A wheel of circular lists. An alarm more than a turn ahead is passed over until its slot comes.
#[derive(Clone, Debug)]
pub struct Calendar {
    /// The nodes' alarms, then one head for each spoke. An alarm that is not set links to itself.
    alarms: Vec<Alarm>,
    nodes: usize,
    spokes: u64,
}

#[derive(Clone, Copy, Debug)]
struct Alarm {
    due: u64,
    previous: u32,
    next: u32,
}

impl Calendar {
    pub fn new(nodes: usize) -> Self {
        let spokes = (4 * nodes).next_power_of_two();
        let unset = |alarm| Alarm { due: 0, previous: alarm as u32, next: alarm as u32 };
        Calendar { alarms: (0..nodes + spokes).map(unset).collect(), nodes, spokes: spokes as u64 }
    }

    #[inline]
    fn head(&self, slot: u64) -> usize {
        self.nodes + (slot & (self.spokes - 1)) as usize
    }

    #[inline]
    pub fn cancel(&mut self, node: usize) {
        let Alarm { previous, next, due } = self.alarms[node];
        self.alarms[previous as usize].next = next;
        self.alarms[next as usize].previous = previous;
        self.alarms[node] = Alarm { due, previous: node as u32, next: node as u32 };
    }

    #[inline]
    pub fn set(&mut self, node: usize, due: u64) {
        self.cancel(node);
        let head = self.head(due);
        let next = std::mem::replace(&mut self.alarms[head].next, node as u32);
        self.alarms[next as usize].previous = node as u32;
        self.alarms[node] = Alarm { due, previous: head as u32, next };
    }

    /// Each alarm that is set, with its slot. It looks at every node.
    pub fn pending(&self) -> impl Iterator<Item = (usize, u64)> {
        let alarms = self.alarms[..self.nodes].iter().enumerate();
        alarms
            .filter(|(node, alarm)| alarm.next as usize != *node)
            .map(|(node, alarm)| (node, alarm.due))
    }

    /// Replaces `nodes` by those whose alarm is due in `slot`, and clears their alarms.
    #[inline]
    pub fn take_due(&mut self, slot: u64, nodes: &mut Vec<usize>) {
        nodes.clear();
        let head = self.head(slot);
        let mut node = self.alarms[head].next as usize;
        while node != head {
            let Alarm { due, next, .. } = self.alarms[node];
            if due == slot {
                self.cancel(node);
                nodes.push(node);
            }
            node = next as usize;
        }
    }
}
