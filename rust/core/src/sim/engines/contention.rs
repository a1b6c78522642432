//! Nodes that decide for themselves when to send: E-QAT, D-FQ and RC.
//!
//! A node that sends with probability p waits a geometric time, which is drawn once and drawn
//! anew whenever p changes. Its alarm rings then, or when its back-off ends.

use rand_distr::{Distribution, Exp1};

use super::central::RoundRobin;
use super::hazards::{Hazard, fixed};
use crate::Result;
use crate::model::{Link, Tables};
use crate::sim::draw::calendar::Calendar;
use crate::sim::draw::random::{Purpose, Stream};
use crate::sim::slot::Scheduler;
use crate::sim::world::World;
use crate::sim::world::sensor::NodeView;
use crate::sim::world::setup::Behaviour;

/// Far beyond any run.
const NEVER: f64 = 1e18;

#[derive(Clone, Debug)]
pub struct Protocol {
    /// A node's chance of sending in each state, before any failure.
    pub design: Tables,
    /// Each failure multiplies that chance by 1 + `alpha`.
    pub alpha: f64,
    /// A node holds back if its packet is less likely than this to get through.
    pub threshold: f64,
    /// A back-off lasts fewer slots than this.
    pub window: u64,
    pub backs_off_after_holding: bool,
    pub charges_when_idle: bool,
}

struct Contender<'a> {
    design: &'a [f64],
    /// (1 + `alpha`) to the power of its failures in a row.
    boost: f64,
    /// Its chance of wanting to send, in a channel state that allows it.
    hazard: Hazard,
    /// What this node adds to the sum of [`Hazard::rate`]s. That sum is −ln of the chance that all
    /// are silent.
    counted: i64,
    is_backing_off: bool,
    /// Its place in the list of marginal nodes.
    marginal: Option<u32>,
    /// Its channel state, and the slot that it was drawn for.
    link: Option<(u64, &'a Link)>,
}

pub struct Contention<'a> {
    protocol: &'a Protocol,
    contenders: Vec<Contender<'a>>,
    /// For each kind of node in each mode: it holds back if the others' rates sum to more.
    most_tolerated: Vec<i64>,
    alarms: Calendar,
    /// The first slot whose senders are not yet settled.
    next_slot: u64,
    /// The sum of rates over the nodes that can send in every channel state.
    rates: i128,
    /// The nodes that can send in some channel states only.
    marginal: Vec<usize>,
    idle_turn: RoundRobin,
    stream: Stream,
    /// This slot's senders, with room for every node.
    senders: Vec<usize>,
}

impl<'a> Contention<'a> {
    pub(crate) fn new<const C: bool>(protocol: &'a Protocol, world: &mut World<'a, '_, C>) -> Self {
        let network = &world.setup.network;
        let contender = |node| Contender {
            design: protocol.design.of(network, node),
            boost: 1.0,
            hazard: Hazard::SILENT,
            counted: 0,
            is_backing_off: false,
            marginal: None,
            link: None,
        };
        let tolerated =
            |behaviour: &Behaviour| fixed((behaviour.rules.success / protocol.threshold).ln());
        let mut contention = Contention {
            protocol,
            contenders: (0..world.size()).map(contender).collect(),
            most_tolerated: world.setup.behaviours.iter().map(tolerated).collect(),
            alarms: Calendar::new(world.size()),
            next_slot: 0,
            rates: 0,
            marginal: Vec::new(),
            idle_turn: RoundRobin { next: 0 },
            stream: world.stream(Purpose::Policy).clone(),
            senders: vec![0; world.size()],
        };
        (0..world.size()).for_each(|node| contention.update(world, world.view(node)));
        contention
    }

    /// Works out the chance of a node that is not backing off. True if it changed.
    #[inline(always)]
    fn reckon<const C: bool>(&mut self, view: NodeView<C>) -> bool {
        let NodeView { node, behaviour, energy, backlog } = view;
        let contender = &self.contenders[node];
        let design = contender.design[view.place()];
        let links = &behaviour.rules.links;
        let usable = links.iter().filter(|link| link.can_send(energy, backlog)).count();
        let (ever, always) = (usable > 0, usable == links.len());
        // Chosen as bits, since the compiler would branch for a float.
        let wanted = (contender.boost * design).min(1.0).to_bits();
        let probability = f64::from_bits(wanted & u64::from(ever).wrapping_neg());
        let has_changed = probability.to_bits() != contender.hazard.probability.to_bits();
        let hazard = if has_changed { Hazard::new(probability) } else { contender.hazard };
        self.set_hazard(node, hazard, !always && probability > 0.0);
        has_changed
    }

    #[inline(always)]
    fn set_hazard(&mut self, node: usize, hazard: Hazard, is_marginal: bool) {
        let contender = &mut self.contenders[node];
        contender.hazard = hazard;
        let counted = if is_marginal { 0 } else { hazard.rate };
        self.rates += i128::from(counted - std::mem::replace(&mut contender.counted, counted));
        if is_marginal != contender.marginal.is_some() {
            self.toggle_marginal(node);
        }
    }

    fn toggle_marginal(&mut self, node: usize) {
        if let Some(place) = self.contenders[node].marginal.take() {
            self.marginal.swap_remove(place as usize);
            if let Some(&moved) = self.marginal.get(place as usize) {
                self.contenders[moved].marginal = Some(place);
            }
        } else {
            self.contenders[node].marginal = Some(self.marginal.len() as u32);
            self.marginal.push(node);
        }
    }

    /// Sets the alarm for the next slot in which the node wants to send, and returns that slot.
    #[inline(always)]
    fn await_attempt(&mut self, node: usize) -> u64 {
        let wait: f64 = Exp1.sample(&mut self.stream);
        let slots = (wait * self.contenders[node].hazard.mean_wait).min(NEVER);
        let slot = self.next_slot + slots as i64 as u64;
        self.alarms.set(node, slot);
        slot
    }

    /// A node's channel state is drawn when it first matters in a slot.
    #[inline(always)]
    fn link<const C: bool>(
        &mut self,
        world: &mut World<'a, '_, C>,
        view: NodeView<'a, C>,
    ) -> &'a Link {
        let kept = &mut self.contenders[view.node].link;
        match *kept {
            _ if view.behaviour.channel.is_none() => &view.behaviour.rules.links[0],
            Some((slot, link)) if slot == world.run.slot => link,
            _ => kept.insert((world.run.slot, world.draw_link(view.behaviour))).1,
        }
    }

    fn can_send<const C: bool>(&mut self, world: &mut World<'a, '_, C>, node: usize) -> bool {
        let view = world.view(node);
        self.link(world, view).can_send(view.energy, view.backlog)
    }

    #[inline(always)]
    fn fail<const C: bool>(&mut self, view: NodeView<C>, backs_off: bool) {
        let node = view.node;
        let contender = &mut self.contenders[node];
        contender.boost = (contender.boost * (1.0 + self.protocol.alpha)).min(f64::MAX);
        contender.is_backing_off = backs_off;
        if backs_off {
            self.set_hazard(node, Hazard::SILENT, false);
            let slots = self.stream.below(self.protocol.window as usize) as u64;
            self.alarms.set(node, self.next_slot + slots);
        } else {
            self.restart(view);
        }
    }

    #[inline(always)]
    fn restart<const C: bool>(&mut self, view: NodeView<C>) -> u64 {
        self.reckon(view);
        self.await_attempt(view.node)
    }

    /// Ends a back-off. Returns the slot of the node's next attempt.
    #[inline(always)]
    fn wake<const C: bool>(&mut self, world: &mut World<C>, node: usize) -> u64 {
        let view = world.view(node);
        self.contenders[node].is_backing_off = false;
        self.restart(view)
    }

    /// Step 1: puts in `senders` the nodes that want to send in this slot, and counts them.
    #[inline(always)]
    fn find_wanting<const C: bool>(&mut self, world: &mut World<'a, '_, C>) -> usize {
        let (slot, mut count) = (self.next_slot, 0);
        self.alarms.ring(slot);
        while let Some(node) = self.alarms.next_due(slot) {
            let wants = !self.contenders[node].is_backing_off || self.wake(world, node) == slot;
            self.senders[count] = node;
            count += usize::from(wants);
        }
        self.next_slot = slot + 1;
        count
    }

    /// Step 2: keeps those whose channel allows it, and whose packet is likely enough to get through.
    #[inline(always)]
    fn find_senders<const C: bool>(
        &mut self,
        world: &mut World<'a, '_, C>,
        wanting: usize,
    ) -> usize {
        let has_threshold = self.protocol.threshold > 0.0;
        let (mut rates, mut count) = (self.rates, 0);
        if !self.marginal.is_empty() && has_threshold && wanting > 0 {
            for place in 0..self.marginal.len() {
                let node = self.marginal[place];
                if self.can_send(world, node) {
                    rates += i128::from(self.contenders[node].hazard.rate);
                }
            }
        }
        for place in 0..wanting {
            let node = self.senders[place];
            let others = rates - i128::from(self.contenders[node].hazard.rate);
            let most_tolerated = self.most_tolerated[world.run.sensors[node].behaviour as usize];
            if self.contenders[node].marginal.is_some() && !self.can_send(world, node) {
                self.await_attempt(node);
            } else if has_threshold && others > i128::from(most_tolerated) {
                self.fail(world.view(node), self.protocol.backs_off_after_holding);
            } else {
                self.senders[count] = node;
                count += 1;
            }
        }
        count
    }
}

impl<'a> Scheduler<'a> for Contention<'a> {
    #[inline(always)]
    fn serve<const C: bool>(&mut self, world: &mut World<'a, '_, C>) -> Result<()> {
        let wanting = self.find_wanting(world);
        match self.find_senders(world, wanting) {
            0 if self.protocol.charges_when_idle => {
                let view = world.view(self.idle_turn.take_turn(world.size()));
                let link = self.link(world, view);
                let view = world.exchange(view, link, false);
                self.update(world, view);
            }
            0 => {}
            1 => {
                let view = world.view(self.senders[0]);
                let link = self.link(world, view);
                self.contenders[view.node].boost = 1.0;
                self.restart(world.exchange(view, link, true));
            }
            count => {
                world.run.collisions += 1;
                for place in 0..count {
                    let view = world.view(self.senders[place]);
                    let link = self.link(world, view);
                    let view = world.collide(view, link);
                    self.fail(view, true);
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn update<const C: bool>(&mut self, _: &World<C>, view: NodeView<'a, C>) {
        if !self.contenders[view.node].is_backing_off && self.reckon(view) {
            self.await_attempt(view.node);
        }
    }
}
