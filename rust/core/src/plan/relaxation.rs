//! "As many nodes a slot as there are beams" relaxed to hold only on average.
//!
//! The nodes then meet only in a price for service. At any price, their least costs less the
//! price of all beams are a lower bound on every real schedule's cost; the best price gives the
//! relaxed optimum. With a broadcast, each kind of arm also has a price for that.

use rayon::prelude::*;

use super::priced::{Index, Offer, PricedArm, Prices};
use crate::kernel::{Arm, Station};
use crate::{Job, Result};

/// How near the search must come to the best bound, in units of the objective.
const TOLERANCE: f64 = 1e-7;
/// A slope this small, in services a slot, is rounding.
const FLAT: f64 = 1e-12;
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
    kinds: Vec<PricedArm>,
    counts: Vec<usize>,
    station: Station,
}

/// A tangent to the bound, which is concave in the price.
#[derive(Clone, Copy)]
struct Tangent {
    price: f64,
    height: f64,
    slope: f64,
}

impl Relaxation {
    /// `kind_of` has each arm's place among the `kinds`.
    pub fn new(kinds: Vec<Arm>, kind_of: &[usize], station: Station) -> Self {
        let mut counts = vec![0; kinds.len()];
        kind_of.iter().for_each(|&kind| counts[kind] += 1);
        Relaxation { kinds: kinds.into_par_iter().map(PricedArm::new).collect(), counts, station }
    }

    /// Each kind's offer at its prices, and the bound that they prove. All kinds have one price
    /// for service, which must not be negative if the station may idle.
    pub fn offers(&mut self, prices: &[Prices], job: &Job) -> Result<(Vec<Offer>, f64)> {
        let offers =
            self.kinds.par_iter_mut().zip(prices).map(|(kind, &prices)| kind.offer(prices, job));
        let offers: Vec<Offer> = offers.collect::<Result<_>>()?;
        // The station sells each slot for the beams or for a broadcast, whichever brings more.
        let mut income = self.station.beams as f64 * prices[0].service;
        if self.kinds.iter().any(|kind| kind.arm.has_broadcast) {
            income = income.max(self.total(prices.iter().map(|prices| prices.broadcast)));
        }
        let sizes = offers
            .iter()
            .zip(prices)
            .map(|(offer, prices)| offer.least_cost.abs() + prices.broadcast.abs());
        let rounding = (offers.len() + 4) as f64 * f64::EPSILON * self.total(sizes);
        let bound = self.total(offers.iter().map(|offer| offer.least_cost)) - income - rounding;
        Ok((offers, bound))
    }

    /// The sum over all arms of a value for each kind.
    fn total(&self, by_kind: impl Iterator<Item = f64>) -> f64 {
        by_kind.zip(&self.counts).map(|(value, &count)| count as f64 * value).sum()
    }

    fn try_price(&mut self, price: f64, bound: &mut Bound, job: &Job) -> Result<Tangent> {
        let prices = vec![Prices { service: price, broadcast: 0.0 }; self.kinds.len()];
        let (offers, proven) = self.offers(&prices, job)?;
        bound.cost = bound.cost.max(proven);
        bound.prices_tried += 1;
        job.reach(bound.prices_tried as f64 / 20.0);
        let beams = self.station.beams as f64;
        Ok(Tangent {
            price,
            height: self.total(offers.iter().map(|offer| offer.cost)) - beams * price,
            slope: self.total(offers.iter().map(|offer| offer.services)) - beams,
        })
    }

    /// The best bound for arms without a broadcast, by cutting planes: the next price is where the
    /// tangents on either side of the top meet.
    pub fn bound(&mut self, job: &Job) -> Result<Bound> {
        let mut bound =
            Bound { cost: f64::NEG_INFINITY, price: 0.0, prices_tried: 0, converged: true };
        let scales = self.kinds.iter().map(|kind| kind.arm.scales);
        let dearest = scales.clone().map(|scales| scales.price).fold(0.0, f64::max);
        let tolerance = TOLERANCE * self.total(scales.map(|scales| scales.cost));
        if tolerance == 0.0 {
            return Ok(bound);
        }
        // A price this low is as good as none, yet nodes do not buy service that is worthless.
        let mut near = self.try_price(0.1 * tolerance, &mut bound, job)?;
        let direction = if near.slope > 0.0 { 1.0 } else { -1.0 };
        if direction < 0.0 {
            // A station that must use every beam may have to pay for taking service that harms.
            if !self.station.may_idle {
                near = self.try_price(-0.1 * tolerance, &mut bound, job)?;
            }
            if self.station.may_idle || near.slope >= -FLAT {
                return Ok(bound);
            }
        }
        let mut far = self.try_price(direction * dearest, &mut bound, job)?;
        while direction * far.slope > FLAT && bound.prices_tried < MOST_PRICES {
            (near, far) = (far, self.try_price(4.0 * far.price, &mut bound, job)?);
        }
        let (mut cheap, mut dear) = if direction > 0.0 { (near, far) } else { (far, near) };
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

    /// Each kind's index at its prices, and at discount 1 − `discount_rate`.
    pub fn index(
        &mut self,
        prices: &[Prices],
        discount_rate: f64,
        job: &Job,
    ) -> Result<Vec<Index>> {
        let kinds = self.kinds.par_iter_mut().zip(prices);
        kinds.map(|(kind, &prices)| kind.index(prices, discount_rate, job)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Node, Shape, example};

    #[test]
    fn in_overload_the_bound_is_what_the_slots_cannot_carry() {
        let arm = example(0.0, 0.0, 0.0).arm().unwrap();
        let bound =
            Relaxation::new(vec![arm], &[0; 10], Station::ONE_BEAM).bound(&Job::default()).unwrap();
        assert!(bound.converged && (0.0..1e-6).contains(&(10.0 * 0.25 - 0.5 - bound.cost)));
        assert!((bound.price - 0.5).abs() < 1e-3);
    }

    #[test]
    fn a_node_on_its_own_loses_what_its_queue_does() {
        let node = Node {
            shape: Shape { battery_levels: 5, most_backlog: 1, modes: 1, has_age: false },
            ..example(0.0, 0.0, 0.0)
        };
        let mut relaxation = Relaxation::new(vec![node.arm().unwrap()], &[0], Station::ONE_BEAM);
        let bound = relaxation.bound(&Job::default()).unwrap();
        // The place is taken in 0.4 of the slots, and stays so in half of those.
        let expected = 0.4 * 0.5 * 0.25;
        assert!((bound.cost - expected).abs() < 1e-7);
        assert!((crate::plan::pooled_loss(node.queue().into_iter()) - expected).abs() < 1e-9);
    }
}
