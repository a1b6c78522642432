//! "As many nodes a slot as there are beams" relaxed to hold only on average.
//!
//! The nodes then meet only in a price for service. At any price, their least costs less the
//! price of all beams are a lower bound on every real schedule's cost; the best price gives the
//! relaxed optimum.

use rayon::prelude::*;

use super::priced::{Offer, PricedArm};
use crate::kernel::Arm;
use crate::{Job, Result};

/// How near the search must come to the best bound, in units of the objective.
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
    kinds: Vec<PricedArm>,
    counts: Vec<usize>,
    beams: usize,
}

/// A tangent to the bound, which is concave in the price.
#[derive(Clone, Copy)]
struct Tangent {
    price: f64,
    height: f64,
    slope: f64,
}

impl Relaxation {
    /// There are `counts` of each kind of arm.
    pub fn new(kinds: Vec<Arm>, counts: Vec<usize>, beams: usize) -> Self {
        Relaxation { kinds: kinds.into_par_iter().map(PricedArm::new).collect(), counts, beams }
    }

    fn try_price(&mut self, price: f64, bound: &mut Bound, job: &Job) -> Result<Tangent> {
        let offers: Vec<Offer> =
            self.kinds.par_iter_mut().map(|kind| kind.offer(price, job)).collect::<Result<_>>()?;
        let beams = self.beams as f64;
        let total = |part: fn(&Offer) -> f64| {
            offers
                .iter()
                .zip(&self.counts)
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
        let scales = self.kinds.iter().map(|kind| kind.arm.scales);
        let dearest = scales.clone().map(|scales| scales.price).fold(0.0, f64::max);
        let cost_scale: f64 =
            scales.zip(&self.counts).map(|(scales, &count)| count as f64 * scales.cost).sum();
        let tolerance = TOLERANCE * cost_scale;
        if tolerance == 0.0 {
            return Ok(bound);
        }
        // A price this low is as good as none, yet nodes do not buy service that is worthless.
        let mut cheap = self.try_price(0.1 * tolerance, &mut bound, job)?;
        if cheap.slope <= 0.0 {
            return Ok(bound);
        }
        let mut dear = self.try_price(dearest, &mut bound, job)?;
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

    /// The index of each kind's states, at discount 1 − `discount_rate`.
    pub fn index(&mut self, price: f64, discount_rate: f64, job: &Job) -> Result<Vec<Vec<f64>>> {
        self.kinds.par_iter_mut().map(|kind| kind.index(price, discount_rate, job)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Node, Shape, example};

    #[test]
    fn in_overload_the_bound_is_what_the_slots_cannot_carry() {
        let arm = example(0.0, 0.0, 0.0).arm().unwrap();
        let bound = Relaxation::new(vec![arm], vec![10], 1).bound(&Job::default()).unwrap();
        assert!(bound.converged && (0.0..1e-6).contains(&(10.0 * 0.25 - 0.5 - bound.cost)));
        assert!((bound.price - 0.5).abs() < 1e-3);
    }

    #[test]
    fn a_node_on_its_own_loses_what_its_queue_does() {
        let node = Node {
            shape: Shape { battery_levels: 5, most_backlog: 1, modes: 1, has_age: false },
            ..example(0.0, 0.0, 0.0)
        };
        let mut relaxation = Relaxation::new(vec![node.arm().unwrap()], vec![1], 1);
        let bound = relaxation.bound(&Job::default()).unwrap();
        // The place is taken in 0.4 of the slots, and stays so in half of those.
        let expected = 0.4 * 0.5 * 0.25;
        assert!((bound.cost - expected).abs() < 1e-7);
        assert!((crate::plan::pooled_loss(node.queue().into_iter()) - expected).abs() < 1e-9);
    }
}
