//! "As many nodes a slot as there are beams" relaxed to hold only on average.
//!
//! The nodes then meet only in a price for service. At any price, their least costs less the
//! price of all beams are a lower bound on every real schedule's cost; the best price gives the
//! relaxed optimum.

use rayon::prelude::*;

use super::priced::{Offer, PricedNode};
use crate::model::{Network, Node};
use crate::{Job, Result};

/// On the loss rate, or the mean age.
const TOLERANCE: f64 = 1e-7;
const MOST_PRICES: u64 = 60;

#[derive(Clone, Copy, Debug)]
pub struct Bound {
    /// What a slot costs at least, under any schedule.
    pub cost: f64,
    pub price: f64,
    pub prices_tried: u64,
    /// Whether no other price can give a better bound.
    pub converged: bool,
}

pub struct Relaxation {
    network: Network,
    kinds: Vec<PricedNode>,
}

/// A tangent to the bound, which is concave in the price.
#[derive(Clone, Copy)]
struct Tangent {
    price: f64,
    height: f64,
    slope: f64,
}

impl Relaxation {
    pub fn new(network: &Network, job: &Job) -> Result<Self> {
        let kinds =
            network.kinds.par_iter().map(|node| job.check().and_then(|()| PricedNode::new(node)));
        Ok(Relaxation { network: network.clone(), kinds: kinds.collect::<Result<_>>()? })
    }

    fn try_price(&mut self, price: f64, bound: &mut Bound, job: &Job) -> Result<Tangent> {
        let offers: Vec<Offer> =
            self.kinds.par_iter_mut().map(|kind| kind.offer(price, job)).collect::<Result<_>>()?;
        let counts = self.network.counts();
        let beams = self.network.beams as f64;
        let total = |part: fn(&Offer) -> f64| {
            offers
                .iter()
                .zip(&counts)
                .map(|(offer, &count)| count as f64 * part(offer))
                .sum::<f64>()
        };
        let rounding = 1.0 - (offers.len() + 4) as f64 * f64::EPSILON;
        bound.cost = bound.cost.max(rounding * total(|offer| offer.least_cost) - beams * price);
        bound.prices_tried += 1;
        job.reach(bound.prices_tried as f64 / 20.0);
        Ok(Tangent {
            price,
            height: total(|offer| offer.cost) - beams * price,
            slope: total(|offer| offer.services) - beams,
        })
    }

    /// Cutting planes: the next price is where the tangents on either side of the top meet.
    pub fn bound(&mut self, job: &Job) -> Result<Bound> {
        let mut bound = Bound { cost: 0.0, price: 0.0, prices_tried: 0, converged: true };
        let tolerance = TOLERANCE * self.network.cost_scale();
        if tolerance == 0.0 {
            return Ok(bound);
        }
        // A price this low is as good as none, yet nodes do not buy service that is worthless.
        let mut cheap = self.try_price(0.1 * tolerance, &mut bound, job)?;
        if cheap.slope <= 0.0 {
            return Ok(bound);
        }
        let heaviest = self.network.kinds.iter().map(|node| node.weight).fold(0.0, f64::max);
        let mut dear = self.try_price(heaviest, &mut bound, job)?;
        while dear.slope > 0.0 && bound.prices_tried < MOST_PRICES {
            (cheap, dear) = (dear, self.try_price(4.0 * dear.price, &mut bound, job)?);
        }
        loop {
            let run = (dear.height - cheap.height - dear.slope * (dear.price - cheap.price))
                / (cheap.slope - dear.slope);
            let ceiling = cheap.height + run * cheap.slope;
            bound.price = (cheap.price + run).max(cheap.price).min(dear.price);
            bound.converged = ceiling - cheap.height.max(dear.height) <= tolerance;
            if bound.converged || bound.prices_tried >= MOST_PRICES {
                return Ok(bound);
            }
            let tangent = self.try_price(bound.price, &mut bound, job)?;
            *if tangent.slope > 0.0 { &mut cheap } else { &mut dear } = tangent;
        }
    }

    /// One table for each kind of node, one after the other, at discount 1 − `discount_rate`.
    pub fn index(&mut self, price: f64, discount_rate: f64, job: &Job) -> Result<Vec<f64>> {
        let table = |(kind, node): (&mut PricedNode, &Node)| {
            Ok(node.shape.reorder(&kind.index(price, discount_rate, job)?))
        };
        let tables: Vec<_> =
            self.kinds.par_iter_mut().zip(&self.network.kinds).map(table).collect::<Result<_>>()?;
        Ok(tables.concat())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Shape, example};

    #[test]
    fn in_overload_the_bound_is_what_the_slots_cannot_carry() {
        let network = Network::of(vec![example(0.0, 0.0, 0.0)], vec![0; 10]);
        let job = Job::default();
        let bound = Relaxation::new(&network, &job).unwrap().bound(&job).unwrap();
        assert!(bound.converged && (0.0..1e-6).contains(&(10.0 * 0.25 - 0.5 - bound.cost)));
        assert!((bound.price - 0.5).abs() < 1e-3);
    }

    #[test]
    fn a_node_on_its_own_loses_what_its_queue_does() {
        let node = Node {
            shape: Shape { battery_levels: 5, queue_size: 1, modes: 1, has_age: false },
            ..example(0.0, 0.0, 0.0)
        };
        let network = Network::of(vec![node], vec![0]);
        let job = Job::default();
        let bound = Relaxation::new(&network, &job).unwrap().bound(&job).unwrap();
        // The place is taken in 0.4 of the slots, and stays so in half of those.
        let expected = 0.4 * 0.5 * 0.25;
        assert!((bound.cost - expected).abs() < 1e-7);
        assert!((crate::plan::pooled_loss(&network) - expected).abs() < 1e-9);
    }
}
