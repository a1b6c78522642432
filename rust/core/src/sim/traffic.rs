//! Arrivals, drift and modes, drawn some slots ahead: they do not depend on the policy, and loops
//! that do nothing else are faster.

use super::hits::Drawn;
use super::random::Purpose;
use super::setup::Setup;
use super::timed::Timed;
use super::world::RunState;
use crate::{Job, Result};

pub struct Traffic {
    /// Arrivals, and drifts.
    drawn: [Drawn; 2],
    /// With room to merge its events into the others.
    timed: Option<(Timed, [Drawn; 2])>,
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
        Traffic { drawn: Default::default(), timed, slots: slots_ahead, used: slots_ahead }
    }

    /// For each of up to `most` slots, the nodes with an arrival and those with a drift. A node
    /// may be listed more than once. Changes of mode go to the run's own list.
    #[inline(always)]
    pub fn next<'t>(
        &'t mut self,
        setup: &Setup,
        run: &mut RunState,
        most: u64,
        job: &Job,
    ) -> Result<impl Iterator<Item = (&'t [u32], &'t [u32])> + use<'t>> {
        if self.used == self.slots {
            job.check()?;
            self.draw(setup, run);
        }
        let slots = self.used..(self.slots as u64).min(self.used as u64 + most) as usize;
        self.used = slots.end;
        let [arrivals, drifts] = &self.drawn;
        Ok(arrivals.in_slots(slots.clone()).zip(drifts.in_slots(slots)))
    }

    /// The slots before the next event, if all are timed and none are drawn ahead.
    pub fn quiet_slots(&self) -> u64 {
        self.timed.as_ref().map_or(u64::MAX, |(timed, _)| timed.quiet_slots())
    }

    pub fn skip(&mut self, slots: u64) {
        self.timed.iter_mut().for_each(|(timed, _)| timed.skip(slots));
    }

    fn draw(&mut self, setup: &Setup, run: &mut RunState) {
        let [for_arrivals, for_drifts, ..] = &mut run.streams;
        let [arrivals, drifts] = &mut self.drawn;
        setup.arrivals.draw(self.slots, for_arrivals, arrivals);
        setup.drifts.draw(self.slots, for_drifts, drifts);
        self.used = 0;
        let Some((timed, merged)) = &mut self.timed else { return };
        merged.iter_mut().for_each(Drawn::clear);
        for (arrivals, drifts) in
            arrivals.in_slots(0..self.slots).zip(drifts.in_slots(0..self.slots))
        {
            let [all_arrivals, all_drifts] = &mut *merged;
            let lists = [all_arrivals.begin_slot(arrivals), all_drifts.begin_slot(drifts)];
            timed.draw(setup, for_drifts, lists, &mut run.changes);
            merged.iter_mut().for_each(Drawn::end_slot);
        }
        std::mem::swap(&mut self.drawn, merged);
    }
}
