//! A node's store through a course of light that repeats.
//!
//! The store gains harvest less need, between empty and full. One pass through the course takes a
//! store `e` to `clamp(e + net, low, high)`. So from empty it ends up at `high` if the net gain is
//! positive, and otherwise at `low`: one pass from full, or from empty, finds where it settles.

use std::array::from_fn;

use crate::vectors::greater;

/// Nodes that are run side by side, since each step must wait for the one before.
const LANES: usize = 8;

/// The light holds each level for its duration.
pub struct Course<'a> {
    pub levels: &'a [f64],
    pub durations: &'a [f64],
}

/// Powers and energy in any units that agree with the durations.
#[derive(Clone, Copy, Default)]
pub struct LitNode {
    /// What it harvests from a level of 1.
    pub ambient: f64,
    /// Its other harvest, less its whole need.
    pub steady: f64,
    /// The part of its need that is for packets.
    pub packets: f64,
    pub capacity: f64,
}

#[derive(Clone, Copy)]
pub struct Balance {
    pub loss_rate: f64,
    /// The least capacity with which it never runs empty; infinite if there is none.
    pub capacity_needed: f64,
}

impl Course<'_> {
    pub fn balances(&self, nodes: &[LitNode]) -> Vec<Balance> {
        let of_lanes = |part: &[LitNode]| {
            let lanes = from_fn(|lane| part.get(lane).copied().unwrap_or_default());
            self.settle::<LANES>(lanes, |_| ()).into_iter().take(part.len())
        };
        nodes.chunks(LANES).flat_map(of_lanes).collect()
    }

    /// At the end of each step, once it has settled.
    pub fn stores(&self, node: LitNode) -> Vec<f64> {
        let mut stores = Vec::new();
        self.settle([node], |[store]| stores.push(store));
        stores.split_off(self.levels.len())
    }

    fn settle<const N: usize>(
        &self,
        nodes: [LitNode; N],
        mut see: impl FnMut([f64; N]),
    ) -> [Balance; N] {
        let steps = || self.levels.iter().zip(self.durations);
        let length: f64 = self.durations.iter().sum();
        let mean = steps().map(|(level, duration)| level * duration).sum::<f64>() / length;
        let gains = nodes.map(|node| node.ambient * mean + node.steady);
        let ambient = nodes.map(|node| node.ambient);
        let steady = nodes.map(|node| node.steady);
        let packets = nodes.map(|node| node.packets.max(f64::MIN_POSITIVE));
        let capacity = nodes.map(|node| node.capacity);
        let mut stores: [f64; N] = from_fn(|n| if gains[n] > 0.0 { capacity[n] } else { 0.0 });
        // How far an endless store would be below full, now and at worst.
        let (mut deficits, mut deepest, mut lost) = ([0.0; N], [0.0; N], [0.0; N]);
        for _pass in 0..2 {
            lost = [0.0; N];
            for (&level, &duration) in steps() {
                for n in 0..N {
                    let net = ambient[n] * level + steady[n];
                    let offered = stores[n] + net * duration;
                    // While it is empty, it loses the share of packets that it cannot pay for.
                    lost[n] += greater(-offered, 0.0) / greater(-net, packets[n]);
                    stores[n] = -greater(-greater(offered, 0.0), -capacity[n]);
                    deficits[n] = greater(deficits[n] - net * duration, 0.0);
                    deepest[n] = greater(deepest[n], deficits[n]);
                }
                see(stores);
            }
        }
        from_fn(|n| Balance {
            loss_rate: (lost[n] / length).min(1.0),
            capacity_needed: if gains[n] >= 0.0 { deepest[n] } else { f64::INFINITY },
        })
    }
}
