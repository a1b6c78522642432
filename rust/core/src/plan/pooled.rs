//! A bound for light load, where the relaxation sees no loss at all.
//!
//! One queue as long as all the nodes' together, served in every slot with free energy at the best
//! `success`, never holds back a packet that the network would deliver. That is proved for one
//! beam, and for nodes with queues and without modes.

use crate::model::{Network, Node};

/// With more packets a slot the pooled queue is never empty, to all digits that count.
const FLOOD: f64 = 25.0;
/// Beyond this many steps, only the excess of packets over slots is counted.
const MOST_WORK: usize = 200_000_000;

/// Weighted packets a slot that every schedule loses at least.
pub fn pooled_loss(network: &Network) -> f64 {
    if network.has_ages() || network.beams > 1 {
        return 0.0;
    }
    // Leaving a node out can only lower the loss.
    let counts = |node: &&Node| node.modes.len() == 1 && node.weight * node.mean_arrivals() > 0.0;
    let nodes = network.nodes().filter(counts);
    let Some(lightest) = nodes.clone().map(|node| node.weight).reduce(f64::min) else { return 0.0 };
    let success = nodes.clone().map(|node| node.modes[0].success).fold(0.0, f64::max);
    let offered: f64 = nodes.clone().map(Node::mean_arrivals).sum();
    let mut loss = (offered * (1.0 - 1e-10) - success).max(0.0);
    let mut work = 0;
    let add = |others: Vec<f64>, node: &Node| {
        work += others.len() * node.modes[0].arrival.len();
        (work <= MOST_WORK).then(|| add_arrivals(others, node))
    };
    if offered < FLOOD
        && let Some(arrivals) = nodes.clone().try_fold(vec![1.0], add)
    {
        let room = nodes.map(|node| node.shape.queue_size as usize).sum();
        loss = loss.max(queue_loss(&arrivals, success, room) * (1.0 - 1e-9));
    }
    lightest * loss
}

fn add_arrivals(others: Vec<f64>, node: &Node) -> Vec<f64> {
    let mut sum = vec![0.0; others.len() + node.modes[0].arrival.len() - 1];
    for (count, probability) in node.modes[0].arrival.iter().enumerate() {
        sum[count..].iter_mut().zip(&others).for_each(|(sum, other)| *sum += probability * other);
    }
    while sum.len() > 1 && sum.pop_if(|probability| *probability < 1e-30).is_some() {}
    sum
}

/// The queue falls by at most one a slot, so the flow across each length gives the next
/// stationary probability. 0 if it can hardly fall at all.
fn queue_loss(arrivals: &[f64], success: f64, room: usize) -> f64 {
    let falls = success * arrivals[0];
    let most = arrivals.len() - 1;
    if falls < 1e-100 || room.saturating_mul(most) > MOST_WORK {
        return 0.0;
    }
    // `over[k]`: the probability of more than k packets. `excess[k]`: their mean number beyond k.
    let (mut over, mut excess) = (vec![0.0; most + 2], vec![0.0; most + 2]);
    for count in (0..most).rev() {
        over[count] = over[count + 1] + arrivals[count + 1];
        excess[count] = excess[count + 1] + over[count];
    }
    let beyond = |table: &[f64], from: usize, limit: usize| {
        let served = if from > 0 { success } else { 0.0 };
        served * table[limit - from + 1] + (1.0 - served) * table[limit - from]
    };
    // Only the last `most` lengths can reach the next, so only they are kept.
    let mut recent = std::collections::VecDeque::from([1.0]);
    let mut total = 1.0;
    let flow = |recent: &std::collections::VecDeque<f64>, table: &[f64], length: usize| {
        recent
            .iter()
            .enumerate()
            .map(|(back, share)| share * beyond(table, length - back, length))
            .sum::<f64>()
    };
    for length in 0..room {
        let share = flow(&recent, &over, length) / falls;
        recent.push_front(share);
        recent.truncate(most + 1);
        total += share;
        if total > 1e100 {
            recent.iter_mut().for_each(|share| *share /= total);
            total = 1.0;
        } else if share < 1e-200 {
            return 0.0;
        }
    }
    flow(&recent, &excess, room) / total
}
