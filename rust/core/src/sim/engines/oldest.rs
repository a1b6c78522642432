//! Serves the oldest nodes. All ages rise together, so their order changes only with a delivery,
//! or when one stops at its greatest.

use std::collections::BTreeMap;

use crate::Result;
use crate::sim::draw::random::Purpose;
use crate::sim::slot::Scheduler;
use crate::sim::world::World;
use crate::sim::world::sensor::NodeView;

#[derive(Clone, Copy, Default)]
struct Place {
    has_stopped: bool,
    key: i64,
    position: usize,
}

pub struct Oldest {
    /// Nodes of equal age: those that still rise, by age less the clock, and the others by age.
    groups: [BTreeMap<i64, Vec<usize>>; 2],
    places: Vec<Place>,
    /// Emptied groups, whose memory is used again.
    spare: Vec<Vec<usize>>,
    chosen: Vec<usize>,
}

impl Oldest {
    pub(crate) fn new<const C: bool>(world: &World<C>) -> Self {
        let places = vec![Place::default(); world.size()];
        let mut oldest =
            Oldest { groups: Default::default(), places, spare: Vec::new(), chosen: Vec::new() };
        (0..world.size()).for_each(|node| oldest.insert(world, node));
        oldest
    }

    fn insert<const C: bool>(&mut self, world: &World<C>, node: usize) {
        let NodeView { backlog: age, behaviour, .. } = world.view(node);
        let has_stopped = age == behaviour.rules.most_backlog;
        let key = i64::from(age) - if has_stopped { 0 } else { world.run.slot as i64 };
        let group = self.groups[usize::from(has_stopped)].entry(key);
        let group = group.or_insert_with(|| self.spare.pop().unwrap_or_default());
        self.places[node] = Place { has_stopped, key, position: group.len() };
        group.push(node);
    }

    fn remove(&mut self, node: usize) {
        let Place { has_stopped, key, position } = self.places[node];
        let groups = &mut self.groups[usize::from(has_stopped)];
        let group = groups.get_mut(&key).expect("every node is in a group");
        group.swap_remove(position);
        if let Some(&moved) = group.get(position) {
            self.places[moved].position = position;
        } else if group.is_empty() {
            self.spare.extend(groups.remove(&key));
        }
    }

    fn pick<const C: bool>(&self, world: &mut World<C>) -> usize {
        let top = |nth: usize, clock: i64| {
            let last = self.groups[nth].last_key_value();
            last.map_or((i64::MIN, &[][..]), |(key, nodes)| (key + clock, &nodes[..]))
        };
        let tops = [top(0, world.run.slot as i64), top(1, 0)];
        let oldest = tops[0].0.max(tops[1].0);
        let [rising, stopped] = tops.map(|(age, nodes)| if age == oldest { nodes } else { &[] });
        let pick = world.stream(Purpose::Policy).below(rising.len() + stopped.len());
        *rising.get(pick).unwrap_or_else(|| &stopped[pick - rising.len()])
    }
}

impl Scheduler<'_> for Oldest {
    fn serve<const C: bool>(&mut self, world: &mut World<C>) -> Result<()> {
        for _ in 0..world.setup.network.station.beams {
            let node = self.pick(world);
            self.remove(node);
            self.chosen.push(node);
        }
        while let Some(node) = self.chosen.pop() {
            world.serve(node);
            self.insert(world, node);
        }
        Ok(())
    }

    fn update<const C: bool>(&mut self, world: &World<C>, view: NodeView<C>) {
        let node = view.node;
        if !self.places[node].has_stopped && view.backlog == view.behaviour.rules.most_backlog {
            self.remove(node);
            self.insert(world, node);
        }
    }
}
