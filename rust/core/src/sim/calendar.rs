//! One alarm for each node, set and cancelled in constant time.

/// A wheel of circular lists. An alarm more than a turn ahead is passed over until its slot comes.
#[derive(Clone, Debug)]
pub struct Calendar {
    /// The nodes' entries, then one head for each spoke. An entry that is not set links to itself.
    entries: Vec<Entry>,
    nodes: usize,
    spokes: u64,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    due: u64,
    previous: u32,
    next: u32,
}

impl Calendar {
    pub fn new(nodes: usize) -> Self {
        let spokes = (4 * nodes).next_power_of_two();
        let unset = |entry| Entry { due: 0, previous: entry as u32, next: entry as u32 };
        Calendar { entries: (0..nodes + spokes).map(unset).collect(), nodes, spokes: spokes as u64 }
    }

    #[inline]
    fn head(&self, slot: u64) -> usize {
        self.nodes + (slot & (self.spokes - 1)) as usize
    }

    #[inline]
    pub fn cancel(&mut self, node: usize) {
        let Entry { previous, next, due } = self.entries[node];
        self.entries[previous as usize].next = next;
        self.entries[next as usize].previous = previous;
        self.entries[node] = Entry { due, previous: node as u32, next: node as u32 };
    }

    #[inline]
    pub fn set(&mut self, node: usize, due: u64) {
        self.cancel(node);
        let head = self.head(due);
        let next = std::mem::replace(&mut self.entries[head].next, node as u32);
        self.entries[next as usize].previous = node as u32;
        self.entries[node] = Entry { due, previous: head as u32, next };
    }

    /// Replaces `nodes` by those whose alarm is due in `slot`, and clears their alarms.
    #[inline]
    pub fn take_due(&mut self, slot: u64, nodes: &mut Vec<usize>) {
        nodes.clear();
        let head = self.head(slot);
        let mut node = self.entries[head].next as usize;
        while node != head {
            let Entry { due, next, .. } = self.entries[node];
            if due == slot {
                self.cancel(node);
                nodes.push(node);
            }
            node = next as usize;
        }
    }
}
