//! One alarm for each node, set in constant time.

use super::node_set::{FEW, take_lowest};

/// A wheel with a spoke for each slot. An alarm more than a turn ahead is passed over until its
/// slot comes.
#[derive(Clone, Debug)]
pub struct Calendar {
    /// Each alarm's slot.
    dues: Vec<u64>,
    spokes: Spokes,
    last_spoke: u64,
}

#[derive(Clone, Debug)]
enum Spokes {
    /// A few alarms are bits.
    Bits { spokes: Vec<u64>, ringing: u64 },
    /// More are in circular lists: the alarms, then a head for each spoke. An alarm that was
    /// never set links to itself.
    Lists { links: Vec<Link>, ringing: Vec<u32> },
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
        let count = (alarms * if alarms <= FEW { 16 } else { 4 }).next_power_of_two();
        let spokes = if alarms <= FEW {
            Spokes::Bits { spokes: vec![0; count], ringing: 0 }
        } else {
            let unset = |alarm| Link { previous: alarm as u32, next: alarm as u32 };
            Spokes::Lists { links: (0..alarms + count).map(unset).collect(), ringing: Vec::new() }
        };
        Calendar { dues: vec![NEVER; alarms], spokes, last_spoke: count as u64 - 1 }
    }

    #[inline(always)]
    pub fn set(&mut self, alarm: usize, due: u64) {
        let before = std::mem::replace(&mut self.dues[alarm], due);
        let [before, spoke] = [before, due].map(|slot| (slot & self.last_spoke) as usize);
        match &mut self.spokes {
            Spokes::Bits { spokes, .. } => {
                spokes[before] &= !(1 << alarm);
                spokes[spoke] |= 1 << alarm;
            }
            Spokes::Lists { links, .. } => {
                let Link { previous, next } = links[alarm];
                links[previous as usize].next = next;
                links[next as usize].previous = previous;
                let head = self.dues.len() + spoke;
                let next = std::mem::replace(&mut links[head].next, alarm as u32);
                links[next as usize].previous = alarm as u32;
                links[alarm] = Link { previous: head as u32, next };
            }
        }
    }

    pub fn due(&self, alarm: usize) -> u64 {
        self.dues[alarm]
    }

    /// Turns the wheel to `slot`, for [`Self::next_due`].
    #[inline(always)]
    pub fn ring(&mut self, slot: u64) {
        let spoke = (slot & self.last_spoke) as usize;
        match &mut self.spokes {
            Spokes::Bits { spokes, ringing } => *ringing = spokes[spoke],
            Spokes::Lists { links, ringing } => {
                let head = self.dues.len() + spoke;
                let mut alarm = links[head].next;
                while alarm as usize != head {
                    ringing.push(alarm);
                    alarm = links[alarm as usize].next;
                }
            }
        }
    }

    /// An alarm that is due in `slot`. The caller sets it anew.
    #[inline(always)]
    pub fn next_due(&mut self, slot: u64) -> Option<usize> {
        loop {
            let alarm = match &mut self.spokes {
                Spokes::Bits { ringing, .. } => take_lowest(ringing)?,
                Spokes::Lists { ringing, .. } => ringing.pop()? as usize,
            };
            if self.dues[alarm] == slot {
                return Some(alarm);
            }
        }
    }
}
