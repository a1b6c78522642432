//! A run that its caller steps one slot at a time.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::central::RoundRobin;
use super::world::{Cell, Scenario, World};
use crate::model::NodeState;

/// For a scenario with battery levels.
pub struct Episode(World);

/// All that decides an episode's future: each node's battery and queue, and the streams' states.
pub type Snapshot = (Vec<(u32, u32)>, [[u8; 32]; 4]);

impl Episode {
    pub fn new(scenario: &Scenario, seed: u64, replication: u64) -> Self {
        Episode(World::new(scenario, seed, replication))
    }

    pub fn states(&self) -> impl Iterator<Item = NodeState> {
        self.0
            .sensors
            .iter()
            .map(|sensor| NodeState { battery: sensor.energy as u32, queue: sensor.queue })
    }

    /// Serves `node` and finishes the slot. Returns the weighted packets lost and generated in it.
    pub fn step(&mut self, scenario: &Scenario, node: usize) -> (f64, f64) {
        let mut cell = Cell::<false> { scenario, world: &mut self.0 };
        cell.run_slot(&mut RoundRobin { next: node }).expect("only callbacks can fail");
        let (mut lost, mut generated) = (0.0, 0.0);
        for (sensor, node) in self.0.sensors.iter_mut().zip(scenario.network.nodes()) {
            lost += node.weight * (sensor.overflow + sensor.starved) as f64;
            generated += node.weight * sensor.generated as f64;
            (sensor.generated, sensor.overflow, sensor.starved) = (0, 0, 0);
        }
        (lost, generated)
    }

    pub fn snapshot(&self) -> Snapshot {
        let states = self.states().map(|state| (state.battery, state.queue)).collect();
        (states, self.0.streams.each_ref().map(|stream| stream.0.state()))
    }

    pub fn restore(scenario: &Scenario, (states, streams): Snapshot) -> Self {
        let mut world = World::new(scenario, 0, 0);
        for ((sensor, node), (battery, queue)) in
            world.sensors.iter_mut().zip(scenario.network.nodes()).zip(states)
        {
            (sensor.energy, sensor.queue) =
                (i64::from(battery.min(node.battery_levels)), queue.min(node.queue_size));
        }
        for (stream, state) in world.streams.iter_mut().zip(streams) {
            stream.0 = Xoshiro256PlusPlus::from_seed(state);
        }
        Episode(world)
    }
}
