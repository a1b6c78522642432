//! A run that its caller steps one slot at a time.

use super::random::{Stream, StreamState};
use super::schedulers::RoundRobin;
use super::setup::Setup;
use super::slot::Engine;
use super::traffic::Traffic;
use super::world::{RunState, World};
use crate::Job;
use crate::model::NodeState;

/// For a battery with levels.
pub struct Episode(RunState);

/// All that decides an episode's future: each node's state, and the streams'.
pub type Snapshot = (Vec<[u32; NodeState::PARTS.len()]>, [StreamState; 4]);

impl Episode {
    pub fn new(setup: &Setup, seed: u64, replication: u64) -> Self {
        Episode(RunState::new(setup, seed, replication))
    }

    pub fn states(&mut self, setup: &Setup) -> Vec<NodeState> {
        let world = World::<false> { setup, run: &mut self.0 };
        (0..world.size()).map(|node| world.state(node)).collect()
    }

    /// Serves `node` and finishes the slot. Returns the weighted packets lost and generated in it.
    pub fn step(&mut self, setup: &Setup, node: usize) -> (f64, f64) {
        let world = &mut World::<false> { setup, run: &mut self.0 };
        RoundRobin { next: node }
            .run(world, &mut Traffic::new(1), 1, &Job::default())
            .expect("nothing cancels it");
        let (mut lost, mut generated) = (0.0, 0.0);
        for (sensor, node) in self.0.sensors.iter_mut().zip(setup.network.nodes()) {
            let packets = std::mem::take(&mut sensor.packets);
            lost += node.weight * packets.lost() as f64;
            generated += node.weight * packets.generated() as f64;
        }
        (lost, generated)
    }

    pub fn snapshot(&mut self, setup: &Setup) -> Snapshot {
        let states = self.states(setup).into_iter().map(NodeState::parts).collect();
        (states, self.0.streams.each_ref().map(Stream::state))
    }

    pub fn restore(setup: &Setup, (states, streams): Snapshot) -> Self {
        let mut run = RunState::new(setup, 0, 0);
        for ((sensor, node), parts) in run.sensors.iter_mut().zip(setup.network.nodes()).zip(states)
        {
            sensor.set(node.shape.nearest(NodeState::from_parts(parts)));
        }
        run.streams = streams.map(Stream::restore);
        Episode(run)
    }
}
