//! Arrivals, drift and modes, drawn some slots ahead: they do not depend on the policy, and loops
//! that do nothing else are faster.

use std::ops::Range;

use super::RunState;
use super::setup::Setup;
use super::timed::Timed;
use crate::sim::draw::hits::Drawn;
use crate::sim::draw::random::Purpose;
use crate::{Job, Result};

pub struct Traffic {
    /// Arrivals, and drifts.
    pub drawn: [Drawn; 2],
    /// The timed events, and room to merge them into the others.
    timed: Option<(Timed, [Vec<u32>; 2])>,
    slots: usize,
    used: usize,
}

impl Traffic {
    pub fn new(setup: &Setup, run: &mut RunState, slots_ahead: usize) -> Self {
        let timed = (!setup.timed.is_empty()).then(|| {
            let behaviours = run.sensors.iter().map(|sensor| sensor.behaviour).collect();
            let stream = &mut run.streams[Purpose::Drain as usize];
            (Timed::new(setup, run.slot, behaviours, stream), Default::default())
        });
        Traffic {
            drawn: [Drawn::new(), Drawn::new()],
            timed,
            slots: slots_ahead,
            used: slots_ahead,
        }
    }

    /// The places in `drawn` of up to `most` slots. Changes of mode go to the run's own list.
    #[inline(always)]
    pub fn next(
        &mut self,
        setup: &Setup,
        run: &mut RunState,
        most: u64,
        job: &Job,
    ) -> Result<Range<usize>> {
        if self.used == self.slots {
            job.check()?;
            self.draw(setup, run);
        }
        let slots = self.used..(self.slots as u64).min(self.used as u64 + most) as usize;
        self.used = slots.end;
        Ok(slots)
    }

    fn draw(&mut self, setup: &Setup, run: &mut RunState) {
        let [for_arrivals, for_drifts, ..] = &mut run.streams;
        let [arrivals, drifts] = &mut self.drawn;
        setup.arrivals.draw(self.slots, for_arrivals, arrivals);
        setup.drifts.draw(self.slots, for_drifts, drifts);
        self.used = 0;
        let Some((timed, merged)) = &mut self.timed else { return };
        merged.iter_mut().for_each(Vec::clear);
        let mut taken = [0; 2];
        for slot in 1..=self.slots {
            for ((drawn, all), taken) in self.drawn.iter().zip(&mut *merged).zip(&mut taken) {
                let end = drawn.starts[slot] as usize;
                all.extend_from_slice(&drawn.nodes[std::mem::replace(taken, end)..end]);
            }
            timed.draw(setup, for_drifts, merged.each_mut(), &mut run.changes);
            for (drawn, all) in self.drawn.iter_mut().zip(&*merged) {
                drawn.starts[slot] = all.len() as u32;
            }
        }
        for (drawn, all) in self.drawn.iter_mut().zip(merged) {
            std::mem::swap(&mut drawn.nodes, all);
        }
    }
}
