//! A station that hears only from the nodes it serves, and goes by each one's expected index.

use std::ops::Range;

use super::forecast::{Curve, Forecasts};
use super::shortlist::{List, Outlook};
use crate::kernel::Choice;
use crate::sim::world::World;
use crate::vectors::LANES;

/// Indices are worked out for so many slots at a time.
const AHEAD: usize = 48;

pub struct Reports<'a> {
    forecasts: &'a Forecasts,
    /// What follows from each node's last report, and its slot.
    last: Vec<(Curve<'a>, u64)>,
    /// The listed nodes' indices in the slots of `window`, in the list's order.
    ahead: Vec<[f64; AHEAD + LANES]>,
    rows: Vec<usize>,
    window: Range<u64>,
}

impl<'a> Reports<'a> {
    pub(crate) fn new<const C: bool>(forecasts: &'a Forecasts, world: &World<C>) -> Self {
        let last = (0..world.size()).map(|node| report(forecasts, world, node)).collect();
        Reports { forecasts, last, ahead: Vec::new(), rows: vec![0; world.size()], window: 0..0 }
    }

    #[inline(always)]
    fn look_ahead(&mut self, node: usize, slot: u64) {
        let (curve, reported) = self.last[node];
        let [from, to] = [slot, self.window.end].map(|slot| (slot - self.window.start) as usize);
        curve.fill(slot - reported, &mut self.ahead[self.rows[node]][from..to + LANES]);
    }
}

#[inline(always)]
fn report<'a, const C: bool>(
    forecasts: &'a Forecasts,
    world: &World<C>,
    node: usize,
) -> (Curve<'a>, u64) {
    let view = world.view(node);
    let number = view.behaviour.shape.number(view.state());
    (forecasts.curve(node, number), world.run.slot)
}

impl Outlook for Reports<'_> {
    const SEES_EVENTS: bool = false;

    #[inline(always)]
    fn choose<const C: bool>(&mut self, world: &World<C>, list: &List, choice: &mut Choice) {
        let slot = world.run.slot;
        if slot >= self.window.end || list.since == slot {
            self.window = slot..list.until.min(slot + AHEAD as u64);
            self.ahead.resize(list.nodes.len(), [0.0; AHEAD + LANES]);
            for (row, &node) in list.nodes.iter().enumerate() {
                self.rows[node] = row;
                self.look_ahead(node, slot);
            }
        }
        let column = (slot - self.window.start) as usize % AHEAD;
        let indices = self.ahead.iter().map(|row| row[column]).zip(list.nodes.iter().copied());
        choice.set_highest(indices, world.beams(), list.cut);
    }

    #[inline(always)]
    fn extremes<const C: bool>(&self, world: &World<C>, node: usize, slots: u64) -> (f64, f64) {
        let (curve, reported) = self.last[node];
        curve.extremes(world.run.slot - reported, slots)
    }

    #[inline(always)]
    fn hear<const C: bool>(&mut self, world: &World<C>, served: usize) {
        self.last[served] = report(self.forecasts, world, served);
        self.look_ahead(served, world.run.slot);
    }
}
