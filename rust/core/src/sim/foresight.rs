//! The packets lost by a station that knows all coming arrivals, and whose nodes have free energy.
//!
//! It does best to serve the queue that would overflow soonest. A full queue may as well drop its
//! oldest packet, so each packet has a deadline: the arrival that would push it out. Taking packets
//! as their deadlines come, and giving each the earliest slot that is still free, loses as few, and
//! needs no look ahead.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::draw::hits::SLOTS_AT_ONCE;
use super::draw::node_set::NodeSet;
use super::draw::random::Purpose;
use super::run::Runs;
use super::slot::{Scheduler, run_slots};
use super::world::setup::Setup;
use super::world::traffic::Traffic;
use super::world::{RunState, World};
use crate::{Job, Result};

struct Timetable {
    /// For each slot so far, and the next: itself if it can still deliver, or else a later slot.
    free_from: Vec<u32>,
    /// For each node's packets without a deadline yet, the first slot in which each can be sent.
    queues: Vec<VecDeque<u32>>,
    lost: u64,
}

impl Timetable {
    fn new(nodes: usize) -> Self {
        Timetable { free_from: vec![0], queues: vec![VecDeque::new(); nodes], lost: 0 }
    }

    fn begin_slot(&mut self, delivers: bool) {
        let next = self.free_from.len() as u32;
        self.free_from[next as usize - 1] += u32::from(!delivers);
        self.free_from.push(next);
    }

    /// One packet comes to a queue with this much room, after the slot's service.
    fn arrive(&mut self, node: usize, room: usize) {
        let (free_from, queue) = (&mut self.free_from, &mut self.queues[node]);
        let next = free_from.len() - 1;
        queue.push_back(next as u32);
        if queue.len() <= room {
            return;
        }
        let mut slot = queue.pop_front().expect("it has just got a packet") as usize;
        while free_from[slot] as usize != slot {
            free_from[slot] = free_from[free_from[slot] as usize];
            slot = free_from[slot] as usize;
        }
        if slot < next { free_from[slot] += 1 } else { self.lost += 1 }
    }
}

struct Foresight {
    timetable: Timetable,
    success: f64,
}

impl<'a> Scheduler<'a> for Foresight {
    fn serve<const C: bool>(&mut self, world: &mut World<C>) -> Result<()> {
        self.timetable.begin_slot(world.stream(Purpose::Channel).chance(self.success));
        Ok(())
    }

    fn arrive<const C: bool>(&mut self, world: &mut World<'a, '_, C>, node: usize) {
        let before = world.run.sensors[node].packets.generated();
        let room = world.arrive(node).behaviour.rules.most_backlog as usize;
        for _ in before..world.run.sensors[node].packets.generated() {
            self.timetable.arrive(node, room);
        }
    }

    fn drift<const C: bool>(&mut self, _: &mut World<'a, '_, C>, _: NodeSet) {}
}

/// For each replication after its warm-up: the packets lost, and each node's packets in all. Every
/// packet gets through with the best `success` of any node in any mode. A run has under 2^32 slots.
pub fn foresight(setup: &Setup, runs: &Runs, job: &Job) -> Result<Vec<(u64, Vec<u64>)>> {
    let size = setup.network.size();
    let success = setup.behaviours.iter().map(|mode| mode.rules.success).fold(0.0, f64::max);
    let replicate = |number| {
        let mut run = RunState::new(setup, runs.seed, number);
        let mut traffic = Traffic::new(setup, &mut run, (65_536 / size).clamp(1, SLOTS_AT_ONCE));
        let mut station = Foresight { timetable: Timetable::new(size), success };
        for slots in [runs.warmup, runs.slots] {
            station.timetable.lost = 0;
            run.sensors.iter_mut().for_each(|sensor| sensor.packets = Default::default());
            run_slots::<false, _>(&mut station, setup, &mut run, &mut traffic, slots, job)?;
        }
        let generated = run.sensors.iter().map(|sensor| sensor.packets.generated());
        Ok((station.timetable.lost, generated.collect()))
    };
    runs.replications.clone().into_par_iter().map(replicate).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    type Slot = (bool, [usize; 3]);

    /// The least loss of any schedule, where a full queue turns the new packets away.
    fn by_search(slots: &[Slot], queues: [usize; 3], rooms: [usize; 3]) -> u64 {
        let Some(((delivers, arrivals), later)) = slots.split_first() else { return 0 };
        let serving = |served: usize| {
            let left =
                |node: usize| queues[node].saturating_sub(usize::from(*delivers && node == served));
            let wanted = [0, 1, 2].map(|node| left(node) + arrivals[node]);
            let kept = [0, 1, 2].map(|node| wanted[node].min(rooms[node]));
            let lost: usize = (0..3).map(|node| wanted[node] - kept[node]).sum();
            lost as u64 + by_search(later, kept, rooms)
        };
        (0..3).map(serving).min().unwrap()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..ProptestConfig::default() })]

        #[test]
        fn it_loses_what_the_best_of_all_schedules_does(
            slots in prop::collection::vec(
                (prop::bool::weighted(0.8), prop::array::uniform3(prop::sample::select(&[0, 0, 0, 0, 1, 1, 3][..]))),
                0..9,
            ),
            rooms in prop::array::uniform3(1..4usize),
        ) {
            let mut timetable = Timetable::new(3);
            for (delivers, arrivals) in &slots {
                timetable.begin_slot(*delivers);
                for node in 0..3 {
                    (0..arrivals[node]).for_each(|_| timetable.arrive(node, rooms[node]));
                }
            }
            prop_assert_eq!(timetable.lost, by_search(&slots, [0; 3], rooms));
        }
    }
}
