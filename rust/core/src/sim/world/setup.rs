//! A network made ready for drawing.

use crate::model::{Battery, Mode, Network, Rules, Shape};
use crate::sim::draw::alias::Alias;
use crate::sim::draw::hits::Hits;

/// One kind of node in one mode.
pub(crate) struct Behaviour {
    pub rules: Rules,
    pub shape: Shape,
    pub mode: u32,
    /// How many packets arrive, given that some do, unless that is always one.
    pub burst: Option<Alias<u32>>,
    /// Which link applies, unless there is only one.
    pub channel: Option<Alias<u32>>,
    /// Whether service can involve a fraction of a unit. Only then does it draw a number to round.
    pub rounds: bool,
    /// The chance in a slot of each [`Event`].
    pub chances: [f64; 3],
    /// The mode that follows this one, once it is left.
    pub next: Option<Alias<u32>>,
}

/// What can happen to a node, whoever is served.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Event {
    Arrival,
    /// The fraction of a level in its drift comes true.
    Drift,
    ModeChange,
}

/// How a network is run.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub battery: Battery,
    /// Whether packets come evenly spaced.
    pub is_periodic: bool,
    /// Whether every battery is empty at first, whatever its `initial_battery`.
    pub starts_empty: bool,
    /// Whether every queue, or age, is at its greatest at first.
    pub starts_backlogged: bool,
}

impl Style {
    pub const PLAIN: Style = Style {
        battery: Battery::Levels,
        is_periodic: false,
        starts_empty: false,
        starts_backlogged: false,
    };
}

/// A network's rules, ready to be drawn from. All runs share it.
pub struct Setup {
    pub network: Network,
    pub(crate) style: Style,
    pub(crate) has_ages: bool,
    /// Each kind's modes in turn, and where each kind's begin.
    pub(crate) behaviours: Vec<Behaviour>,
    firsts: Vec<usize>,
    /// The events whose chance never changes, and a list of the others.
    pub(crate) arrivals: Hits,
    pub(crate) drifts: Hits,
    pub(crate) timed: Vec<(usize, Event)>,
    /// The nodes whose battery can drift by whole levels in every slot.
    pub(crate) steady_drifts: Vec<usize>,
}

impl Behaviour {
    fn new(shape: Shape, index: u32, mode: &Mode, rules: Rules, is_periodic: bool) -> Self {
        let probabilities = rules.links.iter().map(|link| link.probability);
        let others = (0..).zip(mode.next.iter().copied()).filter(|next| next.0 != index);
        let leaving: f64 = others.clone().map(|next| next.1).sum();
        // An age is worked out from the clock.
        let arrival = if rules.has_age { 0.0 } else { mode.arrival[1..].iter().sum() };
        Behaviour {
            shape,
            mode: index,
            burst: Alias::new((0..).zip(mode.arrival.iter().copied()).skip(1))
                .filter(|burst| !burst.is_always(1) && !is_periodic),
            channel: Alias::new((0..).zip(probabilities)).filter(|channel| !channel.is_always(0)),
            rounds: rules
                .links
                .iter()
                .any(|link| link.exchange.fraction + link.charge.fraction > 0.0),
            chances: [arrival, rules.drift.size.fraction, leaving],
            next: Alias::new(others),
            rules,
        }
    }
}

impl Setup {
    pub fn new(network: &Network, style: Style) -> Self {
        let Style { battery, is_periodic, .. } = style;
        let (mut behaviours, mut firsts) = (Vec::new(), Vec::new());
        for node in &network.kinds {
            firsts.push(behaviours.len());
            let modes = (0..).zip(&node.modes).zip(Rules::of(node, battery));
            behaviours.extend(modes.map(|((index, mode), rules)| {
                Behaviour::new(node.shape, index, mode, rules, is_periodic)
            }));
        }
        let modes = |node: usize| {
            &behaviours[firsts[network.kind_of[node]]..][..network.node(node).modes.len()]
        };
        let chance = |node: usize, event: Event| modes(node)[0].chances[event as usize];
        let is_timed = |node: usize, event: Event| match event {
            Event::Arrival if is_periodic => chance(node, event) > 0.0,
            Event::ModeChange => modes(node).len() > 1,
            _ => modes(node).iter().any(|mode| mode.chances[event as usize] != chance(node, event)),
        };
        let nodes = 0..network.size();
        let hits = |event| {
            Hits::new(
                nodes
                    .clone()
                    .map(|node| if is_timed(node, event) { 0.0 } else { chance(node, event) }),
            )
        };
        let events = [Event::Arrival, Event::Drift, Event::ModeChange];
        let pairs = nodes.clone().flat_map(|node| events.map(|event| (node, event)));
        let is_steady =
            |&node: &usize| modes(node).iter().any(|mode| mode.rules.drift.size.whole > 0);
        Setup {
            arrivals: hits(Event::Arrival),
            drifts: hits(Event::Drift),
            timed: pairs.filter(|&(node, event)| is_timed(node, event)).collect(),
            steady_drifts: nodes.filter(is_steady).collect(),
            network: network.clone(),
            has_ages: network.has_ages(),
            style,
            behaviours,
            firsts,
        }
    }

    /// The place in `behaviours` of a node in a mode.
    pub(crate) fn behaviour(&self, node: usize, mode: u32) -> u32 {
        self.firsts[self.network.kind_of[node]] as u32 + mode
    }
}
