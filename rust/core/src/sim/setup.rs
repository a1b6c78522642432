//! A network made ready for drawing.

use super::alias::Alias;
use super::hits::Hits;
use super::random::Odds;
use crate::model::{Battery, Network, Rules};

pub(super) struct Kind {
    pub rules: Rules,
    /// How many packets arrive, given that some do, unless that is always one.
    pub burst: Option<Alias<u32>>,
    /// Which link applies, unless there is only one.
    pub channel: Option<Alias<u32>>,
    pub success: Odds,
    /// Whether service can involve a fraction of a unit.
    pub rounds: bool,
}

/// All runs share it.
pub struct Setup {
    pub network: Network,
    pub(super) battery: Battery,
    pub(super) kinds: Vec<Kind>,
    pub(super) arrivals: Hits,
    /// Drain of a fraction of a level.
    pub(super) drains: Hits,
    /// The nodes that lose whole levels in every slot.
    pub(super) steady_drains: Vec<usize>,
}

impl Setup {
    pub fn new(network: &Network, battery: Battery) -> Self {
        let kinds: Vec<Kind> = (network.kinds.iter())
            .map(|node| {
                let rules = Rules::new(node, battery);
                let probabilities = rules.links.iter().map(|link| link.probability);
                Kind {
                    burst: Alias::new((0..).zip(node.arrival.iter().copied()).skip(1))
                        .filter(|burst| !burst.is_always(1)),
                    channel: Alias::new((0..).zip(probabilities))
                        .filter(|channel| !channel.is_always(0)),
                    success: Odds::new(rules.success),
                    rounds: rules
                        .links
                        .iter()
                        .any(|link| link.exchange.fraction + link.charge.fraction > 0.0),
                    rules,
                }
            })
            .collect();
        let drain = |node: usize| kinds[network.kind_of[node]].rules.drain;
        Setup {
            arrivals: Hits::new(network.nodes().map(|node| node.arrival[1..].iter().sum())),
            drains: Hits::new((0..network.size()).map(|node| drain(node).fraction)),
            steady_drains: (0..network.size()).filter(|&node| drain(node).whole > 0).collect(),
            network: network.clone(),
            battery,
            kinds,
        }
    }
}
