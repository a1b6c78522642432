//! A run that its caller steps one slot at a time.

use super::engines::Given;
use super::slot::run_slots;
use super::world::{RunState, World};
use crate::Job;
use crate::model::NodeState;
use crate::sim::draw::random::{Stream, StreamState};
use crate::sim::world::setup::Setup;
use crate::sim::world::traffic::Traffic;

/// A run with battery levels.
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

    /// Serves these different nodes and finishes the slot. Returns its weighted cost, which is the
    /// packets lost or the ages, and the weighted packets generated.
    pub fn step(&mut self, setup: &Setup, nodes: &[usize]) -> (f64, f64) {
        let mut traffic = Traffic::new(setup, &mut self.0, 1);
        let world = &mut World::<false> { setup, run: &mut self.0 };
        run_slots::<false, _>(
            &mut Given(nodes),
            setup,
            world.run,
            &mut traffic,
            1,
            &Job::default(),
        )
        .expect("nothing cancels it");
        let (mut cost, mut generated) = (0.0, 0.0);
        for (index, node) in setup.network.nodes().enumerate() {
            let packets = std::mem::take(&mut world.run.sensors[index].packets);
            let unweighted =
                if setup.has_ages { u64::from(world.view(index).backlog) } else { packets.lost() };
            cost += node.weight * unweighted as f64;
            generated += node.weight * packets.generated() as f64;
        }
        (cost, generated)
    }

    pub fn snapshot(&mut self, setup: &Setup) -> Snapshot {
        let states = self.states(setup).into_iter().map(NodeState::parts).collect();
        (states, self.0.streams.each_ref().map(Stream::state))
    }

    pub fn restore(setup: &Setup, (states, streams): Snapshot) -> Self {
        let mut run = RunState::new(setup, 0, 0);
        for ((index, node), parts) in setup.network.nodes().enumerate().zip(states) {
            run.set(setup, index, node.shape.nearest(NodeState::from_parts(parts)));
        }
        run.streams = streams.map(Stream::restore);
        Episode(run)
    }
}
