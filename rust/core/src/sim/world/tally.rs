//! What is counted of each node. Every engine counts through these.

use crate::model::Admission;

/// Where a node's packets went. It is small, since it shares a cache line with the node's state.
#[derive(Clone, Debug, Default)]
pub struct Packets {
    joined: u64,
    pub overflow: u64,
    pub starved: u64,
    /// The slots in which packets joined the queue, summed modulo 2^64.
    joined_at: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Services {
    pub served: u64,
    pub delivered: u64,
    pub collided: u64,
    /// The slots of the deliveries, summed modulo 2^64.
    delivered_at: u64,
    pub wasted_units: f64,
}

/// A node's ages, up to the slot that its age was last worked out for.
#[derive(Clone, Debug, Default)]
pub struct Ages {
    /// The age at each slot's end, summed.
    pub sum: u64,
    pub slots_at_greatest: u64,
}

impl Packets {
    /// Counting starts in `slot`, with a queue.
    pub fn starting(slot: u64, backlog: u32) -> Self {
        Packets { joined_at: u64::from(backlog).wrapping_mul(slot), ..Packets::default() }
    }

    #[inline(always)]
    pub fn count_arrivals(&mut self, slot: u64, went: Admission) {
        self.joined += u64::from(went.joined);
        self.overflow += u64::from(went.overflow);
        // Rare. Without the test, the compiler packs all four sums into a vector, at a loss.
        if went.starved > 0 {
            self.starved += u64::from(went.starved);
        }
        self.joined_at = self.joined_at.wrapping_add(u64::from(went.joined).wrapping_mul(slot));
    }

    pub fn generated(&self) -> u64 {
        self.joined + self.lost()
    }

    pub fn lost(&self) -> u64 {
        self.overflow + self.starved
    }

    /// The queue at each slot's end, summed up to `slot`.
    pub fn queue_slots(&self, services: &Services, slot: u64, backlog: u32) -> u64 {
        let left_at = services.delivered_at.wrapping_add(u64::from(backlog).wrapping_mul(slot));
        left_at.wrapping_sub(self.joined_at)
    }
}

impl Services {
    #[inline(always)]
    pub fn count(&mut self, slot: u64, delivered: bool, wasted_units: f64) {
        // Hidden from the compiler, which would else branch on it, and that cannot be predicted.
        let delivered = std::hint::black_box(u64::from(delivered));
        self.served += 1;
        self.delivered += delivered;
        self.wasted_units += wasted_units;
        self.delivered_at = self.delivered_at.wrapping_add(delivered * slot);
    }
}
