//! Events that each wait for a slot of their own: changes of mode, whatever has a chance that
//! depends on the mode, and periodic packets. They too cost nothing while they do not happen.

use std::collections::VecDeque;

use rand_distr::{Distribution, Exp1};

use super::setup::{Event, Setup};
use crate::sim::draw::calendar::Calendar;
use crate::sim::draw::random::Stream;

/// Far beyond any run.
const NEVER: f64 = 1e18;

/// A node's behaviour from `slot` on.
#[derive(Clone, Copy)]
pub struct Change {
    pub slot: u64,
    pub node: u32,
    pub behaviour: u32,
}

/// Packet k comes at the time (k + phase) / rate.
#[derive(Clone, Copy, Default)]
struct Beat {
    rate: f64,
    phase: f64,
    sent: u64,
}

impl Beat {
    fn next_slot(self) -> u64 {
        ((self.sent as f64 + self.phase) / self.rate).min(NEVER) as u64
    }
}

/// Draws the timed events. It runs ahead of the nodes, so it keeps their modes itself.
pub struct Timed {
    slot: u64,
    /// One for each of [`Setup::timed`].
    alarms: Calendar,
    beats: Vec<Beat>,
    behaviours: Vec<u32>,
    /// −ln(1 − chance), for each behaviour and event.
    hazards: Vec<[f64; 3]>,
}

impl Timed {
    pub fn new(setup: &Setup, slot: u64, behaviours: Vec<u32>, stream: &mut Stream) -> Self {
        let hazard = |chance: f64| -(-chance.min(1.0)).ln_1p();
        let mut timed = Timed {
            slot,
            alarms: Calendar::new(setup.timed.len()),
            beats: vec![
                Beat::default();
                if setup.style.is_periodic { setup.timed.len() } else { 0 }
            ],
            behaviours,
            hazards: setup
                .behaviours
                .iter()
                .map(|behaviour| behaviour.chances.map(hazard))
                .collect(),
        };
        for (alarm, &(node, event)) in setup.timed.iter().enumerate() {
            if setup.style.is_periodic && event == Event::Arrival {
                let rate = setup.network.node(node).mean_arrivals();
                timed.beats[alarm] = Beat { rate, phase: stream.uniform(), sent: 0 };
            }
            timed.await_event(setup, alarm, stream);
        }
        timed
    }

    fn await_event(&mut self, setup: &Setup, alarm: usize, stream: &mut Stream) {
        let (node, event) = setup.timed[alarm];
        if setup.style.is_periodic && event == Event::Arrival {
            return self.alarms.set(alarm, self.beats[alarm].next_slot());
        }
        let hazard = self.hazards[self.behaviours[node] as usize][event as usize];
        let wait: f64 = Exp1.sample(stream);
        self.alarms.set(alarm, self.slot + (wait / hazard.abs()).min(NEVER) as u64);
    }

    /// Adds one slot's events. A node is listed once for each periodic packet.
    pub fn draw(
        &mut self,
        setup: &Setup,
        stream: &mut Stream,
        [arrivals, drifts]: [&mut Vec<u32>; 2],
        changes: &mut VecDeque<Change>,
    ) {
        self.alarms.ring(self.slot);
        self.slot += 1;
        while let Some(alarm) = self.alarms.next_due(self.slot - 1) {
            let (node, event) = setup.timed[alarm];
            match event {
                Event::Arrival if setup.style.is_periodic => {
                    while self.beats[alarm].next_slot() < self.slot {
                        self.beats[alarm].sent += 1;
                        arrivals.push(node as u32);
                    }
                }
                Event::Arrival => arrivals.push(node as u32),
                Event::Drift => drifts.push(node as u32),
                Event::ModeChange => {
                    let behaviour = &setup.behaviours[self.behaviours[node] as usize];
                    let mode = *behaviour
                        .next
                        .as_ref()
                        .expect("a mode that is left leads on")
                        .draw(stream);
                    let behaviour = setup.behaviour(node, mode);
                    self.behaviours[node] = behaviour;
                    changes.push_back(Change { slot: self.slot, node: node as u32, behaviour });
                    // A node's other alarms stand just before this one, and have new chances now.
                    for other in (0..alarm).rev().take_while(|&other| setup.timed[other].0 == node)
                    {
                        // One that is still to ring in this slot draws its next wait then.
                        if self.alarms.due(other) >= self.slot {
                            self.await_event(setup, other, stream);
                        }
                    }
                }
            }
            self.await_event(setup, alarm, stream);
        }
    }
}
