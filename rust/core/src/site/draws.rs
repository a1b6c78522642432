//! The loss that the energy budgets give a site, for each of many draws of its links.

use crate::model::{Budget, Demand, Network, Node, least_lost};

/// What changes from draw to draw, by draw and node. Energies are in battery levels.
pub struct Draws<'a> {
    pub station_of: &'a [i64],
    pub ambient: &'a [f64],
    /// The last three also go by fading state: a node's channel states, or its modes, in order.
    pub tx_cost: &'a [f64],
    pub harvest: &'a [f64],
    pub charge: &'a [f64],
}

/// Each draw's loss rate. `network` has the nodes of all stations, for what does not change. With
/// `in_turn`, each station serves its nodes in turn, and not as they need.
pub fn budget_losses(network: &Network, stations: usize, in_turn: bool, draws: &Draws) -> Vec<f64> {
    let mut nodes: Vec<Node> = network.nodes().cloned().collect();
    let mut demands = vec![Vec::new(); stations];
    let mut counts = vec![0.0; stations];
    let traffic = network.cost_scale().max(f64::MIN_POSITIVE);
    let loss = |(draw, station_of): (usize, &[i64])| {
        demands.iter_mut().for_each(Vec::clear);
        counts.fill(0.0);
        station_of.iter().for_each(|&station| counts[station as usize] += 1.0);
        let mut lost = 0.0;
        for (index, (node, &station)) in nodes.iter_mut().zip(station_of).enumerate() {
            let round = if in_turn { counts[station as usize] } else { 1.0 };
            let drain = network.node(index).modes[0].drain;
            draws.apply(draw * network.size() + index, drain, round, node);
            if in_turn {
                lost += Demand::lost_in_turn(node, round);
            } else {
                demands[station as usize].extend(Demand::of(node, &Budget::new(node)));
            }
        }
        (lost + demands.iter().map(|demands| least_lost(demands)).sum::<f64>()) / traffic
    };
    draws.station_of.chunks(network.size()).enumerate().map(loss).collect()
}

impl Draws<'_> {
    /// `round` is the slots from one service to the next that the battery must have room for.
    fn apply(&self, at: usize, drain: f64, round: f64, node: &mut Node) {
        let count = self.tx_cost.len() / self.ambient.len();
        let states = at * count..(at + 1) * count;
        let served = states.clone().map(|state| self.tx_cost[state] + self.charge[state]);
        let slot = served.fold(0.0, f64::max) + round * (drain + self.ambient[at]);
        // A battery that no slot can fill might as well be smaller, and is then counted more finely.
        let levels = f64::from(node.shape.battery_levels);
        let scale = if slot > 1e-200 { (levels / (4.0 * slot)).max(1.0) } else { 1.0 };
        for mode in &mut node.modes {
            (mode.drain, mode.ambient) = (scale * drain, scale * self.ambient[at]);
        }
        let links = node.modes.iter_mut().flat_map(|mode| &mut mode.channel);
        for (link, state) in links.zip(states) {
            link.tx_cost = scale * self.tx_cost[state];
            link.harvest = scale * self.harvest[state];
            link.charge = scale * self.charge[state];
        }
    }
}
