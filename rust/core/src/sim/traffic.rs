//! Arrivals and drain, drawn some slots ahead: they do not depend on the policy, and loops that
//! do nothing else are faster.

use super::hits::Drawn;
use super::random::{Purpose, Stream};
use super::setup::Setup;
use crate::{Job, Result};

pub struct Traffic {
    arrivals: Drawn,
    drains: Drawn,
    slots: usize,
    used: usize,
}

impl Traffic {
    pub fn new(slots_ahead: usize) -> Self {
        Traffic {
            arrivals: Drawn::default(),
            drains: Drawn::default(),
            slots: slots_ahead,
            used: slots_ahead,
        }
    }

    /// For each of up to `most` slots, the nodes with an arrival and those with a drain. A node
    /// may be listed more than once, and that counts as once.
    #[inline(always)]
    pub fn next<'t>(
        &'t mut self,
        setup: &Setup,
        streams: &mut [Stream; 4],
        most: u64,
        job: &Job,
    ) -> Result<impl Iterator<Item = (&'t [u32], &'t [u32])> + use<'t>> {
        if self.used == self.slots {
            job.check()?;
            setup.arrivals.draw(
                self.slots,
                &mut streams[Purpose::Arrivals as usize],
                &mut self.arrivals,
            );
            setup.drains.draw(self.slots, &mut streams[Purpose::Drain as usize], &mut self.drains);
            self.used = 0;
        }
        let slots = self.used..(self.slots as u64).min(self.used as u64 + most) as usize;
        self.used = slots.end;
        Ok(self.arrivals.in_slots(slots.clone()).zip(self.drains.in_slots(slots)))
    }
}
