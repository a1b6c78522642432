//! What a run measures.

use super::tally::Packets;
use super::world::World;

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
/// The last three are sums over the batches of products of a batch's lost and generated packets.
pub const NODE_COLUMNS: [&str; 5] =
    ["queue_slots", "wasted_levels", "lost_lost", "lost_generated", "generated_generated"];
/// Network totals from the start of measuring to the end of each batch, and the state there.
pub const BATCH_COLUMNS: [&str; 5] =
    ["weighted_lost", "weighted_generated", "delivered", "queued", "battery_levels"];

#[derive(Clone, Debug, Default)]
pub struct Record {
    pub counts: Vec<[i64; NODE_COUNTS.len()]>,
    pub columns: Vec<[f64; NODE_COLUMNS.len()]>,
    /// The start of measuring, then the end of each batch.
    pub batches: Vec<[f64; BATCH_COLUMNS.len()]>,
    pub collisions: u64,
    /// Battery and queue of each node in turn, at each traced slot.
    pub trace: Vec<[f64; 2]>,
}

impl Record {
    /// Ends the warm-up: all counters start again.
    pub(super) fn begin<const C: bool>(&mut self, world: &mut World<C>) {
        let run = &mut *world.run;
        run.collisions = 0;
        run.services.fill(Default::default());
        for sensor in &mut run.sensors {
            sensor.packets = Packets::starting(run.slot, sensor.queue);
            self.counts.push([0, 0, 0, 0, 0, 0, i64::from(sensor.queue), 0]);
        }
        self.columns = vec![[0.0; NODE_COLUMNS.len()]; self.counts.len()];
    }

    pub(super) fn end_batch<const C: bool>(&mut self, world: &World<C>) {
        let (run, units) = (&*world.run, World::<C>::UNITS as f64);
        let mut totals = [0.0; BATCH_COLUMNS.len()];
        for (node, (sensor, services)) in run.sensors.iter().zip(&run.services).enumerate() {
            let [generated_before, _, overflow_before, starved_before, _, _, queued_start, _] =
                self.counts[node];
            let [.., lost_lost, lost_generated, generated_generated] = self.columns[node];
            let all_lost = sensor.packets.lost() as f64;
            let lost = all_lost - (overflow_before + starved_before) as f64;
            let generated = sensor.packets.generated() as f64 - generated_before as f64;
            let queue = u64::from(sensor.queue);
            let (served, collided) = (services.served, services.collided);
            self.counts[node] = [
                sensor.packets.generated(),
                services.delivered,
                sensor.packets.overflow,
                sensor.packets.starved,
                served,
                collided,
                queued_start as u64,
                queue,
            ]
            .map(|count| count as i64);
            self.columns[node] = [
                sensor.packets.queue_slots(services, run.slot, sensor.queue) as f64,
                services.wasted_units / units,
                lost_lost + lost * lost,
                lost_generated + lost * generated,
                generated_generated + generated * generated,
            ];
            let weight = world.setup.network.node(node).weight;
            let battery = world.energy(node) as f64 / units;
            let parts = [
                weight * all_lost,
                weight * sensor.packets.generated() as f64,
                services.delivered as f64,
                queue as f64,
                battery,
            ];
            totals.iter_mut().zip(parts).for_each(|(total, part)| *total += part);
        }
        self.batches.push(totals);
        self.collisions = run.collisions;
    }

    pub(super) fn sample<const C: bool>(&mut self, world: &World<C>) {
        let of = |node| {
            [
                world.energy(node) as f64 / World::<C>::UNITS as f64,
                f64::from(world.state(node).queue),
            ]
        };
        self.trace.extend((0..world.size()).map(of));
    }
}
