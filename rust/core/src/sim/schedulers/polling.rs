//! A station that hears only from the node it serves, and serves the highest expected index.

use super::forecast::{Curve, Forecasts};
use crate::Result;
use crate::sim::random::Purpose;
use crate::sim::slot::Scheduler;
use crate::sim::world::World;

pub struct Polling<'a> {
    forecasts: &'a Forecasts,
    /// Each node's last report, and its slot.
    reports: Vec<(Curve<'a>, u64)>,
    /// The nodes that can be the highest before slot `listed_until`.
    shortlist: Vec<usize>,
    listed_until: u64,
    best: Vec<usize>,
}

impl<'a> Polling<'a> {
    pub(in crate::sim) fn new<const C: bool>(forecasts: &'a Forecasts, world: &World<C>) -> Self {
        let reports = (0..world.size()).map(|node| report(forecasts, world, node)).collect();
        // In a small network the list would save less than it costs.
        let listed_until = if world.size() <= 64 { u64::MAX } else { 0 };
        Polling {
            forecasts,
            reports,
            shortlist: (0..world.size()).collect(),
            listed_until,
            best: Vec::new(),
        }
    }

    /// In the next H slots, one of the H nodes with the highest floors is always still unserved.
    /// A node whose ceiling is below those floors cannot win. With H near √N, a slot costs O(√N).
    fn renew_shortlist(&mut self, slot: u64) {
        let slots = 2 * self.reports.len().isqrt();
        let extremes =
            |&(curve, reported): &(Curve, u64)| curve.extremes(slot - reported, slots as u64);
        let (mut floors, ceilings): (Vec<f64>, Vec<f64>) =
            self.reports.iter().map(extremes).unzip();
        let cut = *floors.select_nth_unstable_by(slots - 1, |a, b| b.total_cmp(a)).1;
        self.shortlist.clear();
        self.shortlist.extend((0..ceilings.len()).filter(|&node| ceilings[node] >= cut));
        self.listed_until = slot + slots as u64;
    }
}

fn report<'a, const C: bool>(
    forecasts: &'a Forecasts,
    world: &World<C>,
    node: usize,
) -> (Curve<'a>, u64) {
    (
        forecasts.curve(node, world.setup.network.node(node).shape.number(world.state(node))),
        world.run.slot,
    )
}

impl Scheduler<'_> for Polling<'_> {
    fn serve<const C: bool>(&mut self, world: &mut World<C>) -> Result<()> {
        let slot = world.run.slot;
        if slot >= self.listed_until {
            self.renew_shortlist(slot);
        }
        let mut highest = f64::NEG_INFINITY;
        self.best.clear();
        for &node in &self.shortlist {
            let (curve, reported) = self.reports[node];
            let expected = curve.at(slot - reported);
            if expected >= highest {
                if expected > highest {
                    highest = expected;
                    self.best.clear();
                }
                self.best.push(node);
            }
        }
        let node = self.best[world.stream(Purpose::Policy).below(self.best.len())];
        world.serve(node);
        self.reports[node] = report(self.forecasts, world, node);
        Ok(())
    }
}
