//! What a run measures.

use super::World;
use super::sensor::Sensor;
use super::tally::Packets;
use crate::model::NodeState;

/// The measured slots are cut into this many batches, for intervals and for signs of drift.
pub const BATCHES: usize = 20;

pub const NODE_COUNTS: [&str; 8] = [
    "generated",
    "delivered",
    "overflow",
    "starved",
    "served",
    "collided",
    "queued_start",
    "queued_end",
];
/// A cost is lost packets, or the age at each slot's end, and it is measured against the packets
/// generated, or the slots: its base. The last three are sums over the batches of their products.
pub const NODE_COLUMNS: [&str; 8] = [
    "queue_slots",
    "wasted_levels",
    "slots_at_max_age",
    "cost",
    "base",
    "cost_cost",
    "cost_base",
    "base_base",
];
/// Network totals from the start of measuring to the end of each batch, and the state there.
pub const BATCH_COLUMNS: [&str; 5] =
    ["weighted_cost", "weighted_base", "delivered", "queued", "battery_levels"];

#[derive(Clone, Debug, Default)]
pub struct Record {
    pub counts: Vec<[i64; NODE_COUNTS.len()]>,
    pub columns: Vec<[f64; NODE_COLUMNS.len()]>,
    /// The start of measuring, then the end of each batch.
    pub batches: Vec<[f64; BATCH_COLUMNS.len()]>,
    pub collisions: u64,
    /// The parts of each node's state in turn, at each traced slot.
    pub trace: Vec<[f64; NodeState::PARTS.len()]>,
    first_slot: u64,
}

impl Record {
    /// Ends the warm-up: all counters start again.
    pub(crate) fn begin<const C: bool>(&mut self, world: &mut World<C>) {
        let run = &mut *world.run;
        run.collisions = 0;
        run.services.fill(Default::default());
        run.ages.fill(Default::default());
        for sensor in &mut run.sensors {
            sensor.packets = Packets::starting(run.slot, sensor.backlog);
            self.counts.push([0, 0, 0, 0, 0, 0, i64::from(sensor.backlog), 0]);
        }
        self.columns = vec![[0.0; NODE_COLUMNS.len()]; self.counts.len()];
        self.first_slot = run.slot;
    }

    /// Notes the counters at a batch's end. Every node must have caught up.
    pub(crate) fn end_batch<const C: bool>(&mut self, world: &World<C>) {
        let (run, units) = (&*world.run, World::<C>::UNITS as f64);
        let mut totals = [0.0; BATCH_COLUMNS.len()];
        for (node, (sensor, services)) in run.sensors.iter().zip(&run.services).enumerate() {
            let Sensor { ref packets, backlog, energy, .. } = *sensor;
            let [.., queued_start, _] = self.counts[node];
            self.counts[node] = [
                packets.generated(),
                services.delivered,
                packets.overflow,
                packets.starved,
                services.served,
                services.collided,
                queued_start as u64,
                u64::from(backlog),
            ]
            .map(|count| count as i64);
            let [queue_slots, at_greatest, cost, base] = match run.ages.get(node) {
                Some(ages) => {
                    [ages.sum, ages.slots_at_greatest, ages.sum, run.slot - self.first_slot]
                }
                None => [
                    packets.queue_slots(services, run.slot, backlog),
                    0,
                    packets.lost(),
                    packets.generated(),
                ],
            }
            .map(|count| count as f64);
            let [.., cost_before, base_before, cost_cost, cost_base, base_base] =
                self.columns[node];
            let (new_cost, new_base) = (cost - cost_before, base - base_before);
            self.columns[node] = [
                queue_slots,
                services.wasted_units / units,
                at_greatest,
                cost,
                base,
                cost_cost + new_cost * new_cost,
                cost_base + new_cost * new_base,
                base_base + new_base * new_base,
            ];
            let weight = world.setup.network.node(node).weight;
            let delivered = services.delivered as f64;
            let parts = [
                weight * cost,
                weight * base,
                delivered,
                f64::from(backlog),
                energy as f64 / units,
            ];
            totals.iter_mut().zip(parts).for_each(|(total, part)| *total += part);
        }
        self.batches.push(totals);
        self.collisions = run.collisions;
    }

    pub(crate) fn sample<const C: bool>(&mut self, world: &World<C>) {
        self.trace.extend((0..world.size()).map(|node| {
            let [_, others @ ..] = world.state(node).parts().map(f64::from);
            let battery = world.view(node).energy as f64 / World::<C>::UNITS as f64;
            [battery, others[0], others[1]]
        }));
    }
}
