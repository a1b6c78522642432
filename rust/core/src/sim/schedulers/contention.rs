//! Nodes that decide for themselves when to send: E-QAT, D-FQ and RC.
//!
//! A node that sends with probability p waits a geometric time, which is drawn once and drawn
//! anew whenever p changes. Its alarm rings then, or when its back-off ends.

use rand_distr::{Distribution, Exp1};

use super::central::RoundRobin;
use crate::Result;
use crate::model::{Link, Tables};
use crate::sim::calendar::Calendar;
use crate::sim::random::{Purpose, Stream};
use crate::sim::setup::{Behaviour, Features};
use crate::sim::slot::Scheduler;
use crate::sim::world::World;

/// Stands for −ln(1 − 1): e to the minus this is below every positive threshold.
const CERTAIN: f64 = 1000.0;
/// Hazards are summed in fixed point, so that adding and removing them leaves no residue.
const FIXED_POINT: f64 = (1u64 << 52) as f64;

#[derive(Clone, Debug)]
pub struct Protocol {
    /// The paper's f(e, q).
    pub design: Tables,
    pub alpha: f64,
    pub threshold: f64,
    pub window: u64,
    pub backs_off_after_holding: bool,
    pub charges_when_idle: bool,
}

#[derive(Clone, Copy)]
struct Contender<'a> {
    /// (1 + α)^f.
    boost: f64,
    /// Of wanting to send, in a channel state that allows it.
    probability: f64,
    /// −ln(1 − probability).
    hazard: f64,
    /// What this node adds to the sum of hazards.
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
    /// For each behaviour: a node holds back if the others' hazards sum to more.
    most_tolerated: Vec<i64>,
    alarms: Calendar,
    /// The first slot whose senders are not yet settled. Slots that are leapt over do not count.
    next_slot: u64,
    /// Over the nodes that can send in every channel state.
    hazards: i128,
    /// The nodes that can send in some channel states only.
    marginal: Vec<usize>,
    idle_turn: RoundRobin,
    stream: Stream,
    senders: Vec<usize>,
}

fn fixed(hazard: f64) -> i64 {
    (hazard * FIXED_POINT) as i64
}

impl<'a> Contention<'a> {
    pub(in crate::sim) fn new<const C: Features>(
        protocol: &'a Protocol,
        world: &mut World<'a, '_, C>,
    ) -> Self {
        let contender = Contender {
            boost: 1.0,
            probability: 0.0,
            hazard: 0.0,
            counted: 0,
            is_backing_off: false,
            marginal: None,
            link: None,
        };
        let tolerated = |own: &Behaviour| fixed((own.rules.success / protocol.threshold).ln());
        let mut contention = Contention {
            protocol,
            contenders: vec![contender; world.size()],
            most_tolerated: world.setup.behaviours.iter().map(tolerated).collect(),
            alarms: Calendar::new(world.size()),
            next_slot: 0,
            hazards: 0,
            marginal: Vec::new(),
            idle_turn: RoundRobin { next: 0 },
            stream: world.stream(Purpose::Policy).clone(),
            senders: Vec::new(),
        };
        (0..world.size()).for_each(|node| contention.update(world, node));
        contention
    }

    /// Works out the node's probability. True if it changed.
    #[inline(always)]
    fn reckon<const C: Features>(&mut self, world: &World<C>, node: usize) -> bool {
        let (contender, links) = (&mut self.contenders[node], &world.rules(node).links);
        let usable = links.iter().filter(|link| world.can_send(node, link)).count();
        let design = self.protocol.design.get(&world.setup.network, node, world.state(node));
        let is_silent = contender.is_backing_off | (usable == 0);
        let probability = if is_silent { 0.0 } else { (contender.boost * design).min(1.0) };
        let has_changed = probability != contender.probability;
        if has_changed {
            contender.probability = probability;
            contender.hazard = if probability < 1.0 { -(-probability).ln_1p() } else { CERTAIN };
        }
        let is_marginal = (usable < links.len()) & (probability > 0.0);
        let counted = if is_marginal { 0 } else { fixed(contender.hazard) };
        self.hazards += i128::from(counted - std::mem::replace(&mut contender.counted, counted));
        if is_marginal != contender.marginal.is_some() {
            self.toggle_marginal(node);
        }
        has_changed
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

    /// The next slot in which the node wants to send; far beyond any run if it never does.
    #[inline(always)]
    fn draw_attempt(&mut self, node: usize) -> u64 {
        let wait: f64 = Exp1.sample(&mut self.stream);
        self.next_slot + (wait / self.contenders[node].hazard.abs()).min(1e18) as i64 as u64
    }

    #[inline(always)]
    fn await_attempt(&mut self, node: usize) {
        let slot = self.draw_attempt(node);
        self.alarms.set(node, slot);
    }

    /// A node's channel state is drawn when it first matters in a slot.
    #[inline(always)]
    fn link<const C: Features>(&mut self, world: &mut World<'a, '_, C>, node: usize) -> &'a Link {
        match self.contenders[node].link {
            Some((slot, link)) if slot == world.run.slot => link,
            _ => self.contenders[node].link.insert((world.run.slot, world.draw_link(node))).1,
        }
    }

    #[inline(always)]
    fn can_send<const C: Features>(&mut self, world: &mut World<'a, '_, C>, node: usize) -> bool {
        let link = self.link(world, node);
        world.can_send(node, link)
    }

    fn fail<const C: Features>(&mut self, world: &World<C>, node: usize, backs_off: bool) {
        let contender = &mut self.contenders[node];
        contender.boost = (contender.boost * (1.0 + self.protocol.alpha)).min(f64::MAX);
        contender.is_backing_off = backs_off;
        self.reckon(world, node);
        if backs_off {
            self.alarms.set(
                node,
                self.next_slot + self.stream.below(self.protocol.window as usize) as u64,
            );
        } else {
            self.await_attempt(node);
        }
    }

    /// Step 1: keeps in `ringing` the nodes that want to send in this slot.
    fn find_wanting<const C: Features>(
        &mut self,
        world: &mut World<'a, '_, C>,
        ringing: &mut Vec<usize>,
    ) {
        let slot = self.next_slot;
        ringing.retain(|&node| {
            if std::mem::take(&mut self.contenders[node].is_backing_off) {
                self.reckon(world, node);
                let attempt = self.draw_attempt(node);
                if attempt > slot {
                    self.alarms.set(node, attempt);
                    return false;
                }
            }
            true
        });
        self.next_slot = slot + 1;
        ringing.retain(|&node| {
            let can_send = self.can_send(world, node);
            if !can_send {
                self.await_attempt(node);
            }
            can_send
        });
    }

    /// Step 2: those whose packet is too unlikely to get through hold back.
    fn find_senders<const C: Features>(
        &mut self,
        world: &mut World<'a, '_, C>,
        wanting: &mut Vec<usize>,
    ) {
        if self.protocol.threshold == 0.0 || wanting.is_empty() {
            return;
        }
        let mut hazards = self.hazards;
        for place in 0..self.marginal.len() {
            let node = self.marginal[place];
            if self.can_send(world, node) {
                hazards += i128::from(fixed(self.contenders[node].hazard));
            }
        }
        wanting.retain(|&node| {
            let hazard = self.contenders[node].hazard;
            let most_tolerated = self.most_tolerated[world.run.sensors[node].behaviour as usize];
            let sends = hazards - i128::from(fixed(hazard)) <= i128::from(most_tolerated);
            if !sends {
                self.fail(world, node, self.protocol.backs_off_after_holding);
            }
            sends
        });
    }
}

impl<'a> Scheduler<'a> for Contention<'a> {
    fn serve<const C: Features>(&mut self, world: &mut World<'a, '_, C>) -> Result<()> {
        let mut nodes = std::mem::take(&mut self.senders);
        self.alarms.take_due(self.next_slot, &mut nodes);
        self.find_wanting(world, &mut nodes);
        self.find_senders(world, &mut nodes);
        match nodes[..] {
            [] if self.protocol.charges_when_idle => {
                let node = self.idle_turn.take_turn(world.size());
                let link = self.link(world, node);
                world.exchange(node, link, false);
                self.update(world, node);
            }
            [] => {}
            [node] => {
                let link = self.link(world, node);
                world.exchange(node, link, true);
                self.contenders[node].boost = 1.0;
                self.reckon(world, node);
                self.await_attempt(node);
            }
            _ => {
                world.run.collisions += 1;
                for &node in &nodes {
                    let link = self.link(world, node);
                    world.collide(node, link);
                    self.fail(world, node, true);
                }
            }
        }
        self.senders = nodes;
        Ok(())
    }

    #[inline(always)]
    fn update<const C: Features>(&mut self, world: &World<C>, node: usize) {
        if !self.contenders[node].is_backing_off && self.reckon(world, node) {
            self.await_attempt(node);
        }
    }

    fn watches_batteries(&self) -> bool {
        true
    }
}
