//! Puts a scheduler into the loop that suits the run.

use super::setup::Features;
use super::slot::{Scheduler, run_slots};
use super::traffic::Traffic;
use super::world::World;
use crate::{Job, Result};

/// Runs [`run_slots`], perhaps with work of its own around it.
pub(super) trait Engine<'a> {
    fn run<const C: Features>(
        &mut self,
        world: &mut World<'a, '_, C>,
        traffic: &mut Traffic,
        slots: u64,
        job: &Job,
    ) -> Result<()>;
}

impl<'a, S: Scheduler<'a>> Engine<'a> for S {
    #[inline(never)]
    fn run<const C: Features>(
        &mut self,
        world: &mut World<'a, '_, C>,
        traffic: &mut Traffic,
        slots: u64,
        job: &Job,
    ) -> Result<()> {
        run_slots::<C, _>(self, world.setup, world.run, traffic, slots, job)
    }
}
