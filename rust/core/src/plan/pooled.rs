//! A bound for light load, where the relaxation sees no loss at all.
//!
//! One queue as long as all the nodes' together, served in every slot with free energy at the best
//! `success`, never holds back a packet that a station with one beam would deliver.

/// With more packets a slot the pooled queue is never empty, to all digits that count.
const FLOOD: f64 = 25.0;
/// Beyond this many steps, only the excess of packets over slots is counted.
const MOST_WORK: usize = 200_000_000;

/// A node's queue, whose arrivals are independent from slot to slot.
#[derive(Clone, Copy)]
pub struct Queue<'a> {
    /// The chances of 0, 1, 2... new packets in a slot.
    pub arrivals: &'a [f64],
    pub success: f64,
    pub room: usize,
    /// The cost of a lost packet.
    pub weight: f64,
}

impl Queue<'_> {
    fn mean_arrivals(self) -> f64 {
        self.arrivals.iter().enumerate().map(|(count, chance)| count as f64 * chance).sum()
    }
}

/// Weighted packets a slot that every schedule loses at least. Leaving a node out only lowers it.
pub fn pooled_loss<'a>(queues: impl Iterator<Item = Queue<'a>> + Clone) -> f64 {
    let queues = queues.filter(|queue| queue.weight * queue.mean_arrivals() > 0.0);
    let Some(lightest) = queues.clone().map(|queue| queue.weight).reduce(f64::min) else {
        return 0.0;
    };
    let success = queues.clone().map(|queue| queue.success).fold(0.0, f64::max);
    let offered: f64 = queues.clone().map(Queue::mean_arrivals).sum();
    let mut loss = (offered * (1.0 - 1e-10) - success).max(0.0);
    let mut work = 0;
    let add = |others: Vec<f64>, queue: Queue| {
        work += others.len() * queue.arrivals.len();
        (work <= MOST_WORK).then(|| add_arrivals(&others, queue.arrivals))
    };
    if offered < FLOOD
        && let Some(arrivals) = queues.clone().try_fold(vec![1.0], add)
    {
        let room = queues.map(|queue| queue.room).sum();
        loss = loss.max(queue_loss(&arrivals, success, room) * (1.0 - 1e-9));
    }
    lightest * loss
}

/// The chances of each sum of two independent counts.
fn add_arrivals(first: &[f64], second: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; first.len() + second.len() - 1];
    for (count, probability) in second.iter().enumerate() {
        sum[count..].iter_mut().zip(first).for_each(|(sum, other)| *sum += probability * other);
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
