use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use rayon::prelude::*;
use rwsn_core::plan::Prices;
use rwsn_core::{Result, model, plan};

use crate::arms::{Arms, as_integers};
use crate::job::Runner;
use crate::network::Network;

type Floats<'py> = Bound<'py, PyArray1<f64>>;

/// Turns each kind's values by state number into tables, one after the other.
fn as_tables<'a>(
    network: &model::Network,
    by_kind: impl Iterator<Item = &'a Vec<f64>>,
) -> Vec<f64> {
    network
        .kinds
        .iter()
        .zip(by_kind)
        .flat_map(|(node, values)| node.shape.reorder(values))
        .collect()
}

/// The nodes, if it is not for arms, and the count of kinds.
#[pyclass(module = "rwsn._core")]
pub struct Relaxation(plan::Relaxation, Option<Arc<model::Network>>, usize);

impl Relaxation {
    /// Each kind's prices. Without any for a broadcast, those are 0.
    fn prices(&self, service: f64, broadcasts: &[f64]) -> Vec<Prices> {
        let broadcast = |kind| broadcasts.get(kind).copied().unwrap_or(0.0);
        (0..self.2).map(|kind| Prices { service, broadcast: broadcast(kind) }).collect()
    }
}

#[pymethods]
impl Relaxation {
    #[new]
    fn new(network: &Network, runner: Runner) -> PyResult<Self> {
        let network = &network.0;
        runner.run(|job| {
            let arms = network.kinds.par_iter().map(|node| job.check().and_then(|()| node.arm()));
            let relaxation = plan::Relaxation::new(
                arms.collect::<Result<_>>()?,
                &network.kind_of,
                network.station,
            );
            Ok(Relaxation(relaxation, Some(network.clone()), network.kinds.len()))
        })
    }

    #[staticmethod]
    fn of_arms(arms: &Arms, runner: Runner) -> PyResult<Self> {
        let arms = &arms.0;
        let relaxation = runner
            .run(|_| Ok(plan::Relaxation::new(arms.kinds.clone(), &arms.kind_of, arms.station)))?;
        Ok(Relaxation(relaxation, None, arms.kinds.len()))
    }

    fn bound(&mut self, runner: Runner) -> PyResult<(f64, f64, u64, bool)> {
        let bound = runner.run(|job| self.0.bound(job))?;
        Ok((bound.cost, bound.price, bound.prices_tried, bound.converged))
    }

    fn offers(
        &mut self,
        price: f64,
        broadcast_prices: Vec<f64>,
        runner: Runner,
    ) -> PyResult<(Vec<[f64; 3]>, f64)> {
        let prices = self.prices(price, &broadcast_prices);
        let (offers, bound) = runner.run(|job| self.0.offers(&prices, job))?;
        Ok((
            offers.iter().map(|offer| [offer.cost, offer.services, offer.broadcasts]).collect(),
            bound,
        ))
    }

    fn index<'py>(
        &mut self,
        py: Python<'py>,
        price: f64,
        broadcast_prices: Vec<f64>,
        discount_rate: f64,
        runner: Runner,
    ) -> PyResult<(Floats<'py>, Bound<'py, PyArray1<i64>>, Floats<'py>)> {
        let prices = self.prices(price, &broadcast_prices);
        let indices = runner.run(|job| self.0.index(&prices, discount_rate, job))?;
        let gains = indices.iter().map(|index| &index.gains);
        let (gains, of_arms) = match &self.1 {
            Some(network) => (as_tables(network, gains), [].iter()),
            None => (gains.flatten().copied().collect(), indices.iter()),
        };
        let ways = as_integers(py, of_arms.clone().flat_map(|index| &index.ways).copied());
        let broadcast_gains =
            PyArray1::from_iter(py, of_arms.flat_map(|index| &index.broadcast_gains).copied());
        Ok((gains.into_pyarray(py), ways, broadcast_gains))
    }
}

#[pyfunction]
pub fn stale_indices<'py>(
    py: Python<'py>,
    network: &Network,
    prices: Vec<f64>,
    discount_rate: f64,
    runner: Runner,
) -> PyResult<Vec<Floats<'py>>> {
    let network = &network.0;
    let by_kind: Vec<_> = runner.run(|job| {
        let indices =
            |node: &model::Node| plan::stale_indices(node.kernel(), &prices, discount_rate, job);
        network.kinds.par_iter().map(indices).collect()
    })?;
    let at_price =
        |nth: usize| as_tables(network, by_kind.iter().map(|tables: &Vec<_>| &tables[nth]));
    Ok((0..prices.len()).map(|nth| at_price(nth).into_pyarray(py)).collect())
}
