//! A station that hears only from the nodes it serves, and goes by each one's expected index.

use super::forecast::{Curve, Forecasts};
use super::shortlist::Outlook;
use crate::sim::setup::Features;
use crate::sim::world::World;

pub struct Reports<'a> {
    forecasts: &'a Forecasts,
    /// What follows from each node's last report, and its slot.
    last: Vec<(Curve<'a>, u64)>,
}

impl<'a> Reports<'a> {
    pub(in crate::sim) fn new<const C: Features>(
        forecasts: &'a Forecasts,
        world: &World<C>,
    ) -> Self {
        let last = (0..world.size()).map(|node| report(forecasts, world, node)).collect();
        Reports { forecasts, last }
    }
}

fn report<'a, const C: Features>(
    forecasts: &'a Forecasts,
    world: &World<C>,
    node: usize,
) -> (Curve<'a>, u64) {
    let number = world.setup.network.node(node).shape.number(world.state(node));
    (forecasts.curve(node, number), world.run.slot)
}

impl Outlook for Reports<'_> {
    const SEES_EVENTS: bool = false;

    #[inline(always)]
    fn now<const C: Features>(&self, world: &World<C>, node: usize) -> f64 {
        let (curve, reported) = self.last[node];
        curve.at(world.run.slot - reported)
    }

    fn extremes<const C: Features>(&self, world: &World<C>, node: usize, slots: u64) -> (f64, f64) {
        let (curve, reported) = self.last[node];
        curve.extremes(world.run.slot - reported, slots)
    }

    #[inline(always)]
    fn hear<const C: Features>(&mut self, world: &World<C>, served: usize) {
        self.last[served] = report(self.forecasts, world, served);
    }
}
