//! The share of a station's slots that each node needs, and the least loss when they run short.
//!
//! The packets that a node's ambient energy pays for take only the slots in which they are sent.
//! The others also take slots for charging. A station loses least if it gives its time to the
//! packets that take least of it, which is a fractional knapsack.

use std::collections::BinaryHeap;

use super::{Budget, Node};

/// A part of a node's packets.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    /// Weighted packets a slot.
    pub traffic: f64,
    /// The share of all slots that delivering them takes. Infinite if no share is enough.
    pub slots: f64,
}

impl Demand {
    /// A node's demand for the packets that its ambient energy pays for, and for the others.
    pub fn of(node: &Node, budget: &Budget) -> [Self; 2] {
        Self::over_rounds(node, budget, 1.0)
    }

    /// The traffic that a node leaves undelivered if it is served once in each round of so many
    /// slots. From turn to turn it is a node whose slot lasts a round, and who has all of them.
    /// `node` becomes that node.
    pub fn lost_in_turn(node: &mut Node, slots: f64) -> f64 {
        for mode in &mut node.modes {
            mode.drain *= slots;
            mode.ambient *= slots;
        }
        least_lost(&Self::over_rounds(node, &Budget::new(node), slots))
    }

    fn over_rounds(node: &Node, budget: &Budget, slots: f64) -> [Self; 2] {
        let packets = node.mean_arrivals();
        let part = |share: f64, slots_for_all: f64| Demand {
            traffic: share * node.weight * packets,
            slots: if share > 0.0 { share * slots_for_all } else { 0.0 },
        };
        if !budget.recovers {
            return [part(0.0, 0.0), part(1.0, f64::INFINITY)];
        }
        let success = node.modes.iter().map(|mode| mode.success).fold(1e-30, f64::max);
        let sends = slots * packets / success;
        let to_stay_awake = budget
            .awake
            .map_or(0.0, |awake| services(1.0 + awake.per_send * sends, awake.per_service));
        let least_slots = sends.max(to_stay_awake);
        let energy = budget.energy;
        let used = energy.per_send * sends;
        let charged = if least_slots.is_finite() { least_slots * energy.per_service } else { 0.0 };
        let lacking = used - charged;
        let paid = if lacking > energy.per_slot { energy.per_slot / lacking } else { 1.0 };
        let with_charging = least_slots.max(services(used, energy.per_service));
        [part(paid, least_slots), part(1.0 - paid, with_charging)]
    }
}

fn services(needed: f64, per_service: f64) -> f64 {
    match (needed > 0.0, per_service > 0.0) {
        (true, true) => needed / per_service,
        (true, false) => f64::INFINITY,
        (false, _) => 0.0,
    }
}

/// The least traffic that one station leaves undelivered.
pub fn least_lost(demands: &[Demand]) -> f64 {
    // No demand gets more than all slots. Cutting each to that keeps the sums precise.
    let fitting = |demand: &Demand| if demand.slots > 1.0 { 1.0 / demand.slots } else { 1.0 };
    let slots =
        |demand: &Demand| if demand.slots.is_finite() { demand.slots.min(1.0) } else { 0.0 };
    let mut lost = demands.iter().map(|demand| demand.traffic * (1.0 - fitting(demand))).sum();
    let mut over = demands.iter().map(slots).sum::<f64>() - 1.0;
    if over <= 0.0 {
        return lost;
    }
    // The bits of positive numbers are in their order. Usually only the dearest few are dropped.
    let price = |demand: &Demand| (demand.slots / demand.traffic).to_bits();
    let taking = demands.iter().enumerate().filter(|(_, demand)| slots(demand) > 0.0);
    let mut dearest: BinaryHeap<_> = taking.map(|(at, demand)| (price(demand), at)).collect();
    while let Some((_, at)) = dearest.pop().filter(|_| over > 0.0) {
        let cut = over.min(slots(&demands[at]));
        lost += demands[at].traffic * cut / demands[at].slots;
        over -= cut;
    }
    lost
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_dearest_packets_are_lost_first() {
        let demands = [(1.0, 0.75), (1.0, 0.5), (0.25, f64::INFINITY)];
        let demands = demands.map(|(traffic, slots)| Demand { traffic, slots });
        assert!((least_lost(&demands) - (0.25 + 1.0 / 3.0)).abs() < 1e-12);
    }
}
