//! One alarm for each node, set in constant time.

use super::node_set::FEW;

/// A wheel with a spoke for each slot. An alarm more than a turn ahead is passed over until its
/// slot comes.
#[derive(Clone, Debug)]
pub struct Calendar {
    /// Each alarm's slot.
    dues: Vec<u64>,
    /// Circular lists: the alarms, then a head for each spoke. An unset alarm links to itself.
    links: Vec<Link>,
    ringing: Vec<u32>,
    last_spoke: u64,
}

#[derive(Clone, Copy, Debug)]
struct Link {
    previous: u32,
    next: u32,
}

/// The slot of an alarm that is not to ring.
pub const NEVER: u64 = u64::MAX;

impl Calendar {
    pub fn new(alarms: usize) -> Self {
        let spokes = (alarms * if alarms <= FEW { 16 } else { 4 }).next_power_of_two();
        let unset = |alarm| Link { previous: alarm as u32, next: alarm as u32 };
        let links = (0..alarms + spokes).map(unset).collect();
        Calendar {
            dues: vec![NEVER; alarms],
            links,
            ringing: Vec::new(),
            last_spoke: spokes as u64 - 1,
        }
    }

    #[inline(always)]
    pub fn set(&mut self, alarm: usize, due: u64) {
        self.dues[alarm] = due;
        let (head, links) = (self.head(due), &mut self.links);
        let Link { previous, next } = links[alarm];
        links[previous as usize].next = next;
        links[next as usize].previous = previous;
        let next = std::mem::replace(&mut links[head].next, alarm as u32);
        links[next as usize].previous = alarm as u32;
        links[alarm] = Link { previous: head as u32, next };
    }

    pub fn due(&self, alarm: usize) -> u64 {
        self.dues[alarm]
    }

    /// Turns the wheel to `slot`, for [`Self::next_due`].
    #[inline(always)]
    pub fn ring(&mut self, slot: u64) {
        let head = self.head(slot);
        let mut alarm = self.links[head].next;
        while alarm as usize != head {
            self.ringing.push(alarm);
            alarm = self.links[alarm as usize].next;
        }
        // A few alarms ring in the order of their nodes. What a seed gives depends on that.
        if self.ringing.len() > 1 && self.dues.len() <= FEW {
            self.ringing.sort_unstable_by(|a, b| b.cmp(a));
        }
    }

    /// An alarm that is due in `slot`. The caller sets it anew.
    #[inline(always)]
    pub fn next_due(&mut self, slot: u64) -> Option<usize> {
        let mut ringing = std::iter::from_fn(|| self.ringing.pop()).map(|alarm| alarm as usize);
        ringing.find(|&alarm| self.dues[alarm] == slot)
    }

    #[inline(always)]
    fn head(&self, slot: u64) -> usize {
        self.dues.len() + (slot & self.last_spoke) as usize
    }
}
