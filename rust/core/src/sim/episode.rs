//! A run that its caller steps one slot at a time.

use super::central::RoundRobin;
use super::random::{Stream, StreamState};
use super::traffic::Traffic;
use super::world::{Cell, Engine, Scenario, World};
use crate::Job;
use crate::model::NodeState;

/// For a scenario with battery levels.
pub struct Episode(World);

/// All that decides an episode's future: each node's battery and queue, and the streams' states.
pub type Snapshot = (Vec<(u32, u32)>, [StreamState; 4]);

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
        let cell = &mut Cell::<false> { scenario, world: &mut self.0 };
        RoundRobin { next: node }
            .run_slots(cell, &mut Traffic::new(1), 1, &Job::default())
            .expect("nothing cancels it");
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
        (states, self.0.streams.each_ref().map(Stream::state))
    }

    pub fn restore(scenario: &Scenario, (states, streams): Snapshot) -> Self {
        let mut world = World::new(scenario, 0, 0);
        for ((sensor, node), (battery, queue)) in
            world.sensors.iter_mut().zip(scenario.network.nodes()).zip(states)
        {
            (sensor.energy, sensor.queue) =
                (i64::from(battery.min(node.battery_levels)), queue.min(node.queue_size));
        }
        world.streams = streams.map(Stream::restore);
        Episode(world)
    }
}
